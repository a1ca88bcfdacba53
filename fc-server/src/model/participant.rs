//! A participant, and the talker that a constituent group reports.

use fc_core::{
    Error, Hears, ParticipantSettings, ParticipantState, Priority, ReportedTalker, Rights,
    SessionCall, SessionId, Ssrc, Urgency,
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{LegSpec, LegView, Name, json, key, media_lines, schemas, uri_of_call};
use crate::problem::{Problem, Result};

/// The settings of a participant and of its leg.
#[derive(ToSchema)]
pub(crate) struct ParticipantSpec {
    #[serde(flatten)]
    pub(crate) member: MemberSpec,
    #[serde(flatten)]
    pub(crate) leg: LegSpec,
}

impl ParticipantSpec {
    /// Splits the body by hand, because serde's flattening loses the name of a faulty key.
    pub(crate) fn parse(body: &[u8]) -> Result<Self> {
        let is_leg = |(key, _): &(String, _)| LegSpec::KEYS.contains(&key.as_str());
        let (leg, member): (serde_json::Map<_, _>, _) =
            json::object(body)?.into_iter().partition(is_leg);
        let has_user_id = member.contains_key("user_id");
        let (member, leg) = (json::from_object(member)?, json::from_object(leg)?);
        match has_user_id {
            true => Ok(Self { member, leg }),
            false => Err(Problem::invalid("missing key `user_id`")),
        }
    }
}

/// A participant's part in its call.
#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MemberSpec {
    /// The MCPTT ID. Fixed.
    #[schema(required = true)]
    pub(crate) user_id: String,
    /// The name of a pre-established session, in place of a leg. Fixed.
    pub(crate) session: Option<String>,
    connect: Option<ConnectSpec>,
    /// Its requests can be queued.
    pub(crate) queueing: Option<bool>,
    /// Its highest priority.
    max_priority: Option<u8>,
    /// Joining, or a rise in urgency, also asks for the floor.
    pub(crate) implicit_request: Option<bool>,
    /// The audio SSRC that it offered. In an answer, that of its grant or waiting request.
    #[schema(format = Int64)]
    audio_ssrc: Option<u32>,
    receive_only: bool,
    #[schema(schema_with = schemas::urgency)]
    urgency: Urgency,
    /// It listens on the call's bearer.
    listening: bool,
    /// It holds the bearer's floor key. Default: true.
    has_bearer_key: Option<bool>,
    pub(crate) functional_alias: Option<String>,
    /// Takes the alias from another user, where its rule allows that.
    pub(crate) take_over_alias: bool,
    /// Its role, for a priority policy.
    participant_type: Option<String>,
    /// Hides its identity, alias and location.
    privacy: bool,
    #[schema(schema_with = schemas::hears)]
    hears: Hears,
    /// The leg is a non-controlling function.
    non_controlling: bool,
    rights: RightsSpec,
}

/// Declares the JSON of [`Rights`], which refuses unknown keys and needs none of the known ones.
macro_rules! rights {
    ($($right:ident),*) => {
        /// What a participant may do besides asking for the floor.
        #[derive(Clone, Serialize, Deserialize, ToSchema)]
        #[serde(default, deny_unknown_fields)]
        pub(crate) struct RightsSpec { $($right: bool),* }

        impl From<Rights> for RightsSpec {
            fn from(rights: Rights) -> Self {
                Self { $($right: rights.$right),* }
            }
        }

        impl From<&RightsSpec> for Rights {
            fn from(spec: &RightsSpec) -> Self {
                let mut rights = Self::default();
                $(rights.$right = spec.$right;)*
                rights
            }
        }
    };
}

rights!(
    cancel_queued,
    revoke,
    preempt,
    multi_talker,
    send_location,
    claim_imminent_peril,
    claim_emergency
);

impl Default for RightsSpec {
    fn default() -> Self {
        Rights::default().into()
    }
}

/// The contents of Connect on a pre-established session.
#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ConnectSpec {
    /// The call's MCPTT session identity.
    identity: Option<String>,
    /// Holds Connect back.
    pending: bool,
    inviting_user_id: Option<String>,
    /// The numbers of the audio and floor control lines to use.
    media_lines: Option<[u8; 2]>,
    /// The MIKEY-SAKKE message of a private call, in hex. Never shown.
    pck_i_message: Option<String>,
    invited_user_id: Option<String>,
    /// The text of a SIP 399 warning.
    warning_text: Option<String>,
    confirmed: Option<bool>,
}

impl ConnectSpec {
    fn on(self, session: SessionId, call: &str) -> Result<SessionCall> {
        let mut connect =
            SessionCall::new(session, self.identity.unwrap_or_else(|| uri_of_call(call)));
        connect.pending = self.pending;
        connect.inviting_user_id = self.inviting_user_id;
        connect.media_lines = self.media_lines.map(media_lines);
        let message = self
            .pck_i_message
            .map(|hex| key::octets("pck_i_message", &hex));
        connect.pck_i_message = message.transpose().map_err(Problem::invalid)?;
        connect.invited_user_id = self.invited_user_id;
        connect.warning_text = self.warning_text;
        connect.confirmed = self.confirmed;
        Ok(connect)
    }
}

impl MemberSpec {
    /// Takes over what an update leaves out but does not reset.
    pub(crate) fn keep(&mut self, old: &Self) -> Result<()> {
        let setting = if self.user_id != old.user_id {
            "user_id"
        } else if self.session.is_some() && self.session != old.session {
            "session"
        } else {
            self.session.clone_from(&old.session);
            return Ok(());
        };
        Err(Error::FixedSetting { setting }.into())
    }

    /// The engine's settings, without the leg and the session.
    pub(crate) fn settings(&self) -> ParticipantSettings {
        let mut settings = ParticipantSettings::new(&self.user_id);
        settings.queueing = self.queueing.unwrap_or(false);
        settings.max_priority = self.max_priority.map(Priority);
        settings.implicit_request = self.implicit_request.unwrap_or(false);
        settings.audio_ssrc = self.audio_ssrc.map(Ssrc);
        settings.receive_only = self.receive_only;
        settings.urgency = self.urgency;
        settings.listening = self.listening;
        settings.has_bearer_key = self.has_bearer_key.unwrap_or(true);
        settings.functional_alias.clone_from(&self.functional_alias);
        settings.participant_type.clone_from(&self.participant_type);
        settings.privacy = self.privacy;
        settings.hears = self.hears;
        settings.non_controlling = self.non_controlling;
        settings.rights = (&self.rights).into();
        settings
    }

    pub(crate) fn connect(
        &self,
        session: Option<SessionId>,
        call: &str,
    ) -> Result<Option<SessionCall>> {
        match (session, self.connect.clone()) {
            (None, None) => Ok(None),
            (None, Some(_)) => Err(Problem::invalid("`connect` needs a `session`")),
            (Some(session), connect) => connect.unwrap_or_default().on(session, call).map(Some),
        }
    }

    /// Takes on what the documents and SDP made of the settings, so that they can be made again.
    pub(crate) fn settle(&mut self, settings: &ParticipantSettings) {
        self.queueing = settings.queueing.then_some(true);
        self.max_priority = settings.max_priority.map(|priority| priority.0);
        self.implicit_request = settings.implicit_request.then_some(true);
        self.audio_ssrc = settings.audio_ssrc.map(|ssrc| ssrc.0);
        self.receive_only = settings.receive_only;
        self.urgency = settings.urgency;
        self.participant_type.clone_from(&settings.participant_type);
        self.privacy = settings.privacy;
        self.hears = settings.hears;
        self.rights = settings.rights.into();
    }

    /// The spec as it is shown, with the values that the engine may have changed.
    pub(crate) fn in_force(
        mut self,
        max_priority: Option<Priority>,
        urgency: Urgency,
        audio_ssrc: Option<Ssrc>,
    ) -> Self {
        if let Some(connect) = &mut self.connect {
            connect.pck_i_message = None;
        }
        Self {
            queueing: self.queueing.or(Some(false)),
            implicit_request: self.implicit_request.or(Some(false)),
            has_bearer_key: self.has_bearer_key.or(Some(true)),
            max_priority: max_priority.map(|priority| priority.0),
            audio_ssrc: audio_ssrc.map(|ssrc| ssrc.0),
            urgency,
            ..self
        }
    }
}

/// A participant: its settings in force, and its state.
#[derive(Serialize, ToSchema)]
pub(crate) struct ParticipantView {
    #[schema(value_type = String)]
    pub(crate) name: Name,
    #[schema(schema_with = schemas::participant_state)]
    pub(crate) state: ParticipantState,
    #[serde(flatten)]
    pub(crate) settings: MemberSpec,
    #[serde(flatten)]
    pub(crate) leg: LegView,
}

/// The talker of a constituent group, while a temporary group call is initialising.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct TalkerSpec {
    /// Track Info: the floor participant references.
    #[schema(required = true, value_type = Vec<u64>)]
    references: Vec<u32>,
    /// Its MCPTT ID, unless it asked for privacy.
    user_id: Option<String>,
    priority: u8,
    #[schema(schema_with = schemas::urgency)]
    urgency: Urgency,
    queueing: bool,
    participant_type: Option<String>,
    /// It is the overriding talker of a dual floor.
    dual: bool,
}

impl From<TalkerSpec> for ReportedTalker {
    fn from(spec: TalkerSpec) -> Self {
        let mut talker = Self::default();
        talker.references = spec.references;
        talker.user_id = spec.user_id;
        talker.priority = Priority(spec.priority);
        talker.urgency = spec.urgency;
        talker.queueing = spec.queueing;
        talker.participant_type = spec.participant_type;
        talker.dual = spec.dual;
        talker
    }
}
