//! The values as text.

use std::fmt;
use std::time::Duration;

use super::model::Limits;
use crate::timers::{Counter, Timer, seconds};

/// A plain-text table of the effective values, one a line.
impl fmt::Display for Limits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut row = |name: &str, value: String| writeln!(f, "{name:<48}{value}");
        let mark = |name| {
            if self.defaulted().any(|defaulted| defaulted == name) {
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
