//! Commands on participants.

use super::Engine;
use super::store::{Owner, Place};
use crate::api::{
    CallId, Departure, Error, Leg, ParticipantId, ParticipantSettings, ParticipantStatus,
    ReportedTalker, SessionCall, SessionState,
};
use crate::io::{Link, leg_key};
use crate::session::Attachment;
use crate::time::Time;
use crate::units::Ssrc;

impl Engine {
    /// Adds a participant to a call. It joins at once if it has an address: it is told the state
    /// of the floor, or its implicit request is answered. On a session, Connect goes first.
    ///
    /// # Errors
    /// The call or session is unknown, the call is full, the session is busy, a setting is invalid
    /// or forbidden, or the leg cannot be told apart from another on its ports.
    pub fn add_participant(
        &mut self,
        now: Time,
        call: CallId,
        settings: &ParticipantSettings,
    ) -> Result<ParticipantId, Error> {
        let id = self.store.call(call)?.next_participant_id();
        let (link, attachment) = match &settings.session {
            Some(on) => {
                let attachment = self.check_on_session(call, None, settings, on)?;
                (self.lend_leg(on, id)?, Some((on, attachment)))
            }
            None => {
                let call = self.store.call(call)?;
                call.check_participant(None, settings, leg_key(&settings.leg).is_some())?;
                let leg = call.usable_leg(&settings.leg);
                (self.check_leg(&leg, call.next_local_ssrc(), None)?, None)
            }
        };
        self.command(now, call, |call, _| call.seat(link, settings))?;
        self.store.participants += 1;
        self.routes.insert(&self.store, id.into());
        if let Some((on, attachment)) = attachment {
            self.attach(on, attachment);
        }
        self.command(now, call, |call, turn| {
            call.configure(turn, id.seat, settings)
        })?;
        Ok(id)
    }

    /// Replaces a participant's settings. The same settings again change nothing.
    ///
    /// # Errors
    /// As [`add_participant`](Self::add_participant), or a fixed setting differs.
    pub fn update_participant(
        &mut self,
        now: Time,
        participant: ParticipantId,
        settings: &ParticipantSettings,
    ) -> Result<(), Error> {
        let (call, member) = self.store.member(participant)?;
        let mut has_moved = false;
        if let Some(session) = &settings.session {
            let attachment =
                self.check_on_session(participant.call, Some(participant), settings, session)?;
            self.begin(now);
            self.attach(session, attachment);
        } else {
            call.check_participant(
                Some(participant.seat),
                settings,
                leg_key(&settings.leg).is_some(),
            )?;
            let (was_joined, leg) = (member.joined, call.usable_leg(&settings.leg));
            has_moved = self.update_leg(participant.into(), &leg)? && was_joined;
        }
        self.command(now, participant.call, |call, turn| {
            let sent = turn.out.len();
            call.configure(turn, participant.seat, settings);
            if has_moved && turn.out.len() == sent {
                call.catch_up(turn, participant.seat);
            }
        })
    }

    /// Takes a participant out of its call, and frees the floor if it had it.
    ///
    /// # Errors
    /// The participant is unknown.
    pub fn remove_participant(
        &mut self,
        now: Time,
        participant: ParticipantId,
        departure: Departure,
    ) -> Result<(), Error> {
        self.store.member(participant)?;
        self.begin(now);
        self.expel(participant, departure, false);
        Ok(())
    }

    /// Notes the talker of the constituent group that `participant` stands for, while a temporary
    /// group call is initialising.
    ///
    /// # Errors
    /// The participant is unknown or no non-controlling function, the call is not initialising, or
    /// the talker does not fit in Track Info.
    pub fn report_talker(
        &mut self,
        now: Time,
        participant: ParticipantId,
        talker: &ReportedTalker,
    ) -> Result<(), Error> {
        self.store.member(participant)?;
        self.command(now, participant.call, |call, _| {
            call.report_talker(participant.seat, talker)
        })?
    }

    /// A participant's present state.
    ///
    /// # Errors
    /// The participant is unknown.
    pub fn participant(&self, participant: ParticipantId) -> Result<ParticipantStatus<'_>, Error> {
        let (call, member) = self.store.member(participant)?;
        Ok(call.participant_status(participant.seat, member))
    }

    /// `unanswered` tells a session that its client never answered.
    pub(super) fn expel(
        &mut self,
        participant: ParticipantId,
        departure: Departure,
        unanswered: bool,
    ) {
        self.routes.remove(&self.store, participant.into());
        let member = self.call_turn(participant.call.0.index, |call, turn| {
            call.leave(turn, participant.seat)
        });
        if let Some(member) = member.flatten() {
            self.store.participants -= 1;
            self.return_leg(member, departure, unanswered);
        }
    }

    fn check_on_session(
        &self,
        call: CallId,
        existing: Option<ParticipantId>,
        settings: &ParticipantSettings,
        on: &SessionCall,
    ) -> Result<Attachment, Error> {
        let call = self.store.call(call)?;
        let session = self.store.session(on.session)?;
        let is_protected = self
            .store
            .link(session.owner())
            .is_some_and(Link::is_protected);
        call.check_participant(existing.map(|id| id.seat), settings, is_protected)?;
        if existing.is_none() && session.machine.state() != SessionState::Free {
            return Err(Error::SessionBusy);
        }
        if !call.has_floor_control() {
            self.routes.check_alone(&self.store, session.owner())?;
        }
        session
            .machine
            .prepare(on, &call.invitation(existing.map(|id| id.seat), settings))
    }

    /// Takes the leg of a free session, for the participant that is about to be seated.
    fn lend_leg(&mut self, on: &SessionCall, participant: ParticipantId) -> Result<Link, Error> {
        let index = on.session.0.index;
        self.routes.remove(&self.store, Owner::Session(index));
        let place = &mut self.store.sessions[index as usize].place;
        match std::mem::replace(place, Place::Lent(participant)) {
            Place::Here(link) => Ok(link),
            Place::Lent(_) => Err(Error::SessionBusy),
        }
    }

    pub(super) fn check_leg(
        &self,
        leg: &Leg,
        local_ssrc: Ssrc,
        replaces: Option<Owner>,
    ) -> Result<Link, Error> {
        Link::check(leg)?;
        let link = Link::new(leg, local_ssrc);
        self.routes.check(&self.store, &link, replaces)?;
        Ok(link)
    }

    /// Returns whether floor messages now go elsewhere.
    pub(super) fn update_leg(&mut self, owner: Owner, leg: &Leg) -> Result<bool, Error> {
        let old = self
            .store
            .link(owner)
            .ok_or(Error::UnknownParticipant)?
            .status();
        self.check_leg(leg, old.local_floor_ssrc, Some(owner))?;
        self.routes.remove(&self.store, owner);
        let new = self.store.link_mut(owner).map(|link| {
            link.update(leg);
            link.status()
        });
        self.routes.insert(&self.store, owner);
        Ok(new.is_some_and(|new| (new.ports, new.floor) != (old.ports, old.floor)))
    }
}
