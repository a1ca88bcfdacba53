//! Calls set up through the control API as fast as it goes, and what that does to grants.
//!
//! The worker has the subject's core to itself. The control thread shares the other cores with the
//! API's clients, so on two cores the rate is a lower bound.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::setting::Setting;
use super::turns::{Turns, alternate};
use crate::report::{Figure, Report, Row};
use crate::rig::{CONNECTIONS, Crowd, Legs, Load, Pacing, Sink, Subject, take_turn};

const MEMBERS: usize = 10;

pub(super) fn run(setting: &Setting, report: &mut Report) -> Result<()> {
    let (mut crowd, sink, cores) = (Crowd::stamped(), Sink::new(false)?, &setting.cores);
    let asking = crowd.add_groups(1, MEMBERS)?;
    let length = setting.millis(1000);
    let load = Load::paced(Pacing::Sleep).cycles(&crowd, asking, length, Duration::from_millis(1));
    let mut rates = Vec::new();
    let mut turn = |is_burst: bool| {
        // A new server each time, or the last burst's calls would be repeating Floor Idle.
        let server = setting.start_server()?;
        server.isolate_workers(cores)?;
        let subject = Subject::server(server, &crowd)?;
        take_turn(&crowd, &subject, &load, || {
            if is_burst {
                let server = subject.as_server().context("no server")?;
                let started = Instant::now();
                let calls =
                    server.fill(&sink, MEMBERS, Legs::Plain, |_| started.elapsed() < length)?;
                rates.push(calls as f64 / started.elapsed().as_secs_f64());
            }
            Ok(())
        })
    };
    let outcomes = alternate(setting.rounds(5), 2, |_, contender| turn(contender == 0))?;
    let named = ["fc-server", "without set-ups"].into_iter().zip(outcomes);
    let turns: Vec<_> = named
        .map(|(name, outcomes)| Turns { name, outcomes })
        .collect();

    let measure =
        format!("Set-ups of a call and its {MEMBERS} participants, over {CONNECTIONS} connections");
    report.rows.push(Row::new(
        "setups.rate",
        measure,
        "calls/s",
        &Figure::new("fc-server", rates),
    ));
    for (name, share) in [("median", 0.5), ("p99", 0.99)] {
        let measure = format!("Request to Granted during those set-ups, {name}");
        let row = Row::new(
            format!("setups.grant.{name}"),
            measure,
            "µs",
            &turns[0].grant_delay(share),
        );
        report.rows.push(row.against(&turns[1].grant_delay(share)));
    }
    Ok(())
}
