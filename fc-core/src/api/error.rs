//! Why a command was refused.

use std::net::SocketAddr;

/// A refused command. Nothing has changed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The handle is stale: its call has ended.
    #[error("there is no such call")]
    UnknownCall,
    /// The handle is stale: its participant has left.
    #[error("there is no such participant")]
    UnknownParticipant,
    /// The handle is stale: its session has ended.
    #[error("there is no such session")]
    UnknownSession,
    /// A setting is out of range, or contradicts another.
    #[error("`{setting}` {problem}")]
    InvalidSetting {
        /// The name of the field.
        setting: &'static str,
        /// What is wrong with it.
        problem: &'static str,
    },
    /// An update tried to change a setting that is fixed.
    #[error("`{setting}` cannot be changed")]
    FixedSetting {
        /// The name of the field.
        setting: &'static str,
    },
    /// The service configuration forbids the call.
    #[error("the service configuration does not allow this: see `{element}`")]
    Forbidden {
        /// The element that would allow it.
        element: &'static str,
    },
    /// The call has as many participants as it may.
    #[error("the call is full: it may have {limit} participants")]
    CallFull {
        /// The limit in force.
        limit: u32,
    },
    /// The engine holds as many calls, or sessions, as it can.
    #[error("the engine is full: it holds {limit} of these")]
    EngineFull {
        /// The limit.
        limit: u32,
    },
    /// Another leg on the same port pair has this address. Give one of them other ports.
    #[error("another leg on the same ports has the address {0}")]
    AddressInUse(SocketAddr),
    /// Another leg on this port pair is behind the same NAT, or may be, or has the same key ID.
    /// Give one of them other ports.
    #[error("another leg behind NAT has the same ports, and cannot be told from this one")]
    PortsInUse,
    /// The session carries a call, or is still releasing one.
    #[error("the session is not free")]
    SessionBusy,
    /// The call, or the service configuration, demands a key on this leg.
    #[error("the leg needs a key: `{demanded_by}` demands protection")]
    ProtectionRequired {
        /// The setting or element that demands it.
        demanded_by: &'static str,
    },
    /// Talkers can be reported only while a temporary group call is initialising.
    #[error("the call is not initialising")]
    NotInitialising,
    /// Saved state has keys, and the engine was not built with `send_indexes`. Its own ledger would
    /// start again at SRTCP indexes that were used before the save, which breaks the cipher.
    #[error("the saved state has keys, so the engine needs the host's `send_indexes`")]
    SendIndexesRequired,
    /// Saved state is truncated, altered or of another kind.
    #[error("the saved state is damaged: {0}")]
    DamagedSnapshot(&'static str),
    /// Saved state comes from a later release.
    #[error("the saved state has format {found}, and this release reads up to {supported}")]
    NewerSnapshot {
        /// Its format version.
        found: u16,
        /// The latest version that this release reads.
        supported: u16,
    },
    /// The leg's voice cannot be made the call's.
    #[error("the leg has {leg}, and the call needs {call}")]
    #[non_exhaustive]
    VoiceMismatch {
        /// The leg's format.
        leg: String,
        /// The call's.
        call: String,
    },
}

impl Error {
    pub(crate) fn invalid(setting: &'static str, problem: &'static str) -> Self {
        Self::InvalidSetting { setting, problem }
    }

    /// Checks a text that has to fit a field with a one-octet length.
    pub(crate) fn check_text(setting: &'static str, text: Option<&str>) -> Result<(), Self> {
        match text.map(str::len) {
            Some(0 | 256..) => Err(Self::invalid(setting, "must have 1 to 255 octets")),
            _ => Ok(()),
        }
    }

    /// Checks that an update leaves a fixed setting alone.
    pub(crate) fn check_fixed(setting: &'static str, unchanged: bool) -> Result<(), Self> {
        unchanged
            .then_some(())
            .ok_or(Self::FixedSetting { setting })
    }
}
