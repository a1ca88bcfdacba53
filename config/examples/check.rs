//! Checks a document: faults on standard error, the report as JSON on standard output.
//!
//! `cargo run -p fc-config --example check -- config/samples/group.xml`

use std::error::Error;
use std::process::ExitCode;

use fc_config::{Reader, Verdict};

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let path = std::env::args().nth(1).ok_or("usage: check FILE")?;
    let report = Reader::new().read(&std::fs::read(&path)?);
    eprint!("{}", report.render(&path, false));
    println!("{}", serde_json::to_string_pretty(&report)?);
    Ok(ExitCode::from(u8::from(
        report.verdict() == Verdict::Refuse,
    )))
}
