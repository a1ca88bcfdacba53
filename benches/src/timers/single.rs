//! Start, restart, stop and expiry, each on its own and on timers in random order.
//!
//! Work that a lazy restart or stop puts off is not counted here. The mixes count it.

use std::time::{Duration, Instant};

use super::fired::Fired;
use super::services::{Service, clock_cost};

/// The shortest delay, which is that of T7.
const DELAY: u32 = 1000;

/// Nanoseconds for each operation.
#[derive(Clone, Copy, Debug, Default)]
pub struct Costs {
    /// Starting a timer, as the service fills up.
    pub start: f64,
    /// Moving a timer a second later.
    pub restart: f64,
    /// Stopping a timer, as the service empties.
    pub stop: f64,
    /// Firing a timer, with its share of the refiling. At least 16 fall due in a tick.
    pub expiry: f64,
}

struct Bench<S> {
    service: S,
    now: u32,
    /// The ticks over which deadlines are spread.
    span: u32,
    /// Each timer and its delay, in three orders.
    orders: [Vec<(u32, u32)>; 3],
}

pub(super) fn costs<S: Service>(pending: usize, batches: usize) -> Costs {
    let mut random = fastrand::Rng::with_seed(1);
    let span = (pending as u32 / 16).clamp(1, 4096);
    let mut timers: Vec<_> = (0..pending as u32)
        .map(|timer| (timer, DELAY + random.u32(..span)))
        .collect();
    let orders = [(); 3].map(|()| {
        random.shuffle(&mut timers);
        timers.clone()
    });
    let clock = clock_cost::<S>(span * batches as u32);
    let mut bench = Bench {
        service: S::new(pending),
        now: 0,
        span,
        orders,
    };

    let [mut start, mut restart, mut stop, mut expiry] = [Duration::ZERO; 4];
    for _ in 0..batches {
        // Untimed, since the first time the service grows to its size here.
        bench.start();
        expiry += bench.expire();
        start += bench.start();
        restart += bench.each(1, |service, timer, deadline| {
            service.restart(timer, deadline + DELAY)
        });
        stop += bench.each(2, |service, timer, _| service.stop(timer));
        bench.pass(2 * DELAY + span, |_| panic!("a stopped timer fired"));
    }
    let each = |time: Duration| time.as_secs_f64() * 1e9 / (pending * batches) as f64;
    Costs {
        start: each(start),
        restart: each(restart),
        stop: each(stop),
        expiry: each(expiry.saturating_sub(clock)),
    }
}

impl<S: Service> Bench<S> {
    fn each(&mut self, order: usize, operation: impl Fn(&mut S, u32, u32)) -> Duration {
        let started = Instant::now();
        for &(timer, delay) in &self.orders[order] {
            operation(&mut self.service, timer, self.now + delay);
        }
        started.elapsed()
    }

    fn start(&mut self) -> Duration {
        self.each(0, S::start)
    }

    fn expire(&mut self) -> Duration {
        let (mut expected, mut fired) = (Fired::default(), Fired::default());
        for &(timer, delay) in &self.orders[0] {
            expected.note(timer, self.now + delay);
        }
        let started = Instant::now();
        for tick in 0..self.span {
            let step = if tick == 0 { DELAY } else { 1 };
            let now = self.now + step;
            self.pass(step, |timer| fired.note(timer, now));
        }
        let elapsed = started.elapsed();
        assert_eq!(fired, expected, "{}", std::any::type_name::<S>());
        elapsed
    }

    #[inline]
    fn pass(&mut self, ticks: u32, fire: impl FnMut(u32)) {
        self.now += ticks;
        self.service.move_clock(self.now);
        self.service.expire(self.now, fire);
    }
}
