//! Reading and writing the messages of a floor cycle.

use std::hint::black_box;

use bytes::BytesMut;
use criterion::Criterion;
use fc_benches::{Answers, packets};
use fc_core::Ssrc;
use fc_core::wire::{
    self, FloorField, FloorKind, FloorMessage, FloorWriter, Message, SequenceNumber,
};

pub(crate) fn run(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("codec");
    let request = packets::floor_message(FloorKind::Request);
    group.bench_function("decode request", |bencher| {
        bencher.iter(|| decode(&request).priority());
    });
    let taken = Answers::record().taken;
    group.bench_function("decode taken", |bencher| {
        bencher.iter(|| {
            let message = decode(&taken);
            (
                message.granted_party(),
                message.sequence(),
                message.audio_ssrc(),
            )
        });
    });
    let (user_id, mut datagram) = (packets::user_id(0), BytesMut::with_capacity(1500));
    group.bench_function("encode taken", |bencher| {
        bencher.iter(|| {
            datagram.clear();
            FloorWriter::new(&mut datagram, FloorKind::Taken, false, Ssrc(1))
                .field(FloorField::GrantedParty(black_box(&user_id)))
                .field(FloorField::PermissionToRequest(true))
                .field(FloorField::Sequence(SequenceNumber(7)))
                .field(FloorField::AudioSsrc(Ssrc(2)))
                .finish()
                .expect("the message is valid");
            black_box(&datagram);
        });
    });
}

fn decode(datagram: &[u8]) -> FloorMessage<'_> {
    match wire::decode(black_box(datagram)).next() {
        Some(Ok(Message::Floor(message))) => message,
        other => panic!("not a floor message: {other:?}"),
    }
}
