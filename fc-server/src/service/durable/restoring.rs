//! From an estate to running resources.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use fc_core::{CallId, LegStatus, SessionId};
use futures_util::future::BoxFuture;
use futures_util::{StreamExt, TryFutureExt, stream};

use super::estate::{Estate, ReadyCall, ReadySession};
use super::placing::{Choice, Pairs, Placer};
use super::records::{StoredBearer, StoredSession, encode};
use super::{AT_ONCE, Durable};
use crate::clock::{millis, unix_time};
use crate::events::{Event, EventKind, Subject};
use crate::model::{Name, Packed};
use crate::net::{Pair, Purpose};
use crate::problem::{Code, Problem, Result};
use crate::service::Service;
use crate::service::bearers::BearerRecord;
use crate::service::call_record::{CallRecord, ParticipantRecord};
use crate::service::census::Counted;
use crate::service::sessions::SessionRecord;
use crate::store::{Change, Kind, Unit};
use crate::sync::lock;
use crate::worker::{Arrival, Seat, Seated, Worker};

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
        let pair = placer.sole_pair(self, old.ports, Purpose::Bearer)?;
        let bearer = fc_core::Bearer::new(old.spec.settings(pair.ports, &self.advertised)?)?;
        // The interface may have another name here, which must not keep the bearer's calls down.
        if let Err(problem) = old.spec.set_multicast(&pair) {
            tracing::warn!(bearer = ?name, "{}", problem.detail);
        }
        self.adopt_everywhere(&pair).await?;
        let (spec, ports) = (old.spec, pair.ports);
        drop(self.save_bearer(&name, &spec, ports).await);
        if ports != old.ports || old.addresses != self.advertised.addresses() {
            let local = self.advertised.local(ports, Some(spec.next_hop()));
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
        let worker = placer.worker_of(&call);
        let worker = worker.unwrap_or_else(|| self.census.least_loaded());
        let places = [
            self.census.insist(Counted::Call, worker, 1),
            self.census
                .insist(Counted::Participant, worker, call.seats.len()),
        ];
        let mut pairs = Pairs::new();
        placer.choose(self, (&call, worker), Choice::First, &mut pairs)?;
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
            top_priority: call.stored.top_priority,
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
                    placer.choose(self, (call, worker), choice, pairs)?;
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
        let (mut events, mut sessions, mut moved_legs) = (Vec::new(), Vec::new(), Vec::new());
        let subject = |participant| Subject {
            call: Some(call.name.clone()),
            participant,
            session: None,
        };
        let mut changed = call.stored.addresses != self.advertised.addresses();
        let is_elsewhere = changed;
        for (seat, Seated { id, session, leg }) in call.seats.into_iter().zip(seated) {
            changed |= seat.ports != leg.ports;
            if let Some(((name, stored), id)) = seat.session.zip(session) {
                let (worker, pair) = (record.worker, Arc::clone(&pairs[&seat.ports]));
                sessions.push(self.settle_session(name, stored, (worker, id), pair));
            } else if is_elsewhere || seat.ports != leg.ports {
                let local = self.local(&leg);
                moved_legs.push(seat.name.clone());
                let moved = EventKind::ParticipantMoved { local };
                events.push(Event::now(subject(Some(seat.name.clone())), moved));
            }
            let settled = seat.settled;
            record
                .participants
                .insert(seat.name, ParticipantRecord { id, settled });
        }
        futures_util::future::join_all(sessions).await;
        for name in moved_legs {
            if let Err(problem) = self.unlatch(record, &name).await {
                tracing::warn!(call = ?call.name, participant = ?name, "not updated: {}", problem.detail);
            }
        }
        record.touched = call.stale;
        if let Some(pending) = &call.stored.pending {
            // If it is refused now, it was refused then.
            drop(self.change_call(record, pending.unpack()).await);
            changed = true;
        }
        if changed || !record.touched.is_empty() || self.cluster().is_some() {
            drop(self.save_call(record, None, None).await);
        }
        let exact = call.age.is_none();
        events.push(Event::now(subject(None), EventKind::CallRestored { exact }));
        for event in events {
            self.shared.events.publish(event);
        }
    }

    fn local(&self, leg: &LegStatus) -> crate::net::LocalAddresses {
        self.advertised.local(leg.ports, leg.floor.or(leg.media))
    }

    async fn restore_idle_session(
        &self,
        name: Name,
        ReadySession { stored, idle }: ReadySession,
        placer: &Placer,
    ) -> Result<()> {
        let pair = placer.sole_pair(self, stored.ports, Purpose::Own)?;
        let worker = self.census.least_loaded();
        let (known_as, its_pair) = (name.clone(), Arc::clone(&pair));
        let restore = move |worker: &mut Worker| worker.restore_session(known_as, &idle, its_pair);
        let id = self.workers[worker].run(restore).await?;
        self.settle_session(name, stored, (worker, id), pair).await;
        Ok(())
    }

    /// As [`settle_in`](Self::settle_in), for a session.
    async fn settle_session(
        &self,
        name: Name,
        stored: StoredSession,
        (worker, id): (usize, SessionId),
        pair: Arc<Pair>,
    ) {
        let moved = pair.ports != stored.ports || stored.addresses != self.advertised.addresses();
        let mut entry = self.sessions.lock(&name).await;
        let session = entry.record.insert(SessionRecord {
            worker,
            id,
            pair,
            leg: stored.leg,
            loan: stored.loan,
        });
        let mut plain = session.leg.unpack();
        if moved && plain.spec.take_nat() {
            // That ends its latches, as for a participant.
            let leg = std::mem::replace(&mut session.leg, Packed::new(&plain));
            drop(self.update_session(session).await);
            session.leg = leg;
        }
        // The leg may have been changed after its snapshot was taken.
        if let Err(problem) = self.update_session(session).await {
            tracing::warn!(session = ?name, "not updated: {}", problem.detail);
        }
        if moved || self.cluster().is_some() {
            drop(self.save_session(&name, session).await);
        }
        if moved && let Ok((status, mut subject)) = self.observe_session(session).await {
            subject.session = Some(name);
            let local = self.local(&status.leg);
            let event = Event::now(subject, EventKind::SessionMoved { local });
            self.shared.events.publish(event);
        }
    }
}

fn arrival(call: &mut ReadyCall, bearer: Option<fc_core::Bearer>) -> Arrival {
    let seats = call.seats.iter().map(|seat| Seat {
        name: seat.name.clone(),
        session: seat.session.as_ref().map(|(name, _)| name.clone()),
        floor_ssrc: seat.floor_ssrc,
    });
    Arrival {
        name: call.name.clone(),
        snapshot: std::mem::take(&mut call.snapshot),
        age: call.age,
        bearer,
        seats: seats.collect(),
    }
}
