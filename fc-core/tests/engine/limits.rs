//! Limits on a call as a whole, and its urgency.

use fc_core::config::{Counter, Limits};
use fc_core::{
    CallSettings, CallType, DropReason, Error, FloorState, ParticipantSettings, ParticipantState,
    SessionCall, Ssrc, Urgency,
};

use crate::harness::{Setup, ms};

fn quiet(present: &'static str) -> Setup {
    Setup::new(present).counter(Counter::C7, 1)
}

fn emergency_of_10_s(limits: &mut Limits) {
    limits.emergency_group_time_limit = Some(ms(10_000));
    limits.emergency_private_cancel_timeout = Some(ms(10_000));
}

#[test]
fn warnings_come_ahead_of_their_limits_and_send_nothing() {
    let setup = quiet("AB").limits(|limits| {
        (limits.time_warning, limits.hang_time_warning) = (Some(ms(5000)), Some(ms(7000)))
    });
    let mut scene = setup.talk();
    scene.play(
        "
        25 |       | event TransmitWarning(A,5s)
        27 | A REL | all: IDLE(s1)
        50 |       | event HangTimeWarning(7s)
        57 |       | event HangTime(release)
        81 |       |
    ",
    );
    assert_eq!(
        (
            scene.times("TransmitWarning"),
            scene.times("HangTimeWarning")
        ),
        (vec![25_000], vec![50_000, 80_000])
    );
}

#[test]
fn a_warning_that_is_not_shorter_than_its_limit_is_skipped() {
    let setup = quiet("AB").limits(|limits| {
        (limits.time_warning, limits.hang_time_warning) = (Some(ms(30_000)), Some(ms(40_000)))
    });
    let mut scene = setup.talk();
    scene.run_to(100.0);
    assert_eq!(
        (
            scene.times("TransmitWarning"),
            scene.times("HangTimeWarning")
        ),
        (vec![], vec![])
    );
}

#[test]
fn a_call_that_nobody_joins_reaches_its_hang_time() {
    Setup::new("")
        .empty()
        .play("30 | | event HangTime(release)");
}

#[test]
fn chat_calls_and_urgent_calls_are_kept_at_their_hang_time() {
    quiet("AB")
        .call_type(CallType::Chat)
        .joined()
        .play("30 | | event HangTime(keep)");
    quiet("AB")
        .call(|call| call.urgency = Urgency::ImminentPeril)
        .joined()
        .play("30 | | event HangTime(keep)");
}

#[test]
fn a_new_hang_time_starts_afresh_and_the_same_one_does_not() {
    let mut scene = quiet("AB").joined();
    scene
        .run_to(5.0)
        .update_call(|call| call.hang_time = Some(ms(10_000)))
        .unwrap();
    scene.run_to(8.0).update_call(|_| {}).unwrap();
    assert_eq!(scene.run_to(20.0).times("HangTime"), [15_000]);
    assert_eq!(scene.status().hang_time, ms(10_000));
}

#[test]
fn a_new_maximum_duration_counts_from_the_start_of_the_call() {
    let mut scene = quiet("AB").joined();
    scene
        .run_to(5.0)
        .update_call(|call| call.max_duration = Some(ms(10_000)))
        .unwrap();
    assert_eq!(scene.run_to(25.0).times("MaxDuration(release)"), [10_000]);
    assert_eq!(scene.times("SaveDue"), [10_000]);
}

#[test]
fn a_group_emergency_suspends_the_maximum_duration_and_ends_at_its_limit() {
    let mut scene = quiet("AB")
        .limits(emergency_of_10_s)
        .call(|call| call.max_duration = Some(ms(8000)))
        .joined();
    scene.play(
        "
        5  | A upgrades; A RTP | A: GRANTED(30,10)+D; B: TAKEN(A,s1)+D
        9  | B upgrades        | A: REVOKE(4)+D; B: QPI(1,10)+D
        9  | A REL; B RTP      | B: GRANTED(30,10)+D; A: TAKEN(B,s2)+D
        15 |                   | event EmergencyTime(keep); event Urgency(Normal); event SaveDue
        16 | B REL             | all: IDLE(s3)
        25 |                   |
    ",
    );
    assert_eq!(scene.times("MaxDuration"), [23_000]);
    assert_eq!(
        (scene.status().urgency, scene.member('A').urgency),
        (Urgency::Normal, Urgency::Normal)
    );
}

#[test]
fn a_private_emergency_leaves_the_maximum_duration_running() {
    let setup = quiet("AB")
        .call_type(CallType::Private)
        .limits(emergency_of_10_s);
    let mut scene = setup
        .limits(|limits| limits.private_max_duration_with_floor_control = Some(ms(8000)))
        .joined();
    scene
        .run_to(5.0)
        .update_call(|call| call.urgency = Urgency::Emergency)
        .unwrap();
    scene.run_to(25.0);
    assert_eq!(
        (scene.times("MaxDuration"), scene.times("EmergencyTime")),
        (vec![8000], vec![15_000])
    );
}

#[test]
fn cancelling_an_emergency_stops_its_limit_and_lowers_its_talker() {
    let setup = quiet("AB")
        .limits(emergency_of_10_s)
        .call(|call| call.urgency = Urgency::Emergency);
    let mut scene = setup
        .members("A", |a| a.urgency = Urgency::Emergency)
        .talk();
    scene
        .run_to(1.0)
        .update_call(|call| call.urgency = Urgency::Normal)
        .unwrap();
    scene.play(
        "
        1  |           | event Urgency(Normal)
        20 | B REQ(10) | A: REVOKE(4); B: QPI(1,10)
    ",
    );
    assert_eq!(scene.times("EmergencyTime"), []);
}

#[test]
fn a_call_is_as_urgent_as_its_most_urgent_participant() {
    let mut scene = quiet("AB")
        .members("C", |c| c.urgency = Urgency::Emergency)
        .call(|call| call.urgency = Urgency::ImminentPeril)
        .joined();
    assert_eq!(scene.input("C joins").status().urgency, Urgency::Emergency);
    scene.update_call(|_| {}).unwrap();
    assert_eq!(scene.status().urgency, Urgency::Emergency);
    assert_eq!(
        scene.input("C leaves").status().urgency,
        Urgency::ImminentPeril
    );
}

#[test]
fn a_private_call_without_floor_control_relays_both_ways_and_says_nothing() {
    let mut scene = Setup::new("")
        .call_type(CallType::Private)
        .call(|call| call.floor_control = false)
        .empty();
    scene.play(
        "
        0  | A joins; B joins |
        1  | A RTP; B RTP     | voice A>B; voice B>A
        90 |                  | voice A>B
    ",
    );
    assert_eq!(scene.try_input("A REQ(1)"), Err(DropReason::Unexpected));
    assert_eq!(
        (scene.status().state, scene.member('A').state),
        (FloorState::Uncontrolled, ParticipantState::Permitted)
    );
    assert_eq!(scene.events, []);
}

#[test]
fn a_request_that_waits_too_long_is_cancelled_from_when_it_first_queued() {
    let setup = Setup::new("ABC").limits(|limits| limits.max_queue_wait = Some(ms(5000)));
    setup
        .members("C", |c| c.leg.legacy_fields = true)
        .talk()
        .play(
            "
        1 | B REQ(1) | B: QPI(1,1)
        2 | C REQ(1) | C: QPI(2,1)
        3 | B REQ(2) | B: QPI(1,2)
        6 |          | B: CANCELLED(?); event Dequeued(B,TimedOut)
        7 |          | C: DENY(255)
        8 | A REL    | all: IDLE(s1)
    ",
        );
}

#[test]
fn disconnect_gives_the_cause_of_the_limit_that_was_reached() {
    let cases = [
        (CallType::Group, 10_000, "", "DISCONNECT(7)"),
        (CallType::Private, 10_000, "", "DISCONNECT(8)"),
        (CallType::Group, 10_000, "A REQ(1)", "DISCONNECT(7)"),
        (CallType::Group, 0, "A REQ(1)", "DISCONNECT"),
        (CallType::Chat, 0, "", "DISCONNECT"),
    ];
    for (call_type, max_duration, after_t4, expected) in cases {
        let mut scene = quiet("A")
            .call_type(call_type)
            .call(|call| call.max_duration = Some(ms(max_duration)))
            .joined();
        scene.give_session('B');
        scene.input("B joins").input("B answers(0)").run_to(31.0);
        if !after_t4.is_empty() {
            scene.input(after_t4);
        }
        scene
            .restart_clock()
            .play(&format!("0 | call ends | B: {expected}"));
    }
}

#[test]
fn a_call_without_floor_control_shares_no_address() {
    let multiplexed = |m: &mut ParticipantSettings| m.leg.floor_ssrc = Some(Ssrc(1));
    let mut scene = Setup::new("A").members("A", multiplexed).joined();
    let mut duplex = CallSettings::default().with_call_type(CallType::Private);
    duplex.floor_control = false;
    let duplex = scene.engine.create_call(scene.now(), &duplex).unwrap();
    let refusal = scene
        .engine
        .add_participant(scene.now(), duplex, &scene.members[&'A']);
    assert!(matches!(refusal, Err(Error::AddressInUse(_))));
}

#[test]
fn a_session_in_a_call_without_floor_control_shares_no_address() {
    let multiplexed = |m: &mut ParticipantSettings| m.leg.floor_ssrc = Some(Ssrc(1));
    let mut scene = Setup::new("A").members("A", multiplexed).joined();
    let leg = scene.members[&'A'].leg.clone();
    let session = scene.engine.create_session(&leg).unwrap();
    let mut duplex = CallSettings::default().with_call_type(CallType::Private);
    duplex.floor_control = false;
    let (now, engine) = (scene.now(), &mut scene.engine);
    let duplex = engine.create_call(now, &duplex).unwrap();
    let on_session = ParticipantSettings::new("sip:A@example.org")
        .with_session(SessionCall::new(session, "sip:call@example.org"));
    let refusal = engine.add_participant(now, duplex, &on_session);
    assert!(matches!(refusal, Err(Error::AddressInUse(_))));

    engine.end_call(now, scene.call, None).unwrap();
    engine.add_participant(now, duplex, &on_session).unwrap();
    let refusal = engine.create_session(&leg);
    assert!(matches!(refusal, Err(Error::AddressInUse(_))));
}
