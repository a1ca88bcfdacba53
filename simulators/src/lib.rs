//! A load tester and rule checker for 3GPP MCPTT floor control.
//!
//! Simulated clients press, talk and release as TS 24.380 says, with the traffic of public-safety
//! call logs and the faults of a radio network. A checker that sees only commands, packets and
//! times judges the server. A [`Scenario`] goes in, and a [`Report`] comes out:
//!
//! ```
//! use std::time::Duration;
//! use fc_sim::{Scenario, Target};
//!
//! let scenario = Scenario::default()
//!     .with_groups(3)?
//!     .with_duration(Duration::from_secs(20))?
//!     .with_loss(0.05)?;
//! let report = fc_sim::run(&scenario, &Target::Virtual.into())?;
//! assert!(report.grants > 0);
//! assert_eq!(report.violations, 0);
//! # Ok::<(), fc_sim::Error>(())
//! ```
//!
//! [`find_capacity`] raises the load until a limit is missed.

mod address;
mod breaking;
mod capacity;
mod capture;
mod check;
mod codec;
mod drive;
mod error;
mod ids;
mod message;
mod options;
mod participant;
mod plan;
mod report;
mod run;
mod scenario;
mod sdp;
mod signal;
mod stats;
mod terminal;
mod time;
mod world;

// For `fc-sim break` and the tests. It is no part of the library's API.
#[doc(hidden)]
pub use breaking::{Attempt, break_engine};
pub use capacity::{Bottleneck, Capacity, Search, Trial, find_capacity};
pub use check::{Rule, Rung};
pub use error::Error;
pub use options::{Options, Target};
pub use report::{
    Bearers, Distribution, Legs, LimitCheck, Machine, Recovery, Report, Signalling, TargetKind,
    Violation, Voice,
};
pub use run::{run, run_with_progress};
pub use scenario::Scenario;
pub use stats::Progress;
