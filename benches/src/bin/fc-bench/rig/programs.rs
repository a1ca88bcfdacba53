//! The other programs that a run needs.
//!
//! Each is built on its own, so that the server is the one that ships: a build together with this
//! crate would give it tokio's test clock.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Program {
    Server,
    Simulator,
    Memory,
}

impl Program {
    fn package_and_name(self) -> (&'static str, &'static str) {
        match self {
            Self::Server => ("fc-server", "fc-server"),
            Self::Simulator => ("fc-sim", "fc-sim"),
            Self::Memory => ("fc-benches", "fc-bench-memory"),
        }
    }
}

/// The folder that holds them.
pub(crate) struct Programs(PathBuf);

impl Programs {
    /// Takes them from `folder`, or else has cargo build them beside this program.
    pub(crate) fn prepare(folder: Option<PathBuf>, needed: &[Program]) -> Result<Self> {
        if let Some(folder) = folder {
            return Ok(Self(folder));
        }
        let folder = std::env::current_exe()?.with_file_name("");
        ensure!(
            folder.ends_with("release"),
            "run with `cargo run --release`, or give --programs"
        );
        let all = [Program::Server, Program::Simulator, Program::Memory];
        for program in all.into_iter().filter(|program| needed.contains(program)) {
            let (package, name) = program.package_and_name();
            let status = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()))
                .args([
                    "build",
                    "--release",
                    "-p",
                    package,
                    "--bin",
                    name,
                    "--target-dir",
                ])
                .arg(folder.join(".."))
                .current_dir(env!("CARGO_MANIFEST_DIR"))
                .status()
                .context("cannot run cargo; give --programs")?;
            ensure!(status.success(), "cannot build {name}");
        }
        Ok(Self(folder))
    }

    /// Runs it with its defaults, whatever `FC_*` variables the user has set.
    pub(crate) fn command(&self, program: Program) -> Command {
        let mut command = Command::new(self.0.join(program.package_and_name().1));
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"FC_") {
                command.env_remove(name);
            }
        }
        command
    }
}
