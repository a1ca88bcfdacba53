//! Server CPU per floor cycle: Request, Granted, 9 Taken, Release and 10 Idle.

use std::time::Duration;

use anyhow::Result;

use super::setting::Setting;
use super::turns::{Contest, micros};
use crate::bare::Kind;
use crate::report::{Report, Row, Target};
use crate::rig::{Crowd, Load, Subject};

/// 2,000 cycles a second. Each message wakes its subject, and T7 never expires.
const GAP: Duration = Duration::from_micros(250);

pub(super) fn run(setting: &Setting, report: &mut Report) -> Result<()> {
    let mut crowd = Crowd::new();
    let groups = crowd.add_groups(50, 10)?;
    let mut responder = Subject::bare(Kind::Relay, setting.cores.subject(), &crowd)?;
    responder.name = "bare responder";
    let subjects = [
        setting.server(&crowd)?,
        responder,
        Subject::protected_server(setting.start_server()?, &crowd)?,
    ];
    let label = "CPU per floor cycle in a group of 10";
    let contest = Contest {
        label,
        crowd: &crowd,
        subjects: &subjects,
        rounds: setting.rounds(9),
    };
    let turns = contest.run(report, |_| {
        Load::default().cycles(&crowd, groups.clone(), setting.millis(400), GAP)
    })?;
    let [clear, bare, protected] = [0, 1, 2].map(|subject| {
        turns[subject].figure(|turn| micros(turn.cpu) / turn.deliveries.grants as f64)
    });
    report.rows.extend([
        Row::new("floor", label, "µs", &clear)
            .against(&bare)
            .target(Target::RatioAtMost(1.2)),
        Row::new(
            "floor.srtcp",
            format!("{label}, with SRTCP"),
            "µs",
            &protected,
        )
        .against(&clear)
        .target(Target::RatioAtMost(1.2)),
    ]);
    Ok(())
}
