//! What is measured: the server, a baseline or rtpengine, set up to serve a crowd.

use std::net::SocketAddr;
use std::process::Command;

use anyhow::{Context, Result};
use clap::ValueEnum;

use super::{Crowd, Legs, Process, Server, rtpengine};
use crate::{bare, udp};

/// What a subject does with a floor message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Floor {
    /// It sends Granted and Taken, or Idle.
    Answered,
    /// The same under SRTCP.
    Protected,
    Echoed,
    /// It has no floor control.
    Absent,
}

enum Host {
    Server(Server),
    Other(Process),
}

/// It is paused between its turns.
pub(crate) struct Subject {
    pub(crate) name: &'static str,
    host: Host,
    pub(super) floor: Floor,
    /// Where each client sends, by channel.
    pub(super) addresses: Vec<[SocketAddr; 2]>,
}

impl Subject {
    pub(crate) fn server(server: Server, crowd: &Crowd) -> Result<Self> {
        let addresses = server.enrol(crowd, Legs::Plain)?;
        Self::paused(
            "fc-server",
            Host::Server(server),
            Floor::Answered,
            addresses,
        )
    }

    /// The server with its own SRTCP key on every leg.
    pub(crate) fn protected_server(server: Server, crowd: &Crowd) -> Result<Self> {
        let addresses = server.enrol(crowd, Legs::Protected)?;
        Self::paused(
            "fc-server with SRTCP",
            Host::Server(server),
            Floor::Protected,
            addresses,
        )
    }

    /// The server with all its participants invited by SDP.
    pub(crate) fn inviting_server(server: Server, crowd: &Crowd) -> Result<Self> {
        let addresses = server.enrol(crowd, Legs::Invited)?;
        let host = Host::Server(server);
        Self::paused("fc-server with invitees", host, Floor::Answered, addresses)
    }

    pub(crate) fn bare(kind: bare::Kind, cores: &[usize], crowd: &Crowd) -> Result<Self> {
        let ports = |client| crowd.addresses(client).map(|address| address.port());
        let groups = crowd
            .groups()
            .iter()
            .map(|clients| clients.clone().map(ports).collect());
        let groups: bare::Groups = groups.collect();
        let mut command = Command::new(std::env::current_exe()?);
        command.args([
            "--bare",
            kind.to_possible_value().context("no name")?.get_name(),
        ]);
        let mut process = Process::spawn(&mut command, cores, &serde_json::to_vec(&groups)?)?;
        let address = udp::loopback(process.first_line()?.parse()?);
        let (name, floor) = match kind {
            bare::Kind::Relay => ("bare relay", Floor::Answered),
            bare::Kind::Uring => ("io_uring relay", Floor::Answered),
            bare::Kind::Echo => ("bare echo", Floor::Echoed),
            bare::Kind::TokioEcho => ("tokio echo", Floor::Echoed),
        };
        Self::paused(
            name,
            Host::Other(process),
            floor,
            vec![[address; 2]; crowd.clients()],
        )
    }

    pub(crate) fn rtpengine(cores: &[usize], crowd: &Crowd) -> Result<Self> {
        let (process, addresses) = rtpengine::start(cores, crowd)?;
        Self::paused("rtpengine", Host::Other(process), Floor::Absent, addresses)
    }

    fn paused(
        name: &'static str,
        host: Host,
        floor: Floor,
        addresses: Vec<[SocketAddr; 2]>,
    ) -> Result<Self> {
        let subject = Self {
            name,
            host,
            floor,
            addresses,
        };
        subject.process().pause()?;
        Ok(subject)
    }

    pub(super) fn process(&self) -> &Process {
        match &self.host {
            Host::Server(server) => &server.process,
            Host::Other(process) => process,
        }
    }

    pub(crate) fn as_server(&self) -> Option<&Server> {
        match &self.host {
            Host::Server(server) => Some(server),
            Host::Other(_) => None,
        }
    }
}
