//! What the control plane keeps of a call and its participants.

use std::collections::{BTreeMap, BTreeSet};

use fc_core::{CallId, CallSettings, ParticipantId};
use serde::{Deserialize, Serialize};

use crate::model::{CallSpec, GroupValues, LegRecord, MemberSpec, Name, Packed};

pub(super) struct CallRecord {
    pub(super) name: Name,
    pub(super) worker: usize,
    pub(super) id: CallId,
    pub(super) spec: Packed<CallSpec>,
    /// As the engine has them, after the group document.
    pub(super) settings: CallSettings,
    pub(super) group: GroupValues,
    pub(super) initiator: Option<Name>,
    pub(super) participants: BTreeMap<Name, ParticipantRecord>,
    /// The participants whose records the store may not have as they are.
    pub(super) touched: BTreeSet<Name>,
}

pub(super) struct ParticipantRecord {
    pub(super) id: ParticipantId,
    pub(super) settled: Packed<Settled>,
}

/// A participant's spec after the documents and SDP: enough to make its settings again.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Settled {
    pub(super) member: MemberSpec,
    pub(super) leg: LegRecord,
    /// Matches its session's for as long as the session is its own.
    pub(super) loan: u64,
    /// When it took its alias, in microseconds, so that the holders keep their order in a restart.
    pub(super) alias_since: u64,
}
