//! Legs behind NAT that share their ports.

use std::net::SocketAddr;

use fc_core::wire::FloorKind;
use fc_core::{Channel, DropReason, PortPair};

use super::packets::{keep_alives, report};
use super::rig::{EFFICIENT, Rig, sdp};
use crate::harness::{floor_address, rtp};
use crate::legs::request;

/// A port of one of the NATs.
pub(super) fn public(nat: u8, port: u16) -> SocketAddr {
    SocketAddr::from(([198, 51, 100, nat], port))
}

/// A is reached directly, and B is behind NAT 1.
pub(super) fn rig() -> Rig {
    let mut rig = Rig::new();
    rig.party('B').settings.leg.source = Some(public(1, 0).ip());
    rig.join("AB", EFFICIENT);
    rig
}

/// Where the voice of A goes, who has the floor.
pub(super) fn reached(rig: &mut Rig) -> Vec<SocketAddr> {
    rig.say('A', &rtp(96, 7, b"voice")).unwrap();
    rig.sent.iter().map(|it| it.to).collect()
}

#[test]
fn any_keep_alive_latches_either_port_and_nothing_goes_to_a_private_address() {
    for keep_alive in keep_alives() {
        let mut rig = rig();
        rig.take_floor('A');
        assert!(rig.told(floor_address('B')).is_empty());
        assert_eq!(reached(&mut rig), []);

        let _ = rig.on_floor(public(1, 1), &keep_alive);
        assert_eq!(
            rig.told(public(1, 1)),
            [FloorKind::Taken],
            "{keep_alive:x?}"
        );
        let _ = rig.on_media(public(1, 2), &keep_alive);
        assert!(rig.sent.is_empty(), "{keep_alive:x?}");
        assert_eq!(reached(&mut rig), [public(1, 2)], "{keep_alive:x?}");
    }
}

#[test]
fn the_answer_to_an_implicit_request_waits_for_the_floor_port_and_comes_once() {
    use FloorKind::{Deny, Granted, QueuePositionInfo, Taken};

    for (is_taken, receive_only, told) in [
        (false, false, &[Granted][..]),
        (true, false, &[QueuePositionInfo]),
        (true, true, &[Deny, Taken]),
    ] {
        let mut rig = Rig::new();
        rig.join("AC", EFFICIENT);
        if is_taken {
            rig.take_floor('A');
        }
        let settings = &mut rig.party('B').settings;
        (settings.initiator, settings.receive_only) = (true, receive_only);
        settings.leg.source = Some(public(1, 0).ip());
        let asking = sdp('B', EFFICIENT).replace("mc_priority=3", "mc_implicit_request");
        rig.offer('B', &asking).unwrap();
        let _ = rig.on_floor(public(1, 1), &[]);
        assert_eq!(rig.told(public(1, 1)), told);

        rig.offer('B', &asking).unwrap();
        let _ = rig.on_floor(public(1, 3), &[]);
        assert!(!rig.told(public(1, 3)).contains(&Deny));
    }
}

#[test]
fn neither_a_report_to_the_rtcp_port_nor_a_stranger_latches_anything() {
    let mut rig = rig();
    assert_eq!(
        rig.on_rtcp(public(1, 3), &report(&[])),
        Err(DropReason::KeepAlive)
    );
    assert_eq!(
        rig.on_floor(public(2, 1), &request()),
        Err(DropReason::UnknownSender)
    );
    assert_eq!(
        rig.on_media(public(2, 2), &[]),
        Err(DropReason::UnknownSender)
    );
    let reception = rig.reception('B');
    assert!(!reception.floor.latched && !reception.media.latched);
}

#[test]
fn legs_share_ports_if_their_public_addresses_differ() {
    let mut rig = rig();
    rig.party('C').settings.leg.source = Some(public(2, 0).ip());
    // Two homes have the same private network.
    rig.offer('C', &sdp('B', EFFICIENT)).unwrap();
    rig.party('D').settings.leg.source = Some(public(1, 0).ip());
    assert!(rig.offer('D', &sdp('D', EFFICIENT)).is_err());
    rig.party('D').settings.leg.ports = PortPair(1);
    rig.join("D", EFFICIENT);

    rig.on_floor(public(2, 1), &request()).unwrap();
    assert_eq!(rig.told(public(2, 1)), [FloorKind::Granted]);
    let latched = ['B', 'C', 'D'].map(|name| rig.reception(name).floor.latched);
    assert_eq!(latched, [false, true, false]);
}

#[test]
#[cfg(feature = "protect")]
fn legs_with_keys_are_told_apart_by_key_id_wherever_they_send_from() {
    use crate::protection::{key, sealed};

    let mut rig = Rig::new();
    for (name, number) in [('A', 1), ('B', 2)] {
        let leg = &mut rig.party(name).settings.leg;
        (leg.source, leg.key) = (Some(public(number, 0).ip()), Some(key(number)));
    }
    rig.join("AB", EFFICIENT);
    let indexes = fc_core::protect::SendIndexes::new();
    for (name, number, port) in [('B', 2, 1), ('A', 1, 2)] {
        let ack = sealed(&key(number), &indexes, FloorKind::Ack);
        rig.on_floor(public(9, port), &ack).unwrap();
        let status = rig.engine.participant(rig.id(name)).unwrap();
        assert_eq!(status.leg.floor, Some(public(9, port)));
    }
}

#[test]
fn a_new_offer_or_answer_lets_a_leg_latch_again() {
    // A client cannot see that its NAT has rebound, so its SDP is the same.
    let refreshed = sdp('B', EFFICIENT);
    for by_answer in [false, true] {
        let mut rig = rig();
        rig.take_floor('A');
        let keep_alive = |rig: &mut Rig, port| {
            let _ = (
                rig.on_floor(public(1, port), &[]),
                rig.on_media(public(1, port + 1), &[]),
            );
        };
        keep_alive(&mut rig, 10);
        rig.update('B').unwrap();
        keep_alive(&mut rig, 20);
        assert_eq!(reached(&mut rig), [public(1, 11)]);

        if by_answer {
            rig.invite('B');
            rig.answer('B', &refreshed).unwrap();
        } else {
            rig.offer('B', &refreshed).unwrap();
        }
        // A packet that left before the client moved does not close the port.
        keep_alive(&mut rig, 10);
        assert_eq!(reached(&mut rig), [public(1, 11)]);
        keep_alive(&mut rig, 20);
        keep_alive(&mut rig, 30);
        assert_eq!(reached(&mut rig), [public(1, 21)]);
        rig.on_floor(public(1, 20), &request()).unwrap();
        assert_eq!(rig.sent_to(public(1, 20), Channel::Floor).len(), 1);
    }
}

#[test]
fn a_port_whose_client_has_stayed_closes_again_after_ten_seconds() {
    let mut rig = rig();
    rig.take_floor('A');
    let _ = rig.on_media(public(1, 11), &[]);
    rig.join("B", &format!("{EFFICIENT}\na=ptime:20"));
    rig.wait(10_000);
    let _ = rig.on_media(public(1, 11), &[]);
    assert_eq!(
        rig.on_media(public(1, 21), &[]),
        Err(DropReason::UnknownSender)
    );
    assert_eq!(reached(&mut rig), [public(1, 11)]);
}

#[test]
fn without_rtcp_mux_a_report_never_takes_the_voice_port_from_another_socket() {
    for (line, port) in [("a=ptime:20", 2), ("a=rtcp-mux", 3)] {
        let mut rig = rig();
        rig.take_floor('A');
        let _ = rig.on_media(public(1, 9), &report(&[]));
        let _ = rig.on_media(public(1, 2), &[]);
        rig.join("B", &format!("{EFFICIENT}\n{line}"));
        let _ = rig.on_media(public(1, 3), &report(&[]));
        assert_eq!(reached(&mut rig), [public(1, port)]);
    }
}

#[test]
fn an_rtp_header_that_is_cut_short_latches_nothing() {
    let mut rig = rig();
    for first in [0x8f, 0x90] {
        let packet = [&[first], &rtp(96, 7, &[0, 0, 0, 9])[1..]].concat();
        assert_eq!(
            rig.on_media(public(1, 2), &packet),
            Err(DropReason::Malformed)
        );
    }
    assert!(!rig.reception('B').media.latched);
}

#[test]
#[cfg(feature = "protect")]
fn two_legs_that_follow_their_keys_to_one_address_never_get_each_others_voice() {
    use crate::protection::{key, sealed};

    let mut rig = rig();
    let indexes = fc_core::protect::SendIndexes::new();
    for (name, number) in [('C', 3), ('D', 4)] {
        let leg = &mut rig.party(name).settings.leg;
        (leg.source, leg.key) = (Some(public(number, 0).ip()), Some(key(number)));
    }
    rig.join("CD", EFFICIENT);
    rig.take_floor('A');
    for number in [3, 4, 3, 4] {
        let port = u16::from(number);
        let _ = rig.on_media(public(9, 10 + port), &[]);
        let ack = sealed(&key(number), &indexes, FloorKind::Ack);
        rig.on_floor(public(9, port), &ack).unwrap();
    }
    assert_eq!(reached(&mut rig), []);
}
