//! The datagrams of one read from a socket.

use std::net::SocketAddr;
use std::time::Duration;

/// The most datagrams in one system call. A send costs about 5 µs, so this also bounds how long a
/// floor request waits behind voice.
pub(crate) const BATCH: usize = 32;

/// One more than the engine accepts, so that it can tell a truncated datagram.
const BUFFER_LEN: usize = fc_core::Datagram::MAX_LEN + 1;

/// When the kernel took a datagram in, which orders those of different sockets. Where the system
/// does not say, all have the default.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stamp(pub(super) Duration);

#[derive(Clone, Copy)]
pub(super) struct Envelope {
    pub(super) len: usize,
    pub(super) from: SocketAddr,
    pub(super) stamp: Stamp,
}

pub(crate) struct Received<'a> {
    pub(crate) payload: &'a [u8],
    pub(crate) from: SocketAddr,
    pub(crate) stamp: Stamp,
}

pub(crate) struct Batch {
    pub(super) buffers: Box<[[u8; BUFFER_LEN]; BATCH]>,
    /// One for each buffer that is filled.
    pub(super) envelopes: Vec<Envelope>,
    taken: usize,
}

impl Batch {
    pub(crate) fn new() -> Self {
        Self {
            buffers: Box::new([[0; BUFFER_LEN]; BATCH]),
            envelopes: Vec::with_capacity(BATCH),
            taken: 0,
        }
    }

    pub(super) fn clear(&mut self) {
        self.envelopes.clear();
        self.taken = 0;
    }

    /// Otherwise the read has left the socket empty.
    pub(crate) fn is_full(&self) -> bool {
        self.envelopes.len() == BATCH
    }

    pub(crate) fn is_all_taken(&self) -> bool {
        self.taken == self.envelopes.len()
    }

    pub(crate) fn take(&mut self) -> Option<Received<'_>> {
        self.take_until(Stamp(Duration::MAX))
    }

    /// The next datagram, unless it came in after `last`.
    pub(crate) fn take_until(&mut self, last: Stamp) -> Option<Received<'_>> {
        let next = self.envelopes.get(self.taken);
        let &Envelope { len, from, stamp } = next.filter(|next| next.stamp <= last)?;
        let payload = &self.buffers[self.taken][..len];
        self.taken += 1;
        Some(Received {
            payload,
            from,
            stamp,
        })
    }
}
