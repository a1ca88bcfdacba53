//! The command line.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::builder::PossibleValuesParser;
use clap::{Args, Parser, Subcommand};
use fc_sim::{Options, Scenario, Target};

/// More than any configuration or scenario may have.
const LONGEST_FILE: u64 = 64 << 20;

const EXAMPLES: &str = "\
Examples:
  fc-sim                                           10 s against a server in this process
  fc-sim --preset incident --report report.html    a major incident, with an HTML report
  fc-sim --virtual --groups 1000 --duration 1h     an hour on the virtual clock
  fc-sim --server http://127.0.0.1:8380 --json     against a running server
  fc-sim --delay 30ms --max-access-time 300ms      a threshold, for CI
  fc-sim capacity --members 20                     how many groups this machine carries
  fc-sim break --events 1000000                    random configurations against the engine

Exit status: 0 passed, 1 a violation or a missed threshold, 2 the run could not be made,
130 interrupted.";

/// Loads an MCPTT floor control server with simulated clients, and checks it against TS 24.380.
#[derive(Debug, Parser)]
#[command(name = "fc-sim", version, after_help = EXAMPLES, args_conflicts_with_subcommands = true)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Option<Command>,
    #[command(flatten)]
    pub(crate) run: RunArgs,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Raises the number of groups until access time or voice misses its limit
    Capacity {
        /// The most groups to try
        #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
        max_groups: u32,
        #[command(flatten)]
        run: Box<RunArgs>,
    },
    /// Tries the engine with random configurations, modes, commands and faults
    Break(BreakArgs),
    /// Lists the built-in scenarios, or prints one as TOML to start from
    Presets {
        /// The scenario to print
        #[arg(value_parser = preset_names())]
        name: Option<String>,
    },
    /// Prints shell completions
    Completions { shell: clap_complete::Shell },
}

#[derive(Debug, Args)]
pub(crate) struct BreakArgs {
    /// The first seed
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub(crate) seed: u64,
    /// Goes on to the next seed until this many events have passed; 0 tries one seed
    #[arg(long, value_name = "N", default_value_t = 10_000_000)]
    pub(crate) events: u64,
    /// Goes on after a seed has failed, and prints one line for each of up to 1,000 failures
    #[arg(long)]
    pub(crate) keep_going: bool,
    /// Prints JSON in place of the summary
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Debug, Args)]
pub(crate) struct RunArgs {
    /// A built-in scenario [default: busy]
    #[arg(long, value_name = "NAME", value_parser = preset_names(), help_heading = "Scenario")]
    preset: Option<String>,
    /// A scenario file
    #[arg(
        long,
        value_name = "FILE.toml",
        conflicts_with = "preset",
        help_heading = "Scenario"
    )]
    scenario: Option<PathBuf>,
    /// The number of talk groups
    #[arg(long, value_name = "N", help_heading = "Scenario")]
    groups: Option<u32>,
    /// The members of each group
    #[arg(long, value_name = "N", help_heading = "Scenario")]
    members: Option<u32>,
    /// How long users go on pressing, such as 10s or 1h
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = "Scenario")]
    duration: Option<Duration>,
    /// The seed of every random choice
    #[arg(long, value_name = "N", help_heading = "Scenario")]
    seed: Option<u64>,
    /// The share of packets that each radio link loses in each direction, 0 to 1
    #[arg(
        long,
        value_name = "SHARE",
        allow_negative_numbers = true,
        help_heading = "Scenario"
    )]
    loss: Option<f64>,
    /// The one-way delay of each radio link
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = "Scenario")]
    delay: Option<Duration>,

    /// The control API of a running server; give several to fail over [default: a server in this process]
    #[arg(
        long,
        value_name = "URL",
        value_delimiter = ',',
        help_heading = "Server"
    )]
    server: Vec<String>,
    /// Drives the engine on a virtual clock: fast, and the same for the same flags
    #[arg(long = "virtual", conflicts_with = "server", help_heading = "Server")]
    virtual_clock: bool,
    /// A TS 24.484 service configuration; a running server keeps its own [default: the built-in sample]
    #[arg(long, value_name = "FILE", help_heading = "Server")]
    config: Option<PathBuf>,
    /// The worker threads of the server in this process [default: all cores but one]
    #[arg(long, value_name = "N", conflicts_with_all = ["server", "virtual_clock"], help_heading = "Server")]
    workers: Option<usize>,
    /// A file with the server's bearer token; FC_TOKEN may hold the token itself
    #[arg(
        long,
        value_name = "FILE",
        requires = "server",
        help_heading = "Server"
    )]
    token_file: Option<PathBuf>,
    /// The PEM certificates to trust for https
    #[arg(
        long,
        value_name = "FILE",
        requires = "server",
        help_heading = "Server"
    )]
    tls_ca: Option<PathBuf>,
    /// How long a command is tried again while no server takes it
    #[arg(long, value_name = "TIME", value_parser = time, default_value = "20s", help_heading = "Server")]
    retry_for: Duration,
    /// Vouches that the network to the server loses nothing, so that every finding is a violation
    #[arg(long, requires = "server", help_heading = "Server")]
    lossless_path: bool,
    /// Gives each client a socket of its own, also on loopback
    #[arg(long, conflicts_with = "virtual_clock", help_heading = "Server")]
    separate_sockets: bool,

    /// Prints JSON in place of the summary
    #[arg(long, help_heading = "Results")]
    pub(crate) json: bool,
    /// Writes a self-contained HTML report
    #[arg(long, value_name = "FILE.html", help_heading = "Results")]
    pub(crate) report: Option<PathBuf>,
    /// Writes every datagram to a pcap file
    #[arg(long, value_name = "FILE.pcap", help_heading = "Results")]
    pcap: Option<PathBuf>,
    /// Fails if the access time is longer at p95, or at p99 in emergencies
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = "Results")]
    max_access_time: Option<Duration>,
    /// Fails if less of the expected voice arrives, 0 to 1
    #[arg(long, value_name = "SHARE", help_heading = "Results")]
    min_voice_delivery: Option<f64>,
    /// Shows no progress
    #[arg(long, short, help_heading = "Results")]
    pub(crate) quiet: bool,
}

fn preset_names() -> PossibleValuesParser {
    PossibleValuesParser::new(Scenario::presets().map(|preset| preset.0))
}

fn time(text: &str) -> Result<Duration, String> {
    humantime::parse_duration(text)
        .map_err(|error| format!("{error}; write a time such as 250ms, 10s or 1h"))
}

fn read(path: &Path) -> Result<Vec<u8>, String> {
    let mut octets = Vec::new();
    let outcome =
        File::open(path).and_then(|file| file.take(LONGEST_FILE).read_to_end(&mut octets));
    outcome
        .map(|_| octets)
        .map_err(|error| format!("cannot read {}: {error}", path.display()))
}

fn read_text(path: &Path) -> Result<String, String> {
    String::from_utf8(read(path)?).map_err(|_| format!("{} is not UTF-8 text", path.display()))
}

/// Overrides a setting if its flag was given.
fn apply<T>(
    scenario: Scenario,
    flag: Option<T>,
    set: fn(Scenario, T) -> Result<Scenario, fc_sim::Error>,
) -> Result<Scenario, fc_sim::Error> {
    flag.into_iter().try_fold(scenario, set)
}

impl RunArgs {
    pub(crate) fn scenario(&self) -> Result<Scenario, Box<dyn std::error::Error>> {
        let mut scenario = match (&self.scenario, &self.preset) {
            (Some(path), _) => Scenario::from_toml(&read_text(path)?)
                .map_err(|error| format!("{}: {error}", path.display()))?,
            (None, Some(name)) => Scenario::preset(name)?,
            (None, None) => Scenario::default(),
        };
        // Shrinking first keeps the step between the two within the limit on clients.
        if let Some(fewer) = self.groups.filter(|&groups| groups < scenario.groups()) {
            scenario = scenario.with_groups(fewer)?;
        }
        scenario = apply(scenario, self.members, Scenario::with_members)?;
        scenario = apply(scenario, self.groups, Scenario::with_groups)?;
        scenario = apply(scenario, self.duration, Scenario::with_duration)?;
        scenario = apply(scenario, self.loss, Scenario::with_loss)?;
        scenario = apply(scenario, self.delay, Scenario::with_delay)?;
        scenario = apply(
            scenario,
            self.max_access_time,
            Scenario::with_max_access_time,
        )?;
        scenario = apply(
            scenario,
            self.min_voice_delivery,
            Scenario::with_min_voice_delivery,
        )?;
        Ok(self.seed.into_iter().fold(scenario, Scenario::with_seed))
    }

    pub(crate) fn options(&self) -> Result<Options, String> {
        let mut options = Options::default();
        if self.virtual_clock {
            options.target = Target::Virtual;
        } else if !self.server.is_empty() {
            options.target = Target::Remote(self.server.clone());
            let token = self.token_file.as_deref().map(read_text).transpose()?;
            options.token = token
                .or_else(|| std::env::var("FC_TOKEN").ok())
                .map(|token| token.trim().to_owned());
        }
        options.config = self.config.as_deref().map(read).transpose()?;
        options.tls_ca = self.tls_ca.as_deref().map(read).transpose()?;
        options.workers = self.workers.unwrap_or_default();
        options.retry_for = self.retry_for;
        options.lossless_path = self.lossless_path;
        options.separate_sockets = self.separate_sockets;
        options.pcap = self.pcap.clone();
        Ok(options)
    }
}
