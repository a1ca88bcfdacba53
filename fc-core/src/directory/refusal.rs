//! Why the operator's documents keep a participant out.

use fc_config::Right;

/// A participant that the documents do not allow.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Refusal {
    /// The group document does not list the user.
    #[error("{user_id} is not a member of the group {group_id}")]
    NotAMember {
        /// The user.
        user_id: String,
        /// The call's group.
        group_id: String,
    },
    /// The group document has `on-network-disabled`.
    #[error("the group {group_id} is disabled")]
    GroupDisabled {
        /// The call's group.
        group_id: String,
    },
    /// The profile's `Status` is false.
    #[error("the user profile is disabled")]
    ProfileDisabled,
    /// The profile lacks a right that the participant needs.
    #[error("the user profile does not have `{}`", .0.element())]
    LacksRight(Right),
    /// The user is in as many group calls as its profile allows.
    #[error("the user is already in {limit} group calls, its `MaxSimultaneousCallsN6`")]
    TooManyCalls {
        /// N6.
        limit: u32,
    },
    /// The service configuration's list of functional aliases lacks this one.
    #[error("the functional alias {alias} is not in the `functional-alias-list`")]
    UnknownAlias {
        /// The alias.
        alias: String,
    },
    /// The alias's list of users lacks this one.
    #[error("the user is not in the `mcptt-user-list` of the functional alias {alias}")]
    AliasNotAllowed {
        /// The alias.
        alias: String,
    },
    /// The alias has all the holders that it may, and take-over was not asked for or not allowed.
    #[error(
        "the functional alias {alias} has its `max-simultaneous-activations` of {limit}, and cannot be taken over"
    )]
    AliasInUse {
        /// The alias.
        alias: String,
        /// How many users may hold it.
        limit: u32,
    },
}
