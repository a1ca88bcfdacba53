use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{Entry, TimerKey, Wheel};

fn drain<T: Copy>(wheel: &mut Wheel<T>, now: u64) -> Vec<(u64, T)> {
    std::iter::from_fn(|| wheel.pop_expired(now)).collect()
}

/// The ticks on either side of each power of two, and the last one.
fn edges() -> Vec<u64> {
    let around = |bit: u32| [(1 << bit) - 1, 1 << bit, (1 << bit) + 1];
    (2..64).flat_map(around).chain([u64::MAX]).collect()
}

#[test]
fn a_timer_fires_at_its_tick_on_every_level() {
    let mut wheel = Wheel::default();
    for deadline in edges().into_iter().rev() {
        wheel.start(deadline, ());
    }
    for deadline in edges() {
        assert_eq!(drain(&mut wheel, deadline - 1), []);
        assert_eq!(drain(&mut wheel, deadline), [(deadline, ())]);
    }
    assert!(wheel.is_empty());
    assert_eq!(wheel.next_deadline(), None);
}

#[test]
fn a_sleeping_host_wakes_at_most_once_for_each_level() {
    for deadline in edges() {
        let mut wheel = Wheel::new();
        wheel.start(deadline, ());
        let fired = (0..8).find_map(|_| {
            let now = wheel.next_deadline()?;
            wheel.pop_expired(now).map(|_| now)
        });
        assert_eq!(fired, Some(deadline));
    }
}

#[test]
fn a_past_deadline_is_due_at_once_even_if_the_clock_steps_back() {
    let mut wheel = Wheel::new();
    wheel.start(1001, 'b');
    assert_eq!(wheel.pop_expired(1000), None);
    wheel.start(3, 'a');
    assert_eq!(wheel.next_deadline(), Some(1000));
    assert_eq!(drain(&mut wheel, 5), [(3, 'a')]);
    assert_eq!(drain(&mut wheel, 1001), [(1001, 'b')]);
}

#[test]
fn a_stale_key_does_not_touch_the_timer_that_took_its_place() {
    let mut wheel = Wheel::new();
    let stopped = wheel.start(10, 'a');
    assert!(wheel.stop(stopped));
    let fired = wheel.start(10, 'b');
    assert_eq!(drain(&mut wheel, 10), [(10, 'b')]);
    wheel.start(20, 'c');
    for stale in [stopped, fired] {
        assert!(!wheel.stop(stale));
        assert!(!wheel.restart(stale, 99));
    }
    assert_eq!(drain(&mut wheel, 20), [(20, 'c')]);
    assert!(!Wheel::<char>::new().stop(fired));
}

#[test]
fn a_generation_wraps() {
    let mut wheel = Wheel::new();
    let first = wheel.start(1, ());
    wheel.stop(first);
    wheel.entries[0].generation = u32::MAX - 1;
    let last = wheel.start(1, ());
    assert!(wheel.stop(last));
    let wrapped = wheel.start(1, ());
    assert!(!wheel.stop(last));
    assert!(wheel.stop(wrapped));
}

#[test]
fn a_restart_that_is_not_earlier_leaves_the_timer_in_its_bucket() {
    let mut wheel = Wheel::new();
    let key = wheel.start(10, ());
    for deadline in [20, 20, 4000] {
        assert!(wheel.restart(key, deadline));
        assert_eq!(wheel.next_deadline(), Some(10));
    }
    assert_eq!(drain(&mut wheel, 3999), []);
    assert_eq!(drain(&mut wheel, 4000), [(4000, ())]);
}

#[test]
fn nothing_grows_when_deadlines_spread_and_drift() {
    for count in [1, 14, 15, 16, 100, 5000] {
        let mut wheel = Wheel::new();
        for period in 1..=count {
            wheel.start(0, period * period);
        }
        let capacity = |wheel: &Wheel<u64>| (wheel.entries.capacity(), wheel.buckets.capacity());
        let before = capacity(&wheel);
        // At worst a chunk for each timer, doubled by the vector's growth.
        assert!(before.1 as u64 <= 36 * (count + 1));
        for _ in 0..20_000 {
            let (deadline, period) = wheel.pop_expired(u64::MAX).unwrap();
            wheel.start(deadline + period * 37, period);
        }
        assert_eq!(capacity(&wheel), before);
        assert_eq!(wheel.len() as u64, count);
    }
}

#[test]
fn entries_and_keys_are_compact() {
    assert_eq!(size_of::<Entry<u32>>(), 24);
    assert_eq!(size_of::<Entry<[u32; 3]>>(), 32);
    assert_eq!(size_of::<Option<TimerKey>>(), 8);
}

#[derive(Clone, Debug)]
enum Step {
    Start { offset: i64, copies: usize },
    Restart { timer: usize, offset: i64 },
    Stop { timer: usize },
    Advance { by: u64, pops: usize },
}

fn step() -> impl Strategy<Value = Step> {
    let span = || {
        let bits = prop_oneof![8 => 0..12u32, 4 => 12..22u32, 1 => 22..63u32];
        (any::<u64>(), bits).prop_map(|(value, bits)| value % (1 << bits))
    };
    let offset = || prop_oneof![9 => span().prop_map(u64::cast_signed), 1 => -600..0i64];
    let copies = prop_oneof![9 => Just(1), 1 => 2..50usize];
    prop_oneof![
        (offset(), copies).prop_map(|(offset, copies)| Step::Start { offset, copies }),
        (any::<usize>(), offset()).prop_map(|(timer, offset)| Step::Restart { timer, offset }),
        any::<usize>().prop_map(|timer| Step::Stop { timer }),
        (span(), 1..40usize).prop_map(|(by, pops)| Step::Advance { by, pops }),
    ]
}

/// A wheel beside an ordered map of the same timers. A timer's value is its place in `keys`.
#[derive(Default)]
struct Pair {
    wheel: Wheel<usize>,
    keys: Vec<TimerKey>,
    /// From (due tick, timer) to the deadline that was asked for.
    model: BTreeMap<(u64, usize), u64>,
    due: BTreeMap<usize, u64>,
    now: u64,
    /// The tick up to which timers have been handed out. Earlier deadlines are due at it.
    served: u64,
}

impl Pair {
    fn insert(&mut self, timer: usize, deadline: u64) {
        let due = deadline.max(self.served);
        self.model.insert((due, timer), deadline);
        self.due.insert(timer, due);
    }

    fn remove(&mut self, timer: usize) -> Option<u64> {
        self.model.remove(&(self.due.remove(&timer)?, timer))
    }

    fn earliest(&self) -> Option<u64> {
        self.model.keys().next().map(|(due, _)| *due)
    }

    fn pop(&mut self) -> bool {
        let due = self.earliest().filter(|due| *due <= self.now);
        let popped = self.wheel.pop_expired(self.now);
        assert_eq!(popped.map(|(_, timer)| self.due[&timer]), due);
        self.served = due.unwrap_or(self.now);
        match popped {
            Some((deadline, timer)) => assert_eq!(self.remove(timer), Some(deadline)),
            None => assert!(self.wheel.next_deadline().is_none_or(|at| at > self.now)),
        }
        popped.is_some()
    }

    fn apply(&mut self, step: &Step) {
        match *step {
            Step::Start { offset, copies } => {
                let deadline = self.now.saturating_add_signed(offset);
                for _ in 0..copies {
                    let timer = self.keys.len();
                    self.keys.push(self.wheel.start(deadline, timer));
                    self.insert(timer, deadline);
                }
            }
            Step::Restart { timer, offset } => {
                let timer = self.recent(timer);
                let deadline = self.now.saturating_add_signed(offset);
                let old = self.remove(timer);
                assert_eq!(self.wheel.deadline(self.keys[timer]), old);
                assert_eq!(
                    self.wheel.restart(self.keys[timer], deadline),
                    old.is_some()
                );
                if old.is_some() {
                    self.insert(timer, deadline);
                }
            }
            Step::Stop { timer } => {
                let timer = self.recent(timer);
                let pending = self.remove(timer).is_some();
                assert_eq!(self.wheel.stop(self.keys[timer]), pending);
            }
            Step::Advance { by, pops } => {
                self.now = self.now.saturating_add(by);
                for _ in 0..pops {
                    self.pop();
                }
            }
        }
        assert_eq!(self.wheel.len(), self.model.len());
        assert_eq!(self.wheel.is_empty(), self.model.is_empty());
        assert_eq!(self.wheel.next_deadline().is_none(), self.model.is_empty());
        assert!(self.wheel.next_deadline() <= self.earliest());
    }

    /// Picks among the latest timers, of which many are still pending.
    fn recent(&self, choice: usize) -> usize {
        self.keys.len() - 1 - choice % self.keys.len().min(40)
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(380),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_wheel_agrees_with_an_ordered_map(
        origin in prop::sample::select(edges()),
        lead in 0..5000u64,
        steps in prop::collection::vec(step(), 0..200),
    ) {
        let mut pair = Pair::default();
        pair.apply(&Step::Advance { by: origin.saturating_sub(lead), pops: 1 });
        pair.apply(&Step::Start { offset: 1, copies: 1 });
        for step in &steps {
            pair.apply(step);
        }
        pair.now = u64::MAX;
        while pair.pop() {}
        prop_assert!(pair.wheel.is_empty());
    }
}
