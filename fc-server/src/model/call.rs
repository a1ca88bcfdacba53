//! A call.

use std::time::Duration;

use fc_core::{
    Bearer, CallSettings, CallStatus, CallType, Directory, Error, FloorMode, FloorState, Priority,
    SubchannelAddresses, Urgency, VoiceFormat,
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::bearer::SubchannelSpec;
use super::{Name, schemas, uri_of_call};
use crate::clock::millis;
use crate::problem::Result;

/// The settings of a call.
#[derive(Clone, Default, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct CallSpec {
    #[serde(rename = "type")]
    #[schema(schema_with = schemas::call_type)]
    call_type: Option<CallType>,
    #[schema(schema_with = schemas::mode)]
    mode: Option<FloorMode>,
    /// False makes a private call full duplex. Fixed.
    floor_control: Option<bool>,
    /// A call of a temporary group. Fixed.
    temporary: Option<bool>,
    /// Holds a new temporary group call in 'G: Initialising'.
    initialising: bool,
    #[schema(schema_with = schemas::urgency)]
    urgency: Urgency,
    /// The MCPTT group ID. Fixed once set.
    group_id: Option<String>,
    /// The name of the participant who starts the call. Fixed once set.
    pub(crate) initiator: Option<String>,
    /// The most talkers of a multi-talker call, 1 to 32.
    max_talkers: Option<u8>,
    /// The lowest priority that pre-empts.
    preempt_priority: Option<u8>,
    /// T4. 0 is no limit.
    hang_time_ms: Option<u64>,
    /// The longest life of the call. 0 is no limit.
    max_duration_ms: Option<u64>,
    max_participants: Option<u32>,
    /// The name of a bearer.
    pub(crate) bearer: Option<String>,
    /// A system call.
    system: bool,
    /// Asks for a Floor Ack on every message that can carry the request.
    request_acks: bool,
    /// Refuses participants without a key.
    require_protection: bool,
    /// How long after its grant a participant's voice is dropped without a Floor Revoke.
    late_voice_tolerance_ms: Option<u64>,
    /// The format of the call's voice. Default: that of the first leg with SDP.
    #[schema(value_type = Option<VoiceFormatSpec>)]
    voice_format: Option<CheckedFormat>,
    /// All talkers appear as one RTP stream.
    continuous_rtp: bool,
    /// The silence of a listener after which the event `silent` is raised. 0 is never.
    silence_limit_ms: Option<u64>,
}

/// A speech codec and its format parameters, as in SDP.
#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct VoiceFormatSpec {
    #[schema(example = "AMR-WB/16000")]
    codec: String,
    #[serde(default)]
    #[schema(example = "octet-align=1")]
    parameters: String,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "VoiceFormatSpec")]
struct CheckedFormat(VoiceFormat);

impl TryFrom<VoiceFormatSpec> for CheckedFormat {
    type Error = String;

    fn try_from(spec: VoiceFormatSpec) -> Result<Self, String> {
        match VoiceFormat::new(&spec.codec, &spec.parameters) {
            Ok(format) => Ok(Self(format)),
            // The path of the key is put in front of it.
            Err(Error::InvalidSetting { problem, .. }) => Err(format!("it {problem}")),
            Err(error) => Err(error.to_string()),
        }
    }
}

impl CallSpec {
    /// Takes over what an update leaves out but does not reset. `in_force` may differ from `old`
    /// where a group document overruled it, and repeating either is no change.
    pub(crate) fn keep(&mut self, old: &Self, in_force: &CallSettings) -> Result<()> {
        fn fix<T: PartialEq + Copy>(
            setting: &'static str,
            new: &mut Option<T>,
            old: Option<T>,
            in_force: T,
        ) -> Result<()> {
            if new.is_some_and(|new| Some(new) != old && new != in_force) {
                return Err(Error::FixedSetting { setting }.into());
            }
            *new = old;
            Ok(())
        }
        fix(
            "type",
            &mut self.call_type,
            old.call_type,
            in_force.call_type,
        )?;
        fix("mode", &mut self.mode, old.mode, in_force.mode)?;
        fix(
            "floor_control",
            &mut self.floor_control,
            old.floor_control,
            in_force.floor_control,
        )?;
        fix(
            "temporary",
            &mut self.temporary,
            old.temporary,
            in_force.temporary,
        )?;
        self.group_id = self.group_id.take().or_else(|| in_force.group_id.clone());
        self.initiator = self.initiator.take().or_else(|| old.initiator.clone());
        if old.initiator.is_some() && self.initiator != old.initiator {
            return Err(Error::FixedSetting {
                setting: "initiator",
            }
            .into());
        }
        Ok(())
    }

    pub(crate) fn settings(&self, name: &str, bearer: Option<Bearer>) -> CallSettings {
        let mut settings = CallSettings::default();
        settings.call_type = self.call_type.unwrap_or_default();
        settings.mode = self.mode.unwrap_or_default();
        settings.floor_control = self.floor_control.unwrap_or(true);
        settings.temporary = self.temporary.unwrap_or(false);
        settings.initialising = self.initialising;
        settings.urgency = self.urgency;
        // Map Group To Bearer has to name a group.
        let made_up = || bearer.as_ref().map(|_| uri_of_call(name));
        settings.group_id = self.group_id.clone().or_else(made_up);
        settings.max_talkers = self.max_talkers;
        settings.preempt_priority = self.preempt_priority.map(Priority);
        settings.hang_time = self.hang_time_ms.map(Duration::from_millis);
        settings.max_duration = self.max_duration_ms.map(Duration::from_millis);
        settings.max_participants = self.max_participants;
        settings.bearer = bearer;
        settings.system = self.system;
        settings.request_acks = self.request_acks;
        settings.require_protection = self.require_protection;
        if let Some(tolerance) = self.late_voice_tolerance_ms {
            settings.late_voice_tolerance = Duration::from_millis(tolerance);
        }
        settings.voice_format = self.voice_format.clone().map(|format| format.0);
        settings.continuous_rtp = self.continuous_rtp;
        if let Some(limit) = self.silence_limit_ms {
            settings.silence_limit = Duration::from_millis(limit);
        }
        settings
    }

    /// The spec with the values that the documents and the engine gave it.
    pub(crate) fn in_force(self, settings: &CallSettings, status: &CallStatus) -> Self {
        Self {
            call_type: Some(settings.call_type),
            mode: Some(status.mode),
            floor_control: Some(settings.floor_control),
            temporary: Some(settings.temporary),
            urgency: status.urgency,
            group_id: settings.group_id.clone(),
            max_talkers: Some(status.max_talkers),
            preempt_priority: Some(status.preempt_priority.0),
            hang_time_ms: Some(millis(status.hang_time)),
            max_duration_ms: settings.max_duration.map(millis),
            max_participants: settings.max_participants,
            require_protection: settings.require_protection,
            late_voice_tolerance_ms: Some(millis(settings.late_voice_tolerance)),
            voice_format: status.voice_format.clone().map(CheckedFormat),
            silence_limit_ms: Some(millis(settings.silence_limit)),
            ..self
        }
    }
}

/// What a call took from its group document. It keeps these if the document is replaced.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct GroupValues {
    hang_time: Option<Duration>,
    max_duration: Option<Duration>,
    max_participants: Option<u32>,
    max_talkers: Option<u8>,
    require_protection: bool,
}

impl GroupValues {
    pub(crate) fn read(directory: &Directory, call: &CallSettings) -> Self {
        let mut bare = CallSettings::default().with_call_type(call.call_type);
        bare.group_id.clone_from(&call.group_id);
        directory.complete_call(&mut bare);
        Self {
            hang_time: bare.hang_time,
            max_duration: bare.max_duration,
            max_participants: bare.max_participants,
            max_talkers: bare.max_talkers,
            require_protection: bare.require_protection,
        }
    }

    pub(crate) fn overrule(self, call: &mut CallSettings) {
        call.hang_time = self.hang_time.or(call.hang_time);
        call.max_duration = self.max_duration.or(call.max_duration);
        call.max_participants = self.max_participants.or(call.max_participants);
        call.max_talkers = self.max_talkers.or(call.max_talkers);
        call.require_protection |= self.require_protection;
    }
}

/// A call: its settings in force, and its state.
#[derive(Serialize, ToSchema)]
pub(crate) struct CallView {
    #[schema(value_type = String)]
    pub(crate) name: Name,
    #[serde(flatten)]
    pub(crate) settings: CallSpec,
    #[schema(value_type = Vec<String>)]
    pub(crate) participants: Vec<Name>,
    pub(crate) floor: FloorView,
    /// The SIP Resource-Priority value for the call's urgency.
    pub(crate) resource_priority: Option<String>,
    /// The subchannel that the call has been lent.
    #[schema(value_type = Option<SubchannelSpec>)]
    pub(crate) subchannel: Option<SubchannelAddresses>,
}

#[derive(Serialize, ToSchema)]
pub(crate) struct FloorView {
    #[schema(schema_with = schemas::floor_state)]
    pub(crate) state: FloorState,
    /// In the order of their grants.
    #[schema(value_type = Vec<String>)]
    pub(crate) talkers: Vec<Name>,
    /// The head first.
    #[schema(value_type = Vec<String>)]
    pub(crate) queue: Vec<Name>,
}
