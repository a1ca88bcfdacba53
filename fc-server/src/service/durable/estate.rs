//! Stored units, read and checked before any of them runs.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::time::Duration;

use fc_core::config::ServiceConfig;
use fc_core::protect::{Key, SendIndexes};
use fc_core::{CallId, Departure, Engine, LegStatus, ParticipantId, Restore, Time};

use super::records::{Holding, StoredBearer, StoredCall, StoredSession, decode};
use crate::clock::unix_time;
use crate::model::{LegRecord, Name, Packed};
use crate::net::Advertised;
use crate::service::call_record::Settled;
use crate::store::{Entries, Kind, Unit, keys};
use crate::worker::SavedSession;

type Fault = Box<dyn std::error::Error>;
/// A unit's values by part.
type Parts = BTreeMap<String, Vec<u8>>;

/// What a stopped server has left.
#[derive(Default)]
pub(crate) struct Estate {
    pub(super) bearers: Vec<(Name, StoredBearer)>,
    pub(super) calls: Vec<ReadyCall>,
    /// Those in no call.
    pub(super) sessions: BTreeMap<Name, ReadySession>,
    pub(super) keys: Vec<Key>,
    /// By call and participant, the earliest holder of an alias first.
    pub(super) holdings: Vec<(Name, Name, Holding)>,
}

pub(super) struct ReadyCall {
    pub(super) name: Name,
    pub(super) stored: StoredCall,
    pub(super) snapshot: Vec<u8>,
    /// Absent if the snapshot is exact.
    pub(super) age: Option<Duration>,
    /// The call as it will be once it has recovered from a crash. Stored before anything is sent,
    /// it keeps sequence numbers going forward through another.
    pub(super) recovered: Option<Vec<u8>>,
    pub(super) seats: Vec<ReadySeat>,
    /// Records of participants that are not in the call.
    pub(super) stale: BTreeSet<Name>,
}

pub(super) struct ReadySeat {
    pub(super) name: Name,
    pub(super) settled: Packed<Settled>,
    pub(super) leg: LegStatus,
    /// Its record has been brought up from format 1, and neither the engine nor the store has that.
    pub(super) is_migrated: bool,
    pub(super) session: Option<(Name, ReadySession)>,
}

pub(super) struct ReadySession {
    pub(super) stored: StoredSession,
    pub(super) idle: SavedSession,
    pub(super) is_migrated: bool,
}

impl Estate {
    /// Reads the units among `entries`. Also says what is wrong with each that it cannot read.
    pub(crate) fn read(entries: Entries) -> (Self, Vec<String>) {
        let mut units = BTreeMap::<Unit, Parts>::new();
        for (key, value) in entries {
            if let Some((unit, part)) = Unit::parse(&key) {
                units.entry(unit).or_default().insert(part.into(), value);
            }
        }
        let mut reader = Reader {
            estate: Self::default(),
            // It has no indexes, and its output is dropped.
            trial: Engine::builder(&ServiceConfig::sample())
                .send_indexes(SendIndexes::reserved())
                .build(),
        };
        // Calls last, since they take their sessions out of the estate.
        let (calls, others): (Vec<_>, Vec<_>) = units
            .into_iter()
            .partition(|(unit, _)| unit.kind == Kind::Call);
        let mut faults = Vec::new();
        for (unit, parts) in others.into_iter().chain(calls) {
            if let Err(fault) = reader.read(&unit, parts) {
                faults.push(format!("{unit}: {fault}"));
            }
        }
        let mut estate = reader.estate;
        estate.holdings.sort_by_key(|held| held.2.alias_since);
        (estate, faults)
    }
}

struct Reader {
    estate: Estate,
    /// Snapshots are tried and mended here, where that sends nothing.
    trial: Engine,
}

impl Reader {
    fn read(&mut self, unit: &Unit, mut parts: Parts) -> Result<(), Fault> {
        let main = parts.remove("").ok_or("its record is missing")?;
        let name = unit.name.clone();
        match unit.kind {
            Kind::Bearer => {
                let (stored, _) = decode::<StoredBearer>(&main)?;
                self.estate.keys.extend(stored.spec.keys());
                self.estate.bearers.push((name, stored));
            }
            Kind::Session => {
                let (mut stored, _) = decode::<StoredSession>(&main)?;
                let snapshot = parts.remove(keys::IDLE).ok_or("its snapshot is missing")?;
                let id = self
                    .trial
                    .restore_session(Time::ZERO, &snapshot, Restore::exact())?;
                let mut leg = self.trial.session(id)?.leg;
                self.trial.end_session(Time::ZERO, id)?;
                // The record is the newer one.
                leg.ports = stored.ports;
                let mut record = stored.leg.unpack();
                let is_migrated = migrate(&mut record, &leg, &stored.addresses)?;
                if is_migrated {
                    stored.leg = Packed::new(&record);
                }
                self.estate.keys.extend(record.key());
                let session = ReadySession {
                    stored,
                    idle: SavedSession { snapshot, leg },
                    is_migrated,
                };
                self.estate.sessions.insert(name, session);
            }
            Kind::Call => {
                let call = self.read_call(name, &main, parts)?;
                self.estate.calls.push(call);
            }
        }
        Ok(())
    }

    fn read_call(&mut self, name: Name, main: &[u8], mut parts: Parts) -> Result<ReadyCall, Fault> {
        let (stored, snapshot) = decode::<StoredCall>(main)?;
        let age = unix_time().saturating_sub(Duration::from_millis(stored.saved_ms));
        let mut call = ReadyCall {
            name,
            snapshot: snapshot.into(),
            age: (!stored.exact).then_some(age),
            recovered: None,
            seats: Vec::new(),
            stale: BTreeSet::new(),
            stored,
        };
        self.try_out(snapshot, Restore::exact(), |reader, id| {
            let ids: Vec<_> = reader.trial.participants(id)?.collect();
            if ids.len() != call.stored.seats.len() {
                return Err("its record and its snapshot differ".into());
            }
            for (name, id) in std::mem::take(&mut call.stored.seats).into_iter().zip(ids) {
                let record = parts.remove(&*name);
                reader.seat(&mut call, name, id, record)?;
            }
            if !call.stale.is_empty() {
                call.snapshot = reader.trial.save_call(Time::ZERO, id)?;
            }
            Ok(())
        })?;
        call.stale.extend(parts.into_keys().map(Name::from));
        if let Some(age) = call.age {
            let save = |reader: &mut Self, id| Ok(reader.trial.save_call(Time::ZERO, id)?);
            call.recovered = Some(self.try_out(&call.snapshot, Restore::after_crash(age), save)?);
        }
        Ok(call)
    }

    fn try_out<T>(
        &mut self,
        snapshot: &[u8],
        how: Restore<'_>,
        look: impl FnOnce(&mut Self, CallId) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        let id = self.trial.restore_call(Time::ZERO, snapshot, how)?;
        let outcome = look(self, id);
        self.trial.forget_call(id)?;
        drop(self.trial.drain_transmits());
        while self.trial.poll_event().is_some() {}
        outcome
    }

    /// Takes a participant out of the snapshot if it was deleted since, or its session was deleted
    /// or went on to another call.
    fn seat(
        &mut self,
        call: &mut ReadyCall,
        name: Name,
        id: ParticipantId,
        record: Option<Vec<u8>>,
    ) -> Result<(), Fault> {
        let status = self.trial.participant(id)?;
        let (leg, on_session) = (status.leg, status.session);
        let sessions = &mut self.estate.sessions;
        let record = match record {
            Some(record) => Some(decode::<Packed<Settled>>(&record)?.0),
            None => None,
        };
        let record = record.map(|packed| (packed.unpack(), packed));
        let Some((mut settled, mut packed)) = record.filter(|(settled, _)| {
            settled.member.session.as_deref().is_none_or(|session| {
                (sessions.get(session)).is_some_and(|session| session.stored.loan == settled.loan)
            })
        }) else {
            match on_session {
                Some(session) => self.trial.end_session(Time::ZERO, session)?,
                None => self
                    .trial
                    .remove_participant(Time::ZERO, id, Departure::Left)?,
            }
            call.stale.insert(name);
            return Ok(());
        };
        let session = settled.member.session.as_deref();
        let session = session.and_then(|session| sessions.remove_entry(session));
        let is_migrated = migrate(&mut settled.leg, &leg, &call.stored.addresses)?;
        if is_migrated {
            packed = Packed::new(&settled);
        }
        self.estate.keys.extend(settled.leg.key());
        let holding = Holding::of(&settled, call.stored.call_type);
        let place = (call.name.clone(), name.clone(), holding);
        self.estate.holdings.push(place);
        call.stored.seats.push(name.clone());
        call.seats.push(ReadySeat {
            name,
            settled: packed,
            leg,
            is_migrated,
            session,
        });
        Ok(())
    }
}

/// True if the record had format 1, and has changed.
fn migrate(record: &mut LegRecord, leg: &LegStatus, addresses: &[IpAddr]) -> Result<bool, Fault> {
    let advertised = Advertised::former(addresses).ok_or("it names no address of its server")?;
    Ok(record.migrate(leg, &advertised))
}
