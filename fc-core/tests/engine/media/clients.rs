//! Clients that are older or simpler than the standard's.

use fc_core::config::Timer;
use fc_core::wire::{FloorKind, Message, ReasonCause};
use fc_core::{CallType, FloorMode, ParticipantSettings, Urgency};

use super::rig::{EFFICIENT, Rig, description, sdp};
use crate::harness::{Scene, Setup, floor_address, rtp};

#[test]
fn a_leg_without_a_floor_line_listens_and_its_open_microphone_is_dropped_quietly() {
    let mut rig = Rig::new();
    rig.join("AB", EFFICIENT);
    let audio = format!("m=audio {{media}} {EFFICIENT}");
    rig.offer('C', &description('C', &audio)).unwrap();
    for is_taken in [false, true] {
        if is_taken {
            rig.take_floor('A');
        }
        rig.events.clear();
        for _ in 0..500 {
            assert!(rig.say('C', &rtp(96, 9, b"hum")).is_err());
            rig.wait(20);
            assert!(rig.sent.is_empty() && rig.events.is_empty());
        }
    }
    rig.say('A', &rtp(96, 7, b"voice")).unwrap();
    assert_eq!(rig.heard('C'), [rtp(96, 7, b"voice")]);
}

#[test]
fn a_leg_that_drops_its_floor_line_loses_its_grant_or_its_place_in_the_queue() {
    let mut rig = Rig::new();
    rig.join("ABC", EFFICIENT);
    rig.take_floor('A');
    for name in ['B', 'C'] {
        rig.send(name, FloorKind::Request);
    }
    for name in ['B', 'A'] {
        let offer = sdp(name, EFFICIENT).replace("application 5000", "application 0");
        rig.offer(name, &offer).unwrap();
    }
    assert_eq!(rig.told(floor_address('C')).pop(), Some(FloorKind::Granted));
    assert!(rig.say('A', &rtp(96, 7, b"hum")).is_err());
}

/// B is a Release 13 client, and C is not.
fn legacy(setup: Setup) -> Setup {
    setup.members("B", |b| b.leg.legacy_fields = true)
}

/// The IDs of the fields in the latest such message.
fn ids(scene: &Scene, to: &str, text: &str) -> Vec<u8> {
    match scene.last(to, text) {
        Message::Floor(message) => message.fields().map(|field| field.id()).collect(),
        Message::Session(message) => message.fields().map(|field| field.id()).collect(),
        other => panic!("{other:?}"),
    }
}

fn emergency() -> Setup {
    legacy(Setup::new("ABC")).call(|call| call.urgency = Urgency::Emergency)
}

#[test]
fn a_legacy_deny_has_a_phrase_and_no_indicator() {
    let mut scene = emergency().members("BC", |it| it.queueing = false).talk();
    scene.input("B REQ(1)").input("C REQ(1)");
    let deny = scene.last_floor("B", "DENY");
    assert_eq!(ids(&scene, "B", "DENY"), [2]);
    assert!(!deny.reject_cause().unwrap().phrase.is_empty());
    assert_eq!(ids(&scene, "C", "DENY"), [2, 13]);
}

#[test]
fn a_legacy_revoke_has_an_indicator_only_for_a_dual_floor() {
    let mut scene = emergency().free();
    scene.input("B REQ(1)").input("A REQ(10)");
    assert_eq!(ids(&scene, "B", "REVOKE"), [2]);

    let setup = legacy(Setup::new("ABC")).mode(FloorMode::Dual);
    let mut scene = setup.timer(Timer::T12, 1000).talk();
    scene.input("B REQ(10)").input("B RTP").run_to(1.5);
    assert_eq!(ids(&scene, "B", "REVOKE"), [2, 13]);
}

#[test]
fn a_legacy_client_is_told_who_remains_in_place_of_floor_release_multi_talker() {
    let mut scene = legacy(Setup::new("ABC"))
        .mode(FloorMode::MultiTalker)
        .talk();
    scene.input("C REQ(1)").restart_clock().input("C REL");
    let to_b = scene.messages.iter().filter(|sent| sent.to == "B");
    let texts: Vec<_> = to_b.map(|sent| &sent.text[..7]).collect();
    assert_eq!(texts, ["TAKEN(A"]);
    assert_eq!(scene.times("A: RELMT"), [0]);
}

#[test]
fn a_legacy_session_gets_neither_an_invited_user_nor_a_key_nor_a_cause() {
    for (is_initiator, field) in [(true, 8), (false, 192)] {
        for name in ['B', 'C'] {
            let mut scene = legacy(Setup::new("A"))
                .call_type(CallType::Private)
                .joined();
            scene.give_session(name);
            let fill = |member: &mut ParticipantSettings| {
                let call = member.session.as_mut().unwrap();
                call.invited_user_id = Some("sip:A@example.org".into());
                call.pck_i_message = Some(vec![1, 2, 3]);
                member.initiator = is_initiator;
            };
            scene.update(name, fill).unwrap();
            scene.input(&format!("{name} joins"));
            scene.input(&format!("{name} answers(0)"));
            let cause = Some(ReasonCause::Busy);
            scene
                .engine
                .end_call(scene.now(), scene.call, cause)
                .unwrap();
            scene.collect();
            let has = |text, id| ids(&scene, &name.to_string(), text).contains(&id);
            assert_eq!(
                [has("CONNECT", field), has("DISCONNECT", 7)],
                [name == 'C'; 2]
            );
        }
    }
}
