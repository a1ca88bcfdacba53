//! Taking resources out of a server that stops, or that hands them to another node.

use futures_util::{StreamExt, stream};

use super::AT_ONCE;
use crate::model::Name;
use crate::problem::Result;
use crate::service::Service;
use crate::service::census::Counted;
use crate::store::{Change, Kind, Unit, keys};
use crate::worker::Worker;

impl Service {
    /// Everything that runs here.
    pub(crate) fn units(&self) -> Vec<Unit> {
        let names = [
            (Kind::Call, self.calls.names()),
            (Kind::Session, self.sessions.names()),
            (Kind::Bearer, self.bearers.names()),
        ];
        let units = |(kind, names): (Kind, Vec<Name>)| {
            names.into_iter().map(move |name| Unit { kind, name })
        };
        names.into_iter().flat_map(units).collect()
    }

    /// Stops running the units without a word to their clients. Gives, for each that has one, the
    /// changes that let it go on exactly where it stopped.
    ///
    /// `units` must hold the calls of its sessions and bearers.
    pub(crate) async fn evict(&self, units: &[Unit]) -> Result<Vec<Vec<Change>>> {
        let mut all = Vec::new();
        for kind in [Kind::Call, Kind::Session, Kind::Bearer] {
            let names: Vec<_> = units
                .iter()
                .filter(|unit| unit.kind == kind)
                .cloned()
                .collect();
            let mut evictions = stream::iter(names)
                .map(|unit| async move {
                    match kind {
                        Kind::Call => self.evict_call(&unit.name).await,
                        Kind::Session => self.evict_session(&unit.name).await,
                        Kind::Bearer => self.evict_bearer(&unit.name).await,
                    }
                })
                .buffer_unordered(AT_ONCE)
                .boxed();
            while let Some(changes) = evictions.next().await {
                all.extend(changes?);
            }
        }
        Ok(all)
    }

    async fn evict_call(&self, name: &str) -> Result<Option<Vec<Change>>> {
        let mut entry = self.lock_call(name).await;
        let Some(call) = entry.record.take() else {
            return Ok(None);
        };
        let id = call.id;
        let take = move |worker: &mut Worker| worker.take_call(id);
        let saved = self.workers[call.worker].run(take).await?;
        self.census
            .remove(Counted::Participant, call.worker, call.participants.len());
        self.census.remove(Counted::Call, call.worker, 1);
        for session in &saved.sessions {
            if let Some(session) = self.sessions.lock(session).await.record.take() {
                self.end_stand_in(&session).await?;
            }
        }
        Ok(Some(self.call_changes(&call, saved, None, true)))
    }

    async fn evict_session(&self, name: &str) -> Result<Option<Vec<Change>>> {
        let mut entry = self.sessions.lock(name).await;
        let Some(session) = entry.record.as_ref() else {
            return Ok(None);
        };
        let id = session.id;
        let take = move |worker: &mut Worker| {
            let idle = worker.engine.save_session(worker.now(), id)?;
            worker.end_session(id).map(|()| idle)
        };
        let idle = self.workers[session.worker].run(take).await?;
        self.end_stand_in(session).await?;
        let idle = Change::Put(Kind::Session.of(name).part(keys::IDLE), idle);
        let changes = vec![self.session_change(name, session), idle];
        *entry.record = None;
        Ok(Some(changes))
    }

    async fn evict_bearer(&self, name: &str) -> Result<Option<Vec<Change>>> {
        if let Some(bearer) = self.bearers.lock(name).await.record.take() {
            self.release_everywhere(bearer.pair.ports).await?;
        }
        Ok(None)
    }
}
