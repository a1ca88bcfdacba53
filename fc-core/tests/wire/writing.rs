//! What the writers produce, and what they refuse.

use std::iter;

use bytes::BytesMut;
use fc_core::Ssrc;
use fc_core::wire::*;

use crate::support::{SSRC, encode, floor, octets, only_message, packet};

type Written = Result<Vec<u8>, EncodeError>;

/// What `write` appends. Earlier content must stay, and a failure must add nothing.
fn written(write: impl FnOnce(&mut BytesMut) -> Result<(), EncodeError>) -> Written {
    let mut buf = BytesMut::from(&b"odd"[..]);
    let result = write(&mut buf);
    assert!(buf.starts_with(b"odd"));
    assert_eq!(result.is_err(), buf.len() == 3);
    result.map(|()| buf[3..].to_vec())
}

fn taken(
    fill: impl for<'w, 'b> FnOnce(&'w mut FloorWriter<'b>) -> &'w mut FloorWriter<'b>,
) -> Written {
    written(|buf| fill(&mut FloorWriter::new(buf, FloorKind::Taken, false, SSRC)).finish())
}

fn map(bearer: BearerKind, field: BearerField<'_>) -> Written {
    written(|buf| {
        BearerWriter::new(buf, bearer, BearerMessageKind::Map, SSRC)
            .field(field)
            .finish()
    })
}

fn too_long(id: u8) -> Written {
    Err(EncodeError::FieldTooLong { id })
}

#[test]
fn lists_are_written_from_iterators() {
    let message = taken(|w| {
        w.granted_users(["a", "bc"])
            .ssrcs((1..=2).map(Ssrc))
            .functional_aliases(&[String::new(), "d".to_owned()])
            .locations([
                Location {
                    kind: 7,
                    value: &[0, 35],
                },
                Location::NOT_PROVIDED,
            ])
            .queued_users(["e"])
            .field(FloorField::QueueSize(258))
    });
    let fields = "0f060201 61026263 100a0200 00000001 00000002 12040200 01640000 \
                  14050207 00230000 16030101 65000000 07020102";
    assert_eq!(message, Ok(packet("MCPT", 2, fields)));
}

#[test]
fn an_empty_list_of_ssrcs_is_left_out() {
    assert_eq!(taken(|w| w.ssrcs([])), Ok(packet("MCPT", 2, "")));
}

#[test]
fn a_location_that_a_list_cannot_frame_becomes_not_provided() {
    let locations =
        [(9, &[1][..]), (6, &[1]), (5, &[1])].map(|(kind, value)| Location { kind, value });
    assert_eq!(
        taken(|w| w.locations(locations)),
        Ok(packet("MCPT", 2, "14050300 00050100"))
    );
}

#[test]
fn a_value_holds_255_octets() {
    let text = "a".repeat(256);
    let longest = taken(|w| w.field(FloorField::UserId(&text[1..]))).unwrap();
    assert_eq!(floor(&longest).user_id(), Some(&text[1..]));
    assert_eq!(
        taken(|w| w
            .field(FloorField::UserId(&text))
            .field(FloorField::Duration(1))),
        too_long(6)
    );
}

#[test]
fn a_list_holds_255_octets() {
    let text = "a".repeat(300);
    assert!(taken(|w| w.granted_users([&text[..253]])).is_ok());
    assert_eq!(taken(|w| w.granted_users([&text[..254]])), too_long(15));
    assert_eq!(taken(|w| w.granted_users([&text])), too_long(15));
    assert!(taken(|w| w.ssrcs((0..63).map(Ssrc))).is_ok());
    assert_eq!(taken(|w| w.ssrcs((0..64).map(Ssrc))), too_long(16));
    assert!(taken(|w| w.locations([Location::NOT_PROVIDED; 254])).is_ok());
    assert_eq!(
        taken(|w| w.locations(iter::repeat(Location::NOT_PROVIDED))),
        too_long(20)
    );
}

#[test]
fn long_fields_and_whole_messages_have_limits() {
    let value = vec![0; 65_536];
    let field = |value| FloorField::Unknown { id: 192, value };
    assert_eq!(taken(|w| w.field(field(&value))), too_long(192));
    let longest = field(&value[1..]);
    assert!(taken(|w| w.field(longest).field(longest).field(longest)).is_ok());
    let four = taken(|w| {
        w.field(longest)
            .field(longest)
            .field(longest)
            .field(longest)
    });
    assert_eq!(four, Err(EncodeError::MessageTooLong));
}

#[test]
fn a_failed_writer_stays_failed() {
    let result = written(|buf| {
        let mut writer = FloorWriter::new(buf, FloorKind::Revoke, true, SSRC);
        assert_eq!(writer.finish(), Err(EncodeError::AckNotAllowed));
        writer.granted_users(["a"]).finish()
    });
    assert_eq!(result, Err(EncodeError::AckNotAllowed));
}

#[test]
fn an_acknowledge_cannot_ask_for_one() {
    let result =
        written(|buf| SessionWriter::new(buf, SessionKind::Acknowledge, true, SSRC).finish());
    assert_eq!(result, Err(EncodeError::AckNotAllowed));
}

#[test]
fn track_info_is_stored_and_echoed_in_either_length_reading() {
    for length in ["0e", "0d"] {
        let field = format!("0b{length}0107 756e6b6e 6f776e00 01020304");
        let stored = floor(&packet("MCPT", 0, &field))
            .track_info()
            .unwrap()
            .as_bytes()
            .to_vec();
        let track = TrackInfo::from_bytes(&stored).unwrap();
        assert_eq!(track.last_reference(), 0x0102_0304);
        assert_eq!(
            taken(|w| w.field(FloorField::TrackInfo(track))),
            Ok(packet("MCPT", 2, &field))
        );
        assert_eq!(TrackInfo::from_bytes(&stored[..stored.len() - 1]), None);
    }
}

#[test]
fn a_built_track_info_counts_its_inner_padding() {
    let mut storage = vec![9; 3];
    let track = TrackInfo::build(&mut storage, true, "unknown", &[1, 2]).unwrap();
    assert_eq!(
        track.as_bytes(),
        octets("120107 756e6b6e 6f776e00 00000001 00000002")
    );
    assert_eq!(track.last_reference(), 2);

    let mut error = |references| TrackInfo::build(&mut storage, false, "", references).err();
    assert_eq!(error(&[]), Some(EncodeError::InvalidField { id: 11 }));
    assert_eq!(error(&[0; 63]), None);
    assert_eq!(error(&[0; 64]), Some(EncodeError::FieldTooLong { id: 11 }));
}

#[test]
fn bearer_fields_are_checked() {
    let valid = Subchannel {
        audio_line: 1,
        floor_line: 2,
        floor_port: Some(40_003),
        floor_ssrc: Some(Ssrc(7)),
        media_port: 40_002,
        address: [233, 252, 0, 1].into(),
    };
    let without_ssrc = packet("MCMC", 0, "000e1200 00009c43 00009c42 e9fc0001");
    assert_eq!(
        map(BearerKind::Mbms, BearerField::Subchannel(valid)),
        Ok(without_ssrc)
    );
    for invalid in [
        Subchannel {
            audio_line: 16,
            ..valid
        },
        Subchannel {
            floor_line: 16,
            ..valid
        },
        Subchannel {
            floor_port: None,
            ..valid
        },
        Subchannel {
            floor_ssrc: None,
            ..valid
        },
    ] {
        let result = map(BearerKind::Mbs, BearerField::Subchannel(invalid));
        assert_eq!(
            result,
            Err(EncodeError::InvalidField { id: 0 }),
            "{invalid:?}"
        );
    }
    let id = BearerField::BearerId(&[1; 7]);
    assert_eq!(
        map(BearerKind::Mbms, id),
        Err(EncodeError::InvalidField { id: 1 })
    );
    assert!(map(BearerKind::Mbs, id).is_ok());
}

#[test]
fn a_session_announcement_has_no_ssrc() {
    let datagram = octets("83cc0005 4d435343 01020a0b 01030000 0f000000 03010000");
    assert_eq!(
        written(|buf| encode(buf, only_message(&datagram))),
        Ok(datagram)
    );
}

#[test]
fn a_notification_carries_its_fields() {
    let fields = [
        NotificationField::Status(GroupStatus::ImminentPeril),
        NotificationField::ChangedBy("a"),
        NotificationField::CallOngoing(true),
        NotificationField::BroadcastAlias("b"),
        NotificationField::RegroupAlias("c"),
        NotificationField::GroupId("d"),
    ];
    let datagram = packet(
        "MCNC",
        0,
        "00020001 01016100 02010100 03016200 04016300 05016400",
    );
    let message = only_message(&datagram);
    assert!(matches!(message, Message::Notification(m) if m.fields().eq(fields)));
    assert_eq!(written(|buf| encode(buf, message)).unwrap(), datagram);
}
