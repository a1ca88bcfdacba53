//! The ports and the worker of what is restored. It keeps its ports wherever it can.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use fc_core::PortPair;

use super::estate::{Estate, ReadyCall, ReadySeat};
use super::records::StoredSession;
use crate::net::{Advertised, Pair, Ports, Purpose};
use crate::problem::Result;
use crate::service::Service;
use crate::sync::lock;
use crate::worker::LegKind;

/// The new pair for each of a call's old ones, and the kind of its legs.
pub(super) type Pairs = BTreeMap<PortPair, (Arc<Pair>, LegKind)>;

/// Where legs go that cannot keep their pair. A client's address may be in use on one choice, so
/// they are tried in this order.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Choice {
    /// One pair for all the worker's legs of a kind.
    Together,
    /// One new pair for all calls that had the same one.
    Successor,
    /// New pairs for this call alone, even for those that it could keep.
    Fresh,
}

/// What a new pair takes the place of.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Predecessor {
    Any(LegKind),
    One(PortPair),
}

/// Holds an estate's old ports, so that nothing else is given them in the meantime.
pub(crate) struct Placer {
    kept: Pairs,
    successors: Mutex<BTreeMap<(usize, Predecessor), Arc<Pair>>>,
}

impl Placer {
    pub(crate) fn new(
        estate: &Estate,
        ports: &Arc<Ports>,
        advertised: &Advertised,
        workers: usize,
    ) -> Self {
        let mut kept = Pairs::new();
        let mut keep = |addresses: &[IpAddr], old, kind, purpose| {
            if addresses == advertised.addresses()
                && !kept.contains_key(&old)
                && let Some(pair) = ports.reopen(old, purpose)
            {
                kept.insert(old, (pair, kind));
            }
        };
        let read_by = |worker: usize| Purpose::Legs {
            worker: worker % workers,
        };
        // In format 1 a session had a pair of its own, which any worker may read.
        let reader = |it: &StoredSession| it.worker.unwrap_or(it.ports.0 as usize / 2);
        for call in &estate.calls {
            for ReadySeat { leg, session, .. } in &call.seats {
                let session = session.as_ref().and_then(|(_, it)| it.stored.worker);
                let purpose = read_by(session.unwrap_or(call.stored.worker));
                keep(&call.stored.addresses, leg.ports, LegKind::of(leg), purpose);
            }
        }
        for session in estate.sessions.values() {
            let (stored, kind) = (&session.stored, LegKind::of(&session.idle.leg));
            keep(
                &stored.addresses,
                stored.ports,
                kind,
                read_by(reader(stored)),
            );
        }
        for (_, bearer) in &estate.bearers {
            keep(
                &bearer.addresses,
                bearer.ports,
                LegKind::Direct,
                Purpose::Bearer,
            );
        }
        Self {
            kept,
            successors: Mutex::default(),
        }
    }

    /// A pair that is kept for a worker, and can be the one that it has for life.
    pub(crate) fn pair_of(&self, worker: usize) -> Option<Arc<Pair>> {
        let is_its = |(pair, kind): &&(Arc<Pair>, LegKind)| {
            pair.purpose == (Purpose::Legs { worker })
                && pair.takes_new_legs()
                && *kind == LegKind::Direct
        };
        Some(Arc::clone(&self.kept.values().find(is_its)?.0))
    }

    /// The old pair of a bearer, or else a new one.
    pub(super) fn bearer_pair(&self, service: &Service, old: PortPair) -> Result<Arc<Pair>> {
        // Two bearers of a cluster may have had the same ports, on different nodes.
        let is_unused = |pair: &Arc<Pair>| Arc::strong_count(pair) == 1;
        match self.kept.get(&old) {
            Some((pair, _)) if pair.purpose == Purpose::Bearer && is_unused(pair) => {
                Ok(Arc::clone(pair))
            }
            _ => service.open_pair(Purpose::Bearer),
        }
    }

    /// The old pair of some legs, if they can have it again.
    pub(super) fn kept(&self, old: PortPair) -> Option<&Arc<Pair>> {
        let (pair, _) = self.kept.get(&old)?;
        (pair.purpose != Purpose::Bearer).then_some(pair)
    }

    /// The worker of the pairs that a call can keep, if there are any. Its sessions count last,
    /// since they can stay on another worker's.
    pub(super) fn worker_of(&self, call: &ReadyCall) -> Option<usize> {
        let (direct, on_sessions): (Vec<_>, Vec<_>) =
            call.seats.iter().partition(|seat| seat.session.is_none());
        let reader = |seat: &ReadySeat| Some(self.kept(seat.leg.ports)?.worker());
        let stays = || {
            on_sessions
                .into_iter()
                .find_map(reader)
                .map(|_| call.stored.worker)
        };
        direct.into_iter().find_map(reader).or_else(stays)
    }

    /// The pair for each of the call's old ones.
    pub(super) fn choose(
        &self,
        service: &Service,
        (call, worker): (&ReadyCall, usize),
        choice: Choice,
    ) -> Result<Pairs> {
        // For each old pair, its kind and whether only sessions are on it.
        let mut old_pairs = BTreeMap::new();
        for seat in &call.seats {
            let entry = old_pairs.entry(seat.leg.ports);
            entry.or_insert((LegKind::of(&seat.leg), true)).1 &= seat.session.is_some();
        }
        let new_pair = |(old, (kind, has_only_sessions))| {
            let kept = self.kept(old);
            let kept = kept.filter(|pair| has_only_sessions || pair.worker() == worker);
            let first = service.workers[worker].first_pair.upgrade();
            let pair = match (choice, kept, first.filter(|_| kind == LegKind::Direct)) {
                (Choice::Fresh, ..) => service.open_pair(Purpose::Legs { worker })?,
                (_, Some(kept), _) => Arc::clone(kept),
                (Choice::Together, _, Some(first)) => first,
                (Choice::Together, ..) => {
                    self.successor(service, worker, Predecessor::Any(kind))?
                }
                (Choice::Successor, ..) => {
                    self.successor(service, worker, Predecessor::One(old))?
                }
            };
            Ok((old, (pair, kind)))
        };
        old_pairs.into_iter().map(new_pair).collect()
    }

    fn successor(&self, service: &Service, worker: usize, old: Predecessor) -> Result<Arc<Pair>> {
        let mut successors = lock(&self.successors);
        if let Some(pair) = successors.get(&(worker, old)) {
            return Ok(Arc::clone(pair));
        }
        let pair = service.open_pair(Purpose::Legs { worker })?;
        successors.insert((worker, old), Arc::clone(&pair));
        Ok(pair)
    }
}
