//! The simulated BM-SC's end of an MB2-U tunnel.

use std::net::{IpAddr, SocketAddr};

use etherparse::{NetSlice, SlicedPacket, TransportSlice};

use super::Garbled;

/// Checks the inner IP and UDP headers, and gives their destination and payload.
pub(crate) fn unwrap(datagram: &[u8]) -> Result<(SocketAddr, &[u8]), Garbled> {
    let wrong = |problem: &str| Garbled(format!("the tunnelled packet {problem}"));
    let packet =
        SlicedPacket::from_ip(datagram).map_err(|error| wrong(&format!("is broken: {error}")))?;
    let Some(TransportSlice::Udp(udp)) = packet.transport else {
        return Err(wrong("is not UDP"));
    };
    let (destination, checksum): (IpAddr, _) = match packet.net {
        Some(NetSlice::Ipv4(ip)) => {
            let header = ip.header().to_header();
            if header.header_checksum != header.calc_header_checksum() {
                return Err(wrong("has a wrong IPv4 checksum"));
            }
            (
                header.destination.into(),
                udp.to_header().calc_checksum_ipv4(&header, udp.payload()),
            )
        }
        Some(NetSlice::Ipv6(ip)) => {
            let header = ip.header().to_header();
            (
                header.destination.into(),
                udp.to_header().calc_checksum_ipv6(&header, udp.payload()),
            )
        }
        _ => return Err(wrong("is not IP")),
    };
    if checksum.ok() != Some(udp.checksum()) {
        return Err(wrong("has a wrong UDP checksum"));
    }
    Ok(((destination, udp.destination_port()).into(), udp.payload()))
}
