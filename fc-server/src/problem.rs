//! Why a request was refused.

use std::fmt::Display;

use serde::Serialize;
use utoipa::ToSchema;

/// The stable part of a refusal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = ProblemCode)]
pub(crate) enum Code {
    Invalid,
    Unauthorized,
    Forbidden,
    NotFound,
    MethodNotAllowed,
    Timeout,
    Conflict,
    TooLarge,
    UnsupportedMedia,
    Overloaded,
    Unavailable,
    NotStored,
    /// Only between nodes: the request is to be tried again, perhaps at another.
    #[cfg(feature = "etcd")]
    Misplaced,
}

/// A refused request. Nothing has changed.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub(crate) code: Code,
    pub(crate) detail: String,
}

pub(crate) type Result<T, E = Problem> = std::result::Result<T, E>;

impl Problem {
    pub(crate) fn new(code: Code, detail: impl Display) -> Self {
        let detail = detail.to_string();
        Self { code, detail }
    }

    pub(crate) fn invalid(detail: impl Display) -> Self {
        Self::new(Code::Invalid, detail)
    }

    pub(crate) fn not_found(kind: &str, name: &str) -> Self {
        Self::new(Code::NotFound, format!("there is no {kind} `{name}`"))
    }

    /// The body of a request names something that does not exist.
    pub(crate) fn unknown(kind: &str, name: &str) -> Self {
        Self::invalid(Self::not_found(kind, name).detail)
    }

    #[cfg(feature = "etcd")]
    pub(crate) fn misplaced() -> Self {
        Self::new(
            Code::Misplaced,
            "it is between nodes, or no node takes calls",
        )
    }

    pub(crate) fn stopping() -> Self {
        Self::new(Code::Unavailable, "the server is stopping")
    }
}

impl From<fc_core::Error> for Problem {
    fn from(error: fc_core::Error) -> Self {
        use fc_core::Error::*;
        let code = match error {
            UnknownCall | UnknownParticipant | UnknownSession => Code::NotFound,
            InvalidSetting { .. } => Code::Invalid,
            Forbidden { .. } | ProtectionRequired { .. } => Code::Forbidden,
            VoiceMismatch { .. } => Code::UnsupportedMedia,
            EngineFull { .. } => Code::Overloaded,
            _ => Code::Conflict,
        };
        Self::new(code, error)
    }
}
