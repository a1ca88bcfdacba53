//! The workloads that the criterion benchmarks and `fc-bench` share.
//!
//! Each workload checks its own output, and panics if the subject skipped any of the work.
//!
//! ```
//! let mut fleet = fc_benches::Fleet::new(1, 10);
//! fleet.floor_cycle(0);
//! ```

#![expect(
    clippy::cast_possible_truncation,
    reason = "workloads count in millions at most"
)]

mod fleet;
pub mod packets;
pub mod timers;

pub use fleet::{Answers, Fleet};
