//! The participant machine (TS 24.380 6.3.5): what a floor message means in its sender's state.

use super::Call;
use super::client::{Client, Place, Request};
use super::floor::State;
use super::member::Member;
use super::message::Message;
use crate::api::{
    CallType, DequeueCause, DropReason, FloorMode, ParticipantState, ReleaseCause, Seat, Urgency,
};
use crate::io::Turn;
use crate::units::{Priority, Ssrc};
use crate::wire::{DenyCause, FloorIndicator, FloorKind, FloorMessage, QueuePurpose, RevokeCause};

type Handled = Result<(), DropReason>;

/// The default rule: a message that has no procedure in the present state is dropped (6.3.5.1).
const NO_PROCEDURE: Handled = Err(DropReason::Unexpected);

impl Call {
    pub(super) fn state_of(&self, client: Client) -> ParticipantState {
        let floor = &self.floor;
        if let Some(index) = floor.talker(client) {
            return match floor.talkers[index].is_revoked() {
                true => ParticipantState::PendingRevoke,
                false => ParticipantState::Permitted,
            };
        }
        if let Some(index) = floor.offender(client) {
            return match floor.offenders[index].was_overriding {
                true => ParticipantState::PendingRevoke,
                false => ParticipantState::SendsMedia,
            };
        }
        match floor.state {
            _ if !self
                .members
                .get(client.seat)
                .is_some_and(|member| member.joined) =>
            {
                ParticipantState::Joining
            }
            _ if !self.setup.floor_control => ParticipantState::Permitted,
            State::Starting { .. } => ParticipantState::Joining,
            State::Initialising { .. } => ParticipantState::Initialising,
            State::Idle { .. } => ParticipantState::Idle,
            State::Taken => ParticipantState::Taken,
        }
    }

    pub(crate) fn on_floor_message(
        &mut self,
        turn: &mut Turn<'_>,
        seat: Seat,
        message: &FloorMessage<'_>,
    ) -> Handled {
        let handler = match message.kind {
            _ if !self.setup.floor_control => return NO_PROCEDURE,
            FloorKind::Request => Self::on_request,
            FloorKind::Release => Self::on_release,
            FloorKind::QueuePositionRequest => Self::on_position_request,
            FloorKind::RevokeRequest => Self::on_revoke_request,
            FloorKind::QueuedRequests => Self::on_queued_requests,
            FloorKind::MediaFlowControl => Self::on_flow_control,
            // Nothing waits for one. It may be a NAT keep-alive, so it does not hold a subchannel.
            FloorKind::Ack => return Ok(()),
            _ => return NO_PROCEDURE,
        };
        let client = self.sender(seat, message);
        self.note_traffic(turn);
        if message.ack_required {
            self.send(turn, client, Message::Ack(message.kind));
        }
        let handled = handler(self, turn, client, message);
        // The queue may have a new head.
        self.weigh_urgent_head(turn);
        handled
    }

    fn sender(&mut self, seat: Seat, message: &FloorMessage<'_>) -> Client {
        match message.track_info() {
            Some(track_info) => self.floor.identify(seat, track_info),
            None => self.client_at(seat),
        }
    }

    /// A lone client that put Track Info in its request is the same client without it.
    pub(super) fn client_at(&self, seat: Seat) -> Client {
        let is_lone = self
            .members
            .get(seat)
            .is_some_and(|member| !member.details().non_controlling);
        let mut clients = self.floor.requests().map(|request| request.client);
        clients
            .find(|client| is_lone && client.seat == seat)
            .unwrap_or(Client::direct(seat))
    }

    /// 6.3.5.3.4, 6.3.5.4.4, 6.3.5.5.7, 6.3.5.10.5.
    fn on_request(
        &mut self,
        turn: &mut Turn<'_>,
        client: Client,
        message: &FloorMessage<'_>,
    ) -> Handled {
        // One that asks knows that it has no floor, so there is nothing left to revoke.
        self.floor.pardon(client);
        let state = self.state_of(client);
        if matches!(
            state,
            ParticipantState::Joining | ParticipantState::PendingRevoke
        ) {
            return NO_PROCEDURE;
        }
        self.start_conversation(turn);
        if let Some(talker) = self.floor.talker(client) {
            self.send_granted(turn, talker);
            return Ok(());
        }
        let request = self
            .read_request(client, message)
            .ok_or(DropReason::UnknownSender)?;
        if self.may_not_request(client.seat) {
            self.deny(turn, client, DenyCause::ReceiveOnly);
        } else if state == ParticipantState::Idle {
            self.on_request_while_idle(turn, request);
        } else if state == ParticipantState::Taken {
            self.contend(turn, request, false);
        } else {
            self.wait_or_deny(turn, request);
        }
        Ok(())
    }

    pub(super) fn may_not_request(&self, seat: Seat) -> bool {
        let call_type = self.setup.call_type;
        self.members.get(seat).is_none_or(|member| {
            member.receive_only
                || (call_type.is_broadcast() && !member.initiator)
                || (call_type == CallType::Ambient && !self.floor.talkers.is_empty())
        })
    }

    fn read_request(&mut self, client: Client, message: &FloorMessage<'_>) -> Option<Request> {
        let mut request = self.new_request(client, message.priority().unwrap_or_default(), None)?;
        let member = self.members.get(client.seat)?;
        request.urgency = request.urgency.max(claimed_urgency(member, message));
        if member.details().rights.send_location && !member.details().privacy {
            request.place = Place::of(message);
        }
        if let Some(relayed) = self.floor.relayed.get_mut(client) {
            relayed.name(message.user_id(), message.functional_alias());
        }
        Some(request)
    }

    /// A request within what its sender negotiated (4.1.1.4), with an audio SSRC that no other has.
    pub(super) fn new_request(
        &mut self,
        client: Client,
        priority: Priority,
        offered: Option<Ssrc>,
    ) -> Option<Request> {
        let member = self.members.get(client.seat)?;
        let mut audio_ssrc = offered.unwrap_or_else(|| self.random.ssrc());
        while self
            .floor
            .requests()
            .any(|other| other.client != client && other.audio_ssrc == audio_ssrc)
        {
            audio_ssrc = self.random.ssrc();
        }
        // 14.3.2: behind a non-controlling function, queueing is decided for each request.
        let track_info = self
            .floor
            .relayed
            .get(client)
            .and_then(|relayed| relayed.track_info());
        // 14.1: an audio cut-in group ignores both priority and queueing.
        let negotiates = self.setup.mode != FloorMode::AudioCutIn;
        Some(Request {
            client,
            urgency: member.urgency,
            priority: priority.min(
                member
                    .max_priority
                    .filter(|_| negotiates)
                    .unwrap_or_default(),
            ),
            queueing: negotiates && track_info.map_or(member.queueing, |track| track.queueing()),
            audio_ssrc,
            place: Place::default(),
        })
    }

    /// 6.3.5.3.7, 6.3.5.4.5, 6.3.5.5.3, 6.3.5.6.5, 6.3.5.7.4, 6.3.5.10.7. It goes by our own
    /// record of who holds which floor, not by the message's dual floor bit.
    fn on_release(&mut self, turn: &mut Turn<'_>, client: Client, _: &FloorMessage<'_>) -> Handled {
        if let Some(talker) = self.floor.talker(client) {
            self.end_grant(turn, talker, ReleaseCause::Released);
            return Ok(());
        }
        self.floor.pardon(client);
        self.dequeue(turn, client, DequeueCause::Withdrawn);
        self.floor.drop_early_requests(|other| other == client);
        self.describe_floor(turn, client);
        self.start_if_ready(turn);
        Ok(())
    }

    /// 6.3.5.4.7.
    fn on_position_request(
        &mut self,
        turn: &mut Turn<'_>,
        client: Client,
        _: &FloorMessage<'_>,
    ) -> Handled {
        if self.state_of(client) != ParticipantState::Taken {
            return NO_PROCEDURE;
        }
        self.send_position(turn, client);
        Ok(())
    }

    /// 6.3.5.4.15, 6.3.4.4.16. The sender gets no answer.
    fn on_revoke_request(
        &mut self,
        turn: &mut Turn<'_>,
        client: Client,
        message: &FloorMessage<'_>,
    ) -> Handled {
        if self.state_of(client) != ParticipantState::Taken {
            return NO_PROCEDURE;
        }
        if !self
            .members
            .get(client.seat)
            .is_some_and(|member| member.details().rights.revoke)
        {
            return Err(DropReason::NotAuthorized);
        }
        let named = message.revoke_user_id().ok_or(DropReason::Malformed)?;
        let target = self.floor.talkers.iter().position(|talker| {
            !talker.is_revoked()
                && self.user_id(talker.request.client) == Some(named)
                && message
                    .audio_ssrc()
                    .is_none_or(|ssrc| ssrc == talker.request.audio_ssrc)
        });
        self.revoke(
            turn,
            target.ok_or(DropReason::Unexpected)?,
            RevokeCause::RevokedByAnotherClient,
        );
        Ok(())
    }

    /// 6.3.5.4.12, 6.3.5.5.11.
    fn on_queued_requests(
        &mut self,
        turn: &mut Turn<'_>,
        client: Client,
        message: &FloorMessage<'_>,
    ) -> Handled {
        let state = self.state_of(client);
        if message.queue_purpose() != Some(QueuePurpose::CancelRequest)
            || !matches!(state, ParticipantState::Taken | ParticipantState::Permitted)
        {
            return NO_PROCEDURE;
        }
        self.cancel_requests(turn, client, message.queued_users());
        Ok(())
    }

    /// 6.3.4.3.7, 6.3.4.3.8 and their twins in the other states.
    fn on_flow_control(
        &mut self,
        _: &mut Turn<'_>,
        client: Client,
        message: &FloorMessage<'_>,
    ) -> Handled {
        let resume = message.media_flow().ok_or(DropReason::Malformed)?;
        match self.members.get_mut(client.seat) {
            // One client must not silence all the others behind its leg.
            Some(member) if !member.details().non_controlling => member.voice_stopped = !resume,
            _ => return NO_PROCEDURE,
        }
        Ok(())
    }
}

/// The urgency in a request's Floor Indicator, as far as its sender may claim it.
fn claimed_urgency(member: &Member, message: &FloorMessage<'_>) -> Urgency {
    let details = member.details();
    let claims = |bit, allowed: bool| {
        (allowed || details.non_controlling)
            && message.indicator().is_some_and(|bits| bits.contains(bit))
    };
    if claims(FloorIndicator::EMERGENCY, details.rights.claim_emergency) {
        Urgency::Emergency
    } else if claims(
        FloorIndicator::IMMINENT_PERIL,
        details.rights.claim_imminent_peril,
    ) {
        Urgency::ImminentPeril
    } else {
        Urgency::Normal
    }
}
