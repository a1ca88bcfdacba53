//! Records by name, each behind its own lock.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tokio::sync::OwnedMutexGuard;

use crate::model::{Name, Page, PageQuery};
use crate::problem::{Problem, Result};
use crate::sync::lock;

/// Empty while its record is being created, and after it was deleted.
type Slot<T> = Arc<tokio::sync::Mutex<Option<T>>>;

pub(super) struct Registry<T> {
    kind: &'static str,
    slots: Mutex<BTreeMap<Name, Slot<T>>>,
}

/// Sole access to the record of one name, whether or not there is one.
pub(super) struct Entry<'a, T> {
    /// Declared first, so that the claim finds the slot unlocked.
    pub(super) record: OwnedMutexGuard<Option<T>>,
    claim: Claim<'a, T>,
}

/// Removes an empty slot once nobody holds it or waits for it.
struct Claim<'a, T> {
    registry: &'a Registry<T>,
    name: Name,
}

impl<T> Drop for Claim<'_, T> {
    fn drop(&mut self) {
        let mut slots = lock(&self.registry.slots);
        let is_unused = |slot: &Slot<T>| {
            Arc::strong_count(slot) == 1 && slot.try_lock().is_ok_and(|record| record.is_none())
        };
        if slots.get(&self.name).is_some_and(is_unused) {
            slots.remove(&self.name);
        }
    }
}

impl<T> Entry<'_, T> {
    pub(super) fn name(&self) -> Name {
        self.claim.name.clone()
    }

    pub(super) fn existing(&mut self) -> Result<&mut T> {
        let Claim { registry, name } = &self.claim;
        self.record
            .as_mut()
            .ok_or_else(|| Problem::not_found(registry.kind, name))
    }
}

impl<T> Registry<T> {
    pub(super) fn new(kind: &'static str) -> Self {
        let slots = Mutex::default();
        Self { kind, slots }
    }

    pub(super) async fn lock(&self, name: &str) -> Entry<'_, T> {
        let (name, slot) = {
            let mut slots = lock(&self.slots);
            let name = slots
                .get_key_value(name)
                .map_or_else(|| name.into(), |(name, _)| name.clone());
            (name.clone(), Arc::clone(slots.entry(name).or_default()))
        };
        let claim = Claim {
            registry: self,
            name,
        };
        let record = slot.lock_owned().await;
        Entry { record, claim }
    }

    pub(super) fn len(&self) -> usize {
        lock(&self.slots).len()
    }

    pub(super) fn names(&self) -> Vec<Name> {
        lock(&self.slots).keys().cloned().collect()
    }

    pub(super) fn select(&self, query: &PageQuery) -> Result<Page<Name>> {
        query.select(&lock(&self.slots))
    }
}

/// The views of a page of names, without those that have gone in the meantime.
pub(super) async fn fill<V, F>(names: Page<Name>, view: impl Fn(Name) -> F) -> Result<Page<V>>
where
    F: Future<Output = Result<V>>,
{
    let mut items = Vec::new();
    for name in names.items {
        match view(name).await {
            Ok(view) => items.push(view),
            Err(problem) if problem.code == crate::problem::Code::NotFound => {}
            Err(problem) => return Err(problem),
        }
    }
    Ok(Page {
        items,
        next: names.next,
    })
}
