//! Datagrams and events that wait for the host. A payload is stored once, however many get it.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::ops::Range;
use std::slice;

use bytes::BytesMut;

use super::Port;
use super::sealing::{Key, Sealer};
use crate::api::{Event, PortPair, Transmit};
use crate::units::Ssrc;
use crate::wire::rtp::Header;
use crate::wire::tunnel;

const MAX_UNDRAINED_BYTES: usize = 64 << 20;
const MAX_UNREAD_EVENTS: usize = 1 << 20;
const TUNNEL_INNER_TTL: u8 = 64;
const RTCP_SSRC: Range<usize> = 4..8;

/// Octets in the outbox.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Payload {
    start: usize,
    end: usize,
}

impl Payload {
    fn range(self) -> Range<usize> {
        self.start..self.end
    }
}

/// A payload, and a run of the outbox's recipients.
#[derive(Debug)]
struct Batch {
    payload: Payload,
    ports: PortPair,
    port: Port,
    recipients: Range<usize>,
}

/// A place among the outbox's batches.
#[derive(Clone, Copy)]
pub(crate) struct Mark(usize);

#[derive(Debug, Default)]
pub(crate) struct Outbox {
    bytes: BytesMut,
    batches: Vec<Batch>,
    recipients: Vec<SocketAddr>,
    events: VecDeque<Event>,
    pub(crate) sealer: Sealer,
    pub(crate) lost_datagrams: u64,
    pub(crate) lost_events: u64,
}

impl Outbox {
    /// Stores a message, unless it cannot be encoded.
    pub(crate) fn encode<E>(
        &mut self,
        write: impl FnOnce(&mut BytesMut) -> Result<(), E>,
    ) -> Option<Payload> {
        let start = self.bytes.len();
        if write(&mut self.bytes).is_err() {
            self.bytes.truncate(start);
            return None;
        }
        let end = self.bytes.len();
        Some(Payload { start, end })
    }

    pub(crate) fn store(&mut self, octets: &[u8]) -> Payload {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(octets);
        let end = self.bytes.len();
        Payload { start, end }
    }

    fn duplicate(&mut self, payload: Payload) -> Payload {
        let start = self.bytes.len();
        let end = start + payload.range().len();
        self.bytes.resize(end, 0);
        self.bytes.copy_within(payload.range(), start);
        Payload { start, end }
    }

    /// A copy of an RTP packet with another header.
    pub(crate) fn with_header(&mut self, rtp: Payload, header: Header) -> Payload {
        let copy = self.duplicate(rtp);
        self.set_header(copy, header);
        copy
    }

    pub(crate) fn set_header(&mut self, rtp: Payload, header: Header) {
        header.write(&mut self.bytes[rtp.range()]);
    }

    /// A message as one peer wants it: under its header SSRC, and sealed with its key.
    pub(crate) fn personalised(
        &mut self,
        message: Payload,
        ssrc: Option<Ssrc>,
        key: Option<&Key>,
    ) -> Option<Payload> {
        if ssrc.is_none() && key.is_none() {
            return Some(message);
        }
        let Payload { start, .. } = self.duplicate(message);
        if let Some(ssrc) = ssrc {
            self.bytes[start..][RTCP_SSRC].copy_from_slice(&ssrc.0.to_be_bytes());
        }
        if key.is_some_and(|key| !self.sealer.seal(key, &mut self.bytes, start)) {
            self.lost_datagrams += 1;
            return None;
        }
        let end = self.bytes.len();
        Some(Payload { start, end })
    }

    /// A payload inside the IP and UDP headers of an MB2-U tunnel.
    pub(crate) fn tunnelled(
        &mut self,
        payload: Payload,
        source: SocketAddr,
        destination: SocketAddr,
    ) -> Option<Payload> {
        self.encode(|bytes| {
            tunnel::encapsulate(
                bytes,
                source,
                destination,
                TUNNEL_INNER_TTL,
                payload.range(),
            )
        })
    }

    #[inline]
    pub(crate) fn send(&mut self, payload: Payload, ports: PortPair, port: Port, to: SocketAddr) {
        let index = self.recipients.len();
        self.recipients.push(to);
        match self.batches.last_mut() {
            // A payload is only ever sent from one kind of port.
            Some(last)
                if (last.payload, last.ports, last.recipients.end) == (payload, ports, index) =>
            {
                last.recipients.end += 1
            }
            _ => self.batches.push(Batch {
                payload,
                ports,
                port,
                recipients: index..index + 1,
            }),
        }
    }

    /// Where a fan-out is about to start.
    #[inline]
    pub(crate) fn mark(&self) -> Mark {
        Mark(self.batches.len())
    }

    /// Puts a fan-out's datagrams side by side for each socket, so that they can leave together.
    #[inline]
    pub(crate) fn group_since(&mut self, Mark(start): Mark) {
        if let Some(batches @ [_, _, _, ..]) = self.batches.get_mut(start..) {
            batches.sort_unstable_by_key(|batch| (batch.ports, batch.recipients.start));
        }
    }

    /// How many datagrams wait.
    pub(crate) fn len(&self) -> usize {
        self.recipients.len()
    }

    /// Bounds the memory of a host that does not drain. What it left is stale by now.
    pub(crate) fn shed_backlog(&mut self) {
        if self.bytes.len() + size_of_val(self.recipients.as_slice()) > MAX_UNDRAINED_BYTES {
            self.lost_datagrams += self.len() as u64;
            self.clear();
        }
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.batches.clear();
        self.recipients.clear();
    }

    pub(crate) fn report(&mut self, event: Event) {
        if self.events.len() == MAX_UNREAD_EVENTS {
            self.events.pop_front();
            self.lost_events += 1;
        }
        self.events.push_back(event);
    }

    pub(crate) fn next_event(&mut self) -> Option<Event> {
        self.events.pop_front()
    }

    pub(crate) fn drain(&mut self) -> Transmits<'_> {
        Transmits(self)
    }
}

/// Everything that waits to be sent, in order. Dropping this empties the engine's outbox.
#[derive(Debug)]
#[must_use = "dropping this discards the datagrams"]
pub struct Transmits<'a>(&'a mut Outbox);

impl Transmits<'_> {
    /// Each payload with its recipients.
    #[must_use]
    pub fn iter(&self) -> TransmitIter<'_> {
        TransmitIter {
            outbox: self.0,
            batches: self.0.batches.iter(),
        }
    }

    /// Whether nothing waits.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.0.batches.is_empty()
    }
}

impl Drop for Transmits<'_> {
    fn drop(&mut self) {
        self.0.clear();
    }
}

impl<'a> IntoIterator for &'a Transmits<'_> {
    type Item = Transmit<'a>;
    type IntoIter = TransmitIter<'a>;

    fn into_iter(self) -> TransmitIter<'a> {
        self.iter()
    }
}

/// Iterates over [`Transmits`].
#[derive(Clone, Debug)]
pub struct TransmitIter<'a> {
    outbox: &'a Outbox,
    batches: slice::Iter<'a, Batch>,
}

impl<'a> Iterator for TransmitIter<'a> {
    type Item = Transmit<'a>;

    #[inline]
    fn next(&mut self) -> Option<Transmit<'a>> {
        let batch = self.batches.next()?;
        Some(Transmit {
            ports: batch.ports,
            channel: batch.port.channel(),
            rtcp: batch.port == Port::Rtcp,
            payload: &self.outbox.bytes[batch.payload.range()],
            recipients: &self.outbox.recipients[batch.recipients.clone()],
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::{CallId, Handle};

    #[test]
    fn the_oldest_events_give_way_once_1_048_576_are_unread() {
        let idle = |index| Event::Idle {
            call: CallId(Handle {
                index,
                generation: 0,
            }),
        };
        let mut out = Outbox::default();
        (0..1_048_578).for_each(|index| out.report(idle(index)));
        assert_eq!((out.lost_events, out.next_event()), (2, Some(idle(2))));
    }
}
