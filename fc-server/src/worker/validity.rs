//! Until when a node of a cluster is sure that its calls are its own.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use crate::clock::millis;

/// A deadline, so that it also passes while the whole process stands still.
pub(crate) struct Validity {
    origin: Instant,
    until_ms: AtomicU64,
}

impl Validity {
    pub(crate) fn holds(&self) -> bool {
        millis(self.origin.elapsed()) < self.until_ms.load(Relaxed)
    }
}

#[cfg(feature = "etcd")]
impl Validity {
    pub(crate) fn lapsed() -> Self {
        Self {
            origin: Instant::now(),
            until_ms: AtomicU64::new(0),
        }
    }

    pub(crate) fn extend(&self, until: Instant) {
        let until = until.saturating_duration_since(self.origin);
        self.until_ms.fetch_max(millis(until), Relaxed);
    }

    pub(crate) fn end(&self) {
        self.until_ms.store(0, Relaxed);
    }
}
