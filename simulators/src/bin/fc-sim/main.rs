//! The `fc-sim` command.

mod args;
mod console;

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::{CommandFactory, Parser};
use fc_sim::{Attempt, Bottleneck, Report, Scenario, Search};
use indicatif::HumanCount;
use signal_hook::consts::{SIGINT, SIGTERM};

use args::{BreakArgs, Cli, Command, RunArgs};
use console::{Meter, print, print_json, tell, verdict};

const INTERRUPTED: u8 = 130;

type Outcome<T = ExitCode> = Result<T, Box<dyn std::error::Error>>;

fn main() -> ExitCode {
    let cli = Cli::parse();
    let outcome = match cli.command {
        None => run(&cli.run),
        Some(Command::Capacity { max_groups, run }) => capacity(&run, max_groups),
        Some(Command::Break(args)) => break_engine(&args),
        Some(Command::Presets { name }) => presets(name.as_deref()),
        Some(Command::Completions { shell }) => completions(shell),
    };
    outcome.unwrap_or_else(|error| {
        tell(format_args!("error: {error}"));
        ExitCode::from(2)
    })
}

/// The first signal ends the run in order, and the second at once.
fn stop_on_signals(stop: &Arc<AtomicBool>) -> Outcome<()> {
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_conditional_shutdown(
            signal,
            INTERRUPTED.into(),
            Arc::clone(stop),
        )?;
        signal_hook::flag::register(signal, Arc::clone(stop))?;
    }
    Ok(())
}

fn status(passed: bool, stop: &AtomicBool) -> ExitCode {
    match (passed, stop.load(Ordering::Relaxed)) {
        (false, _) => ExitCode::FAILURE,
        (true, true) => ExitCode::from(INTERRUPTED),
        (true, false) => ExitCode::SUCCESS,
    }
}

/// Finds a path that cannot be written before the run, and leaves an earlier report as it is.
fn check_report_path(args: &RunArgs) -> Outcome<()> {
    let Some(path) = &args.report else {
        return Ok(());
    };
    let is_new = !path.exists();
    File::options()
        .append(true)
        .create(true)
        .open(path)
        .map_err(|error| cannot_write(path, &error))?;
    if is_new {
        std::fs::remove_file(path)?;
    }
    Ok(())
}

fn write_report(args: &RunArgs, report: &Report) -> Outcome<()> {
    if let Some(path) = &args.report {
        let written =
            File::create(path).and_then(|mut file| file.write_all(report.to_html().as_bytes()));
        written.map_err(|error| cannot_write(path, &error))?;
    }
    Ok(())
}

fn cannot_write(path: &Path, error: &std::io::Error) -> String {
    format!("cannot write {}: {error}", path.display())
}

fn run(args: &RunArgs) -> Outcome {
    let (scenario, options) = (args.scenario()?, args.options()?);
    check_report_path(args)?;
    stop_on_signals(&options.stop)?;
    let mut meter = Meter::new(console::millis(scenario.duration()), args.quiet);
    let report = fc_sim::run_with_progress(&scenario, &options, move |progress| {
        meter.show_run(progress)
    })?;
    if args.json {
        print_json(&report)?;
    } else {
        print(format_args!("{report}{}", verdict(report.passed)))?;
    }
    write_report(args, &report)?;
    Ok(status(report.passed, &options.stop))
}

fn capacity(args: &RunArgs, max_groups: u32) -> Outcome {
    let (scenario, options) = (args.scenario()?, args.options()?);
    check_report_path(args)?;
    stop_on_signals(&options.stop)?;
    let mut search = Search::default();
    search.max_groups = max_groups;
    let capacity = fc_sim::find_capacity(&scenario, &options, search, |trial| {
        if !args.quiet {
            tell(trial);
        }
    })?;
    let is_broken = capacity.bottleneck == Bottleneck::Violation;
    let shown = capacity
        .best()
        .filter(|_| !is_broken)
        .or(capacity.trials.last().map(|trial| &trial.report));
    if args.json {
        print_json(&capacity)?;
    } else {
        shown
            .iter()
            .try_for_each(|report| print(format_args!("\n{report}\n")))?;
        print(&capacity)?;
    }
    shown
        .iter()
        .try_for_each(|report| write_report(args, report))?;
    Ok(status(
        !is_broken && (capacity.groups > 0 || capacity.trials.is_empty()),
        &options.stop,
    ))
}

#[derive(Default, serde::Serialize)]
struct Batch {
    seeds: u64,
    events: u64,
    grants: u64,
    failures: Vec<Attempt>,
}

fn break_engine(args: &BreakArgs) -> Outcome {
    let stop = Arc::default();
    stop_on_signals(&stop)?;
    let (mut batch, mut meter) = (Batch::default(), Meter::new(args.events, false));
    for seed in args.seed..=u64::MAX {
        let attempt = fc_sim::break_engine(seed);
        batch.events += attempt.events;
        (batch.seeds, batch.grants) = (batch.seeds + 1, batch.grants + attempt.grants);
        meter.show(
            batch.events,
            format!(
                "seed {seed}, {} events, {} failed",
                HumanCount(batch.events),
                batch.failures.len()
            ),
        );
        batch
            .failures
            .extend((!attempt.passed()).then_some(attempt));
        let most_failures = if args.keep_going { 1000 } else { 1 };
        if batch.events >= args.events
            || batch.failures.len() >= most_failures
            || stop.load(Ordering::Relaxed)
        {
            break;
        }
    }
    drop(meter);
    let passed = batch.failures.is_empty();
    if args.json {
        print_json(&batch)?;
    } else {
        batch
            .failures
            .iter()
            .try_for_each(|attempt| print(describe(attempt, args.keep_going)))?;
        let [seeds, events, grants] = [batch.seeds, batch.events, batch.grants].map(HumanCount);
        print(format_args!(
            "{seeds} seeds, {events} events, {grants} grants, {} seeds failed\n{}",
            batch.failures.len(),
            verdict(passed)
        ))?;
    }
    Ok(status(passed, &stop))
}

fn describe(attempt: &Attempt, briefly: bool) -> String {
    let seed = attempt.seed;
    let first = attempt
        .violations
        .first()
        .map(ToString::to_string)
        .or_else(|| attempt.failure.clone())
        .unwrap_or_default();
    if briefly {
        return format!(
            "seed {seed}: {}\n",
            first.lines().next().unwrap_or_default()
        );
    }
    format!(
        "{}\nSeed {seed}: {first}\nRepeat it with: fc-sim break --seed {seed} --events 0\n",
        attempt.setting
    )
}

fn presets(name: Option<&str>) -> Outcome {
    for (preset, text) in Scenario::presets() {
        match name {
            None => print(format_args!(
                "{preset:<12}{}\n",
                Scenario::from_toml(text)?.description()
            ))?,
            Some(name) if name == preset => print(text)?,
            Some(_) => {}
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn completions(shell: clap_complete::Shell) -> Outcome {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "fc-sim", &mut script);
    print(String::from_utf8_lossy(&script))?;
    Ok(ExitCode::SUCCESS)
}
