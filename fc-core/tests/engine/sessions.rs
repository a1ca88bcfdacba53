//! Calls over a pre-established session (TS 24.380 clause 9).

use fc_core::config::{Counter, Timer};
use fc_core::wire::{MediaLines, Message, ReasonCause, SessionMessage, SessionType};
use fc_core::{CallType, Departure, DropReason, Error, SessionCall, SessionId, SessionState};

use crate::harness::{Scene, Setup, media_address};

/// A started the call and talks. C has a session, and has not joined.
fn with_session(setup: Setup) -> (Scene, SessionId) {
    let mut scene = setup.members("A", |a| a.initiator = true).talk();
    let session = scene.give_session('C');
    (scene, session)
}

fn group() -> (Scene, SessionId) {
    with_session(Setup::new("AB"))
}

fn state(scene: &Scene, session: SessionId) -> SessionState {
    scene.engine.session(session).unwrap().state
}

fn on_session(scene: &mut Scene, change: impl FnOnce(&mut SessionCall)) -> Result<(), Error> {
    scene.update('C', |c| change(c.session.as_mut().unwrap()))
}

fn last<'a>(scene: &'a Scene, text: &str) -> SessionMessage<'a> {
    match scene.last("C", text) {
        Message::Session(message) => message,
        other => panic!("{other:?} is no session message"),
    }
}

const CONNECTED: &str = "
    0    | C joins      | C: CONNECT; C: TAKEN(A,s1)
    0.04 | C answers(0) | event SessionConnected; voice A>B,C
";

#[test]
fn terminating_call() {
    let (mut scene, session) = group();
    scene.play(CONNECTED).play("9 | |");
    let connect = last(&scene, "CONNECT");
    let identity = connect.session_identity().unwrap();
    assert_eq!(
        (identity.session_type, identity.uri),
        (SessionType::Prearranged, "sip:call@example.org")
    );
    assert_eq!(connect.group_id(), Some("sip:fire@example.org"));
    assert_eq!(connect.inviting_user_id(), Some("sip:A@example.org"));
    assert_eq!(
        scene.engine.session(session).unwrap().participant,
        Some(scene.ids[&'C'])
    );
    assert_eq!(scene.member('C').session, Some(session));
}

#[test]
fn first_connect_lost() {
    let (mut scene, session) = group();
    scene.play(
        "
        0    | C joins      | C: CONNECT; C: TAKEN(A,s1)
        2    |              | C: CONNECT
        2.04 | C answers(0) | C: TAKEN(A,s2)
        9    |              |
    ",
    );
    assert_eq!(scene.messages[0].payload, scene.messages[2].payload);
    assert_eq!(state(&scene, session), SessionState::InUse);
}

#[test]
fn connect_exhausted() {
    let (mut scene, session) = group();
    scene.play(
        "
        0    | C joins | C: CONNECT; C: TAKEN(A,s1)
        2    |         | C: CONNECT
        4    |         | C: CONNECT
        6    |         | event SessionFailed(unanswered); event SessionFree(unanswered)
        6.01 | C RTP   | voice C>
        9    |         | voice A>B
    ",
    );
    assert_eq!(state(&scene, session), SessionState::Free);
}

#[test]
fn a_refusal_is_answered_with_the_matching_cause() {
    let cases = [
        (1, "(0)", "busy"),
        (2, "", "not_accepted"),
        (3, "(1)", "authentication_failed"),
        (9, "", "unknown"),
    ];
    for (code, cause, name) in cases {
        let (mut scene, session) = group();
        scene.play(&format!(
            "
            0    | C joins           | C: CONNECT; C: TAKEN(A,s1)
            0.05 | C answers({code}) | C: DISCONNECT{cause}; event SessionFailed({name})
            0.06 | C RTP             | voice C>; voice A>B
        "
        ));
        assert_eq!(state(&scene, session), SessionState::Releasing);
        scene.play(
            "
            0.09 | C answers(0) | event SessionFree
            9    |              |
        ",
        );
        assert_eq!(
            last(&scene, "DISCONNECT").session_identity(),
            last(&scene, "CONNECT").session_identity()
        );
    }
}

#[test]
fn disconnect_exhausted_after_t4() {
    let (mut scene, session) = with_session(Setup::new("AB").counter(Counter::C7, 1));
    scene.play(CONNECTED).play(
        "
        1  | A REL     | all: IDLE(s2)
        31 | call ends | event HangTime(release); C: DISCONNECT(4)
        33 |           | C: DISCONNECT(4)
        35 |           | C: DISCONNECT(4)
        37 |           | event SessionFree(unanswered)
        45 |           |
    ",
    );
    assert_eq!(state(&scene, session), SessionState::Free);
}

#[test]
fn each_timer_goes_with_its_own_counter() {
    let setup = || {
        let setup = Setup::new("AB")
            .timer(Timer::T55, 1000)
            .counter(Counter::C55, 2);
        with_session(setup.timer(Timer::T56, 500).counter(Counter::C56, 5)).0
    };
    let mut scene = setup();
    assert_eq!(
        scene.input("C joins").run_to(9.0).times("C: CONNECT"),
        [0, 1000]
    );
    assert_eq!(scene.times("SessionFree"), [2000]);

    let mut scene = setup();
    scene.play(CONNECTED).restart_clock().input("call ends");
    assert_eq!(
        scene.run_to(9.0).times("C: DISCONNECT"),
        [0, 500, 1000, 1500, 2000]
    );
    assert_eq!(scene.times("SessionFree"), [2500]);
}

#[test]
fn originating_calls() {
    let (mut scene, session) = with_session(Setup::new("AB").members("C", |c| c.initiator = true));
    on_session(&mut scene, |call| call.pending = true).unwrap();
    let mut scene = scene.ignoring("TAKEN");
    scene.play("0 | C joins |");
    assert_eq!(state(&scene, session), SessionState::InUse);
    on_session(scene.run_to(0.08), |call| {
        (call.pending, call.confirmed) = (false, Some(false));
        call.warning_text = Some("122 too many participants".into());
        call.invited_user_id = Some("sip:B@example.org".into());
    })
    .unwrap();
    scene.play(
        "
        0.08 |              | C: CONNECT
        0.12 | C answers(0) |
        5    | C leaves     | event SessionFree
    ",
    );
    let connect = last(&scene, "CONNECT");
    assert_eq!(
        (connect.group_id(), connect.inviting_user_id()),
        (None, None)
    );
    assert_eq!(connect.warning_text(), Some("122 too many participants"));
    assert_eq!(
        (connect.answer_confirmed(), connect.invited_user_id()),
        (Some(false), Some("sip:B@example.org"))
    );

    on_session(&mut scene, |call| call.pending = true).unwrap();
    on_session(scene.play("6 | C joins |").run_to(6.08), |call| {
        call.pending = false
    })
    .unwrap();
    scene.play(
        "
        6.08  | | C: CONNECT
        8.08  | | C: CONNECT
        10.08 | | C: CONNECT
        12.08 | | event SessionFree(unanswered)
    ",
    );
}

#[test]
fn release_overtakes_connect() {
    group().0.play(
        "
        0    | C joins      | C: CONNECT; C: TAKEN(A,s1)
        0.5  | call ends    | C: DISCONNECT
        2.5  |              | C: DISCONNECT
        2.54 | C answers(0) | event SessionFree
        9    |              |
    ",
    );
}

#[test]
fn the_refusal_of_a_pending_call_is_a_disconnect_without_a_connect() {
    let (mut scene, _) = group();
    on_session(&mut scene, |call| call.pending = true).unwrap();
    scene.play("0 | C joins | C: TAKEN(A,s1)");
    scene.remove(
        'C',
        Departure::Disconnected(Some(ReasonCause::TooFewAffiliatedMembers)),
    );
    scene.play("0 | | C: DISCONNECT(6)");
}

#[test]
fn a_participant_on_a_session_takes_the_floor_like_any_other() {
    group().0.play(CONNECTED).play(
        "
        1 | C REQ(2)     | C: QPI(1,2)
        2 | A REL; C RTP | C: GRANTED(30,2); A,B: TAKEN(C,s2); voice C>A,B
    ",
    );
}

#[test]
fn a_stray_refusal_does_not_end_a_live_call_and_the_same_settings_send_nothing() {
    let (mut scene, session) = group();
    assert_eq!(scene.try_input("C REQ(1)"), Err(DropReason::Unexpected));
    assert_eq!(
        scene.play(CONNECTED).try_input("C answers(1)"),
        Err(DropReason::Unexpected)
    );
    assert_eq!(scene.try_input("B answers(0)"), Err(DropReason::Unexpected));
    scene.update('C', |_| {}).unwrap();
    assert_eq!(state(scene.play("9 | |"), session), SessionState::InUse);
}

#[test]
fn a_session_that_is_not_free_refuses_another_call() {
    let (mut scene, _) = group();
    scene.play(CONNECTED);
    let second_call = scene
        .engine
        .create_call(scene.now(), &scene.settings)
        .unwrap();
    let add = |scene: &mut Scene| {
        scene
            .engine
            .add_participant(scene.now(), second_call, &scene.members[&'C'])
    };
    assert_eq!(add(&mut scene), Err(Error::SessionBusy));
    assert_eq!(add(scene.input("call ends")), Err(Error::SessionBusy));
    assert!(add(scene.input("C answers(0)")).is_ok());
}

#[test]
fn ending_a_session_takes_its_participant_out_without_a_word_to_it() {
    let (mut scene, session) = group();
    scene
        .play(CONNECTED)
        .play("1 | A REL; C REQ(1) | all: IDLE(s2); C: GRANTED(30,1); A,B: TAKEN(C,s3)");
    scene.engine.end_session(scene.now(), session).unwrap();
    scene.play("1 | | A,B: IDLE(s4)");
    assert_eq!(
        scene.engine.participant(scene.ids[&'C']),
        Err(Error::UnknownParticipant)
    );
    assert_eq!(scene.try_input("C REQ(1)"), Err(DropReason::UnknownSender));
}

#[test]
fn a_session_gets_a_new_address_in_mid_call() {
    let (mut scene, session) = group();
    let leg = fc_core::Leg::new(crate::harness::floor_address('F'), media_address('F'));
    scene.play(CONNECTED).run_to(1.0);
    scene
        .engine
        .update_session(scene.now(), session, &leg)
        .unwrap();
    scene.play(
        "
        1 |           | F: TAKEN(A,s2)
        2 | call ends | voice A>B,F; F: DISCONNECT
    ",
    );
}

#[test]
fn zero_timers_and_counters_send_one_message() {
    let zero_counters = Setup::new("AB").counter(Counter::C55, 0);
    assert_eq!(
        with_session(zero_counters)
            .0
            .input("C joins")
            .run_to(9.0)
            .times("C: CONNECT"),
        [0]
    );

    with_session(Setup::new("AB").timer(Timer::T55, 0).timer(Timer::T56, 0))
        .0
        .play(
            "
        0  | C joins   | C: CONNECT; C: TAKEN(A,s1)
        20 | call ends | C: DISCONNECT; event SessionFree
        30 |           |
    ",
        );
}

#[test]
fn connect_names_the_type_of_call_and_hides_a_private_caller() {
    let types = [
        (CallType::Chat, SessionType::Chat),
        (CallType::Private, SessionType::Private),
        (CallType::Adhoc, SessionType::None),
        (CallType::Broadcast, SessionType::Prearranged),
    ];
    for (call_type, session_type) in types {
        let setup = Setup::new("A")
            .call_type(call_type)
            .members("A", |a| (a.initiator, a.privacy) = (true, true));
        let mut scene = setup.joined();
        let streams = MediaLines {
            audio_line: 1,
            floor_line: 3,
        };
        scene.give_session('C');
        on_session(&mut scene, |call| {
            (call.media_lines, call.pck_i_message) = (Some(streams), Some(vec![7; 300]))
        })
        .unwrap();
        let connect = last(scene.input("C joins"), "CONNECT");
        assert_eq!(
            connect.session_identity().unwrap().session_type,
            session_type
        );
        assert_eq!(connect.group_id().is_none(), call_type == CallType::Private);
        assert_eq!(
            connect.inviting_user_id(),
            Some("sip:anonymous@invalid.invalid")
        );
        assert_eq!(
            (connect.media_streams(), connect.pck_i_message()),
            (Some(streams), Some(&[7; 300][..]))
        );
    }
}

#[test]
fn a_connect_that_cannot_be_encoded_is_refused_and_leaves_the_session_free() {
    type Change = fn(&mut SessionCall);
    let cases: [(&str, Change); 4] = [
        ("identity", |call| call.identity = "x".repeat(255)),
        ("identity", |call| call.identity.clear()),
        ("warning_text", |call| {
            call.warning_text = Some("x".repeat(256))
        }),
        ("pck_i_message", |call| {
            call.pck_i_message = Some(vec![0; 4097])
        }),
    ];
    for (named, change) in cases {
        let (mut scene, session) = group();
        on_session(&mut scene, change).unwrap();
        assert!(
            matches!(scene.join('C'), Err(Error::InvalidSetting { setting, .. }) if setting == named)
        );
        assert_eq!(state(&scene, session), SessionState::Free);
    }
}

#[test]
fn timers_that_are_due_together_run_for_the_call_and_then_for_its_sessions_in_turn() {
    let setup = Setup::new("A")
        .timer(Timer::T7, 6000)
        .counter(Counter::C55, 1)
        .timer(Timer::T55, 6000);
    let mut scene = setup.joined();
    let sessions = ['B', 'C', 'D'].map(|name| scene.give_session(name));
    scene
        .input("B joins")
        .input("C joins")
        .run_to(0.001)
        .input("D joins")
        .restart_clock();
    scene.play("5.999 | | A,B,C,D: IDLE(s1)");
    let states = sessions.map(|session| state(&scene, session));
    assert_eq!(
        states,
        [SessionState::Free, SessionState::Free, SessionState::InUse]
    );
}

#[test]
fn the_longest_mikey_message_fits_in_connect() {
    let (mut scene, _) = group();
    on_session(&mut scene, |call| call.pck_i_message = Some(vec![0; 4096])).unwrap();
    assert_eq!(scene.input("C joins").times("C: CONNECT"), [0]);
}

#[test]
fn a_former_initiator_is_not_named_as_its_own_caller() {
    let mut scene = Setup::new("A")
        .members("C", |c| c.initiator = true)
        .joined();
    scene.give_session('C');
    on_session(&mut scene, |call| call.pending = true).unwrap();
    let answered_as_invitee = |c: &mut fc_core::ParticipantSettings| {
        c.initiator = false;
        c.session.as_mut().unwrap().pending = false;
    };
    scene
        .input("C joins")
        .update('C', answered_as_invitee)
        .unwrap();
    let inviter = last(&scene, "CONNECT").inviting_user_id();
    assert_eq!(inviter, Some("sip:anonymous@invalid.invalid"));
}
