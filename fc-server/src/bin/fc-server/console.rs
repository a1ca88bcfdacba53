//! What the subcommands share: files and the token in, text out.

use std::io::{self, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};

pub(crate) type Failure = Box<dyn std::error::Error + Send + Sync>;

/// Writes to standard output. A reader that has seen enough is no error.
pub(crate) fn print(text: &str) -> io::Result<()> {
    let mut out = io::stdout();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome,
    }
}

pub(crate) fn wants_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// Reads at most one octet more than a document may have, so that an endless file is refused too.
pub(crate) fn read_file(path: &Path) -> Result<Vec<u8>, Failure> {
    let mut octets = Vec::new();
    let most = fc_core::config::MAX_DOCUMENT_BYTES as u64 + 1;
    let read = std::fs::File::open(path).and_then(|file| file.take(most).read_to_end(&mut octets));
    read.map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    Ok(octets)
}

/// Where the bearer token comes from. It is no flag, since other users can read a command line.
#[derive(clap::Args)]
pub(crate) struct Token {
    /// A file that holds the control API's bearer token. Or set FC_TOKEN to the token itself.
    #[arg(long, env = "FC_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,
}

impl Token {
    pub(crate) fn read(&self) -> Result<Option<String>, Failure> {
        let token = match &self.token_file {
            Some(path) => Some(String::from_utf8_lossy(&read_file(path)?).into_owned()),
            None => std::env::var_os("FC_TOKEN").map(|token| token.to_string_lossy().into_owned()),
        };
        Ok(token.map(|token| token.trim().to_owned()))
    }
}

/// Lines up the cells of `rows` in columns.
pub(crate) fn table<const N: usize>(rows: &[[String; N]]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [usize; N] = std::array::from_fn(|column| width(column).unwrap_or(0));
    let line = |row: &[String; N]| {
        let cells = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$}  "));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
