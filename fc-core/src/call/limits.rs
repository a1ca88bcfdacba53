//! Limits on a call as a whole, and its urgency (TS 24.380 6.3.4.3.5; TS 24.379 6.3.3.5, 6.3.8).

use serde::{Deserialize, Serialize};

use super::Call;
use super::floor::State;
use crate::api::{CallLimit, CallType, Event, Urgency};
use crate::io::Turn;
use crate::time::Tick;
use crate::wire::ReasonCause;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Lifetime {
    /// The urgency in force.
    pub(super) urgency: Urgency,
    /// What the maximum duration counts from.
    counted_from: Tick,
    /// T4.
    pub(super) hang_time: Tick,
    pub(super) hang_time_warning: Tick,
    /// TNG3, or the limit of a private call.
    pub(super) max_duration: Tick,
    /// TNG2, or the limit of a private call.
    pub(super) emergency_time: Tick,
    /// Why signalling has been advised to release the call.
    release_cause: Option<ReasonCause>,
}

impl Lifetime {
    pub(super) fn new(turn: &Turn<'_>) -> Self {
        Self {
            urgency: Urgency::Normal,
            counted_from: turn.upcoming,
            hang_time: Tick::NEVER,
            hang_time_warning: Tick::NEVER,
            max_duration: Tick::NEVER,
            emergency_time: Tick::NEVER,
            release_cause: None,
        }
    }
}

impl Call {
    /// The Disconnect cause of the limit that the call has reached.
    pub(crate) fn release_cause(&self) -> Option<ReasonCause> {
        self.lifetime.release_cause
    }

    /// Starts T4 if the floor is idle. It runs from the call's creation too, or a call in which
    /// nobody ever talks would never end.
    pub(super) fn start_hang_time(&mut self, turn: &mut Turn<'_>) {
        if self.setup.floor_control
            && matches!(
                self.floor.state,
                State::Starting { .. } | State::Idle { .. }
            )
        {
            let hang_time = self.setup.hang_time;
            self.lifetime.hang_time = turn.start(hang_time);
            self.lifetime.hang_time_warning =
                turn.start(hang_time.until_warning(self.service.hang_time_warning));
        }
    }

    pub(super) fn stop_hang_time(&mut self) {
        let lifetime = &mut self.lifetime;
        (lifetime.hang_time, lifetime.hang_time_warning) = (Tick::NEVER, Tick::NEVER);
        lifetime
            .release_cause
            .take_if(|cause| *cause == ReasonCause::Inactivity);
    }

    /// 6.3.4.3.5. Chat calls and urgent calls are not released for inactivity.
    pub(super) fn on_t4(&mut self, turn: &mut Turn<'_>) {
        let release =
            self.setup.call_type != CallType::Chat && self.lifetime.urgency == Urgency::Normal;
        if release {
            self.lifetime
                .release_cause
                .get_or_insert(ReasonCause::Inactivity);
        }
        self.report_limit(turn, CallLimit::HangTime, release);
        self.lifetime.hang_time = Tick::NEVER;
        self.start_hang_time(turn);
    }

    pub(super) fn on_hang_time_warning(&mut self, turn: &mut Turn<'_>) {
        self.lifetime.hang_time_warning = Tick::NEVER;
        turn.report(Event::HangTimeWarning {
            call: self.id,
            remaining: self.service.hang_time_warning.into(),
        });
    }

    /// A group's emergency suspends its maximum duration.
    pub(super) fn start_duration_limit(&mut self, turn: &mut Turn<'_>) {
        self.lifetime
            .release_cause
            .take_if(|cause| *cause != ReasonCause::Inactivity);
        let is_suspended =
            self.lifetime.urgency == Urgency::Emergency && !self.setup.call_type.is_private();
        self.lifetime.max_duration = match is_suspended {
            true => Tick::NEVER,
            false => turn.start_from(self.lifetime.counted_from, self.setup.max_duration),
        };
    }

    pub(super) fn on_max_duration(&mut self, turn: &mut Turn<'_>) {
        self.lifetime.max_duration = Tick::NEVER;
        self.lifetime.release_cause = Some(match self.setup.call_type.is_private() {
            true => ReasonCause::PrivateCallTimerExpired,
            false => ReasonCause::GroupCallTimerExpired,
        });
        self.report_limit(turn, CallLimit::MaxDuration, true);
        turn.report(Event::SaveDue { call: self.id });
    }

    /// The emergency ends, and the call goes on (TS 24.379 6.3.3.1.16).
    pub(super) fn on_emergency_time(&mut self, turn: &mut Turn<'_>) {
        self.lifetime.emergency_time = Tick::NEVER;
        self.report_limit(turn, CallLimit::EmergencyTime, false);
        self.setup.urgency = Urgency::Normal;
        self.lower_members(turn, Urgency::Normal);
        self.refresh_urgency(turn);
        turn.report(Event::SaveDue { call: self.id });
    }

    fn report_limit(&self, turn: &mut Turn<'_>, limit: CallLimit, release: bool) {
        let call = self.id;
        turn.report(Event::LimitReached {
            call,
            limit,
            release,
        });
    }

    /// Lowers every participant, and every request, to `ceiling`.
    pub(super) fn lower_members(&mut self, turn: &Turn<'_>, ceiling: Urgency) {
        for member in self.members.iter_mut() {
            member.urgency = member.urgency.min(ceiling);
        }
        self.floor
            .for_each_request(|request| request.urgency = request.urgency.min(ceiling));
        self.sort_queue(turn);
    }

    /// A call is as urgent as signalling said, or as its most urgent participant.
    pub(super) fn refresh_urgency(&mut self, turn: &mut Turn<'_>) {
        let urgencies = self.members.iter().map(|(_, member)| member.urgency);
        self.change_urgency(turn, urgencies.fold(self.setup.urgency, Urgency::max));
    }

    pub(super) fn change_urgency(&mut self, turn: &mut Turn<'_>, urgency: Urgency) {
        if urgency != self.lifetime.urgency {
            self.set_urgency(turn, urgency);
            turn.report(Event::UrgencyChanged {
                call: self.id,
                urgency,
            });
        }
    }

    /// Entering an emergency starts its time limit. For a group, leaving it starts the maximum
    /// duration afresh (TS 24.379 6.3.3.5.2).
    pub(super) fn set_urgency(&mut self, turn: &mut Turn<'_>, urgency: Urgency) {
        let was_emergency =
            std::mem::replace(&mut self.lifetime.urgency, urgency) == Urgency::Emergency;
        let is_emergency = urgency == Urgency::Emergency;
        if is_emergency == was_emergency {
            return;
        }
        let is_private = self.setup.call_type.is_private();
        self.lifetime.emergency_time = match (is_emergency, is_private) {
            (false, _) => Tick::NEVER,
            (true, true) => turn.start(self.service.private_emergency_limit),
            (true, false) => turn.start(self.service.group_emergency_limit),
        };
        if !is_private {
            self.lifetime.counted_from = turn.upcoming;
            self.start_duration_limit(turn);
        }
    }
}
