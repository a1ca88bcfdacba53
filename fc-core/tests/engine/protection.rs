//! SRTCP on legs, sessions and subchannels (TS 24.380 clause 13).

use std::collections::HashSet;
use std::net::SocketAddr;

use bytes::BytesMut;
use fc_core::protect::{Key, KeyId, Receiver, SendIndexes};
use fc_core::wire::{
    self, FloorField, FloorKind, Message, ReasonCode, SessionField, SessionKind, SessionWriter,
    Source,
};
use fc_core::{Bearer, BearerKind, Channel, DropReason, Error, Leg, Ssrc};

use crate::harness::{Scene, Setup, bearer_settings, floor_address, floor_message};

pub(crate) fn key(number: u8) -> Key {
    Key::new(KeyId(number.into()), [number; 16], [number; 12])
}

pub(crate) fn sealed(key: &Key, indexes: &SendIndexes, kind: FloorKind) -> Vec<u8> {
    let mut message = floor_message(kind, |_| {});
    key.seal(indexes, &mut message, 0).unwrap();
    message.to_vec()
}

/// What a client with the key makes of everything that was sent to `to`.
fn opened(scene: &Scene, to: &str, key: &Key) -> Vec<String> {
    let (mut receiver, mut scratch) = (Receiver::new(key.clone()), Vec::new());
    let mut open = |payload: &[u8]| match wire::decode(receiver.open(payload, &mut scratch).ok()?)
        .next()?
        .ok()?
    {
        Message::Floor(message) => Some(format!("{:?}", message.kind)),
        Message::Session(message) => Some(format!("{:?}", message.kind)),
        Message::Bearer(message) => Some(format!("{:?}", message.kind)),
        _ => None,
    };
    let sent = scene.messages.iter().filter(|sent| sent.to == to);
    sent.map(|sent| {
        open(&sent.payload).unwrap_or_else(|| format!("not under the key: {}", sent.text))
    })
    .collect()
}

fn protected(setup: Setup, names: &str) -> Setup {
    setup.members(names, |member| member.leg.key = Some(key(1)))
}

#[test]
fn a_protected_leg_sends_and_accepts_only_srtcp() {
    let (mut scene, indexes) = (protected(Setup::new("AB"), "A").free(), SendIndexes::new());
    let mut send = |payload: &[u8]| scene.receive(Channel::Floor, floor_address('A'), payload);
    let request = sealed(&key(1), &indexes, FloorKind::Request);
    let mut forged = request.clone();
    forged[9] ^= 1;
    assert_eq!(
        send(&floor_message(FloorKind::Request, |_| {})),
        Err(DropReason::Unauthenticated)
    );
    assert_eq!(
        send(&sealed(&key(2), &indexes, FloorKind::Request)),
        Err(DropReason::Unauthenticated)
    );
    assert_eq!(send(&forged), Err(DropReason::Unauthenticated));
    assert_eq!(send(&request), Ok(()));
    assert_eq!(send(&request), Err(DropReason::Replayed));
    assert_eq!(opened(&scene, "A", &key(1)), ["Granted"]);
    scene.play("0 | A RTP | A: OPAQUE; B: TAKEN(A,s1); voice A>B");
}

#[test]
fn rekeying_sends_under_the_new_key_and_still_accepts_the_old() {
    let (mut scene, indexes) = (protected(Setup::new("AB"), "A").free(), SendIndexes::new());
    let request = sealed(&key(1), &indexes, FloorKind::Request);
    scene.update('A', |a| a.leg.key = Some(key(2))).unwrap();
    assert_eq!(
        scene.receive(Channel::Floor, floor_address('A'), &request),
        Ok(())
    );
    assert_eq!(opened(&scene, "A", &key(2)), ["Granted"]);
    scene.update('A', |_| {}).unwrap();
    assert_eq!(
        scene.receive(Channel::Floor, floor_address('A'), &request),
        Err(DropReason::Replayed)
    );
}

#[test]
fn no_index_is_used_twice_across_calls_and_engines() {
    let (indexes, mut seen) = (SendIndexes::new(), HashSet::new());
    for _ in 0..2 {
        let indexes = indexes.clone();
        let setup =
            protected(Setup::new(""), "AB").members("AB", |m| m.leg.floor_ssrc = Some(Ssrc(7)));
        let mut scene = setup
            .engine(move |engine| engine.send_indexes(indexes))
            .empty();
        for input in ["A joins", "B joins", "A leaves", "B leaves", "A joins"] {
            scene.input(input);
        }
        for sent in &scene.messages {
            let index = sent.payload[sent.payload.len() - 8..][..4].to_vec();
            assert!(sent.payload[4..8] == [0, 0, 0, 7] && seen.insert(index));
        }
    }
    assert_eq!(seen.len(), 6);
}

#[test]
fn without_a_reserved_index_nothing_is_sent_and_the_loss_is_counted() {
    let setup = protected(Setup::new(""), "A")
        .engine(|engine| engine.send_indexes(SendIndexes::reserved()));
    assert_eq!(
        setup
            .empty()
            .play("0 | A joins |")
            .engine
            .usage()
            .lost_datagrams,
        1
    );
}

#[test]
fn a_packet_under_an_ssrc_that_we_send_with_is_refused() {
    for floor_ssrc in [None, Some(Ssrc(7))] {
        let mut scene = protected(Setup::new(""), "A")
            .members("A", |a| a.leg.floor_ssrc = floor_ssrc)
            .empty();
        scene.give_session('A');
        for reflected in scene.input("A joins").messages.clone() {
            assert_eq!(
                scene.receive(Channel::Floor, floor_address('A'), &reflected.payload),
                Err(DropReason::Unauthenticated)
            );
        }
        assert_eq!(opened(&scene, "A", &key(1)), ["Connect", "Idle"]);
    }
}

#[test]
fn only_an_authenticated_client_message_moves_a_latch() {
    let (mut scene, indexes) = (
        protected(Setup::new("AB"), "B")
            .members("B", |b| b.leg.nat = true)
            .talk(),
        SendIndexes::new(),
    );
    let elsewhere = |host: u8, port| SocketAddr::from(([127, 0, 1, host], port));
    let in_the_clear = floor_message(FloorKind::Ack, |_| {});
    assert_eq!(
        scene.receive(Channel::Floor, floor_address('B'), &in_the_clear),
        Err(DropReason::Unauthenticated)
    );

    let mut servers_ack = floor_message(FloorKind::Ack, |writer| {
        writer.field(FloorField::Source(Source::ControllingFunction));
    });
    key(1).seal(&indexes, &mut servers_ack, 0).unwrap();
    for of_a_server in [
        servers_ack.to_vec(),
        sealed(&key(1), &indexes, FloorKind::Taken),
    ] {
        assert_eq!(
            scene.receive(Channel::Floor, elsewhere(1, 1), &of_a_server),
            Err(DropReason::UnknownSender)
        );
    }
    for (host, kind) in [(1, FloorKind::Ack), (2, FloorKind::Request)] {
        assert_eq!(
            scene.receive(Channel::Media, elsewhere(host, 2), &[]),
            Err(DropReason::UnknownSender)
        );
        let packet = sealed(&key(1), &indexes, kind);
        assert_eq!(
            scene.receive(Channel::Floor, elsewhere(host, 1), &packet),
            Ok(())
        );
        assert_eq!(
            scene.receive(Channel::Floor, elsewhere(9, 1), &packet),
            Err(DropReason::Replayed)
        );
        assert_eq!(
            scene.receive(Channel::Media, elsewhere(host, 2), &[]),
            Err(DropReason::KeepAlive)
        );
        let leg = scene.member('B').leg;
        assert_eq!(
            (leg.floor, leg.media),
            (Some(elsewhere(host, 1)), Some(elsewhere(host, 2)))
        );
    }
}

#[test]
fn a_call_that_demands_protection_refuses_legs_without_a_key() {
    let demanded = Err(Error::ProtectionRequired {
        demanded_by: "require_protection",
    });
    assert_eq!(
        Setup::new("A")
            .joined()
            .update_call(|call| call.require_protection = true),
        demanded
    );

    let mut scene = protected(Setup::new("A"), "AC")
        .call(|call| call.require_protection = true)
        .joined();
    assert_eq!(scene.update_call(|_| {}), Ok(()));
    assert_eq!(scene.join('B'), demanded);
    assert_eq!(scene.update('A', |a| a.leg.key = None), demanded);
    scene.give_session('B');
    assert_eq!(scene.join('B'), demanded);
    let session = scene.give_session('C');
    scene.input("C joins");
    assert_eq!(
        scene
            .engine
            .update_session(scene.now(), session, &Leg::default()),
        demanded
    );
}

#[test]
fn the_configuration_decides_on_protection_between_servers() {
    let element = "allow-floor-control-protection";
    let join = |is_on, has_key: bool| {
        let setup =
            Setup::new("").limits(|limits| limits.floor_control_protection_between_servers = is_on);
        setup
            .members("E", |e| {
                (e.non_controlling, e.leg.key) = (true, has_key.then(|| key(1)))
            })
            .empty()
            .join('E')
    };
    assert_eq!((join(true, true), join(false, false)), (Ok(()), Ok(())));
    assert_eq!(
        join(true, false),
        Err(Error::ProtectionRequired {
            demanded_by: element
        })
    );
    assert_eq!(join(false, true), Err(Error::Forbidden { element }));
}

#[test]
fn a_subchannel_is_sealed_with_its_own_keys_for_those_that_hold_them() {
    let mut settings = bearer_settings(BearerKind::Mbms, 1);
    (settings.floor_key, settings.control_key) = (Some(key(2)), Some(key(3)));
    let setup = Setup::new("ABC")
        .bearer(BearerKind::Mbms, "BC")
        .members("C", |c| c.has_bearer_key = false);
    let mut scene = setup
        .call(|call| call.bearer = Bearer::new(settings).ok())
        .free();
    scene.play(
        "0 | A REQ(1); A RTP | GP,SUB: OPAQUE; A: GRANTED(30,1); C: TAKEN(A,s1); voice A>SUB",
    );
    assert_eq!(
        (
            opened(&scene, "GP", &key(3)),
            opened(&scene, "SUB", &key(2))
        ),
        (vec!["Map".into()], vec!["Taken".into()])
    );
}

#[test]
fn a_protected_listener_gets_no_floor_message_in_the_clear_from_a_subchannel() {
    let mut scene = protected(Setup::new("AB"), "B")
        .bearer(BearerKind::Mbms, "B")
        .free();
    scene.play("0 | A REQ(1) | GP: MAP; A: GRANTED(30,1); B: OPAQUE");
}

#[test]
fn on_a_session_an_acknowledge_moves_a_latch_and_a_captured_connect_does_not() {
    let mut scene = protected(Setup::new("A"), "B")
        .members("B", |b| b.leg.nat = true)
        .free();
    scene.give_session('B');
    scene.input("B joins");
    let (elsewhere, indexes) = (SocketAddr::from(([127, 0, 1, 1], 1)), SendIndexes::new());
    for (kind, outcome, address) in [
        (
            SessionKind::Connect,
            Err(DropReason::UnknownSender),
            floor_address('B'),
        ),
        (SessionKind::Acknowledge, Ok(()), elsewhere),
    ] {
        let mut message = BytesMut::new();
        let mut writer = SessionWriter::new(&mut message, kind, false, Ssrc(1));
        writer
            .field(SessionField::ReasonCode(ReasonCode::Accepted))
            .finish()
            .unwrap();
        key(1).seal(&indexes, &mut message, 0).unwrap();
        assert_eq!(scene.receive(Channel::Floor, elsewhere, &message), outcome);
        assert_eq!(scene.member('B').leg.floor, Some(address));
    }
}
