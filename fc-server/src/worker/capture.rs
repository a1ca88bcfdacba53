//! Copies of one call's floor control datagrams, for a pcap.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::time::Duration;

use fc_core::{CallId, Channel, Datagram, ParticipantStatus, PortPair, Ssrc, Transmit};
use metrics::Counter;
use tokio::sync::mpsc::Sender;
use tokio::sync::mpsc::error::TrySendError;

use super::Worker;
use crate::clock::unix_time;

/// A floor control datagram between the server's `ports` and `peer`.
pub(crate) struct Captured {
    pub(crate) time: Duration,
    pub(crate) ports: PortPair,
    pub(crate) peer: SocketAddr,
    pub(crate) inbound: bool,
    pub(crate) payload: Vec<u8>,
}

/// The running captures. With none, a datagram costs one comparison.
pub(super) struct Taps {
    taps: Vec<Tap>,
    drops: Counter,
}

struct Tap {
    call: CallId,
    sink: Sender<Captured>,
    legs: Legs,
}

/// A leg behind NAT is also there with port 0, for any port, since it has its IP address to itself.
/// The values are the header SSRCs that tell multiplexed legs from those of other calls.
type Legs = HashMap<(PortPair, SocketAddr), Vec<Ssrc>>;

impl Tap {
    fn wants(&self, ports: PortPair, peer: SocketAddr, payload: &[u8]) -> bool {
        let ssrcs = self
            .legs
            .get(&(ports, peer))
            .or(self.legs.get(&(ports, (peer.ip(), 0).into())));
        let in_header = |ssrc: &Ssrc| payload.get(4..8) == Some(&ssrc.0.to_be_bytes());
        ssrcs.is_some_and(|ssrcs| ssrcs.is_empty() || ssrcs.iter().any(in_header))
    }
}

impl Taps {
    pub(super) fn new(drops: Counter) -> Self {
        let taps = Vec::new();
        Self { taps, drops }
    }

    pub(super) fn received(&mut self, datagram: &Datagram<'_>) {
        if !self.taps.is_empty() && datagram.channel == Channel::Floor {
            self.copy(datagram.ports, datagram.from, true, datagram.payload);
        }
    }

    pub(super) fn sending(&mut self, transmit: &Transmit<'_>) {
        if !self.taps.is_empty() && transmit.channel == Channel::Floor {
            for &peer in transmit.recipients {
                self.copy(transmit.ports, peer, false, transmit.payload);
            }
        }
    }

    fn copy(&mut self, ports: PortPair, peer: SocketAddr, inbound: bool, payload: &[u8]) {
        self.taps.retain(|tap| {
            if tap.wants(ports, peer, payload) {
                let (time, payload) = (unix_time(), payload.to_vec());
                let captured = Captured {
                    time,
                    ports,
                    peer,
                    inbound,
                    payload,
                };
                if let Err(TrySendError::Full(_)) = tap.sink.try_send(captured) {
                    self.drops.increment(1);
                }
            }
            !tap.sink.is_closed()
        });
    }

    pub(super) fn end(&mut self, call: CallId) {
        self.taps.retain(|tap| tap.call != call);
    }
}

impl Worker {
    /// Copies the call's floor datagrams to `sink` until either of them ends.
    pub(crate) fn capture(&mut self, call: CallId, sink: Sender<Captured>) {
        let legs = self.legs_of(call);
        self.taps.taps.retain(|tap| !tap.sink.is_closed());
        self.taps.taps.push(Tap { call, sink, legs });
    }

    /// Follows a change in the call's legs.
    pub(super) fn update_taps(&mut self, call: CallId) {
        for index in 0..self.taps.taps.len() {
            if self.taps.taps[index].call == call {
                self.taps.taps[index].legs = self.legs_of(call);
            }
        }
    }

    fn legs_of(&self, call: CallId) -> Legs {
        let mut legs = Legs::new();
        for id in self.engine.participants(call).into_iter().flatten() {
            let Ok(ParticipantStatus { leg, .. }) = self.engine.participant(id) else {
                continue;
            };
            for address in leg
                .source
                .map(|ip| (ip, 0).into())
                .into_iter()
                .chain(leg.floor)
            {
                let ssrcs = legs.entry((leg.ports, address)).or_default();
                if let Some(floor_ssrc) = leg.floor_ssrc.filter(|_| !leg.nat) {
                    ssrcs.extend([floor_ssrc, leg.local_floor_ssrc]);
                }
            }
        }
        legs
    }
}
