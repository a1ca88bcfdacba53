//! What every measure of a run goes by.

use std::time::Duration;

use anyhow::Result;

use crate::rig::{Cores, Crowd, Programs, Server, ServerOptions, Subject};

pub(crate) struct Setting {
    pub(crate) programs: Programs,
    pub(crate) cores: Cores,
    pub(crate) quick: bool,
    pub(crate) rounds: Option<usize>,
}

impl Setting {
    pub(super) fn rounds(&self, usual: usize) -> usize {
        self.rounds.unwrap_or(if self.quick { 1 } else { usual })
    }

    /// A count, of which a smoke test has a twentieth.
    pub(super) fn count(&self, full: usize) -> usize {
        if self.quick { full.div_ceil(20) } else { full }
    }

    /// The length of a turn.
    pub(super) fn millis(&self, full: u64) -> Duration {
        Duration::from_millis(if self.quick { full.min(200) } else { full })
    }

    /// A server with one worker. All its threads share the subject's core.
    pub(super) fn start_server(&self) -> Result<Server> {
        Server::start(
            &self.programs,
            ServerOptions::one_worker(self.cores.subject()),
        )
    }

    pub(super) fn server(&self, crowd: &Crowd) -> Result<Subject> {
        Subject::server(self.start_server()?, crowd)
    }
}
