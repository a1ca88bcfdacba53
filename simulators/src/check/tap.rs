//! What the checker may conclude from the time of an observation.
//!
//! A packet or command for the server is seen before the server acts on it, and a packet from the
//! server after it was sent, in order for each recipient. So a cause is never seen later than its
//! effect. Whatever was sent *may* have been acted on at once, and *must* have been after the lag.

use crate::time::Micros;

/// Timers have a resolution of one millisecond, at their start and at their end.
const TICKS: Micros = Micros::millis(2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tap {
    /// The longest time between the tap and the server's decision, in either direction.
    pub(crate) lag: Micros,
    /// The error between two time stamps.
    pub(super) slack: Micros,
}

impl Tap {
    /// The tap sits in the server's own clock and order.
    pub(crate) const EXACT: Self = Self {
        lag: Micros::ZERO,
        slack: Micros::ZERO,
    };
    /// The tap sits at sockets, on a machine that may be very busy.
    pub(crate) const SOCKETS: Self = Self {
        lag: Micros::seconds(10),
        slack: Micros::millis(5),
    };

    pub(crate) fn is_exact(self) -> bool {
        self == Self::EXACT
    }

    /// Whether something sent at `sent` may still be on its way, or the cause of what is seen `now`.
    pub(super) fn is_recent(self, sent: Option<Micros>, now: Micros) -> bool {
        sent.is_some_and(|sent| sent + self.lag >= now)
    }

    /// Whether the server has certainly acted on something sent at `sent`.
    pub(super) fn is_settled(self, sent: Option<Micros>, now: Micros) -> bool {
        match sent {
            Some(sent) if self.is_exact() => sent <= now,
            _ => !self.is_recent(sent, now),
        }
    }

    /// The earliest time at which the server can have sent what is seen `now`, given its `cause`.
    pub(super) fn earliest(self, cause: Micros, now: Micros) -> Micros {
        cause.max(now - self.lag).min(now)
    }

    /// Whether something that is due no sooner than `due` came too early.
    pub(super) fn is_early(self, due: Micros, now: Micros) -> bool {
        now + self.slack < due
    }

    /// The last moment to see something that is due no later than `due`.
    pub(super) fn deadline(self, due: Micros) -> Micros {
        due + self.lag + TICKS
    }
}
