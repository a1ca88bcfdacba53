//! Memory per participant, with an MCPTT ID of 33 octets and a tenth of a call.

use anyhow::{Context, Result};
use serde::Deserialize;

use super::setting::Setting;
use crate::report::{Figure, Report, Row, Target};
use crate::rig::{Legs, Process, Program, Server, ServerOptions, Sink};

const CALLS: usize = 100_000;
const MEMBERS: usize = 10;

#[derive(Deserialize)]
struct Counts {
    bytes: u64,
    steady_allocations: u64,
}

/// Every byte asked of the allocator, spare capacity included.
pub(super) fn engine(setting: &Setting, report: &mut Report) -> Result<()> {
    let calls = setting.count(CALLS);
    let mut command = setting.programs.command(Program::Memory);
    command.args([calls, MEMBERS].map(|count| count.to_string()));
    let counts: Counts = Process::spawn(&mut command, setting.cores.all(), &[])?
        .json()
        .context("fc-bench-memory")?;
    let allocations = Figure::new("fc-core", [counts.steady_allocations as f64]);
    let measure = "Allocations in the engine under steady floor and voice traffic";
    report.rows.extend([
        Row::new("allocations", measure, "allocations", &allocations).target(Target::AtMost(0.0)),
        per_participant("engine", "engine", counts.bytes, calls).target(Target::AtMost(320.0)),
    ]);
    Ok(())
}

/// The whole process, divided by its participants.
pub(super) fn server(setting: &Setting, report: &mut Report) -> Result<()> {
    let (calls, sink) = (setting.count(CALLS), Sink::new(false)?);
    // Ten repeats of Floor Idle to everybody would cost more time than the set-up, and no memory.
    let options = ServerOptions {
        idle_repeats: Some(1),
        ..ServerOptions::one_worker(setting.cores.all())
    };
    // Invitations take longer to set up.
    for (id, holder, legs, calls, most) in [
        ("server", "server", Legs::Plain, calls, 768.0),
        (
            "server.sdp",
            "server with SDP",
            Legs::Invited,
            calls.div_ceil(10),
            1536.0,
        ),
    ] {
        let server = Server::start(&setting.programs, options)?;
        server.fill(&sink, MEMBERS, legs, |call| call < calls)?;
        let row = per_participant(id, holder, server.process.resident_bytes()?, calls);
        report.rows.push(row.target(Target::AtMost(most)));
    }
    Ok(())
}

fn per_participant(id: &str, holder: &str, bytes: u64, calls: usize) -> Row {
    let participants = calls * MEMBERS;
    let measure = format!("Memory per participant in the {holder}, at {participants}");
    let figure = Figure::new(holder, [bytes as f64 / participants as f64]);
    Row::new(format!("memory.{id}"), measure, "bytes", &figure)
}
