//! The real `fc-server`, with its default limits, set up as an integrator would.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use anyhow::{Context, Result, anyhow, ensure};
use fc_core::config::ServiceConfig;
use serde::Deserialize;

use super::api::Connection;
use super::signalling::{Legs, call};
use super::{Cores, Crowd, Process, Program, Programs, Sink};

/// As many as a signalling server might keep open.
pub(crate) const CONNECTIONS: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct ServerOptions<'a> {
    pub(crate) cores: &'a [usize],
    pub(crate) workers: usize,
    /// C7, in place of the sample configuration's.
    pub(crate) idle_repeats: Option<u16>,
}

impl<'a> ServerOptions<'a> {
    pub(crate) fn one_worker(cores: &'a [usize]) -> Self {
        Self {
            cores,
            workers: 1,
            idle_repeats: None,
        }
    }
}

pub(crate) struct Server {
    pub(crate) process: Process,
    control: SocketAddr,
}

#[derive(Deserialize)]
struct Participant {
    local: Local,
}

#[derive(Deserialize)]
struct Local {
    floor: SocketAddr,
    media: SocketAddr,
}

impl Server {
    pub(crate) fn start(programs: &Programs, options: ServerOptions<'_>) -> Result<Self> {
        let mut command = programs.command(Program::Server);
        command.args([
            "run",
            "--log-level",
            "warn",
            "--control",
            "127.0.0.1:0",
            "--workers",
            &options.workers.to_string(),
        ]);
        let mut config = String::new();
        if let Some(repeats) = options.idle_repeats {
            let (before, rest) = ServiceConfig::SAMPLE_XML
                .split_once("<C7-floor-idle>")
                .context("no C7")?;
            let after = rest.trim_start_matches(|digit: char| digit.is_ascii_digit());
            config = format!("{before}<C7-floor-idle>{repeats}{after}");
            command.args(["--config", "/dev/stdin"]);
        }
        let mut process = Process::spawn(&mut command, options.cores, config.as_bytes())?;
        let line = process.first_line().context("fc-server")?;
        let control = line.strip_prefix("listening on http://");
        let control = control
            .with_context(|| format!("fc-server printed {line:?}"))?
            .parse()?;
        Ok(Self { process, control })
    }

    /// Gives the workers the subject's core, and every other thread the rest.
    pub(crate) fn isolate_workers(&self, cores: &Cores) -> Result<()> {
        let mut workers = 0;
        self.process.pin_threads(|name| {
            if !name.starts_with("fc-worker") {
                return cores.all_but_subject();
            }
            workers += 1;
            cores.subject()
        })?;
        ensure!(workers > 0, "the server has no thread named fc-worker");
        Ok(())
    }

    /// Makes a call of each group, and gives the server's floor and voice address for each client.
    pub(super) fn enrol(&self, crowd: &Crowd, legs: Legs) -> Result<Vec<[SocketAddr; 2]>> {
        let mut connection = Connection::open(self.control)?;
        let mut locals = Vec::new();
        for (number, clients) in crowd.groups().iter().enumerate() {
            let puts = call(
                &format!("crowd-{number}"),
                clients.clone(),
                legs,
                |client| crowd.addresses(client),
            );
            let (first, last) = puts.split_at(puts.len() - clients.len());
            connection.put(first, |_| Ok(()))?;
            connection.put(last, |body| {
                let local = serde_json::from_slice::<Participant>(body)?.local;
                locals.push([local.floor, local.media]);
                Ok(())
            })?;
        }
        Ok(locals)
    }

    /// Sets up calls as fast as the server accepts them, for as long as `wanted` says so of the
    /// next one's number. Says how many it made.
    pub(crate) fn fill(
        &self,
        sink: &Sink,
        members: usize,
        legs: Legs,
        wanted: impl Fn(usize) -> bool + Sync,
    ) -> Result<usize> {
        let next = AtomicUsize::new(0);
        let claim = || {
            let order = Ordering::Relaxed;
            next.fetch_update(order, order, |number| wanted(number).then_some(number + 1))
                .ok()
        };
        let client = || {
            let mut connection = Connection::open(self.control)?;
            while let Some(number) = claim() {
                let clients = number * members..(number + 1) * members;
                let puts = call(&format!("call-{number:07}"), clients, legs, |client| {
                    sink.addresses(client)
                });
                connection.put(&puts, |_| Ok(()))?;
            }
            anyhow::Ok(())
        };
        thread::scope(|scope| {
            let clients = [(); CONNECTIONS].map(|()| scope.spawn(client));
            clients
                .into_iter()
                .try_for_each(|client| client.join().map_err(|_| anyhow!("a client panicked"))?)
        })?;
        Ok(next.into_inner())
    }
}
