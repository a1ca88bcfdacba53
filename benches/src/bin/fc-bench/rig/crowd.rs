//! The clients. Each has a floor socket and a voice socket, and all subjects serve the same ones.

use std::net::{SocketAddr, UdpSocket};
use std::ops::Range;

use anyhow::{Context, Result};
use bytes::BytesMut;
use fc_benches::packets;
use fc_core::Channel;
use fc_core::protect::SendIndexes;
use fc_core::wire::FloorKind;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::socket::{setsockopt, sockopt};

use crate::udp;

pub(crate) fn raise_file_limit() -> Result<()> {
    let (_, hard) = getrlimit(Resource::RLIMIT_NOFILE)?;
    Ok(setrlimit(Resource::RLIMIT_NOFILE, hard, hard)?)
}

pub(crate) struct Crowd {
    clients: Vec<Client>,
    groups: Vec<Range<usize>>,
    /// The kernel notes when each datagram arrives, so it does not matter when it is read.
    pub(super) stamped: bool,
    indexes: SendIndexes,
}

struct Client {
    /// By channel.
    sockets: [UdpSocket; 2],
    addresses: [SocketAddr; 2],
    group: usize,
}

impl Crowd {
    /// For measures of CPU time.
    pub(crate) fn new() -> Self {
        Self {
            clients: Vec::new(),
            groups: Vec::new(),
            stamped: false,
            indexes: SendIndexes::new(),
        }
    }

    /// For measures of delay.
    pub(crate) fn stamped() -> Self {
        Self {
            stamped: true,
            ..Self::new()
        }
    }

    /// Adds groups of one size, and gives their numbers.
    pub(crate) fn add_groups(&mut self, count: usize, members: usize) -> Result<Range<usize>> {
        let numbers = self.groups.len()..self.groups.len() + count;
        for group in numbers.clone() {
            self.groups
                .push(self.clients.len()..self.clients.len() + members);
            for _ in 0..members {
                let sockets = [self.bind()?, self.bind()?];
                let addresses = [sockets[0].local_addr()?, sockets[1].local_addr()?];
                self.clients.push(Client {
                    sockets,
                    addresses,
                    group,
                });
            }
        }
        Ok(numbers)
    }

    fn bind(&self) -> Result<UdpSocket> {
        let socket = udp::bind().context("cannot open a client's socket (see `ulimit -Hn`)")?;
        setsockopt(&socket, sockopt::ReceiveTimestampns, &self.stamped)?;
        Ok(socket)
    }

    /// The clients of each group.
    pub(super) fn groups(&self) -> &[Range<usize>] {
        &self.groups
    }

    pub(super) fn clients(&self) -> usize {
        self.clients.len()
    }

    pub(super) fn group_of(&self, client: usize) -> usize {
        self.clients[client].group
    }

    pub(super) fn addresses(&self, client: usize) -> [SocketAddr; 2] {
        self.clients[client].addresses
    }

    pub(super) fn socket(&self, client: usize, channel: Channel) -> &UdpSocket {
        &self.clients[client].sockets[channel as usize]
    }

    pub(super) fn floor_message(
        &self,
        client: usize,
        kind: FloorKind,
        protected: bool,
    ) -> Result<BytesMut> {
        let mut datagram = packets::floor_message(kind);
        if protected {
            packets::key(client).seal(&self.indexes, &mut datagram, 0)?;
        }
        Ok(datagram)
    }
}
