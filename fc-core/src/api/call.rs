//! What signalling says about a call.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Bearer;
use crate::units::Priority;
use crate::voice::VoiceFormat;

/// The kind of call, which selects its hang time and limits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CallType {
    /// A prearranged group call.
    #[default]
    Group,
    /// A chat group call. It is not released for inactivity.
    Chat,
    /// A call between two users.
    Private,
    /// An ad hoc group call. The service configuration must allow it.
    Adhoc,
    /// A group call in which only the initiator may talk.
    Broadcast,
    /// A call between two users in which one is given the floor at set-up, without T2: the one
    /// that made an implicit request, or else the one that is not the initiator.
    Ambient,
    /// An ad hoc group call in which only the initiator may talk.
    AdhocBroadcast,
}

impl CallType {
    pub(crate) fn is_adhoc(self) -> bool {
        matches!(self, Self::Adhoc | Self::AdhocBroadcast)
    }

    pub(crate) fn is_broadcast(self) -> bool {
        matches!(self, Self::Broadcast | Self::AdhocBroadcast)
    }

    pub(crate) fn is_private(self) -> bool {
        matches!(self, Self::Private | Self::Ambient)
    }
}

/// How the floor is shared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FloorMode {
    /// One talker. A pre-emptive request revokes it.
    #[default]
    Single,
    /// One talker. A pre-emptive request talks over it (TS 24.380 6.3.6).
    Dual,
    /// Up to [`CallSettings::max_talkers`] talkers.
    MultiTalker,
    /// Every request takes the floor at once.
    AudioCutIn,
}

/// How urgent a call or a request is. Later variants beat earlier ones.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Urgency {
    /// Neither of the others.
    #[default]
    Normal,
    /// Imminent peril.
    ImminentPeril,
    /// Emergency.
    Emergency,
}

/// The settings of a call. The default is a prearranged group call with a single talker.
///
/// `call_type`, `mode`, `floor_control` and `temporary` are fixed for the life of the call, and so
/// is `group_id` once it is set.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CallSettings {
    /// The kind of call.
    pub call_type: CallType,
    /// How the floor is shared.
    pub mode: FloorMode,
    /// The call is at least this urgent, and as urgent as its most urgent participant.
    /// Lowering it lowers the participants too.
    pub urgency: Urgency,
    /// The MCPTT group ID, at most 255 octets. A call on a bearer needs one.
    pub group_id: Option<String>,
    /// The most talkers of a multi-talker call, 1 to 32. Absent: the service configuration's value
    /// in an ad hoc call, otherwise 2.
    pub max_talkers: Option<u8>,
    /// The lowest priority that pre-empts. Absent: the service configuration's top level.
    pub preempt_priority: Option<Priority>,
    /// T4, where zero is no limit. Absent: the service configuration's value for the call type.
    pub hang_time: Option<Duration>,
    /// The longest life of the call (TNG3), where zero is no limit. Absent: the service
    /// configuration's value for the call type, which group calls do not have.
    pub max_duration: Option<Duration>,
    /// The most participants. The limits of the call type, and of 10,000, apply too.
    pub max_participants: Option<u32>,
    /// The bearer that carries the call's conversations. Taking it away moves a running
    /// conversation to unicast.
    pub bearer: Option<Bearer>,
    /// False for a full-duplex private call, in which all voice is relayed.
    pub floor_control: bool,
    /// A system call.
    pub system: bool,
    /// A call of a temporary group.
    pub temporary: bool,
    /// Keeps a new temporary group call in 'G: Initialising', while its constituent groups report
    /// their talkers. Clear it once all have answered.
    pub initialising: bool,
    /// Asks for a Floor Ack on every unicast message that can carry the request.
    pub request_acks: bool,
    /// Refuses participants without a key, and keeps floor messages off bearers without one.
    pub require_protection: bool,
    /// How long after its grant ends a participant's voice is dropped without a Floor Revoke.
    /// 200 ms by default.
    pub late_voice_tolerance: Duration,
    /// The format of the call's voice, which its bearer and its legs without SDP have too. A leg
    /// with the other packing of AMR-WB is served, and any other is refused. Absent: the format
    /// of the first leg with SDP, for as long as the call has such a leg.
    pub voice_format: Option<VoiceFormat>,
    /// All talkers appear as one RTP stream, for clients that cannot follow a change: one SSRC,
    /// consecutive numbers, a time stamp that follows the clock, and the marker at each new burst.
    /// It needs floor control, one talker at a time, and voice without SRTP.
    pub continuous_rtp: bool,
    /// The silence after which [`Event::Silent`](crate::Event::Silent) is reported, where zero is
    /// never. 30 s by default.
    pub silence_limit: Duration,
}

impl Default for CallSettings {
    fn default() -> Self {
        Self {
            call_type: CallType::default(),
            mode: FloorMode::default(),
            urgency: Urgency::default(),
            group_id: None,
            max_talkers: None,
            preempt_priority: None,
            hang_time: None,
            max_duration: None,
            max_participants: None,
            bearer: None,
            floor_control: true,
            system: false,
            temporary: false,
            initialising: false,
            request_acks: false,
            require_protection: false,
            late_voice_tolerance: Duration::from_millis(200),
            voice_format: None,
            continuous_rtp: false,
            silence_limit: Self::SILENCE_LIMIT,
        }
    }
}

impl CallSettings {
    pub(crate) const MAX_TALKERS: u8 = 32;
    /// Two keep-alives of RFC 6263, and the life of consent in RFC 7675.
    pub(crate) const SILENCE_LIMIT: Duration = Duration::from_secs(30);

    setters! {
        with_call_type => call_type: CallType,
        with_mode => mode: FloorMode,
        with_urgency => urgency: Urgency,
        with_max_talkers => max_talkers: u8,
        with_preempt_priority => preempt_priority: Priority,
        with_hang_time => hang_time: Duration,
        with_bearer => bearer: Bearer,
        with_voice_format => voice_format: VoiceFormat,
    }

    /// Sets [`group_id`](Self::group_id).
    #[must_use]
    pub fn with_group_id(mut self, group_id: impl Into<String>) -> Self {
        self.group_id = Some(group_id.into());
        self
    }
}
