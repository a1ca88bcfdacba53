//! Scenario values that check their own range, so that a wrong one is reported with its line.

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::time::Micros;

/// A probability, or a part of a whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Share(pub(crate) f64);

impl Share {
    pub(crate) const ALL: Self = Self(1.0);

    pub(crate) fn hits(self, rng: &mut fastrand::Rng) -> bool {
        self.0 > 0.0 && rng.f64() < self.0
    }
}

impl TryFrom<f64> for Share {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        within(value, 0.0, 1.0).map(Self)
    }
}

/// A number from 0.001 to 1,000.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Factor(pub(crate) f64);

impl TryFrom<f64> for Factor {
    type Error = String;

    fn try_from(value: f64) -> Result<Self, String> {
        within(value, 0.001, 1000.0).map(Self)
    }
}

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "i64")]
pub(crate) struct Count<const MIN: u32, const MAX: u32>(pub(crate) u32);

impl<const MIN: u32, const MAX: u32> TryFrom<i64> for Count<MIN, MAX> {
    type Error = String;

    fn try_from(value: i64) -> Result<Self, String> {
        let value = within(value, MIN.into(), MAX.into())?;
        Ok(Self(u32::try_from(value).unwrap_or(MAX)))
    }
}

/// A length of time, written like `250ms`, `10s` or `1h 30m`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Span(pub(crate) Micros);

impl Span {
    /// The time stamp in a voice packet lasts 12 days.
    const LONGEST: Duration = Duration::from_secs(7 * 24 * 3600);
}

impl TryFrom<Duration> for Span {
    type Error = String;

    fn try_from(duration: Duration) -> Result<Self, String> {
        if duration > Self::LONGEST {
            return Err("a time may be 7 days at most".to_owned());
        }
        Ok(Self(duration.into()))
    }
}

impl TryFrom<String> for Span {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let wrong = |error| format!("`{text}` is not a time such as `250ms` or `10s`: {error}");
        humantime::parse_duration(&text).map_err(wrong)?.try_into()
    }
}

impl From<Span> for String {
    fn from(span: Span) -> Self {
        humantime::format_duration(span.0.into()).to_string()
    }
}

fn within<T: PartialOrd + fmt::Display>(value: T, low: T, high: T) -> Result<T, String> {
    if low <= value && value <= high {
        Ok(value)
    } else {
        Err(format!("{value} is not between {low} and {high}"))
    }
}
