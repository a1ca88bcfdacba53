//! A hash table that never stops the engine for long.

use hashbrown::HashTable;

/// A hash table stops the engine while it grows, for over 100 ms with a million legs. So one that
/// holds this many is split into [`SHARDS`], which grow one at a time.
const SPLIT_AT: usize = 3000;
const SHARDS: usize = 256;

/// Entries in one table or in [`SHARDS`].
#[derive(Debug)]
pub(super) struct Shards<T>(Vec<HashTable<T>>);

impl<T> Default for Shards<T> {
    fn default() -> Self {
        Self(vec![HashTable::new()])
    }
}

impl<T: Copy + Eq> Shards<T> {
    /// A table itself goes by the lowest and the highest bits.
    #[inline]
    fn index(&self, hash: u64) -> usize {
        usize::from(hash.to_le_bytes()[4]) & (self.0.len() - 1)
    }

    pub(super) fn len(&self) -> usize {
        self.0.iter().map(HashTable::len).sum()
    }

    /// All entries that have this hash, and perhaps others.
    #[inline]
    pub(super) fn entries(&self, hash: u64) -> impl Iterator<Item = &T> {
        self.0[self.index(hash)].iter_hash(hash)
    }

    pub(super) fn insert(&mut self, entry: T, hash_of: &impl Fn(&T) -> u64) {
        if self.0.len() == 1 && self.0[0].len() >= SPLIT_AT {
            let whole = std::mem::replace(&mut self.0, vec![HashTable::new(); SHARDS]);
            for entry in whole.into_iter().flatten() {
                self.insert(entry, hash_of);
            }
        }
        let hash = hash_of(&entry);
        let index = self.index(hash);
        self.0[index].insert_unique(hash, entry, hash_of);
    }

    pub(super) fn remove(&mut self, hash: u64, entry: T) {
        let index = self.index(hash);
        if let Ok(found) = self.0[index].find_entry(hash, |&other| other == entry) {
            found.remove();
        }
    }
}
