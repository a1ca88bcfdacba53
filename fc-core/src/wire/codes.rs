//! Numbered causes, results and types.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::coding::{Plain, word_coding};

/// Makes an enum from rows of `Variant = number, "name";`.
macro_rules! codes {
    (
        $(#[$enum_doc:meta])* $Enum:ident: $number:ty;
        $($(#[$doc:meta])* $Variant:ident = $code:literal, $name:literal;)*
    ) => {
        $(#[$enum_doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum $Enum {
            /// A number that has no name here. A later release may give it one.
            // First, so that a new variant leaves the stored index of the others alone.
            #[serde(rename = "unknown")]
            Unknown($number),
            $($(#[$doc])* #[serde(rename = $name)] $Variant,)*
        }

        impl $Enum {
            /// Every value that has a name, in the order of their numbers.
            pub const ALL: &'static [Self] = &[$(Self::$Variant),*];

            /// A stable snake_case name, fit for a metric label. Serde uses the same.
            pub const fn name(self) -> &'static str {
                match self {
                    $(Self::$Variant => $name,)*
                    Self::Unknown(_) => "unknown",
                }
            }

            /// The number on the wire.
            pub const fn code(self) -> $number {
                match self {
                    $(Self::$Variant => $code,)*
                    Self::Unknown(code) => code,
                }
            }
        }

        impl From<$number> for $Enum {
            fn from(code: $number) -> Self {
                match code {
                    $($code => Self::$Variant,)*
                    _ => Self::Unknown(code),
                }
            }
        }

        impl From<$Enum> for $number {
            fn from(value: $Enum) -> Self {
                value.code()
            }
        }

        impl fmt::Display for $Enum {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    Self::Unknown(code) => write!(f, "unknown ({code})"),
                    _ => f.pad(self.name()),
                }
            }
        }
    };
}

codes! {
    /// Why a floor request was denied (TS 24.380 8.2.6.2).
    DenyCause: u16;
    /// Another client has permission to talk.
    AnotherClientHasPermission = 1, "another_client_has_permission";
    /// The floor control server failed.
    InternalError = 2, "internal_error";
    /// The requester is alone in the call.
    OnlyOneParticipant = 3, "only_one_participant";
    /// The retry-after timer T9 still runs.
    RetryAfter = 4, "retry_after";
    /// The requester may only listen.
    ReceiveOnly = 5, "receive_only";
    /// The server lacks resources.
    NoResources = 6, "no_resources";
    /// The queue is full.
    QueueFull = 7, "queue_full";
    /// Another reason, such as local policy.
    Other = 255, "other";
}

codes! {
    /// Why the floor was revoked (TS 24.380 8.2.10.2).
    RevokeCause: u16;
    /// The talker is alone in the call.
    OnlyOneClient = 1, "only_one_client";
    /// The talker spoke for too long.
    MediaBurstTooLong = 2, "media_burst_too_long";
    /// The client sent media without permission.
    NoPermission = 3, "no_permission";
    /// A more important request took the floor.
    Preempted = 4, "preempted";
    /// The server lacks resources.
    NoResources = 6, "no_resources";
    /// Another client sent a Floor Revoke Request.
    RevokedByAnotherClient = 7, "revoked_by_another_client";
    /// Another reason, such as local policy.
    Other = 255, "other";
}

codes! {
    /// Who sent a Floor Ack (TS 24.380 8.2.3.12).
    Source: u16;
    /// A floor participant.
    Participant = 0, "participant";
    /// The participating function.
    ParticipatingFunction = 1, "participating_function";
    /// The controlling function.
    ControllingFunction = 2, "controlling_function";
    /// A non-controlling function.
    NonControllingFunction = 3, "non_controlling_function";
}

codes! {
    /// What a Queued Floor Requests message is for (TS 24.380 8.2.3.23).
    QueuePurpose: u16;
    /// Asks the server to remove queued requests.
    CancelRequest = 0, "cancel_request";
    /// Answers a cancel request.
    CancelResult = 1, "cancel_result";
    /// Tells a client that its queued request was removed.
    CancelNotification = 2, "cancel_notification";
}

codes! {
    /// The outcome of a request to cancel queued requests (TS 24.380 8.2.3.25).
    CancelResult: u16;
    /// All the requests were removed.
    Removed = 0, "removed";
    /// The requester may not cancel requests.
    NotAuthorized = 1, "not_authorized";
    /// The queue was already empty.
    QueueEmpty = 2, "queue_empty";
    /// None of the listed users is queued.
    NoneQueued = 3, "none_queued";
    /// Some requests could not be removed.
    SomeNotRemoved = 4, "some_not_removed";
    /// Some of the listed users are not queued.
    SomeNotQueued = 5, "some_not_queued";
    /// It failed for a reason that is not given.
    Other = 255, "other";
}

codes! {
    /// The kind of call that a Connect or Disconnect concerns (TS 24.380 8.3.3.3).
    SessionType: u8;
    /// No type. Also sent for an ad hoc call, which has no number of its own.
    None = 0, "none";
    /// A private call.
    Private = 1, "private";
    /// A prearranged group call.
    Prearranged = 3, "prearranged";
    /// A chat group call.
    Chat = 4, "chat";
}

codes! {
    /// A client's answer to a Connect or Disconnect.
    ReasonCode: u16;
    /// The client accepts.
    Accepted = 0, "accepted";
    /// The client is busy.
    Busy = 1, "busy";
    /// The client refuses.
    NotAccepted = 2, "not_accepted";
    /// The MIKEY-SAKKE message failed authentication.
    AuthenticationFailed = 3, "authentication_failed";
    /// An integrity check failed.
    IntegrityCheckFailed = 4, "integrity_check_failed";
    /// XML content could not be decrypted.
    DecryptionFailed = 5, "decryption_failed";
}

codes! {
    /// Why a Disconnect was sent.
    ReasonCause: u16;
    /// The called client is busy.
    Busy = 0, "busy";
    /// The MIKEY-SAKKE message failed authentication.
    AuthenticationFailed = 1, "authentication_failed";
    /// An integrity check failed.
    IntegrityCheckFailed = 2, "integrity_check_failed";
    /// XML content could not be decrypted.
    DecryptionFailed = 3, "decryption_failed";
    /// The inactivity timer expired.
    Inactivity = 4, "inactivity";
    /// One participant or none is left.
    TooFewParticipants = 5, "too_few_participants";
    /// Too few affiliated group members are present.
    TooFewAffiliatedMembers = 6, "too_few_affiliated_members";
    /// The group call timer expired.
    GroupCallTimerExpired = 7, "group_call_timer_expired";
    /// The private call reached its maximum duration.
    PrivateCallTimerExpired = 8, "private_call_timer_expired";
    /// Bearer setup failed, and the call has ended.
    BearerFailedCallEnded = 9, "bearer_failed_call_ended";
    /// Bearer setup failed, and the call goes on without this client.
    BearerFailedCallContinues = 10, "bearer_failed_call_continues";
}

codes! {
    /// The state that a Group Dynamic Data Notify reports (TS 24.380 8.5).
    GroupStatus: u16;
    /// The group is in an emergency.
    Emergency = 0, "emergency";
    /// The group is in imminent peril.
    ImminentPeril = 1, "imminent_peril";
}

impl ReasonCode {
    /// The cause for the Disconnect that follows this refusal, if one matches it.
    pub const fn disconnect_cause(self) -> Option<ReasonCause> {
        match self {
            Self::Busy => Some(ReasonCause::Busy),
            Self::AuthenticationFailed => Some(ReasonCause::AuthenticationFailed),
            Self::IntegrityCheckFailed => Some(ReasonCause::IntegrityCheckFailed),
            Self::DecryptionFailed => Some(ReasonCause::DecryptionFailed),
            Self::Accepted | Self::NotAccepted | Self::Unknown(_) => None,
        }
    }
}

macro_rules! whole_fields {
    ($($Enum:ty),*) => {$(
        word_coding!(Plain, $Enum, |octets| Some(u16::from_be_bytes(octets).into()), |value| {
            value.code().to_be_bytes()
        });
    )*};
}

whole_fields!(
    Source,
    QueuePurpose,
    CancelResult,
    ReasonCode,
    ReasonCause,
    GroupStatus
);
