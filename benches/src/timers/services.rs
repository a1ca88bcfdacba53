//! One interface to the contenders, each used in the fastest way that its API offers.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use fc_core::timer::{TimerKey, Wheel};
use hierarchical_hash_wheel_timer::wheels::cancellable::{
    CancellableTimerEntry, QuadWheelWithOverflow,
};
use tokio::runtime::{Builder, EnterGuard, Runtime};
use tokio_util::time::{DelayQueue, delay_queue};

/// Timers are numbered from 0 and times are ticks. Only a pending timer is restarted or stopped,
/// and only one that is not pending is started.
pub(super) trait Service {
    fn new(timers: usize) -> Self;
    fn start(&mut self, timer: u32, deadline: u32);
    fn stop(&mut self, timer: u32);
    fn expire(&mut self, now: u32, fire: impl FnMut(u32));

    #[inline]
    fn restart(&mut self, timer: u32, deadline: u32) {
        self.stop(timer);
        self.start(timer, deadline);
    }

    /// Comes before `expire`, for a service that cannot be told the time.
    fn move_clock(&mut self, _now: u32) {}
}

/// What it costs a service to see this many ticks go by with nothing asked of it.
pub(super) fn clock_cost<S: Service>(ticks: u32) -> Duration {
    let mut service = S::new(0);
    let started = Instant::now();
    (1..=ticks).for_each(|now| service.move_clock(now));
    started.elapsed()
}

/// The handle of each timer, which every service but the heap leaves to its user to keep.
struct Keys<K>(Vec<Option<K>>);

impl<K> Keys<K> {
    fn new(timers: usize) -> Self {
        Self((0..timers).map(|_| None).collect())
    }

    #[inline]
    fn put(&mut self, timer: u32, key: K) {
        self.0[timer as usize] = Some(key);
    }

    #[inline]
    fn get(&self, timer: u32) -> &K {
        self.0[timer as usize]
            .as_ref()
            .expect("the timer is pending")
    }

    #[inline]
    fn take(&mut self, timer: u32) -> K {
        self.0[timer as usize].take().expect("the timer is pending")
    }
}

#[inline]
fn millis(ticks: u32) -> Duration {
    Duration::from_millis(ticks.into())
}

pub(super) struct Ours {
    wheel: Wheel<u32>,
    keys: Keys<TimerKey>,
}

impl Service for Ours {
    fn new(timers: usize) -> Self {
        Self {
            wheel: Wheel::new(),
            keys: Keys::new(timers),
        }
    }

    #[inline]
    fn start(&mut self, timer: u32, deadline: u32) {
        self.keys
            .put(timer, self.wheel.start(deadline.into(), timer));
    }

    #[inline]
    fn restart(&mut self, timer: u32, deadline: u32) {
        self.wheel.restart(*self.keys.get(timer), deadline.into());
    }

    #[inline]
    fn stop(&mut self, timer: u32) {
        self.wheel.stop(*self.keys.get(timer));
    }

    #[inline]
    fn expire(&mut self, now: u32, mut fire: impl FnMut(u32)) {
        while let Some((_, timer)) = self.wheel.pop_expired(now.into()) {
            fire(timer);
        }
    }
}

thread_local! {
    /// Leaked, so that a queue can hold the guard that enters it.
    static RUNTIME: &'static Runtime = {
        let runtime = Builder::new_current_thread().enable_time().start_paused(true).build();
        Box::leak(Box::new(runtime.expect("a runtime without I/O starts")))
    };
}

pub(super) struct Delays {
    queue: DelayQueue<u32>,
    keys: Keys<delay_queue::Key>,
    origin: tokio::time::Instant,
    now: u32,
    _context: EnterGuard<'static>,
}

impl Service for Delays {
    fn new(timers: usize) -> Self {
        let context = RUNTIME.with(|runtime| runtime.enter());
        Self {
            queue: DelayQueue::with_capacity(timers),
            keys: Keys::new(timers),
            origin: tokio::time::Instant::now(),
            now: 0,
            _context: context,
        }
    }

    #[inline]
    fn start(&mut self, timer: u32, deadline: u32) {
        self.keys.put(
            timer,
            self.queue.insert_at(timer, self.origin + millis(deadline)),
        );
    }

    #[inline]
    fn restart(&mut self, timer: u32, deadline: u32) {
        self.queue
            .reset_at(self.keys.get(timer), self.origin + millis(deadline));
    }

    #[inline]
    fn stop(&mut self, timer: u32) {
        self.queue.remove(self.keys.get(timer));
    }

    fn move_clock(&mut self, now: u32) {
        let step = millis(now - std::mem::replace(&mut self.now, now));
        RUNTIME.with(|runtime| runtime.block_on(tokio::time::advance(step)));
    }

    #[inline]
    fn expire(&mut self, _: u32, mut fire: impl FnMut(u32)) {
        let mut context = Context::from_waker(Waker::noop());
        while let Poll::Ready(Some(expired)) = self.queue.poll_expired(&mut context) {
            fire(expired.into_inner());
        }
    }
}

pub(super) struct Heap {
    heap: BinaryHeap<Reverse<(u32, u32)>>,
    timers: Vec<HeapTimer>,
}

/// Zero is no time.
#[derive(Clone, Copy, Default)]
struct HeapTimer {
    deadline: u32,
    /// When its entry in the heap comes up. Any other entry of this timer is stale.
    filed: u32,
}

impl Service for Heap {
    fn new(timers: usize) -> Self {
        Self {
            heap: BinaryHeap::with_capacity(timers),
            timers: vec![HeapTimer::default(); timers],
        }
    }

    #[inline]
    fn start(&mut self, timer: u32, deadline: u32) {
        let state = &mut self.timers[timer as usize];
        state.deadline = deadline;
        if state.filed == 0 || deadline < state.filed {
            state.filed = deadline;
            self.heap.push(Reverse((deadline, timer)));
        }
    }

    #[inline]
    fn stop(&mut self, timer: u32) {
        self.timers[timer as usize].deadline = 0;
    }

    #[inline]
    fn expire(&mut self, now: u32, mut fire: impl FnMut(u32)) {
        while let Some(&Reverse((filed, timer))) = self.heap.peek()
            && filed <= now
        {
            self.heap.pop();
            let state = &mut self.timers[timer as usize];
            if state.filed != filed {
                continue;
            }
            match std::mem::take(state).deadline {
                0 => {}
                deadline if deadline <= now => fire(timer),
                deadline => self.start(timer, deadline),
            }
        }
    }
}

pub(super) struct Nexus {
    wheel: nexus_timer::BoundedWheel<u32>,
    keys: Keys<nexus_timer::TimerHandle<u32>>,
    origin: Instant,
    fired: Vec<u32>,
}

impl Service for Nexus {
    fn new(timers: usize) -> Self {
        let origin = Instant::now();
        Self {
            wheel: nexus_timer::BoundedWheel::bounded(timers.max(1), origin),
            keys: Keys::new(timers),
            origin,
            fired: Vec::new(),
        }
    }

    #[inline]
    fn start(&mut self, timer: u32, deadline: u32) {
        self.keys.put(
            timer,
            self.wheel.schedule(self.origin + millis(deadline), timer),
        );
    }

    #[inline]
    fn restart(&mut self, timer: u32, deadline: u32) {
        let key = self.keys.take(timer);
        self.keys.put(
            timer,
            self.wheel.reschedule(key, self.origin + millis(deadline)),
        );
    }

    #[inline]
    fn stop(&mut self, timer: u32) {
        self.wheel.cancel(self.keys.take(timer));
    }

    #[inline]
    fn expire(&mut self, now: u32, mut fire: impl FnMut(u32)) {
        self.wheel
            .poll_and_rebalance(self.origin + millis(now), &mut self.fired);
        for timer in self.fired.drain(..) {
            self.wheel.free(self.keys.take(timer));
            fire(timer);
        }
    }
}

impl Drop for Nexus {
    /// Its handles must be given back.
    fn drop(&mut self) {
        for key in self.keys.0.drain(..).flatten() {
            self.wheel.free(key);
        }
    }
}

pub(super) struct SlabWheel {
    wheel: slab_wheel::TimingWheel<u32, slab_wheel::Millis>,
    keys: Keys<slab_wheel::Key>,
    origin: Instant,
    fired: Vec<(slab_wheel::Key, u32)>,
}

impl Service for SlabWheel {
    fn new(timers: usize) -> Self {
        let origin = Instant::now();
        Self {
            wheel: slab_wheel::TimingWheel::starting_at(origin),
            keys: Keys::new(timers),
            origin,
            fired: Vec::new(),
        }
    }

    #[inline]
    fn start(&mut self, timer: u32, deadline: u32) {
        self.keys.put(
            timer,
            self.wheel.insert(self.origin + millis(deadline), timer),
        );
    }

    #[inline]
    fn stop(&mut self, timer: u32) {
        self.wheel.remove(*self.keys.get(timer));
    }

    #[inline]
    fn expire(&mut self, now: u32, mut fire: impl FnMut(u32)) {
        self.wheel.advance_to(self.origin + millis(now));
        self.wheel.drain_expired_into(&mut self.fired);
        self.fired.drain(..).for_each(|(_, timer)| fire(timer));
    }
}

pub(super) struct HashWheel {
    wheel: QuadWheelWithOverflow<HashEntry>,
    now: u32,
}

#[derive(Debug)]
struct HashEntry(u32);

impl CancellableTimerEntry for HashEntry {
    type Id = u32;

    fn id(&self) -> &u32 {
        &self.0
    }
}

impl Service for HashWheel {
    fn new(_: usize) -> Self {
        Self {
            wheel: QuadWheelWithOverflow::new(),
            now: 0,
        }
    }

    #[inline]
    fn start(&mut self, timer: u32, deadline: u32) {
        let (entry, delay) = (Rc::new(HashEntry(timer)), millis(deadline - self.now));
        let inserted = self.wheel.insert_ref_with_delay(entry, delay);
        inserted.expect("the deadline is ahead");
    }

    /// A new entry cancels the old one of the same ID.
    #[inline]
    fn restart(&mut self, timer: u32, deadline: u32) {
        self.start(timer, deadline);
    }

    #[inline]
    fn stop(&mut self, timer: u32) {
        self.wheel.cancel(&timer).expect("the timer is pending");
    }

    #[inline]
    fn expire(&mut self, now: u32, mut fire: impl FnMut(u32)) {
        while self.now < now {
            self.now += 1;
            self.wheel.tick().iter().for_each(|entry| fire(entry.0));
        }
    }
}
