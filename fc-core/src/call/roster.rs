//! Participants joining, changing and leaving (TS 24.380 6.3.4.2.2, 6.3.5.2.2, 6.3.5.8.2).

use super::Call;
use super::client::{Client, Request};
use super::floor::{Claim, Phase, State, Suspect, Talker};
use super::member::Member;
use super::message::Message;
use crate::api::{
    CallType, DequeueCause, Error, FloorMode, Leg, ParticipantId, ParticipantSettings,
    ParticipantState, ReleaseCause, Seat,
};
use crate::io::{Link, MissedAnswer, Turn};
use crate::sdp::Context;
use crate::session::Invitation;
use crate::units::{Priority, Ssrc};
use crate::wire::DenyCause;

impl Call {
    /// Checks a new participant, or a change to the one in `seat`.
    pub(crate) fn check_participant(
        &self,
        seat: Option<Seat>,
        settings: &ParticipantSettings,
        is_protected: bool,
    ) -> Result<(), Error> {
        Error::check_text("user_id", Some(&settings.user_id))?;
        Error::check_text("functional_alias", settings.functional_alias.as_deref())?;
        Error::check_text("participant_type", settings.participant_type.as_deref())?;
        self.check_protection(settings.non_controlling, is_protected)?;
        let Some(member) = seat.and_then(|seat| self.members.get(seat)) else {
            return self.check_room(settings.initiator);
        };
        Error::check_fixed("user_id", *member.user_id == settings.user_id)?;
        let session = settings.session.as_ref().map(|call| call.session);
        Error::check_fixed("session", member.details().session == session)
    }

    pub(crate) fn check_protection(
        &self,
        non_controlling: bool,
        is_protected: bool,
    ) -> Result<(), Error> {
        const BETWEEN_SERVERS: &str = "allow-floor-control-protection";
        let demanded_by = match (
            non_controlling,
            self.service.protect_between_servers,
            is_protected,
        ) {
            (true, false, true) => {
                return Err(Error::Forbidden {
                    element: BETWEEN_SERVERS,
                });
            }
            (true, true, false) => BETWEEN_SERVERS,
            (false, _, false) if self.setup.require_protection => "require_protection",
            _ => return Ok(()),
        };
        Err(Error::ProtectionRequired { demanded_by })
    }

    /// What a new participant, or the one in `seat`, may negotiate (TS 24.380 14.3).
    pub(crate) fn sdp_context(
        &self,
        seat: Option<Seat>,
        settings: &ParticipantSettings,
    ) -> Context {
        let member = seat.and_then(|seat| self.members.get(seat));
        let mut context = Context::new(self.service.top_priority);
        context.starts_call = (settings.initiator || self.members.len() == 0)
            && self.setup.call_type != CallType::Chat;
        context.upgrades = settings.urgency > member.map(|it| it.urgency).unwrap_or_default();
        context.has_floor_line = self.setup.floor_control;
        context.demand = self.demand(seat);
        context.limits.max_priority = settings.max_priority;
        context.limits.receive_only = settings.receive_only;
        context.limits.audio_cut_in = self.setup.mode == FloorMode::AudioCutIn;
        context.limits.temporary = self.setup.temporary;
        context
    }

    /// Without floor control no granted SSRC says whose voice it is, so no address can be shared.
    pub(crate) fn usable_leg(&self, leg: &Leg) -> Leg {
        Leg {
            floor_ssrc: leg.floor_ssrc.filter(|_| self.setup.floor_control),
            ..leg.clone()
        }
    }

    fn check_room(&self, is_initiator: bool) -> Result<(), Error> {
        let mut limit = self.setup.max_participants;
        if let Some(adhoc) = self
            .service
            .adhoc
            .filter(|_| self.setup.call_type.is_adhoc())
            && adhoc.max_participants != 0
        {
            // `max-no-participants` bounds the list of invitees.
            let has_initiator = is_initiator || self.initiator_besides(None).is_some();
            limit = limit.min(adhoc.max_participants.saturating_add(has_initiator.into()));
        }
        match self.members.len() < limit as usize {
            true => Ok(()),
            false => Err(Error::CallFull { limit }),
        }
    }

    fn initiator_besides(&self, seat: Option<Seat>) -> Option<&Member> {
        self.members
            .iter()
            .filter(|&(other, _)| Some(other) != seat)
            .map(|(_, member)| member)
            .find(|member| member.initiator)
    }

    /// `seat` is the invitee's, if it has one. It is never its own caller.
    pub(crate) fn invitation(
        &self,
        seat: Option<Seat>,
        settings: &ParticipantSettings,
    ) -> Invitation<'_> {
        let caller = self
            .initiator_besides(seat)
            .filter(|initiator| !initiator.details().privacy);
        Invitation {
            call_type: self.setup.call_type,
            group_id: self.setup.group_id.as_deref(),
            originating: settings.initiator,
            caller: caller.map(|caller| &*caller.user_id),
            service: &self.service,
        }
    }

    /// Gives a participant its place. [`Self::configure`] then brings it into the call.
    pub(crate) fn seat(&mut self, link: Link, settings: &ParticipantSettings) {
        self.random.ssrc();
        self.members.insert(link, &settings.user_id);
    }

    /// The handle that the next participant to be seated will have.
    pub(crate) fn next_participant_id(&self) -> ParticipantId {
        let (seat, generation) = self.members.next_place();
        ParticipantId {
            call: self.id,
            seat,
            generation,
        }
    }

    /// Its leg's SSRC, which is used up only by seating it, so that a refusal changes nothing.
    pub(crate) fn next_local_ssrc(&self) -> Ssrc {
        self.random.clone().ssrc()
    }

    /// Applies a participant's settings, new or changed, and runs what the change calls for.
    pub(crate) fn configure(
        &mut self,
        turn: &mut Turn<'_>,
        seat: Seat,
        settings: &ParticipantSettings,
    ) {
        let Some(member) = self.members.get_mut(seat) else {
            return;
        };
        let (old_urgency, was_listening, was_joined) =
            (member.urgency, member.listening, member.joined);
        let is_upgrade = settings.urgency > old_urgency;
        let is_new_request = settings.implicit_request && (!member.implicit_request || is_upgrade);
        member.apply(settings, self.service.top_priority);

        if settings.urgency != old_urgency {
            self.floor.for_each_request(|request| {
                if request.client.seat == seat {
                    // A rise must not take away a greater urgency that the request claimed.
                    request.urgency = match is_upgrade {
                        true => request.urgency.max(settings.urgency),
                        false => settings.urgency,
                    };
                }
            });
            self.sort_queue(turn);
            self.refresh_urgency(turn);
        }
        if was_listening && !settings.listening && !self.has_listeners() {
            self.on_bearer(|multicast, group| multicast.release(turn, group));
        }
        self.leave_bearer_if_selective(turn);
        if settings.receive_only {
            self.deny_waiting(turn, seat, DenyCause::ReceiveOnly);
        }

        if !was_joined {
            self.join(turn, seat, settings.audio_ssrc, false);
        } else if is_new_request {
            self.on_implicit_request(turn, seat, settings.audio_ssrc, is_upgrade);
        } else {
            self.start_if_ready(turn);
        }
        self.weigh_urgent_head(turn);
    }

    /// A leg has missed what was sent so far, such as its grant or who is talking.
    pub(crate) fn catch_up(&mut self, turn: &mut Turn<'_>, seat: Seat) {
        for index in 0..self.floor.talkers.len() {
            let Talker { request, phase, .. } = self.floor.talkers[index];
            if request.client.seat == seat && matches!(phase, Phase::Granted { .. }) {
                self.send_granted(turn, index);
            }
        }
        let client = self.client_at(seat);
        let is_queued = self.floor.waiting(client).is_some();
        match self.take_missed_answer(seat) {
            Some(MissedAnswer::Queued) if is_queued => self.send_position(turn, client),
            Some(MissedAnswer::Denied(cause)) if !is_queued && !self.is_talking(seat) => {
                self.send(turn, client, Message::Deny(cause));
            }
            _ => {}
        }
        if !self.is_talking(seat) && !is_queued {
            self.describe_floor(turn, client);
        }
        self.join(turn, seat, None, false);
    }

    pub(super) fn keep_if_missed(&mut self, seat: Seat, answer: MissedAnswer) {
        if let Some(member) = self.members.get_mut(seat) {
            member.link.keep_if_missed(answer);
        }
    }

    pub(crate) fn take_missed_answer(&mut self, seat: Seat) -> Option<MissedAnswer> {
        self.members.get_mut(seat)?.link.take_missed_answer()
    }

    /// A leg whose only address is a learned one joins with the datagram that it is learned from.
    pub(crate) fn on_latch(&mut self, turn: &mut Turn<'_>, seat: Seat, is_asking: bool) {
        self.join(turn, seat, None, is_asking);
    }

    /// 6.3.5.2.2, once the participant has an address. One that `is_asking` has sent a Floor Request,
    /// whose answer a Floor Taken must not precede.
    fn join(&mut self, turn: &mut Turn<'_>, seat: Seat, offered: Option<Ssrc>, is_asking: bool) {
        let Some(member) = self
            .members
            .get_mut(seat)
            .filter(|member| !member.joined && member.link.is_reachable())
        else {
            return;
        };
        member.joined = true;
        if member.implicit_request {
            // Joining never pre-empts, unless the joiner brings an urgency that is new to the call.
            let urgency = member.urgency;
            let others = self.members.iter().filter(|&(other, _)| other != seat);
            let urgencies = others.map(|(_, other)| other.urgency);
            let is_upgrade = urgency > urgencies.fold(self.setup.urgency, Ord::max);
            self.on_implicit_request(turn, seat, offered, is_upgrade);
        } else if is_asking {
            self.start_without_telling(turn, Some(seat));
        } else {
            self.describe_floor(turn, Client::direct(seat));
            self.start_if_ready(turn);
        }
    }

    /// 6.3.4.2.2: the general machine starts. A request waits for somebody to hear it.
    pub(super) fn start_if_ready(&mut self, turn: &mut Turn<'_>) {
        self.start_without_telling(turn, None);
    }

    fn start_without_telling(&mut self, turn: &mut Turn<'_>, asker: Option<Seat>) {
        let State::Starting { held } = self.floor.state else {
            return;
        };
        if !self.setup.floor_control || self.members.joined().next().is_none() {
            return;
        }
        let is_ambient = self.setup.call_type == CallType::Ambient;
        if (held.is_some() || is_ambient) && !self.has_audience() {
            return;
        }
        match held.or_else(|| is_ambient.then(|| self.ambient_request())?) {
            Some(request) => self.grant_without_telling(turn, request, None, asker),
            None => self.enter_idle(turn, Suspect::Nobody),
        }
    }

    /// In remotely initiated ambient listening, the called side is given the floor.
    fn ambient_request(&mut self) -> Option<Request> {
        let (seat, _) = self
            .members
            .joined()
            .filter(|(_, member)| !member.initiator)
            .last()?;
        self.implicit_request(seat, None, false)
    }

    /// The negotiated priority, kept below the pre-emptive ones unless this is an upgrade.
    fn implicit_request(
        &mut self,
        seat: Seat,
        offered: Option<Ssrc>,
        is_upgrade: bool,
    ) -> Option<Request> {
        let priority = match is_upgrade {
            true => u8::MAX,
            false => self.setup.preempt_priority.0.saturating_sub(1),
        };
        self.new_request(self.client_at(seat), Priority(priority), offered)
    }

    /// 6.3.5.2.2, 6.3.5.3.9, 6.3.5.4.8.
    fn on_implicit_request(
        &mut self,
        turn: &mut Turn<'_>,
        seat: Seat,
        offered: Option<Ssrc>,
        is_upgrade: bool,
    ) {
        let client = self.client_at(seat);
        self.floor.pardon(client);
        // An upgrade by a talker changes only the Floor Indicator.
        if matches!(
            self.state_of(client),
            ParticipantState::Permitted | ParticipantState::PendingRevoke
        ) {
            return;
        }
        let Some(request) = self.implicit_request(seat, offered, is_upgrade) else {
            return;
        };
        if self.may_not_request(seat) {
            self.deny(turn, client, DenyCause::ReceiveOnly);
            self.describe_floor(turn, client);
            return self.start_if_ready(turn);
        }
        match &mut self.floor.state {
            // Both of the first two ask: the one that came first is served first.
            State::Starting { held: Some(first) } if first.client != client => {
                self.start_without_telling(turn, Some(seat));
                self.on_implicit_request_while_taken(turn, request, is_upgrade);
            }
            State::Starting { held } => {
                *held = Some(request);
                self.start_if_ready(turn);
            }
            State::Initialising { .. } => self.add_candidate(request, Claim::Implicit),
            State::Idle { .. } => self.on_request_while_idle(turn, request),
            State::Taken => self.on_implicit_request_while_taken(turn, request, is_upgrade),
        }
    }

    fn on_implicit_request_while_taken(
        &mut self,
        turn: &mut Turn<'_>,
        request: Request,
        is_upgrade: bool,
    ) {
        let may_talk = self.setup.mode != FloorMode::MultiTalker || self.may_join_talkers(&request);
        if is_upgrade || (may_talk && self.has_room_to_talk()) {
            self.contend(turn, request, is_upgrade);
        } else if may_talk && request.queueing {
            self.wait_or_deny(turn, request);
        } else {
            self.describe_floor(turn, request.client);
        }
    }

    /// Ends a participant's grants and requests, since it leaves the call or floor control.
    pub(crate) fn end_floor_use(&mut self, turn: &mut Turn<'_>, seat: Seat) {
        let floor = &mut self.floor;
        floor.offenders.retain(|it| it.client.seat != seat);
        floor.drop_early_requests(|client| client.seat == seat);
        let is_its = |request: &Request| request.client.seat == seat;
        while let Some(entry) = self.floor.queue.iter().find(|it| is_its(&it.request)) {
            self.dequeue(turn, entry.request.client, DequeueCause::Left);
        }
        while let Some(talker) = self
            .floor
            .talkers
            .iter()
            .rposition(|it| is_its(&it.request))
        {
            self.end_grant(turn, talker, ReleaseCause::Left);
        }
        self.weigh_urgent_head(turn);
    }

    /// 6.3.5.8.2, 6.3.4.4.11. Nothing more is sent to the leaver.
    pub(crate) fn leave(&mut self, turn: &mut Turn<'_>, seat: Seat) -> Option<Member> {
        let member = self.members.get_mut(seat)?;
        member.joined = false;
        // First, so that what follows does not carry the leaver's urgency.
        if std::mem::take(&mut member.urgency) > self.setup.urgency {
            self.refresh_urgency(turn);
        }
        self.end_floor_use(turn, seat);
        if let State::Idle { suspect, .. } = &mut self.floor.state
            && *suspect == Suspect::Releaser(seat)
        {
            *suspect = Suspect::Nobody;
        }
        self.members.remove(seat)
    }
}
