//! SRTCP indexes, which are stored as spent before any is used.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::time::Duration;

use fc_core::protect::{IndexSlot, Key, SendIndexes};
use futures_util::future::try_join_all;

use crate::problem::Result;
use crate::store::{Store, keys};
use crate::sync::lock;

/// A restart or a move wastes what is left of a block, so a key starts with a small one. Each next
/// one is twice as large.
const FIRST_BLOCK: u32 = 1 << 16;
const LARGEST_BLOCK: u32 = 1 << 22;
const CHECK_EVERY: Duration = Duration::from_millis(100);
/// Few enough for one transaction of etcd.
const SLOTS_PER_JOB: usize = 100;

pub(super) struct Reservations {
    indexes: SendIndexes,
    /// The size of each slot's last block; 0 once it has had its last.
    blocks: Mutex<BTreeMap<IndexSlot, u32>>,
}

impl Reservations {
    pub(super) fn new(indexes: SendIndexes) -> Self {
        let blocks = Mutex::default();
        Self { indexes, blocks }
    }

    pub(super) fn first_blocks<'a>(
        &self,
        keys: impl Iterator<Item = &'a Key>,
    ) -> Vec<(IndexSlot, u32)> {
        let slots: BTreeSet<_> = keys.map(|key| self.indexes.slot(key)).collect();
        slots.into_iter().map(|slot| (slot, FIRST_BLOCK)).collect()
    }

    /// First blocks for those of the keys that have had none here.
    pub(super) fn unknown<'a>(&self, keys: impl Iterator<Item = &'a Key>) -> Vec<(IndexSlot, u32)> {
        let (mut wanted, blocks) = (self.first_blocks(keys), lock(&self.blocks));
        wanted.retain(|(slot, _)| !blocks.contains_key(slot));
        wanted
    }

    /// Each block lies above all that any process has had for its slot.
    pub(super) async fn reserve(&self, store: &Store, wanted: Vec<(IndexSlot, u32)>) -> Result<()> {
        let jobs = wanted.chunks(SLOTS_PER_JOB);
        try_join_all(jobs.map(|wanted| self.reserve_together(store, wanted))).await?;
        Ok(())
    }

    async fn reserve_together(&self, store: &Store, wanted: &[(IndexSlot, u32)]) -> Result<()> {
        let count = |&(IndexSlot(slot), size): &(IndexSlot, u32)| {
            (format!("{}{slot}", keys::INDEXES), size.into())
        };
        let starts = store.count(wanted.iter().map(count).collect()).await?;
        for (&(slot, mut size), start) in wanted.iter().zip(starts) {
            let start = u32::try_from(start).unwrap_or(u32::MAX);
            let end = start.saturating_add(size);
            self.indexes.grant(slot, start..end);
            if end >= SendIndexes::LIMIT {
                tracing::error!(slot = slot.0, "a key is running out of SRTCP indexes");
                size = 0;
            }
            lock(&self.blocks).insert(slot, size);
        }
        Ok(())
    }

    /// Reserves a slot's next block when half of its last is used.
    pub(super) async fn keep_ahead(&self, store: &Store) {
        loop {
            tokio::time::sleep(CHECK_EVERY).await;
            let low = lock(&self.blocks)
                .iter()
                .filter(|&(&slot, &size)| self.indexes.remaining(slot) < size / 2)
                .map(|(&slot, &size)| (slot, LARGEST_BLOCK.min(2 * size)))
                .collect();
            // The store logs a failure, and the next round tries again.
            drop(self.reserve(store, low).await);
        }
    }
}
