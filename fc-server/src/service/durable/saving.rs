//! From the running resources to the store.

use std::time::Duration;

use fc_core::PortPair;
use futures_util::{StreamExt, stream};

use super::AT_ONCE;
use super::records::{Holding, StoredBearer, StoredCall, StoredSession, encode};
use crate::clock::{millis, unix_time};
use crate::model::{BearerSpec, CallSpec, Packed};
use crate::problem::Result;
use crate::service::Service;
use crate::service::call_record::CallRecord;
use crate::service::sessions::SessionRecord;
use crate::store::{Change, Kind, Unit, keys};
use crate::worker::{SavedCall, Worker};

/// The pause between rounds of saving, which bounds the writes that clients can cause.
const PAUSE: Duration = Duration::from_millis(100);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);

impl Service {
    /// Stores a unit's changes. If that fails, the store is later made to match what runs.
    async fn save(&self, unit: Unit, changes: Vec<Change>) -> Result<()> {
        let outcome = self.store(|| changes).await;
        outcome.inspect_err(|_| self.save_soon(|| unit))
    }

    fn own(&self, unit: &Unit, linked: bool, weight: usize) -> Option<Change> {
        Some(self.cluster()?.own(unit, linked, weight))
    }

    /// Notes that a participant's record is to be stored with its call's next save.
    pub(in crate::service) fn touch(&self, call: &mut CallRecord, name: &str) {
        if self.durable.is_some() {
            call.touched.insert(name.into());
        }
    }

    /// Stores a call as it is, with a `pending` update, and `also` in the same commit.
    pub(in crate::service) async fn save_call(
        &self,
        call: &mut CallRecord,
        pending: Option<&CallSpec>,
        also: Option<Change>,
    ) -> Result<()> {
        if self.durable.is_none() {
            return Ok(());
        }
        let (id, unit) = (call.id, Kind::Call.of(&call.name));
        let save = move |worker: &mut Worker| worker.save_call(id);
        let saved = self.workers[call.worker].run(save).await?;
        let linked = call.settings.bearer.is_some()
            || pending.is_some_and(|spec| spec.bearer.is_some())
            || !saved.sessions.is_empty();
        let mut changes = self.call_changes(call, saved, pending, false);
        changes.extend(also);
        changes.extend(self.own(&unit, linked, 1 + call.participants.len()));
        self.save(unit, changes).await?;
        call.touched.clear();
        Ok(())
    }

    pub(super) fn call_changes(
        &self,
        call: &CallRecord,
        saved: SavedCall,
        pending: Option<&CallSpec>,
        exact: bool,
    ) -> Vec<Change> {
        let mut changes = Vec::new();
        for name in &call.touched {
            changes.extend(self.participant_changes(call, name, true));
        }
        let stored = StoredCall {
            spec: call.spec.clone(),
            pending: pending.map(Packed::new),
            call_type: call.settings.call_type,
            mode: call.settings.mode,
            group_id: call.settings.group_id.clone(),
            group: call.group,
            seats: saved.seats,
            addresses: self.advertised.addresses().into(),
            worker: call.worker,
            saved_ms: millis(unix_time()),
            exact,
        };
        let key = Kind::Call.of(&call.name).key();
        changes.push(Change::Put(key, encode(&stored, &saved.snapshot)));
        changes
    }

    /// Stores a participant's record if it has one and `stays`, or else removes it.
    fn participant_changes(&self, call: &CallRecord, name: &str, stays: bool) -> Vec<Change> {
        let put = |key, value: Option<Vec<u8>>| match value {
            Some(value) => Change::Put(key, value),
            None => Change::Delete(key),
        };
        let record = call.participants.get(name).filter(|_| stays);
        let value = record.map(|record| encode(&record.settled, &[]));
        let mut changes = vec![put(Kind::Call.of(&call.name).part(name), value)];
        if self.cluster().is_some() {
            let holding = record
                .map(|record| record.settled.unpack())
                .filter(|settled| {
                    settled.member.functional_alias.is_some()
                        || self.has_profile(&settled.member.user_id)
                })
                .map(|settled| encode(&Holding::of(&settled, call.settings.call_type), &[]));
            changes.push(put(keys::holding(&call.name, name), holding));
        }
        changes
    }

    pub(in crate::service) async fn erase_participant(
        &self,
        call: &mut CallRecord,
        name: &str,
    ) -> Result<()> {
        if self.durable.is_none() {
            return Ok(());
        }
        self.touch(call, name);
        let changes = self.participant_changes(call, name, false);
        self.save(Kind::Call.of(&call.name), changes).await
    }

    pub(in crate::service) fn session_change(&self, name: &str, session: &SessionRecord) -> Change {
        let stored = StoredSession {
            leg: session.leg.clone(),
            loan: session.loan,
            addresses: self.advertised.addresses().into(),
            ports: session.pair.ports,
            worker: Some(session.pair.worker()),
        };
        Change::Put(Kind::Session.of(name).key(), encode(&stored, &[]))
    }

    pub(in crate::service) async fn save_session(
        &self,
        name: &str,
        session: &SessionRecord,
    ) -> Result<()> {
        if self.durable.is_none() {
            return Ok(());
        }
        let (id, unit) = (session.id, Kind::Session.of(name));
        let save = move |worker: &mut Worker| Ok(worker.engine.save_session(worker.now(), id).ok());
        let idle = self.workers[session.worker].run(save).await?;
        let mut changes = vec![self.session_change(name, session)];
        // One in use is in its call's snapshot.
        changes.extend(idle.map(|idle| Change::Put(unit.part(keys::IDLE), idle)));
        changes.extend(self.own(&unit, true, 1));
        self.save(unit, changes).await
    }

    pub(in crate::service) async fn save_bearer(
        &self,
        name: &str,
        spec: &BearerSpec,
        ports: PortPair,
    ) -> Result<()> {
        let unit = Kind::Bearer.of(name);
        let stored = StoredBearer {
            spec: spec.clone(),
            addresses: self.advertised.addresses().into(),
            ports,
        };
        let mut changes = vec![Change::Put(unit.key(), encode(&stored, &[]))];
        changes.extend(self.own(&unit, true, 1));
        self.save(unit, changes).await
    }

    /// Removes a unit from the store. In a cluster its name stays this node's a little longer,
    /// so that the unit can be stored again if the outcome is unknown.
    pub(in crate::service) async fn erase(&self, kind: Kind, name: &str) -> Result<()> {
        let outcome = self.store(|| self.erasure(&kind.of(name))).await;
        if outcome.is_err() || self.cluster().is_some() {
            self.save_soon(|| kind.of(name));
        }
        outcome
    }

    fn erasure(&self, unit: &Unit) -> Vec<Change> {
        let mut changes = vec![Change::DeletePrefix(unit.key())];
        if unit.kind == Kind::Call && self.cluster().is_some() {
            changes.push(Change::DeletePrefix(keys::holding(&unit.name, "")));
        }
        changes
    }

    pub(super) async fn follow_unsaved(&self) {
        let Some(unsaved) = &self.shared.unsaved else {
            return;
        };
        loop {
            let failures = stream::iter(unsaved.take().await)
                .map(|unit| async move {
                    let failed = self.bring_up_to_date(&unit).await.is_err();
                    failed.then(|| unsaved.note(unit))
                })
                .buffer_unordered(AT_ONCE);
            let failures: Vec<_> = failures.collect().await;
            let failed = failures.iter().any(Option::is_some);
            tokio::time::sleep(if failed { PAUSE_AFTER_FAILURE } else { PAUSE }).await;
        }
    }

    /// Makes the store match a unit, or its absence.
    async fn bring_up_to_date(&self, unit: &Unit) -> Result<()> {
        let name = &unit.name;
        match unit.kind {
            Kind::Call => match self.lock_call(name).await.record.as_mut() {
                Some(call) => self.save_call(call, None, None).await,
                None => self.save_absence(unit).await,
            },
            Kind::Session => match self.sessions.lock(name).await.record.as_ref() {
                Some(session) => self.save_session(name, session).await,
                None => self.save_absence(unit).await,
            },
            Kind::Bearer => match self.bearers.lock(name).await.record.as_ref() {
                Some(bearer) => {
                    self.save_bearer(name, &bearer.spec, bearer.pair.ports)
                        .await
                }
                None => self.save_absence(unit).await,
            },
        }
    }

    async fn save_absence(&self, unit: &Unit) -> Result<()> {
        match self.cluster() {
            Some(cluster) => cluster.disown(unit, self.erasure(unit)).await,
            None => self.store(|| self.erasure(unit)).await,
        }
    }
}
