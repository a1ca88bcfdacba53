//! The ports and the worker of what is restored. It keeps its ports wherever it can.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::{Arc, Mutex};

use fc_core::PortPair;

use super::estate::{Estate, ReadyCall};
use crate::net::{Advertised, Pair, Ports, Purpose};
use crate::problem::Result;
use crate::service::Service;
use crate::sync::lock;

/// The new pair for each of a call's old ones.
pub(super) type Pairs = BTreeMap<PortPair, Arc<Pair>>;

/// Where legs go that cannot keep their shared pair. A client's address may be in use on one
/// choice, so they are tried in this order.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Choice {
    /// The pair that the worker keeps for life.
    First,
    /// One new pair for all calls that had the same one.
    Successor,
    /// New pairs for this call alone, even for those that it could keep.
    Fresh,
}

/// Holds an estate's old ports, so that nothing else is given them in the meantime.
#[derive(Default)]
pub(crate) struct Placer {
    kept: Mutex<Pairs>,
    successors: Mutex<BTreeMap<(usize, PortPair), Arc<Pair>>>,
}

impl ReadyCall {
    fn old_pairs(&self) -> BTreeMap<PortPair, Purpose> {
        let purpose = |ports| match self.stored.shared.contains(&ports) {
            true => (ports, Purpose::Shared),
            false => (ports, Purpose::Own),
        };
        self.seats.iter().map(|seat| purpose(seat.ports)).collect()
    }
}

impl Placer {
    pub(crate) fn new(
        estate: &Estate,
        ports: &Arc<Ports>,
        advertised: &Advertised,
        workers: usize,
    ) -> Self {
        let mut kept = Pairs::new();
        let mut keep = |addresses: &[IpAddr], old, purpose, worker: usize| {
            if addresses == advertised.addresses()
                && !kept.contains_key(&old)
                && let Some(pair) = ports.reopen(old, purpose)
            {
                if purpose == Purpose::Shared {
                    pair.worker.get_or_init(|| worker % workers);
                }
                kept.insert(old, pair);
            }
        };
        for call in &estate.calls {
            for (old, purpose) in call.old_pairs() {
                keep(&call.stored.addresses, old, purpose, call.stored.worker);
            }
        }
        for session in estate.sessions.values().map(|session| &session.stored) {
            keep(&session.addresses, session.ports, Purpose::Own, 0);
        }
        for (_, bearer) in &estate.bearers {
            keep(&bearer.addresses, bearer.ports, Purpose::Bearer, 0);
        }
        Self {
            kept: Mutex::new(kept),
            successors: Mutex::default(),
        }
    }

    /// A shared pair that is kept for a worker.
    pub(crate) fn pair_of(&self, worker: usize) -> Option<Arc<Pair>> {
        let is_its = |pair: &&Arc<Pair>| pair.worker.get() == Some(&worker);
        lock(&self.kept).values().find(is_its).cloned()
    }

    /// The old pair of a leg or a bearer that had one to itself, or else a new one.
    pub(super) fn sole_pair(
        &self,
        service: &Service,
        old: PortPair,
        purpose: Purpose,
    ) -> Result<Arc<Pair>> {
        let mut kept = lock(&self.kept);
        let suits = kept.get(&old).is_some_and(|pair| pair.purpose == purpose);
        match suits.then(|| kept.remove(&old)).flatten() {
            Some(pair) => Ok(pair),
            None => service.open_pair(purpose),
        }
    }

    /// The worker of the shared pairs that a call can keep, if there are any.
    pub(super) fn worker_of(&self, call: &ReadyCall) -> Option<usize> {
        let kept = lock(&self.kept);
        let home = |old| kept.get(old)?.worker.get().copied();
        call.stored.shared.iter().find_map(home)
    }

    /// Gives `pairs` an entry for each of the call's old ones, choosing the shared ones anew.
    pub(super) fn choose(
        &self,
        service: &Service,
        (call, worker): (&ReadyCall, usize),
        choice: Choice,
        pairs: &mut Pairs,
    ) -> Result<()> {
        let mut first = service.workers[worker].first_pair.upgrade();
        first.take_if(|first| choice != Choice::First || call.stored.shared.contains(&first.ports));
        for (old, purpose) in call.old_pairs() {
            if purpose != Purpose::Shared {
                if let std::collections::btree_map::Entry::Vacant(vacant) = pairs.entry(old) {
                    vacant.insert(self.sole_pair(service, old, purpose)?);
                }
                continue;
            }
            let kept = lock(&self.kept).get(&old).cloned();
            let kept = kept.filter(|pair| pair.worker.get() == Some(&worker));
            let pair = match choice {
                Choice::Fresh => service.open_shared_pair(worker)?,
                _ => match kept.or_else(|| first.take()) {
                    Some(pair) => pair,
                    None => self.successor(service, worker, old)?,
                },
            };
            pairs.insert(old, pair);
        }
        Ok(())
    }

    fn successor(&self, service: &Service, worker: usize, old: PortPair) -> Result<Arc<Pair>> {
        let mut successors = lock(&self.successors);
        if let Some(pair) = successors.get(&(worker, old)) {
            return Ok(Arc::clone(pair));
        }
        let pair = service.open_shared_pair(worker)?;
        successors.insert((worker, old), Arc::clone(&pair));
        Ok(pair)
    }
}
