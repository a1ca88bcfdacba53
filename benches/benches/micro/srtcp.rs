//! Sealing and opening a Floor Taken.

use bytes::BytesMut;
use criterion::{BatchSize, Criterion};
use fc_benches::{Answers, packets};
use fc_core::protect::{Receiver, SendIndexes};

pub(crate) fn run(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("srtcp");
    let (key, indexes, taken) = (packets::key(0), SendIndexes::new(), Answers::record().taken);
    let seal = |datagram: &mut BytesMut| {
        datagram.clear();
        datagram.extend_from_slice(&taken);
        key.seal(&indexes, datagram, 0)
            .expect("the key has indexes left");
    };
    let mut datagram = BytesMut::new();
    group.bench_function("seal", |bencher| bencher.iter(|| seal(&mut datagram)));

    let (mut receiver, mut scratch) = (Receiver::new(key.clone()), Vec::new());
    group.bench_function("open", |bencher| {
        // A receiver takes each datagram once.
        let fresh = || {
            let mut datagram = BytesMut::new();
            seal(&mut datagram);
            datagram
        };
        let open = |datagram: &mut BytesMut| {
            receiver
                .open(datagram, &mut scratch)
                .expect("it is authentic")
                .len()
        };
        bencher.iter_batched_ref(fresh, open, BatchSize::NumIterations(256));
    });
}
