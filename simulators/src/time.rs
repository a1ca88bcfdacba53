//! The simulator's clock.

use std::fmt;
use std::ops::{Add, Mul, Sub};
use std::time::Duration;

/// A span, or an instant counted from the start of the run. Arithmetic saturates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Micros(pub(crate) u64);

impl Micros {
    pub(crate) const ZERO: Self = Self(0);
    pub(crate) const NEVER: Self = Self(u64::MAX);

    pub(crate) const fn millis(millis: u64) -> Self {
        Self(millis * 1000)
    }

    pub(crate) const fn seconds(seconds: u64) -> Self {
        Self::millis(seconds * 1000)
    }

    pub(crate) fn from_seconds(seconds: f64) -> Self {
        Duration::try_from_secs_f64(seconds).map_or(Self::NEVER, Self::from)
    }

    /// The length of a timer, where zero means that it never expires.
    pub(crate) fn of_timer(length: Duration) -> Self {
        if length.is_zero() {
            Self::NEVER
        } else {
            length.into()
        }
    }

    pub(crate) fn as_millis(self) -> f64 {
        self.0 as f64 / 1e3
    }

    pub(crate) fn as_seconds(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// A uniformly random span up to this one.
    pub(crate) fn random_part(self, rng: &mut fastrand::Rng) -> Self {
        Self(rng.u64(..=self.0))
    }
}

impl From<Duration> for Micros {
    fn from(duration: Duration) -> Self {
        u64::try_from(duration.as_micros()).map_or(Self::NEVER, Self)
    }
}

impl From<Micros> for Duration {
    fn from(micros: Micros) -> Self {
        Self::from_micros(micros.0)
    }
}

impl Add for Micros {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Micros {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Mul<u32> for Micros {
    type Output = Self;

    fn mul(self, times: u32) -> Self {
        Self(self.0.saturating_mul(times.into()))
    }
}

impl fmt::Display for Micros {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::NEVER => f.write_str("never"),
            _ => write!(f, "{:.3} s", self.as_seconds()),
        }
    }
}
