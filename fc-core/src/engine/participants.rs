//! Commands on participants.

use super::Engine;
use super::store::{Owner, Place};
use crate::api::{
    CallId, Channel, Departure, Error, Leg, ParticipantId, ParticipantSettings, ParticipantStatus,
    Reception, ReportedTalker, SessionCall, SessionState,
};
use crate::io::{Holder, Link, leg_key};
use crate::session::Attachment;
use crate::time::Time;
use crate::units::Ssrc;
use crate::voice::VoiceFormat;

impl Engine {
    /// Adds a participant to a call. It joins at once if it has an address: it is told the state
    /// of the floor, or its implicit request is answered. On a session, Connect goes first.
    ///
    /// # Errors
    /// The call or session is unknown, the call is full, the session is busy, a setting is invalid
    /// or forbidden, the call cannot serve the leg's voice, or the leg cannot be told apart from
    /// another on its ports.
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
                call.check_voice(None, settings.leg.form(), settings.leg.srtp)?;
                let (leg, ssrc) = (call.usable_leg(&settings.leg), call.next_local_ssrc());
                let link = self.check_leg(now, &leg, Holder::Participant, ssrc, None)?;
                (link, None)
            }
        };
        let format = match &settings.session {
            Some(_) => link.session_form().map(|form| form.format.clone()),
            None => format_of(&settings.leg),
        };
        self.command(now, call, |call, _| {
            call.seat(link, settings);
            call.adopt_format(id.seat, format);
        })?;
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
            let holder = Holder::Participant;
            has_moved = self.update_leg(now, participant.into(), &leg, holder)? && was_joined;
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

    /// What has been heard from a participant's leg, up to `now`.
    ///
    /// # Errors
    /// The participant is unknown.
    pub fn reception(&self, now: Time, participant: ParticipantId) -> Result<Reception, Error> {
        let (_, member) = self.store.member(participant)?;
        Ok(member.link.reception(now.max(self.now)))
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
        let link = self.store.link(session.owner());
        let (link, seat) = (
            link.ok_or(Error::UnknownSession)?,
            existing.map(|id| id.seat),
        );
        call.check_participant(seat, settings, link.is_protected())?;
        if existing.is_none() && session.machine.state() != SessionState::Free {
            return Err(Error::SessionBusy);
        }
        if !call.has_floor_control() {
            self.routes.check_alone(&self.store, session.owner())?;
        }
        call.check_voice(seat, link.session_form(), link.media.srtp)?;
        let invitation = call.invitation(seat, settings);
        session.machine.prepare(link, on, &invitation)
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

    /// `owner` has been on the leg's ports, and is not in the routes.
    pub(super) fn check_leg(
        &self,
        now: Time,
        leg: &Leg,
        holder: Holder,
        local_ssrc: Ssrc,
        owner: Option<Owner>,
    ) -> Result<Link, Error> {
        Link::check(leg)?;
        let link = Link::new(leg, holder, local_ssrc, now.max(self.now));
        self.routes.check(&self.store, &link, owner)?;
        Ok(link)
    }

    /// Returns whether floor messages now go elsewhere.
    pub(super) fn update_leg(
        &mut self,
        now: Time,
        owner: Owner,
        leg: &Leg,
        holder: Holder,
    ) -> Result<bool, Error> {
        let old = self.store.link(owner).ok_or(Error::UnknownParticipant)?;
        let old = old.status();
        if let Some((call, seat, _)) = self.store.member_at(owner) {
            call.check_voice(Some(seat), leg.form(), leg.srtp)?;
        }
        self.routes.remove(&self.store, owner);
        let checked = self.check_leg(now, leg, holder, old.local_floor_ssrc, Some(owner));
        self.routes.insert(&self.store, owner);
        checked?;
        let now = now.max(self.now);
        let new = self.reroute(owner, |link| {
            link.update(leg, holder, now);
            link.status()
        });
        if let Owner::Member { call, seat } = owner {
            self.begin(now);
            self.call_turn(call, |call, turn| {
                call.adopt_format(seat, format_of(leg));
                // It could neither release a grant nor be told of one.
                if leg.agreed.is_some() && !leg.expects(Channel::Floor) {
                    call.end_floor_use(turn, seat);
                }
            });
        }
        Ok(new.is_some_and(|new| (new.ports, new.floor) != (old.ports, old.floor)))
    }
}

fn format_of(leg: &Leg) -> Option<VoiceFormat> {
    leg.form().map(|form| form.format.clone())
}
