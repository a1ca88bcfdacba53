//! The course of a run, from the first bearer to the last look at what is left.

use fc_core::config::{Counter, Timer};

use super::World;
use super::agenda::Action;
use super::presence::CallState;
use crate::error::Error;
use crate::ids::{BearerId, ClientId, Id};
use crate::signal::{Command, Exchange};
use crate::time::Micros;

const POLL: Micros = Micros::millis(50);
/// A client has given up its Floor Release by then.
const LONGEST_RELEASE: Micros = Micros::seconds(4);
const LONGEST_DISCONNECT: Micros = Micros::seconds(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    /// Bearers and sessions are created.
    Preparing,
    Joining,
    Running,
    /// Everybody has let go, and the last answers are awaited.
    Draining {
        since: Micros,
    },
    /// The server is asked for each call.
    Verifying,
    Ending,
    /// Sessions finish their Disconnect.
    Disconnecting {
        since: Micros,
    },
    Clearing,
    Auditing,
    Done,
}

impl Phase {
    pub(super) fn is_setting_up(self) -> bool {
        self < Self::Running
    }

    pub(super) fn is_running(self) -> bool {
        self == Self::Running
    }

    pub(super) fn has_sessions(self) -> bool {
        self < Self::Clearing
    }

    pub(super) fn is_before_teardown(self) -> bool {
        self < Self::Verifying
    }
}

impl World<'_> {
    fn sessions(&self) -> Vec<ClientId> {
        ClientId::all(self.clients.len())
            .filter(|&client| self.plan.member(client).pre_established)
            .collect()
    }

    pub(super) fn prepare(&mut self) {
        BearerId::all(self.plan.bearers.len())
            .for_each(|bearer| self.command(Command::PutBearer(bearer)));
        self.sessions()
            .into_iter()
            .for_each(|client| self.command(Command::PutSession(client, Exchange::First)));
        self.on_quiet();
    }

    /// Moves on from each phase that only waits for its commands.
    pub(super) fn on_quiet(&mut self) {
        while self.unanswered == 0 {
            match self.phase {
                Phase::Preparing => {
                    self.phase = Phase::Joining;
                    self.plan
                        .group_ids()
                        .for_each(|group| self.start_call(group, None));
                }
                Phase::Joining => {
                    self.phase = Phase::Running;
                    self.stats.started = self.now;
                    self.start_traffic();
                    self.start_upkeep();
                    self.agenda
                        .plan(self.now + self.plan.script.duration.0, Action::Phase);
                }
                Phase::Verifying => self.end_calls(),
                Phase::Ending => {
                    self.phase = Phase::Disconnecting { since: self.now };
                    self.agenda.plan(self.now, Action::Phase);
                }
                Phase::Clearing => {
                    self.phase = Phase::Auditing;
                    self.command(Command::Audit);
                }
                Phase::Auditing => self.phase = Phase::Done,
                _ => return,
            }
        }
    }

    pub(super) fn on_phase(&mut self) {
        match self.phase {
            Phase::Running => {
                self.phase = Phase::Draining { since: self.now };
                self.stats.ended = self.now;
                ClientId::all(self.clients.len()).for_each(|client| self.let_go(client));
                self.agenda.plan(
                    self.now + self.radio.longest_delay() * 2 + POLL * 2,
                    Action::Phase,
                );
            }
            Phase::Draining { since }
                if self.now < since + self.lag + LONGEST_RELEASE
                    && !self.checker.is_settled(self.now) =>
            {
                self.agenda.plan(self.now + POLL, Action::Phase);
            }
            Phase::Draining { .. } => {
                self.checker.sweep(self.now);
                self.phase = Phase::Verifying;
                let live = self
                    .plan
                    .group_ids()
                    .filter(|group| self.groups[group.index()].call == CallState::Up);
                live.collect::<Vec<_>>()
                    .into_iter()
                    .for_each(|group| self.command(Command::FindCall(group)));
            }
            Phase::Disconnecting { since } => self.clear(since),
            _ => {}
        }
        self.on_quiet();
    }

    fn end_calls(&mut self) {
        self.phase = Phase::Ending;
        self.plan.group_ids().for_each(|group| self.end_call(group));
    }

    /// Deletes sessions and bearers, once each Disconnect has been answered or has run out.
    fn clear(&mut self, since: Micros) {
        let limits = &self.plan.limits;
        let attempt = Micros::from(limits.timer(Timer::T56)) + Micros::millis(2);
        let bound = attempt * limits.counter(Counter::C56).max(1).into() + self.lag;
        let waits = !self.cut_short && self.now <= since + bound.min(LONGEST_DISCONNECT);
        if waits && self.clients.iter().any(|client| client.session_busy) {
            return self.agenda.plan(self.now + POLL, Action::Phase);
        }
        self.phase = Phase::Clearing;
        let expect_free = !self.cut_short && self.now > since + bound;
        for client in self.sessions() {
            self.command(Command::DeleteSession {
                client,
                expect_free,
            });
        }
        BearerId::all(self.plan.bearers.len())
            .for_each(|bearer| self.command(Command::DeleteBearer(bearer)));
    }

    /// Ends the run now, and removes what it has created.
    pub(crate) fn interrupt(&mut self, now: Micros) {
        self.now = now;
        self.cut_short = true;
        if self.phase < Phase::Verifying {
            if self.phase.is_setting_up() {
                self.stats.started = now;
                self.unanswered -= std::mem::take(&mut self.commands).len();
            }
            if self.phase <= Phase::Running {
                self.stats.ended = now;
            }
            self.end_calls();
            self.on_quiet();
        }
    }

    pub(crate) fn fail(&mut self, error: Error) {
        self.failure.get_or_insert(error);
        self.interrupt(self.now);
    }

    pub(crate) fn is_running(&self) -> bool {
        self.phase.is_running()
    }

    pub(crate) fn is_done(&self) -> bool {
        self.phase == Phase::Done
    }
}
