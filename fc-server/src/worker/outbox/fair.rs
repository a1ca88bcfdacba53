//! The order of floor datagrams: each client's in sequence, and the clients in turn.
//!
//! A client that floods a large call with requests and releases thus delays another call's messages
//! by one round of its listeners at most, and its answers not at all.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::net::SocketAddr;

use fc_core::PortPair;
use foldhash::HashMap;

use super::{MAX_FLOOR, Outgoing, Queue};

/// The most datagrams that wait behind a client's first.
pub(super) const MAX_BEHIND: usize = 256;
/// Emptied queues that are kept, so that a client's second datagram needs no allocation.
const SPARES: usize = 1024;

#[derive(Default)]
pub(super) struct FairQueue {
    /// The first datagram of each client.
    round: Queue,
    /// How many at the head of `round` are answers to one client, which go before fan-outs.
    answers: usize,
    /// The rest, with an entry for every client in `round`.
    behind: HashMap<(PortPair, SocketAddr), Queue>,
    behind_len: usize,
    spares: Vec<Queue>,
}

impl FairQueue {
    pub(super) fn round(&self) -> &Queue {
        &self.round
    }

    /// False if a datagram had to go. That is the client's oldest, whose news is the most stale.
    pub(super) fn push(&mut self, outgoing: Outgoing, is_answer: bool) -> bool {
        match self.behind.entry((outgoing.pair.ports, outgoing.to)) {
            Entry::Vacant(_) if self.round.len() >= MAX_FLOOR => false,
            Entry::Vacant(client) => {
                client.insert(VecDeque::new());
                let place = if is_answer {
                    self.answers
                } else {
                    self.round.len()
                };
                self.round.insert(place, outgoing);
                self.answers += usize::from(is_answer);
                true
            }
            Entry::Occupied(client) => {
                let queue = client.into_mut();
                if queue.capacity() == 0 {
                    *queue = self.spares.pop().unwrap_or_default();
                }
                let is_full = queue.len() >= MAX_BEHIND || self.behind_len >= MAX_FLOOR;
                let dropped = is_full && queue.pop_front().is_some();
                queue.push_back(outgoing);
                self.behind_len += usize::from(!dropped);
                !dropped
            }
        }
    }

    /// Takes the head of the round. Its client's next datagram joins the tail.
    pub(super) fn pop(&mut self) -> Option<Outgoing> {
        let outgoing = self.round.pop_front()?;
        self.answers = self.answers.saturating_sub(1);
        if let Entry::Occupied(mut client) = self.behind.entry((outgoing.pair.ports, outgoing.to)) {
            if let Some(next) = client.get_mut().pop_front() {
                self.round.push_back(next);
                self.behind_len -= 1;
            } else {
                let queue = client.remove();
                if queue.capacity() > 0 && self.spares.len() < SPARES {
                    self.spares.push(queue);
                }
            }
        }
        Some(outgoing)
    }
}
