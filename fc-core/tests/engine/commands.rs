//! Refused commands, stale handles, the clock, and what is left when things end.

use std::time::Duration;

use fc_core::config::{Limits, ServiceConfig, Timer};
use fc_core::wire::FloorKind;
use fc_core::{
    Bearer, BearerKind, CallSettings, CallType, Channel, Contest, Datagram, Departure, Engine,
    Error, FloorMode, FloorState, ParticipantSettings, Priority, SessionCall, Time, Usage,
};

use crate::harness::{Scene, Setup, bearer_settings, floor_address, floor_message, ms};

fn named(error: &Error) -> &'static str {
    match *error {
        Error::InvalidSetting { setting, .. } | Error::FixedSetting { setting } => setting,
        ref other => panic!("{other} names no setting"),
    }
}

#[test]
fn contradictory_call_settings_are_refused_by_name() {
    fn bearer() -> Option<Bearer> {
        Bearer::new(bearer_settings(BearerKind::Mbms, 1)).ok()
    }
    type Change = fn(&mut CallSettings);
    let cases: [(&str, Change); 10] = [
        ("group_id", |call| call.group_id = Some("g".repeat(256))),
        ("group_id", |call| call.group_id = Some(String::new())),
        ("group_id", |call| call.bearer = bearer()),
        ("bearer", |call| {
            (call.call_type, call.bearer) = (CallType::Private, bearer())
        }),
        ("floor_control", |call| call.floor_control = false),
        ("temporary", |call| {
            (call.call_type, call.temporary) = (CallType::Ambient, true)
        }),
        ("initialising", |call| call.initialising = true),
        ("max_talkers", |call| call.max_talkers = Some(0)),
        ("max_talkers", |call| call.max_talkers = Some(33)),
        ("max_participants", |call| call.max_participants = Some(0)),
    ];
    let mut engine = Engine::new(&ServiceConfig::sample());
    for (setting, change) in cases {
        let mut settings = CallSettings::default();
        change(&mut settings);
        assert_eq!(
            named(&engine.create_call(Time::ZERO, &settings).unwrap_err()),
            setting
        );
    }
    assert_eq!(engine.usage(), Usage::default());
}

#[test]
fn a_refused_update_changes_nothing() {
    type CallChange = fn(&mut CallSettings);
    type MemberChange = fn(&mut ParticipantSettings);
    let calls: [(&str, CallChange); 4] = [
        ("call_type", |call| call.call_type = CallType::Chat),
        ("mode", |call| call.mode = FloorMode::Dual),
        ("temporary", |call| call.temporary = true),
        ("group_id", |call| call.group_id = None),
    ];
    let members: [(&str, MemberChange); 7] = [
        ("user_id", |member| member.user_id.push('x')),
        ("functional_alias", |member| {
            member.functional_alias = Some("a".repeat(256))
        }),
        ("participant_type", |member| {
            member.participant_type = Some(String::new())
        }),
        ("payload_type", |member| member.leg.payload_type = Some(128)),
        ("floor", |member| {
            member.leg.floor = "0.0.0.0:5000".parse().ok()
        }),
        ("floor", |member| {
            member.leg.floor = "127.0.0.1:0".parse().ok()
        }),
        ("media", |member| {
            member.leg.media = "233.252.0.1:5000".parse().ok()
        }),
    ];
    let mut scene = Setup::new("AB").talk();
    for (setting, change) in calls {
        let refusal = scene.update_call(|call| {
            call.system = true;
            change(call);
        });
        assert_eq!(named(&refusal.unwrap_err()), setting);
    }
    for (setting, change) in members {
        let refusal = scene.update('B', |member| {
            member.receive_only = true;
            change(member);
        });
        assert_eq!(named(&refusal.unwrap_err()), setting);
    }
    let session = scene.give_session('C');
    let onto_a_session = scene.update('B', |b| {
        b.session = Some(SessionCall::new(session, "sip:call"))
    });
    assert_eq!(named(&onto_a_session.unwrap_err()), "session");
    let clash = scene.update('B', |b| b.leg.floor = Some(floor_address('A')));
    assert_eq!(clash, Err(Error::AddressInUse(floor_address('A'))));
    scene.play("1 | B REQ(1) | B: QPI(1,1); voice A>B");
}

#[test]
fn a_full_call_refuses_one_more() {
    assert_eq!(
        Setup::new("AB")
            .call_type(CallType::Private)
            .joined()
            .join('C'),
        Err(Error::CallFull { limit: 2 })
    );
    let mut scene = Setup::new("ABC")
        .call(|call| call.max_participants = Some(3))
        .joined();
    assert_eq!(scene.join('D'), Err(Error::CallFull { limit: 3 }));
    assert_eq!(scene.input("B leaves").join('D'), Ok(()));
}

#[test]
fn a_stale_handle_is_refused_even_when_its_place_is_taken_again() {
    let mut scene = Setup::new("AB").joined();
    let (now, call, left) = (scene.now(), scene.call, scene.ids[&'A']);
    scene.input("A leaves").input("C joins");
    assert_eq!(
        scene.engine.remove_participant(now, left, Departure::Left),
        Err(Error::UnknownParticipant)
    );
    assert_eq!(
        scene
            .engine
            .update_participant(now, left, &scene.members[&'A']),
        Err(Error::UnknownParticipant)
    );

    let session = scene.give_session('D');
    scene.engine.end_session(now, session).unwrap();
    scene.give_session('E');
    assert_eq!(scene.join('D'), Err(Error::UnknownSession));
    assert_eq!(
        scene.engine.end_session(now, session),
        Err(Error::UnknownSession)
    );

    scene
        .input("call ends")
        .engine
        .create_call(now, &CallSettings::default())
        .unwrap();
    assert_eq!(
        scene.engine.end_call(now, call, None),
        Err(Error::UnknownCall)
    );
    assert_eq!(scene.join('A'), Err(Error::UnknownCall));
    assert_eq!(
        scene.engine.participant(scene.ids[&'B']),
        Err(Error::UnknownParticipant)
    );
}

#[test]
fn the_status_shows_talkers_queue_and_effective_values() {
    let mut scene = Setup::new("ABC")
        .call(|call| call.preempt_priority = None)
        .limits(|l| l.priority_levels = 256)
        .talk();
    let status = scene.input("B REQ(1)").input("C REQ(2)").status();
    let ids = |names: &str| {
        names
            .chars()
            .map(|name| scene.ids[&name])
            .collect::<Vec<_>>()
    };
    assert_eq!(
        (status.state, status.talkers, status.queue),
        (FloorState::Taken, ids("A"), ids("CB"))
    );
    assert_eq!(
        (
            status.top_priority,
            status.preempt_priority,
            status.max_talkers
        ),
        (Priority(255), Priority(255), 1)
    );
    assert_eq!(
        scene
            .engine
            .participants(scene.call)
            .unwrap()
            .collect::<Vec<_>>(),
        ids("ABC")
    );
    assert_eq!(
        (scene.member('A').user_id, scene.ids[&'A'].call()),
        ("sip:A@example.org", scene.call)
    );
}

/// A call with talkers, a queue, an offender, a subchannel and a session, at each stage of its story.
fn each_stage() -> impl Iterator<Item = Scene> {
    const STORY: [&str; 9] = [
        "A joins",
        "B joins",
        "C joins",
        "A REQ(1)",
        "A RTP",
        "C REQ(1)",
        "B REQ(10)",
        "C RTP",
        "A REL",
    ];
    let modes = [FloorMode::Single, FloorMode::Dual, FloorMode::MultiTalker];
    let stages = modes
        .into_iter()
        .flat_map(|mode| (0..=STORY.len()).map(move |steps| (mode, steps)));
    stages.map(|(mode, steps)| {
        let mut scene = Setup::new("")
            .mode(mode)
            .bearer(BearerKind::Mbms, "AB")
            .empty();
        scene.give_session('C');
        for input in &STORY[..steps] {
            scene.input(input);
        }
        scene
    })
}

fn assert_nothing_is_left(mut scene: Scene) {
    let session = scene.members[&'C'].session.as_ref().unwrap().session;
    scene.engine.end_session(scene.now(), session).unwrap();
    assert_eq!(
        (scene.engine.usage(), scene.engine.next_deadline()),
        (Usage::default(), None)
    );
    assert_eq!(
        scene.settings.bearer.as_ref().unwrap().free_subchannels(),
        1
    );
    scene.restart_clock().play("100 | |");
}

#[test]
fn ending_a_call_in_any_state_leaves_nothing() {
    for mut scene in each_stage() {
        scene.input("call ends");
        assert_nothing_is_left(scene);
    }
}

#[test]
fn removing_the_participants_in_any_state_leaves_an_idle_floor() {
    for mut scene in each_stage() {
        for name in scene.ids.clone().into_keys() {
            scene.remove(name, Departure::Disconnected(None));
        }
        let status = scene.status();
        assert_eq!(
            (status.state, status.talkers, status.queue),
            (FloorState::Idle, vec![], vec![])
        );
        scene.input("call ends");
        assert_nothing_is_left(scene);
    }
}

#[test]
fn dropping_an_engine_gives_its_subchannels_back() {
    let bearer = Setup::new("AB")
        .bearer(BearerKind::Mbs, "B")
        .talk()
        .settings
        .bearer
        .unwrap();
    assert_eq!(bearer.free_subchannels(), 1);
}

#[test]
fn no_timer_fires_early_between_ticks_and_time_cannot_go_back() {
    let mut scene = Setup::new("AB").joined();
    let at = |micros| Time::from(Duration::from_micros(micros));
    let request = floor_message(FloorKind::Request, |_| {});
    scene.engine.advance(at(1_000_400));
    scene
        .engine
        .receive(
            Time::ZERO,
            Datagram::new(Channel::Floor, floor_address('A'), &request),
        )
        .unwrap();
    scene.engine.advance(at(5_000_399));
    assert_eq!(scene.status().state, FloorState::Taken);
    assert_eq!(scene.engine.next_deadline(), Some(at(5_001_000)));
    let expiries = scene.engine.advance(at(5_001_700));
    assert_eq!(
        (expiries.count, expiries.lateness),
        (1, Duration::from_micros(700))
    );
    assert_eq!(scene.status().state, FloorState::Idle);
}

#[test]
fn timers_can_be_run_a_few_at_a_time() {
    let mut limits = Limits::default();
    limits.set_timer(Timer::T4, ms(100));
    let mut engine = Engine::builder(&limits).build();
    for _ in 0..5 {
        engine
            .create_call(Time::ZERO, &CallSettings::default())
            .unwrap();
    }
    let due = Time::from_millis(100);
    assert_eq!(
        (engine.advance_at_most(due, 3).count, engine.next_deadline()),
        (3, Some(due))
    );
    assert_eq!(engine.advance_at_most(due, 3).count, 2);
    assert_eq!(std::iter::from_fn(|| engine.poll_event()).count(), 5);
}

#[test]
fn the_same_seed_gives_the_same_bytes_and_a_refusal_does_not_disturb_them() {
    let run = |seed, refusal| {
        let mut scene = Setup::new("AB")
            .engine(move |engine| engine.seed(seed))
            .joined();
        if refusal {
            scene.join('A').unwrap_err();
            scene
                .engine
                .create_session(&scene.members[&'A'].leg)
                .unwrap_err();
        }
        scene.input("A REQ(1)").messages.clone()
    };
    assert_eq!(run(7, false), run(7, true));
    assert_ne!(run(7, false), run(8, false));
}

#[test]
fn an_engine_can_move_between_threads() {
    let mut scene = Setup::new("AB").talk();
    scene.engine = std::thread::spawn(move || scene.engine).join().unwrap();
    scene.play("1 | | voice A>B");
}

#[test]
fn the_outbox_is_empty_once_it_has_been_drained() {
    let mut scene = Setup::new("").empty();
    let member = &scene.members[&'A'];
    scene
        .engine
        .add_participant(Time::ZERO, scene.call, member)
        .unwrap();
    assert!(!scene.engine.drain_transmits().is_empty());
    assert!(scene.engine.drain_transmits().is_empty());
}

#[test]
fn an_event_names_its_call_and_its_participant() {
    let mut scene = Setup::new("AB").free();
    let (now, call, a) = (scene.now(), scene.call, scene.ids[&'A']);
    for kind in [FloorKind::Request, FloorKind::Release] {
        let message = floor_message(kind, |_| {});
        let datagram = Datagram::new(Channel::Floor, floor_address('A'), &message);
        scene.engine.receive(now, datagram).unwrap();
    }
    let events = std::iter::from_fn(|| scene.engine.poll_event());
    let subjects: Vec<_> = events
        .map(|event| (event.call(), event.participant()))
        .collect();
    // Granted, Released and Idle.
    assert_eq!(
        subjects,
        [Some(a), Some(a), None].map(|participant| (Some(call), participant))
    );
}

#[test]
fn a_policy_can_differ_by_group_and_by_call_type() {
    for (call_type, outcome) in [
        (CallType::Chat, "A: REVOKE(4); B: QPI(1,1)"),
        (CallType::Group, "B: QPI(1,1)"),
    ] {
        let policy = |contest: &Contest<'_>| {
            (contest.call_type, contest.group_id) == (CallType::Chat, Some("sip:fire@example.org"))
        };
        let setup = Setup::new("AB").call(|call| call.call_type = call_type);
        let mut scene = setup.engine(move |engine| engine.policy(policy)).talk();
        scene.play(&format!("1 | B REQ(1) | {outcome}"));
    }
}
