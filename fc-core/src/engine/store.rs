//! The slabs of calls and sessions, and each one's alarm in the timer wheel.

use slab::Slab;

use crate::api::{CallId, Error, Handle, ParticipantId, Seat, SessionId};
use crate::call::{Call, Member};
use crate::io::Link;
use crate::session::SessionMachine;
use crate::time::{Clock, Tick, Time};
use crate::timer::{TimerKey, Wheel};

/// Of calls, and of sessions.
const MAX_ENTRIES: u32 = 1 << 24;

/// Whom an entry of the wheel wakes, by its index in its slab.
#[derive(Clone, Copy, Debug)]
pub(super) enum Sleeper {
    Call(u32),
    Session(u32),
}

/// Stopping a timer, or putting it off, leaves the alarm alone: the owner is woken to no effect,
/// and then sets it again. So a voice packet never touches the wheel.
#[derive(Debug)]
pub(super) struct Alarm {
    pub(super) clock: Clock,
    pub(super) rings_at: Tick,
    key: Option<TimerKey>,
}

impl Alarm {
    pub(super) fn new(clock: Clock) -> Self {
        Self {
            clock,
            rings_at: Tick::NEVER,
            key: None,
        }
    }

    #[inline]
    pub(super) fn ring_by(&mut self, tick: Tick, wheel: &mut Wheel<Sleeper>, sleeper: Sleeper) {
        if tick >= self.rings_at {
            return;
        }
        self.rings_at = tick;
        let deadline = self.clock.host_tick(tick);
        if !self.key.is_some_and(|key| wheel.restart(key, deadline)) {
            self.key = Some(wheel.start(deadline, sleeper));
        }
    }

    pub(super) fn cancel(&mut self, wheel: &mut Wheel<Sleeper>) {
        self.rings_at = Tick::NEVER;
        if let Some(key) = self.key.take() {
            wheel.stop(key);
        }
    }
}

#[derive(Debug)]
pub(super) struct CallEntry {
    pub(super) alarm: Alarm,
    pub(super) call: Call,
}

/// Where a session's leg is. While the session carries a call, its participant has it.
#[derive(Debug)]
pub(super) enum Place {
    Here(Link),
    Lent(ParticipantId),
}

#[derive(Debug)]
pub(super) struct SessionEntry {
    pub(super) id: SessionId,
    pub(super) alarm: Alarm,
    pub(super) machine: SessionMachine,
    pub(super) place: Place,
}

/// Who has a leg.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Owner {
    Member { call: u32, seat: Seat },
    Session(u32),
}

impl From<ParticipantId> for Owner {
    fn from(id: ParticipantId) -> Self {
        Self::Member {
            call: id.call.0.index,
            seat: id.seat,
        }
    }
}

impl SessionEntry {
    pub(super) fn owner(&self) -> Owner {
        match self.place {
            Place::Here(_) => Owner::Session(self.id.0.index),
            Place::Lent(participant) => participant.into(),
        }
    }
}

#[derive(Debug, Default)]
pub(super) struct Store {
    pub(super) calls: Slab<CallEntry>,
    pub(super) sessions: Slab<SessionEntry>,
    pub(super) participants: usize,
    last_generation: u32,
}

impl Store {
    /// The handle that the next call will have.
    pub(super) fn next_call_id(&mut self) -> Result<CallId, Error> {
        self.next_handle(self.calls.vacant_key()).map(CallId)
    }

    pub(super) fn next_session_id(&mut self) -> Result<SessionId, Error> {
        self.next_handle(self.sessions.vacant_key()).map(SessionId)
    }

    fn next_handle(&mut self, index: usize) -> Result<Handle, Error> {
        let index = u32::try_from(index)
            .ok()
            .filter(|&index| index < MAX_ENTRIES);
        let index = index.ok_or(Error::EngineFull { limit: MAX_ENTRIES })?;
        self.last_generation = self.last_generation.wrapping_add(1);
        let generation = self.last_generation;
        Ok(Handle { index, generation })
    }

    pub(super) fn call_entry(&self, id: CallId) -> Result<&CallEntry, Error> {
        let entry = self.calls.get(id.0.index as usize);
        entry
            .filter(|entry| entry.call.id == id)
            .ok_or(Error::UnknownCall)
    }

    pub(super) fn call(&self, id: CallId) -> Result<&Call, Error> {
        self.call_entry(id).map(|entry| &entry.call)
    }

    pub(super) fn member(&self, id: ParticipantId) -> Result<(&Call, &Member), Error> {
        let call = self.call(id.call).map_err(|_| Error::UnknownParticipant)?;
        let member = call
            .members
            .get(id.seat)
            .filter(|member| member.generation == id.generation);
        Ok((call, member.ok_or(Error::UnknownParticipant)?))
    }

    pub(super) fn session(&self, id: SessionId) -> Result<&SessionEntry, Error> {
        let entry = self.sessions.get(id.0.index as usize);
        entry
            .filter(|entry| entry.id == id)
            .ok_or(Error::UnknownSession)
    }

    #[inline]
    pub(super) fn link(&self, owner: Owner) -> Option<&Link> {
        match owner {
            Owner::Member { call, seat } => {
                Some(&self.calls.get(call as usize)?.call.members.get(seat)?.link)
            }
            Owner::Session(index) => match &self.sessions.get(index as usize)?.place {
                Place::Here(link) => Some(link),
                Place::Lent(_) => None,
            },
        }
    }

    #[inline]
    pub(super) fn link_mut(&mut self, owner: Owner) -> Option<&mut Link> {
        match owner {
            Owner::Member { call, seat } => Some(
                &mut self
                    .calls
                    .get_mut(call as usize)?
                    .call
                    .members
                    .get_mut(seat)?
                    .link,
            ),
            Owner::Session(index) => match &mut self.sessions.get_mut(index as usize)?.place {
                Place::Here(link) => Some(link),
                Place::Lent(_) => None,
            },
        }
    }

    /// The call and member that have a leg, unless a session between calls has it.
    #[inline]
    pub(super) fn member_at(&self, owner: Owner) -> Option<(&Call, Seat, &Member)> {
        let Owner::Member { call, seat } = owner else {
            return None;
        };
        let call = &self.calls.get(call as usize)?.call;
        Some((call, seat, call.members.get(seat)?))
    }

    /// The session whose leg this is.
    pub(super) fn session_of(&self, owner: Owner) -> Option<&SessionEntry> {
        let index = match owner {
            Owner::Session(index) => index,
            Owner::Member { .. } => self.member_at(owner)?.2.details().session?.0.index,
        };
        self.sessions.get(index as usize)
    }

    /// The session, if this is one that only stands in for another engine's.
    #[inline]
    pub(super) fn stand_in(&self, owner: Owner) -> Option<SessionId> {
        let Owner::Session(index) = owner else {
            return None;
        };
        let entry = self.sessions.get(index as usize)?;
        entry.machine.is_stand_in().then_some(entry.id)
    }

    /// The first session from `first` on in a call whose timer has expired, with its seat.
    pub(super) fn next_due_session(
        &self,
        call: CallId,
        first: Seat,
        now: Time,
    ) -> Option<(Seat, u32)> {
        self.call(call)
            .ok()?
            .members
            .iter_from(first)
            .find_map(|(seat, member)| {
                let session = self.session(member.details().session?).ok()?;
                let is_due = session.machine.next_timer() <= session.alarm.clock.reached(now);
                is_due.then_some((seat, session.id.0.index))
            })
    }

    /// Notes that an alarm has rung.
    pub(super) fn wake(&mut self, sleeper: Sleeper) {
        let alarm = match sleeper {
            Sleeper::Call(index) => self
                .calls
                .get_mut(index as usize)
                .map(|entry| &mut entry.alarm),
            Sleeper::Session(index) => self
                .sessions
                .get_mut(index as usize)
                .map(|entry| &mut entry.alarm),
        };
        if let Some(alarm) = alarm {
            *alarm = Alarm::new(alarm.clock);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slab_has_16_777_216_places() {
        let mut store = Store::default();
        assert!(store.next_handle(16_777_215).is_ok());
        let limit = 16_777_216;
        assert_eq!(
            store.next_handle(16_777_216),
            Err(Error::EngineFull { limit })
        );
    }
}
