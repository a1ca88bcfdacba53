//! Pre-established sessions. Each has ports of its own, which follow it to the worker of its call.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use fc_core::{SessionId, SessionStatus};

use super::registry::{Entry, fill};
use super::{Put, Service};
use crate::events::Subject;
use crate::model::{Context, LegSpec, Name, Negotiation, Packed, Page, PageQuery, SessionView};
use crate::net::{Pair, Purpose};
use crate::problem::{Problem, Result};
use crate::store::{Change, Kind};
use crate::worker::Worker;

pub(super) struct SessionRecord {
    pub(super) worker: usize,
    pub(super) id: SessionId,
    pub(super) pair: Arc<Pair>,
    pub(super) leg: Packed<Negotiation>,
    /// With a store, it changes with each participant. So an old snapshot of a call cannot claim it.
    pub(super) loan: u64,
}

/// A session that stays on its worker while this is held.
pub(super) struct HeldSession<'a> {
    pub(super) id: SessionId,
    pub(super) leg: Negotiation,
    entry: Entry<'a, SessionRecord>,
}

impl Service {
    pub(crate) async fn put_session(&self, name: &str, spec: LegSpec) -> Result<Put<SessionView>> {
        self.check_store().await?;
        let mut entry = self.sessions.lock(name).await;
        let (name, created) = (entry.name(), entry.record.is_none());
        let mut negotiation =
            Negotiation::new(spec, entry.record.as_ref().map(|old| old.leg.unpack()));
        let leg = negotiation.spec.leg(&self.advertised)?;
        let mut context = Context {
            top_priority: self.top_priority(),
            ..Context::default()
        };
        context.terms.queueing = true;
        negotiation.agree(&context)?;
        self.reserve_for(&[&leg.key]).await?;

        let session = match &mut *entry.record {
            Some(session) => {
                let before = std::mem::replace(&mut session.leg, Packed::new(&negotiation));
                if let Err(problem) = self.update_session(session).await {
                    session.leg = before;
                    return Err(problem);
                }
                if let Err(problem) = self.save_session(&name, session).await {
                    session.leg = before;
                    self.update_session(session).await?;
                    return Err(problem);
                }
                session
            }
            vacant => {
                self.claim(Kind::Session.of(&name)).await?;
                let (worker, pair) = (self.census.least_loaded(), self.open_pair(Purpose::Own)?);
                let (known_as, its_pair) = (name.clone(), Arc::clone(&pair));
                let id = self.workers[worker]
                    .run(|worker| worker.create_session(known_as, leg, its_pair))
                    .await?;
                let session = SessionRecord {
                    worker,
                    id,
                    pair,
                    leg: Packed::new(&negotiation),
                    loan: 0,
                };
                if let Err(problem) = self.save_session(&name, &session).await {
                    let end = move |worker: &mut Worker| worker.end_session(id);
                    self.workers[worker].run(end).await?;
                    return Err(problem);
                }
                vacant.insert(session)
            }
        };
        let view = self.session_view(name, session).await?;
        if let Some(call) = &view.call {
            self.save_soon(|| Kind::Call.of(call));
        }
        Ok(Put { created, view })
    }

    /// Gives the engine the leg of a session's record.
    pub(super) async fn update_session(&self, session: &SessionRecord) -> Result<()> {
        let leg = session.leg.unpack().spec.leg(&self.advertised)?;
        let (id, leg) = (session.id, leg.with_ports(session.pair.ports));
        let update =
            move |worker: &mut Worker| Ok(worker.engine.update_session(worker.now(), id, &leg)?);
        self.workers[session.worker].run(update).await
    }

    /// The loan of a session's participant, and for a `new` one the change that stores it.
    pub(super) fn lend(
        &self,
        held: &mut HeldSession<'_>,
        new: bool,
    ) -> Result<(u64, Option<Change>)> {
        let name = held.entry.name();
        let session = held.entry.existing()?;
        if !new || self.durable.is_none() {
            return Ok((session.loan, None));
        }
        session.loan = RandomState::new().hash_one(());
        Ok((session.loan, Some(self.session_change(&name, session))))
    }

    pub(super) async fn observe_session(
        &self,
        session: &SessionRecord,
    ) -> Result<(SessionStatus, Subject)> {
        let id = session.id;
        let observe = move |worker: &mut Worker| {
            let status = worker.engine.session(id)?;
            let user = status.participant.map(|id| worker.names.of_participant(id));
            Ok((status, user.unwrap_or_default()))
        };
        self.workers[session.worker].run(observe).await
    }

    async fn session_view(&self, name: Name, session: &SessionRecord) -> Result<SessionView> {
        let (status, user) = self.observe_session(session).await?;
        Ok(SessionView {
            name,
            state: status.state,
            call: user.call,
            participant: user.participant,
            leg: session.leg.unpack().view(&status.leg, &self.advertised)?,
        })
    }

    pub(crate) async fn session(&self, name: Name) -> Result<SessionView> {
        let mut entry = self.sessions.lock(&name).await;
        self.session_view(name, entry.existing()?).await
    }

    pub(crate) async fn list_sessions(&self, query: &PageQuery) -> Result<Page<SessionView>> {
        fill(self.sessions.select(query)?, |name| self.session(name)).await
    }

    /// Its participant's record follows as a departure.
    pub(crate) async fn delete_session(&self, name: &str) -> Result<()> {
        let mut entry = self.sessions.lock(name).await;
        if let Some(&SessionRecord { worker, id, .. }) = entry.record.as_ref() {
            self.erase(Kind::Session, name).await?;
            self.workers[worker]
                .run(move |worker| worker.end_session(id))
                .await?;
            *entry.record = None;
        }
        Ok(())
    }

    /// Makes sure that the session that a participant names, if any, is on `worker`.
    pub(super) async fn bring_session(
        &self,
        name: Option<&str>,
        worker: usize,
    ) -> Result<Option<HeldSession<'_>>> {
        let Some(name) = name else {
            return Ok(None);
        };
        let mut entry = self.sessions.lock(name).await;
        let name = entry.name();
        let session = entry
            .record
            .as_mut()
            .ok_or_else(|| Problem::unknown("session", &name))?;
        if session.worker != worker {
            let (home, id) = (session.worker, session.id);
            let saved: Arc<[u8]> = self.workers[home]
                .run(move |worker| worker.take_session(id))
                .await?
                .into();
            if let Err(problem) = self.restore_session(&name, session, &saved, worker).await {
                self.restore_session(&name, session, &saved, home).await?;
                return Err(problem);
            }
        }
        let (id, leg) = (session.id, session.leg.unpack());
        Ok(Some(HeldSession { id, leg, entry }))
    }

    async fn restore_session(
        &self,
        name: &Name,
        session: &mut SessionRecord,
        saved: &Arc<[u8]>,
        worker: usize,
    ) -> Result<()> {
        let (name, saved, pair) = (name.clone(), Arc::clone(saved), Arc::clone(&session.pair));
        session.id = self.workers[worker]
            .run(move |worker| worker.restore_session(name, &saved, pair))
            .await?;
        session.worker = worker;
        Ok(())
    }
}
