//! Why a server did not start, or did not take a configuration.

use std::io;
use std::path::Path;

/// Why a server did not start, or did not take a configuration.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is out of range, or contradicts another.
    #[error("`{option}` {problem}")]
    #[non_exhaustive]
    InvalidOption {
        /// The name of the field of [`Options`](crate::Options).
        option: &'static str,
        /// What is wrong with it.
        problem: String,
    },
    /// A document was refused.
    #[error("{name} is refused:\n{problem}")]
    #[non_exhaustive]
    Document {
        /// Which document.
        name: String,
        /// Its faults, as text for a terminal.
        problem: String,
    },
    /// The operating system refused something.
    #[error("cannot {action}: {cause}")]
    #[non_exhaustive]
    Io {
        /// What was tried.
        action: String,
        /// What went wrong.
        cause: io::Error,
    },
    /// The stored state is damaged, from a newer release, in use or out of reach.
    #[error("cannot use {store}: {problem}")]
    #[non_exhaustive]
    Store {
        /// The file, or etcd.
        store: String,
        /// What is wrong with it.
        problem: String,
    },
    /// The server has stopped.
    #[error("the server has stopped")]
    Stopped,
}

impl Error {
    pub(crate) fn option(option: &'static str, problem: impl Into<String>) -> Self {
        let problem = problem.into();
        Self::InvalidOption { option, problem }
    }

    pub(crate) fn store(store: impl ToString, problem: impl Into<String>) -> Self {
        let (store, problem) = (store.to_string(), problem.into());
        Self::Store { store, problem }
    }

    pub(crate) fn io(action: impl Into<String>) -> impl FnOnce(io::Error) -> Self {
        let action = action.into();
        |cause| Self::Io { action, cause }
    }

    pub(crate) fn reading(path: &Path) -> impl FnOnce(io::Error) -> Self {
        Self::io(format!("read {}", path.display()))
    }
}
