//! One system call per datagram, for systems without `recvmmsg` and `sendmmsg`.

use std::io;
use std::net::{SocketAddr, UdpSocket};

use super::batch::{BATCH, Batch, Envelope, Stamp};

pub(crate) struct Reader;

impl Reader {
    pub(crate) fn new() -> Self {
        Self
    }

    /// Fills `batch` anew with the datagrams that wait.
    pub(crate) fn receive(&mut self, socket: &UdpSocket, batch: &mut Batch) {
        batch.clear();
        for buffer in batch.buffers.iter_mut() {
            let Ok((len, from)) = socket.recv_from(buffer) else {
                break;
            };
            batch.envelopes.push(Envelope {
                len,
                from: (from.ip().to_canonical(), from.port()).into(),
                stamp: Stamp::default(),
            });
        }
    }
}

/// Without stamps, all voice that waits counts as earlier than a floor message.
pub(crate) fn stamp_arrivals(_: &UdpSocket) -> io::Result<()> {
    Ok(())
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
