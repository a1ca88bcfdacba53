//! Finding a datagram's leg: strangers, multiplexing, payload types and packet rates.

use std::net::SocketAddr;

use fc_core::wire::FloorKind;
use fc_core::{
    Channel, Datagram, DropReason, Error, Leg, PacketRates, ParticipantSettings, ParticipantState,
    PortPair, Ssrc,
};

use crate::harness::{Scene, Setup, floor_address, floor_message, media_address, rtp};

pub(crate) fn request() -> Vec<u8> {
    floor_message(FloorKind::Request, |_| {}).to_vec()
}

pub(crate) fn ack() -> Vec<u8> {
    floor_message(FloorKind::Ack, |_| {}).to_vec()
}

pub(crate) fn behind_nat(name: char, port: u16) -> SocketAddr {
    SocketAddr::new(floor_address(name).ip(), port)
}

#[test]
fn what_cannot_be_used_is_dropped_with_its_reason_and_never_answered() {
    let receiver_report = [0x80, 201, 0, 1, 0, 0, 0, 7];
    let granted = floor_message(FloorKind::Granted, |_| {});
    let cases: [(Channel, SocketAddr, &[u8], DropReason); 9] = [
        (
            Channel::Floor,
            floor_address('F'),
            &request(),
            DropReason::UnknownSender,
        ),
        (
            Channel::Floor,
            media_address('B'),
            &request(),
            DropReason::UnknownSender,
        ),
        (
            Channel::Media,
            media_address('F'),
            &rtp(96, 7, b"voice"),
            DropReason::UnknownSender,
        ),
        (
            Channel::Floor,
            floor_address('B'),
            &request()[..11],
            DropReason::Malformed,
        ),
        (
            Channel::Floor,
            floor_address('B'),
            &granted,
            DropReason::Unexpected,
        ),
        (
            Channel::Floor,
            floor_address('B'),
            &receiver_report,
            DropReason::KeepAlive,
        ),
        (
            Channel::Media,
            media_address('A'),
            &receiver_report,
            DropReason::KeepAlive,
        ),
        (
            Channel::Media,
            media_address('B'),
            &[],
            DropReason::KeepAlive,
        ),
        (
            Channel::Media,
            media_address('A'),
            &rtp(96, 7, &[1; 2037]),
            DropReason::TooLong,
        ),
    ];
    let mut scene = Setup::new("AB").talk();
    scene.restart_clock();
    for (channel, from, payload, reason) in cases {
        assert_eq!(scene.receive(channel, from, payload), Err(reason));
    }
    assert_eq!((scene.messages.len(), scene.voice.len()), (0, 0));
    assert_eq!(
        scene.receive(Channel::Media, media_address('A'), &rtp(96, 7, &[1; 2036])),
        Ok(())
    );
}

#[test]
fn every_message_of_a_datagram_is_handled_past_a_report_and_a_bad_one() {
    let unknown_subtype = b"\x8c\xcc\x00\x02\x11\x22\x33\x44MCPT";
    let release = floor_message(FloorKind::Release, |_| {});
    let datagram = [
        &[0x80, 201, 0, 1, 0, 0, 0, 7][..],
        &request(),
        unknown_subtype,
        &release,
    ]
    .concat();
    let mut scene = Setup::new("AB").free();
    assert_eq!(
        scene.receive(Channel::Floor, floor_address('A'), &datagram),
        Err(DropReason::Malformed)
    );
    scene.play("0 | | A: GRANTED(30,0); B: TAKEN(A,s1); all: IDLE(s2)");
}

#[test]
fn a_participant_joins_when_it_gets_an_address_and_can_move_in_mid_call() {
    let mut scene = Setup::new("AB")
        .members("B", |b| b.leg = Leg::default())
        .free();
    assert_eq!(
        scene.play("0 | A REQ(1) | A: DENY(3)").member('B').state,
        ParticipantState::Joining
    );
    scene
        .update('B', |b| {
            b.leg = Leg::new(floor_address('B'), media_address('B'))
        })
        .unwrap();
    scene.play("0 | A REQ(1); A RTP | B: IDLE(s1); A: GRANTED(30,1); B: TAKEN(A,s2)");
    scene
        .update('B', |b| {
            b.leg = Leg::new(floor_address('F'), media_address('F'))
        })
        .unwrap();
    scene
        .update('A', |a| a.leg.floor = Some(floor_address('E')))
        .unwrap();
    scene.play(
        "
        0 |          | F: TAKEN(A,s3)
        1 | F REQ(1) | F: QPI(1,1); voice A>F
    ",
    );
    assert_eq!(scene.try_input("B REQ(1)"), Err(DropReason::UnknownSender));
    scene
        .update('B', |b| b.leg.floor = Some(floor_address('D')))
        .unwrap();
    scene.play("2 | |");
}

#[test]
fn one_address_serves_several_calls_on_different_ports() {
    let mut scene = Setup::new("AB").free();
    let other_call = scene
        .engine
        .create_call(scene.now(), &scene.settings)
        .unwrap();
    let mut a = scene.members[&'A'].clone();
    assert_eq!(
        scene.engine.add_participant(scene.now(), other_call, &a),
        Err(Error::AddressInUse(floor_address('A')))
    );
    a.leg.ports = PortPair(2);
    scene
        .engine
        .add_participant(scene.now(), other_call, &a)
        .unwrap();
    drop(scene.engine.drain_transmits());

    let request = request();
    scene
        .engine
        .receive(
            scene.now(),
            Datagram::new(Channel::Floor, floor_address('A'), &request).with_ports(PortPair(2)),
        )
        .unwrap();
    let ports: Vec<_> = scene
        .engine
        .drain_transmits()
        .iter()
        .map(|transmit| transmit.ports)
        .collect();
    assert_eq!((ports, scene.status().talkers), (vec![PortPair(2)], vec![]));
}

#[test]
fn a_fan_out_is_one_payload_for_each_pair_of_ports() {
    let mut scene = Setup::new("ABCD")
        .members("D", |d| d.leg.ports = PortPair(2))
        .talk();
    let voice = rtp(96, 7, b"voice");
    scene
        .engine
        .receive(
            scene.now(),
            Datagram::new(Channel::Media, media_address('A'), &voice),
        )
        .unwrap();
    let transmits = scene.engine.drain_transmits();
    assert!(!transmits.is_empty());
    let [shared, apart] = transmits.iter().collect::<Vec<_>>()[..] else {
        panic!("not two transmits");
    };
    assert_eq!(
        (shared.recipients, shared.payload),
        (&['B', 'C'].map(media_address)[..], &voice[..])
    );
    assert_eq!(
        (apart.ports, apart.payload.as_ptr()),
        (PortPair(2), shared.payload.as_ptr())
    );
}

#[test]
fn multiplexed_legs_share_an_address_and_go_by_ssrc() {
    let shared =
        |ssrc| Leg::new(floor_address('A'), media_address('A')).with_floor_ssrc(Ssrc(ssrc));
    let setup = Setup::new("ABC")
        .members("A", |a| a.leg = shared(1))
        .members("B", |b| b.leg = shared(2));
    let mut scene = setup
        .members("D", |d| d.leg.floor = Some(floor_address('A')))
        .free();
    assert_eq!(
        scene.join('D'),
        Err(Error::AddressInUse(floor_address('A')))
    );
    assert_eq!(scene.try_input("A REQ(1)"), Err(DropReason::UnknownSender));

    let mut request = request();
    request[4..8].copy_from_slice(&scene.member('B').leg.local_floor_ssrc.0.to_be_bytes());
    scene
        .receive(Channel::Floor, floor_address('A'), &request)
        .unwrap();
    assert_eq!(
        ["GRANTED", "TAKEN(B"].map(|text| scene.last_floor("A", text).ssrc),
        [Ssrc(2), Ssrc(1)]
    );

    let granted = scene.member('B').audio_ssrc.unwrap().0;
    let mut send = |packet: &[u8]| scene.receive(Channel::Media, media_address('A'), packet);
    assert_eq!(
        send(&rtp(96, granted ^ 1, b"voice")),
        Err(DropReason::NoPermission)
    );
    assert_eq!(send(&[]), Err(DropReason::KeepAlive));
    assert_eq!(send(&rtp(96, granted, b"voice")), Ok(()));
    assert_eq!(scene.voice_count("C"), 1);
    // Alone at its address, a leg is known whatever SSRC it sends with.
    scene
        .input("A leaves")
        .restart_clock()
        .play("0 | A RTP | voice A>C");
}

#[test]
fn at_most_64_legs_share_an_address() {
    let mut scene = Setup::new("").empty();
    let leg = Leg::new(floor_address('A'), media_address('A')).with_floor_ssrc(Ssrc(1));
    let settings = ParticipantSettings::new("sip:shared@example.org").with_leg(leg);
    let added = (0..100).take_while(|_| {
        scene
            .engine
            .add_participant(scene.now(), scene.call, &settings)
            .is_ok()
    });
    assert_eq!(added.count(), 64);
}

#[test]
fn voice_is_renumbered_for_each_listener_unless_it_is_srtp_or_another_codec() {
    let numbers_heard = |scene: &mut Scene, sent: u8| {
        scene
            .restart_clock()
            .receive(Channel::Media, media_address('A'), &rtp(sent, 7, b"voice"))
            .unwrap();
        assert!(
            scene
                .voice
                .iter()
                .all(|voice| voice.payload[2..] == rtp(0, 7, b"voice")[2..])
        );
        scene
            .voice
            .iter()
            .map(|voice| voice.payload[1])
            .collect::<Vec<_>>()
    };
    let numbered = |setup: Setup, (name, number): (&str, u8)| {
        setup.members(name, |m| m.leg.payload_type = Some(number))
    };
    let mut scene = [("AF", 96), ("BD", 97), ("C", 127)]
        .into_iter()
        .fold(Setup::new("ABCDEF"), numbered)
        .talk();
    assert_eq!(numbers_heard(&mut scene, 96), [97, 127, 97, 96, 96]);
    assert_eq!(
        numbers_heard(&mut scene, 0x80 + 96),
        [97, 127, 97, 96, 96].map(|number| 0x80 + number)
    );
    assert_eq!(numbers_heard(&mut scene, 101), [101; 5]);
    scene.update('A', |a| a.leg.srtp = true).unwrap();
    assert_eq!(numbers_heard(&mut scene, 96), [96; 5]);

    let all_differ = [("A", 96), ("B", 1), ("C", 2), ("D", 3), ("E", 4), ("F", 5)];
    assert_eq!(
        numbers_heard(
            &mut all_differ
                .into_iter()
                .fold(Setup::new("ABCDEF"), numbered)
                .talk(),
            96
        ),
        [1, 2, 3, 4, 5]
    );
}

fn limited(setup: Setup) -> Scene {
    setup
        .engine(|engine| engine.packet_rates(PacketRates::new(10, 20)))
        .joined()
}

fn accepted(scene: &mut Scene, channel: Channel, from: SocketAddr, payload: &[u8]) -> usize {
    (0..1000)
        .take_while(|_| scene.receive(channel, from, payload) != Err(DropReason::RateLimited))
        .count()
}

#[test]
fn a_flooding_leg_is_limited_alone_and_for_that_second_only() {
    let mut scene = limited(Setup::new("ABE").members("E", |e| e.non_controlling = true));
    assert_eq!(
        accepted(&mut scene, Channel::Floor, floor_address('A'), &ack()),
        10
    );
    assert_eq!(
        accepted(&mut scene, Channel::Media, media_address('A'), &[]),
        20
    );
    assert_eq!(
        accepted(
            &mut scene,
            Channel::Floor,
            floor_address('B'),
            &ack().repeat(2)
        ),
        5
    );
    assert_eq!(
        accepted(&mut scene, Channel::Floor, floor_address('E'), &ack()),
        160
    );
    assert_eq!(
        accepted(
            scene.run_to(0.999),
            Channel::Floor,
            floor_address('A'),
            &ack()
        ),
        0
    );
    assert_eq!(
        accepted(
            scene.run_to(1.0),
            Channel::Floor,
            floor_address('A'),
            &ack()
        ),
        10
    );
}

#[test]
fn a_message_that_causes_a_large_fan_out_counts_for_more() {
    let mut scene = limited(Setup::new("A"));
    for port in 1..128 {
        let leg = Leg::new(behind_nat('Q', port), behind_nat('R', port));
        scene
            .engine
            .add_participant(
                scene.now(),
                scene.call,
                &ParticipantSettings::new("sip:q").with_leg(leg),
            )
            .unwrap();
    }
    scene.input("A REQ(1)");
    assert_eq!(
        accepted(&mut scene, Channel::Floor, floor_address('A'), &ack()),
        10 - 1 - 128 / 32
    );
}

#[test]
fn drop_reasons_have_distinct_names_in_the_order_of_their_numbers() {
    let names: std::collections::BTreeSet<_> =
        DropReason::ALL.iter().map(|reason| reason.name()).collect();
    assert_eq!(names.len(), DropReason::ALL.len());
    assert!(
        DropReason::ALL
            .iter()
            .enumerate()
            .all(|(index, &reason)| reason as usize == index)
    );
}

#[test]
fn an_sdp_offer_describes_a_leg() {
    for (profile, srtp) in [("RTP/AVP", false), ("RTP/SAVPF", true)] {
        let offer = format!(
            "v=0\no=- 1 1 IN IP4 127.0.0.65\ns=-\nc=IN IP4 127.0.0.65\nt=0 0\n\
             m=application 5000 udp MCPTT\na=fmtp:MCPTT mc_floor_ssrc=7\n\
             m=audio 6000 {profile} 97\na=rtpmap:97 AMR-WB/16000\n"
        );
        let mut expected =
            Leg::new(floor_address('A'), media_address('A')).with_floor_ssrc(Ssrc(7));
        (expected.payload_type, expected.srtp) = (Some(97), srtp);
        assert_eq!(
            Leg::from(&fc_core::sdp::Description::parse(&offer).unwrap()),
            expected
        );
    }
}
