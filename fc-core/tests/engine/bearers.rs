//! Conversations on MBMS and MBS bearers (TS 24.380 clauses 10 and 10B).

use std::net::SocketAddr;

use fc_core::config::{Counter, Timer};
use fc_core::wire::{FloorKind, Message, SequenceNumber, Subchannel};
use fc_core::{
    Bearer, BearerKind, Channel, Datagram, Error, FloorMode, Hears, PacketRates,
    SubchannelAddresses, Tunnel,
};

use crate::harness::{
    Scene, Setup, bearer_settings, floor_address, floor_message, media_address, rtp,
};

const KINDS: [BearerKind; 2] = [BearerKind::Mbms, BearerKind::Mbs];

/// T7 does not repeat. D is on unicast.
fn setup(kind: BearerKind, listeners: &str) -> Setup {
    Setup::new("ABCD")
        .counter(Counter::C7, 1)
        .bearer(kind, listeners)
}

fn every_500_ms_until(last: u64) -> Vec<u64> {
    (0..=last).step_by(500).collect()
}

const START: &str = "0 | A REQ(1) | A: GRANTED(30,1); SUB,D: TAKEN(A,s1); event Mapped";
const BURST: &str = "
    0.1  | A RTP   | voice A>D,SUB
    3.08 | A stops |
    3.1  | A REL   | SUB,D: IDLE(s2)
";

fn after_a_burst(setup: Setup) -> Scene {
    let mut scene = setup.free().ignoring("MAP");
    scene.play(START).play(BURST);
    scene
}

#[test]
fn start() {
    for kind in KINDS {
        let mut scene = setup(kind, "ABC").free();
        scene.play(
            "
            0   | A REQ(1) | GP: MAP; A: GRANTED(30,1); SUB,D: TAKEN(A,s1)
            0.5 |          | GP: MAP
            1   |          | GP: MAP
        ",
        );
        assert_eq!(scene.messages[0].text, "MAP");
        assert_eq!(
            scene.status().subchannel,
            Some(bearer_settings(kind, 1).subchannels[0])
        );
    }
}

#[test]
fn burst() {
    for kind in KINDS {
        let scene = after_a_burst(setup(kind, "ABC"));
        assert_eq!(
            ["SUB", "D", "A", "B", "C"].map(|to| scene.voice_count(to)),
            [150, 150, 0, 0, 0]
        );
    }
}

#[test]
fn silence() {
    for kind in KINDS {
        let mut scene = after_a_burst(setup(kind, "ABC"));
        scene.play(
            "
            33.1 | | SUB: UNMAP
            33.3 | | SUB: UNMAP
            33.5 | | SUB: UNMAP
            33.7 | | SUB: UNMAP; event Unmapped
            40   | |
        ",
        );
        assert_eq!(scene.times("GP: MAP"), every_500_ms_until(33_000));
    }
}

#[test]
fn silence_with_a_limit_of_one_or_none() {
    for (kind, counter) in KINDS.into_iter().zip([Counter::C17, Counter::C27]) {
        for (limit, expected) in [(1, &[33_100, 33_300][..]), (0, &[33_100])] {
            let mut scene = after_a_burst(setup(kind, "ABC").counter(counter, limit));
            assert_eq!(scene.run_to(40.0).times("SUB: UNMAP"), expected);
            assert_eq!(scene.times("Unmapped").last(), expected.last());
        }
    }
}

#[test]
fn no_listener() {
    for kind in KINDS {
        let mut scene = setup(kind, "").free().ignoring("MAP");
        scene.play(
            "
            0    | A REQ(1) | A: GRANTED(30,1); B,C,D: TAKEN(A,s1)
            0.1  | A RTP    | voice A>B,C,D
            3.1  | A REL    | all: IDLE(s2)
            33.1 |          | event Unmapped
            40   |          |
        ",
        );
        assert_eq!(scene.times("GP: MAP").len(), 67);
    }
}

#[test]
fn a_listener_drops_out() {
    for kind in KINDS {
        let mut scene = setup(kind, "ABC").free().ignoring("MAP");
        scene.play(START).play(
            "
            0.1  | A RTP       |
            1.01 | C unlistens |
            3.08 | A stops     |
            3.1  | A REL       | SUB,C,D: IDLE(s2)
        ",
        );
        assert_eq!(["SUB", "C"].map(|to| scene.voice_count(to)), [150, 104]);
    }
}

/// The participating and controlling functions are one here, so the acks between them never
/// reach the wire, and no copy can come late.
#[test]
fn wrap_and_ack() {
    for kind in KINDS {
        let setup =
            setup(kind, "ABC").engine(move |engine| engine.packet_rates(PacketRates::UNLIMITED));
        let mut scene = setup
            .call(|call| call.request_acks = true)
            .free()
            .ignoring("MAP");
        // Each stray Floor Release is answered with the next number.
        let first = scene
            .input("A REQ(1)")
            .last_floor("D", "TAKEN")
            .sequence()
            .unwrap();
        let release = floor_message(FloorKind::Release, |_| {});
        for _ in first.0..u16::MAX {
            scene
                .engine
                .receive(
                    scene.now(),
                    Datagram::new(Channel::Floor, floor_address('D'), &release),
                )
                .unwrap();
            drop(scene.engine.drain_transmits());
        }
        scene.restart_clock().input("A REL");
        assert_eq!(scene.messages.len(), 2);
        for (to, asks_for_ack) in [("SUB", false), ("D", true)] {
            let idle = scene.last_floor(to, "IDLE");
            assert_eq!(
                (idle.sequence(), idle.ack_required),
                (Some(SequenceNumber(0)), asks_for_ack)
            );
        }
    }
}

#[test]
fn call_release() {
    for kind in KINDS {
        let mut scene = after_a_burst(setup(kind, "ABC"));
        scene.play(
            "
            5.25 | call ends | SUB: UNMAP
            40   |           |
        ",
        );
        assert_eq!(scene.times("GP: MAP"), every_500_ms_until(5000));
        assert_eq!(scene.settings.bearer.unwrap().free_subchannels(), 1);
    }
}

#[test]
fn talk_during_unmap() {
    for kind in KINDS {
        let mut scene = after_a_burst(setup(kind, "ABC"));
        scene.play(
            "
            33.1  |                 | SUB: UNMAP
            33.3  |                 | SUB: UNMAP
            33.35 | B REQ(1); B RTP | B: GRANTED(30,1); A,C,D: TAKEN(B,s3); voice B>A,C,D
            33.5  |                 | SUB: UNMAP
            33.7  |                 | SUB: UNMAP
            36    | B REL           | all: IDLE(s4)
            40    | A REQ(1)        | A: GRANTED(30,1); SUB,D: TAKEN(A,s5)
        ",
        );
        assert_eq!(scene.times("GP: MAP")[66..], [33_000, 40_000]);
    }
}

#[test]
fn map_and_unmap_carry_the_fields_of_their_kind() {
    for kind in KINDS {
        let mut scene = after_a_burst(setup(kind, "ABC"));
        scene.input("call ends");
        let (Message::Bearer(map), Message::Bearer(unmap)) =
            (scene.last("GP", "MAP"), scene.last("SUB", "UNMAP"))
        else {
            panic!("not bearer messages");
        };
        let is_mbs = kind == BearerKind::Mbs;
        let subchannel = Subchannel {
            audio_line: 1,
            floor_line: 2,
            floor_port: Some(9003),
            floor_ssrc: is_mbs.then(|| scene.last_floor("SUB", "TAKEN").ssrc),
            media_port: 9002,
            address: [233, 252, 0, 1].into(),
        };
        assert_eq!(
            (map.bearer, map.group_id()),
            (kind, Some("sip:fire@example.org"))
        );
        assert_eq!(
            (map.bearer_id(), map.subchannel()),
            (Some(&[0, 0, 1, 0, 0xf1, 0x10][..]), Some(subchannel))
        );
        assert_eq!(
            (unmap.group_id(), unmap.subchannel()),
            (map.group_id(), is_mbs.then_some(subchannel))
        );
        assert_eq!(
            scene
                .voice
                .iter()
                .find(|sent| sent.to == "SUB")
                .unwrap()
                .address
                .port(),
            9002
        );
        assert_eq!(scene.messages.last().unwrap().address.port(), 9003);
    }
}

#[test]
fn a_subchannel_with_one_port_has_no_floor_line() {
    let mut settings = bearer_settings(BearerKind::Mbms, 1);
    settings.subchannels[0].floor = settings.subchannels[0].media;
    let mut scene = Setup::new("AB")
        .call(|call| call.bearer = Bearer::new(settings).ok())
        .free();
    let Message::Bearer(map) = scene.input("A REQ(1)").last("GP", "MAP") else {
        panic!("not a bearer message");
    };
    assert_eq!(
        map.subchannel().map(|sub| (sub.floor_line, sub.floor_port)),
        Some((0, None))
    );
}

#[test]
fn an_empty_pool_leaves_the_call_on_unicast_until_a_subchannel_is_free() {
    let mut first = setup(BearerKind::Mbms, "ABC").talk();
    let shared = first.settings.bearer.clone();
    let mut second = setup(BearerKind::Mbms, "ABC")
        .call(|call| call.bearer = shared)
        .free();
    second.play(
        "
        0 | A REQ(1) | A: GRANTED(30,1); B,C,D: TAKEN(A,s1)
        1 | A REL    | all: IDLE(s2)
        2 | A REQ(1) | A: GRANTED(30,1); B,C,D: TAKEN(A,s3)
    ",
    );
    assert_eq!(second.times("BearerFull"), [0]);
    first.input("call ends");
    second.play("3 | B REQ(1) | GP: MAP; B: QPI(1,1)");
}

#[test]
fn a_move_to_unicast_pages_and_then_unmaps() {
    for takes_the_bearer_away in [false, true] {
        let mut scene = setup(BearerKind::Mbs, "ABC").talk().ignoring("MAP");
        scene.run_to(1.1);
        match takes_the_bearer_away {
            true => scene.update_call(|call| call.bearer = None).unwrap(),
            false => scene
                .engine
                .move_to_unicast(scene.now(), scene.call)
                .unwrap(),
        }
        scene.play(
            "
            1.1 |          | SUB: PAGING; SUB: UNMAP
            1.3 |          | SUB: UNMAP; voice A>B,C,D
            1.5 |          | SUB: UNMAP
            1.7 |          | SUB: UNMAP
            3   | B REQ(1) | B: QPI(1,1)
        ",
        );
        assert_eq!(
            scene.times("GP: MAP").contains(&3000),
            !takes_the_bearer_away
        );
    }
}

#[test]
fn an_updated_bearer_keeps_a_conversation_whose_subchannel_it_still_has() {
    let mut scene = setup(BearerKind::Mbms, "ABC").talk().ignoring("MAP");
    let larger = scene
        .settings
        .bearer
        .as_ref()
        .unwrap()
        .updated(bearer_settings(BearerKind::Mbms, 3))
        .unwrap();
    assert_eq!(larger.free_subchannels(), 2);
    scene
        .update_call(|call| call.bearer = Some(larger.clone()))
        .unwrap();
    scene.play("1 | | voice A>D,SUB");

    let mut renamed = bearer_settings(BearerKind::Mbms, 3);
    renamed.id[2] = 2;
    scene
        .update_call(|call| call.bearer = larger.updated(renamed).ok())
        .unwrap();
    scene.play("1 | | SUB: PAGING; SUB: UNMAP");
}

#[test]
fn the_subchannel_is_given_back_in_silence_once_all_are_on_unicast() {
    setup(BearerKind::Mbms, "BC").talk().ignoring("MAP").play(
        "
        1   | B unlistens |
        1.1 |             | voice A>B,D,SUB
        2   | C unlistens | event Unmapped
        3   |             | voice A>B,C,D
    ",
    );
}

#[test]
fn voice_for_a_listener_holds_the_subchannel_and_keep_alives_do_not() {
    let mut scene = setup(BearerKind::Mbms, "B").timer(Timer::T15, 1000).talk();
    scene
        .run_to(2.0)
        .input("A stops")
        .run_to(2.5)
        .input("B ACK")
        .input("D REL")
        .run_to(2.9)
        .input("B ACK");
    assert_eq!(scene.run_to(3.6).times("SUB: UNMAP"), [3500]);
}

#[test]
fn a_dual_floor_stays_on_the_subchannel_only_if_all_listeners_hear_both() {
    let dual = || setup(BearerKind::Mbms, "ABC").mode(FloorMode::Dual);
    dual()
        .members("D", |d| d.hears = Hears::Overriding)
        .talk()
        .ignoring("MAP")
        .play(
            "
        1 | B REQ(10); B RTP | B: GRANTED(30,10)+G; D: IDLE(s1); SUB,D: TAKEN(B,s2)+G; voice B>D,SUB
        2 | B REL            | SUB,D: IDLE(s3)+G; B,D: TAKEN(A,s4)
    ",
        );
    dual().members("C", |c| c.hears = Hears::Overridden).talk().ignoring("MAP").play("
        1 | B REQ(10); B RTP | B: GRANTED(30,10)+G; SUB: PAGING; SUB: UNMAP; A,D: TAKEN(B,s1)+G; voice B>A,D
    ");
}

#[test]
fn a_late_listener_is_told_on_the_subchannel_and_a_legacy_one_by_unicast() {
    let setup = setup(BearerKind::Mbms, "BCE").members("C", |c| c.leg.legacy_fields = true);
    setup.talk().ignoring("MAP").play(
        "
        1 | E joins | SUB: TAKEN(A,s1)
        2 | A REL   | SUB,A,C,D: IDLE(s2)
    ",
    );
}

#[test]
fn a_tunnel_wraps_each_packet_for_the_bm_sc() {
    let endpoint = SocketAddr::from(([127, 0, 0, b'T'], 7000));
    let mut settings = bearer_settings(BearerKind::Mbms, 1);
    settings.tunnel = Some(Tunnel::new(endpoint, ([192, 0, 2, 1], 4000).into()));
    settings.payload_type = Some(99);
    let setup = setup(BearerKind::Mbms, "BC").members("A", |a| a.leg.payload_type = Some(96));
    let mut scene = setup
        .call(|call| call.bearer = Bearer::new(settings).ok())
        .free();
    scene
        .input("A REQ(1)")
        .receive(Channel::Media, media_address('A'), &rtp(96, 7, b"voice"))
        .unwrap();

    let tunnelled: Vec<_> = scene
        .messages
        .iter()
        .chain(&scene.voice)
        .filter(|sent| sent.address == endpoint)
        .collect();
    let inner_ports: Vec<_> = tunnelled
        .iter()
        .map(|sent| u16::from_be_bytes([sent.payload[22], sent.payload[23]]))
        .collect();
    assert_eq!(inner_ports, [9000, 9003, 9002]);
    assert_eq!(tunnelled[2].payload[12..20], [192, 0, 2, 1, 233, 252, 0, 1]);
    assert_eq!(tunnelled[2].payload[28..], rtp(99, 7, b"voice"));
}

#[test]
fn a_bearer_that_cannot_work_is_refused_by_name() {
    type Change = fn(&mut fc_core::BearerSettings);
    let cases: [(&str, Change); 11] = [
        ("id", |bearer| bearer.id.truncate(4)),
        ("id", |bearer| {
            (bearer.kind, bearer.id) = (BearerKind::Mbs, Vec::new())
        }),
        ("media_lines", |bearer| bearer.media_lines.floor_line = 16),
        ("payload_type", |bearer| bearer.payload_type = Some(128)),
        ("general_purpose", |bearer| {
            bearer.general_purpose.set_port(0)
        }),
        ("subchannels", |bearer| {
            bearer.subchannels[1] = bearer.subchannels[0]
        }),
        ("subchannels", |bearer| {
            bearer.subchannels[1].media = bearer.subchannels[0].floor
        }),
        ("subchannels", |bearer| {
            bearer.subchannels[0].media.set_ip([233, 252, 0, 2].into())
        }),
        ("subchannels", |bearer| {
            bearer.subchannels = bearer_settings(BearerKind::Mbms, 1025).subchannels
        }),
        ("subchannels", |bearer| {
            let address = "[ff0e::1]:9000".parse().unwrap();
            bearer.subchannels[0] = SubchannelAddresses {
                floor: address,
                media: address,
            };
        }),
        ("tunnel", |bearer| {
            bearer.tunnel = Some(Tunnel::new(media_address('T'), "[::1]:1".parse().unwrap()));
        }),
    ];
    for (named, change) in cases {
        let mut settings = bearer_settings(BearerKind::Mbms, 2);
        change(&mut settings);
        let refusal = Bearer::new(settings).unwrap_err();
        assert!(
            matches!(refusal, Error::InvalidSetting { setting, .. } if setting == named),
            "{refusal}"
        );
    }
}
