//! The host's time, and the whole milliseconds that timers count in.

use std::ops::Add;
use std::time::Duration;

use serde::{Deserialize, Serialize};

const NANOS_PER_TICK: u64 = 1_000_000;

/// An instant on the host's clock: the time since an origin of its choice, such as its start.
///
/// The engine treats a time before the latest one that it has seen as that latest one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time {
    nanos: u64,
}

impl Time {
    /// The origin.
    pub const ZERO: Self = Self { nanos: 0 };

    /// So many milliseconds after the origin.
    #[must_use]
    pub const fn from_millis(millis: u64) -> Self {
        Self {
            nanos: millis.saturating_mul(NANOS_PER_TICK),
        }
    }

    /// The time since the origin.
    #[must_use]
    pub const fn since_origin(self) -> Duration {
        Duration::from_nanos(self.nanos)
    }

    /// The time since `earlier`, or zero if that is later.
    #[must_use]
    pub const fn saturating_duration_since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.nanos.saturating_sub(earlier.nanos))
    }

    /// The last tick that has been reached.
    pub(crate) fn tick(self) -> u64 {
        self.nanos / NANOS_PER_TICK
    }

    /// The first tick that has not been passed.
    fn next_tick(self) -> u64 {
        self.nanos.div_ceil(NANOS_PER_TICK)
    }
}

impl From<Duration> for Time {
    fn from(since_origin: Duration) -> Self {
        Self::ZERO + since_origin
    }
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        let nanos = u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX);
        Self {
            nanos: self.nanos.saturating_add(nanos),
        }
    }
}

/// The length of a timer. One of length zero never expires.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Millis(pub(crate) u64);

impl Millis {
    pub(crate) const ZERO: Self = Self(0);

    pub(crate) fn is_zero(self) -> bool {
        self == Self::ZERO
    }

    /// The length of a timer that warns `warning` before this one. Zero unless that is shorter.
    pub(crate) fn until_warning(self, warning: Self) -> Self {
        if warning.is_zero() {
            return Self::ZERO;
        }
        Self(self.0.saturating_sub(warning.0))
    }
}

impl From<Duration> for Millis {
    fn from(duration: Duration) -> Self {
        Self(Time::from(duration).next_tick())
    }
}

impl From<Option<Duration>> for Millis {
    fn from(duration: Option<Duration>) -> Self {
        duration.unwrap_or_default().into()
    }
}

impl From<Millis> for Duration {
    fn from(millis: Millis) -> Self {
        Self::from_millis(millis.0)
    }
}

/// A tick on the [`Clock`] of a call or session. A running timer is the tick at which it expires.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Tick(u64);

impl Tick {
    pub(crate) const ZERO: Self = Self(0);
    /// A timer that is not running.
    pub(crate) const NEVER: Self = Self(u64::MAX);

    pub(crate) fn plus(self, length: Millis) -> Self {
        Self(self.0.saturating_add(length.0))
    }

    pub(crate) fn since(self, earlier: Self) -> Millis {
        Millis(self.0.saturating_sub(earlier.0))
    }
}

/// The own clock of a call or session. It stands still while its owner is saved, so a restored
/// timer has the time left that it had.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Clock {
    ahead_of_host: i64,
}

impl Clock {
    /// A clock that shows no more than `tick` at `now`.
    #[cfg(feature = "snapshot")]
    pub(crate) fn resumed(tick: Tick, now: Time) -> Self {
        // Far beyond any real reading, and far enough from overflow that timers still advance.
        let tick = tick.0.min(1 << 60);
        Self {
            ahead_of_host: tick.cast_signed() - now.next_tick().cast_signed(),
        }
    }

    /// The present, rounded down: what has expired.
    pub(crate) fn reached(self, now: Time) -> Tick {
        Tick(now.tick().saturating_add_signed(self.ahead_of_host))
    }

    /// The present, rounded up: where a new timer counts from, so that none fires early.
    pub(crate) fn upcoming(self, now: Time) -> Tick {
        Tick(now.next_tick().saturating_add_signed(self.ahead_of_host))
    }

    pub(crate) fn host_tick(self, tick: Tick) -> u64 {
        tick.0.saturating_sub_signed(self.ahead_of_host)
    }
}
