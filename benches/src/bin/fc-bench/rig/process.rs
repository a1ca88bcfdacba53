//! A subject's process, and what the kernel knows of it.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use nix::sys::signal::{Signal, kill};
use nix::time::clock_getcpuclockid;
use nix::unistd::Pid;
use serde::de::DeserializeOwned;

use super::cores::{self, Cores};

/// Killed when dropped.
pub(crate) struct Process(Child);

impl Process {
    /// Starts a program on `cores`, with `input` as its standard input.
    pub(crate) fn spawn(command: &mut Command, cores: &[usize], input: &[u8]) -> Result<Self> {
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let child = Cores::visit(cores, || command.spawn())?;
        let program = command.get_program().display();
        let mut process = Self(child.with_context(|| format!("cannot start {program}"))?);
        process
            .0
            .stdin
            .take()
            .context("no pipe")?
            .write_all(input)?;
        Ok(process)
    }

    /// The line that it prints once it is ready.
    pub(super) fn first_line(&mut self) -> Result<String> {
        let mut line = String::new();
        BufReader::new(self.0.stdout.as_mut().context("no pipe")?).read_line(&mut line)?;
        if line.is_empty() {
            bail!("it ended before it was ready ({})", self.0.wait()?);
        }
        Ok(line.trim().to_owned())
    }

    /// Waits for a program that prints JSON and ends.
    pub(crate) fn json<T: DeserializeOwned>(mut self) -> Result<T> {
        let mut output = Vec::new();
        self.0
            .stdout
            .take()
            .context("no pipe")?
            .read_to_end(&mut output)?;
        let status = self.0.wait()?;
        if !status.success() {
            bail!("it failed ({status})");
        }
        serde_json::from_slice(&output).context("its output is not the expected JSON")
    }

    fn pid(&self) -> Pid {
        Pid::from_raw(self.0.id().cast_signed())
    }

    /// User and kernel time, over all its threads. On loopback that includes delivery.
    pub(super) fn cpu_time(&self) -> Result<Duration> {
        Ok(clock_getcpuclockid(self.pid())?.now()?.into())
    }

    pub(crate) fn resident_bytes(&self) -> Result<u64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid()))?;
        let field = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
        let kibibytes = field.and_then(|field| field.split_whitespace().next());
        Ok(kibibytes.context("the process has ended")?.parse::<u64>()? * 1024)
    }

    /// Keeps its timers out of the other subjects' turns.
    pub(crate) fn pause(&self) -> Result<()> {
        Ok(kill(self.pid(), Signal::SIGSTOP)?)
    }

    pub(crate) fn resume(&self) -> Result<()> {
        Ok(kill(self.pid(), Signal::SIGCONT)?)
    }

    /// Confines each thread to the cores that its name selects.
    pub(crate) fn pin_threads<'a>(
        &self,
        mut cores_for: impl FnMut(&str) -> &'a [usize],
    ) -> Result<()> {
        for task in fs::read_dir(format!("/proc/{}/task", self.pid()))? {
            let task = task?;
            let name = fs::read_to_string(task.path().join("comm"))?;
            let thread = Pid::from_raw(task.file_name().to_string_lossy().parse()?);
            cores::pin(thread, cores_for(name.trim()))?;
        }
        Ok(())
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Both fail only if it is gone already.
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
