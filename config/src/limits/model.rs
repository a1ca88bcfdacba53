//! The values, and their defaults.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::settings::{Settings, SettingsJson};
use crate::millis;
use crate::timers::{Counter, Timer};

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
        self.settings.timer(timer)
    }

    /// The value of a counter.
    #[inline]
    pub fn counter(&self, counter: Counter) -> u16 {
        self.settings.counter(counter)
    }

    /// Sets a timer, which then no longer counts as defaulted.
    pub fn set_timer(&mut self, timer: Timer, value: Duration) {
        self.settings.timers[timer as usize] = Some(value);
    }

    /// Sets a counter, which then no longer counts as defaulted.
    pub fn set_counter(&mut self, counter: Counter, value: u16) {
        self.settings.counters[counter as usize] = Some(value);
    }

    /// The names of the timers and counters that nothing set.
    pub fn defaulted(&self) -> impl Iterator<Item = &'static str> {
        self.settings.defaulted()
    }

    pub(crate) fn settings_json(&self) -> SettingsJson {
        SettingsJson::from(&self.settings)
    }
}

impl From<&Self> for Limits {
    fn from(limits: &Self) -> Self {
        limits.clone()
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
