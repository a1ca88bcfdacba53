//! The entries of a profile's lists.

use serde::Serialize;

use super::location::LocationCriteria;
use crate::schema::{
    ANY_ORDER, Context, Field, SEQUENCE, Value, attribute, child, elements, extension,
};
use crate::shared::Text;
use crate::xml::Node;

const KMS_URI: Field = extension("PrivateCallKMSURI").holding(&["PrivateCallKMSURI"]);

elements! {
    /// A user, group, functional alias or server. Which extensions have a meaning depends on the list.
    pub struct Entry(SEQUENCE) {
        /// Its identity.
        uri: String = child("uri-entry").uri().expected(),
        /// Its name.
        display_name: Option<Text> = child("display-name"),
        /// The key of this entry in its list.
        index: Option<String> = attribute("index"),
        /// How the target of an emergency call or alert is chosen.
        info: Option<EntryInfo> = attribute("entry-info"),
        /// Where a functional alias is activated automatically.
        activation: Option<Box<LocationCriteria>> = extension("LocationCriteriaForActivation"),
        /// Where it is deactivated automatically.
        deactivation: Option<Box<LocationCriteria>> = extension("LocationCriteriaForDeactivation"),
        /// Whether the user must keep it while its location criteria are met.
        no_manual_deactivation: Option<bool> = extension("manual-deactivation-not-allowed-if-location-criteria-met"),
        /// How many emergency group calls it may be in at once.
        max_emergency_group_calls: Option<u32> = extension("MaxSimultaneousEmergencyGroupCalls").at_least(1),
        /// The functional aliases that it may call.
        may_call: Vec<Entry> = extension("ListOfAllowedFAsToCall").entries(),
        /// The functional aliases that may call it.
        may_be_called_by: Vec<Entry> = extension("ListOfAllowedFAsToBeCalledFrom").entries(),
        /// When the user is affiliated to a group automatically.
        affiliation: Option<Box<AffiliationRules>> = extension("RulesForAffiliation"),
        /// When the user is deaffiliated automatically.
        deaffiliation: Option<Box<AffiliationRules>> = extension("RulesForDeaffiliation"),
        /// Whether the user must stay affiliated while the rules are met.
        no_manual_deaffiliation: Option<bool> = extension("manual-deaffiliation-not-allowed-if-affiliation-rules-are-met"),
        /// The servers of a group.
        servers: Option<Box<GroupServerInfo>> = extension("GroupServerInfo"),
        /// A group's rank when several are heard at once.
        presentation_priority: Option<u8> = extension("RelativePresentationPriority"),
        /// The key management server for private calls with this user.
        kms: Option<Box<Entry>> = KMS_URI,
    }

    /// When a user is affiliated to a group, or deaffiliated, automatically.
    pub struct AffiliationRules(ANY_ORDER) {
        /// The key of these rules.
        index: Option<String> = attribute("index"),
        /// By location.
        locations: Vec<LocationCriteria> = child("ListOfLocationCriteria"),
        /// By active functional alias.
        functional_aliases: Vec<Entry> = child("ListOfActiveFunctionalAliasCriteria").entries().merged(),
    }

    /// The servers of a group.
    pub struct GroupServerInfo(SEQUENCE) {
        /// Its group management server.
        group_management: Option<Entry> = child("GMS-Serv-Id").expected(),
        /// The token endpoint of its identity management server.
        token_endpoint: Option<Entry> = child("IDMS-token-endpoint").expected(),
        /// Its key management server.
        kms: Option<Entry> = child("GroupKMSURI").expected(),
    }

    /// The other parties of private calls.
    pub struct PrivateCallList(ANY_ORDER) {
        /// The key of this list.
        index: Option<String> = attribute("index"),
        /// On the network.
        users: Vec<Entry> = child("PrivateCallURI"),
        /// In direct mode.
        prose_users: Vec<ProseUser> = child("PrivateCallProSeUser"),
        /// Key management servers for the calls.
        kms: Vec<Entry> = KMS_URI.merged(),
    }

    /// A user in direct mode.
    pub struct ProseUser(SEQUENCE) {
        /// The key of this entry in its list.
        index: Option<String> = attribute("index"),
        /// The ProSe discovery group, in hexadecimal.
        discovery_group_id: Option<String> = child("DiscoveryGroupID").hex(),
        /// The ProSe identity, in hexadecimal.
        user_info_id: Option<String> = child("User-Info-ID").hex().expected(),
    }
}

/// How the target of an emergency call or alert is chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub enum EntryInfo {
    /// The selected group, or this entry if none is selected.
    UseCurrentlySelectedGroup,
    /// This entry's group.
    DedicatedGroup,
    /// This entry's user.
    UsePreConfigured,
    /// The user that the caller picks, or else this entry's.
    LocallyDetermined,
}

impl Value for EntryInfo {
    fn read(node: &Node<'_>, _: &Field, cx: &mut Context<'_>) -> Option<Self> {
        match node.text() {
            "UseCurrentlySelectedGroup" => Some(Self::UseCurrentlySelectedGroup),
            "DedicatedGroup" => Some(Self::DedicatedGroup),
            "UsePreConfigured" => Some(Self::UsePreConfigured),
            "LocallyDetermined" => Some(Self::LocallyDetermined),
            _ => cx.misfit(
                node,
                None,
                "UseCurrentlySelectedGroup, DedicatedGroup, UsePreConfigured or LocallyDetermined",
            ),
        }
    }

    fn json(&self) -> impl Serialize {
        self
    }
}
