//! The addresses that a server would have for the engine's port pairs.

use std::net::{Ipv4Addr, SocketAddr};

use fc_core::sdp::Local;
use fc_core::{Channel, Datagram, PortPair, Transmit};

use crate::world::Sending;

/// Each pair has a voice port, the RTCP port after it, and then the floor port.
const FIRST_PORT: u16 = 20_000;
const PORTS_PER_PAIR: u16 = 4;

fn address(ports: PortPair, channel: Channel, rtcp: bool) -> SocketAddr {
    let offset = match (channel, rtcp) {
        (_, true) => 1,
        (Channel::Media, _) => 0,
        (Channel::Floor, _) => 2,
    };
    let pair = u16::try_from(ports.0).unwrap_or_default();
    (
        Ipv4Addr::LOCALHOST,
        FIRST_PORT + pair * PORTS_PER_PAIR + offset,
    )
        .into()
}

pub(super) fn local(ports: PortPair) -> Local {
    let of = |channel| address(ports, channel, false);
    Local::new(of(Channel::Floor), of(Channel::Media)).with_rtcp(address(
        ports,
        Channel::Media,
        true,
    ))
}

pub(super) fn sender(transmit: Transmit<'_>) -> SocketAddr {
    address(transmit.ports, transmit.channel, transmit.rtcp)
}

/// A client's datagram, as it arrives at the port that it was sent to.
#[inline]
pub(super) fn arrival(sending: Sending<'_>) -> Datagram<'_> {
    let place = sending.to.port().wrapping_sub(FIRST_PORT);
    let (pair, offset) = (place / PORTS_PER_PAIR, place % PORTS_PER_PAIR);
    let channel = if offset == 2 {
        Channel::Floor
    } else {
        Channel::Media
    };
    Datagram::new(channel, sending.from, sending.payload)
        .with_ports(PortPair(pair.into()))
        .with_rtcp(offset == 1)
}
