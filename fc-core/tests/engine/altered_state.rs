//! Saved state whose checksum is right, but whose writer cannot be trusted.

use fc_core::config::Limits;
use fc_core::wire::{self, FloorKind};
use fc_core::{
    CallId, CallSettings, Channel, Datagram, Engine, Error, FloorMode, FloorState,
    ParticipantSettings, Restore, SessionCall, Ssrc, Time, Usage,
};

use crate::harness::{Scene, Setup, floor_message, ms, rtp};

/// The magic, the version and the kind.
const HEADER_LEN: usize = 7;

/// The state with one octet changed, and with the checksum that goes with that.
fn alterations(saved: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let framed = &saved[..saved.len() - 4];
    let changes = (HEADER_LEN..framed.len()).flat_map(|at| [0, 1, 2, 3, 0xff].map(|to| (at, to)));
    changes
        .filter(|&(at, to)| framed[at] != to)
        .map(|(at, to)| {
            let mut altered = framed.to_vec();
            altered[at] = to;
            altered.extend(crc32fast::hash(&altered).to_be_bytes());
            altered
        })
}

/// A talks, and C and D have not answered their Connects.
fn scene(mode: FloorMode) -> Scene {
    let setup = Setup::new("AB").mode(mode).members("ABCD", |member| {
        member.user_id.truncate(5);
        (member.leg.payload_type, member.leg.floor_ssrc) = (Some(96), Some(Ssrc(7)));
    });
    let mut scene = setup.talk();
    for name in ['C', 'D'] {
        scene.give_session(name);
        scene.join(name).unwrap();
    }
    scene
}

fn assert_sound(engine: &mut Engine, call: CallId) {
    let status = engine.call(call).unwrap();
    let is_taken = matches!(status.state, FloorState::Taken | FloorState::PendingRevoke);
    assert!(is_taken != status.talkers.is_empty() || status.state == FloorState::Uncontrolled);
    assert_ne!(status.max_talkers, 0);
    let mut listed = status.talkers.iter().chain(&status.queue);
    assert!(listed.all(|&id| engine.participant(id).is_ok()));
    assert_eq!(
        engine.usage().participants,
        engine.participants(call).unwrap().count()
    );
    assert_sends_only_messages(engine);
}

fn assert_sends_only_messages(engine: &mut Engine) {
    for sent in &engine.drain_transmits() {
        let first = wire::decode(sent.payload).next();
        assert!(sent.channel == Channel::Media || matches!(first, Some(Ok(_))));
    }
}

fn sessions_in(engine: &Engine, call: CallId) -> usize {
    let members = engine.participants(call).unwrap();
    members
        .filter_map(|id| engine.participant(id).unwrap().session)
        .count()
}

/// Everybody talks and releases, the timers run, and the call is dropped.
fn run_on(engine: &mut Engine, now: Time, call: CallId) {
    let with_marker = rtp(0x80 + 96, 1, b"voice");
    let release = floor_message(FloorKind::Release, |_| {});
    for id in Vec::from_iter(engine.participants(call).unwrap()) {
        assert_sound(engine, call);
        let Ok(leg) = engine.participant(id).map(|status| status.leg) else {
            continue;
        };
        let inputs = [
            (Channel::Media, leg.media, &with_marker[..]),
            (Channel::Floor, leg.floor, &release[..]),
        ];
        for (channel, from, payload) in inputs {
            let datagram = from.map(|from| Datagram::new(channel, from, payload));
            _ = datagram.map(|datagram| engine.receive(now, datagram.with_ports(leg.ports)));
        }
    }
    engine.advance(now + ms(2000));
    assert_sound(engine, call);
    let free_sessions = engine.usage().sessions - sessions_in(engine, call);
    engine.forget_call(call).unwrap();
    let usage = engine.usage();
    assert_eq!((usage.participants, usage.sessions), (0, free_sessions));
}

#[test]
fn an_altered_call_is_refused_or_runs_on_soundly() {
    for mode in [FloorMode::Single, FloorMode::Dual] {
        let mut scene = scene(mode);
        let now = scene.input("B REQ(10)").now();
        let saved = scene.engine.save_call(now, scene.call).unwrap();
        let restored =
            Engine::builder(Limits::default())
                .build()
                .restore_call(now, &saved, Restore::exact());
        assert!(restored.is_ok());
        for altered in alterations(&saved) {
            let mut engine = Engine::builder(Limits::default()).build();
            match engine.restore_call(now, &altered, Restore::exact()) {
                Ok(call) => {
                    assert_eq!(engine.usage().sessions, sessions_in(&engine, call));
                    run_on(&mut engine, now, call);
                }
                Err(Error::DamagedSnapshot(_) | Error::AddressInUse(_)) => {
                    assert_eq!(engine.usage(), Usage::default());
                }
                Err(other) => panic!("{other}"),
            }
        }
    }
}

#[test]
fn an_altered_session_is_refused_or_runs_on_soundly() {
    let mut scene = scene(FloorMode::Single);
    let session = scene.member('D').session.unwrap();
    let now = scene.input("call ends").now();
    let saved = scene.engine.save_session(now, session).unwrap();
    for altered in alterations(&saved) {
        let mut engine = Engine::builder(Limits::default()).build();
        let Ok(session) = engine.restore_session(now, &altered, Restore::exact()) else {
            continue;
        };
        for second in [2, 4, 6] {
            engine.advance(now + ms(second * 1000));
            assert_sends_only_messages(&mut engine);
        }
        let call = engine.create_call(now, &CallSettings::default()).unwrap();
        let talker = scene.members[&'A'].clone().with_implicit_request(true);
        let listener =
            ParticipantSettings::new("sip:D").with_session(SessionCall::new(session, "sip:call"));
        engine.add_participant(now, call, &talker).unwrap();
        // An altered counter may keep the session busy.
        _ = engine.add_participant(now, call, &listener);
        run_on(&mut engine, now, call);
    }
}
