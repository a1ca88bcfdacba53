//! Alternating turns, and the figures that come of them.

use std::ops::Range;
use std::time::Duration;

use anyhow::Result;

use super::setting::Setting;
use crate::report::{Figure, Report, quantile};
use crate::rig::{Crowd, Load, Outcome, Subject, take_turn};

/// Gives each contender a turn in each round, and returns each one's results. The order rotates, so
/// that nobody always goes first.
pub(super) fn alternate<T>(
    rounds: usize,
    contenders: usize,
    mut turn: impl FnMut(usize, usize) -> Result<T>,
) -> Result<Vec<Vec<T>>> {
    let mut results: Vec<_> = (0..contenders).map(|_| Vec::new()).collect();
    for round in 0..rounds {
        for contender in (round..round + contenders).map(|place| place % contenders) {
            results[contender].push(turn(round, contender)?);
        }
    }
    Ok(results)
}

/// One subject's turns.
pub(super) struct Turns {
    pub(super) name: &'static str,
    pub(super) outcomes: Vec<Outcome>,
}

impl Turns {
    pub(super) fn figure(&self, value: impl Fn(&Outcome) -> f64) -> Figure {
        Figure::new(self.name, self.outcomes.iter().map(value))
    }

    /// Request to Granted, in microseconds.
    pub(super) fn grant_delay(&self, share: f64) -> Figure {
        self.figure(|outcome| micros_at(&outcome.deliveries.grant_delays, share))
    }
}

/// Subjects that serve one crowd.
pub(super) struct Contest<'a> {
    pub(super) label: &'a str,
    pub(super) crowd: &'a Crowd,
    pub(super) subjects: &'a [Subject],
    pub(super) rounds: usize,
}

impl Contest<'_> {
    /// In a round every subject gets the same load, made from that round's number.
    pub(super) fn run(
        &self,
        report: &mut Report,
        load: impl Fn(u64) -> Load,
    ) -> Result<Vec<Turns>> {
        let outcomes = alternate(self.rounds, self.subjects.len(), |round, subject| {
            take_turn(
                self.crowd,
                &self.subjects[subject],
                &load(round as u64),
                || Ok(()),
            )
        })?;
        let late = quantile(
            outcomes.iter().flatten().map(|outcome| outcome.late_share),
            0.5,
        );
        if late > 0.01 {
            let (label, percent) = (self.label, late * 100.0);
            report.notes.push(format!("{label}: the generator sent {percent:.0}% of its packets over 1 ms late. Is the machine busy?"));
        }
        let named = self.subjects.iter().zip(outcomes);
        Ok(named
            .map(|(subject, outcomes)| Turns {
                name: subject.name,
                outcomes,
            })
            .collect())
    }
}

/// Groups enough to load a worker by half on a machine twice as fast as the reference.
pub(super) const HALF_LOAD_CLIENTS: usize = 7000;

/// How many of `groups` must talk for the server to use half its core. Notes what that came to.
pub(super) fn half_load(
    setting: &Setting,
    report: &mut Report,
    contest: &Contest<'_>,
    groups: Range<usize>,
) -> Result<Range<usize>> {
    let (crowd, server, length) = (contest.crowd, &contest.subjects[0], setting.millis(400));
    let first = |count| groups.start..groups.start + count;
    let busy_with = |count| {
        let load = Load::default().voice(crowd, first(count), length, 0);
        take_turn(crowd, server, &load, || Ok(()))
            .map(|outcome| outcome.cpu.div_duration_f64(length))
    };
    let mut count = groups.len().div_ceil(5);
    let mut busy = busy_with(count)?;
    // A busier worker wakes less often for each packet, so one step falls short.
    for _ in 0..3 {
        let next = ((count as f64 * 0.5 / busy).round() as usize).clamp(1, groups.len());
        if next == count {
            break;
        }
        count = next;
        busy = busy_with(count)?;
    }
    let (label, percent) = (contest.label, busy * 100.0);
    let doubt = if (0.4..=0.6).contains(&busy) {
        ""
    } else {
        " **That is not half load.**"
    };
    report.notes.push(format!(
        "{label}: voice in {count} of the groups takes {percent:.0}% of the server's core.{doubt}"
    ));
    Ok(first(count))
}

pub(super) fn micros(time: Duration) -> f64 {
    time.as_secs_f64() * 1e6
}

pub(super) fn micros_at(times: &[Duration], share: f64) -> f64 {
    quantile(times.iter().copied().map(micros), share)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_order_of_turns_rotates() {
        let mut clock = 0..;
        let results = alternate(3, 2, |_, _| Ok(clock.next().unwrap())).unwrap();
        assert_eq!(results, [[0, 3, 4], [1, 2, 5]]);
    }
}
