//! Measures the engine and the server, each beside its baseline in alternating turns.

#![allow(
    clippy::cast_possible_truncation,
    reason = "workloads count in millions at most"
)]

#[cfg(target_os = "linux")]
mod bare;
#[cfg(target_os = "linux")]
mod command;
#[cfg(target_os = "linux")]
mod measures;
#[cfg(target_os = "linux")]
mod report;
#[cfg(target_os = "linux")]
mod rig;
#[cfg(target_os = "linux")]
mod udp;

#[cfg(target_os = "linux")]
fn main() -> anyhow::Result<std::process::ExitCode> {
    command::run()
}

#[cfg(not(target_os = "linux"))]
fn main() -> anyhow::Result<()> {
    anyhow::bail!("fc-bench needs Linux; `cargo bench -p fc-benches` runs anywhere")
}
