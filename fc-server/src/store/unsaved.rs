//! What has changed without a command that stored it.

use std::collections::BTreeSet;
use std::sync::Mutex;

use tokio::sync::Notify;

use super::Unit;
use crate::sync::lock;

/// The units that the store may not have as they are.
#[derive(Default)]
pub(crate) struct Unsaved {
    units: Mutex<BTreeSet<Unit>>,
    noted: Notify,
}

impl Unsaved {
    pub(crate) fn note(&self, unit: Unit) {
        lock(&self.units).insert(unit);
        self.noted.notify_one();
    }

    /// Waits for units, and takes them all.
    pub(crate) async fn take(&self) -> BTreeSet<Unit> {
        self.noted.notified().await;
        std::mem::take(&mut lock(&self.units))
    }
}
