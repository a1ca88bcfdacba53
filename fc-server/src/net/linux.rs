//! `recvmmsg`, `sendmmsg` and the kernel's drop counter.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;

use nix::sys::socket::{MsgFlags, MultiHeaders, SockaddrStorage, getsockopt, recvmmsg, sendmmsg};
use nix::{getsockopt_impl, libc, sockopt_impl};

use super::{BATCH, BUFFER_LEN};

/// Reads from sockets of one address family: the kernel shrinks each header's address length.
pub(crate) struct Reader {
    headers: MultiHeaders<SockaddrStorage>,
    buffers: Box<[[u8; BUFFER_LEN]; BATCH]>,
    received: Vec<(usize, SocketAddr)>,
}

impl Reader {
    pub(crate) fn new() -> Self {
        Self {
            headers: MultiHeaders::preallocate(BATCH, None),
            buffers: Box::new([[0; BUFFER_LEN]; BATCH]),
            received: Vec::with_capacity(BATCH),
        }
    }

    /// Up to [`BATCH`] waiting datagrams. Fewer means that the socket is empty.
    pub(crate) fn receive(
        &mut self,
        socket: &UdpSocket,
    ) -> impl ExactSizeIterator<Item = (&[u8], SocketAddr)> {
        self.received.clear();
        let mut slices = self.buffers.each_mut().map(|b| [IoSliceMut::new(b)]);
        let (fd, flags) = (socket.as_raw_fd(), MsgFlags::empty());
        // An unconnected, non-blocking socket fails only when it is empty.
        if let Ok(messages) = recvmmsg(fd, &mut self.headers, &mut slices, flags, None) {
            let messages = messages.map(|message| (message.bytes, sender(message.address)));
            self.received.extend(messages);
        }
        let filled = self.buffers.iter().zip(&self.received);
        filled.map(|(buffer, &(len, from))| (&buffer[..len], from))
    }
}

/// A dual-stack socket reports IPv4 senders as IPv6, and the engine knows them as IPv4.
fn sender(address: Option<SockaddrStorage>) -> SocketAddr {
    let address = address.as_ref();
    if let Some(v4) = address.and_then(SockaddrStorage::as_sockaddr_in) {
        return (v4.ip(), v4.port()).into();
    }
    match address.and_then(SockaddrStorage::as_sockaddr_in6) {
        Some(v6) => (v6.ip().to_canonical(), v6.port()).into(),
        None => ([0, 0, 0, 0], 0).into(),
    }
}

pub(crate) struct Writer {
    headers: MultiHeaders<SockaddrStorage>,
    recipients: Vec<Option<SockaddrStorage>>,
}

impl Writer {
    pub(crate) fn new() -> Self {
        Self {
            headers: MultiHeaders::preallocate(BATCH, None),
            recipients: Vec::with_capacity(BATCH),
        }
    }

    /// Sends up to [`BATCH`] datagrams, and says how many went. An error concerns the first.
    pub(crate) fn send<'a>(
        &mut self,
        socket: &UdpSocket,
        datagrams: impl Iterator<Item = (&'a [u8], SocketAddr)>,
    ) -> io::Result<usize> {
        self.recipients.clear();
        let mut slices = [[IoSlice::new(&[])]; BATCH];
        for (slice, (payload, to)) in slices.iter_mut().zip(datagrams) {
            *slice = [IoSlice::new(payload)];
            self.recipients.push(Some(to.into()));
        }
        let (fd, flags) = (socket.as_raw_fd(), MsgFlags::empty());
        Ok(sendmmsg(fd, &mut self.headers, &slices, &self.recipients, [], flags)?.count())
    }
}

mod option {
    use super::{getsockopt_impl, libc, sockopt_impl};

    sockopt_impl!(
        MemInfo,
        GetOnly,
        libc::SOL_SOCKET,
        libc::SO_MEMINFO,
        [u32; 9]
    );
}

/// How many datagrams the kernel has dropped at this socket, mostly for want of buffer.
pub(crate) fn kernel_drops(socket: &UdpSocket) -> u32 {
    getsockopt(socket, option::MemInfo).map_or(0, |info| info[libc::SK_MEMINFO_DROPS as usize])
}
