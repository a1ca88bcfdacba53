//! The ledger that keeps a GCM nonce from being used twice.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use serde::{Deserialize, Serialize};

use super::error::ProtectError;

/// One of the 65,536 counters of a [`SendIndexes`].
///
/// A key has the same slot in every ledger, process and release, so a host may store it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct IndexSlot(pub u16);

/// Hands out SRTCP indexes, each at most once for a key. Clones share their counters.
///
/// Everything that seals with a key must use the same ledger. A key's counter follows from its
/// secret material and serves all SSRCs, so it goes on where it was when the key is removed and
/// comes back, under any ID. Keys that share a counter merely see gaps in their indexes.
///
/// The ledger takes 512 KiB and no lock.
#[derive(Clone)]
pub struct SendIndexes {
    /// Each word is one range of unused indexes. It changes in one step, and guards no other
    /// memory, so relaxed ordering is enough.
    counters: Arc<[AtomicU64]>,
}

impl SendIndexes {
    /// The number of indexes that a counter has: they are 31 bits wide.
    pub const LIMIT: u32 = 1 << 31;

    /// A ledger whose counters run freely from 0. Its keys must not outlive it.
    pub fn new() -> Self {
        Self::with_unused(0..Self::LIMIT)
    }

    /// A ledger that hands out only what [`grant`](Self::grant) gave it, for a host whose keys
    /// outlive the process.
    pub fn reserved() -> Self {
        Self::with_unused(0..0)
    }

    fn with_unused(unused: Range<u32>) -> Self {
        let word = pack(unused);
        Self {
            counters: (0..1 << u16::BITS).map(|_| AtomicU64::new(word)).collect(),
        }
    }

    /// Lets a counter use a block that the host has stored as spent.
    ///
    /// A block that touches the current one extends it, and a later one replaces it. The counter
    /// never moves back, and never passes [`LIMIT`](Self::LIMIT).
    pub fn grant(&self, slot: IndexSlot, block: Range<u32>) {
        let block = block.start..block.end.min(Self::LIMIT);
        // An error only says that the block held nothing new.
        let _ = self.counter(slot).fetch_update(Relaxed, Relaxed, |word| {
            let unused = unpack(word);
            if block.is_empty() || block.end <= unused.end {
                None
            } else if block.start <= unused.end {
                Some(pack(unused.start..block.end))
            } else {
                Some(pack(block.clone()))
            }
        });
    }

    /// How many more packets a counter can serve without another grant.
    pub fn remaining(&self, slot: IndexSlot) -> u32 {
        let unused = unpack(self.counter(slot).load(Relaxed));
        unused.end - unused.start
    }

    pub(super) fn take(&self, slot: IndexSlot) -> Result<u32, ProtectError> {
        let taken = self.counter(slot).fetch_update(Relaxed, Relaxed, |word| {
            let mut unused = unpack(word);
            unused.next().map(|_| pack(unused))
        });
        match taken {
            Ok(word) => Ok(unpack(word).start),
            Err(word) if unpack(word).end == Self::LIMIT => Err(ProtectError::IndexesExhausted),
            Err(_) => Err(ProtectError::NoIndexReserved),
        }
    }

    fn counter(&self, slot: IndexSlot) -> &AtomicU64 {
        &self.counters[usize::from(slot.0)]
    }
}

impl Default for SendIndexes {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for SendIndexes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SendIndexes").finish_non_exhaustive()
    }
}

fn pack(unused: Range<u32>) -> u64 {
    (u64::from(unused.end) << 32) + u64::from(unused.start)
}

#[expect(clippy::cast_possible_truncation, reason = "takes the low half")]
fn unpack(word: u64) -> Range<u32> {
    word as u32..(word >> 32) as u32
}
