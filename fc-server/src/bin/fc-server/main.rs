//! The `fc-server` command.

mod check;
mod console;
mod run;
mod status;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use console::{Failure, print};

const EXAMPLES: &str = "\
Examples:
  fc-server run                                 Serve loopback with the built-in configuration
  fc-server run --config service.xml --bind 192.0.2.10 --ports 20000-29999
  fc-server check service.xml                   Show a document's faults and effective values
  fc-server status                              Show calls, talkers and queues
  fc-server completions bash > ~/.local/share/bash-completion/completions/fc-server";

/// A 3GPP MCPTT floor control server.
#[derive(Parser)]
#[command(name = "fc-server", version, after_help = EXAMPLES)]
enum Command {
    /// Serve floor control and voice over UDP, and the control API over HTTP.
    Run(Box<run::Args>),
    /// Validate a configuration document. Exits 0 if it can be used, and 1 if it is refused.
    Check(check::Args),
    /// Show the calls of a running server.
    Status(status::Args),
    /// Print a shell's completion script.
    Completions { shell: clap_complete::Shell },
}

fn main() -> ExitCode {
    let (outcome, failure) = match Command::parse() {
        Command::Run(args) => (block_on(run::run(*args)), ExitCode::FAILURE),
        Command::Status(args) => (block_on(status::run(args)), ExitCode::FAILURE),
        // 1 is a verdict here.
        Command::Check(args) => (check::run(&args), ExitCode::from(2)),
        Command::Completions { shell } => (completions(shell), ExitCode::FAILURE),
    };
    outcome.unwrap_or_else(|error| {
        // There is nowhere left to report a closed standard error.
        let _ = writeln!(io::stderr(), "error: {error}");
        failure
    })
}

fn block_on(command: impl Future<Output = Result<ExitCode, Failure>>) -> Result<ExitCode, Failure> {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime.enable_all().build()?.block_on(command)
}

fn completions(shell: clap_complete::Shell) -> Result<ExitCode, Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Command::command(), "fc-server", &mut script);
    print(&String::from_utf8(script)?)?;
    Ok(ExitCode::SUCCESS)
}
