//! Stored state: keys and values, written by a back end that joins waiting jobs in one commit.
//!
//! The back ends are [`disk`] and, in a cluster, etcd.

pub(crate) mod disk;
pub(crate) mod keys;
mod unsaved;

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use metrics::Counter;
use tokio::sync::{mpsc, oneshot};

pub(crate) use keys::{Kind, Unit};
pub(crate) use unsaved::Unsaved;

use crate::problem::{Code, Problem, Result};
use crate::telemetry::Metrics;

/// The version of the keys and values, as it is stored under [`keys::FORMAT`].
pub(crate) const FORMAT: &str = "2";
/// The room that a store must show to have, after a failure, before it is trusted with a command.
const PROBE_LEN: usize = 256 << 10;

pub(crate) type Entries = BTreeMap<String, Vec<u8>>;

#[derive(Clone)]
pub(crate) enum Change {
    Put(String, Vec<u8>),
    Delete(String),
    DeletePrefix(String),
}

/// Changes that are stored together or not at all.
pub(crate) struct Job {
    pub(crate) changes: Vec<Change>,
    /// Counters to raise, and by how much.
    pub(crate) counts: Vec<(String, u64)>,
    /// Takes the values that those counters had.
    pub(crate) done: oneshot::Sender<Result<Vec<u64>>>,
}

/// A back end's work. `None` ends it. Whoever adds a job waits for it, which bounds the queue.
pub(crate) type Jobs = mpsc::UnboundedReceiver<Option<Job>>;

pub(crate) struct Store {
    jobs: mpsc::UnboundedSender<Option<Job>>,
    failing: AtomicBool,
    writes: Counter,
    failures: Counter,
}

impl Store {
    pub(crate) fn new(metrics: &Metrics) -> (Self, Jobs) {
        let (jobs, queue) = mpsc::unbounded_channel();
        let store = Self {
            jobs,
            failing: AtomicBool::new(false),
            writes: metrics.store_writes.clone(),
            failures: metrics.store_failures.clone(),
        };
        (store, queue)
    }

    /// After an error the changes may still have been stored.
    pub(crate) async fn write(&self, changes: Vec<Change>) -> Result<()> {
        self.run(changes, Vec::new()).await.map(drop)
    }

    /// Raises counters, and gives the value that each had.
    pub(crate) async fn count(&self, counts: Vec<(String, u64)>) -> Result<Vec<u64>> {
        self.run(Vec::new(), counts).await
    }

    async fn run(&self, changes: Vec<Change>, counts: Vec<(String, u64)>) -> Result<Vec<u64>> {
        let (done, outcome) = oneshot::channel();
        // A back end that has ended drops the job, and with it `done`.
        drop(self.jobs.send(Some(Job {
            changes,
            counts,
            done,
        })));
        let outcome = outcome.await.map_err(|_| Problem::stopping())?;
        match &outcome {
            Ok(_) => self.writes.increment(1),
            Err(problem) => {
                self.failures.increment(1);
                if problem.code != Code::TooLarge && !self.failing.swap(true, Relaxed) {
                    tracing::error!("{}", problem.detail);
                }
            }
        }
        outcome
    }

    /// Refuses while the store fails, so that a command need not be carried out and undone.
    pub(crate) async fn check(&self) -> Result<()> {
        if self.failing.load(Relaxed) {
            let probe = Change::Put(keys::PROBE.into(), vec![0; PROBE_LEN]);
            self.write(vec![probe]).await?;
            self.write(vec![Change::Delete(keys::PROBE.into())]).await?;
            if self.failing.swap(false, Relaxed) {
                tracing::info!("the store works again");
            }
        }
        Ok(())
    }

    /// Waits until the back end has done its jobs and let go of its files.
    pub(crate) async fn close(&self) {
        drop(self.jobs.send(None));
        self.jobs.closed().await;
    }
}

/// Refuses a store that this release did not write and cannot read.
pub(crate) fn check_format(stored: Option<&[u8]>) -> Result<(), String> {
    match stored.and_then(read_count) {
        Some(1 | 2) => Ok(()),
        Some(format) => Err(format!(
            "it has format {format}, from a newer release; this one reads up to {FORMAT}"
        )),
        None => Err("it is damaged: it has no format number".into()),
    }
}

pub(crate) fn read_count(value: &[u8]) -> Option<u64> {
    str::from_utf8(value).ok()?.parse().ok()
}

/// Tells each job of a commit its outcome. `counts` holds the old values of all, in order.
pub(crate) fn conclude(jobs: Vec<Job>, counts: Result<Vec<u64>>) {
    let mut counts = counts.map(Vec::into_iter);
    for job in jobs {
        let outcome = match &mut counts {
            Ok(counts) => Ok(counts.take(job.counts.len()).collect()),
            Err(problem) => Err(problem.clone()),
        };
        drop(job.done.send(outcome));
    }
}
