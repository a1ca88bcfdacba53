//! Registering a socket with tokio's reactor for reading only. This is the crate's only `unsafe`.
//!
//! `tokio::net::UdpSocket` always asks for write readiness too, and then every datagram that leaves
//! wakes its thread.

use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;

use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::{Pair, Port};

/// One socket of a pair, which it keeps open.
pub(crate) struct PairSocket(Arc<Pair>, Port);

impl AsRawFd for PairSocket {
    fn as_raw_fd(&self) -> RawFd {
        self.0.socket(self.1).as_raw_fd()
    }
}

#[expect(unsafe_code, reason = "tokio has no safe way to choose the interest")]
pub(crate) fn watch(pair: &Arc<Pair>, port: Port) -> io::Result<AsyncFd<PairSocket>> {
    let socket = PairSocket(Arc::clone(pair), port);
    // SAFETY: a pair's sockets are neither closed nor replaced while it lives, and `socket` owns it.
    Ok(unsafe { AsyncFd::register_with_interest(socket, Interest::READABLE) }?)
}
