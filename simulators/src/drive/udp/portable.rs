//! Plain socket calls, for systems other than Linux.

use std::io;
use std::net::{IpAddr, SocketAddr};

use mio::net::UdpSocket;
use socket2::Socket;

use super::arrival::{Arrival, DATAGRAM_ROOM};

pub(super) fn claim_loopback(_: &Socket) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(super) fn ask_for_time_stamps(_: &Socket) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(super) fn await_time_stamps(_: &mut Reader, _: &UdpSocket, _: SocketAddr) -> bool {
    false
}

pub(super) struct Reader(Vec<u8>);

impl Reader {
    pub(super) fn new() -> Self {
        Self(vec![0; DATAGRAM_ROOM])
    }

    /// Reads one datagram. Says whether more may be waiting.
    pub(super) fn read(
        &mut self,
        socket: &UdpSocket,
        mut take: impl FnMut(Arrival<'_>),
    ) -> io::Result<bool> {
        let (len, from) = socket.recv_from(&mut self.0)?;
        take(Arrival {
            from,
            to: None,
            stamp: None,
            payload: &self.0[..len],
        });
        Ok(true)
    }
}

pub(super) fn send_from(
    socket: &UdpSocket,
    _: IpAddr,
    to: SocketAddr,
    payload: &[u8],
) -> io::Result<usize> {
    socket.send_to(payload, to)
}

pub(super) fn drops(_: &[UdpSocket]) -> Option<u64> {
    None
}
