//! RTCP reports, signs of life, and the events for their absence.

use std::net::SocketAddr;

use fc_core::{Channel, DropReason, Event};

use super::latching::{self, public};
use super::packets::{Header, report};
use super::rig::{EFFICIENT, Rig, lines};
use crate::harness::{media_address, ms, rtp};

fn port_of(name: char, port: u16) -> SocketAddr {
    SocketAddr::new(media_address(name).ip(), port)
}

/// A talks for this long. Gives the events, and when each came.
fn talk(rig: &mut Rig, millis: u64) -> Vec<(u64, Event)> {
    let mut events = Vec::new();
    rig.events.clear();
    for at in (0..millis).step_by(100) {
        rig.say('A', &rtp(96, 7, b"voice")).unwrap();
        events.extend(rig.events.drain(..).map(|event| (at, event)));
        rig.wait(100);
    }
    events
}

/// RFC 3550 11, RFC 3605 and RFC 5761.
#[test]
fn a_report_is_read_where_sdp_said_it_comes_and_is_never_relayed() {
    // 160 units at 16 kHz are 10 ms. Duplicates have made one count negative.
    let packet = report(&[(3, 160), (4, 80), (-2, 0)]);
    for (line, answered, port) in [
        ("a=ptime:20", None, 6001),
        ("a=rtcp:7777", Some(":20001 IN IP4 127.0.0.1"), 7777),
        (
            "a=rtcp:7777 IN IP4 127.0.0.66",
            Some(":20001 IN IP4 127.0.0.1"),
            7777,
        ),
        ("a=rtcp-mux", Some("-mux"), 6000),
    ] {
        let mut rig = Rig::new();
        rig.join("A", EFFICIENT);
        let answer = rig.join("B", &format!("{EFFICIENT}\n{line}"));
        assert_eq!(lines(&answer, "a=rtcp").pop(), answered);
        rig.take_floor('B');
        let received = match port {
            6000 => rig.on_media(port_of('B', port), &packet),
            _ => rig.on_rtcp(port_of('B', port), &packet),
        };
        assert_eq!((received, rig.sent.len()), (Err(DropReason::KeepAlive), 0));
        let heard = rig.reception('B').to_client;
        assert_eq!(
            (heard.lost, heard.jitter),
            (Some(7), Some(ms(10))),
            "{line}"
        );
        assert_eq!(rig.reception('A').to_client.lost, None);
    }
}

#[test]
fn a_malformed_report_is_counted_and_one_under_srtcp_is_only_a_sign_of_life() {
    let whole = report(&[(3, 160)]);
    let mut too_many_blocks = whole.clone();
    too_many_blocks[0] += 1;
    let mut rig = Rig::new();
    rig.join("A", EFFICIENT);
    for packet in [&whole[..20], &too_many_blocks] {
        assert_eq!(
            rig.on_rtcp(port_of('A', 6001), packet),
            Err(DropReason::Malformed)
        );
        assert_eq!(rig.reception('A').rtcp.silence, None);
    }

    let mut rig = Rig::new();
    rig.join("A", &EFFICIENT.replace("RTP/AVP", "RTP/SAVP"));
    assert_eq!(
        rig.on_rtcp(port_of('A', 6001), &whole),
        Err(DropReason::KeepAlive)
    );
    rig.wait(250);
    let reception = rig.reception('A');
    assert_eq!(
        (reception.rtcp.silence, reception.to_client.lost),
        (Some(ms(250)), None)
    );
}

/// RFC 3550 A.3 and A.8.
#[test]
fn the_packets_loss_and_jitter_of_a_talker_are_measured() {
    let mut rig = Rig::new();
    rig.join("AB", EFFICIENT);
    rig.take_floor('A');
    // Two are lost, and the last is 16 ms late: a sixteenth of that is the jitter.
    for (number, pause) in [(1, 0), (2, 20), (5, 60), (6, 36)] {
        rig.wait(pause);
        rig.say('A', &Header::numbered(number).with(b"voice"))
            .unwrap();
    }
    let sent = rig.reception('A').from_client;
    assert_eq!(
        (sent.packets, sent.lost, sent.jitter),
        (4, Some(2), Some(ms(1)))
    );
    assert_eq!(rig.reception('B').to_client.packets, 4);
}

#[test]
fn a_port_that_has_not_latched_after_two_seconds_is_reported_once_voice_is_due() {
    let mut rig = latching::rig();
    let _ = rig.on_floor(public(1, 1), &[]);
    rig.take_floor('A');
    let events = talk(&mut rig, 5000);
    let [
        (
            2000,
            Event::Unlatched {
                participant,
                channel,
                ..
            },
        ),
    ] = events[..]
    else {
        panic!("{events:?}");
    };
    assert_eq!((participant, channel), (rig.id('B'), Channel::Media));

    let mut idle = latching::rig();
    idle.wait(5000);
    assert!(
        !idle
            .events
            .iter()
            .any(|it| matches!(it, Event::Unlatched { .. }))
    );
}

#[test]
fn a_listener_whose_reports_stop_is_reported_once_for_each_silence() {
    let mut rig = Rig::with(|call| call.silence_limit = ms(3000));
    // C never sends anything, and has no reason to.
    rig.join("ABC", EFFICIENT);
    rig.take_floor('A');
    for _ in 0..2 {
        for _ in 0..3 {
            let _ = rig.on_rtcp(port_of('B', 6001), &report(&[]));
            assert_eq!(talk(&mut rig, 2000), []);
        }
        let events = talk(&mut rig, 9000);
        let [
            (
                1000,
                Event::Silent {
                    participant,
                    silence,
                    ..
                },
            ),
        ] = events[..]
        else {
            panic!("{events:?}");
        };
        assert_eq!((participant, silence), (rig.id('B'), ms(3000)));
    }
}
