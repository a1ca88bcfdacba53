//! One socket that stands for more clients than a process can have sockets for.

use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use fc_benches::packets::floor_kind;
use fc_core::wire::FloorKind;
use nix::sys::socket::{MsgFlags, setsockopt, sockopt};
use socket2::{Domain, Socket, Type};

use crate::udp::{self, BATCH, Reader};

/// Receives for its port on every loopback address, and on nothing but the loopback interface.
pub(crate) struct Sink {
    socket: UdpSocket,
    port: u16,
    stamped: bool,
}

impl Sink {
    pub(crate) fn new(stamped: bool) -> Result<Self> {
        let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
        socket
            .bind_device(Some(b"lo"))
            .context("cannot bind to the loopback interface")?;
        socket.set_recv_buffer_size(udp::SOCKET_BUFFER)?;
        socket.bind(&SocketAddr::from((Ipv4Addr::UNSPECIFIED, 0)).into())?;
        setsockopt(&socket, sockopt::ReceiveTimestampns, &stamped)?;
        let socket = UdpSocket::from(socket);
        Ok(Self {
            port: socket.local_addr()?.port(),
            socket,
            stamped,
        })
    }

    /// The floor and voice address of a client.
    pub(super) fn addresses(&self, client: usize) -> [SocketAddr; 2] {
        let first = Ipv4Addr::new(127, 1, 0, 0).to_bits() + 2 * client as u32;
        [first, first + 1].map(|ip| (Ipv4Addr::from_bits(ip), self.port).into())
    }

    /// Empties the socket, calls `trigger`, and says how long after it each of the next `count`
    /// Floor Idle arrived. The sink must be stamped.
    pub(crate) fn time_idles(
        &self,
        count: usize,
        trigger: impl FnOnce() -> Result<()>,
    ) -> Result<Vec<Duration>> {
        let mut reader = Reader::new(self.stamped);
        reader.discard(&self.socket)?;
        let drops = self.drops()?;
        let (started, origin) = (Instant::now(), udp::wall_clock());
        trigger()?;
        let mut delays = Vec::with_capacity(count + BATCH);
        while delays.len() < count {
            ensure!(
                started.elapsed().as_secs() < 20,
                "{} of {count} Floor Idle arrived",
                delays.len()
            );
            for received in reader.read(&self.socket, MsgFlags::MSG_DONTWAIT)? {
                ensure!(
                    floor_kind(received.payload) == Some(FloorKind::Idle),
                    "not a Floor Idle"
                );
                delays.push(
                    received
                        .arrival
                        .context("no arrival stamp")?
                        .saturating_sub(origin),
                );
            }
        }
        delays.truncate(count);
        // A later repeat would have been counted in place of a lost one.
        ensure!(self.drops()? == drops, "the sink overflowed");
        Ok(delays)
    }

    /// The datagrams that the kernel has dropped at this socket.
    fn drops(&self) -> Result<u64> {
        let (table, address) = (
            std::fs::read_to_string("/proc/net/udp")?,
            format!(" 00000000:{:04X} ", self.port),
        );
        let row = table.lines().find(|row| row.contains(&address));
        let drops = row.and_then(|row| row.split_whitespace().last());
        Ok(drops
            .context("the kernel does not list the sink")?
            .parse()?)
    }
}
