//! Request to Granted: from just before the client's send to the kernel's stamp on the answer.

use std::time::Duration;

use anyhow::Result;

use super::setting::Setting;
use super::turns::{Contest, HALF_LOAD_CLIENTS, half_load};
use crate::bare::Kind;
use crate::report::{Report, Row, Target};
use crate::rig::{Crowd, Load, Subject};

/// Between floor messages: long enough for the fan-out of the one before. In a group of 500 these
/// fan-outs take about a quarter of a core, on top of any voice.
fn gap(members: usize) -> Duration {
    Duration::from_micros(20 * members as u64).max(Duration::from_millis(1))
}

pub(super) fn idle(setting: &Setting, report: &mut Report) -> Result<()> {
    let [echo, tokio] = idle_rows(setting, report, 10, [Kind::Echo, Kind::TokioEcho])?;
    let [relay] = idle_rows(setting, report, 500, [Kind::Relay])?;
    let echo = echo.target(Target::RatioAtMost(1.3));
    report.rows.extend([echo, tokio, relay]);
    Ok(())
}

/// A row against each baseline.
fn idle_rows<const N: usize>(
    setting: &Setting,
    report: &mut Report,
    members: usize,
    baselines: [Kind; N],
) -> Result<[Row; N]> {
    let mut crowd = Crowd::stamped();
    let asking = crowd.add_groups(1, members)?;
    let mut subjects = vec![setting.server(&crowd)?];
    for kind in baselines {
        subjects.push(Subject::bare(kind, setting.cores.subject(), &crowd)?);
    }
    let label = format!("Request to Granted on an idle server, group of {members}, median");
    let contest = Contest {
        label: &label,
        crowd: &crowd,
        subjects: &subjects,
        rounds: setting.rounds(15),
    };
    let turns = contest.run(report, |_| {
        Load::default().cycles(&crowd, asking.clone(), setting.millis(400), gap(members))
    })?;
    Ok(std::array::from_fn(|index| {
        let baseline = turns[index + 1].grant_delay(0.5);
        let id = format!("latency.idle.{members}.{}", baseline.name.replace(' ', "_"));
        Row::new(id, &label, "µs", &turns[0].grant_delay(0.5)).against(&baseline)
    }))
}

/// The groups that talk are the size of the one that asks. The baseline too sends Granted before
/// its fan-out, but only when the request's turn has come.
pub(super) fn loaded(setting: &Setting, report: &mut Report) -> Result<()> {
    // A turn has 200 requests, or 100 in the large group. One stall of the machine spoils its p99,
    // so turns are short and many.
    for (members, millis, rounds) in [(10, 400, 21), (500, 2000, 7)] {
        let mut crowd = Crowd::stamped();
        let asking = crowd.add_groups(1, members)?;
        let others = crowd.add_groups(setting.count(HALF_LOAD_CLIENTS / members), members)?;
        let subjects = [
            setting.server(&crowd)?,
            Subject::bare(Kind::Relay, setting.cores.subject(), &crowd)?,
        ];
        let label = format!("Request to Granted at half load, groups of {members}");
        let contest = Contest {
            label: &label,
            crowd: &crowd,
            subjects: &subjects,
            rounds: setting.rounds(rounds),
        };
        let (talking, length) = (
            half_load(setting, report, &contest, others)?,
            setting.millis(millis),
        );
        let turns = contest.run(report, |seed| {
            let voice = Load::default().voice(&crowd, talking.clone(), length, seed);
            voice.cycles(&crowd, asking.clone(), length, gap(members))
        })?;
        let row = |name, share| {
            let id = format!("latency.loaded.{members}.{name}");
            Row::new(
                id,
                format!("{label}, {name}"),
                "µs",
                &turns[0].grant_delay(share),
            )
            .against(&turns[1].grant_delay(share))
        };
        report.rows.extend([
            row("p99", 0.99).target(Target::RatioBelow(1.0)),
            row("p90", 0.9),
            row("median", 0.5),
        ]);
    }
    Ok(())
}
