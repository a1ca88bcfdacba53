//! The search for the most groups that a server carries.

use std::fmt;

use indicatif::HumanCount;
use serde::Serialize;

use crate::error::Error;
use crate::options::{Options, Target};
use crate::report::Report;
use crate::run::run;
use crate::scenario::{Scenario, Share, Span};
use crate::stats::ACCESS_LIMIT;

const DEFAULT_DELIVERY: Share = Share(0.99);

/// The range and the precision of a capacity search.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Search {
    /// The most groups to try. 100,000 by default.
    pub max_groups: u32,
    /// The search ends when the loads that held and failed differ by this share. 0.1 by default.
    pub precision: f64,
}

impl Default for Search {
    fn default() -> Self {
        Self {
            max_groups: 100_000,
            precision: 0.1,
        }
    }
}

/// What ended a capacity search.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Bottleneck {
    /// A limit was missed while the simulator kept up.
    Server,
    /// The simulator did not keep up. The server may carry more.
    Simulator,
    /// The server broke a rule.
    Violation,
    /// No load failed before the search reached its most groups or was stopped.
    NotReached,
}

/// One load that was tried.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Trial {
    /// Whether it kept every limit and rule, with all of its load offered.
    pub held: bool,
    /// Its report, which has the number of groups.
    pub report: Report,
}

/// The result of a capacity search.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Capacity {
    /// The most groups that held. 0 if none did.
    pub groups: u32,
    /// Why the next load did not.
    pub bottleneck: Bottleneck,
    /// In the order in which they ran.
    pub trials: Vec<Trial>,
}

impl Capacity {
    /// The report of the largest load that held.
    #[must_use]
    pub fn best(&self) -> Option<&Report> {
        self.trials
            .iter()
            .rfind(|trial| trial.held)
            .map(|trial| &trial.report)
    }
}

/// Doubles the scenario's groups until a limit is missed, and then halves the difference.
///
/// The limits are the scenario's thresholds. Where it sets none, access time and voice delay must
/// be within 300 ms at the 95th percentile, and 99 % of the voice that the scenario's own loss
/// leaves must arrive. `on_trial` is told of each load.
///
/// # Errors
/// As [`run`]. The virtual clock has no capacity, and is refused.
pub fn find_capacity(
    scenario: &Scenario,
    options: &Options,
    search: Search,
    mut on_trial: impl FnMut(&Trial),
) -> Result<Capacity, Error> {
    if options.target == Target::Virtual {
        return Err(Error::Scenario(
            "a capacity search needs real time, and not the virtual clock".to_owned(),
        ));
    }
    let mut scenario = scenario.clone();
    let (thresholds, loss) = (&mut scenario.0.thresholds, scenario.0.network.loss.0);
    thresholds.access_time_p95.get_or_insert(Span(ACCESS_LIMIT));
    thresholds.voice_delay_p95.get_or_insert(Span(ACCESS_LIMIT));
    thresholds
        .voice_delivery
        .get_or_insert(Share(DEFAULT_DELIVERY.0 * (1.0 - loss).powi(2)));

    let mut capacity = Capacity {
        groups: 0,
        bottleneck: Bottleneck::NotReached,
        trials: Vec::new(),
    };
    let (mut next, mut failed) = (Some(scenario.groups().min(search.max_groups)), None);
    while let Some(groups) = next {
        let report = run(&scenario.clone().with_groups(groups)?, options)?;
        if report.interrupted {
            break;
        }
        let machine = report.machine.as_ref();
        let held = report.passed
            && machine.is_none_or(|machine| machine.simulator_drops <= report.voice.sent / 100);
        if held {
            capacity.groups = groups;
        } else {
            failed = Some(groups);
            capacity.bottleneck = match machine {
                _ if report.violations > 0 => Bottleneck::Violation,
                Some(machine) if machine.simulator_is_bottleneck => Bottleneck::Simulator,
                _ => Bottleneck::Server,
            };
        }
        next = next_load(capacity.groups, failed, search).filter(|_| report.violations == 0);
        let trial = Trial { held, report };
        on_trial(&trial);
        capacity.trials.push(trial);
    }
    Ok(capacity)
}

fn next_load(held: u32, failed: Option<u32>, search: Search) -> Option<u32> {
    let next = match failed {
        None => held.saturating_mul(2).min(search.max_groups),
        Some(failed) if f64::from(failed - held) <= f64::from(held) * search.precision => held,
        Some(failed) => held.midpoint(failed),
    };
    (next > held).then_some(next)
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let report = &self.report;
        write!(
            f,
            "{:>7} groups {:>9} clients {:>9.0} voice packets/s  access p95 {:>8.2} ms  loss {:>6.2} %  simulator {:>3.0} % busy  {}",
            report.groups,
            report.clients,
            report.voice.delivered as f64 * 1e3 / report.duration_ms,
            report.access_time_ms.p95,
            report.voice.loss * 100.0,
            report
                .machine
                .as_ref()
                .map_or(0.0, |machine| machine.simulator_busy * 100.0),
            if self.held { "held" } else { "failed" },
        )
    }
}

impl fmt::Display for Capacity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let clients = HumanCount(self.best().map_or(0, |report| report.clients));
        writeln!(
            f,
            "Capacity: {} groups with {clients} clients.",
            HumanCount(self.groups.into())
        )?;
        let failed = self
            .trials
            .iter()
            .rfind(|trial| !trial.held)
            .map(|trial| &trial.report);
        for verdict in failed
            .iter()
            .flat_map(|report| &report.thresholds)
            .filter(|verdict| !verdict.met)
        {
            writeln!(f, "At the next load, {}: {verdict}.", verdict.name)?;
        }
        writeln!(
            f,
            "{}",
            match self.bottleneck {
                Bottleneck::Server => "The server was the bottleneck: the simulator kept up.",
                Bottleneck::Simulator =>
                    "The simulator was the bottleneck, not the server, which may carry more. Give the simulator a machine of its own.",
                Bottleneck::Violation => "The search ended because the server broke a rule.",
                Bottleneck::NotReached => "No load failed, so the server may carry more.",
            }
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_ends_within_its_precision_below_the_capacity() {
        for (capacity, least) in [(0, 0), (1, 1), (7, 7), (333, 303), (1_000_000, 100_000)] {
            let (mut held, mut failed, mut next) = (0, None, Some(40));
            while let Some(groups) = next {
                if groups <= capacity {
                    held = groups
                } else {
                    failed = Some(groups)
                }
                next = next_load(held, failed, Search::default());
            }
            assert!((least..=capacity).contains(&held), "{held} for {capacity}");
        }
    }
}
