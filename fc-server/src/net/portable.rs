//! One system call per datagram, for systems without `recvmmsg` and `sendmmsg`.

use std::io;
use std::net::{SocketAddr, UdpSocket};

use super::{BATCH, BUFFER_LEN};

pub(crate) struct Reader {
    datagrams: Vec<(Vec<u8>, SocketAddr)>,
}

impl Reader {
    pub(crate) fn new() -> Self {
        let datagrams = vec![(Vec::new(), ([0, 0, 0, 0], 0).into()); BATCH];
        Self { datagrams }
    }

    /// Up to [`BATCH`] waiting datagrams. Fewer means that the socket is empty.
    pub(crate) fn receive(
        &mut self,
        socket: &UdpSocket,
    ) -> impl ExactSizeIterator<Item = (&[u8], SocketAddr)> {
        let mut count = 0;
        for (payload, sender) in &mut self.datagrams {
            payload.resize(BUFFER_LEN, 0);
            let Ok((len, from)) = socket.recv_from(payload) else {
                break;
            };
            payload.truncate(len);
            *sender = (from.ip().to_canonical(), from.port()).into();
            count += 1;
        }
        let received = self.datagrams[..count].iter();
        received.map(|(payload, from)| (payload.as_slice(), *from))
    }
}

pub(crate) struct Writer;

impl Writer {
    pub(crate) fn new() -> Self {
        Self
    }

    /// Sends up to [`BATCH`] datagrams, and says how many went. An error concerns the first.
    pub(crate) fn send<'a>(
        &mut self,
        socket: &UdpSocket,
        datagrams: impl Iterator<Item = (&'a [u8], SocketAddr)>,
    ) -> io::Result<usize> {
        let is_ipv6 = socket.local_addr()?.is_ipv6();
        let mut sent = 0;
        for (payload, mut to) in datagrams.take(BATCH) {
            if let (SocketAddr::V4(v4), true) = (to, is_ipv6) {
                to.set_ip(v4.ip().to_ipv6_mapped().into());
            }
            match socket.send_to(payload, to) {
                Ok(_) => sent += 1,
                Err(error) if sent == 0 => return Err(error),
                Err(_) => break,
            }
        }
        Ok(sent)
    }
}

/// Only Linux counts drops for each socket.
pub(crate) fn kernel_drops(_: &UdpSocket) -> u32 {
    0
}
