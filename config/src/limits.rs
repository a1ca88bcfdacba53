//! The effective on-network values: what a call keeps for its lifetime.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::millis;
use crate::timers::{Counter, Timer, seconds};

/// The levels of floor priority where a document sets none (TS 24.484 clause 8.4.2.7).
const DEFAULT_PRIORITY_LEVELS: u16 = 4;

/// The effective on-network values of a service configuration, with defaults applied.
///
/// Zero stays zero; the engine gives it its meaning. A limit of zero is no limit, a repeat timer of
/// zero is no repeats, and a T3 of zero is no grace. In JSON, durations are whole milliseconds.
///
/// ```
/// use std::time::Duration;
/// use fc_config::{Limits, Timer};
///
/// let mut limits = Limits::default();
/// assert_eq!(limits.timer(Timer::T1), Duration::from_secs(4));
/// limits.set_timer(Timer::T2, Duration::from_secs(10));
/// limits.queue_depth = Some(5);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Limits {
    #[serde(flatten)]
    settings: Settings,
    /// How long before T2 expires the talker is warned.
    #[serde(rename = "time_warning_ms", with = "millis::optional")]
    pub time_warning: Option<Duration>,
    /// How long before the hang time ends a warning is raised.
    #[serde(rename = "hang_time_warning_ms", with = "millis::optional")]
    pub hang_time_warning: Option<Duration>,
    /// T4 in a private call; 30 s by default.
    #[serde(rename = "private_hang_time_ms", with = "millis")]
    pub private_hang_time: Duration,
    /// The longest private call with floor control.
    #[serde(
        rename = "private_max_duration_with_floor_control_ms",
        with = "millis::optional"
    )]
    pub private_max_duration_with_floor_control: Option<Duration>,
    /// The longest full-duplex private call.
    #[serde(
        rename = "private_max_duration_without_floor_control_ms",
        with = "millis::optional"
    )]
    pub private_max_duration_without_floor_control: Option<Duration>,
    /// How long a group call stays in the emergency state (TNG2).
    #[serde(rename = "emergency_group_time_limit_ms", with = "millis::optional")]
    pub emergency_group_time_limit: Option<Duration>,
    /// How long a private call stays in the emergency state.
    #[serde(
        rename = "emergency_private_cancel_timeout_ms",
        with = "millis::optional"
    )]
    pub emergency_private_cancel_timeout: Option<Duration>,
    /// The most requests that a floor queue holds; `None` where the document is silent.
    pub queue_depth: Option<u16>,
    /// The longest time that a request stays queued.
    #[serde(rename = "max_queue_wait_ms", with = "millis::optional")]
    pub max_queue_wait: Option<Duration>,
    /// The highest floor priority that can be negotiated; 4 by default.
    pub priority_levels: u16,
    /// The limits of ad hoc group calls; `None` where the service does not allow them.
    pub adhoc: Option<AdhocLimits>,
    /// Whether floor control between servers may be protected; true by default.
    pub floor_control_protection_between_servers: bool,
    /// The SIP `Resource-Priority` of a normal call, such as `mcpttp.0`.
    pub normal_resource_priority: Option<String>,
    /// The SIP `Resource-Priority` of an imminent peril call.
    pub imminent_peril_resource_priority: Option<String>,
    /// The SIP `Resource-Priority` of an emergency call.
    pub emergency_resource_priority: Option<String>,
}

/// The limits of ad hoc group calls.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct AdhocLimits {
    /// The most participants in one call.
    pub max_participants: Option<u32>,
    /// T4 in an ad hoc call; 30 s by default.
    #[serde(rename = "hang_time_ms", with = "millis")]
    pub hang_time: Duration,
    /// T4 in an ad hoc broadcast call.
    #[serde(rename = "broadcast_hang_time_ms", with = "millis::optional")]
    pub broadcast_hang_time: Option<Duration>,
    /// The longest call (TNG3).
    #[serde(rename = "max_duration_ms", with = "millis::optional")]
    pub max_duration: Option<Duration>,
    /// Whether several participants may talk at once.
    pub multi_talker: bool,
    /// How many may talk at once; 1 by default.
    pub max_talkers: u32,
}

impl Limits {
    /// The value of a timer.
    #[inline]
    pub fn timer(&self, timer: Timer) -> Duration {
        self.settings.timers[timer as usize].unwrap_or(timer.default_value())
    }

    /// The value of a counter.
    #[inline]
    pub fn counter(&self, counter: Counter) -> u16 {
        self.settings.counters[counter as usize].unwrap_or(counter.default_value())
    }

    /// Sets a timer, which then no longer counts as defaulted.
    pub fn set_timer(&mut self, timer: Timer, value: Duration) {
        self.settings.timers[timer as usize] = Some(value);
    }

    /// Sets a counter, which then no longer counts as defaulted.
    pub fn set_counter(&mut self, counter: Counter, value: u16) {
        self.settings.counters[counter as usize] = Some(value);
    }

    /// Whether the timer or counter of this name (`"T25"`, `"C7"`) has its default because nothing set it.
    pub fn is_defaulted(&self, name: &str) -> bool {
        self.defaulted().any(|defaulted| defaulted == name)
    }

    /// The names of the timers and counters that nothing set.
    pub fn defaulted(&self) -> impl Iterator<Item = &'static str> {
        self.settings.defaulted()
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            settings: Settings::default(),
            time_warning: None,
            hang_time_warning: None,
            private_hang_time: Timer::T4.default_value(),
            private_max_duration_with_floor_control: None,
            private_max_duration_without_floor_control: None,
            emergency_group_time_limit: None,
            emergency_private_cancel_timeout: None,
            queue_depth: None,
            max_queue_wait: None,
            priority_levels: DEFAULT_PRIORITY_LEVELS,
            adhoc: None,
            floor_control_protection_between_servers: true,
            normal_resource_priority: None,
            imminent_peril_resource_priority: None,
            emergency_resource_priority: None,
        }
    }
}

impl Default for AdhocLimits {
    fn default() -> Self {
        Self {
            max_participants: None,
            hang_time: Timer::T4.default_value(),
            broadcast_hang_time: None,
            max_duration: None,
            multi_talker: false,
            max_talkers: 1,
        }
    }
}

/// The timers and counters that were set, indexed by their enums.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Settings {
    timers: [Option<Duration>; Timer::ALL.len()],
    counters: [Option<u16>; Counter::ALL.len()],
}

impl Settings {
    fn defaulted(&self) -> impl Iterator<Item = &'static str> {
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
    pub(crate) fn of_service(limits: &Limits) -> Self {
        Self::from(&limits.settings)
    }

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
        let timer = |&timer: &Timer| {
            let value = settings.timers[timer as usize].unwrap_or(timer.default_value());
            (timer, millis::round_up(value))
        };
        let counter = |&counter: &Counter| {
            (
                counter,
                settings.counters[counter as usize].unwrap_or(counter.default_value()),
            )
        };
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

/// A plain-text table of the effective values, one a line.
impl fmt::Display for Limits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut row = |name: &str, value: String| writeln!(f, "{name:<48}{value}");
        let mark = |name| {
            if self.is_defaulted(name) {
                "  (default)"
            } else {
                ""
            }
        };
        for &timer in Timer::ALL {
            let value = seconds(self.timer(timer)) + mark(timer.name());
            row(&label(timer.name(), timer.element()), value)?;
        }
        for &counter in Counter::ALL {
            let value = self.counter(counter).to_string() + mark(counter.name());
            row(&label(counter.name(), counter.element()), value)?;
        }
        let time = |value: Option<Duration>| or_none(value.map(seconds));
        row("talk time warning", time(self.time_warning))?;
        row("hang time warning", time(self.hang_time_warning))?;
        row("priority levels", self.priority_levels.to_string())?;
        row("queue depth", or_none(self.queue_depth))?;
        row("longest wait in the queue", time(self.max_queue_wait))?;
        row("private call: hang time", seconds(self.private_hang_time))?;
        row(
            "private call: longest with floor control",
            time(self.private_max_duration_with_floor_control),
        )?;
        row(
            "private call: longest without floor control",
            time(self.private_max_duration_without_floor_control),
        )?;
        row(
            "emergency: longest in a group call",
            time(self.emergency_group_time_limit),
        )?;
        row(
            "emergency: longest in a private call",
            time(self.emergency_private_cancel_timeout),
        )?;
        row("ad hoc calls", allowed(self.adhoc.is_some()))?;
        if let Some(adhoc) = &self.adhoc {
            row(
                "ad hoc call: most participants",
                or_none(adhoc.max_participants),
            )?;
            row("ad hoc call: hang time", seconds(adhoc.hang_time))?;
            row(
                "ad hoc call: broadcast hang time",
                time(adhoc.broadcast_hang_time),
            )?;
            row("ad hoc call: longest", time(adhoc.max_duration))?;
            row("ad hoc call: several talkers", allowed(adhoc.multi_talker))?;
            row("ad hoc call: most talkers", adhoc.max_talkers.to_string())?;
        }
        row(
            "floor control protection between servers",
            allowed(self.floor_control_protection_between_servers),
        )?;
        row(
            "resource priority: normal",
            or_none(self.normal_resource_priority.as_ref()),
        )?;
        row(
            "resource priority: imminent peril",
            or_none(self.imminent_peril_resource_priority.as_ref()),
        )?;
        row(
            "resource priority: emergency",
            or_none(self.emergency_resource_priority.as_ref()),
        )
    }
}

fn label(name: &str, element: &str) -> String {
    let purpose = element
        .strip_prefix(name)
        .map_or(element, |rest| rest.trim_start_matches('-'));
    format!("{name:<4}{purpose}")
}

fn or_none(value: Option<impl fmt::Display>) -> String {
    value.map_or_else(|| "not set".to_owned(), |value| value.to_string())
}

fn allowed(value: bool) -> String {
    if value { "allowed" } else { "not allowed" }.to_owned()
}
