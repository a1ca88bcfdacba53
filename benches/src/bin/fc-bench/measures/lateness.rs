//! Timer lateness as a client sees it: when the Floor Idle that T7 repeats arrives.

use std::time::Duration;

use anyhow::Result;

use super::setting::Setting;
use super::turns::{Contest, HALF_LOAD_CLIENTS, half_load, micros_at};
use crate::report::{Figure, Report, Row};
use crate::rig::{Crowd, Legs, Load, Server, ServerOptions, Sink};

/// That of the sample configuration, and a little more.
const PAST_T7: Duration = Duration::from_millis(1050);

pub(super) fn run(setting: &Setting, report: &mut Report) -> Result<()> {
    under_load(setting, report)?;
    together(setting, report)
}

/// Counted from the Floor Release, so it includes rounding up to the next tick of 1 ms.
fn under_load(setting: &Setting, report: &mut Report) -> Result<()> {
    let mut crowd = Crowd::stamped();
    let watched = crowd.add_groups(setting.count(300), 2)?;
    let others = crowd.add_groups(setting.count(HALF_LOAD_CLIENTS / 10), 10)?;
    let label = "Timer lateness at half load, p99";
    let contest = Contest {
        label,
        crowd: &crowd,
        subjects: &[setting.server(&crowd)?],
        rounds: setting.rounds(3),
    };
    let (talking, length) = (
        half_load(setting, report, &contest, others)?,
        setting.millis(500),
    );
    let turns = contest.run(report, |seed| {
        let voice = Load::default().voice(&crowd, talking.clone(), length + PAST_T7, seed);
        voice.timers(&crowd, watched.clone(), length)
    })?;
    let lateness = turns[0].figure(|turn| micros_at(&turn.deliveries.timer_lateness, 0.99) / 1e3);
    report
        .rows
        .push(Row::new("lateness.loaded", label, "ms", &lateness));
    Ok(())
}

/// The server is paused until every call's T7 is overdue, so all fall due as it resumes.
fn together(setting: &Setting, report: &mut Report) -> Result<()> {
    let (calls, sink) = (setting.count(100_000), Sink::new(true)?);
    let options = ServerOptions {
        idle_repeats: Some(u16::MAX),
        ..ServerOptions::one_worker(setting.cores.all())
    };
    let server = Server::start(&setting.programs, options)?;
    server.fill(&sink, 1, Legs::Plain, |call| call < calls)?;
    server.process.pin_threads(|_| setting.cores.subject())?;
    let round = |_| {
        server.process.pause()?;
        std::thread::sleep(PAST_T7);
        Ok(micros_at(&sink.time_idles(calls, || server.process.resume())?, 0.99) / 1e3)
    };
    let samples: Vec<_> = (0..setting.rounds(3)).map(round).collect::<Result<_>>()?;
    let measure =
        format!("Timer lateness when {calls} fall due together and each sends a datagram, p99");
    report.rows.push(Row::new(
        "lateness.together",
        measure,
        "ms",
        &Figure::new("fc-server", samples),
    ));
    Ok(())
}
