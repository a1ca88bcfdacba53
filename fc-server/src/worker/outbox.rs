//! Datagrams on their way out: what goes first, and what is given up when a socket is full.
//!
//! A payload is copied out of the engine once, whatever the number of its recipients. The engine is
//! then free for the next floor request while a long fan-out is still being sent.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use fc_core::{Channel, PortPair};

use crate::net::{BATCH, Pair, Writer};
use crate::telemetry::Metrics;

/// The most floor datagrams that wait for their turn, and the most that wait for a full socket.
const MAX_FLOOR: usize = 1 << 17;
/// The most voice datagrams that wait for their turn: about a third of a second of sending.
const MAX_VOICE: usize = 1 << 16;
const ARENA_LEN: usize = 64 << 10;

struct Outgoing {
    pair: Arc<Pair>,
    payload: Bytes,
    to: SocketAddr,
}

type Queue = VecDeque<Outgoing>;

pub(super) struct Outbox<W = Writer> {
    writer: W,
    arena: BytesMut,
    floor: Queue,
    /// How many at the head of `floor` are answers to one client, which go before fan-outs.
    answers: usize,
    /// Who has a datagram behind the answers. An answer must not overtake an earlier message to the
    /// same client, or an old Floor Taken would follow its Floor Granted.
    behind: Recipients,
    /// Floor datagrams whose socket was full.
    stalled: BTreeMap<PortPair, Queue>,
    stalled_len: usize,
    voice: Queue,
    metrics: Arc<Metrics>,
}

/// The system call, so that tests can stand in for a full socket.
pub(super) trait Transport {
    fn send<'a>(
        &mut self,
        pair: &Pair,
        channel: Channel,
        datagrams: impl Iterator<Item = (&'a [u8], SocketAddr)>,
    ) -> io::Result<usize>;
}

impl Transport for Writer {
    fn send<'a>(
        &mut self,
        pair: &Pair,
        channel: Channel,
        datagrams: impl Iterator<Item = (&'a [u8], SocketAddr)>,
    ) -> io::Result<usize> {
        self.send(pair.socket(channel), datagrams)
    }
}

impl<W: Transport> Outbox<W> {
    pub(super) fn new(writer: W, metrics: Arc<Metrics>) -> Self {
        Self {
            writer,
            arena: BytesMut::with_capacity(ARENA_LEN),
            floor: Queue::new(),
            answers: 0,
            behind: Recipients([0; _]),
            stalled: BTreeMap::new(),
            stalled_len: 0,
            voice: Queue::new(),
            metrics,
        }
    }

    pub(super) fn push(
        &mut self,
        pair: &Arc<Pair>,
        channel: Channel,
        payload: &[u8],
        recipients: &[SocketAddr],
    ) {
        let room = match channel {
            Channel::Floor => MAX_FLOOR - self.floor.len(),
            Channel::Media => MAX_VOICE - self.voice.len(),
        };
        if recipients.len() > room {
            return self.shed(channel, recipients.len());
        }
        if self.floor.is_empty() && self.voice.is_empty() {
            // Rewinds the arena, unless a stalled datagram still points into it.
            let _ = self.arena.try_reclaim(ARENA_LEN);
        }
        self.arena.extend_from_slice(payload);
        let payload = self.arena.split().freeze();
        let outgoing = |&to| Outgoing {
            pair: Arc::clone(pair),
            payload: payload.clone(),
            to,
        };
        match (channel, recipients) {
            (Channel::Media, _) => self.voice.extend(recipients.iter().map(outgoing)),
            (Channel::Floor, [only]) if !self.behind.may_contain(only) => {
                self.floor.insert(self.answers, outgoing(only));
                self.answers += 1;
            }
            (Channel::Floor, _) => {
                recipients.iter().for_each(|to| self.behind.insert(to));
                self.floor.extend(recipients.iter().map(outgoing));
            }
        }
    }

    fn shed(&self, channel: Channel, datagrams: usize) {
        self.metrics.shed.of(channel).increment(datagrams as u64);
    }

    /// Whether any datagram waits for its turn.
    pub(super) fn has_work(&self) -> bool {
        !(self.floor.is_empty() && self.voice.is_empty())
    }

    pub(super) fn waiting(&self, channel: Channel) -> usize {
        match channel {
            Channel::Floor => self.floor.len(),
            Channel::Media => self.voice.len(),
        }
    }

    pub(super) fn is_stalled(&self) -> bool {
        self.stalled_len > 0
    }

    /// Deals with up to [`BATCH`] floor datagrams.
    pub(super) fn send_floor(&mut self) {
        let mut budget = BATCH;
        while let Some((ports, run)) = next_run(&self.floor, budget) {
            let done = match self.stalled.contains_key(&ports) {
                true => None,
                false => send(
                    &mut self.writer,
                    &mut self.floor,
                    run,
                    Channel::Floor,
                    &self.metrics,
                ),
            };
            let done = done.unwrap_or_else(|| self.stall(ports, run));
            self.answers = self.answers.saturating_sub(done);
            budget -= done;
            if self.floor.is_empty() {
                self.behind.0.fill(0);
            }
        }
    }

    fn stall(&mut self, ports: PortPair, run: usize) -> usize {
        let kept = run.min(MAX_FLOOR - self.stalled_len);
        self.stalled
            .entry(ports)
            .or_default()
            .extend(self.floor.drain(..run).take(kept));
        self.stalled_len += kept;
        self.shed(Channel::Floor, run - kept);
        run
    }

    /// Tries each full socket again.
    pub(super) fn send_stalled(&mut self) {
        self.stalled.retain(|_, queue| {
            for _ in 0..8 {
                let Some((_, run)) = next_run(queue, BATCH) else {
                    break;
                };
                let Some(done) = send(&mut self.writer, queue, run, Channel::Floor, &self.metrics)
                else {
                    break;
                };
                self.stalled_len -= done;
            }
            !queue.is_empty()
        });
    }

    /// Deals with up to [`BATCH`] voice datagrams. Late voice is useless, so none waits for a full
    /// socket, and none competes with stalled floor messages for the link.
    pub(super) fn send_voice(&mut self) {
        let mut budget = BATCH;
        while let Some((ports, run)) = next_run(&self.voice, budget) {
            let done = match self.stalled.contains_key(&ports) {
                true => None,
                false => send(
                    &mut self.writer,
                    &mut self.voice,
                    run,
                    Channel::Media,
                    &self.metrics,
                ),
            };
            budget -= done.unwrap_or_else(|| {
                self.shed(Channel::Media, run);
                self.voice.drain(..run).len()
            });
        }
    }
}

/// The pair of the first datagram, and how many in a row leave by it.
fn next_run(queue: &Queue, most: usize) -> Option<(PortPair, usize)> {
    let first = &queue.front().filter(|_| most > 0)?.pair;
    let same = |outgoing: &&Outgoing| Arc::ptr_eq(&outgoing.pair, first);
    Some((
        first.ports,
        queue.iter().take(most).take_while(same).count(),
    ))
}

/// Sends from the head of `queue` with one system call, and says how many left the queue.
/// `None` if the socket is full.
fn send(
    writer: &mut impl Transport,
    queue: &mut Queue,
    run: usize,
    channel: Channel,
    metrics: &Metrics,
) -> Option<usize> {
    let datagrams = queue
        .range(..run)
        .map(|outgoing| (&outgoing.payload[..], outgoing.to));
    let done = match writer.send(&queue[0].pair, channel, datagrams) {
        Ok(sent) => {
            metrics.sent.of(channel).increment(sent as u64);
            sent
        }
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => return None,
        // Only the first recipient is unreachable. The next call starts after it.
        Err(_) => {
            metrics.send_errors.of(channel).increment(1);
            1
        }
    };
    Some(queue.drain(..done).len())
}

/// A set of addresses that may claim to hold one that it does not.
struct Recipients([u64; 128]);

impl Recipients {
    fn place(address: &SocketAddr) -> (usize, u64) {
        let [.., a, b] = match address.ip() {
            IpAddr::V4(ip) => ip.to_ipv6_mapped().segments(),
            IpAddr::V6(ip) => ip.segments(),
        };
        let key = u64::from(a) << 32 | u64::from(b) << 16 | u64::from(address.port());
        let hash = key.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        ((hash >> 57) as usize, 1 << (hash >> 51 & 63))
    }

    fn insert(&mut self, address: &SocketAddr) {
        let (word, bit) = Self::place(address);
        self.0[word] |= bit;
    }

    fn may_contain(&self, address: &SocketAddr) -> bool {
        let (word, bit) = Self::place(address);
        self.0[word] & bit != 0
    }
}

#[cfg(test)]
mod tests;
