//! What the relay asks of a way to send.

use std::io::{self, IoSlice};

use nix::sys::socket::SockaddrIn;

/// The most datagrams that the kernel sends in one call.
pub(super) const MAX_SENDS: usize = 1024;

pub(super) trait Sender {
    /// Sends `payloads[which[n]]` to `recipients[n]`, in order, for at most [`MAX_SENDS`] of them.
    fn send(
        &mut self,
        payloads: &[[IoSlice<'_>; 1]],
        which: &[u8],
        recipients: &[Option<SockaddrIn>],
    ) -> io::Result<()>;
}
