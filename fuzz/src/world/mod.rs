//! An engine, its host's records, and every command and input that the host can give it.

mod commands;
mod saving;
mod traffic;

use std::sync::LazyLock;
use std::time::Duration;

use fc_core::config::{Limits, Timer};
use fc_core::protect::SendIndexes;
use fc_core::{
    Bearer, CallId, CallSettings, Contest, Engine, Error, Leg, ParticipantId, ParticipantSettings,
    SessionId, Time, Usage,
};

use crate::invariants::Judge;
use crate::{Choices, settings};

const HOUR: Duration = Duration::from_secs(3600);

/// Shared by all runs, because a new ledger costs more than a run.
static INDEXES: LazyLock<SendIndexes> = LazyLock::new(SendIndexes::new);

/// All that the engine holds.
type Fingerprint = (Vec<Result<Vec<u8>, Error>>, Usage);

pub struct World {
    engine: Engine,
    now: Time,
    bearers: Vec<Bearer>,
    calls: Vec<(CallId, CallSettings)>,
    members: Vec<(ParticipantId, ParticipantSettings)>,
    sessions: Vec<(SessionId, Leg)>,
    judge: Judge,
    /// Every grant ends within an hour of silence.
    are_grants_limited: bool,
}

fn limits_grants(limits: &Limits) -> bool {
    let runs = |timer| !limits.timer(timer).is_zero() && limits.timer(timer) < HOUR;
    runs(Timer::T1) && runs(Timer::T11) && limits.timer(Timer::T3) < HOUR
}

impl World {
    /// An engine with one call, which has up to five participants.
    pub fn new(choices: &mut Choices<'_>) -> Self {
        let limits = settings::limits(choices);
        let mut builder = Engine::builder(&limits)
            .seed(1)
            .send_indexes(INDEXES.clone());
        if choices.rarely() {
            let verdict = choices.flag();
            builder = builder.policy(move |_: &Contest<'_>| verdict);
        }
        let mut world = Self {
            engine: builder.build(),
            now: Time::ZERO,
            bearers: vec![Bearer::new(settings::bearer(choices)).unwrap()],
            calls: Vec::new(),
            members: Vec::new(),
            sessions: Vec::new(),
            judge: Judge::default(),
            are_grants_limited: limits_grants(&limits),
        };
        world.create_call(choices);
        for client in 0..choices.pick(&[5, 3, 0]) {
            world.add_participant(choices, client);
        }
        world.check();
        world
    }

    pub fn step(&mut self, choices: &mut Choices<'_>) {
        match choices.below(32) {
            0..=15 => drop(self.receive(choices)),
            16..=19 => self.pause(choices),
            20 => self.create_call(choices),
            21 | 22 => drop(self.call_command(choices)),
            23 | 24 => {
                let client = settings::client(choices);
                self.add_participant(choices, client);
            }
            25..=28 => drop(self.participant_command(choices)),
            29 => drop(self.session_command(choices)),
            30 => drop(self.restore_call(choices, |_, _| {})),
            _ => self.reconfigure(choices),
        }
        self.check();
    }

    /// The floor comes free once all are silent, and nothing is left once all has ended.
    pub fn finish(mut self) {
        let busy = |world: &Self| {
            let statuses = world
                .calls
                .iter()
                .map(|(id, _)| world.engine.call(*id).unwrap());
            let taken = statuses.filter(|status| !status.talkers.is_empty());
            taken
                .map(|status| status.talkers.len() + status.queue.len())
                .sum::<usize>()
        };
        for _ in 0..2 * busy(&self) + 1 {
            self.now = self.now + HOUR;
            self.advance();
            self.check();
        }
        assert!(
            !self.are_grants_limited || busy(&self) == 0,
            "the floor is stuck"
        );
        for (call, _) in &self.calls {
            self.engine.end_call(self.now, *call, None).unwrap();
        }
        for (session, _) in &self.sessions {
            self.engine.end_session(self.now, *session).unwrap();
        }
        assert_eq!(
            (self.engine.usage(), self.engine.next_deadline()),
            (Usage::default(), None)
        );
        for bearer in &self.bearers {
            assert_eq!(
                bearer.free_subchannels(),
                bearer.settings().subchannels.len()
            );
        }
    }

    fn check(&mut self) {
        let engine = &self.engine;
        self.calls.retain(|(id, _)| engine.call(*id).is_ok());
        self.members
            .retain(|(id, _)| engine.participant(*id).is_ok());
        self.sessions.retain(|(id, _)| engine.session(*id).is_ok());
        let usage = engine.usage();
        assert_eq!(
            (usage.calls, usage.participants, usage.sessions),
            (self.calls.len(), self.members.len(), self.sessions.len())
        );
        self.judge
            .check(&mut self.engine, self.calls.iter().map(|(id, _)| *id));
    }

    fn fingerprint(&self) -> Fingerprint {
        let (engine, now) = (&self.engine, self.now);
        let calls = self.calls.iter().map(|(id, _)| engine.save_call(now, *id));
        let sessions = self
            .sessions
            .iter()
            .map(|(id, _)| engine.save_session(now, *id));
        (Vec::from_iter(calls.chain(sessions)), engine.usage())
    }

    /// Runs a command. If it is refused, nothing may have changed.
    fn command<T>(&mut self, run: impl FnOnce(&mut Engine, Time) -> Result<T, Error>) -> Option<T> {
        self.check();
        let before = self.fingerprint();
        let result = run(&mut self.engine, self.now);
        if let Err(error) = &result {
            assert!(self.is_unchanged(before), "half applied: {error}");
        }
        result.ok()
    }

    /// Runs an update twice. The second must be taken, and change nothing.
    fn update(&mut self, run: impl Fn(&mut Engine, Time) -> Result<(), Error>) -> Option<()> {
        self.command(&run)?;
        self.check();
        let before = self.fingerprint();
        let is_idle = run(&mut self.engine, self.now).is_ok() && self.is_unchanged(before);
        assert!(
            is_idle || self.judge.is_distrustful(),
            "an update cannot be repeated"
        );
        Some(())
    }

    fn is_unchanged(&mut self, before: Fingerprint) -> bool {
        let has_sent = !self.engine.drain_transmits().is_empty();
        !has_sent && self.engine.poll_event().is_none() && self.fingerprint() == before
    }

    fn advance(&mut self) {
        self.engine.advance(self.now);
        let deadline = self.engine.next_deadline();
        assert!(
            deadline.is_none_or(|deadline| deadline > self.now),
            "a busy loop"
        );
    }

    fn pause(&mut self, choices: &mut Choices<'_>) {
        let micros = choices.pick(&[20_000, 300, 1000, 500_000, 1_000_000, 4_000_000, 31_000_000]);
        self.now = self.now + Duration::from_micros(micros);
        // A busy host handles more input before all timers have run.
        match choices.rarely() {
            true => drop(self.engine.advance_at_most(self.now, choices.below(2))),
            false => self.advance(),
        }
    }

    fn leg_of(&self, member: &ParticipantSettings) -> Leg {
        match &member.session {
            Some(on) => find(&self.sessions, on.session),
            None => member.leg.clone(),
        }
    }
}

fn find<K: PartialEq, V: Clone>(records: &[(K, V)], id: K) -> V {
    records
        .iter()
        .find(|(key, _)| *key == id)
        .unwrap()
        .1
        .clone()
}
