//! Request to Granted: from just before the client's send to the kernel's stamp on the answer.

use std::time::Duration;

use anyhow::Result;

use super::Setting;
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
    for (members, kind) in [(10, Kind::Echo), (500, Kind::Relay)] {
        let mut crowd = Crowd::stamped();
        let asking = crowd.add_groups(1, members)?;
        let subjects = [
            setting.server(&crowd)?,
            Subject::bare(kind, setting.cores.subject(), &crowd)?,
        ];
        let label = format!("Request to Granted on an idle server, group of {members}, median");
        let contest = Contest {
            label: &label,
            crowd: &crowd,
            subjects: &subjects,
            rounds: setting.rounds(7),
        };
        let turns = contest.run(report, |_| {
            Load::default().cycles(&crowd, asking.clone(), setting.millis(400), gap(members))
        })?;
        let row = Row::new(
            format!("latency.idle.{members}"),
            &label,
            "µs",
            &turns[0].grant_delay(0.5),
        );
        let row = row.against(&turns[1].grant_delay(0.5));
        report.rows.push(if kind == Kind::Echo {
            row.target(Target::RatioAtMost(1.3))
        } else {
            row
        });
    }
    Ok(())
}

/// The groups that talk are the size of the one that asks. The baseline too sends Granted before
/// its fan-out, but only when the request's turn has come.
pub(super) fn loaded(setting: &Setting, report: &mut Report) -> Result<()> {
    // A turn has 500 requests, or 100 in the large group.
    for (members, millis) in [(10, 1000), (500, 2000)] {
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
            rounds: setting.rounds(5),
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
            row("median", 0.5),
        ]);
    }
    Ok(())
}
