//! `fc-server check`

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;

use fc_core::config::{Counter, Document, Limits, Reader, Report, Timer, Verdict};

use crate::console::{Failure, print, read_file, table, wants_colour};

const EXAMPLES: &str = "\
Examples:
  fc-server check service.xml
  fc-server check service.xml --json --known-domains example.org";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// A service configuration, group document or user profile.
    file: PathBuf,
    /// Print the verdict, the faults, the effective values and the document as JSON.
    #[arg(long, env = "FC_JSON", value_parser = clap::builder::FalseyValueParser::new())]
    json: bool,
    /// The domains that a service configuration may name. Absent: any.
    #[arg(
        long,
        env = "FC_KNOWN_DOMAINS",
        value_name = "DOMAIN",
        value_delimiter = ','
    )]
    known_domains: Vec<String>,
}

pub(crate) fn run(args: &Args) -> Result<ExitCode, Failure> {
    let report = Reader::new()
        .known_domains(&args.known_domains)
        .read(&read_file(&args.file)?);
    match args.json {
        true => print(&(serde_json::to_string_pretty(&report)? + "\n"))?,
        false => print(&text(&report, &args.file.to_string_lossy()))?,
    }
    Ok(ExitCode::from(u8::from(
        report.verdict() == Verdict::Refuse,
    )))
}

fn text(report: &Report, file: &str) -> String {
    let mut text = report.render(file, wants_colour(&io::stdout()));
    if let Some(Document::Service(config)) = report.document() {
        text += &effective_values(&config.limits());
        text += "\n";
    }
    let kind = report
        .document()
        .map(|document| format!(" ({})", document.kind()));
    text + &format!("{file}{}: {}\n", kind.unwrap_or_default(), report.verdict())
}

fn effective_values(limits: &Limits) -> String {
    let row = |name: &str, value: String, element: &str| {
        let source = if limits.is_defaulted(name) {
            "default"
        } else {
            "document"
        };
        [name.into(), value, source.into(), element.into()]
    };
    let timers = Timer::ALL.iter().map(|&timer| {
        row(
            timer.name(),
            format!("{:?}", limits.timer(timer)),
            timer.element(),
        )
    });
    let counters = Counter::ALL.iter().map(|&counter| {
        row(
            counter.name(),
            limits.counter(counter).to_string(),
            counter.element(),
        )
    });
    let head = ["NAME", "VALUE", "FROM", "ELEMENT"].map(String::from);
    table(
        &[head]
            .into_iter()
            .chain(timers)
            .chain(counters)
            .collect::<Vec<_>>(),
    )
}
