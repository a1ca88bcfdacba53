//! The keys of a store. A line feed ends a name, since no name has a control character.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::model::Name;

pub(crate) const FORMAT: &str = "format";
pub(crate) const PROBE: &str = "probe";
/// The last event number that may have been used.
pub(crate) const EVENTS: &str = "count/events";
/// Followed by a slot: its first SRTCP index that is certainly unused.
pub(crate) const INDEXES: &str = "count/indexes/";
/// Followed by a document's key: the checksum of the file that it was last loaded from.
pub(crate) const SEEDS: &str = "seed/";

// Every node of a cluster follows the keys under `shared/`.
pub(crate) const CONFIG: &str = "shared/config";
pub(crate) const GROUPS: &str = "shared/group/";
pub(crate) const PROFILES: &str = "shared/profile/";
/// Followed by a call and a participant: what it counts towards. Only in a cluster.
pub(crate) const HOLDINGS: &str = "shared/holding/";

/// The part of a session that holds its snapshot from between calls.
pub(crate) const IDLE: &str = "idle";

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Bearer,
    Call,
    Session,
}

impl Kind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Bearer => "bearer",
            Self::Call => "call",
            Self::Session => "session",
        }
    }

    pub(crate) fn of(self, name: &str) -> Unit {
        let name = name.into();
        Unit { kind: self, name }
    }
}

/// A resource that runs on one node.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Unit {
    pub(crate) kind: Kind,
    pub(crate) name: Name,
}

impl Unit {
    /// The key of its main record, which the keys of its parts start with.
    pub(crate) fn key(&self) -> String {
        self.part("")
    }

    pub(crate) fn part(&self, part: &str) -> String {
        format!("{}/{}\n{part}", self.kind.name(), self.name)
    }

    /// The unit and the part that a key names.
    pub(crate) fn parse(key: &str) -> Option<(Self, &str)> {
        let (kind, rest) = key.split_once('/')?;
        let kinds = [Kind::Bearer, Kind::Call, Kind::Session];
        let kind = kinds.into_iter().find(|known| known.name() == kind)?;
        let (name, part) = rest.split_once('\n')?;
        Some((kind.of(name), part))
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} `{}`", self.kind.name(), self.name)
    }
}

pub(crate) fn holding(call: &str, participant: &str) -> String {
    format!("{HOLDINGS}{call}\n{participant}")
}
