//! Timers and counters: which were set, and their JSON.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::millis;
use crate::timers::{Counter, Timer};

/// The timers and counters that were set, indexed by their enums.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Settings {
    pub(super) timers: [Option<Duration>; Timer::ALL.len()],
    pub(super) counters: [Option<u16>; Counter::ALL.len()],
}

impl Settings {
    #[inline]
    pub(super) fn timer(&self, timer: Timer) -> Duration {
        self.timers[timer as usize].unwrap_or(timer.default_value())
    }

    #[inline]
    pub(super) fn counter(&self, counter: Counter) -> u16 {
        self.counters[counter as usize].unwrap_or(counter.default_value())
    }

    pub(super) fn defaulted(&self) -> impl Iterator<Item = &'static str> {
        let timers = Timer::ALL
            .iter()
            .filter(|&&timer| self.timers[timer as usize].is_none());
        let counters = Counter::ALL
            .iter()
            .filter(|&&counter| self.counters[counter as usize].is_none());
        timers
            .map(|timer| timer.name())
            .chain(counters.map(|counter| counter.name()))
    }
}

/// Timers and counters as JSON shows them: every effective value, and the names of the defaulted ones.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SettingsJson {
    timers_ms: BTreeMap<Timer, u64>,
    counters: BTreeMap<Counter, u16>,
    defaulted: Vec<String>,
}

impl SettingsJson {
    /// A group document sets T4 and nothing else.
    pub(crate) fn of_group(hang_time: Option<Duration>) -> Self {
        let value = hang_time.unwrap_or(Timer::T4.default_value());
        Self {
            timers_ms: BTreeMap::from([(Timer::T4, millis::round_up(value))]),
            counters: BTreeMap::new(),
            defaulted: Vec::from_iter(hang_time.is_none().then(|| Timer::T4.to_string())),
        }
    }
}

impl From<&Settings> for SettingsJson {
    fn from(settings: &Settings) -> Self {
        let timer = |&timer: &Timer| (timer, millis::round_up(settings.timer(timer)));
        let counter = |&counter: &Counter| (counter, settings.counter(counter));
        Self {
            timers_ms: Timer::ALL.iter().map(timer).collect(),
            counters: Counter::ALL.iter().map(counter).collect(),
            defaulted: settings.defaulted().map(str::to_owned).collect(),
        }
    }
}

impl Serialize for Settings {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        SettingsJson::from(self).serialize(out)
    }
}

impl<'de> Deserialize<'de> for Settings {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let json = SettingsJson::deserialize(input)?;
        let listed = |name: &str| json.defaulted.iter().any(|defaulted| defaulted == name);
        let mut settings = Self::default();
        for (&timer, &ms) in &json.timers_ms {
            let value = Duration::from_millis(ms);
            let defaulted = listed(timer.name()) && value == timer.default_value();
            settings.timers[timer as usize] = (!defaulted).then_some(value);
        }
        for (&counter, &value) in &json.counters {
            let defaulted = listed(counter.name()) && value == counter.default_value();
            settings.counters[counter as usize] = (!defaulted).then_some(value);
        }
        Ok(settings)
    }
}
