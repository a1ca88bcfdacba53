//! How many calls and participants there are, against their limits and on each worker.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::LoadLimits;
use crate::problem::Result;
use crate::telemetry::{Limit, Metrics};

#[derive(Clone, Copy)]
pub(super) enum Counted {
    Call,
    Participant,
}

pub(super) struct Census {
    counts: [AtomicUsize; 2],
    limits: [usize; 2],
    /// Calls and participants together, for each worker.
    loads: Vec<AtomicUsize>,
    metrics: Arc<Metrics>,
}

/// A place within a limit. It is given back unless it is kept.
pub(super) struct Place<'a> {
    census: &'a Census,
    counted: Counted,
    worker: usize,
    count: usize,
}

impl Place<'_> {
    pub(super) fn keep(self) {
        std::mem::forget(self);
    }
}

impl Drop for Place<'_> {
    fn drop(&mut self) {
        self.census.remove(self.counted, self.worker, self.count);
    }
}

impl Census {
    pub(super) fn new(limits: &LoadLimits, workers: usize, metrics: &Arc<Metrics>) -> Self {
        Self {
            counts: Default::default(),
            limits: [limits.max_calls, limits.max_participants],
            loads: (0..workers).map(|_| AtomicUsize::new(0)).collect(),
            metrics: Arc::clone(metrics),
        }
    }

    pub(super) fn least_loaded(&self) -> usize {
        let load = |worker: &usize| self.loads[*worker].load(Relaxed);
        (0..self.loads.len()).min_by_key(load).unwrap_or(0)
    }

    pub(super) fn add(&self, counted: Counted, worker: usize) -> Result<Place<'_>> {
        let most = self.limits[counted as usize];
        let one_more = |count| (count < most).then_some(count + 1);
        if self.counts[counted as usize]
            .fetch_update(Relaxed, Relaxed, one_more)
            .is_err()
        {
            let (limit, noun) = match counted {
                Counted::Call => (Limit::Calls, "calls"),
                Counted::Participant => (Limit::Participants, "participants"),
            };
            let detail = format!("the server is at its limit of {most} {noun} (--max-{noun})");
            return Err(self.metrics.refuse(limit, detail));
        }
        self.loads[worker].fetch_add(1, Relaxed);
        Ok(Place {
            census: self,
            counted,
            worker,
            count: 1,
        })
    }

    /// Counts what is restored, even past the limit: it was accepted once.
    pub(super) fn insist(&self, counted: Counted, worker: usize, count: usize) -> Place<'_> {
        self.counts[counted as usize].fetch_add(count, Relaxed);
        self.loads[worker].fetch_add(count, Relaxed);
        Place {
            census: self,
            counted,
            worker,
            count,
        }
    }

    pub(super) fn remove(&self, counted: Counted, worker: usize, count: usize) {
        self.counts[counted as usize].fetch_sub(count, Relaxed);
        self.loads[worker].fetch_sub(count, Relaxed);
    }
}
