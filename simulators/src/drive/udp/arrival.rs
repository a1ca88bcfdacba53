//! Datagrams that were read, until they can be put in the order in which they were sent.

use std::net::{IpAddr, SocketAddr};
use std::ops::Range;
use std::time::Duration;

pub(super) const DATAGRAM_ROOM: usize = 2048;

#[derive(Clone, Copy, Debug)]
pub(super) struct Arrival<'a> {
    pub(super) from: SocketAddr,
    /// Present on a socket that has many addresses.
    pub(super) to: Option<IpAddr>,
    /// The Unix time at which the kernel got it.
    pub(super) stamp: Option<Duration>,
    pub(super) payload: &'a [u8],
}

#[derive(Clone, Debug)]
pub(super) struct Held {
    /// On the run's clock.
    pub(super) at: Duration,
    pub(super) from: SocketAddr,
    pub(super) to: SocketAddr,
    payload: Range<usize>,
}

#[derive(Debug, Default)]
pub(super) struct Inbox {
    held: Vec<Held>,
    octets: Vec<u8>,
    spare: Vec<u8>,
}

impl Inbox {
    pub(super) fn is_empty(&self) -> bool {
        self.held.is_empty()
    }

    pub(super) fn hold(&mut self, at: Duration, from: SocketAddr, to: SocketAddr, payload: &[u8]) {
        let start = self.octets.len();
        self.octets.extend_from_slice(payload);
        self.held.push(Held {
            at,
            from,
            to,
            payload: start..self.octets.len(),
        });
    }

    /// Hands over what came up to `watermark`, the earliest first.
    ///
    /// Every control socket has been emptied since then, so no earlier message is still unread.
    pub(super) fn release(&mut self, watermark: Duration, mut take: impl FnMut(&Held, &[u8])) {
        self.held.sort_by_key(|held| held.at);
        self.spare.clear();
        self.held.retain_mut(|held| {
            let payload = &self.octets[held.payload.clone()];
            if held.at <= watermark {
                take(held, payload);
                return false;
            }
            held.payload = self.spare.len()..self.spare.len() + payload.len();
            self.spare.extend_from_slice(payload);
            true
        });
        std::mem::swap(&mut self.octets, &mut self.spare);
    }
}
