//! Datagrams that one worker has read for a session which is in another worker's call.

use std::net::SocketAddr;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::Context;

use fc_core::{Channel, Datagram, PortPair};
use futures_util::task::AtomicWaker;

use crate::sync::lock;

/// The most datagrams that wait for one worker. Voice leaves a quarter of that to floor messages.
const MAX_WAITING: usize = 4096;

#[derive(Clone, Copy)]
struct Envelope {
    ports: PortPair,
    channel: Channel,
    rtcp: bool,
    from: SocketAddr,
    start: usize,
    end: usize,
}

/// Datagrams in their order of arrival. Its buffers are reused, so nothing is allocated.
#[derive(Default)]
pub(super) struct Redirected {
    octets: Vec<u8>,
    envelopes: Vec<Envelope>,
    taken: usize,
}

impl Redirected {
    pub(super) fn is_empty(&self) -> bool {
        self.taken == self.envelopes.len()
    }

    pub(super) fn take(&mut self) -> Option<Datagram<'_>> {
        let next = *self.envelopes.get(self.taken)?;
        self.taken += 1;
        let datagram = Datagram::new(next.channel, next.from, &self.octets[next.start..next.end]);
        Some(datagram.with_ports(next.ports).with_rtcp(next.rtcp))
    }
}

/// Where other workers leave datagrams for one.
#[derive(Default)]
pub(crate) struct Inbox {
    waiting: Mutex<Redirected>,
    /// Spares the lock to a worker that is sent nothing.
    has_datagrams: AtomicBool,
    worker: AtomicWaker,
}

impl Inbox {
    /// False if there is no room.
    pub(super) fn push(&self, datagram: &Datagram<'_>) -> bool {
        let room = match datagram.channel {
            Channel::Floor => MAX_WAITING,
            Channel::Media => MAX_WAITING / 4 * 3,
        };
        let mut waiting = lock(&self.waiting);
        if waiting.envelopes.len() >= room {
            return false;
        }
        let start = waiting.octets.len();
        waiting.octets.extend_from_slice(datagram.payload);
        waiting.envelopes.push(Envelope {
            ports: datagram.ports,
            channel: datagram.channel,
            rtcp: datagram.rtcp,
            from: datagram.from,
            start,
            end: start + datagram.payload.len(),
        });
        drop(waiting);
        if !self.has_datagrams.swap(true, Ordering::AcqRel) {
            self.worker.wake();
        }
        true
    }

    /// Has the next datagram wake `cx`, and exchanges `mine`, once it is empty, for what waits.
    pub(super) fn poll(&self, cx: &Context<'_>, mine: &mut Redirected) {
        self.worker.register(cx.waker());
        if mine.is_empty() && self.has_datagrams.swap(false, Ordering::AcqRel) {
            mine.octets.clear();
            mine.envelopes.clear();
            mine.taken = 0;
            std::mem::swap(mine, &mut lock(&self.waiting));
        }
    }
}
