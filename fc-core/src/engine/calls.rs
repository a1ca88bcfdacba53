//! Commands on calls.

use super::Engine;
use super::store::{Alarm, CallEntry, Sleeper};
use crate::api::{CallId, CallSettings, CallStatus, Departure, Error, ParticipantId};
use crate::call::Call;
use crate::io::Turn;
use crate::time::{Clock, Time};
use crate::wire::ReasonCause;

impl Engine {
    /// Creates a call without participants. It keeps the timers, counters and limits now in force.
    ///
    /// # Errors
    /// A setting is invalid, or the service configuration forbids the call.
    pub fn create_call(&mut self, now: Time, settings: &CallSettings) -> Result<CallId, Error> {
        self.begin(now);
        let id = self.store.next_call_id()?;
        let mut alarm = Alarm::new(Clock::default());
        let mut turn = Turn::new(&mut self.out, &*self.policy, alarm.clock, self.now);
        let call = Call::new(&mut turn, id, &self.service, settings, &mut self.random)?;
        alarm.ring_by(turn.wake_by, &mut self.wheel, Sleeper::Call(id.0.index));
        self.store.calls.insert(CallEntry { alarm, call });
        Ok(id)
    }

    /// Replaces a call's settings. The same settings again change nothing.
    ///
    /// # Errors
    /// The call is unknown, or a setting is invalid, forbidden or fixed.
    pub fn update_call(
        &mut self,
        now: Time,
        call: CallId,
        settings: &CallSettings,
    ) -> Result<(), Error> {
        self.command(now, call, |call, turn| call.update(turn, settings))?
    }

    /// Moves a call's conversation off its subchannel, with paging and Unmap. The next
    /// conversation uses the bearer again.
    ///
    /// # Errors
    /// The call is unknown.
    pub fn move_to_unicast(&mut self, now: Time, call: CallId) -> Result<(), Error> {
        self.command(now, call, Call::move_to_unicast)
    }

    /// Ends a call with all its participants. Its subchannel gets Unmap, and its pre-established
    /// sessions Disconnect with `cause`, or else with that of the limit that the call reached.
    ///
    /// # Errors
    /// The call is unknown.
    pub fn end_call(
        &mut self,
        now: Time,
        call: CallId,
        cause: Option<ReasonCause>,
    ) -> Result<(), Error> {
        self.command(now, call, Call::end)?;
        let mut call = self.take_call(call)?;
        let departure = Departure::Disconnected(cause.or(call.release_cause()));
        for member in call.members.drain() {
            self.return_leg(member, departure, false);
        }
        Ok(())
    }

    /// A call's present state.
    ///
    /// # Errors
    /// The call is unknown.
    pub fn call(&self, call: CallId) -> Result<CallStatus, Error> {
        self.store.call(call).map(Call::status)
    }

    /// A call's participants, in an order that saving and restoring keeps.
    ///
    /// # Errors
    /// The call is unknown.
    pub fn participants(&self, call: CallId) -> Result<impl Iterator<Item = ParticipantId>, Error> {
        let call = self.store.call(call)?;
        Ok(call
            .members
            .iter()
            .map(|(seat, _)| call.participant_id(seat)))
    }

    pub(super) fn command<T>(
        &mut self,
        now: Time,
        call: CallId,
        procedure: impl FnOnce(&mut Call, &mut Turn<'_>) -> T,
    ) -> Result<T, Error> {
        self.store.call(call)?;
        self.begin(now);
        self.call_turn(call.0.index, procedure)
            .ok_or(Error::UnknownCall)
    }

    /// Takes a call out of the slab, the routes and the wheel.
    pub(super) fn take_call(&mut self, id: CallId) -> Result<Call, Error> {
        let call = self.store.call(id)?;
        for (seat, _) in call.members.iter() {
            self.routes
                .remove(&self.store, call.participant_id(seat).into());
        }
        let mut entry = self.store.calls.remove(id.0.index as usize);
        entry.alarm.cancel(&mut self.wheel);
        self.store.participants -= entry.call.members.len();
        Ok(entry.call)
    }
}
