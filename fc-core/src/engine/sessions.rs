//! Commands on pre-established sessions, and their moves in and out of calls.

use super::Engine;
use super::store::{Alarm, Owner, Place, SessionEntry, Sleeper};
use crate::api::{
    Departure, DropReason, Error, Event, Leg, Reception, Seat, SessionCall, SessionId,
    SessionState, SessionStatus,
};
use crate::call::{Call, Member};
use crate::io::{Holder, Link, Turn, leg_key};
use crate::session::{Attachment, Outcome, SessionMachine};
use crate::time::{Clock, Time};
use crate::wire::{ReasonCode, SessionKind, SessionMessage};

impl Engine {
    /// Creates a pre-established session. Naming it in a participant puts a call on it.
    ///
    /// # Errors
    /// The leg is invalid, or cannot be told apart from another on its ports.
    pub fn create_session(&mut self, leg: &Leg) -> Result<SessionId, Error> {
        let mut random = self.random.clone();
        let link = self.check_leg(self.now, leg, Holder::Session, random.ssrc(), None)?;
        let id = self.insert_session(
            SessionMachine::new(random.ssrc()),
            Clock::default(),
            Place::Here(link),
        )?;
        self.random = random;
        Ok(id)
    }

    /// Replaces a session's leg, also during a call.
    ///
    /// # Errors
    /// As [`create_session`](Self::create_session), or the session is unknown, or its call
    /// demands a key or cannot serve its voice.
    pub fn update_session(
        &mut self,
        now: Time,
        session: SessionId,
        leg: &Leg,
    ) -> Result<(), Error> {
        let owner = self.store.session(session)?.owner();
        if let Some((call, _, member)) = self.store.member_at(owner) {
            call.check_protection(member.details().non_controlling, leg_key(leg).is_some())?;
        }
        let has_moved = self.update_leg(now, owner, leg, Holder::Session)?;
        self.begin(now);
        if let Owner::Member { call, seat } = owner {
            self.call_turn(call, |call, turn| match has_moved {
                true => call.catch_up(turn, seat),
                // The session's answer may have come only now.
                false => call.on_latch(turn, seat, false),
            });
        }
        Ok(())
    }

    /// Ends a session, and its part in a call. Nothing is sent to it (TS 24.380 9.3.2.4.6).
    ///
    /// # Errors
    /// The session is unknown.
    pub fn end_session(&mut self, now: Time, session: SessionId) -> Result<(), Error> {
        let owner = self.store.session(session)?.owner();
        self.begin(now);
        if let Owner::Session(_) = owner {
            self.routes.remove(&self.store, owner);
        }
        if let Some(Place::Lent(participant)) = self.take_session(session) {
            self.expel(participant, Departure::Left, false);
        }
        Ok(())
    }

    /// A session's present state.
    ///
    /// # Errors
    /// The session is unknown.
    pub fn session(&self, session: SessionId) -> Result<SessionStatus, Error> {
        let entry = self.store.session(session)?;
        Ok(SessionStatus {
            state: entry.machine.state(),
            participant: match entry.place {
                Place::Here(_) => None,
                Place::Lent(participant) => Some(participant),
            },
            leg: self
                .store
                .link(entry.owner())
                .ok_or(Error::UnknownSession)?
                .status(),
        })
    }

    /// What has been heard from a session's leg, up to `now`.
    ///
    /// # Errors
    /// The session is unknown.
    pub fn session_reception(&self, now: Time, session: SessionId) -> Result<Reception, Error> {
        let link = self.store.link(self.store.session(session)?.owner());
        Ok(link
            .ok_or(Error::UnknownSession)?
            .reception(now.max(self.now)))
    }

    pub(super) fn insert_session(
        &mut self,
        machine: SessionMachine,
        clock: Clock,
        place: Place,
    ) -> Result<SessionId, Error> {
        let id = self.store.next_session_id()?;
        let mut alarm = Alarm::new(clock);
        alarm.ring_by(
            machine.next_timer(),
            &mut self.wheel,
            Sleeper::Session(id.0.index),
        );
        self.store.sessions.insert(SessionEntry {
            id,
            alarm,
            machine,
            place,
        });
        self.routes.insert(&self.store, Owner::Session(id.0.index));
        Ok(id)
    }

    /// Takes a session out of the slab and the wheel.
    pub(super) fn take_session(&mut self, id: SessionId) -> Option<Place> {
        let mut entry = self.store.sessions.try_remove(id.0.index as usize)?;
        entry.alarm.cancel(&mut self.wheel);
        Some(entry.place)
    }

    /// Runs a procedure of a session's machine over its leg, wherever that is.
    fn session_turn<T>(
        &mut self,
        index: u32,
        procedure: impl FnOnce(&mut SessionMachine, &mut Turn<'_>, &Link) -> T,
    ) -> Option<T> {
        let entry = self.store.sessions.get_mut(index as usize)?;
        let link = match &entry.place {
            Place::Here(link) => link,
            Place::Lent(id) => {
                &self
                    .store
                    .calls
                    .get(id.call.0.index as usize)?
                    .call
                    .members
                    .get(id.seat)?
                    .link
            }
        };
        let mut turn = Turn::new(&mut self.out, &*self.policy, entry.alarm.clock, self.now);
        let result = procedure(&mut entry.machine, &mut turn, link);
        entry.alarm.cancel(&mut self.wheel);
        entry.alarm.ring_by(
            entry.machine.next_timer(),
            &mut self.wheel,
            Sleeper::Session(index),
        );
        Some(result)
    }

    pub(super) fn attach(&mut self, on: &SessionCall, attachment: Attachment) {
        self.session_turn(on.session.0.index, |machine, turn, link| {
            machine.attach(turn, link, attachment, on.pending)
        });
    }

    /// Gives a former participant's leg back to its session, if it has one.
    pub(super) fn return_leg(&mut self, member: Member, departure: Departure, unanswered: bool) {
        let Some(session) = member
            .details()
            .session
            .filter(|&id| self.store.session(id).is_ok())
        else {
            return;
        };
        let index = session.0.index;
        self.store.sessions[index as usize].place = Place::Here(member.link);
        self.routes.insert(&self.store, Owner::Session(index));
        self.session_turn(index, |machine, turn, link| {
            match departure {
                Departure::Left => machine.detach(),
                Departure::Disconnected(cause) => machine.disconnect(turn, link, cause),
            }
            if machine.state() == SessionState::Free {
                turn.report(Event::SessionFree {
                    session,
                    unanswered,
                });
            }
        });
    }

    pub(super) fn on_session_message(
        &mut self,
        owner: Owner,
        message: &SessionMessage<'_>,
    ) -> Result<(), DropReason> {
        let session = self
            .store
            .session_of(owner)
            .filter(|_| message.kind == SessionKind::Acknowledge);
        let index = session.ok_or(DropReason::Unexpected)?.id.0.index;
        let code = message.reason_code().ok_or(DropReason::Malformed)?;
        let outcome = self.session_turn(index, |machine, _, _| machine.on_acknowledge(code));
        self.conclude(index, outcome.flatten().ok_or(DropReason::Unexpected)?);
        Ok(())
    }

    /// The timers of a call and its sessions that are due together run in a fixed order, the
    /// call's first, so that the outcome does not depend on the wheel's history.
    pub(super) fn wake_session(&mut self, index: u32) {
        let Some(&Place::Lent(participant)) = self
            .store
            .sessions
            .get(index as usize)
            .map(|entry| &entry.place)
        else {
            return self.run_session_timer(index);
        };
        self.call_turn(participant.call.0.index, Call::run_timers);
        let mut next_seat = Seat(0);
        while let Some((seat, index)) =
            self.store
                .next_due_session(participant.call, next_seat, self.now)
        {
            self.run_session_timer(index);
            next_seat = seat;
        }
    }

    fn run_session_timer(&mut self, index: u32) {
        if let Some(Some(outcome)) = self.session_turn(index, SessionMachine::on_timer) {
            self.conclude(index, outcome);
        }
    }

    fn conclude(&mut self, index: u32, outcome: Outcome) {
        let entry = &self.store.sessions[index as usize];
        let session = entry.id;
        match (outcome, &entry.place) {
            (Outcome::Freed { unanswered }, _) => self.out.report(Event::SessionFree {
                session,
                unanswered,
            }),
            (Outcome::Connected { is_late }, &Place::Lent(participant)) => {
                self.out.report(Event::SessionConnected {
                    session,
                    participant,
                });
                if is_late {
                    let (call, seat) = (participant.call.0.index, participant.seat);
                    self.call_turn(call, |call, turn| call.catch_up(turn, seat));
                }
            }
            (Outcome::Failed(refusal), &Place::Lent(participant)) => {
                self.out.report(Event::SessionFailed {
                    session,
                    participant,
                    refusal,
                });
                // 9.3.2.4.7 answers a refusal with Disconnect; 9.3.2.4.9 gives up without one.
                let departure = refusal.map_or(Departure::Left, |code: ReasonCode| {
                    Departure::Disconnected(code.disconnect_cause())
                });
                self.expel(participant, departure, refusal.is_none());
            }
            (_, Place::Here(_)) => {}
        }
    }
}
