//! Calls.

use std::collections::{BTreeMap, BTreeSet};

use fc_core::wire::ReasonCause;
use fc_core::{CallId, CallSettings, CallStatus, ParticipantId};

use super::call_record::CallRecord;
use super::census::Counted;
use super::registry::{Entry, fill};
use super::{Put, Service};
use crate::model::{CallSpec, CallView, FloorView, GroupValues, Name, Packed, Page, PageQuery};
use crate::problem::Result;
use crate::store::Kind;
use crate::sync::lock;
use crate::worker::Worker;

/// What a worker knows of a call at one instant.
pub(super) struct Observed {
    pub(super) status: CallStatus,
    floor: FloorView,
}

fn observe(worker: &Worker, id: CallId) -> Result<Observed> {
    let status = worker.engine.call(id)?;
    let name = |id: &ParticipantId| worker.names.of_participant(*id).participant;
    let floor = FloorView {
        state: status.state,
        talkers: status.talkers.iter().filter_map(name).collect(),
        queue: status.queue.iter().filter_map(name).collect(),
    };
    Ok(Observed { status, floor })
}

impl CallRecord {
    fn view(&self, Observed { status, floor }: Observed) -> CallView {
        CallView {
            name: self.name.clone(),
            settings: self.spec.unpack().in_force(&self.settings, &status),
            participants: self.participants.keys().cloned().collect(),
            floor,
            resource_priority: status.resource_priority,
            subchannel: status.subchannel,
        }
    }
}

impl Service {
    /// Locks a call, whose record then no longer lists participants that went with their session.
    pub(super) async fn lock_call(&self, name: &str) -> Entry<'_, CallRecord> {
        let mut entry = self.calls.lock(name).await;
        for (name, id) in self.shared.departures.take(name) {
            if let Some(call) = entry.record.as_mut()
                && call
                    .participants
                    .get(&name)
                    .is_some_and(|record| record.id == id)
            {
                self.forget_participant(call, &name);
            }
        }
        entry
    }

    /// Follows departures in calls that nobody asks about, for as long as it is polled.
    pub(crate) async fn follow_departures(&self) {
        loop {
            for call in self.shared.departures.calls().await {
                self.lock_call(&call).await;
            }
        }
    }

    pub(crate) async fn put_call(&self, name: &str, spec: CallSpec) -> Result<Put<CallView>> {
        self.check_store().await?;
        let mut entry = self.lock_call(name).await;
        if let Some(call) = entry.record.as_mut() {
            // Some updates cannot be undone, so each is stored first.
            self.save_call(call, Some(&spec), None).await?;
            let changed = self.change_call(call, spec).await;
            drop(self.save_call(call, None, None).await);
            return Ok(Put {
                created: false,
                view: changed?,
            });
        }
        let settings = spec.settings(name, self.bearer_named(spec.bearer.as_deref()).await?);
        self.claim(Kind::Call.of(name)).await?;
        let (mut call, observed) = self.create_call(entry.name(), &spec, settings).await?;
        if let Err(problem) = self.save_call(&mut call, None, None).await {
            self.end_call(&call, None).await?;
            return Err(problem);
        }
        let view = entry.record.insert(call).view(observed);
        Ok(Put {
            created: true,
            view,
        })
    }

    pub(super) async fn change_call(
        &self,
        call: &mut CallRecord,
        mut spec: CallSpec,
    ) -> Result<CallView> {
        spec.keep(&call.spec.unpack(), &call.settings)?;
        let bearer = self.bearer_named(spec.bearer.as_deref()).await?;
        let mut settings = spec.settings(&call.name, bearer);
        let group = match call.settings.group_id {
            Some(_) => call.group,
            None => GroupValues::read(&lock(&self.directory), &settings),
        };
        group.overrule(&mut settings);
        (settings.call_type, settings.mode) = (call.settings.call_type, call.settings.mode);
        let view = self.update_call(call, &spec, settings).await?;
        call.group = group;
        Ok(view)
    }

    async fn create_call(
        &self,
        name: Name,
        spec: &CallSpec,
        mut settings: CallSettings,
    ) -> Result<(CallRecord, Observed)> {
        let group = {
            let directory = lock(&self.directory);
            directory.complete_call(&mut settings);
            GroupValues::read(&directory, &settings)
        };
        let worker = self.census.least_loaded();
        let place = self.census.add(Counted::Call, worker)?;
        let (known_as, given) = (name.clone(), settings.clone());
        let create = move |worker: &mut Worker| {
            let id = worker.create_call(known_as, &given)?;
            Ok((id, observe(worker, id)?))
        };
        let (id, observed) = self.workers[worker].run(create).await?;
        place.keep();
        let call = CallRecord {
            name,
            worker,
            id,
            spec: Packed::new(spec),
            settings,
            group,
            initiator: spec.initiator.as_deref().map(Name::from),
            participants: BTreeMap::new(),
            touched: BTreeSet::new(),
        };
        Ok((call, observed))
    }

    pub(super) async fn update_call(
        &self,
        call: &mut CallRecord,
        spec: &CallSpec,
        settings: CallSettings,
    ) -> Result<CallView> {
        let (id, given) = (call.id, settings.clone());
        let update = move |worker: &mut Worker| {
            worker.engine.update_call(worker.now(), id, &given)?;
            observe(worker, id)
        };
        let observed = self.workers[call.worker].run(update).await?;
        (call.spec, call.settings) = (Packed::new(spec), settings);
        if let (None, Some(initiator)) = (&call.initiator, spec.initiator.as_deref()) {
            call.initiator = Some(initiator.into());
            self.amend_participant(call, initiator, |_| {}).await;
        }
        Ok(call.view(observed))
    }

    pub(crate) async fn call(&self, name: Name) -> Result<CallView> {
        let mut entry = self.lock_call(&name).await;
        let call = entry.existing()?;
        Ok(call.view(self.observe_call(call).await?))
    }

    pub(super) async fn observe_call(&self, call: &CallRecord) -> Result<Observed> {
        let id = call.id;
        self.workers[call.worker]
            .run(move |worker| observe(worker, id))
            .await
    }

    pub(crate) async fn list_calls(&self, query: &PageQuery) -> Result<Page<CallView>> {
        fill(self.calls.select(query)?, |name| self.call(name)).await
    }

    pub(crate) async fn delete_call(&self, name: &str, cause: Option<ReasonCause>) -> Result<()> {
        let mut entry = self.lock_call(name).await;
        let Some(call) = entry.record.as_mut() else {
            return Ok(());
        };
        if let Err(problem) = self.erase(Kind::Call, name).await {
            call.touched.extend(call.participants.keys().cloned());
            return Err(problem);
        }
        self.end_call(call, cause).await?;
        *entry.record = None;
        Ok(())
    }

    async fn end_call(&self, call: &CallRecord, cause: Option<ReasonCause>) -> Result<()> {
        let id = call.id;
        self.workers[call.worker]
            .run(move |worker| worker.end_call(id, cause))
            .await?;
        for (name, participant) in &call.participants {
            self.release_participant(call, name, participant);
        }
        self.census.remove(Counted::Call, call.worker, 1);
        Ok(())
    }

    pub(crate) async fn move_to_unicast(&self, name: &str) -> Result<()> {
        let mut entry = self.lock_call(name).await;
        let call = entry.existing()?;
        let id = call.id;
        let unmap =
            move |worker: &mut Worker| Ok(worker.engine.move_to_unicast(worker.now(), id)?);
        self.workers[call.worker].run(unmap).await
    }
}
