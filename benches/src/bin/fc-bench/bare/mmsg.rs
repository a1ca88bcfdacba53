//! Sending with `sendmmsg`.

use std::io::{self, IoSlice};
use std::net::UdpSocket;
use std::os::fd::AsRawFd;

use nix::sys::socket::{MsgFlags, MultiHeaders, SockaddrIn, sendmmsg};

use super::sender::{MAX_SENDS, Sender};

pub(super) struct Mmsg<'a> {
    socket: &'a UdpSocket,
    headers: MultiHeaders<SockaddrIn>,
}

impl<'a> Mmsg<'a> {
    pub(super) fn new(socket: &'a UdpSocket) -> Self {
        Self {
            socket,
            headers: MultiHeaders::preallocate(MAX_SENDS, None),
        }
    }
}

impl Sender for Mmsg<'_> {
    fn send(
        &mut self,
        payloads: &[[IoSlice<'_>; 1]],
        which: &[u8],
        recipients: &[Option<SockaddrIn>],
    ) -> io::Result<()> {
        let (fd, mut sent) = (self.socket.as_raw_fd(), 0);
        while sent < which.len() {
            let slices = which[sent..]
                .iter()
                .map(|&index| &payloads[usize::from(index)]);
            let rest = &recipients[sent..];
            sent += sendmmsg(fd, &mut self.headers, slices, rest, [], MsgFlags::empty())?.count();
        }
        Ok(())
    }
}
