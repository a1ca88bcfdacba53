//! etcd as the back end of the store.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use etcd_client::{Compare, CompareOp};

use super::etcd::{Etcd, unavailable};
use crate::problem::Result;
use crate::store::{Change, Job, Jobs, conclude, read_count};

/// Within etcd's defaults of 128 operations and 1.5 MiB for a transaction.
const MOST_OPS: usize = 120;
const MOST_OCTETS: usize = 1 << 20;

fn key_of(change: &Change) -> &str {
    let (Change::Put(key, _) | Change::Delete(key) | Change::DeletePrefix(key)) = change;
    key
}

fn octets(change: &Change) -> usize {
    match change {
        Change::Put(key, value) => key.len() + value.len(),
        other => key_of(other).len(),
    }
}

/// Jobs that share a transaction, in which etcd lets no key occur twice.
#[derive(Default)]
struct Batch {
    jobs: Vec<Job>,
    keys: BTreeSet<String>,
    octets: usize,
}

impl Batch {
    /// Gives the job back if it has to wait for the next batch.
    fn add(&mut self, job: Job) -> Option<Job> {
        let counters = job.counts.iter().map(|(key, _)| key.as_str());
        let keys: Vec<_> = job.changes.iter().map(key_of).chain(counters).collect();
        let octets = self.octets + job.changes.iter().map(octets).sum::<usize>();
        let fits = self.keys.len() + keys.len() <= MOST_OPS
            && octets <= MOST_OCTETS
            && !keys.iter().any(|key| self.keys.contains(*key));
        if !fits && !self.jobs.is_empty() {
            return Some(job);
        }
        self.keys.extend(keys.into_iter().map(String::from));
        self.octets = octets;
        self.jobs.push(job);
        None
    }
}

pub(super) async fn serve(etcd: Arc<Etcd>, mut queue: Jobs) {
    let mut waiting = None;
    loop {
        if waiting.is_none() {
            waiting = queue.recv().await.flatten();
        }
        let Some(first) = waiting.take() else {
            return;
        };
        let (mut batch, mut open) = (Batch::default(), true);
        waiting = batch.add(first);
        while open && waiting.is_none() {
            match queue.try_recv() {
                Ok(Some(job)) => waiting = batch.add(job),
                Ok(None) => open = false,
                Err(_) => break,
            }
        }
        let outcome = commit(&etcd, &mut batch.jobs).await;
        conclude(batch.jobs, outcome);
        if !open {
            return;
        }
    }
}

async fn commit(etcd: &Etcd, jobs: &mut [Job]) -> Result<Vec<u64>> {
    // Only the repair of a large call is more than one part. Its main record comes last.
    let (mut part, mut size) = (Vec::new(), 0);
    let changes = jobs.iter_mut().flat_map(|job| job.changes.drain(..));
    for change in changes.collect::<Vec<_>>() {
        if part.len() == MOST_OPS || size > MOST_OCTETS && octets(&change) > 1 << 10 {
            etcd.change(Vec::new(), std::mem::take(&mut part)).await?;
            size = 0;
        }
        size += octets(&change);
        part.push(change);
    }
    let counts: Vec<_> = jobs.iter().flat_map(|job| &job.counts).collect();
    let keys: Vec<_> = counts.iter().map(|(key, _)| key.as_str()).collect();
    loop {
        let stored = match keys.is_empty() {
            true => BTreeMap::new(),
            false => etcd.read_each(&keys).await?,
        };
        let (mut unchanged, mut changes, mut before) = (Vec::new(), part.clone(), Vec::new());
        for (key, amount) in &counts {
            let entry = stored.get(key);
            let old = entry.map_or(Some(0), |entry| read_count(entry.value()));
            let old = old.ok_or_else(|| unavailable(format!("its {key} is no number")))?;
            let revision = entry.map_or(0, |entry| entry.mod_revision());
            let key_in_etcd = etcd.key(key);
            unchanged.push(Compare::mod_revision(
                key_in_etcd,
                CompareOp::Equal,
                revision,
            ));
            let new = old.saturating_add(*amount).to_string();
            changes.push(Change::Put(key.clone(), new.into()));
            before.push(old);
        }
        if etcd.change(unchanged, changes).await? {
            return Ok(before);
        }
    }
}
