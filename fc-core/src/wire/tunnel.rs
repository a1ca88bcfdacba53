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

#[cfg(test)]
mod tests {
    use super::*;

    const V4: [&str; 2] = ["192.0.2.1:5000", "233.252.0.1:40002"];
    const V6: [&str; 2] = ["[2001:db8::1]:5000", "[ff0e::db8:0:1]:40002"];

    /// What is appended for a payload that lies between other octets, which must stay as they are.
    fn appended(addresses: [&str; 2], payload: &[u8]) -> Result<String, TunnelError> {
        let before = [b"x", payload, b"yz"].concat();
        let mut buf = BytesMut::from(&before[..]);
        let [source, destination] = addresses.map(|address| address.parse().unwrap());
        let result = encapsulate(&mut buf, source, destination, 16, 1..1 + payload.len());
        assert!(buf.starts_with(&before));
        assert_eq!(result.is_err(), buf.len() == before.len());
        result.map(|()| hex::encode(&buf[before.len()..]))
    }

    // The expected packets were built apart from this code, and tshark 4.0 accepts their checksums.
    #[test]
    fn ipv4_packet_with_an_odd_payload() {
        let expected = "45000021000040001011becdc0000201e9fc000113889c42000d5f37766f696365";
        assert_eq!(appended(V4, b"voice").unwrap(), expected);
    }

    #[test]
    fn ipv6_packet() {
        let expected = "60000000000d111020010db8000000000000000000000001\
                        ff0e00000000000000000db80000000113889c42000dd0b4766f696365";
        assert_eq!(appended(V6, b"voice").unwrap(), expected);
    }

    #[test]
    fn a_udp_checksum_of_zero_is_sent_as_all_ones() {
        let expected = "4500001e000040001011bed0c0000201e9fc000113889c42000affffa410";
        assert_eq!(appended(V4, &[0xA4, 0x10]).unwrap(), expected);
    }

    #[test]
    fn the_packet_must_fit_in_a_datagram() {
        for (addresses, longest) in [(V4, 65_507 - 28), (V6, 65_507 - 48)] {
            assert_eq!(
                appended(addresses, &vec![0xFF; longest]).unwrap().len(),
                2 * 65_507
            );
            assert_eq!(
                appended(addresses, &vec![0; longest + 1]),
                Err(TunnelError::TooLong)
            );
        }
    }

    #[test]
    fn mixed_families_are_refused() {
        assert_eq!(
            appended([V4[0], V6[1]], b"a"),
            Err(TunnelError::MixedFamilies)
        );
        assert_eq!(
            appended([V6[0], V4[1]], b"a"),
            Err(TunnelError::MixedFamilies)
        );
    }

    #[test]
    fn a_payload_outside_the_buffer_is_refused() {
        let address = V4[0].parse().unwrap();
        let result = encapsulate(&mut BytesMut::zeroed(4), address, address, 1, 2..5);
        assert_eq!(result, Err(TunnelError::PayloadOutOfRange));
    }
}
