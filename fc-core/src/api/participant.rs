//! What signalling says about a participant.

use serde::{Deserialize, Serialize};

use super::{Leg, SessionId, Urgency};
use crate::units::{Priority, Ssrc};
use crate::wire::{MediaLines, ReasonCause};

/// Whom a listener hears while two talk in a dual floor call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Hears {
    /// Both talkers.
    #[default]
    Both,
    /// Only the talker who overrides.
    Overriding,
    /// Only the talker who had the floor first.
    Overridden,
}

/// What a participant may do besides asking for the floor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Rights {
    /// May cancel other participants' queued requests. False by default.
    pub cancel_queued: bool,
    /// May have a talker's floor revoked. False by default.
    pub revoke: bool,
    /// May pre-empt a talker of the same urgency. True by default.
    pub preempt: bool,
    /// May be one of several talkers in a multi-talker call. True by default.
    pub multi_talker: bool,
    /// The location in its requests is passed on to listeners. True by default.
    pub send_location: bool,
    /// The imminent peril bit in its requests counts. False by default.
    pub claim_imminent_peril: bool,
    /// The emergency bit in its requests counts. False by default.
    pub claim_emergency: bool,
}

impl Rights {
    pub(crate) const DEFAULT: Self = Self {
        cancel_queued: false,
        revoke: false,
        preempt: true,
        multi_talker: true,
        send_location: true,
        claim_imminent_peril: false,
        claim_emergency: false,
    };
}

impl Default for Rights {
    fn default() -> Self {
        Self::DEFAULT
    }
}

/// Puts a call on a pre-established session: the contents of Connect (TS 24.380 8.3.4).
///
/// The initiator of the call gets the originating form, everybody else the terminating one.
/// Each text holds at most 254 octets.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SessionCall {
    /// The session. It must be free.
    pub session: SessionId,
    /// The call's MCPTT session identity, a SIP URI.
    pub identity: String,
    /// Holds Connect back while the client's own call is unanswered. Clear it to send Connect.
    pub pending: bool,
    /// Terminating: the caller. Absent: the call's initiator, or anonymous if there is none or it
    /// asked for privacy.
    pub inviting_user_id: Option<String>,
    /// Terminating: the numbers of the session's audio and floor control media lines, if it has
    /// more than the call needs.
    pub media_lines: Option<MediaLines>,
    /// Terminating: the MIKEY-SAKKE message of a private call, at most 4,096 octets.
    pub pck_i_message: Option<Vec<u8>>,
    /// Originating: the user who answered.
    pub invited_user_id: Option<String>,
    /// Originating: the text of a SIP 399 warning.
    pub warning_text: Option<String>,
    /// Originating: whether the answer is confirmed.
    pub confirmed: Option<bool>,
}

impl SessionCall {
    /// Connects the call known to clients as `identity` on `session`.
    #[must_use]
    pub fn new(session: SessionId, identity: impl Into<String>) -> Self {
        Self {
            session,
            identity: identity.into(),
            pending: false,
            inviting_user_id: None,
            media_lines: None,
            pck_i_message: None,
            invited_user_id: None,
            warning_text: None,
            confirmed: None,
        }
    }
}

/// The settings of a participant. `user_id` and the choice of session are fixed once it is added.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ParticipantSettings {
    /// The MCPTT ID, 1 to 255 octets.
    pub user_id: String,
    /// How the participant is reached. Ignored when `session` is set.
    pub leg: Leg,
    /// Reaches the participant over a pre-established session.
    pub session: Option<SessionCall>,
    /// It negotiated queueing (`mc_queueing`).
    pub queueing: bool,
    /// Its negotiated priority (`mc_priority`), which the service configuration's number of levels
    /// caps. Absent: all its requests have priority 0.
    pub max_priority: Option<Priority>,
    /// Its requests are denied with cause 5.
    pub receive_only: bool,
    /// It started the call.
    pub initiator: bool,
    /// Its SIP request also asks for the floor. This acts when it joins, when the flag is newly
    /// set, and when `urgency` rises.
    pub implicit_request: bool,
    /// The audio SSRC that it offered, kept for an implicit request unless it collides.
    pub audio_ssrc: Option<Ssrc>,
    /// The urgency that signalling gave it, which all its requests have.
    pub urgency: Urgency,
    /// It listens to the call on the bearer.
    pub listening: bool,
    /// It holds the key of the bearer's floor messages (MuSiK). True by default.
    pub has_bearer_key: bool,
    /// Shown to listeners while it talks. 1 to 255 octets.
    pub functional_alias: Option<String>,
    /// Its role, for a [`PriorityPolicy`](crate::PriorityPolicy). 1 to 255 octets.
    pub participant_type: Option<String>,
    /// Hides its identity, alias and location from listeners.
    pub privacy: bool,
    /// Whom it hears in a dual floor call.
    pub hears: Hears,
    /// The leg is a non-controlling function that stands for many clients. The identities and the
    /// urgency in its requests are believed. The service configuration's
    /// `allow-floor-control-protection` says whether such a leg must have a key, or must have none.
    pub non_controlling: bool,
    /// What else it may do.
    pub rights: Rights,
}

impl ParticipantSettings {
    /// A participant that negotiated nothing and has no address yet.
    #[must_use]
    pub fn new(user_id: impl Into<String>) -> Self {
        Self {
            user_id: user_id.into(),
            leg: Leg::default(),
            session: None,
            queueing: false,
            max_priority: None,
            receive_only: false,
            initiator: false,
            implicit_request: false,
            audio_ssrc: None,
            urgency: Urgency::Normal,
            listening: false,
            has_bearer_key: true,
            functional_alias: None,
            participant_type: None,
            privacy: false,
            hears: Hears::Both,
            non_controlling: false,
            rights: Rights::default(),
        }
    }

    setters! {
        with_leg => leg: Leg,
        with_session => session: SessionCall,
        with_queueing => queueing: bool,
        with_max_priority => max_priority: Priority,
        with_receive_only => receive_only: bool,
        with_initiator => initiator: bool,
        with_implicit_request => implicit_request: bool,
        with_urgency => urgency: Urgency,
        with_listening => listening: bool,
    }

    /// Sets [`participant_type`](Self::participant_type).
    #[must_use]
    pub fn with_participant_type(mut self, participant_type: impl Into<String>) -> Self {
        self.participant_type = Some(participant_type.into());
        self
    }
}

/// Who ended a participant's part in a call. It matters only on a pre-established session.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Departure {
    /// The client left by itself, so no Disconnect is sent.
    #[default]
    Left,
    /// The server put it out, or refused its call. Disconnect is sent, with the cause if known.
    Disconnected(Option<ReasonCause>),
}

/// The talker that a constituent group reports while a temporary group call is initialising
/// (TS 24.380 6.3.4.8.3).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReportedTalker {
    /// Its MCPTT ID, unless it asked for privacy.
    pub user_id: Option<String>,
    /// The priority of its request.
    pub priority: Priority,
    /// The urgency of its request.
    pub urgency: Urgency,
    /// Track Info: it supports queueing.
    pub queueing: bool,
    /// Track Info: its participant type. Absent: `unknown`.
    pub participant_type: Option<String>,
    /// Track Info: its floor participant references, at least one.
    pub references: Vec<u32>,
    /// It is the overriding talker of a dual floor.
    pub dual: bool,
}
