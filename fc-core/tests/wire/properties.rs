//! Seeded properties: what is written is read back, and no input panics.

use bytes::BytesMut;
use fc_core::wire::*;
use fc_core::{Priority, Ssrc};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::support::{SSRC, encode, floor, octets, only_message, packet, vectors};

/// Reads every field of every message, and checks that writing them again loses nothing.
fn check_stable(datagram: &[u8]) {
    // Only the fields are compared, because an announcement loses its SSRC when written.
    let fields = |message: Message<'_>| {
        format!("{message:?}")
            .split_once("fields")
            .unwrap()
            .1
            .to_owned()
    };
    for message in decode(datagram).flatten() {
        let mut buf = BytesMut::new();
        encode(&mut buf, message).unwrap();
        assert_eq!(fields(only_message(&buf)), fields(message));
    }
}

/// A well-framed field with any content. Small IDs and octets reach the most parsers.
fn framed_field() -> impl Strategy<Value = Vec<u8>> {
    (
        prop_oneof![0..27u8, 100..118u8],
        vec(prop_oneof![0..4u8, any::<u8>()], 0..16),
    )
        .prop_map(|(id, value)| {
            let mut field = [vec![id, u8::try_from(value.len()).unwrap()], value].concat();
            field.resize(field.len().next_multiple_of(4), 0);
            field
        })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(24_380),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn fields_round_trip(
        (level, number, ssrc, ack) in any::<(u8, u16, u32, bool)>(),
        text in vec(any::<char>(), 0..40).prop_map(String::from_iter),
        value in vec(any::<u8>(), 0..40),
        references in vec(any::<u32>(), 1..8),
        unknown_id in 117..=255u8,
        rotation: Index,
    ) {
        let mut storage = Vec::new();
        let track = TrackInfo::build(&mut storage, ack, &text, &references).unwrap();
        prop_assert_eq!((track.queueing(), track.participant_type()), (ack, text.as_str()));
        prop_assert_eq!(Vec::from_iter(track.references()), references);
        let mut fields = [
            FloorField::Priority(Priority(level)),
            FloorField::Duration(number),
            FloorField::RejectCause(RejectCause { code: number, phrase: &text }),
            FloorField::QueueInfo(QueueInfo { position: level, priority: Priority(!level) }),
            FloorField::GrantedParty(&text),
            FloorField::PermissionToRequest(ack),
            FloorField::Sequence(SequenceNumber(number)),
            FloorField::Source(number.into()),
            FloorField::TrackInfo(track),
            FloorField::Indicator(FloorIndicator(number)),
            FloorField::AudioSsrc(Ssrc(!ssrc)),
            FloorField::Location(Location { kind: level, value: &value }),
            FloorField::MediaFlow(ack),
            FloorField::Unknown { id: unknown_id, value: &value },
        ];
        let steps = rotation.index(fields.len());
        fields.rotate_left(steps);

        let mut buf = BytesMut::new();
        let mut writer = FloorWriter::new(&mut buf, FloorKind::Taken, ack, Ssrc(ssrc));
        fields.into_iter().fold(&mut writer, FloorWriter::field).finish().unwrap();

        let message = floor(&buf);
        prop_assert_eq!((message.ack_required, message.ssrc), (ack, Ssrc(ssrc)));
        prop_assert_eq!(Vec::from_iter(message.fields()), fields);
    }

    #[test]
    fn a_list_round_trips_unless_it_is_too_long(
        users in vec(vec(any::<char>(), 0..20).prop_map(String::from_iter), 0..16),
    ) {
        let mut buf = BytesMut::new();
        let result = FloorWriter::new(&mut buf, FloorKind::Taken, false, SSRC)
            .granted_users(&users)
            .finish();
        if users.iter().map(|user| 1 + user.len()).sum::<usize>() < 255 {
            prop_assert_eq!(result, Ok(()));
            prop_assert_eq!(Vec::from_iter(floor(&buf).granted_users().unwrap().iter()), users);
        } else {
            prop_assert_eq!((result, buf.len()), (Err(EncodeError::FieldTooLong { id: 15 }), 0));
        }
    }

    #[test]
    fn arbitrary_octets_are_safe(datagram in vec(any::<u8>(), 0..64)) {
        check_stable(&datagram);
    }

    #[test]
    fn arbitrary_fields_are_safe(
        name in select(&["MCPT", "MCPT", "MCPC", "MCMC", "MCSC", "MCNC"][..]),
        fields in vec(framed_field(), 0..8),
    ) {
        check_stable(&packet(name, 0, &hex::encode(fields.concat())));
    }

    #[test]
    fn mutated_vectors_are_safe(
        parts in vec(select(Vec::from_iter(vectors().iter().map(|v| octets(&v.hex)))), 1..3),
        changes in vec(any::<(Index, u8)>(), 1..5),
    ) {
        let mut datagram = parts.concat();
        for (at, octet) in changes {
            *at.get_mut(&mut datagram) = octet;
        }
        check_stable(&datagram);
    }
}

#[test]
fn every_bit_flip_and_every_cut_of_a_vector_is_safe() {
    for vector in vectors() {
        let mut datagram = octets(&vector.hex);
        for at in 0..datagram.len() {
            check_stable(&datagram[..at]);
            for bit in 0..8 {
                datagram[at] ^= 1 << bit;
                check_stable(&datagram);
                datagram[at] ^= 1 << bit;
            }
        }
    }
}
