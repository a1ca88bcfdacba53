//! The service configuration as the machines use it. A call keeps the one that it started with.

use fc_config::{Counter, Limits, Timer};
use serde::{Deserialize, Serialize};

use crate::api::Urgency;
use crate::time::Millis;
use crate::units::Priority;
use crate::wire::BearerKind;

/// A repeat timer with its counter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RepeatRule {
    pub(crate) period: Millis,
    pub(crate) limit: u16,
}

/// The timers of a conversation on a bearer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct ConversationRules {
    /// T15 or T25.
    pub(crate) silence: Millis,
    /// T16 or T26.
    pub(crate) map_period: Millis,
    /// T17 and C17, or T27 and C27.
    pub(crate) unmap: RepeatRule,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct AdhocRules {
    /// Zero is no limit.
    pub(crate) max_participants: u32,
    pub(crate) hang_time: Millis,
    pub(crate) broadcast_hang_time: Millis,
    pub(crate) max_duration: Millis,
    /// Absent where multi-talker control is off.
    pub(crate) max_talkers: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Service {
    pub(crate) t1_end_of_media: Millis,
    pub(crate) t2_stop_talking: Millis,
    pub(crate) t3_grace: Millis,
    pub(crate) t4_group_hang_time: Millis,
    pub(crate) t7_idle: RepeatRule,
    pub(crate) t8_revoke: Millis,
    pub(crate) t11_end_of_dual_media: Millis,
    pub(crate) t12_stop_dual_talking: Millis,
    pub(crate) t20_granted: RepeatRule,
    pub(crate) t55_connect: RepeatRule,
    pub(crate) t56_disconnect: RepeatRule,
    mbms: ConversationRules,
    mbs: ConversationRules,
    pub(crate) transmit_warning: Millis,
    pub(crate) hang_time_warning: Millis,
    pub(crate) private_hang_time: Millis,
    pub(crate) private_max_duration: Millis,
    pub(crate) duplex_max_duration: Millis,
    pub(crate) group_emergency_limit: Millis,
    pub(crate) private_emergency_limit: Millis,
    /// Zero is no limit.
    pub(crate) queue_depth: u16,
    pub(crate) max_queue_wait: Millis,
    pub(crate) top_priority: Priority,
    pub(crate) adhoc: Option<AdhocRules>,
    pub(crate) protect_between_servers: bool,
    resource_priorities: [Option<String>; 3],
}

impl Service {
    pub(crate) fn new(limits: &Limits) -> Self {
        let timer = |timer| Millis::from(limits.timer(timer));
        let repeat = |period, limit| RepeatRule {
            period: timer(period),
            limit: limits.counter(limit),
        };
        let conversation = |silence, map_period, unmap_period, unmap_limit| ConversationRules {
            silence: timer(silence),
            map_period: timer(map_period),
            unmap: repeat(unmap_period, unmap_limit),
        };
        Self {
            t1_end_of_media: timer(Timer::T1),
            t2_stop_talking: timer(Timer::T2),
            t3_grace: timer(Timer::T3),
            t4_group_hang_time: timer(Timer::T4),
            t7_idle: repeat(Timer::T7, Counter::C7),
            t8_revoke: timer(Timer::T8),
            t11_end_of_dual_media: timer(Timer::T11),
            t12_stop_dual_talking: timer(Timer::T12),
            t20_granted: repeat(Timer::T20, Counter::C20),
            t55_connect: repeat(Timer::T55, Counter::C55),
            t56_disconnect: repeat(Timer::T56, Counter::C56),
            mbms: conversation(Timer::T15, Timer::T16, Timer::T17, Counter::C17),
            mbs: conversation(Timer::T25, Timer::T26, Timer::T27, Counter::C27),
            transmit_warning: limits.time_warning.into(),
            hang_time_warning: limits.hang_time_warning.into(),
            private_hang_time: limits.private_hang_time.into(),
            private_max_duration: limits.private_max_duration_with_floor_control.into(),
            duplex_max_duration: limits.private_max_duration_without_floor_control.into(),
            group_emergency_limit: limits.emergency_group_time_limit.into(),
            private_emergency_limit: limits.emergency_private_cancel_timeout.into(),
            queue_depth: limits.queue_depth.unwrap_or(0),
            max_queue_wait: limits.max_queue_wait.into(),
            // 14.3.3: the cap is the number of levels itself.
            top_priority: Priority(u8::try_from(limits.priority_levels).unwrap_or(u8::MAX)),
            adhoc: limits.adhoc.as_ref().map(|adhoc| AdhocRules {
                max_participants: adhoc.max_participants.unwrap_or(0),
                hang_time: adhoc.hang_time.into(),
                broadcast_hang_time: adhoc.broadcast_hang_time.unwrap_or(adhoc.hang_time).into(),
                max_duration: adhoc.max_duration.into(),
                max_talkers: adhoc.multi_talker.then_some(adhoc.max_talkers),
            }),
            protect_between_servers: limits.floor_control_protection_between_servers,
            resource_priorities: [
                limits.normal_resource_priority.clone(),
                limits.imminent_peril_resource_priority.clone(),
                limits.emergency_resource_priority.clone(),
            ],
        }
    }

    pub(crate) fn conversation(&self, kind: BearerKind) -> ConversationRules {
        match kind {
            BearerKind::Mbms => self.mbms,
            BearerKind::Mbs => self.mbs,
        }
    }

    pub(crate) fn resource_priority(&self, urgency: Urgency) -> Option<&str> {
        self.resource_priorities[urgency as usize].as_deref()
    }
}
