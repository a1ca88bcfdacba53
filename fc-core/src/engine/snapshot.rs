//! Saving calls and sessions, and restoring them into this or another engine.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Engine;
use super::store::{Alarm, CallEntry, Owner, Place, SessionEntry};
use crate::api::{Bearer, CallId, Error, PortPair, Seat, SessionId, SessionState};
use crate::call::{Call, Distributor, SavedConversation};
use crate::envelope::{self, Kind};
use crate::io::{Link, Stamp, bearer_keys};
use crate::session::SessionMachine;
use crate::time::{Clock, Millis, Tick, Time};

/// How to restore a call or a session.
#[must_use]
pub struct Restore<'a> {
    /// Absent if nothing has happened to the original since it was saved.
    age: Option<Millis>,
    bearer: Option<Bearer>,
    ports: Box<dyn FnMut(PortPair) -> PortPair + 'a>,
}

impl fmt::Debug for Restore<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Restore")
            .field("age", &self.age)
            .finish_non_exhaustive()
    }
}

impl<'a> Restore<'a> {
    /// Goes on exactly where it was saved: talkers, queue and the time left on each timer.
    /// The original must have handled nothing since.
    pub fn exact() -> Self {
        Self {
            age: None,
            bearer: None,
            ports: Box::new(|ports| ports),
        }
    }

    /// The original ran on after it was saved, `age` ago. The floor comes back idle, whoever still
    /// sends voice is told to stop, and sequence numbers jump ahead by 16,384. Limits on the
    /// call's length count the time that has passed.
    pub fn after_crash(age: Duration) -> Self {
        Self {
            age: Some(age.into()),
            ..Self::exact()
        }
    }

    /// The call's bearer, which is not saved with it. Without it the call goes on by unicast.
    pub fn with_bearer(mut self, bearer: Bearer) -> Self {
        self.bearer = Some(bearer);
        self
    }

    /// Moves the legs to other ports. It is called once for each leg, in the participants' order.
    pub fn with_ports(mut self, ports: impl FnMut(PortPair) -> PortPair + 'a) -> Self {
        self.ports = Box::new(ports);
        self
    }

    fn clock(&self, saved_at: Tick, now: Time) -> Clock {
        Clock::resumed(saved_at.plus(self.age.unwrap_or_default()), now)
    }

    fn move_leg(&mut self, link: &mut Link, saved_at: Stamp, now: Time) {
        link.ports = (self.ports)(link.ports);
        link.carry_times(saved_at, Stamp::at(now));
    }
}

/// Generic, so that saving can borrow what restoring owns.
#[derive(Serialize, Deserialize)]
struct SavedCall<C, M> {
    saved_at: Tick,
    call: C,
    conversation: SavedConversation,
    sessions: Vec<SavedSession<M, Seat>>,
}

#[derive(Serialize, Deserialize)]
struct SavedSession<M, L> {
    saved_at: Tick,
    machine: M,
    /// The leg, or the seat of the participant that has it.
    leg: L,
}

const CONTRADICTORY: Error = Error::DamagedSnapshot("it contradicts itself");

impl Engine {
    /// Saves a call with its participants and the sessions that they use. The bytes carry a format
    /// version and a checksum, and hold the legs' keys.
    ///
    /// # Errors
    /// The call is unknown.
    pub fn save_call(&self, now: Time, call: CallId) -> Result<Vec<u8>, Error> {
        let now = now.max(self.now);
        let CallEntry { alarm, call } = self.store.call_entry(call)?;
        let sessions = call.members.iter().filter_map(|(seat, member)| {
            let session = self.store.session(member.details().session?).ok()?;
            Some(SavedSession {
                saved_at: session.alarm.clock.reached(now),
                machine: &session.machine,
                leg: seat,
            })
        });
        let saved = SavedCall {
            saved_at: alarm.clock.reached(now),
            call,
            conversation: call.saved_conversation(),
            sessions: sessions.collect(),
        };
        let appended = (Stamp::at(now), &call.distributor);
        Ok(envelope::seal(Kind::Call, &(saved, appended)))
    }

    /// Restores a saved call, with the timers, counters and limits that it started with.
    ///
    /// The call, its participants and its sessions get new handles; [`participants`](Self::participants)
    /// lists them in the order that they had. The engine does not give settings back, so a host that
    /// will update them keeps its own record beside the saved bytes.
    ///
    /// # Errors
    /// The bytes are damaged or from a later release, a leg cannot be told apart from another on its
    /// ports, or there are keys and the engine [lacks the host's ledger](Error::SendIndexesRequired).
    pub fn restore_call(
        &mut self,
        now: Time,
        saved: &[u8],
        mut how: Restore<'_>,
    ) -> Result<CallId, Error> {
        let (saved, (stamp, distributor)): (SavedCall<Call, SessionMachine>, (Stamp, Distributor)) =
            envelope::open_extended(Kind::Call, saved)?;
        let SavedCall {
            saved_at,
            mut call,
            conversation,
            sessions,
        } = saved;
        call.distributor = distributor;
        let are_in_use = sessions.iter().all(|session| {
            session.machine.state() == SessionState::InUse
                && !session.machine.is_stand_in()
                && session.machine.is_consistent()
                && call.members.get(session.leg).is_some()
        });
        if !(call.is_consistent() && are_in_use && sessions.is_sorted_by(|a, b| a.leg < b.leg)) {
            return Err(CONTRADICTORY);
        }
        let bearer = how.bearer.as_ref().map(Bearer::settings);
        self.check_ledger(
            call.members
                .iter()
                .any(|(_, member)| member.link.is_protected())
                || bearer.is_some_and(|bearer| !matches!(bearer_keys(bearer), (None, None))),
        )?;
        self.begin(now);
        call.members
            .iter_mut()
            .for_each(|member| how.move_leg(&mut member.link, stamp, self.now));
        if call.service == self.service {
            call.service = Arc::clone(&self.service);
        }
        let id = self.store.next_call_id()?;
        call.id = id;
        self.store.participants += call.members.len();
        let alarm = Alarm::new(how.clock(saved_at, self.now));
        self.store.calls.insert(CallEntry { alarm, call });
        if let Err(error) = self.connect_restored(id, sessions, &how) {
            self.forget_call(id)?;
            return Err(error);
        }
        let random = how.age.map(|_| self.random.fork());
        self.call_turn(id.0.index, |call, turn| {
            match random {
                Some(random) => call.recover(turn, how.bearer, random),
                None => call.resume(turn, how.bearer, conversation),
            }
            turn.wake_by = call.next_expiry();
        });
        Ok(id)
    }

    fn check_ledger(&self, has_keys: bool) -> Result<(), Error> {
        match has_keys && !self.out.sealer.is_the_hosts() {
            true => Err(Error::SendIndexesRequired),
            false => Ok(()),
        }
    }

    fn connect_restored(
        &mut self,
        id: CallId,
        sessions: Vec<SavedSession<SessionMachine, Seat>>,
        how: &Restore<'_>,
    ) -> Result<(), Error> {
        let call = self.store.call(id)?;
        let mut checked = Ok(());
        // All are inserted even after a conflict, since forgetting the call removes all.
        for (seat, member) in call.members.iter() {
            let owner = call.participant_id(seat).into();
            checked =
                checked.and_then(|()| self.routes.check(&self.store, &member.link, Some(owner)));
            self.routes.insert(&self.store, owner);
        }
        checked?;
        for SavedSession {
            saved_at,
            machine,
            leg: seat,
        } in sessions
        {
            let place = Place::Lent(self.store.call(id)?.participant_id(seat));
            let session = self.insert_session(machine, how.clock(saved_at, self.now), place)?;
            let members = &mut self.store.calls[id.0.index as usize].call.members;
            members
                .get_mut(seat)
                .ok_or(CONTRADICTORY)?
                .set_session(session);
        }
        Ok(())
    }

    /// Drops a call and the sessions that it uses without sending anything, because it goes on
    /// elsewhere.
    ///
    /// # Errors
    /// The call is unknown.
    pub fn forget_call(&mut self, call: CallId) -> Result<(), Error> {
        for member in self.take_call(call)?.members.drain() {
            if let Some(session) = member.details().session {
                self.take_session(session);
            }
        }
        Ok(())
    }

    /// Saves a session that is free or releasing. One in use is saved with its call.
    ///
    /// # Errors
    /// The session is unknown, or in use.
    pub fn save_session(&self, now: Time, session: SessionId) -> Result<Vec<u8>, Error> {
        let entry = self.store.session(session)?;
        let link = self.store.link(Owner::Session(session.0.index));
        Ok(self.seal_session(now, entry, &entry.machine, link.ok_or(Error::SessionBusy)?))
    }

    /// Saves a stand-in for a session, for a host whose engines each have sockets of their own.
    ///
    /// A session has to be in the engine of its call, and keeps its ports. So
    /// [restore](Self::restore_session) its stand-in in the engine that reads those ports, again
    /// after each update. The stand-in keeps other legs from the client's addresses and follows it
    /// to new ones. It sends nothing: [`receive_or_redirect`](Self::receive_or_redirect) names it
    /// for each datagram that is the session's. Give the leg [`sole_address`](crate::Leg::sole_address).
    ///
    /// # Errors
    /// The session is unknown.
    pub fn save_stand_in(&self, now: Time, session: SessionId) -> Result<Vec<u8>, Error> {
        let entry = self.store.session(session)?;
        let link = self
            .store
            .link(entry.owner())
            .ok_or(Error::UnknownSession)?;
        Ok(self.seal_session(now, entry, &entry.machine.stand_in(), link))
    }

    fn seal_session(
        &self,
        now: Time,
        entry: &SessionEntry,
        machine: &SessionMachine,
        leg: &Link,
    ) -> Vec<u8> {
        let now = now.max(self.now);
        let saved = SavedSession {
            saved_at: entry.alarm.clock.reached(now),
            machine,
            leg,
        };
        envelope::seal(Kind::Session, &(saved, Stamp::at(now)))
    }

    /// Restores a saved session.
    ///
    /// # Errors
    /// As [`restore_call`](Self::restore_call).
    pub fn restore_session(
        &mut self,
        now: Time,
        saved: &[u8],
        mut how: Restore<'_>,
    ) -> Result<SessionId, Error> {
        let (saved, stamp): (SavedSession<SessionMachine, Link>, Stamp) =
            envelope::open_extended(Kind::Session, saved)?;
        let SavedSession {
            saved_at,
            machine,
            leg: mut link,
        } = saved;
        if (machine.state() == SessionState::InUse && !machine.is_stand_in())
            || !machine.is_consistent()
            || !link.is_consistent()
        {
            return Err(CONTRADICTORY);
        }
        self.check_ledger(link.is_protected())?;
        how.move_leg(&mut link, stamp, now.max(self.now));
        let owner = Owner::Session(
            self.store
                .sessions
                .vacant_key()
                .try_into()
                .unwrap_or(u32::MAX),
        );
        self.routes.check(&self.store, &link, Some(owner))?;
        self.begin(now);
        self.insert_session(machine, how.clock(saved_at, self.now), Place::Here(link))
    }
}
