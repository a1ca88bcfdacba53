//! From what the document says to the values in force.

use super::model::{OnNetwork, ServiceConfig};
use crate::limits::{AdhocLimits, Limits};
use crate::shared::{FunctionalAlias, ResourcePriority};
use crate::timers::{Counter, Timer};

impl From<&ServiceConfig> for Limits {
    fn from(config: &ServiceConfig) -> Self {
        config.limits()
    }
}

impl ServiceConfig {
    /// The effective on-network values, with the defaults where the document is silent.
    pub fn limits(&self) -> Limits {
        let mut limits = Limits::default();
        if let Some(section) = &self.on_network {
            section.set_timers_counters(&mut limits);
            section.set_call_limits(&mut limits);
        }
        limits
    }

    /// The functional aliases, or `None` if the document has no list.
    pub fn functional_aliases(&self) -> Option<&[FunctionalAlias]> {
        let list = self.on_network.as_ref()?.functional_aliases.as_ref()?;
        Some(&list.aliases)
    }

    /// The functional alias with this URI.
    pub fn functional_alias(&self, uri: &str) -> Option<&FunctionalAlias> {
        self.functional_aliases()?
            .iter()
            .find(|alias| alias.uri == uri)
    }
}

impl OnNetwork {
    fn set_timers_counters(&self, limits: &mut Limits) {
        let set = self.timers_counters.clone().unwrap_or_default();
        let mbs = self.mbs_timers_counters.clone().unwrap_or_default();
        let timers = [
            (Timer::T1, set.t1),
            (
                Timer::T2,
                self.transmit_time.as_ref().and_then(|time| time.time_limit),
            ),
            (Timer::T3, set.t3),
            (Timer::T7, set.t7),
            (Timer::T8, set.t8),
            (Timer::T11, set.t11),
            (Timer::T12, set.t12),
            (Timer::T15, set.t15),
            (Timer::T16, set.t16),
            (Timer::T17, set.t17),
            (Timer::T20, set.t20),
            (Timer::T25, set.t25.or(mbs.t25)),
            (Timer::T26, set.t26.or(mbs.t26)),
            (Timer::T27, set.t27.or(mbs.t27)),
            (Timer::T55, set.t55),
            (Timer::T56, set.t56),
        ];
        let counters = [
            (Counter::C7, set.c7),
            (Counter::C17, set.c17),
            (Counter::C20, set.c20),
            (Counter::C27, set.c27.or(mbs.c27)),
            (Counter::C55, set.c55),
            (Counter::C56, set.c56),
        ];
        for (timer, value) in timers {
            if let Some(value) = value {
                limits.set_timer(timer, value);
            }
        }
        for (counter, value) in counters {
            if let Some(value) = value {
                limits.set_counter(counter, value);
            }
        }
    }

    fn set_call_limits(&self, limits: &mut Limits) {
        limits.time_warning = self
            .transmit_time
            .as_ref()
            .and_then(|time| time.time_warning);
        limits.hang_time_warning = self.hang_time_warning;
        limits.priority_levels = self.priority_levels.unwrap_or(limits.priority_levels);
        if let Some(call) = &self.private_call {
            limits.private_hang_time = call.hang_time.unwrap_or(limits.private_hang_time);
            limits.private_max_duration_with_floor_control = call.max_duration_with_floor_control;
            limits.private_max_duration_without_floor_control =
                call.max_duration_without_floor_control;
        }
        if let Some(call) = &self.emergency_call {
            limits.emergency_group_time_limit = call.group_time_limit;
            limits.emergency_private_cancel_timeout = call.private_cancel_timeout;
        }
        if let Some(queue) = &self.floor_control_queue {
            limits.queue_depth = queue.depth;
            limits.max_queue_wait = queue.max_user_request_time;
        }
        if let Some(allowed) = self
            .protection_between_servers
            .as_ref()
            .and_then(|protection| protection.floor_control)
        {
            limits.floor_control_protection_between_servers = allowed;
        }
        let header = |priority: &Option<ResourcePriority>| priority.as_ref()?.header_value();
        limits.normal_resource_priority = header(&self.normal_resource_priority);
        limits.imminent_peril_resource_priority = header(&self.imminent_peril_resource_priority);
        limits.emergency_resource_priority = header(&self.emergency_resource_priority);
        limits.adhoc = self.adhoc_limits();
    }

    fn adhoc_limits(&self) -> Option<AdhocLimits> {
        let call = self
            .adhoc_group_call
            .as_ref()
            .filter(|call| call.allowed != Some(false))?;
        let default = AdhocLimits::default();
        Some(AdhocLimits {
            max_participants: call.max_participants,
            hang_time: call.hang_time.unwrap_or(default.hang_time),
            broadcast_hang_time: call.broadcast_hang_time,
            max_duration: call.max_duration,
            multi_talker: call
                .multi_talker
                .or(self.adhoc_multi_talker)
                .unwrap_or(default.multi_talker),
            max_talkers: call
                .max_talkers
                .or(self.adhoc_max_talkers)
                .unwrap_or(default.max_talkers),
        })
    }
}
