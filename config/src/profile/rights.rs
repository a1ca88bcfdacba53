//! The `allow-*` rights of a user profile.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use crate::schema::{ANY_ORDER, Context, Field, Value, anywhere, sort};
use crate::xml::Node;

macro_rules! rights {
    ($($(#[$doc:meta])* $name:ident = $element:literal,)*) => {
        /// A right that a user profile gives or withholds. In JSON it has the name of its element.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
        #[non_exhaustive]
        pub enum Right {
            $($(#[$doc])* #[serde(rename = $element)] $name,)*
        }

        impl Right {
            /// Every right, in the order of the schema.
            pub const ALL: &'static [Self] = &[$(Self::$name),*];

            /// The XML element that gives it.
            pub const fn element(self) -> &'static str {
                match self {
                    $(Self::$name => $element,)*
                }
            }
        }

        /// The prose puts the later rights in `anyExt`, but the schema admits each in both places.
        const FIELDS: &[Field] = &[$(anywhere($element)),*];
    };
}

rights! {
    /// May show their presence.
    PresenceStatus = "allow-presence-status",
    /// May ask whether another user is present.
    RequestPresence = "allow-request-presence",
    /// May ask whether another user can take a private call.
    QueryAvailabilityForPrivateCalls = "allow-query-availability-for-private-calls",
    /// May enable and disable users.
    EnableDisableUser = "allow-enable-disable-user",
    /// May enable and disable devices.
    EnableDisableUe = "allow-enable-disable-UE",
    /// May create and delete users' aliases.
    CreateDeleteUserAlias = "allow-create-delete-user-alias",
    /// May make private calls.
    PrivateCall = "allow-private-call",
    /// May make private calls that are answered by hand.
    ManualCommencement = "allow-manual-commencement",
    /// May make private calls that are answered automatically.
    AutomaticCommencement = "allow-automatic-commencement",
    /// May force an automatic answer.
    ForceAutoAnswer = "allow-force-auto-answer",
    /// May keep the reason for a failed private call from the caller.
    FailureRestriction = "allow-failure-restriction",
    /// May make emergency group calls.
    EmergencyGroupCall = "allow-emergency-group-call",
    /// May make emergency private calls.
    EmergencyPrivateCall = "allow-emergency-private-call",
    /// May end a group's emergency.
    CancelGroupEmergency = "allow-cancel-group-emergency",
    /// May end a private call's emergency.
    CancelPrivateEmergencyCall = "allow-cancel-private-emergency-call",
    /// May make imminent peril group calls.
    ImminentPerilCall = "allow-imminent-peril-call",
    /// May end a group's imminent peril.
    CancelImminentPeril = "allow-cancel-imminent-peril",
    /// May raise an emergency alert.
    ActivateEmergencyAlert = "allow-activate-emergency-alert",
    /// May cancel an emergency alert.
    CancelEmergencyAlert = "allow-cancel-emergency-alert",
    /// May work off the network.
    OffNetwork = "allow-offnetwork",
    /// May change an off-network group call to imminent peril; true by default.
    ImminentPerilChange = "allow-imminent-peril-change",
    /// May protect the media of private calls; true by default.
    PrivateCallMediaProtection = "allow-private-call-media-protection",
    /// May protect the floor control of private calls; true by default.
    PrivateCallFloorControlProtection = "allow-private-call-floor-control-protection",
    /// May ask which groups another user is affiliated to.
    RequestAffiliatedGroups = "allow-request-affiliated-groups",
    /// May affiliate other users to groups.
    RequestToAffiliateOtherUsers = "allow-request-to-affiliate-other-users",
    /// May recommend groups to other users.
    RecommendToAffiliateOtherUsers = "allow-recommend-to-affiliate-other-users",
    /// May call users beyond the private call list.
    PrivateCallToAnyUser = "allow-private-call-to-any-user",
    /// May regroup groups and users.
    Regroup = "allow-regroup",
    /// May take part in private calls.
    PrivateCallParticipation = "allow-private-call-participation",
    /// May override the talker in a private call.
    OverrideOfTransmission = "allow-override-of-transmission",
    /// May switch to direct mode by hand.
    ManualOffNetworkSwitch = "allow-manual-off-network-switch",
    /// May hear both talkers of an override, off the network.
    ListenBothOverridingAndOverridden = "allow-listen-both-overriding-and-overridden",
    /// May keep talking when overridden, off the network.
    TransmitDuringOverride = "allow-transmit-during-override",
    /// May change an off-network group call to an emergency.
    OffNetworkGroupCallChangeToEmergency = "allow-off-network-group-call-change-to-emergency",
    /// May revoke another participant's floor.
    RevokeTransmit = "allow-revoke-transmit",
    /// May create group-broadcast groups.
    CreateGroupBroadcastGroup = "allow-create-group-broadcast-group",
    /// May create user-broadcast groups.
    CreateUserBroadcastGroup = "allow-create-user-broadcast-group",
    /// May ask to be called back.
    RequestPrivateCallCallBack = "allow-request-private-call-call-back",
    /// May cancel a request to be called back.
    CancelPrivateCallCallBack = "allow-cancel-private-call-call-back",
    /// May listen to another user's surroundings.
    RequestRemoteInitiatedAmbientListening = "allow-request-remote-initiated-ambient-listening",
    /// May let another user listen to their surroundings.
    RequestLocallyInitiatedAmbientListening = "allow-request-locally-initiated-ambient-listening",
    /// May make first-to-answer calls.
    RequestFirstToAnswerCall = "allow-request-first-to-answer-call",
    /// May make another user start a private call.
    RequestRemoteInitPrivateCall = "allow-request-remote-init-private-call",
    /// May make another user start a group call.
    RequestRemoteInitGroupCall = "allow-request-remote-init-group-call",
    /// May ask for another user's functional aliases.
    QueryFunctionalAliasOtherUser = "allow-query-functional-alias-other-user",
    /// May take over a functional alias from another user.
    TakeoverFunctionalAliasOtherUser = "allow-takeover-functional-alias-other-user",
    /// May send their location when talking.
    LocationInfoWhenTalking = "allow-location-info-when-talking",
    /// May be called by users beyond the incoming call list.
    ReceivePrivateCallFromAnyUser = "allow-to-receive-private-call-from-any-user",
    /// May learn who did not acknowledge a group call.
    ReceiveNonAcknowledgedUsersInformation = "allow-to-receive-non-acknowledged-users-information",
    /// May transfer private calls.
    CallTransfer = "allow-call-transfer",
    /// May transfer calls to users beyond the transfer lists.
    CallTransferToAnyUser = "allow-call-transfer-to-any-user",
    /// May have private calls forwarded.
    CallForwarding = "allow-call-forwarding",
    /// May forward a ringing call by hand.
    CallForwardManualInput = "allow-call-forward-manual-input",
    /// May bind a functional alias to a group.
    FunctionalAliasBindingWithGroup = "allow-functional-alias-binding-with-group",
    /// May raise an ad hoc group emergency alert.
    ActivateAdhocGroupEmergencyAlert = "allow-activate-adhoc-group-emergency-alert",
    /// May cancel an ad hoc group emergency alert.
    CancelAdhocGroupEmergencyAlert = "allow-cancel-adhoc-group-emergency-alert",
    /// May learn who received an ad hoc group emergency alert.
    RecvAdhocGroupEmergencyAlertParticipantsInfo = "allow-to-recv-adhoc-group-emergency-alert-participants-info",
    /// May call the ad hoc group of an emergency alert.
    SetupAdhocGroupCallUsingEmergencyAlertAdhocGroup = "allow-to-setup-adhoc-group-call-using-emergency-alert-adhoc-group",
    /// May make ad hoc group calls.
    AdhocGroupCall = "allow-adhoc-group-call",
    /// May take part in ad hoc group calls.
    AdhocGroupCallParticipation = "allow-adhoc-group-call-participation",
    /// May make emergency ad hoc group calls.
    EmergencyAdhocGroupCall = "allow-emergency-adhoc-group-call",
    /// May make imminent peril ad hoc group calls.
    ImminentPerilAdhocGroupCall = "allow-imminent-peril-adhoc-group-call",
    /// May learn who takes part in an ad hoc group call.
    RecvAdhocGroupCallParticipantsInfo = "allow-to-recv-adhoc-group-call-participants-info",
}

impl Right {
    /// Whether a user has the right when the profile does not mention it.
    pub const fn default_value(self) -> bool {
        matches!(
            self,
            Self::ImminentPerilChange
                | Self::PrivateCallMediaProtection
                | Self::PrivateCallFloorControlProtection
        )
    }
}

impl fmt::Display for Right {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.element())
    }
}

/// The rights that one rule mentions.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(transparent)]
pub struct Actions(BTreeMap<Right, bool>);

impl Actions {
    /// Whether the rule gives the right, or `None` if it does not mention it.
    pub fn get(&self, right: Right) -> Option<bool> {
        self.0.get(&right).copied()
    }
}

impl Value for Actions {
    fn read(node: &Node<'_>, _: &Field, cx: &mut Context<'_>) -> Option<Self> {
        let found = Right::ALL
            .iter()
            .zip(FIELDS)
            .zip(sort(node, ANY_ORDER, FIELDS, cx));
        let rights = found.filter_map(|((&right, field), nodes)| {
            Some((right, bool::read(nodes.first()?, field, cx)?))
        });
        Some(Self(rights.collect()))
    }

    fn json(&self) -> impl Serialize {
        self
    }

    #[cfg(test)]
    fn describe(_: &Field, catalogue: &mut crate::schema::catalogue::Catalogue) {
        FIELDS
            .iter()
            .for_each(|field| catalogue.field(field, bool::describe));
    }
}
