//! From an estate to running resources.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fc_core::{CallId, SessionId};
use futures_util::future::{BoxFuture, join_all};
use futures_util::{StreamExt, TryFutureExt, stream};

use super::estate::{Estate, ReadyCall, ReadySession};
use super::placing::{Choice, Pairs, Placer};
use super::records::{StoredBearer, encode};
use super::{AT_ONCE, Durable};
use crate::clock::{millis, unix_time};
use crate::events::{Event, EventKind, Subject};
use crate::model::{Name, Packed};
use crate::net::Pair;
use crate::problem::{Code, Problem, Result};
use crate::service::Service;
use crate::service::bearers::BearerRecord;
use crate::service::call_record::{CallRecord, ParticipantRecord};
use crate::service::census::Counted;
use crate::service::sessions::SessionRecord;
use crate::store::{Change, Kind, Unit};
use crate::sync::lock;
use crate::worker::{Arrival, Placement, Seat, Seated, Worker};

/// Restores all of `units`, and gives the first failure.
fn each<'a, T: Send + 'a, F>(
    units: Vec<T>,
    restore: impl Fn(T) -> (Unit, F) + Send + 'a,
) -> BoxFuture<'a, Result<()>>
where
    F: Future<Output = Result<()>> + Send + 'a,
{
    let named = move |stored| {
        let (unit, restored) = restore(stored);
        restored.map_err(move |Problem { code, detail }| {
            Problem::new(code, format!("{unit}: {detail}"))
        })
    };
    let outcomes = stream::iter(units).map(named).buffer_unordered(AT_ONCE);
    let first_failure = |first: Result<()>, next| std::future::ready(first.and(next));
    Box::pin(outcomes.fold(Ok(()), first_failure))
}

impl Service {
    /// Runs an estate here. A unit that cannot be run stays in the store.
    pub(crate) async fn restore(&self, estate: Estate, placer: &Placer) -> Result<()> {
        let Some(Durable { store, indexes, .. }) = &self.durable else {
            return Ok(());
        };
        // New blocks even for known keys: a receiver refuses indexes far below those it has seen.
        let blocks = indexes.first_blocks(estate.keys.iter());
        indexes.reserve(store, blocks).await?;
        // The nodes of a cluster follow each other's holdings all along.
        if self.cluster().is_none() {
            for (call, name, holding) in estate.holdings {
                holding.record(&call, &name, &mut lock(&self.directory));
            }
        }
        each(estate.bearers, |(name, stored)| {
            let unit = Kind::Bearer.of(&name);
            (unit, self.restore_bearer(name, stored, placer))
        })
        .await?;
        let calls = each(estate.calls, |call| {
            (Kind::Call.of(&call.name), self.restore_call(call, placer))
        })
        .await;
        each(estate.sessions.into_iter().collect(), |(name, session)| {
            let unit = Kind::Session.of(&name);
            (unit, self.restore_idle_session(name, session, placer))
        })
        .await
        .and(calls)
    }

    async fn restore_bearer(&self, name: Name, old: StoredBearer, placer: &Placer) -> Result<()> {
        let mut entry = self.bearers.lock(&name).await;
        let pair = placer.bearer_pair(self, old.ports)?;
        let bearer = fc_core::Bearer::new(old.spec.settings(pair.ports, &self.advertised)?)?;
        // The interface may have another name here, which must not keep the bearer's calls down.
        if let Err(problem) = old.spec.set_multicast(&pair) {
            tracing::warn!(bearer = ?name, "{}", problem.detail);
        }
        self.adopt_everywhere(&pair).await?;
        let (spec, ports) = (old.spec, pair.ports);
        drop(self.save_bearer(&name, &spec, ports).await);
        if ports != old.ports || old.addresses != self.advertised.addresses() {
            let local = self.advertised.of_bearer(ports, spec.next_hop());
            let moved = EventKind::BearerMoved {
                bearer: name,
                local,
            };
            self.shared
                .events
                .publish(Event::now(Subject::default(), moved));
        }
        *entry.record = Some(BearerRecord { spec, bearer, pair });
        Ok(())
    }

    async fn restore_call(&self, mut call: ReadyCall, placer: &Placer) -> Result<()> {
        let mut entry = self.lock_call(&call.name).await;
        let worker = placer.worker_of(&call).map(|it| it % self.workers.len());
        let worker = worker.unwrap_or_else(|| self.census.least_loaded());
        let places = [
            self.census.insist(Counted::Call, worker, 1),
            self.census
                .insist(Counted::Participant, worker, call.seats.len()),
        ];
        let mut pairs = placer.choose(self, (&call, worker), Choice::Together)?;
        self.mark_as_running(&mut call, worker).await?;

        let mut spec = call.stored.spec.unpack();
        let bearer = self.bearer_named(spec.bearer.as_deref()).await;
        let bearer = bearer.unwrap_or(None);
        spec.bearer.take_if(|_| bearer.is_none());
        let arrival = Arc::new(arrival(&mut call, bearer.clone()));
        let (id, seated) = self
            .seat(&call, arrival, worker, placer, &mut pairs)
            .await?;
        places.into_iter().for_each(|place| place.keep());

        let mut settings = spec.settings(&call.name, bearer);
        call.stored.group.overrule(&mut settings);
        (settings.call_type, settings.mode) = (call.stored.call_type, call.stored.mode);
        settings.group_id = call.stored.group_id.take();
        let record = entry.record.insert(CallRecord {
            name: call.name.clone(),
            worker,
            id,
            spec: Packed::new(&spec),
            settings,
            group: call.stored.group,
            initiator: spec.initiator.as_deref().map(Name::from),
            participants: BTreeMap::new(),
            touched: BTreeSet::new(),
        });
        self.settle_in(record, call, seated, &pairs).await;
        Ok(())
    }

    /// Stores what makes a crash from now on safe, before the call sends anything.
    async fn mark_as_running(&self, call: &mut ReadyCall, worker: usize) -> Result<()> {
        let (unit, stored) = (Kind::Call.of(&call.name), &mut call.stored);
        (stored.exact, stored.worker, stored.saved_ms) = (false, worker, millis(unix_time()));
        let value = encode(stored, call.recovered.as_ref().unwrap_or(&call.snapshot));
        self.store(|| vec![Change::Put(unit.key(), value)]).await
    }

    async fn seat(
        &self,
        call: &ReadyCall,
        arrival: Arc<Arrival>,
        worker: usize,
        placer: &Placer,
        pairs: &mut Pairs,
    ) -> Result<(CallId, Vec<Seated>)> {
        let mut choices = [Choice::Successor, Choice::Fresh].into_iter();
        loop {
            let (arrival, given) = (Arc::clone(&arrival), pairs.clone());
            let restore = move |worker: &mut Worker| worker.restore_call(&arrival, &given);
            match (self.workers[worker].run(restore).await, choices.next()) {
                (Err(problem), Some(choice)) if problem.code == Code::Conflict => {
                    *pairs = placer.choose(self, (call, worker), choice)?;
                }
                (outcome, _) => return outcome,
            }
        }
    }

    /// Completes the records of a call that runs again, and tells signalling. A save that fails
    /// here is tried again later.
    async fn settle_in(
        &self,
        record: &mut CallRecord,
        call: ReadyCall,
        seated: Vec<Seated>,
        pairs: &Pairs,
    ) {
        let (mut sessions, mut moved_legs, mut migrated) = (Vec::new(), Vec::new(), Vec::new());
        let mut changed = call.stored.addresses != self.advertised.addresses();
        let is_elsewhere = changed;
        record.touched = call.stale;
        for (seat, Seated { id, session, leg }) in call.seats.into_iter().zip(seated) {
            changed |= seat.leg.ports != leg.ports;
            if let Some(((name, ready), id)) = seat.session.zip(session) {
                let pair = Arc::clone(&pairs[&seat.leg.ports].0);
                sessions.push(self.settle_session(name, ready, (record.worker, id), pair));
            } else if is_elsewhere || seat.leg.ports != leg.ports {
                moved_legs.push((seat.name.clone(), leg));
            } else if seat.is_migrated {
                migrated.push(seat.name.clone());
            }
            let settled = seat.settled;
            record
                .participants
                .insert(seat.name, ParticipantRecord { id, settled });
        }
        changed |= join_all(sessions).await.contains(&true);
        for name in migrated {
            self.amend_participant(record, &name, |_| {}).await;
        }
        let mut moves = Vec::new();
        for (name, leg) in moved_legs {
            let local = (self.relocate_participant(record, &name, Placement::Stay)).await;
            let local = local.unwrap_or_else(|problem| {
                tracing::warn!(call = ?call.name, participant = ?name, "not updated: {}", problem.detail);
                let peer = leg.floor.or(leg.media).map(|address| address.ip());
                self.advertised.local(leg.ports, peer)
            });
            moves.push((name, local));
        }
        if let Some(pending) = &call.stored.pending {
            // If it is refused now, it was refused then.
            drop(self.change_call(record, pending.unpack()).await);
            changed = true;
        }
        if changed || !record.touched.is_empty() || self.cluster().is_some() {
            drop(self.save_call(record, None, None).await);
        }
        for (name, local) in moves {
            self.announce_move(&call.name, name, local);
        }
        let subject = Subject {
            call: Some(call.name),
            ..Subject::default()
        };
        let restored = EventKind::CallRestored {
            exact: call.age.is_none(),
        };
        self.shared.events.publish(Event::now(subject, restored));
    }

    async fn restore_idle_session(
        &self,
        name: Name,
        ready: ReadySession,
        placer: &Placer,
    ) -> Result<()> {
        let restore = |worker, placement| {
            let (name, idle) = (name.clone(), ready.idle.clone());
            let put = move |it: &mut Worker, at| it.restore_session(name.clone(), &idle, at);
            self.place(worker, placement, put)
        };
        let kept = match placer.kept(ready.stored.ports) {
            Some(pair) => restore(pair.worker(), Placement::At(Arc::clone(pair)))
                .await
                .ok(),
            None => None,
        };
        let (id, pair) = match kept {
            Some(placed) => placed,
            None => restore(self.worker_for_session(), Placement::Move).await?,
        };
        self.settle_session(name, ready, (pair.worker(), id), pair)
            .await;
        Ok(())
    }

    /// As [`settle_in`](Self::settle_in), for a session. True if its ports or its record have changed.
    async fn settle_session(
        &self,
        name: Name,
        ReadySession {
            stored,
            is_migrated,
            ..
        }: ReadySession,
        (worker, id): (usize, SessionId),
        pair: Arc<Pair>,
    ) -> bool {
        let mut entry = self.sessions.lock(&name).await;
        let leg = stored.leg.unpack();
        let session = entry.record.insert(SessionRecord {
            worker,
            id,
            pair,
            stand_in: None,
            leg: stored.leg,
            loan: stored.loan,
        });
        let is_elsewhere = stored.addresses != self.advertised.addresses();
        let has_moved =
            |session: &SessionRecord| is_elsewhere || session.pair.ports != stored.ports;
        let update = async {
            // The leg may have been changed after its snapshot was taken.
            if !has_moved(session) {
                self.update_session(&name, session, leg).await?;
            }
            match has_moved(session) {
                true => self.relocate_session(&name, session).await,
                false => Ok(()),
            }
        };
        if let Err(problem) = update.await {
            tracing::warn!(session = ?name, "not updated: {}", problem.detail);
        }
        let is_read_by_another = stored.worker != Some(session.pair.worker());
        if has_moved(session) || is_migrated || is_read_by_another || self.cluster().is_some() {
            drop(self.save_session(&name, session).await);
        }
        if has_moved(session) {
            self.announce_session_move(&name, session).await;
        }
        has_moved(session) || is_migrated
    }
}

fn arrival(call: &mut ReadyCall, bearer: Option<fc_core::Bearer>) -> Arrival {
    let seats = call.seats.iter().map(|seat| Seat {
        name: seat.name.clone(),
        session: seat.session.as_ref().map(|(name, _)| name.clone()),
    });
    Arrival {
        name: call.name.clone(),
        snapshot: std::mem::take(&mut call.snapshot),
        age: call.age,
        bearer,
        seats: seats.collect(),
    }
}
