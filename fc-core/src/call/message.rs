//! The fields of each floor message that a call sends (TS 24.380 8.2).

use bytes::BytesMut;

use super::Call;
use super::client::{Client, RelayedClient};
use super::floor::Talker;
use crate::api::{CallType, FloorMode, Urgency};
use crate::units::Ssrc;
use crate::wire::{
    ANONYMOUS, CancelResult, DenyCause, EncodeError, FloorField, FloorIndicator, FloorKind,
    FloorWriter, QueueInfo, QueuePurpose, RejectCause, RevokeCause, Source,
};

/// `talker` is a place in the floor's talkers, and `dual` the dual floor bit.
#[derive(Clone, Copy, Debug)]
pub(super) enum Message {
    Granted {
        talker: usize,
        seconds: u16,
    },
    Taken {
        talker: usize,
    },
    Idle {
        dual: bool,
    },
    Deny(DenyCause),
    Revoke {
        cause: RevokeCause,
        dual: bool,
    },
    QueuePosition(QueueInfo),
    Ack(FloorKind),
    ReleaseMultiTalker {
        client: Client,
        audio_ssrc: Ssrc,
        to_talker: bool,
    },
    CancelResult(CancelResult),
    Cancelled {
        by: Option<Client>,
    },
}

impl Message {
    fn kind(self) -> FloorKind {
        match self {
            Self::Granted { .. } => FloorKind::Granted,
            Self::Taken { .. } => FloorKind::Taken,
            Self::Idle { .. } => FloorKind::Idle,
            Self::Deny(_) => FloorKind::Deny,
            Self::Revoke { .. } => FloorKind::Revoke,
            Self::QueuePosition(_) => FloorKind::QueuePositionInfo,
            Self::Ack(_) => FloorKind::Ack,
            Self::ReleaseMultiTalker { .. } => FloorKind::ReleaseMultiTalker,
            Self::CancelResult(_) | Self::Cancelled { .. } => FloorKind::QueuedRequests,
        }
    }

    /// Whether Release 13 has the message.
    pub(super) fn suits_legacy_clients(self) -> bool {
        !matches!(
            self.kind(),
            FloorKind::ReleaseMultiTalker | FloorKind::QueuedRequests
        )
    }

    pub(super) fn is_numbered(self) -> bool {
        matches!(self, Self::Taken { .. } | Self::Idle { .. })
    }
}

/// How a message is encoded for its recipients.
#[derive(Clone, Copy, Debug)]
pub(super) struct Form {
    /// Only what a Release 13 client takes.
    pub(super) legacy: bool,
    /// For a non-controlling function, whose voice keeps each talker's own SSRC.
    pub(super) as_sent: bool,
    /// No Floor Ack is asked for on a subchannel (10.2.3.2).
    pub(super) unicast: bool,
    /// The one client that it answers, whose Track Info it echoes.
    pub(super) to: Option<Client>,
}

impl Call {
    /// A client whose name comes from its leg's messages rather than from signalling.
    pub(super) fn named_by_leg(&self, client: Client) -> Option<&RelayedClient> {
        let relayed = self.floor.relayed.get(client)?;
        self.members
            .get(client.seat)?
            .details()
            .non_controlling
            .then_some(relayed)
    }

    pub(super) fn user_id(&self, client: Client) -> Option<&str> {
        match self.named_by_leg(client) {
            Some(relayed) => Some(relayed.user_id.as_str()).filter(|user_id| !user_id.is_empty()),
            None => self.members.get(client.seat).map(|member| &*member.user_id),
        }
    }

    fn is_public(&self, client: Client) -> bool {
        self.members
            .get(client.seat)
            .is_some_and(|member| !member.details().privacy)
    }

    pub(super) fn public_user_id(&self, client: Client) -> Option<&str> {
        self.user_id(client).filter(|_| self.is_public(client))
    }

    fn public_alias(&self, client: Client) -> Option<&str> {
        let alias = match self.named_by_leg(client) {
            Some(relayed) => {
                Some(relayed.functional_alias.as_str()).filter(|alias| !alias.is_empty())
            }
            None => self
                .members
                .get(client.seat)?
                .details()
                .functional_alias
                .as_deref(),
        };
        alias.filter(|_| self.is_public(client))
    }

    /// 8.2.3.15. A normal call with one floor needs none.
    fn indicator(&self, dual: bool) -> Option<FloorIndicator> {
        let setup = &self.setup;
        let bit = |is_set, bit| if is_set { bit } else { FloorIndicator::EMPTY };
        let kind = bit(setup.call_type.is_broadcast(), FloorIndicator::BROADCAST)
            | bit(setup.system, FloorIndicator::SYSTEM)
            | bit(
                self.lifetime.urgency == Urgency::Emergency,
                FloorIndicator::EMERGENCY,
            )
            | bit(
                self.lifetime.urgency == Urgency::ImminentPeril,
                FloorIndicator::IMMINENT_PERIL,
            );
        let floors = bit(dual, FloorIndicator::DUAL_FLOOR)
            | bit(setup.temporary, FloorIndicator::TEMPORARY_GROUP)
            | bit(
                setup.mode == FloorMode::MultiTalker,
                FloorIndicator::MULTI_TALKER,
            );
        let bits = kind | floors;
        (!bits.is_empty()).then(|| bits | bit(kind.is_empty(), FloorIndicator::NORMAL))
    }

    fn asks_for_ack(&self, message: Message, form: Form) -> bool {
        // 6.3.4.4.2: the called side of remotely initiated ambient listening must acknowledge.
        let is_demanded = matches!(message, Message::Granted { .. })
            && self.setup.call_type == CallType::Ambient
            && form
                .to
                .and_then(|to| self.members.get(to.seat))
                .is_some_and(|to| !to.initiator && !to.implicit_request);
        form.unicast && (is_demanded || self.setup.request_acks) && message.kind().can_require_ack()
    }

    pub(super) fn encode(
        &self,
        bytes: &mut BytesMut,
        message: Message,
        form: Form,
    ) -> Result<(), EncodeError> {
        let mut writer = FloorWriter::new(
            bytes,
            message.kind(),
            self.asks_for_ack(message, form),
            self.ssrc,
        );
        let writer = &mut writer;
        let mut indicator = self.indicator(false);
        match message {
            Message::Granted { talker, seconds } => {
                let Talker {
                    request,
                    overriding,
                    ..
                } = &self.floor.talkers[talker];
                writer.field(FloorField::Duration(seconds));
                writer.field(FloorField::AudioSsrc(request.audio_ssrc));
                writer.field(FloorField::Priority(request.priority));
                indicator = self.indicator(*overriding);
            }
            Message::Taken { talker } => {
                let talker = &self.floor.talkers[talker];
                self.write_taken(writer, talker, form);
                indicator = self.indicator(talker.overriding);
            }
            Message::Idle { dual } => {
                writer.field(FloorField::Sequence(self.floor.sequence));
                indicator = self.indicator(dual);
            }
            // A Release 13 client needs a phrase, and discards a Floor Deny with an indicator.
            Message::Deny(cause) if form.legacy => {
                let (code, phrase) = (cause.code(), phrase_of(cause));
                writer.field(FloorField::RejectCause(RejectCause { code, phrase }));
                indicator = None;
            }
            Message::Deny(cause) => {
                writer.field(FloorField::RejectCause(cause.into()));
            }
            Message::Revoke { cause, dual } => {
                writer.field(FloorField::RejectCause(cause.into()));
                // Only the dual floor bit tells a client which of two grants has ended.
                indicator = self.indicator(dual).filter(|_| dual || !form.legacy);
            }
            Message::QueuePosition(info) => {
                writer.field(FloorField::QueueInfo(info));
            }
            Message::Ack(kind) => {
                writer.field(FloorField::Source(Source::ControllingFunction));
                writer.field(FloorField::MessageType(kind));
                indicator = None;
            }
            Message::ReleaseMultiTalker {
                client,
                audio_ssrc,
                to_talker,
            } => {
                let user_id = if to_talker {
                    self.user_id(client)
                } else {
                    self.public_user_id(client)
                };
                writer.field(FloorField::UserId(user_id.unwrap_or(ANONYMOUS)));
                writer.field(FloorField::AudioSsrc(audio_ssrc));
            }
            Message::CancelResult(result) => {
                self.write_cancellation(writer, QueuePurpose::CancelResult, form.to);
                writer.field(FloorField::CancelResult(result));
                indicator = None;
            }
            Message::Cancelled { by } => {
                self.write_cancellation(writer, QueuePurpose::CancelNotification, by);
                indicator = None;
            }
        }
        if let Some(track_info) = form
            .to
            .and_then(|to| self.floor.relayed.get(to)?.track_info())
        {
            writer.field(FloorField::TrackInfo(track_info));
        }
        if let Some(indicator) = indicator {
            writer.field(FloorField::Indicator(indicator));
        }
        writer.finish()
    }

    /// 8.2.15.
    fn write_cancellation(
        &self,
        writer: &mut FloorWriter<'_>,
        purpose: QueuePurpose,
        by: Option<Client>,
    ) {
        if let Some(user_id) = by.and_then(|by| self.public_user_id(by)) {
            writer.field(FloorField::UserId(user_id));
        }
        writer.field(FloorField::QueuePurpose(purpose));
    }

    /// 8.2.9.
    fn write_taken(&self, writer: &mut FloorWriter<'_>, talker: &Talker, form: Form) {
        let (request, legacy) = (&talker.request, form.legacy);
        if let Some(user_id) = self.public_user_id(request.client) {
            writer.field(FloorField::GrantedParty(user_id));
        }
        let call_type = self.setup.call_type;
        writer.field(FloorField::PermissionToRequest(
            !call_type.is_broadcast() && call_type != CallType::Ambient,
        ));
        writer.field(FloorField::Sequence(self.floor.sequence));
        if !legacy && self.setup.mode == FloorMode::MultiTalker && self.floor.talkers.len() > 1 {
            return self.write_talker_lists(writer);
        }
        let stream = self.distributor.stream_ssrc().filter(|_| !form.as_sent);
        writer.field(FloorField::AudioSsrc(stream.unwrap_or(request.audio_ssrc)));
        if legacy {
            return;
        }
        if let Some(alias) = self.public_alias(request.client) {
            writer.field(FloorField::FunctionalAlias(alias));
        }
        match request.place.altitude() {
            Some(altitude) => writer.locations([request.place.location(), altitude]),
            None => writer.field(FloorField::Location(request.place.location())),
        };
    }

    /// A list that does not fit its 255 octets is left out. The SSRCs always fit.
    fn write_talker_lists(&self, writer: &mut FloorWriter<'_>) {
        fn fits(entry_lengths: impl Iterator<Item = usize>) -> bool {
            entry_lengths.map(|len| 1 + len).sum::<usize>() < 255
        }
        let requests = self.floor.talkers.iter().map(|talker| &talker.request);
        let users = requests
            .clone()
            .map(|request| self.public_user_id(request.client).unwrap_or(ANONYMOUS));
        if fits(users.clone().map(str::len)) {
            writer.granted_users(users);
        }
        writer.ssrcs(requests.clone().map(|request| request.audio_ssrc));
        let aliases = requests
            .clone()
            .map(|request| self.public_alias(request.client).unwrap_or_default());
        if aliases.clone().any(|alias| !alias.is_empty()) && fits(aliases.clone().map(str::len)) {
            writer.functional_aliases(aliases);
        }
        let locations = requests.map(|request| request.place.location());
        if fits(locations.clone().map(|location| location.value.len())) {
            writer.locations(locations);
        }
    }
}

/// What a client shows its user.
fn phrase_of(cause: DenyCause) -> &'static str {
    match cause {
        DenyCause::AnotherClientHasPermission => "Somebody else is talking",
        DenyCause::InternalError => "Server error",
        DenyCause::OnlyOneParticipant => "Nobody else is in the call",
        DenyCause::RetryAfter => "Try again later",
        DenyCause::ReceiveOnly => "You may only listen",
        DenyCause::NoResources => "No resources",
        DenyCause::QueueFull => "The queue is full",
        DenyCause::Other | DenyCause::Unknown(_) => "Request denied",
    }
}
