//! What the engine reports of its present state.

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::SubchannelAddresses;
use super::{FloorMode, ParticipantId, PortPair, SessionId, Urgency};
use crate::units::{Priority, Ssrc};
use crate::voice::VoiceFormat;

/// The state of the general machine (TS 24.380 6.3.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FloorState {
    /// 'G: Floor Idle', or a call that has not begun.
    Idle,
    /// 'G: Floor Taken'.
    Taken,
    /// 'G: pending Floor Revoke'.
    PendingRevoke,
    /// 'G: Initialising'.
    Initialising,
    /// The call has no floor control.
    Uncontrolled,
}

/// A call at one instant.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CallStatus {
    /// The state of the floor.
    pub state: FloorState,
    /// Who holds the floor, in the order of their grants.
    pub talkers: Vec<ParticipantId>,
    /// Who waits for it, the head first.
    pub queue: Vec<ParticipantId>,
    /// The mode in force. The service configuration can make an ad hoc call a multi-talker one.
    pub mode: FloorMode,
    /// The urgency in force.
    pub urgency: Urgency,
    /// The SIP Resource-Priority value for that urgency, if the service configuration has one.
    pub resource_priority: Option<String>,
    /// The lowest priority that pre-empts.
    pub preempt_priority: Priority,
    /// The highest priority that a participant can negotiate.
    pub top_priority: Priority,
    /// The most talkers at once, not counting one that overrides.
    pub max_talkers: u8,
    /// T4. Zero is no limit.
    pub hang_time: Duration,
    /// The subchannel that the call has been lent.
    pub subchannel: Option<SubchannelAddresses>,
    /// The voice format, if the settings or a leg with SDP have given one.
    pub voice_format: Option<VoiceFormat>,
}

/// The state of a participant's machine (TS 24.380 6.3.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ParticipantState {
    /// It has no address yet, or the call has not begun.
    Joining,
    /// 'U: not permitted and Floor Idle'.
    Idle,
    /// 'U: not permitted and Floor Taken'.
    Taken,
    /// 'U: permitted'.
    Permitted,
    /// 'U: pending Floor Revoke'.
    PendingRevoke,
    /// 'U: not permitted but sends media'.
    SendsMedia,
    /// 'U: not permitted and initiating'.
    Initialising,
}

/// A leg at one instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LegStatus {
    /// The host's sockets for it.
    pub ports: PortPair,
    /// Where floor messages go, as signalled or as latched.
    pub floor: Option<SocketAddr>,
    /// Where voice goes, as signalled or as latched.
    pub media: Option<SocketAddr>,
    /// The header SSRC that the client is to send with: the server's `mc_floor_ssrc`.
    /// It is the same for the life of the leg.
    pub local_floor_ssrc: Ssrc,
    /// The header SSRC that the client asked to receive.
    pub floor_ssrc: Option<Ssrc>,
    /// A port is learned from the first packet of an IP address, rather than fixed or found by ICE.
    pub nat: bool,
    /// That IP address, if signalling has given it.
    pub source: Option<IpAddr>,
}

/// A participant at one instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ParticipantStatus<'a> {
    /// Its MCPTT ID.
    pub user_id: &'a str,
    /// The state of its machine.
    pub state: ParticipantState,
    /// Its priority, after the service configuration's cap.
    pub max_priority: Option<Priority>,
    /// Its urgency, which the end of an emergency lowers.
    pub urgency: Urgency,
    /// The audio SSRC of its grant, or of its waiting request: the server's `mc_ssrc`.
    pub audio_ssrc: Option<Ssrc>,
    /// The pre-established session that reaches it.
    pub session: Option<SessionId>,
    /// Its leg.
    pub leg: LegStatus,
}

/// The state of a pre-established session (TS 24.380 9.3.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SessionState {
    /// 'G: Pre-established session not in use'.
    Free,
    /// 'G: Pre-established session in use'.
    InUse,
    /// 'G: Call releasing'.
    Releasing,
}

/// A pre-established session at one instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SessionStatus {
    /// The state of its machine.
    pub state: SessionState,
    /// The participant that uses it.
    pub participant: Option<ParticipantId>,
    /// Its leg.
    pub leg: LegStatus,
}

/// What one call of [`Engine::advance`](crate::Engine::advance) did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Expiries {
    /// How many calls and sessions were woken.
    pub count: usize,
    /// How late the latest of them was woken.
    pub lateness: Duration,
}

/// What an engine holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Usage {
    /// Calls.
    pub calls: usize,
    /// Participants, over all calls.
    pub participants: usize,
    /// Pre-established sessions.
    pub sessions: usize,
    /// Entries in the timer wheel: at most one for each call and session.
    pub timers: usize,
    /// Entries in the tables that lead from a datagram to its leg.
    pub routes: usize,
    /// Datagrams not sent so far, because the host left 64 MiB undrained or a key had no SRTCP
    /// index left.
    pub lost_datagrams: u64,
    /// Events dropped so far, because the host left 1,048,576 unread.
    pub lost_events: u64,
}
