//! Durations. TS 24.484 allows less than `xs:duration` does and has two phrases for what it refuses,
//! which a general parser cannot tell apart.

use std::time::Duration;

use crate::diagnostic::Phrase;

/// 136 years, so that no sum of a few durations can overflow.
const LONGEST: Duration = Duration::from_secs(u32::MAX as u64);

#[derive(Clone, Copy)]
pub(super) enum Fault {
    Format,
    Seconds,
    TooLong,
}

impl Fault {
    pub(super) fn phrase(self) -> Phrase {
        match self {
            Self::Format => Phrase::InvalidDurationFormat,
            Self::Seconds | Self::TooLong => Phrase::InvalidDurationValue,
        }
    }

    pub(super) fn expected(self) -> &'static str {
        match self {
            Self::Format => "a duration such as PT4S, PT0.5S or PT1H2M3S",
            Self::Seconds => {
                "a duration whose seconds are an unsigned decimal, such as PT4S or PT0.5S"
            }
            Self::TooLong => "a duration of at most 4294967295 seconds",
        }
    }
}

/// Reads to the millisecond, rounding up, so that a short time never becomes zero.
pub(super) fn parse(text: &str, allow_days: bool) -> Result<Duration, Fault> {
    let rest = text.strip_prefix('P').ok_or(Fault::Format)?;
    let (date, time) = rest.split_once('T').unwrap_or((rest, ""));
    if rest.is_empty() || (time.is_empty() && date != rest) || !(allow_days || date.is_empty()) {
        return Err(Fault::Format);
    }
    let (time, seconds) = match time.strip_suffix('S') {
        Some(time) => {
            let (time, seconds) = time.split_at(time.rfind(['H', 'M']).map_or(0, |at| at + 1));
            (time, decimal_millis(seconds).ok_or(Fault::Seconds)?)
        }
        None => (time, 0),
    };
    let [years, months, days] = components(date, ['Y', 'M', 'D'])?;
    let [hours, minutes] = components(time, ['H', 'M'])?;
    if years > 0 || months > 0 {
        return Err(Fault::Format);
    }
    let parts = [(days, 86_400_000), (hours, 3_600_000), (minutes, 60_000)];
    let millis = parts.iter().fold(seconds, |sum, (count, unit)| {
        sum.saturating_add(count.saturating_mul(*unit))
    });
    Some(Duration::from_millis(millis))
        .filter(|&duration| duration <= LONGEST)
        .ok_or(Fault::TooLong)
}

/// Whole numbers, each followed by its unit, with the units in the given order.
fn components<const N: usize>(mut text: &str, units: [char; N]) -> Result<[u64; N], Fault> {
    let mut counts = [0; N];
    for (count, unit) in counts.iter_mut().zip(units) {
        if let Some((number, rest)) = text.split_once(unit) {
            *count = digits(number)
                .filter(|_| !number.is_empty())
                .ok_or(Fault::Format)?;
            text = rest;
        }
    }
    if text.is_empty() {
        Ok(counts)
    } else {
        Err(Fault::Format)
    }
}

fn decimal_millis(text: &str) -> Option<u64> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let (thousandths, finer) = fraction.split_at_checked(fraction.len().min(3))?;
    let millis = digits(&format!("{thousandths:0<3}"))? + u64::from(digits(finer)? > 0);
    Some(digits(whole)?.saturating_mul(1000).saturating_add(millis))
}

/// Saturates. No digits are zero.
fn digits(text: &str) -> Option<u64> {
    text.chars().try_fold(0_u64, |sum, c| {
        Some(
            sum.saturating_mul(10)
                .saturating_add(c.to_digit(10)?.into()),
        )
    })
}
