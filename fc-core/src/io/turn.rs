//! One input's visit to one call or session.

use serde::{Deserialize, Serialize};

use super::Outbox;
use crate::api::Event;
use crate::policy::PriorityPolicy;
use crate::service::RepeatRule;
use crate::time::{Clock, Millis, Tick, Time};

/// What a handler needs beside its machine.
///
/// A timer is a [`Tick`] kept in the state that owns it, so it ends with that state. Starting one
/// through the turn is what lets the engine wake the owner in time.
pub(crate) struct Turn<'a> {
    pub(crate) out: &'a mut Outbox,
    pub(crate) policy: &'a dyn PriorityPolicy,
    /// The host's clock, by which legs note when they were heard.
    pub(crate) time: Time,
    /// Timers up to this tick have expired.
    pub(crate) now: Tick,
    /// New timers count from this tick.
    pub(crate) upcoming: Tick,
    /// The first of the timers started in this turn.
    pub(crate) wake_by: Tick,
}

impl<'a> Turn<'a> {
    pub(crate) fn new(
        out: &'a mut Outbox,
        policy: &'a dyn PriorityPolicy,
        clock: Clock,
        now: Time,
    ) -> Self {
        Self {
            out,
            policy,
            time: now,
            now: clock.reached(now),
            upcoming: clock.upcoming(now),
            wake_by: Tick::NEVER,
        }
    }

    /// Starts a timer. One of length zero never expires.
    pub(crate) fn start(&mut self, length: Millis) -> Tick {
        self.start_from(self.upcoming, length)
    }

    pub(crate) fn start_from(&mut self, start: Tick, length: Millis) -> Tick {
        if length.is_zero() {
            return Tick::NEVER;
        }
        let expiry = start.plus(length);
        self.wake_by = self.wake_by.min(expiry);
        expiry
    }

    pub(crate) fn report(&mut self, event: Event) {
        self.out.report(event);
    }
}

/// The repeats of a message that is sent N times in all, the first included (C7, C20).
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Repeat {
    pub(crate) due: Tick,
    sent: u16,
}

impl Repeat {
    /// Call this with the first message.
    pub(crate) fn begin(turn: &mut Turn<'_>, rule: RepeatRule) -> Self {
        let mut repeat = Self::none();
        repeat.count(turn, rule);
        repeat
    }

    pub(crate) fn none() -> Self {
        Self {
            due: Tick::NEVER,
            sent: 0,
        }
    }

    /// Counts one message, and runs the timer if another is to follow.
    pub(crate) fn count(&mut self, turn: &mut Turn<'_>, rule: RepeatRule) {
        self.sent = self.sent.saturating_add(1);
        self.due = if self.sent < rule.limit {
            turn.start(rule.period)
        } else {
            Tick::NEVER
        };
    }
}
