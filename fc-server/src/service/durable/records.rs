//! The stored values. Each is one line of JSON; a call's is followed by the engine's snapshot.
//!
//! A participant's record is a part of its call, under a key of its own, so that a command does not
//! write the specs of all the others again.

use std::net::IpAddr;

use fc_core::{CallSettings, CallType, Directory, FloorMode, ParticipantSettings, PortPair};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::model::{BearerSpec, CallSpec, GroupValues, LegRecord, Name, Packed};
use crate::service::call_record::Settled;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredCall {
    pub(super) spec: Packed<CallSpec>,
    /// An update that was stored before it was carried out.
    pub(super) pending: Option<Packed<CallSpec>>,
    pub(super) call_type: CallType,
    pub(super) mode: FloorMode,
    pub(super) group_id: Option<String>,
    pub(super) group: GroupValues,
    /// The participants, in the snapshot's order. One without a record of its own has left.
    pub(super) seats: Vec<Name>,
    pub(super) addresses: Vec<IpAddr>,
    /// The calls on one pair have the same worker.
    pub(super) worker: usize,
    pub(super) saved_ms: u64,
    /// Nothing has happened to the call since.
    pub(super) exact: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredSession {
    pub(super) leg: Packed<LegRecord>,
    /// Matches that of the one participant that may have the session.
    pub(super) loan: u64,
    pub(super) addresses: Vec<IpAddr>,
    pub(super) ports: PortPair,
    /// The worker that read those ports. Format 1 had none.
    pub(super) worker: Option<usize>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredBearer {
    pub(super) spec: BearerSpec,
    pub(super) addresses: Vec<IpAddr>,
    pub(super) ports: PortPair,
}

/// What a participant counts towards, over all calls.
#[derive(Serialize, Deserialize)]
pub(super) struct Holding {
    user_id: String,
    call_type: CallType,
    alias: Option<String>,
    pub(super) alias_since: u64,
}

impl Holding {
    pub(super) fn of(settled: &Settled, call_type: CallType) -> Self {
        Self {
            user_id: settled.member.user_id.clone(),
            call_type,
            alias: settled.member.functional_alias.clone(),
            alias_since: settled.alias_since,
        }
    }

    pub(super) fn record(self, call: &str, name: &str, directory: &mut Directory) {
        let settings = CallSettings::default().with_call_type(self.call_type);
        let mut participant = ParticipantSettings::new(self.user_id);
        participant.functional_alias = self.alias;
        directory.readmit(call, &settings, name, &participant);
    }
}

pub(super) fn encode(record: &impl Serialize, snapshot: &[u8]) -> Vec<u8> {
    let mut value = serde_json::to_vec(record).expect("a record has only text keys");
    value.push(b'\n');
    value.extend_from_slice(snapshot);
    value
}

/// The error quotes nothing, since a record may hold keys.
pub(super) fn decode<T: DeserializeOwned>(value: &[u8]) -> Result<(T, &[u8]), String> {
    let mut parts = value.splitn(2, |&octet| octet == b'\n');
    let record = serde_json::from_slice(parts.next().unwrap_or_default());
    let record = record.map_err(|error| format!("bad JSON at column {}", error.column()))?;
    Ok((record, parts.next().unwrap_or_default()))
}
