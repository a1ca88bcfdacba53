//! Why a run could not be made.

use std::io;

/// A run that could not start or finish. Violations are not errors: they are in the report.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The scenario has a wrong key or value.
    #[error("{0}")]
    Scenario(String),
    /// The service configuration was refused.
    #[error("the service configuration is refused: {0}")]
    Config(String),
    /// The server could not be started or reached.
    #[error("{0}")]
    Server(String),
    /// The server refused to set the scenario up.
    #[error("the server refused `{command}`: {reason}")]
    #[non_exhaustive]
    Refused {
        /// What was asked of it.
        command: String,
        /// Its answer.
        reason: String,
    },
    /// A socket or a file failed.
    #[error("cannot {action}: {cause}")]
    #[non_exhaustive]
    Io {
        /// What was tried.
        action: String,
        /// The system's error.
        cause: io::Error,
    },
}

impl Error {
    pub(crate) fn io(action: impl Into<String>) -> impl FnOnce(io::Error) -> Self {
        |cause| Self::Io {
            action: action.into(),
            cause,
        }
    }
}
