//! Loopback sockets and batched reads, for the baselines and the load generator.

use std::io::{self, IoSliceMut};
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::time::{Duration, SystemTime};

use nix::errno::Errno;
use nix::sys::socket::{
    ControlMessageOwned, MsgFlags, MultiHeaders, RecvMsg, SockaddrIn, recvmmsg,
};
use nix::sys::time::TimeSpec;
use socket2::SockRef;

/// The most datagrams in one read, as in the server.
pub(crate) const BATCH: usize = 32;
/// What the server asks for by default.
pub(crate) const SOCKET_BUFFER: usize = 4 << 20;
const BUFFER_LEN: usize = 256;

pub(crate) fn loopback(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}

/// A socket on a free loopback port.
pub(crate) fn bind() -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind(loopback(0))?;
    SockRef::from(&socket).set_recv_buffer_size(SOCKET_BUFFER)?;
    SockRef::from(&socket).set_send_buffer_size(SOCKET_BUFFER)?;
    Ok(socket)
}

/// The present, on the clock of the kernel's arrival stamps.
pub(crate) fn wall_clock() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

pub(crate) struct Received<'a> {
    pub(crate) payload: &'a [u8],
    pub(crate) from_port: u16,
    /// When the kernel took it in, if the socket has arrival stamps.
    pub(crate) arrival: Option<Duration>,
}

pub(crate) struct Reader {
    headers: MultiHeaders<SockaddrIn>,
    buffers: Box<[[u8; BUFFER_LEN]; BATCH]>,
    filled: Vec<(usize, u16, Option<Duration>)>,
}

impl Reader {
    /// `stamped` must hold for every socket that it reads, or for none.
    pub(crate) fn new(stamped: bool) -> Self {
        Self {
            headers: MultiHeaders::preallocate(BATCH, stamped.then(|| nix::cmsg_space!(TimeSpec))),
            buffers: Box::new([[0; BUFFER_LEN]; BATCH]),
            filled: Vec::with_capacity(BATCH),
        }
    }

    /// Up to [`BATCH`] datagrams. Fewer means that the socket is empty.
    pub(crate) fn read(
        &mut self,
        socket: &UdpSocket,
        flags: MsgFlags,
    ) -> io::Result<impl ExactSizeIterator<Item = Received<'_>>> {
        self.filled.clear();
        let mut slices = self
            .buffers
            .each_mut()
            .map(|buffer| [IoSliceMut::new(buffer)]);
        match recvmmsg(
            socket.as_raw_fd(),
            &mut self.headers,
            &mut slices,
            flags,
            None,
        ) {
            Ok(messages) => self.filled.extend(messages.map(|message| {
                let port = message.address.map_or(0, |address| address.port());
                (message.bytes, port, arrival(&message))
            })),
            Err(Errno::EAGAIN | Errno::EINTR) => {}
            Err(error) => return Err(error.into()),
        }
        let filled = self.buffers.iter().zip(&self.filled);
        Ok(filled.map(|(buffer, &(len, from_port, arrival))| Received {
            payload: &buffer[..len],
            from_port,
            arrival,
        }))
    }

    /// Throws away what a socket holds.
    pub(crate) fn discard(&mut self, socket: &UdpSocket) -> io::Result<()> {
        while self.read(socket, MsgFlags::MSG_DONTWAIT)?.len() == BATCH {}
        Ok(())
    }
}

fn arrival(message: &RecvMsg<'_, '_, SockaddrIn>) -> Option<Duration> {
    match message.cmsgs().ok()?.next()? {
        ControlMessageOwned::ScmTimestampns(time) => Some(time.into()),
        _ => None,
    }
}
