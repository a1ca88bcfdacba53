//! What the decoder makes of odd and broken input.

use fc_core::wire::*;
use fc_core::{Priority, Ssrc};

use crate::support::{SSRC, floor, octets, only_message, packet};

const REQUEST: Result<FloorKind, DecodeError> = Ok(FloorKind::Request);

fn request(fields: &str) -> Vec<u8> {
    packet("MCPT", 0, fields)
}

/// Decodes a datagram made of these parts.
fn kinds(parts: &[Vec<u8>]) -> Vec<Result<FloorKind, DecodeError>> {
    let kind = |message| match message {
        Message::Floor(message) => message.kind,
        other => panic!("{other:?}"),
    };
    decode(&parts.concat())
        .map(|result| result.map(kind))
        .collect()
}

fn padded(fields: &str) -> Vec<u8> {
    let mut datagram = request(fields);
    datagram[0] |= 0x20;
    datagram
}

fn bearer(datagram: &[u8]) -> BearerMessage<'_> {
    let Message::Bearer(message) = only_message(datagram) else {
        panic!("not a bearer message")
    };
    message
}

#[test]
fn several_messages_share_a_datagram() {
    let parts = [request("00020500"), packet("MCPT", 4, "")];
    assert_eq!(kinds(&parts), [REQUEST, Ok(FloorKind::Release)]);
}

#[test]
fn reports_and_unknown_names_are_skipped() {
    let receiver_report = octets("80c90001 11223344");
    let sender_report = [octets("80c80006"), vec![7; 24]].concat();
    for other in [
        receiver_report,
        sender_report,
        packet("PoC1", 0, "ffffffff"),
    ] {
        assert_eq!(kinds(std::slice::from_ref(&other)), []);
        assert_eq!(kinds(&[other.clone(), request(""), other]), [REQUEST]);
    }
}

#[test]
fn zeros_after_the_last_packet_are_ignored() {
    for zeros in [1, 4, 8] {
        assert_eq!(kinds(&[request(""), vec![0; zeros]]), [REQUEST]);
    }
    assert_eq!(kinds(&[]), []);
    assert_eq!(kinds(&[vec![0; 12]]), [Err(DecodeError::NotRtcp)]);
}

#[test]
fn broken_framing_ends_the_datagram() {
    let rtp = octets("80600001 000000a0 a1a2a3a4");
    let version_1 = octets("40cc0002 11223344 4d435054");
    for (broken, error) in [
        (rtp, DecodeError::NotRtcp),
        (version_1, DecodeError::NotRtcp),
        (octets("80cc0009 11223344 4d435054"), DecodeError::Truncated),
    ] {
        assert_eq!(
            kinds(&[request(""), broken, request("")]),
            [REQUEST, Err(error)]
        );
    }
    let whole = request("00020500");
    for len in 1..whole.len() {
        assert_eq!(
            kinds(&[whole[..len].to_vec()]),
            [Err(DecodeError::Truncated)]
        );
    }
}

#[test]
fn a_broken_message_spares_the_next() {
    for (broken, error) in [
        (
            packet("MCPT", 12, ""),
            DecodeError::UnknownSubtype { subtype: 12 },
        ),
        (request("06036162"), DecodeError::FieldOverrun { id: 6 }),
        (request("c8010000"), DecodeError::FieldOverrun { id: 200 }),
        (octets("80cc0001 11223344"), DecodeError::MissingName),
        (padded("00000000"), DecodeError::InvalidPadding),
        (padded("00000008"), DecodeError::InvalidPadding),
        (padded(""), DecodeError::InvalidPadding),
    ] {
        assert_eq!(kinds(&[broken, request("")]), [Err(error), REQUEST]);
    }
}

#[test]
fn only_assigned_subtypes_are_read() {
    let floor = [
        0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 14, 15, 17, 18, 19, 20, 21, 25, 27, 30,
    ];
    for (name, assigned) in [
        ("MCPT", &floor[..]),
        ("MCPC", &[0, 1, 2, 16, 17]),
        ("MCMC", &[0, 1, 2, 3]),
        ("MCSC", &[0, 1, 2, 3]),
        ("MCNC", &[0]),
    ] {
        for subtype in 0..32 {
            let error = decode(&packet(name, subtype, "")).next().unwrap().err();
            let unknown = DecodeError::UnknownSubtype { subtype };
            assert_eq!(
                error,
                (!assigned.contains(&subtype)).then_some(unknown),
                "{name}"
            );
        }
    }
}

#[test]
fn rtcp_padding_is_not_read_as_fields() {
    let expected = [FloorField::UserId("a")];
    for fields in [
        "06016100 ffffff04",
        "06016100 00020900 00000008",
        "06016101",
    ] {
        assert_eq!(
            Vec::from_iter(floor(&padded(fields)).fields()),
            expected,
            "{fields}"
        );
    }
}

#[test]
fn the_first_well_formed_field_wins() {
    let datagram = request("00010900 000205ff 00020700");
    assert_eq!(floor(&datagram).priority(), Some(Priority(5)));
}

#[test]
fn malformed_fields_are_skipped() {
    for malformed in [
        "00000000",          // priority without a value
        "02010100",          // half a cause
        "05020002",          // reserved permission
        "0602fffe",          // not UTF-8
        "0b020100",          // Track Info without a reference
        "0b060109 00000001", // participant type past the field
        "0c020c00",          // unassigned message type
        "0e04a1a2 a3a40000", // SSRC without its spare octets
        "0f030201 61000000", // one of two users
        "10060200 a1a2a3a4", // one of two SSRCs
        "13000000",          // location without a type
        "14030106 45000000", // short coordinates
    ] {
        let datagram = request(&format!("{malformed} 0102001e"));
        let fields = Vec::from_iter(floor(&datagram).fields());
        assert_eq!(fields, [FloorField::Duration(30)], "{malformed}");
    }
}

#[test]
fn a_malformed_list_of_queued_users_does_not_mean_the_whole_queue() {
    let datagram = packet("MCPT", 14, "15020000 16030201 61000000");
    assert_eq!(floor(&datagram).queued_users().unwrap().iter().count(), 0);
    assert_eq!(floor(&packet("MCPT", 14, "15020000")).queued_users(), None);
}

#[test]
fn release_13_0_field_ids_are_read_as_the_current_ones() {
    let old_ids = [
        102, 103, 104, 105, 106, 108, 109, 110, 111, 112, 113, 114, 115, 116,
    ];
    for (id, old_id) in old_ids.into_iter().enumerate() {
        let value = if id == 11 {
            "060100 00000009"
        } else {
            "020001"
        };
        let [old, new] = [old_id, id].map(|id| request(&format!("{id:02x}{value}")));
        let current = floor(&new).fields().next().unwrap();
        assert_eq!(floor(&old).fields().next(), Some(current));
    }
    let unassigned = request("6b020001");
    assert_eq!(floor(&unassigned).fields().next().unwrap().id(), 107);
}

#[test]
fn a_message_type_may_keep_its_ack_bit() {
    let datagram = packet("MCPT", 10, "0c021100");
    assert_eq!(floor(&datagram).message_type(), Some(FloorKind::Granted));
}

#[test]
fn a_cause_is_named_by_its_message() {
    let causes = |subtype, fields| {
        let datagram = packet("MCPT", subtype, fields);
        (
            floor(&datagram).deny_cause(),
            floor(&datagram).revoke_cause(),
        )
    };
    assert_eq!(causes(3, "02020004"), (Some(DenyCause::RetryAfter), None));
    assert_eq!(causes(3, "02020008"), (Some(DenyCause::Unknown(8)), None));
    assert_eq!(
        causes(3, "02030007 ff000000"),
        (Some(DenyCause::QueueFull), None)
    );
    assert_eq!(causes(6, "02020004"), (None, Some(RevokeCause::Preempted)));
    assert_eq!(
        causes(6, "02020008"),
        (None, Some(RevokeCause::RevokedByAnotherClient))
    );
}

#[test]
fn a_list_of_ssrcs_may_lack_its_length() {
    let datagram = packet("MCPT", 2, "10020000 00000001 00000002 08020007");
    let taken = floor(&datagram);
    assert_eq!(
        Vec::from_iter(taken.ssrcs().unwrap().iter()),
        [Ssrc(1), Ssrc(2)]
    );
    assert_eq!(taken.sequence(), Some(SequenceNumber(7)));
}

#[test]
fn a_list_of_locations_ends_at_an_unknown_type() {
    let datagram = request("14060305 2a09ff00");
    let locations = Vec::from_iter(floor(&datagram).locations().unwrap().iter());
    assert_eq!(
        locations,
        [Location {
            kind: 5,
            value: &[42]
        }]
    );
}

#[test]
fn an_announcement_is_read_with_or_without_an_ssrc() {
    let fields = "01030000 0f000000 03010100";
    let without = octets(&format!("83cc0004 4d434d43 {fields}"));
    for (datagram, ssrc) in [(without, None), (packet("MCMC", 3, fields), Some(SSRC))] {
        let message = bearer(&datagram);
        assert_eq!(
            (message.kind, message.ssrc),
            (BearerMessageKind::Announcement, ssrc)
        );
        assert_eq!(message.bearer_id(), Some(&[0, 0, 15][..]));
        assert_eq!(
            (message.monitoring(), message.group_id()),
            (Some(true), None)
        );
    }
}

#[test]
fn a_deny_whose_ssrc_spells_a_name_is_no_announcement() {
    assert_eq!(
        kinds(&[octets("83cc0002 4d434d43 4d435054")]),
        [Ok(FloorKind::Deny)]
    );
}

#[test]
fn a_longer_field_3_is_the_group_under_both_mbms_names() {
    for (name, group) in [("MCMC", Some("ab")), ("MCCP", Some("ab")), ("MCSC", None)] {
        assert_eq!(
            bearer(&packet(name, 1, "03026162")).group_id(),
            group,
            "{name}"
        );
    }
}

#[test]
fn malformed_bearer_fields_are_skipped() {
    for malformed in [
        "000a1000 00019c42 e9fc0001", // port above 65535
        "000a1010 00009c42 e9fc0001", // IPv6 with four octets
        "000a1020 00009c42 e9fc0001", // unknown IP version
        "000a1200 00009c42 e9fc0001", // no floor port
        "01020001",                   // short TMGI
    ] {
        assert_eq!(
            bearer(&packet("MCMC", 0, malformed)).fields().next(),
            None,
            "{malformed}"
        );
    }
}
