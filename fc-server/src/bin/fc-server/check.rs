//! `fc-server check`

use std::io;
use std::path::PathBuf;
use std::process::ExitCode;

use fc_core::config::{Document, Reader, Report, Verdict};

use crate::console::{Failure, print, read_file, wants_colour};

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
        text += &config.limits().to_string();
        text += "\n";
    }
    let kind = report
        .document()
        .map(|document| format!(" ({})", document.kind()));
    text + &format!("{file}{}: {}\n", kind.unwrap_or_default(), report.verdict())
}
