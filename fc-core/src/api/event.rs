//! What the engine tells signalling.

use std::net::SocketAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::SubchannelAddresses;
use super::{CallId, Channel, ParticipantId, SessionId, Urgency};
use crate::units::Priority;
use crate::wire::{DenyCause, ReasonCode, RevokeCause};

/// Why a grant ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ReleaseCause {
    /// The talker sent Floor Release.
    Released,
    /// T1 or T11 expired.
    EndOfMedia,
    /// It was revoked, and its grace ran out or it had none.
    Revoked,
    /// The talker left the call.
    Left,
}

/// Why a request left the queue without a grant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DequeueCause {
    /// Its sender sent Floor Release.
    Withdrawn,
    /// Another participant cancelled it.
    Cancelled,
    /// It waited for `max-user-request-time`.
    TimedOut,
    /// It was denied after all.
    Denied,
    /// Its sender left the call.
    Left,
}

/// A limit on a call as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CallLimit {
    /// The floor has been idle for the hang time (T4), which then starts again.
    HangTime,
    /// The call has lasted its maximum duration.
    MaxDuration,
    /// The emergency has lasted its limit. The call goes on without it.
    EmergencyTime,
}

/// Something that happened. The engine never ends a call by itself: signalling does.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Event {
    /// A participant was given the floor.
    #[non_exhaustive]
    Granted {
        /// The talker.
        participant: ParticipantId,
        /// The granted priority.
        priority: Priority,
        /// Its time in the queue, if it was queued.
        waited: Option<Duration>,
    },
    /// A request was denied.
    #[non_exhaustive]
    Denied {
        /// Its sender.
        participant: ParticipantId,
        /// The cause that was sent.
        cause: DenyCause,
    },
    /// A request entered the queue, or moved in it by changing its priority.
    #[non_exhaustive]
    Queued {
        /// Its sender.
        participant: ParticipantId,
        /// Its place, from 1.
        position: usize,
    },
    /// A request left the queue without a grant.
    #[non_exhaustive]
    Dequeued {
        /// Its sender.
        participant: ParticipantId,
        /// Why.
        cause: DequeueCause,
    },
    /// A participant was told to stop talking. Repeats are not reported.
    #[non_exhaustive]
    Revoked {
        /// Who was told.
        participant: ParticipantId,
        /// The cause that was sent.
        cause: RevokeCause,
    },
    /// A participant without the floor still sends voice after three repeats of Floor Revoke.
    /// TS 24.380 recommends disconnecting it.
    #[non_exhaustive]
    RevokeIgnored {
        /// The sender.
        participant: ParticipantId,
    },
    /// A grant ended.
    #[non_exhaustive]
    Released {
        /// The former talker.
        participant: ParticipantId,
        /// Why.
        cause: ReleaseCause,
    },
    /// The floor became idle.
    #[non_exhaustive]
    Idle {
        /// The call.
        call: CallId,
    },
    /// A talker is `time-warning` away from its time limit.
    #[non_exhaustive]
    TransmitWarning {
        /// The talker.
        participant: ParticipantId,
        /// The time that it has left.
        remaining: Duration,
    },
    /// An idle call is `hang-time-warning` away from its hang time.
    #[non_exhaustive]
    HangTimeWarning {
        /// The call.
        call: CallId,
        /// The time that it has left.
        remaining: Duration,
    },
    /// A call reached one of its limits.
    #[non_exhaustive]
    LimitReached {
        /// The call.
        call: CallId,
        /// Which limit.
        limit: CallLimit,
        /// Whether signalling should now release the call (TS 24.379 6.3.8).
        release: bool,
    },
    /// A call's urgency changed, and with it its Resource-Priority.
    #[non_exhaustive]
    UrgencyChanged {
        /// The call.
        call: CallId,
        /// The urgency from now on.
        urgency: Urgency,
    },
    /// A conversation was lent a subchannel of the call's bearer.
    #[non_exhaustive]
    Mapped {
        /// The call.
        call: CallId,
        /// The subchannel.
        subchannel: SubchannelAddresses,
    },
    /// A conversation gave its subchannel back.
    #[non_exhaustive]
    Unmapped {
        /// The call.
        call: CallId,
    },
    /// The bearer has no free subchannel, so the call stays on unicast. Reported once, until the
    /// call gets one.
    #[non_exhaustive]
    BearerFull {
        /// The call.
        call: CallId,
    },
    /// A port was learned, behind NAT or by ICE.
    #[non_exhaustive]
    Latched {
        /// The leg's participant, unless it is a session between calls.
        participant: Option<ParticipantId>,
        /// The leg's session, if it is one.
        session: Option<SessionId>,
        /// Which port.
        channel: Channel,
        /// Where its packets go from now on.
        address: SocketAddr,
    },
    /// The client accepted a Connect.
    #[non_exhaustive]
    SessionConnected {
        /// The session.
        session: SessionId,
        /// Its participant.
        participant: ParticipantId,
    },
    /// The client refused a Connect, or answered none of them. The participant has been removed.
    #[non_exhaustive]
    SessionFailed {
        /// The session.
        session: SessionId,
        /// Its former participant.
        participant: ParticipantId,
        /// The client's reason. Absent: C55 ran out.
        refusal: Option<ReasonCode>,
    },
    /// A session can take its next call.
    #[non_exhaustive]
    SessionFree {
        /// The session.
        session: SessionId,
        /// C55 or C56 ran out, so the client may believe that it is still in the call.
        unanswered: bool,
    },
    /// A host that restores calls after a crash should save this one again: it has used many
    /// sequence numbers, or its urgency or a limit changed without a command.
    #[non_exhaustive]
    SaveDue {
        /// The call.
        call: CallId,
    },
    /// There is voice for a participant, and a port that has to be learned has had no packet in the
    /// 2 s or more since offer and answer. The client probably misses what goes to that port.
    #[non_exhaustive]
    Unlatched {
        /// The listener.
        participant: ParticipantId,
        /// Which port.
        channel: Channel,
    },
    /// There is voice for a participant that has stopped sending its keep-alives or reports, for
    /// the call's [`silence_limit`](crate::CallSettings::silence_limit). Reported once for each silence.
    #[non_exhaustive]
    Silent {
        /// The listener.
        participant: ParticipantId,
        /// The time since its last packet.
        silence: Duration,
    },
}

impl Event {
    /// The call that it concerns. A session between calls has none.
    #[must_use]
    pub fn call(&self) -> Option<CallId> {
        match *self {
            Self::Idle { call }
            | Self::HangTimeWarning { call, .. }
            | Self::LimitReached { call, .. }
            | Self::UrgencyChanged { call, .. }
            | Self::Mapped { call, .. }
            | Self::Unmapped { call }
            | Self::BearerFull { call }
            | Self::SaveDue { call } => Some(call),
            _ => self.participant().map(ParticipantId::call),
        }
    }

    /// The participant that it concerns, who may have left since.
    #[must_use]
    pub fn participant(&self) -> Option<ParticipantId> {
        match *self {
            Self::Granted { participant, .. }
            | Self::Denied { participant, .. }
            | Self::Queued { participant, .. }
            | Self::Dequeued { participant, .. }
            | Self::Revoked { participant, .. }
            | Self::RevokeIgnored { participant }
            | Self::Released { participant, .. }
            | Self::TransmitWarning { participant, .. }
            | Self::Unlatched { participant, .. }
            | Self::Silent { participant, .. }
            | Self::SessionConnected { participant, .. }
            | Self::SessionFailed { participant, .. } => Some(participant),
            Self::Latched { participant, .. } => participant,
            _ => None,
        }
    }
}
