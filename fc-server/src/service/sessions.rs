//! Pre-established sessions. Each keeps its ports, and runs on the worker of its latest call.

use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use fc_core::{SessionId, SessionStatus};

use super::registry::{Entry, fill};
use super::{Put, Service};
use crate::events::{Event, EventKind, Subject};
use crate::model::{
    LegRecord, LegSpec, Name, ObservedLeg, Packed, Page, PageQuery, SdpStep, SessionView,
};
use crate::net::Pair;
use crate::problem::{Code, Problem, Result};
use crate::store::{Change, Kind};
use crate::worker::{Placement, SavedSession, Worker};

/// A worker takes this many sessions before the next one takes any. A call's sessions then have few
/// sockets between them, so that a fan-out needs few system calls.
const SESSIONS_AT_A_TIME: usize = 25_000;

pub(super) struct SessionRecord {
    pub(super) worker: usize,
    pub(super) id: SessionId,
    pub(super) pair: Arc<Pair>,
    /// On the worker that reads the pair, if that is another.
    pub(super) stand_in: Option<SessionId>,
    pub(super) leg: Packed<LegRecord>,
    /// With a store, it changes with each participant. So an old snapshot of a call cannot claim it.
    pub(super) loan: u64,
}

/// A session that stays on its worker while this is held.
pub(super) struct HeldSession<'a> {
    pub(super) id: SessionId,
    pub(super) leg: LegRecord,
    entry: Entry<'a, SessionRecord>,
}

/// What a worker knows of a session at one instant.
pub(super) struct Observed {
    status: SessionStatus,
    leg: ObservedLeg,
    user: Subject,
}

impl Service {
    pub(crate) async fn put_session(&self, name: &str, spec: LegSpec) -> Result<Put<SessionView>> {
        self.check_store().await?;
        let mut entry = self.sessions.lock(name).await;
        let (name, created) = (entry.name(), entry.record.is_none());
        let old = entry.record.as_ref();
        let (mut leg, step) = LegRecord::updated(old.map(|old| old.leg.unpack()), spec)?;
        let worker = old.map_or_else(|| self.worker_for_session(), |old| old.worker);
        if let Some(step) = &step {
            let id = old.map(|old| old.id);
            let ask = move |worker: &mut Worker| Ok(worker.engine.session_sdp_context(id)?);
            leg.take_step(step, &self.workers[worker].run(ask).await?)?;
        }
        self.reserve_for(&[&leg.leg(&self.advertised)?.key]).await?;

        let session = match &mut *entry.record {
            Some(session) => {
                let is_told = step.as_ref().is_some_and(SdpStep::tells_addresses);
                self.change_session(&name, session, leg, is_told).await?;
                session
            }
            vacant => vacant.insert(self.create_session(&name, worker, leg).await?),
        };
        let view = self.session_view(name, session).await?;
        if let Some(call) = &view.call {
            self.save_soon(|| Kind::Call.of(call));
        }
        Ok(Put { created, view })
    }

    pub(super) fn worker_for_session(&self) -> usize {
        let filled = |index: &usize| self.workers[*index].sessions() / SESSIONS_AT_A_TIME;
        (0..self.workers.len()).min_by_key(filled).unwrap_or(0)
    }

    async fn create_session(
        &self,
        name: &Name,
        worker: usize,
        mut leg: LegRecord,
    ) -> Result<SessionRecord> {
        self.claim(Kind::Session.of(name)).await?;
        let (id, pair) = (self.place_session(name, worker, None, &leg, Placement::Stay)).await?;
        let mut session = SessionRecord {
            worker,
            id,
            pair,
            stand_in: None,
            leg: Packed::new(&LegRecord::default()),
            loan: 0,
        };
        self.write_session(&mut session, &mut leg).await?;
        if let Err(problem) = self.save_session(name, &session).await {
            self.end_session(&session).await?;
            return Err(problem);
        }
        Ok(session)
    }

    /// `is_told` if the request's answer gives the client the server's addresses.
    async fn change_session(
        &self,
        name: &Name,
        session: &mut SessionRecord,
        leg: LegRecord,
        is_told: bool,
    ) -> Result<()> {
        let (before, ports) = (session.leg.unpack(), session.pair.ports);
        self.update_session(name, session, leg).await?;
        let has_moved = session.pair.ports != ports && !is_told;
        if has_moved {
            self.relocate_session(name, session).await?;
        }
        if let Err(problem) = self.save_session(name, session).await {
            self.update_session(name, session, before).await?;
            return Err(problem);
        }
        if has_moved {
            self.announce_session_move(name, session).await;
        }
        Ok(())
    }

    async fn place_session(
        &self,
        name: &Name,
        worker: usize,
        existing: Option<SessionId>,
        leg: &LegRecord,
        placement: Placement,
    ) -> Result<(SessionId, Arc<Pair>)> {
        let (name, leg) = (name.clone(), leg.leg(&self.advertised)?);
        let put = move |it: &mut Worker, at| it.put_session(existing, name.clone(), &leg, at);
        self.place(worker, placement, put).await
    }

    /// Gives a session this leg. It moves to other ports if its addresses are in use on its own.
    pub(super) async fn update_session(
        &self,
        name: &Name,
        session: &mut SessionRecord,
        mut leg: LegRecord,
    ) -> Result<()> {
        let (worker, id) = (session.worker, Some(session.id));
        let (_, mut pair) = (self.place_session(name, worker, id, &leg, Placement::Stay)).await?;
        if pair.worker() != worker {
            match self.renew_stand_in(session).await {
                // Only the worker that reads the ports knows all that are on them.
                Err(problem) if problem.code == Code::Conflict => {
                    (_, pair) =
                        (self.place_session(name, worker, id, &leg, Placement::Move)).await?;
                }
                outcome => outcome?,
            }
        } else {
            self.end_stand_in(session).await?;
            session.stand_in = None;
        }
        session.pair = pair;
        self.write_session(session, &mut leg).await
    }

    async fn renew_stand_in(&self, session: &mut SessionRecord) -> Result<()> {
        let (id, to, pair) = (session.id, session.worker, Arc::clone(&session.pair));
        let saved = self.workers[to].run(move |it| it.save_stand_in(id)).await?;
        let old = session.stand_in.take();
        let put = move |worker: &mut Worker| worker.put_stand_in(old, &saved, &pair, to);
        session.stand_in = Some(self.workers[session.pair.worker()].run(put).await?);
        Ok(())
    }

    /// Settles the server's SDP, and makes the leg the session's.
    async fn write_session(&self, session: &mut SessionRecord, leg: &mut LegRecord) -> Result<()> {
        if leg.has_negotiation() {
            let Observed { status, .. } = self.observe_session(session).await?;
            leg.write(leg.local(&status.leg, &self.advertised), status.into());
        }
        session.leg = Packed::new(leg);
        Ok(())
    }

    /// Prepares the re-INVITE of a session whose addresses have changed.
    pub(super) async fn relocate_session(
        &self,
        name: &Name,
        session: &mut SessionRecord,
    ) -> Result<()> {
        let mut leg = session.leg.unpack();
        leg.relocate();
        self.update_session(name, session, leg).await
    }

    pub(super) async fn announce_session_move(&self, name: &Name, session: &SessionRecord) {
        if let Ok(Observed {
            status, mut user, ..
        }) = self.observe_session(session).await
        {
            user.session = Some(name.clone());
            let local = session.leg.unpack().local(&status.leg, &self.advertised);
            let moved = EventKind::SessionMoved { local };
            self.shared.events.publish(Event::now(user, moved));
        }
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

    async fn observe_session(&self, session: &SessionRecord) -> Result<Observed> {
        let id = session.id;
        let observe = move |worker: &mut Worker| {
            let status = worker.engine.session(id)?;
            let user = status.participant.map(|id| worker.names.of_participant(id));
            Ok(Observed {
                status,
                leg: worker.observe_leg(status.leg, |it, now| it.session_reception(now, id))?,
                user: user.unwrap_or_default(),
            })
        };
        self.workers[session.worker].run(observe).await
    }

    async fn session_view(&self, name: Name, session: &SessionRecord) -> Result<SessionView> {
        let Observed { status, leg, user } = self.observe_session(session).await?;
        Ok(SessionView {
            name,
            state: status.state,
            call: user.call,
            participant: user.participant,
            leg: session.leg.unpack().view(&leg, &self.advertised)?,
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
        if let Some(session) = entry.record.as_ref() {
            self.erase(Kind::Session, name).await?;
            self.end_session(session).await?;
            *entry.record = None;
        }
        Ok(())
    }

    async fn end_session(&self, session: &SessionRecord) -> Result<()> {
        let id = session.id;
        let end = move |worker: &mut Worker| worker.end_session(id);
        self.workers[session.worker].run(end).await?;
        self.end_stand_in(session).await
    }

    pub(super) async fn end_stand_in(&self, session: &SessionRecord) -> Result<()> {
        let Some(id) = session.stand_in else {
            return Ok(());
        };
        let end = move |worker: &mut Worker| worker.end_session(id);
        self.workers[session.pair.worker()].run(end).await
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
            let (from, id) = (session.worker, session.id);
            let take = move |it: &mut Worker| it.take_session(id, worker);
            let (saved, stand_in) = self.workers[from].run(take).await?;
            session.stand_in = stand_in.or(session.stand_in);
            let saved = Arc::new(saved);
            if let Err(problem) = self.hand_session(&name, session, &saved, worker).await {
                self.hand_session(&name, session, &saved, from).await?;
                return Err(problem);
            }
        }
        let (id, leg) = (session.id, session.leg.unpack());
        Ok(Some(HeldSession { id, leg, entry }))
    }

    /// Gives a session that has been taken out, and has a stand-in, to the worker `to`.
    async fn hand_session(
        &self,
        name: &Name,
        session: &mut SessionRecord,
        saved: &Arc<SavedSession>,
        to: usize,
    ) -> Result<()> {
        let (name, saved, pair) = (name.clone(), Arc::clone(saved), Arc::clone(&session.pair));
        let reader = pair.worker();
        let replaced = session.stand_in.take_if(|_| to == reader);
        let receive = move |it: &mut Worker| it.receive_session(name, &saved, &pair, replaced);
        (session.id, session.worker) = (self.workers[to].run(receive).await?, to);
        let Some(stand_in) = session.stand_in else {
            return Ok(());
        };
        let redirect = move |worker: &mut Worker| {
            worker.redirect(stand_in, to);
            Ok(())
        };
        self.workers[reader].run(redirect).await
    }
}
