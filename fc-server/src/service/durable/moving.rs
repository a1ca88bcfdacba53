//! What a cluster needs of the service in order to move units between nodes.

use fc_core::SessionState;

use super::records::{Holding, decode};
use super::{Estate, Placer};
use crate::problem::{Code, Problem, Result};
use crate::service::Service;
use crate::store::{Entries, Kind, Unit};
use crate::sync::lock;
use crate::worker::Worker;

impl Service {
    pub(crate) async fn runs(&self, unit: &Unit) -> bool {
        match unit.kind {
            Kind::Call => self.calls.lock(&unit.name).await.record.is_some(),
            Kind::Session => self.sessions.lock(&unit.name).await.record.is_some(),
            Kind::Bearer => self.bearers.lock(&unit.name).await.record.is_some(),
        }
    }

    /// Whether a unit is a bearer or a session, or a call that uses one.
    pub(crate) async fn is_linked(&self, unit: &Unit) -> bool {
        if unit.kind != Kind::Call {
            return true;
        }
        let entry = self.lock_call(&unit.name).await;
        let has_bearer = (entry.record.as_ref()).is_some_and(|call| call.settings.bearer.is_some());
        drop(entry);
        has_bearer || self.has_sessions(&unit.name).await
    }

    async fn has_sessions(&self, call: &str) -> bool {
        let entry = self.lock_call(call).await;
        let Some(call) = entry.record.as_ref() else {
            return false;
        };
        let id = call.id;
        let look = move |Worker { engine, .. }: &mut Worker| {
            let on_session = |id| engine.participant(id).is_ok_and(|it| it.session.is_some());
            Ok(engine.participants(id)?.any(on_session))
        };
        self.workers[call.worker].run(look).await.unwrap_or(false)
    }

    /// Refuses to move one unit away from others that it needs, or that need it.
    pub(crate) async fn check_movable(&self, unit: &Unit) -> Result<()> {
        let obstacle = match unit.kind {
            Kind::Call if self.has_sessions(&unit.name).await => {
                "uses sessions, so it cannot move to the node of another bearer"
            }
            Kind::Session if self.session(unit.name.clone()).await?.state != SessionState::Free => {
                "is busy with another call"
            }
            Kind::Bearer => "moves only with its calls",
            Kind::Call | Kind::Session => return Ok(()),
        };
        Err(Problem::new(Code::Conflict, format!("{unit} {obstacle}")))
    }

    /// Runs the units among `entries`, and says what is wrong with each that it cannot read.
    pub(crate) async fn adopt(&self, entries: Entries) -> Result<Vec<String>> {
        let read = tokio::task::spawn_blocking(move || Estate::read(entries));
        let (estate, faults) = read.await.map_err(|_| Problem::stopping())?;
        let placer = Placer::new(&estate, &self.ports, &self.advertised, self.workers.len());
        Box::pin(self.restore(estate, &placer)).await?;
        Ok(faults)
    }

    /// Follows what a participant on any node counts towards. `place` is its call and its name.
    pub(crate) fn note_holding(&self, place: &str, value: Option<&[u8]>) {
        let Some((call, name)) = place.split_once('\n') else {
            return;
        };
        let mut directory = lock(&self.directory);
        match value.map(decode::<Holding>) {
            Some(Ok((holding, _))) => holding.record(call, name, &mut directory),
            _ => directory.release(call, name),
        }
    }

    pub(crate) async fn drop_output(&self) -> Result<()> {
        for worker in &self.workers {
            let drop_output = |worker: &mut Worker| {
                worker.drop_output();
                Ok(())
            };
            worker.run(drop_output).await?;
        }
        Ok(())
    }
}
