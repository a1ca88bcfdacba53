//! The timer wheel beside its peers. Each gets the same operations on a virtual clock with 1 ms
//! ticks, and must fire the same timers in the same ticks.

mod fired;
mod history;
mod mix;
mod services;
mod single;

use std::time::{Duration, Instant};

pub use mix::{Mix, Operations};
use services::{Delays, HashWheel, Heap, Nexus, Ours, Service, SlabWheel};
pub use single::Costs;

/// A timer service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Contender {
    /// The engine's wheel.
    Ours,
    /// tokio-util's `DelayQueue`, on tokio's paused clock. Moving that clock is not charged to it.
    DelayQueue,
    /// The standard binary heap. It stops and postpones lazily, which is its fastest form.
    BinaryHeap,
    /// The `nexus-timer` crate.
    Nexus,
    /// The `slab-wheel` crate.
    SlabWheel,
    /// The `hierarchical_hash_wheel_timer` crate.
    HashWheel,
}

macro_rules! with_service {
    ($contender:expr, $($function:ident)::+($($argument:expr),*)) => {
        match $contender {
            Contender::Ours => $($function)::+::<Ours>($($argument),*),
            Contender::DelayQueue => $($function)::+::<Delays>($($argument),*),
            Contender::BinaryHeap => $($function)::+::<Heap>($($argument),*),
            Contender::Nexus => $($function)::+::<Nexus>($($argument),*),
            Contender::SlabWheel => $($function)::+::<SlabWheel>($($argument),*),
            Contender::HashWheel => $($function)::+::<HashWheel>($($argument),*),
        }
    };
}

impl Contender {
    /// Every contender, in the order of `contender as usize`.
    pub const ALL: [Self; 6] = [
        Self::Ours,
        Self::DelayQueue,
        Self::BinaryHeap,
        Self::Nexus,
        Self::SlabWheel,
        Self::HashWheel,
    ];
    /// The other wheel crates.
    pub const WHEELS: [Self; 3] = [Self::Nexus, Self::SlabWheel, Self::HashWheel];

    /// Its name in reports.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ours => "fc-core",
            Self::DelayQueue => "DelayQueue",
            Self::BinaryHeap => "BinaryHeap",
            Self::Nexus => "nexus-timer",
            Self::SlabWheel => "slab-wheel",
            Self::HashWheel => "hash wheel",
        }
    }

    /// The time that it takes for a mix, set-up aside.
    pub fn replay(self, mix: &Mix) -> Duration {
        with_service!(self, mix::replay(mix))
    }

    /// The cost of each kind of operation, over `batches` batches of `pending` timers.
    pub fn single_costs(self, pending: usize, batches: usize) -> Costs {
        with_service!(self, single::costs(pending, batches))
    }
}

/// How long one call to the wheel takes when it has to refile `pending` timers, as it does every
/// 2^18 ms for those that were started before that instant and fall due after it.
pub fn boundary_pause(pending: usize) -> Duration {
    const BOUNDARY: u32 = 1 << 18;
    let mut wheel = Ours::new(pending);
    let mut random = fastrand::Rng::with_seed(1);
    for timer in 0..pending as u32 {
        wheel.start(timer, BOUNDARY + random.u32(1..30_000));
    }
    let started = Instant::now();
    wheel.expire(BOUNDARY, |_| panic!("no timer is due"));
    started.elapsed()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The workloads panic unless exactly the expected timers fire.
    #[test]
    fn every_contender_fires_the_same_timers() {
        let mixes = [Mix::standard(20, 20_480), Mix::alarms(20, 20_480)];
        for contender in Contender::ALL {
            for mix in &mixes {
                assert!(mix.operations().expiries > 0);
                contender.replay(mix);
            }
            contender.single_costs(100, 1);
        }
    }

    /// A mean burst of 5 s has 250 packets, and a mean pause of 5.5 s has 5 repeats of Floor Idle.
    #[test]
    fn the_standard_mix_has_the_stated_shares() {
        let operations = Mix::standard(200, 60_000).operations();
        let cycles = operations.stops as f64 / 4.0;
        assert!((235.0..265.0).contains(&(operations.restarts as f64 / cycles)));
        assert!((4.5..5.5).contains(&(operations.expiries as f64 / cycles)));
    }
}
