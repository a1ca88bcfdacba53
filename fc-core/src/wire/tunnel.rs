//! MB2-U: a whole IP and UDP packet as the payload of a datagram to the BM-SC (TS 24.380 annex B).

use std::net::{IpAddr, SocketAddr};
use std::ops::Range;

use bytes::BytesMut;
use thiserror::Error;

const UDP: u8 = 17;
const UDP_HEADER_LEN: usize = 8;
const IPV4_HEADER_LEN: usize = 20;
const IPV6_HEADER_LEN: usize = 40;
/// The inner packet must itself fit in a UDP datagram over IPv4.
const MAX_PACKET_LEN: u16 = 65_507;

/// Why a payload could not be put in a tunnel packet.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq)]
pub(crate) enum TunnelError {
    #[error("the inner source and destination are of different IP versions")]
    MixedFamilies,
    #[error("the inner packet is too long for a UDP datagram")]
    TooLong,
    #[error("the payload is not inside the buffer")]
    PayloadOutOfRange,
}

/// Appends IP and UDP headers and a copy of `buf[payload]`. An error leaves `buf` as it was.
pub(crate) fn encapsulate(
    buf: &mut BytesMut,
    source: SocketAddr,
    destination: SocketAddr,
    ttl: u8,
    payload: Range<usize>,
) -> Result<(), TunnelError> {
    let octets = buf
        .get(payload.clone())
        .ok_or(TunnelError::PayloadOutOfRange)?;
    let ip_header_len = if source.is_ipv4() {
        IPV4_HEADER_LEN
    } else {
        IPV6_HEADER_LEN
    };
    let length = |len| {
        u16::try_from(len)
            .ok()
            .filter(|&len| len <= MAX_PACKET_LEN)
            .ok_or(TunnelError::TooLong)
    };
    let udp_len = length(UDP_HEADER_LEN + octets.len())?;
    let total_len = length(ip_header_len + usize::from(udp_len))?;
    let payload_sum = sum(octets);

    let address_sum = match (source.ip(), destination.ip()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => {
            let [high, low] = total_len.to_be_bytes();
            // Don't Fragment is set, which lets the identification stay 0 (RFC 6864 section 4.1).
            let mut header = [
                [0x45, 0, high, low],
                [0, 0, 0x40, 0],
                [ttl, UDP, 0, 0],
                from.octets(),
                to.octets(),
            ];
            let header = header.as_flattened_mut();
            let header_checksum = checksum(sum(header));
            header[10..12].copy_from_slice(&header_checksum.to_be_bytes());
            buf.extend_from_slice(header);
            sum(&header[12..])
        }
        (IpAddr::V6(from), IpAddr::V6(to)) => {
            let [high, low] = udp_len.to_be_bytes();
            let addresses = [from.octets(), to.octets()];
            buf.extend_from_slice(&[0x60, 0, 0, 0, high, low, UDP, ttl]);
            buf.extend_from_slice(addresses.as_flattened());
            sum(addresses.as_flattened())
        }
        _ => return Err(TunnelError::MixedFamilies),
    };

    let mut header = [source.port(), destination.port(), udp_len, 0].map(u16::to_be_bytes);
    let pseudo_header_sum = address_sum + u32::from(UDP) + u32::from(udp_len);
    header[3] = match checksum(pseudo_header_sum + sum(header.as_flattened()) + payload_sum) {
        // Zero would mean that there is no checksum (RFC 768).
        0 => [0xFF; 2],
        checksum => checksum.to_be_bytes(),
    };
    buf.extend_from_slice(header.as_flattened());

    let at = buf.len();
    buf.resize(at + payload.len(), 0);
    buf.copy_within(payload, at);
    Ok(())
}

/// Adds 16-bit words (RFC 1071). A packet's worth cannot overflow.
fn sum(octets: &[u8]) -> u32 {
    let (words, odd) = octets.as_chunks();
    let last = odd.first().map_or(0, |&octet| u32::from(octet) << 8);
    words
        .iter()
        .map(|&word| u32::from(u16::from_be_bytes(word)))
        .sum::<u32>()
        + last
}

fn checksum(sum: u32) -> u16 {
    let [a, b, c, d] = sum.to_be_bytes();
    let (folded, carry) = u16::from_be_bytes([a, b]).overflowing_add(u16::from_be_bytes([c, d]));
    !(folded + u16::from(carry))
}
