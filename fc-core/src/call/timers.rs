//! Which of a call's timers is next, and the procedure that its expiry runs.

use super::Call;
use super::floor::{Phase, State};
use crate::api::{Event, ReleaseCause};
use crate::io::Turn;
use crate::time::Tick;
use crate::wire::RevokeCause;

/// Timers that expire in the same tick run in this order: what ends a grant or a wait comes
/// before what repeats a message. A number is a place in the talkers, the queue or the offenders.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Timer {
    /// T1, T11.
    EndOfMedia(usize),
    /// T3.
    Grace(usize),
    /// T2, T12.
    StopTalking(usize),
    QueueWait(usize),
    OffenderQuiet(usize),
    EmergencyTime,
    MaxDuration,
    /// T4.
    HangTime,
    TransmitWarning(usize),
    HangTimeWarning,
    /// T20.
    RepeatGranted(usize),
    /// T8.
    RepeatRevoke(usize),
    RepeatRevokeOfOffender(usize),
    /// T7.
    RepeatIdle,
    /// T15 to T17, T25 to T27.
    Conversation,
}

impl Call {
    fn next_timer(&self) -> (Tick, Timer) {
        let (floor, lifetime) = (&self.floor, &self.lifetime);
        let mut next = (lifetime.hang_time, Timer::HangTime);
        let mut consider = |tick, timer| next = next.min((tick, timer));
        consider(lifetime.hang_time_warning, Timer::HangTimeWarning);
        consider(lifetime.max_duration, Timer::MaxDuration);
        consider(lifetime.emergency_time, Timer::EmergencyTime);
        if let State::Idle { repeat, .. } = floor.state {
            consider(repeat.due, Timer::RepeatIdle);
        }
        for (index, talker) in floor.talkers.iter().enumerate() {
            consider(talker.end_of_media, Timer::EndOfMedia(index));
            match talker.phase {
                Phase::Granted { repeat } => consider(repeat.due, Timer::RepeatGranted(index)),
                Phase::Talking { stop, warning } => {
                    consider(stop, Timer::StopTalking(index));
                    consider(warning, Timer::TransmitWarning(index));
                }
                Phase::Revoked { grace, repeat, .. } => {
                    consider(grace, Timer::Grace(index));
                    consider(repeat, Timer::RepeatRevoke(index));
                }
            }
        }
        for (index, entry) in floor.queue.iter().enumerate() {
            consider(entry.expiry, Timer::QueueWait(index));
        }
        for (index, offender) in floor.offenders.iter().enumerate() {
            consider(offender.quiet, Timer::OffenderQuiet(index));
            consider(offender.repeat, Timer::RepeatRevokeOfOffender(index));
        }
        if let Some(multicast) = &self.multicast {
            consider(multicast.next_timer(), Timer::Conversation);
        }
        next
    }

    /// Runs the timers that have expired, and asks to be woken for the next.
    pub(crate) fn run_timers(&mut self, turn: &mut Turn<'_>) {
        loop {
            let (tick, timer) = self.next_timer();
            if tick > turn.now {
                turn.wake_by = tick;
                return;
            }
            self.on_expiry(turn, timer);
        }
    }

    pub(crate) fn next_expiry(&self) -> Tick {
        self.next_timer().0
    }

    fn on_expiry(&mut self, turn: &mut Turn<'_>, timer: Timer) {
        match timer {
            Timer::EndOfMedia(talker) => self.end_grant(turn, talker, ReleaseCause::EndOfMedia),
            Timer::Grace(talker) => self.end_grant(turn, talker, ReleaseCause::Revoked),
            Timer::StopTalking(talker) => self.revoke(turn, talker, RevokeCause::MediaBurstTooLong),
            Timer::QueueWait(position) => self.on_queue_timeout(turn, position),
            Timer::OffenderQuiet(offender) => self.on_offender_quiet(turn, offender),
            Timer::EmergencyTime => self.on_emergency_time(turn),
            Timer::MaxDuration => self.on_max_duration(turn),
            Timer::HangTime => self.on_t4(turn),
            Timer::TransmitWarning(talker) => self.on_transmit_warning(turn, talker),
            Timer::HangTimeWarning => self.on_hang_time_warning(turn),
            Timer::RepeatGranted(talker) => self.on_t20(turn, talker),
            Timer::RepeatRevoke(talker) => self.on_t8_of_talker(turn, talker),
            Timer::RepeatRevokeOfOffender(offender) => self.on_t8_of_offender(turn, offender),
            Timer::RepeatIdle => self.on_t7(turn),
            Timer::Conversation => {
                let has_listeners = self.has_listeners();
                self.on_bearer(|multicast, group| multicast.on_timer(turn, group, has_listeners));
            }
        }
    }

    /// `time-warning` has no message: a client counts down from the grant's Duration.
    fn on_transmit_warning(&mut self, turn: &mut Turn<'_>, index: usize) {
        let talker = &mut self.floor.talkers[index];
        if let Phase::Talking { warning, .. } = &mut talker.phase {
            *warning = Tick::NEVER;
        }
        let seat = talker.request.client.seat;
        turn.report(Event::TransmitWarning {
            participant: self.participant_id(seat),
            remaining: self.service.transmit_warning.into(),
        });
    }
}
