//! The command line.

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use anyhow::{Context, Result};
use clap::{Parser, ValueEnum};

use crate::bare;
use crate::measures::{self, Measure, Setting};
use crate::report::{Machine, Report, Ticks};
use crate::rig::{Cores, Programs, raise_file_limit};

/// Measures the floor control engine and server beside their baselines, on loopback.
///
/// Prints a Markdown table, and writes it with JSON and an SVG plot. Exits 1 if a measure failed,
/// for example by losing a packet. A missed target is a result, not a failure.
#[derive(Parser)]
#[command(name = "fc-bench", version)]
struct Arguments {
    /// Runs only these measures.
    #[arg(long, value_name = "MEASURE", value_delimiter = ',')]
    only: Vec<Measure>,
    /// A smoke test with small loads and short turns. Its figures prove nothing.
    #[arg(long)]
    quick: bool,
    /// The turns that each subject gets. Default: 3 to 21, by measure.
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1000))]
    rounds: Option<u16>,
    /// The folder for results.md, results.json and scaling.svg. Default: bench-results beside
    /// this program.
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Takes fc-server, fc-sim and fc-bench-memory from this folder. Default: cargo builds them.
    #[arg(long, value_name = "DIR")]
    programs: Option<PathBuf>,
    /// Becomes a baseline's process.
    #[arg(long, hide = true)]
    bare: Option<bare::Kind>,
}

pub(crate) fn run() -> Result<ExitCode> {
    let arguments = Arguments::parse();
    if let Some(kind) = arguments.bare {
        match bare::serve(kind)? {}
    }
    let out = match arguments.out {
        Some(out) => out,
        None => std::env::current_exe()?.with_file_name("bench-results"),
    };
    std::fs::create_dir_all(&out).with_context(|| format!("cannot create {}", out.display()))?;
    raise_file_limit()?;
    let cores = Cores::available()?;
    let mut report = Report::new(Machine::describe(cores.all().len()), arguments.quick);
    let mut chosen = Measure::value_variants().to_vec();
    chosen.retain(|measure| arguments.only.is_empty() || arguments.only.contains(measure));

    // Nothing compiles once the measuring has begun.
    let needed: Vec<_> = chosen
        .iter()
        .flat_map(|measure| measure.programs())
        .copied()
        .collect();
    let setting = Setting {
        programs: Programs::prepare(arguments.programs, &needed)?,
        cores,
        quick: arguments.quick,
        rounds: arguments.rounds.map(usize::from),
    };
    for measure in chosen {
        let (started, ticks) = (Instant::now(), Ticks::now());
        eprint!("{measure} ... ");
        match measure.run(&setting, &mut report) {
            Ok(()) => eprintln!("{:.1} s", started.elapsed().as_secs_f64()),
            Err(error) => {
                eprintln!("failed: {error:#}");
                report.failures.push(format!("{measure}: {error:#}"));
            }
        }
        let stolen = 100.0 * Ticks::now().share_stolen_since(ticks);
        if stolen >= 0.5 {
            report.notes.push(format!(
                "{measure}: the hypervisor took {stolen:.1}% of the processors' time."
            ));
        }
    }
    measures::extrapolate(&mut report);
    print!("{}", report.markdown());
    report
        .save(&out)
        .with_context(|| format!("cannot write to {}", out.display()))?;
    eprintln!("written to {}", out.display());
    Ok(ExitCode::from(u8::from(!report.failures.is_empty())))
}
