//! One run of a scenario.

use crate::drive::{udp, virtual_clock};
use crate::error::Error;
use crate::options::{Options, Target};
use crate::plan::Plan;
use crate::report::Report;
use crate::scenario::Scenario;
use crate::stats::Progress;

/// Sets the scenario up, plays it, and removes what it created. It blocks until then.
///
/// # Errors
/// The configuration is refused, the server cannot be started or reached or refuses the set-up,
/// or a socket or the pcap file fails. A violation is not an error.
pub fn run(scenario: &Scenario, options: &Options) -> Result<Report, Error> {
    run_with_progress(scenario, options, |_| {})
}

/// As [`run`], and calls `progress` several times a second.
///
/// # Errors
/// As [`run`].
pub fn run_with_progress(
    scenario: &Scenario,
    options: &Options,
    mut progress: impl FnMut(Progress),
) -> Result<Report, Error> {
    match options.target {
        Target::Virtual => virtual_clock::run(
            &Plan::new(&scenario.0, options.limits()?),
            options,
            &mut progress,
        ),
        Target::Embedded | Target::Remote(_) => udp::run(&scenario.0, options, &mut progress),
    }
}
