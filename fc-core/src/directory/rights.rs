//! What a user profile (TS 24.484) and a group's member entry (TS 24.481) mean for a participant.

use fc_config::group::Member;
use fc_config::{Group, Right, UserProfile};

use super::Refusal;
use crate::api::{CallSettings, CallType, Hears, ParticipantSettings, Urgency};
use crate::units::Priority;

/// Who may cancel queued requests (TS 24.380 6.3.5.4.12), as types are spelt once reduced to
/// lower-case letters.
const DISPATCHING_TYPES: [&str; 3] = ["dispatcher", "dispatchsupervisor", "mcserviceadministrator"];

fn right_to_claim(urgency: Urgency, call_type: CallType) -> Option<Right> {
    Some(match urgency {
        Urgency::Normal => return None,
        Urgency::ImminentPeril if call_type.is_adhoc() => Right::ImminentPerilAdhocGroupCall,
        Urgency::ImminentPeril => Right::ImminentPerilCall,
        Urgency::Emergency if call_type.is_adhoc() => Right::EmergencyAdhocGroupCall,
        Urgency::Emergency if call_type.is_private() => Right::EmergencyPrivateCall,
        Urgency::Emergency => Right::EmergencyGroupCall,
    })
}

pub(super) fn check(
    profile: &UserProfile,
    call: &CallSettings,
    participant: &ParticipantSettings,
) -> Result<(), Refusal> {
    if !profile.is_enabled() {
        return Err(Refusal::ProfileDisabled);
    }
    let to_take_part = call
        .call_type
        .is_adhoc()
        .then_some(match participant.initiator {
            true => Right::AdhocGroupCall,
            false => Right::AdhocGroupCallParticipation,
        });
    let mut needed = to_take_part
        .into_iter()
        .chain(right_to_claim(participant.urgency, call.call_type));
    needed
        .find(|&right| !profile.allows(right))
        .map_or(Ok(()), |right| Err(Refusal::LacksRight(right)))
}

pub(super) fn apply_profile(
    profile: &UserProfile,
    call: &CallSettings,
    participant: &mut ParticipantSettings,
) {
    let may_claim = |urgency| {
        right_to_claim(urgency, call.call_type).is_some_and(|right| profile.allows(right))
    };
    let rights = &mut participant.rights;
    rights.claim_emergency = may_claim(Urgency::Emergency);
    rights.claim_imminent_peril = may_claim(Urgency::ImminentPeril);
    rights.revoke = profile.allows(Right::RevokeTransmit);
    rights.send_location &= profile.allows(Right::LocationInfoWhenTalking);
    if call.call_type.is_private() {
        rights.preempt &= profile.allows(Right::OverrideOfTransmission);
    }
    // N7: a radio that can take one transmission gets the one that overrides.
    if profile.max_simultaneous_transmissions() < 2 && participant.hears == Hears::Both {
        participant.hears = Hears::Overriding;
    }
    apply_type(profile.participant_type(), participant);
}

pub(super) fn apply_membership(
    group: &Group,
    member: &Member,
    participant: &mut ParticipantSettings,
) {
    // 14.3.3: the least of the offer and the member's `user-priority`.
    let cap = Priority(member.priority());
    participant.max_priority = Some(
        participant
            .max_priority
            .map_or(cap, |offered| offered.min(cap)),
    );
    participant.receive_only |= member.receive_only;
    if group.multi_talker() {
        participant.rights.multi_talker &= member.multi_talker_allowed;
    }
    apply_type(member.participant_type.as_deref(), participant);
}

fn apply_type(participant_type: Option<&str>, participant: &mut ParticipantSettings) {
    let Some(name) = participant_type.filter(|name| (1..=255).contains(&name.len())) else {
        return;
    };
    let letters: String = name.chars().filter(char::is_ascii_alphabetic).collect();
    participant.rights.cancel_queued |=
        DISPATCHING_TYPES.contains(&letters.to_ascii_lowercase().as_str());
    participant.participant_type = Some(name.to_owned());
}
