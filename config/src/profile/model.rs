//! The sections of a user profile, and the questions that floor control asks of it.

use std::time::Duration;

use super::entry::{Entry, PrivateCallList, ProseUser};
use super::rights::Right;
use super::ruleset::Rule;
use crate::kind::Namespace::CommonPolicy;
use crate::schema::{ANY_ORDER, Context, SEQUENCE, attribute, child, elements, extension};
use crate::shared::Text;
use crate::xml::Node;

const GROUP_INITIATION: &[&str] = &["MCPTTGroupInitiation", "entry"];

elements! {
    /// An MCPTT user profile.
    pub struct UserProfile(ANY_ORDER, check_identity) {
        /// The XCAP user who owns the document.
        xui_uri: Option<String> = attribute("XUI-URI").uri().expected(),
        /// Which of the user's profiles this is.
        index: Option<u8> = attribute("user-profile-index").expected(),
        /// The document's name.
        name: Option<Text> = child("Name"),
        /// Whether the profile is enabled.
        status: Option<bool> = child("Status"),
        /// The profile's name.
        profile_name: Option<Text> = child("ProfileName"),
        /// Whether this profile is the one that a client starts with.
        pre_selected: bool = child("Pre-selected-indication").marker(),
        /// Values for use on and off the network.
        common: Option<Common> = child("Common"),
        /// Values for direct mode.
        off_network: Option<OffNetwork> = child("OffNetwork"),
        /// Values for use on the network.
        on_network: Option<OnNetwork> = child("OnNetwork"),
        /// The RFC 4745 rules that give the user's rights.
        rules: Vec<Rule> = child("ruleset").within(CommonPolicy).holding(&["rule"]),
    }

    /// The `Common` section.
    pub struct Common(ANY_ORDER) {
        /// The key of this section.
        index: Option<String> = attribute("index"),
        /// The user's alphanumeric aliases.
        aliases: Vec<Text> = child("UserAlias").holding(&["alias-entry"]).merged(),
        /// The user's MCPTT ID.
        user_id: Option<Entry> = child("MCPTTUserID"),
        /// Private calls.
        private_call: Option<PrivateCall> = child("PrivateCall"),
        /// Group calls.
        group_call: Option<GroupCall> = child("MCPTT-group-call"),
        /// The user's organisation.
        organization: Option<String> = child("MissionCriticalOrganization"),
        /// The user's role, such as `dispatcher`.
        participant_type: Option<String> = child("ParticipantType"),
    }

    /// Private calls.
    pub struct PrivateCall(SEQUENCE) {
        /// Whom the user may call.
        list: Option<PrivateCallList> = child("PrivateCallList").expected(),
        /// Whom an emergency private call goes to.
        emergency_recipient: Option<PrivateRecipient> = child("EmergencyCall").holding(&["MCPTTPrivateRecipient"]),
    }

    /// Whom an emergency private call goes to.
    pub struct PrivateRecipient(SEQUENCE) {
        /// On the network.
        entry: Option<Entry> = child("entry").expected(),
        /// In direct mode.
        prose_user: Option<ProseUser> = child("ProSeUserID-entry").expected(),
    }

    /// Group calls.
    pub struct GroupCall(ANY_ORDER) {
        /// N6: how many group calls the user receives at once.
        max_simultaneous_calls: Option<u32> = child("MaxSimultaneousCallsN6").at_least(1),
        /// The group of an emergency call.
        emergency_group: Option<Entry> = child("EmergencyCall").holding(GROUP_INITIATION),
        /// The group of an imminent peril call.
        imminent_peril_group: Option<Entry> = child("ImminentPerilCall").holding(GROUP_INITIATION),
        /// The group of an emergency alert.
        emergency_alert_group: Option<Entry> = child("EmergencyAlert").entries(),
        /// The priority for starting and receiving calls. The floor priority is in the group document.
        priority: Option<u16> = child("Priority"),
    }

    /// The `OffNetwork` section.
    pub struct OffNetwork(ANY_ORDER) {
        /// The key of this section.
        index: Option<String> = attribute("index"),
        /// The groups that the user may use in direct mode.
        groups: Vec<Entry> = child("MCPTTGroupInfo").entries().merged(),
        /// The user's ProSe identity, in hexadecimal.
        user_info_id: Option<String> = child("User-Info-ID").hex(),
    }

    /// The `OnNetwork` section, with the contents of its `anyExt`.
    pub struct OnNetwork(ANY_ORDER) {
        /// The key of this section.
        index: Option<String> = attribute("index"),
        /// The groups that the user may affiliate to.
        groups: Vec<Entry> = child("MCPTTGroupInfo").entries().merged(),
        /// N2: to how many at once.
        max_affiliations: Option<u32> = child("MaxAffiliationsN2").at_least(0),
        /// N7: how many talkers the user hears at once during an override.
        max_simultaneous_transmissions: Option<u32> = child("MaxSimultaneousTransmissionsN7").at_least(0),
        /// The groups that the user is affiliated to automatically.
        implicit_affiliations: Vec<Entry> = child("ImplicitAffiliations").entries().merged(),
        /// Whom a private emergency alert goes to.
        private_emergency_alert: Option<Entry> = child("PrivateEmergencyAlert").entries(),
        /// The users whose selected group this user may change.
        remote_group_selection: Vec<Entry> = extension("RemoteGroupSelectionURIList").entries(),
        /// The functional aliases that the user may activate.
        functional_aliases: Vec<Entry> = extension("FunctionalAliasList").entries(),
        /// Who may call the user privately.
        incoming_private_calls: Option<PrivateCallList> = extension("IncomingPrivateCallList"),
        /// The users to whom a call may be transferred.
        transfer_users: Vec<Entry> = extension("AllowedMCPTTIdsForCallTransfer").entries(),
        /// The functional aliases to which a call may be transferred.
        transfer_aliases: Vec<Entry> = extension("AllowedFunctionalAliasesForCallTransfer").entries(),
        /// Whether private calls are forwarded; false when absent.
        forwarding_on: Option<bool> = extension("call-forwarding-on"),
        /// How long a call rings before it is forwarded.
        forwarding_timeout: Option<Duration> = extension("call-forwarding-no-answer-timeout"),
        /// When calls are forwarded.
        forwarding_condition: Option<String> = extension("call-forwarding-condition"),
        /// Where calls are forwarded to.
        forwarding_target: Option<String> = extension("call-forwarding-target"),
        /// Whether that target is a functional alias; false when absent.
        forward_to_functional_alias: Option<bool> = extension("forward-to-functional-alias"),
        /// On how many clients the user may be signed in; the service's value when absent.
        max_simultaneous_authorizations: Option<u32> = extension("user-max-simultaneous-authorizations").at_least(1),
        /// The systems that the user may migrate to.
        partner_systems: Vec<PartnerSystem> = extension("MigratablePartnerMCPTTSystemInfo"),
    }

    /// A system that the user may migrate to. Its access information is a device configuration, which is not read.
    pub struct PartnerSystem(SEQUENCE.skipping(&["AccessInformationForPartnerMCPTTSystem"])) {
        /// The system's ID.
        id: String = child("PartnerMCPTTSystemId").uri().expected(),
    }
}

impl UserProfile {
    /// The user's MCPTT ID, or else the `XUI-URI`.
    pub fn user_id(&self) -> &str {
        let entry = self
            .common
            .as_ref()
            .and_then(|common| common.user_id.as_ref());
        let id = entry
            .map(|entry| entry.uri.as_str())
            .filter(|uri| !uri.is_empty());
        id.or(self.xui_uri.as_deref()).unwrap_or_default()
    }

    /// Whether the profile is enabled; true by default.
    pub fn is_enabled(&self) -> bool {
        self.status.unwrap_or(true)
    }

    /// The user's role, such as `dispatcher`.
    pub fn participant_type(&self) -> Option<&str> {
        self.common.as_ref()?.participant_type.as_deref()
    }

    /// Whether the user has a right. It is enough that one rule that applies to the user gives it
    /// (RFC 4745 section 10.2). If none mentions it, [`Right::default_value`] holds.
    pub fn allows(&self, right: Right) -> bool {
        let rules = self
            .rules
            .iter()
            .filter(|rule| rule.applies_to(self.user_id()));
        rules
            .filter_map(|rule| rule.actions.get(right))
            .max()
            .unwrap_or(right.default_value())
    }

    /// The priority for starting and receiving calls; 0 by default.
    pub fn call_priority(&self) -> u16 {
        self.group_call()
            .and_then(|call| call.priority)
            .unwrap_or(0)
    }

    /// N6: how many group calls the user receives at once; no limit by default.
    pub fn max_simultaneous_calls(&self) -> Option<u32> {
        self.group_call()?.max_simultaneous_calls
    }

    /// N7: how many talkers the user hears at once during an override; 1 by default and at least.
    pub fn max_simultaneous_transmissions(&self) -> u32 {
        let set = self
            .on_network
            .as_ref()
            .and_then(|section| section.max_simultaneous_transmissions);
        set.unwrap_or(1).max(1)
    }

    fn group_call(&self) -> Option<&GroupCall> {
        self.common.as_ref()?.group_call.as_ref()
    }
}

fn check_identity(profile: &UserProfile, node: &Node<'_>, cx: &mut Context<'_>) {
    if profile.user_id().is_empty() {
        cx.refuse(
            node,
            None,
            format!("{node} names no user: it needs <MCPTTUserID> or the attribute XUI-URI"),
        );
    }
}
