//! A call's settings, checked and completed from the service configuration.

use serde::{Deserialize, Serialize};

use crate::api::{CallSettings, CallType, Error, FloorMode, Urgency};
use crate::service::{AdhocRules, Service};
use crate::time::Millis;
use crate::units::Priority;

pub(super) const MAX_PARTICIPANTS: u32 = 10_000;
const MAX_TALKERS: u8 = CallSettings::MAX_TALKERS;
const DEFAULT_MAX_TALKERS: u8 = 2;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Setup {
    pub(super) call_type: CallType,
    pub(super) mode: FloorMode,
    /// The least urgency of the call, whatever its participants have.
    pub(super) urgency: Urgency,
    pub(super) group_id: Option<Box<str>>,
    /// Not counting one that overrides.
    pub(super) max_talkers: u8,
    pub(super) preempt_priority: Priority,
    pub(super) hang_time: Millis,
    pub(super) max_duration: Millis,
    pub(super) max_participants: u32,
    pub(super) late_voice_tolerance: Millis,
    pub(super) floor_control: bool,
    pub(super) system: bool,
    pub(super) temporary: bool,
    pub(super) request_acks: bool,
    pub(super) require_protection: bool,
}

impl Setup {
    pub(super) fn resolve(settings: &CallSettings, service: &Service) -> Result<Self, Error> {
        check(settings)?;
        let call_type = settings.call_type;
        let adhoc = match service.adhoc {
            None if call_type.is_adhoc() => {
                return Err(forbidden("allow-adhoc-group-call-support"));
            }
            rules => rules.filter(|_| call_type.is_adhoc()),
        };
        let (hang_time, max_duration) = match adhoc {
            Some(rules) if call_type.is_broadcast() => {
                (rules.broadcast_hang_time, rules.max_duration)
            }
            Some(rules) => (rules.hang_time, rules.max_duration),
            None if !settings.floor_control => (Millis::ZERO, service.duplex_max_duration),
            None if call_type.is_private() => {
                (service.private_hang_time, service.private_max_duration)
            }
            None => (service.t4_group_hang_time, Millis::ZERO),
        };
        let (mode, max_talkers) = talkers(settings, adhoc)?;
        let most = if call_type.is_private() {
            2
        } else {
            MAX_PARTICIPANTS
        };
        Ok(Self {
            call_type,
            mode,
            urgency: settings.urgency,
            group_id: settings.group_id.as_deref().map(Box::from),
            max_talkers,
            preempt_priority: settings.preempt_priority.unwrap_or(service.top_priority),
            hang_time: settings.hang_time.map_or(hang_time, Millis::from),
            max_duration: settings.max_duration.map_or(max_duration, Millis::from),
            max_participants: settings
                .max_participants
                .map_or(most, |limit| limit.min(most)),
            late_voice_tolerance: settings.late_voice_tolerance.into(),
            floor_control: settings.floor_control,
            system: settings.system,
            temporary: settings.temporary,
            request_acks: settings.request_acks,
            require_protection: settings.require_protection,
        })
    }

    pub(super) fn check_change(&self, new: &Self) -> Result<(), Error> {
        Error::check_fixed("call_type", self.call_type == new.call_type)?;
        Error::check_fixed("mode", self.mode == new.mode)?;
        Error::check_fixed("floor_control", self.floor_control == new.floor_control)?;
        Error::check_fixed("temporary", self.temporary == new.temporary)?;
        // Radios on a bearer are bound by it.
        Error::check_fixed(
            "group_id",
            self.group_id.is_none() || self.group_id == new.group_id,
        )
    }
}

fn forbidden(element: &'static str) -> Error {
    Error::Forbidden { element }
}

fn check(settings: &CallSettings) -> Result<(), Error> {
    Error::check_text("group_id", settings.group_id.as_deref())?;
    let has_bearer = settings.bearer.is_some();
    let (setting, problem) = if !settings.floor_control && settings.call_type != CallType::Private {
        ("floor_control", "can be off only in a private call")
    } else if has_bearer && settings.call_type.is_private() {
        ("bearer", "is for group calls only")
    } else if has_bearer && settings.group_id.is_none() {
        ("group_id", "is needed on a bearer")
    } else if settings.temporary && settings.call_type.is_private() {
        ("temporary", "is for group calls only")
    } else if settings.initialising && !settings.temporary {
        ("initialising", "is for temporary group calls only")
    } else if settings
        .max_talkers
        .is_some_and(|most| !(1..=MAX_TALKERS).contains(&most))
    {
        ("max_talkers", "must be 1 to 32")
    } else if settings.max_participants == Some(0) {
        ("max_participants", "must be 1 or more")
    } else {
        return Ok(());
    };
    Err(Error::invalid(setting, problem))
}

/// The mode, and how many may talk. For an ad hoc call the service configuration has the last word.
fn talkers(settings: &CallSettings, adhoc: Option<AdhocRules>) -> Result<(FloorMode, u8), Error> {
    let allowed = adhoc.map(|rules| {
        let most = rules.max_talkers?.clamp(1, MAX_TALKERS.into());
        u8::try_from(most).ok()
    });
    let most = match (settings.mode, allowed) {
        (FloorMode::MultiTalker, None) => settings.max_talkers.unwrap_or(DEFAULT_MAX_TALKERS),
        (FloorMode::MultiTalker, Some(None)) => {
            return Err(forbidden("adhoc-multi-talker-control"));
        }
        (FloorMode::MultiTalker, Some(Some(allowed)))
        | (FloorMode::Single, Some(Some(allowed @ 2..))) => {
            if settings.max_talkers.is_some_and(|most| most > allowed) {
                return Err(forbidden("adhoc-multi-talker-max-talkers"));
            }
            settings.max_talkers.unwrap_or(allowed)
        }
        (mode, _) => return Ok((mode, 1)),
    };
    Ok((FloorMode::MultiTalker, most))
}
