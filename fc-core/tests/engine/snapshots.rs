//! Saving and restoring.

use std::time::Duration;

use fc_core::config::{Limits, Timer};
use fc_core::protect::SendIndexes;
use fc_core::wire::FloorKind;
use fc_core::{
    Bearer, BearerKind, Channel, DropReason, Engine, EngineBuilder, Error, FloorMode, FloorState,
    Leg, PortPair, Restore, SessionState, Ssrc, Time, Urgency, Usage,
};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::harness::{Scene, Setup, bearer_settings, floor_address, ms};
use crate::protection::{key, sealed};

fn fresh_engine() -> Engine {
    let engine = Engine::builder(Limits::default()).seed(99);
    engine.send_indexes(SendIndexes::new()).build()
}

/// Puts saved bytes in the place of the scene's call, in a new engine whose clock is elsewhere.
fn restore(scene: &mut Scene, saved: &[u8], mut how: Restore<'_>) {
    let order: Vec<_> = scene.engine.participants(scene.call).unwrap().collect();
    scene.engine = fresh_engine();
    scene.skip(123_456);
    if let Some(bearer) = &mut scene.settings.bearer {
        *bearer = Bearer::restore(&bearer.save()).unwrap();
        how = how.with_bearer(bearer.clone());
    }
    scene.call = scene.engine.restore_call(scene.now(), saved, how).unwrap();
    let restored: Vec<_> = scene.engine.participants(scene.call).unwrap().collect();
    for (name, id) in &mut scene.ids {
        *id = restored[order.iter().position(|old| old == id).unwrap()];
        if let Some(on) = &mut scene.members.get_mut(name).unwrap().session {
            on.session = scene.engine.participant(*id).unwrap().session.unwrap();
        }
    }
}

fn save(scene: &Scene) -> Vec<u8> {
    scene.engine.save_call(scene.now(), scene.call).unwrap()
}

const INPUTS: [&str; 16] = [
    "REQ(1)",
    "REQ(5)",
    "REQ(10)",
    "REQ(2) @1",
    "REQ(2) +D",
    "REL",
    "REL @1",
    "RTP",
    "RTP",
    "stops",
    "POS?",
    "cancels",
    "mutes",
    "listens",
    "unlistens",
    "upgrades",
];

proptest! {
    #![proptest_config(Config { cases: 48, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Config::default() })]

    #[test]
    fn saving_and_restoring_changes_nothing_that_follows(
        mode in prop::sample::select(vec![FloorMode::Single, FloorMode::Dual, FloorMode::MultiTalker, FloorMode::AudioCutIn]),
        steps in prop::collection::vec((0..900u32, prop::char::range('A', 'D'), prop::sample::select(&INPUTS[..])), 1..40),
        moment: prop::sample::Index,
    ) {
        let run = |restore_at: Option<usize>| {
            let setup = Setup::new("ABC").mode(mode).bearer(BearerKind::Mbs, "AB").timer(Timer::T15, 2000);
            let mut scene = setup.limits(|limits| {
                (limits.max_queue_wait, limits.emergency_group_time_limit) = (Some(ms(3000)), Some(ms(2500)));
            }).members("C", |c| (c.rights.cancel_queued, c.rights.claim_emergency) = (true, true)).joined();
            scene.give_session('D');
            scene.input("D joins").input("D answers(0)");
            let mut millis = 0;
            for (index, &(pause, name, input)) in steps.iter().enumerate() {
                millis += pause;
                scene.run_to(f64::from(millis) / 1000.0);
                if restore_at == Some(index) {
                    let saved = save(&scene);
                    restore(&mut scene, &saved, Restore::exact());
                }
                scene.input(&format!("{name} {input}"));
            }
            scene.run_to(f64::from(millis) / 1000.0 + 5.0).input("call ends").run_to(f64::from(millis) / 1000.0 + 12.0);
            (scene.messages, scene.voice, scene.events)
        };
        prop_assert!(run(None) == run(Some(moment.index(steps.len()))));
    }
}

/// A is revoked and B waits; C is protected and multiplexed; D has not answered its Connect.
fn fixture_scene() -> Scene {
    let mut scene = Setup::new("ABC")
        .bearer(BearerKind::Mbms, "AB")
        .members("B", |b| {
            b.functional_alias = Some("sip:chief@example.org".into())
        })
        .members("C", |c| {
            (c.leg.key, c.leg.floor_ssrc, c.leg.nat) = (Some(key(1)), Some(Ssrc(7)), true)
        })
        .talk();
    scene.give_session('D');
    scene
        .input("D joins")
        .run_to(1.0)
        .input("B REQ(10) @5")
        .run_to(1.25)
        .restart_clock();
    scene
}

/// The files in `fixtures/` are never rewritten: a new format adds files beside them.
#[test]
fn a_call_saved_in_format_1_goes_on_where_it_was() {
    let mut scene = fixture_scene().ignoring("MAP");
    restore(
        &mut scene,
        include_bytes!("fixtures/call-v1.bin"),
        Restore::exact(),
    );
    scene.play(
        "
        0.75 |         | A: REVOKE(4); D: CONNECT; voice A>C,D,SUB
        1.75 |         | A: REVOKE(4)
        2.75 | A stops | B: GRANTED(30,10)@5; SUB,D: TAKEN(B,s1); C: OPAQUE; D: CONNECT
    ",
    );
    assert_eq!(scene.times("GP: MAP")[0], 250);
    assert_eq!(
        scene.last_floor("SUB", "TAKEN").functional_alias(),
        Some("sip:chief@example.org")
    );
}

#[test]
fn a_session_and_a_bearer_saved_in_format_1_open() {
    let mut scene = Setup::new("").empty();
    let session = scene
        .engine
        .restore_session(
            Time::ZERO,
            include_bytes!("fixtures/session-v1.bin"),
            Restore::exact(),
        )
        .unwrap();
    assert_eq!(
        scene.engine.session(session).unwrap().state,
        SessionState::Releasing
    );
    scene.play(
        "
        1.5 |              | D: DISCONNECT
        2   | D answers(0) | event SessionFree
    ",
    );
    let mut settings = bearer_settings(BearerKind::Mbs, 2);
    settings.floor_key = Some(key(2));
    assert_eq!(
        Bearer::restore(include_bytes!("fixtures/bearer-v1.bin"))
            .unwrap()
            .settings(),
        &settings
    );
}

#[test]
fn a_restored_timer_is_not_early_between_ticks() {
    let mut scene = Setup::new("AB").free();
    let micros = |micros| Duration::from_micros(micros);
    scene.input("A REQ(1)");
    let saved = scene
        .engine
        .save_call(scene.now() + micros(900), scene.call)
        .unwrap();
    let (mut engine, restored_at) = (fresh_engine(), Time::from(micros(10_900)));
    let call = engine
        .restore_call(restored_at, &saved, Restore::exact())
        .unwrap();
    engine.advance(restored_at + micros(3_999_099));
    assert_eq!(engine.call(call).unwrap().state, FloorState::Taken);
    engine.advance(restored_at + micros(4_001_100));
    assert_eq!(engine.call(call).unwrap().state, FloorState::Idle);
}

#[test]
fn after_a_crash_the_floor_is_idle_and_a_talker_is_told_that_it_lost_it() {
    let mut scene = Setup::new("ABC")
        .call(|call| call.max_duration = Some(ms(20_000)))
        .free();
    let saved = save(scene.input("C mutes"));
    scene.input("A REQ(1)").input("B REQ(1)").restart_clock();
    restore(&mut scene, &saved, Restore::after_crash(ms(10_000)));
    scene.play(
        "
        0   |                 | all: IDLE(s16384)
        0.1 | A RTP           | A: REVOKE(3); voice A>
        0.2 | A REL           | A: IDLE(s16385)
        0.3 | B REQ(1); B RTP | B: GRANTED(30,1); A,C: TAKEN(B,s16386); voice B>A,C
        7.5 |                 | event MaxDuration(release)
    ",
    );
}

#[test]
fn after_a_crash_a_saved_grant_is_void_and_the_group_is_unmapped_everywhere() {
    let bearer = Bearer::new(bearer_settings(BearerKind::Mbms, 2)).ok();
    let mut scene = Setup::new("AB").call(|call| call.bearer = bearer).talk();
    let saved = save(scene.input("A stops").input("B REQ(1)").restart_clock());
    restore(&mut scene, &saved, Restore::after_crash(ms(0)));
    scene.play("0 | | SUB: UNMAP; SUB: UNMAP; all: IDLE(s16385)");
    assert_eq!(
        (
            scene.status().queue,
            scene.settings.bearer.unwrap().free_subchannels()
        ),
        (vec![], 2)
    );
}

#[test]
fn a_save_is_due_long_before_the_sequence_numbers_pass_the_jump() {
    let mut scene = Setup::new("AB").joined();
    for _ in 0..3 {
        for _ in 0..900 {
            scene.input("A REL");
        }
        scene.run_to(scene.now().since_origin().as_secs_f64() + 1.0);
    }
    assert_eq!(scene.times("SaveDue"), [1000, 2000]);
}

#[test]
fn a_replay_window_and_an_urgency_survive() {
    let setup = Setup::new("AB").members("A", |a| {
        (a.leg.key, a.urgency) = (Some(key(1)), Urgency::Emergency)
    });
    let mut scene = setup.free();
    let request = sealed(&key(1), &SendIndexes::new(), FloorKind::Request);
    scene
        .receive(Channel::Floor, floor_address('A'), &request)
        .unwrap();
    let saved = save(&scene);
    restore(&mut scene, &saved, Restore::exact());
    assert_eq!(
        scene.receive(Channel::Floor, floor_address('A'), &request),
        Err(DropReason::Replayed)
    );
    assert_eq!(scene.status().urgency, Urgency::Emergency);
}

#[test]
fn a_call_whose_subchannel_is_taken_goes_on_by_unicast() {
    let mut scene = Setup::new("AB").bearer(BearerKind::Mbms, "B").talk();
    let (saved, still_lent) = (save(&scene), scene.settings.bearer.take().unwrap());
    let original = std::mem::replace(&mut scene.engine, fresh_engine());
    scene.call = scene
        .engine
        .restore_call(
            scene.now(),
            &saved,
            Restore::exact().with_bearer(still_lent),
        )
        .unwrap();
    scene.play(
        "
        0 | | event Unmapped
        1 | | voice A>B
    ",
    );
    drop(original);
}

#[test]
fn a_clash_of_addresses_restores_nothing_and_other_ports_resolve_it() {
    let mut scene = fixture_scene();
    let saved = save(&scene);
    restore(&mut scene, &saved, Restore::exact());
    let before = scene.engine.usage();
    let clash = scene
        .engine
        .restore_call(scene.now(), &saved, Restore::exact());
    assert_eq!(
        (clash, scene.engine.usage()),
        (Err(Error::AddressInUse(floor_address('A'))), before)
    );

    let moved = scene
        .engine
        .restore_call(
            scene.now(),
            &saved,
            Restore::exact().with_ports(|_| PortPair(5)),
        )
        .unwrap();
    let ports = |id| scene.engine.participant(id).unwrap().leg.ports;
    assert!(
        scene
            .engine
            .participants(moved)
            .unwrap()
            .all(|id| ports(id) == PortPair(5))
    );
    let session = scene.member('D').session.unwrap();
    assert_eq!(
        scene.engine.save_session(scene.now(), session),
        Err(Error::SessionBusy)
    );
    for call in [moved, scene.call] {
        scene.engine.forget_call(call).unwrap();
    }
    assert_eq!(
        scene.restart_clock().play("9 | |").engine.usage(),
        Usage::default()
    );
}

#[test]
fn damaged_foreign_and_newer_bytes_are_refused() {
    let saved = save(&fixture_scene());
    let mut engine = fresh_engine();
    let mut refusal = |bytes: &[u8]| {
        engine
            .restore_call(Time::ZERO, bytes, Restore::exact())
            .unwrap_err()
    };
    for index in (0..saved.len()).filter(|index| !(4..6).contains(index)) {
        let mut altered = saved.clone();
        altered[index] ^= 0x10;
        assert!(matches!(refusal(&altered), Error::DamagedSnapshot(_)));
        assert!(matches!(
            refusal(&saved[..index]),
            Error::DamagedSnapshot(_)
        ));
    }
    let mut newer = saved.clone();
    newer[5] = 3;
    assert_eq!(
        refusal(&newer),
        Error::NewerSnapshot {
            found: 3,
            supported: 2
        }
    );
    assert_eq!(
        refusal(include_bytes!("fixtures/bearer-v1.bin")),
        Error::DamagedSnapshot("it holds another kind of state")
    );
    assert_eq!(engine.usage(), Usage::default());
}

#[test]
fn a_restored_call_keeps_its_subchannel_or_the_lack_of_one_without_an_event() {
    let setup = || Setup::new("AB").bearer(BearerKind::Mbms, "B");
    for mut scene in [setup().talk(), setup().free()] {
        let (saved, subchannel) = (save(&scene), scene.status().subchannel);
        restore(&mut scene, &saved, Restore::exact());
        assert_eq!(scene.engine.poll_event(), None);
        assert_eq!(scene.status().subchannel, subchannel);
    }
}

#[test]
fn a_restored_call_keeps_its_own_timers_in_an_engine_with_others() {
    let mut scene = Setup::new("AB").timer(Timer::T1, 1500).free();
    let saved = save(&scene);
    restore(&mut scene, &saved, Restore::exact());
    assert_eq!(
        scene.input("A REQ(1)").run_to(5.0).times("Released"),
        [1500]
    );
}

#[test]
fn saved_keys_are_restored_only_where_their_indexes_are_known() {
    let mut scene = Setup::new("AB")
        .members("A", |a| a.leg.key = Some(key(1)))
        .talk();
    let session = scene
        .engine
        .create_session(&Leg::default().with_key(key(2)))
        .unwrap();
    let now = scene.now();
    let call = scene.engine.save_call(now, scene.call).unwrap();
    let session = scene.engine.save_session(now, session).unwrap();
    let plain = Setup::new("AB").talk();
    let plain = plain.engine.save_call(now, plain.call).unwrap();
    let mut keyed = bearer_settings(BearerKind::Mbms, 1);
    keyed.control_key = Some(key(3));
    let keyed = Bearer::new(keyed).unwrap();

    let outcomes = |engine: fn() -> EngineBuilder| {
        let on_bearer = Restore::exact().with_bearer(keyed.clone());
        [
            engine()
                .build()
                .restore_call(now, &call, Restore::exact())
                .err(),
            engine().build().restore_call(now, &plain, on_bearer).err(),
            engine()
                .build()
                .restore_session(now, &session, Restore::exact())
                .err(),
        ]
    };
    assert_eq!(
        outcomes(|| Engine::builder(Limits::default())),
        [const { Some(Error::SendIndexesRequired) }; 3]
    );
    assert_eq!(
        outcomes(|| Engine::builder(Limits::default()).send_indexes(SendIndexes::reserved())),
        [const { None }; 3]
    );
}
