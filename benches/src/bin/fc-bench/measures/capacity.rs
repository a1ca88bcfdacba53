//! How much a server can carry.

use anyhow::{Context, Result};
use fc_benches::packets::VOICE_INTERVAL;
use serde::Deserialize;

use super::setting::Setting;
use super::turns::Contest;
use crate::report::{Figure, Report, Row};
use crate::rig::{Crowd, Load, Pacing, Process, Program, Server, ServerOptions, Subject};

/// The clients only read once the server has finished, so that two workers can have two cores.
pub(super) fn workers(setting: &Setting, report: &mut Report) -> Result<()> {
    let mut crowd = Crowd::stamped();
    let groups = crowd.add_groups(20, setting.count(250))?;
    let server = |name, workers| {
        let options = ServerOptions {
            workers,
            ..ServerOptions::one_worker(setting.cores.all())
        };
        let mut subject = Subject::server(Server::start(&setting.programs, options)?, &crowd)?;
        subject.name = name;
        anyhow::Ok(subject)
    };
    let subjects = [server("two workers", 2)?, server("one worker", 1)?];
    let label = "Voice delivered flat out by two workers";
    let contest = Contest {
        label,
        crowd: &crowd,
        subjects: &subjects,
        rounds: setting.rounds(7),
    };
    // The 200 packets fit the smallest socket buffer that a kernel grants by default.
    let turns = contest.run(report, |seed| {
        Load::paced(Pacing::Flood).voice(&crowd, groups.clone(), 10 * VOICE_INTERVAL, seed)
    })?;
    let [two, one] = [0, 1].map(|subject| {
        turns[subject]
            .figure(|turn| turn.deliveries.voice_packets as f64 / turn.voice_time.as_secs_f64())
    });
    report
        .rows
        .push(Row::new("workers", label, "packets/s", &two).against(&one));
    Ok(())
}

#[derive(Deserialize)]
struct Search {
    groups: u32,
    bottleneck: String,
}

/// The simulator's own search, with the server in its process and all cores between them.
pub(super) fn simulator(setting: &Setting, report: &mut Report) -> Result<()> {
    let (first, most, duration) = match setting.quick {
        true => ("5", "10", "1s"),
        false => ("200", "12800", "3s"),
    };
    let mut command = setting.programs.command(Program::Simulator);
    command
        .args([
            "capacity",
            "--preset",
            "busy",
            "--members",
            "10",
            "--json",
            "--quiet",
        ])
        .args([
            "--groups",
            first,
            "--max-groups",
            most,
            "--duration",
            duration,
        ]);
    let process = Process::spawn(&mut command, setting.cores.all(), &[])?;
    let Search { groups, bottleneck } = process.json().context("fc-sim")?;
    let measure =
        format!("The most busy groups of 10 that fc-sim holds (bottleneck: {bottleneck})");
    let figure = Figure::new("fc-sim", [groups.into()]);
    report
        .rows
        .push(Row::new("capacity", measure, "groups", &figure));
    Ok(())
}
