//! A hierarchical timer wheel on the caller's clock.
//!
//! A deadline is read as eight digits of nine bits. The highest digit in which it differs from the
//! present picks the level, and that digit's value the bucket. With 1 ms ticks the first level
//! spans half a second and the second four minutes, so a floor timer usually moves only once.

// The items are public, and all of them used, only when the benchmarks can see this module.
#![cfg_attr(not(feature = "unstable-internals"), allow(unreachable_pub, dead_code))]

mod buckets;
#[cfg(test)]
mod room_tests;
#[cfg(test)]
mod tests;

use std::num::NonZeroU32;

use buckets::Buckets;

const DIGIT_BITS: u32 = 9;
const BUCKETS_PER_LEVEL: u16 = 1 << DIGIT_BITS;

/// Names a pending timer. It goes stale when the timer fires or is stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TimerKey {
    index: u32,
    generation: NonZeroU32,
}

#[derive(Debug)]
struct Entry<T> {
    /// May lie beyond the entry's bucket, after a restart.
    deadline: u64,
    /// Odd while pending, so that no key matches a vacant entry.
    generation: u32,
    /// The entry's cell in its bucket.
    link: u32,
    bucket: u16,
    value: T,
}

/// Pending timers, each with a deadline in ticks and a value.
///
/// The wheel allocates only when more timers are pending than ever before. Timers that are due in
/// the same tick fire in an order that depends on all earlier calls, and on nothing else.
#[derive(Debug)]
pub struct Wheel<T> {
    entries: Vec<Entry<T>>,
    /// A stack, since following a list through the entries would wait for one cache miss after another.
    vacant: Vec<u32>,
    buckets: Buckets,
    /// No bucket in use starts before this tick, and the caller's clock has reached it.
    present: u64,
}

impl<T: Copy> Wheel<T> {
    /// An empty wheel at tick 0.
    pub fn new() -> Self {
        Self {
            entries: Vec::new(),
            vacant: Vec::new(),
            buckets: Buckets::new(),
            present: 0,
        }
    }

    /// The number of pending timers.
    pub fn len(&self) -> usize {
        self.entries.len() - self.vacant.len()
    }

    /// Whether no timer is pending.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Starts a timer. A deadline that the wheel has passed counts as the present tick.
    #[inline]
    pub fn start(&mut self, deadline: u64, value: T) -> TimerKey {
        let index = self.vacant.pop().unwrap_or_else(|| self.grow(value));
        let entry = &mut self.entries[index as usize];
        entry.deadline = deadline;
        entry.value = value;
        let generation = NonZeroU32::MIN | entry.generation;
        entry.generation = generation.get();
        self.file(index);
        TimerKey { index, generation }
    }

    /// Moves a timer's deadline, or returns `false` if the key is stale.
    ///
    /// Moving it later is one store: the timer is refiled when its old bucket comes due.
    #[inline]
    pub fn restart(&mut self, key: TimerKey, deadline: u64) -> bool {
        let Some(old) = self.deadline(key) else {
            return false;
        };
        self.entries[key.index as usize].deadline = deadline;
        if deadline < old {
            self.unfile(key.index);
            self.file(key.index);
        }
        true
    }

    /// Stops a timer, or returns `false` if the key is stale.
    #[inline]
    pub fn stop(&mut self, key: TimerKey) -> bool {
        if self.deadline(key).is_none() {
            return false;
        }
        self.unfile(key.index);
        self.vacate(key.index);
        true
    }

    /// A timer's deadline, or `None` if the key is stale.
    #[inline]
    pub fn deadline(&self, key: TimerKey) -> Option<u64> {
        let entry = self.entries.get(key.index as usize)?;
        (entry.generation == key.generation.get()).then_some(entry.deadline)
    }

    /// Removes the earliest timer that is due at `now`, and returns its deadline and value.
    ///
    /// A clock that steps back is taken to stand still.
    #[inline]
    pub fn pop_expired(&mut self, now: u64) -> Option<(u64, T)> {
        let now = now.max(self.present);
        while let Some(bucket) = self.buckets.first_used() {
            let start = self.start_of(bucket);
            if start > now {
                break;
            }
            self.present = start;
            if bucket >= BUCKETS_PER_LEVEL {
                self.cascade(bucket);
                continue;
            }
            let index = self.buckets.pop(bucket);
            let Entry {
                deadline, value, ..
            } = self.entries[index as usize];
            if deadline <= start {
                self.vacate(index);
                return Some((deadline, value));
            }
            self.file(index);
        }
        self.present = now;
        None
    }

    /// When to call [`pop_expired`](Self::pop_expired) next.
    ///
    /// This may come before any timer is due. It is always later than a `now` for which
    /// `pop_expired` has just returned `None`.
    #[inline]
    pub fn next_deadline(&self) -> Option<u64> {
        Some(self.start_of(self.buckets.first_used()?))
    }

    /// Adds a vacant entry, and the room that filing or vacating it could ever need.
    #[cold]
    fn grow(&mut self, value: T) -> u32 {
        let index = u32::try_from(self.entries.len()).expect("fewer than 2^32 timers are pending");
        self.entries.push(Entry {
            deadline: 0,
            generation: 0,
            link: 0,
            bucket: 0,
            value,
        });
        self.buckets.reserve(self.entries.len());
        self.vacant.reserve(self.entries.len());
        index
    }

    #[inline]
    fn vacate(&mut self, index: u32) {
        let entry = &mut self.entries[index as usize];
        entry.generation = entry.generation.wrapping_add(1);
        self.vacant.push(index);
    }

    #[inline]
    fn file(&mut self, index: u32) {
        let entry = &mut self.entries[index as usize];
        entry.bucket = bucket_for(entry.deadline.max(self.present), self.present);
        entry.link = self.buckets.push(entry.bucket, index);
    }

    /// Takes an entry out of its bucket, whose last entry fills the gap.
    #[inline]
    fn unfile(&mut self, index: u32) {
        let Entry { bucket, link, .. } = self.entries[index as usize];
        let last = self.buckets.pop(bucket);
        if last != index {
            self.buckets.replace(link, last);
            self.entries[last as usize].link = link;
        }
    }

    /// Refiles a bucket that the present has entered. Nothing can land in it again.
    fn cascade(&mut self, bucket: u16) {
        while !self.buckets.is_empty(bucket) {
            let index = self.buckets.pop(bucket);
            self.file(index);
        }
    }

    /// The first tick of a bucket in use.
    #[inline]
    fn start_of(&self, bucket: u16) -> u64 {
        let shift = u32::from(bucket / BUCKETS_PER_LEVEL) * DIGIT_BITS;
        let higher_digits = (self.present >> shift) & !u64::from(BUCKETS_PER_LEVEL - 1);
        (higher_digits + u64::from(bucket % BUCKETS_PER_LEVEL)) << shift
    }
}

impl<T: Copy> Default for Wheel<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// Buckets are numbered level by level, which is also the order in which they come due.
#[inline]
#[expect(clippy::cast_possible_truncation, reason = "3 and 9 bits are kept")]
fn bucket_for(deadline: u64, present: u64) -> u16 {
    let level = ((deadline ^ present) | 1).ilog2() / DIGIT_BITS;
    let digit = (deadline >> (level * DIGIT_BITS)) as u16 % BUCKETS_PER_LEVEL;
    level as u16 * BUCKETS_PER_LEVEL + digit
}
