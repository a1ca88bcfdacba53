//! `recvmmsg`, `sendmmsg` and the kernel's time stamps and drop counter.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;

use nix::sys::socket::{
    ControlMessageOwned, MsgFlags, MultiHeaders, RecvMsg, SockaddrStorage, getsockopt, recvmmsg,
    sendmmsg, setsockopt, sockopt,
};
use nix::sys::time::TimeSpec;
use nix::{cmsg_space, getsockopt_impl, libc, sockopt_impl};

use super::batch::{BATCH, Batch, Envelope, Stamp};

/// Reads from sockets of one address family that all [stamp arrivals](stamp_arrivals): the kernel
/// shrinks each header's lengths to what it has used.
pub(crate) struct Reader {
    headers: MultiHeaders<SockaddrStorage>,
}

impl Reader {
    pub(crate) fn new() -> Self {
        let headers = MultiHeaders::preallocate(BATCH, Some(cmsg_space!(TimeSpec)));
        Self { headers }
    }

    /// Fills `batch` anew with the datagrams that wait.
    pub(crate) fn receive(&mut self, socket: &UdpSocket, batch: &mut Batch) {
        batch.clear();
        let mut slices = batch.buffers.each_mut().map(|b| [IoSliceMut::new(b)]);
        let (fd, flags) = (socket.as_raw_fd(), MsgFlags::empty());
        // An unconnected, non-blocking socket fails only when it is empty.
        if let Ok(messages) = recvmmsg(fd, &mut self.headers, &mut slices, flags, None) {
            batch.envelopes.extend(messages.map(|message| Envelope {
                len: message.bytes,
                from: sender(message.address),
                stamp: stamp(&message).unwrap_or_default(),
            }));
        }
    }
}

pub(crate) fn stamp_arrivals(socket: &UdpSocket) -> io::Result<()> {
    Ok(setsockopt(socket, sockopt::ReceiveTimestampns, &true)?)
}

fn stamp(message: &RecvMsg<'_, '_, SockaddrStorage>) -> Option<Stamp> {
    match message.cmsgs().ok()?.next()? {
        ControlMessageOwned::ScmTimestampns(time) => Some(Stamp(time.into())),
        _ => None,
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
