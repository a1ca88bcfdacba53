//! Datagrams on their way out: what goes first, and what is given up when a socket is full.
//!
//! A payload is copied out of the engine once, whatever the number of its recipients. The engine is
//! then free for the next floor request while a long fan-out is still being sent.

mod fair;

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use fc_core::{Channel, PortPair};

use super::header;
use crate::net::{BATCH, Pair, Port, Writer};
use crate::telemetry::Metrics;
use fair::FairQueue;

/// The most floor datagrams in each place where they wait.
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
    sender: Sender<W>,
    arena: BytesMut,
    floor: FairQueue,
    /// Floor datagrams whose socket was full.
    stalled: BTreeMap<PortPair, Queue>,
    stalled_len: usize,
    voice: Queue,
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
        self.send(pair.socket(channel.into()), datagrams)
    }
}

impl<W: Transport> Outbox<W> {
    pub(super) fn new(writer: W, metrics: Arc<Metrics>) -> Self {
        Self {
            sender: Sender { writer, metrics },
            arena: BytesMut::with_capacity(ARENA_LEN),
            floor: FairQueue::default(),
            stalled: BTreeMap::new(),
            stalled_len: 0,
            voice: Queue::new(),
        }
    }

    pub(super) fn push(
        &mut self,
        pair: &Arc<Pair>,
        channel: Channel,
        payload: &[u8],
        recipients: &[SocketAddr],
    ) {
        if channel == Channel::Media && self.voice.len() + recipients.len() > MAX_VOICE {
            return self.shed(channel, recipients.len());
        }
        if !self.has_work() {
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
        let datagrams = recipients.iter().map(outgoing);
        if channel == Channel::Media {
            return self.voice.extend(datagrams);
        }
        let is_answer = recipients.len() == 1 && !header::is_announcement(&payload);
        for datagram in datagrams {
            if !self.floor.push(datagram, is_answer) {
                self.shed(channel, 1);
            }
        }
    }

    /// Sends an answer without queueing it, unless it would overtake a floor datagram. False if it
    /// has to be pushed.
    pub(super) fn send_at_once(
        &mut self,
        pair: &Pair,
        channel: Channel,
        payload: &[u8],
        recipients: &[SocketAddr],
    ) -> bool {
        let (Channel::Floor, &[to]) = (channel, recipients) else {
            return false;
        };
        let is_clear = self.floor.round().is_empty() && !self.is_stalled();
        is_clear
            && self
                .sender
                .send(pair, channel, [(payload, to)].into_iter())
                .is_some()
    }

    /// Sends the answer to an ICE check from an RTCP port. If it is lost, the client asks again.
    pub(super) fn send_from_rtcp(
        &mut self,
        pair: &Pair,
        payload: &[u8],
        recipients: &[SocketAddr],
    ) {
        for to in recipients {
            let metrics = &self.sender.metrics;
            let counter = match pair.socket(Port::Rtcp).send_to(payload, to) {
                Ok(_) => &metrics.sent,
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => &metrics.shed,
                Err(_) => &metrics.send_errors,
            };
            counter.of(Channel::Media).increment(1);
        }
    }

    fn shed(&self, channel: Channel, datagrams: usize) {
        self.sender
            .metrics
            .shed
            .of(channel)
            .increment(datagrams as u64);
    }

    /// Whether any datagram waits for its turn.
    pub(super) fn has_work(&self) -> bool {
        !(self.floor.round().is_empty() && self.voice.is_empty())
    }

    pub(super) fn waiting(&self, channel: Channel) -> usize {
        match channel {
            Channel::Floor => self.floor.round().len(),
            Channel::Media => self.voice.len(),
        }
    }

    pub(super) fn is_stalled(&self) -> bool {
        self.stalled_len > 0
    }

    /// Deals with up to [`BATCH`] floor datagrams.
    pub(super) fn send_floor(&mut self) {
        let mut budget = BATCH;
        while let Some((ports, run)) = next_run(self.floor.round(), budget) {
            let done = match self.stalled.contains_key(&ports) {
                true => None,
                false => self
                    .sender
                    .send_run(self.floor.round(), run, Channel::Floor),
            };
            for _ in 0..done.unwrap_or(run) {
                if let (Some(outgoing), None) = (self.floor.pop(), done) {
                    self.stall(outgoing);
                }
                budget -= 1;
            }
        }
    }

    fn stall(&mut self, outgoing: Outgoing) {
        if self.stalled_len == MAX_FLOOR {
            return self.shed(Channel::Floor, 1);
        }
        self.stalled
            .entry(outgoing.pair.ports)
            .or_default()
            .push_back(outgoing);
        self.stalled_len += 1;
    }

    /// Tries each full socket again. False if none had room.
    pub(super) fn send_stalled(&mut self) -> bool {
        let before = self.stalled_len;
        self.stalled.retain(|_, queue| {
            let done = self
                .sender
                .send_run(queue, queue.len().min(BATCH), Channel::Floor);
            self.stalled_len -= queue.drain(..done.unwrap_or(0)).len();
            !queue.is_empty()
        });
        self.stalled_len < before
    }

    /// Deals with up to [`BATCH`] voice datagrams. Late voice is useless, so none waits for a full
    /// socket, and none competes with stalled floor messages for the link.
    pub(super) fn send_voice(&mut self) {
        let mut budget = BATCH;
        while let Some((ports, run)) = next_run(&self.voice, budget) {
            let done = match self.stalled.contains_key(&ports) {
                true => None,
                false => self.sender.send_run(&self.voice, run, Channel::Media),
            };
            if done.is_none() {
                self.shed(Channel::Media, run);
            }
            budget -= self.voice.drain(..done.unwrap_or(run)).len();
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

struct Sender<W> {
    writer: W,
    metrics: Arc<Metrics>,
}

impl<W: Transport> Sender<W> {
    /// Sends up to `run` datagrams from the head of `queue`.
    fn send_run(&mut self, queue: &Queue, run: usize, channel: Channel) -> Option<usize> {
        let datagrams = queue
            .range(..run)
            .map(|outgoing| (&outgoing.payload[..], outgoing.to));
        self.send(&queue[0].pair, channel, datagrams)
    }

    /// Makes one system call, and says how many datagrams are dealt with. `None` if the socket is full.
    fn send<'a>(
        &mut self,
        pair: &Pair,
        channel: Channel,
        datagrams: impl Iterator<Item = (&'a [u8], SocketAddr)>,
    ) -> Option<usize> {
        match self.writer.send(pair, channel, datagrams) {
            Ok(sent) => {
                self.metrics.sent.of(channel).increment(sent as u64);
                Some(sent)
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => None,
            // Only the first recipient is unreachable. The next call starts after it.
            Err(_) => {
                self.metrics.send_errors.of(channel).increment(1);
                Some(1)
            }
        }
    }
}

#[cfg(test)]
mod tests;
