//! What a datagram on a media port is.

use bytes::BytesMut;
use rtp_rs::{RtpReader, RtpReaderError};

use super::packet::VERSION_2;
use crate::units::Ssrc;

/// The authentication tag of AEAD_AES_128_GCM, which follows the payload of all SRTP speech.
const SRTP_TAG_LEN: usize = 16;

const MARKER_BIT: u8 = 0x80;
const PADDING_BIT: u8 = 0x20;
/// RFC 3550 A.1: a sequence number further off than these has started afresh.
const MAX_DROPOUT: i16 = 3000;
const MAX_MISORDER: i16 = 100;

/// The fields of an RTP header that the engine reads, and may rewrite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) marker: bool,
    pub(crate) payload_type: u8,
    pub(crate) sequence: u16,
    pub(crate) timestamp: u32,
    pub(crate) ssrc: Ssrc,
}

impl Header {
    /// Overwrites these fields in a packet that [`classify`] took for voice.
    pub(crate) fn write(self, packet: &mut [u8]) {
        packet[1] = self.payload_type | if self.marker { MARKER_BIT } else { 0 };
        packet[2..4].copy_from_slice(&self.sequence.to_be_bytes());
        packet[4..8].copy_from_slice(&self.timestamp.to_be_bytes());
        packet[8..12].copy_from_slice(&self.ssrc.0.to_be_bytes());
    }
}

/// How far `next` is past `newest`, if both belong to one run of sequence numbers.
pub(crate) fn step(newest: u16, next: u16) -> Option<i16> {
    let step = next.wrapping_sub(newest).cast_signed();
    (-MAX_MISORDER..=MAX_DROPOUT)
        .contains(&step)
        .then_some(step)
}

/// Appends a packet's whole header, and gives its payload without any padding.
pub(crate) fn copy_header<'a>(packet: &'a [u8], out: &mut BytesMut) -> Option<&'a [u8]> {
    let rtp = RtpReader::new(packet).ok()?;
    let (header, rest) = packet.split_at_checked(rtp.payload_offset())?;
    let start = out.len();
    out.extend_from_slice(header);
    out[start] &= !PADDING_BIT;
    rest.get(..rtp.payload().len())
}

/// Whether a datagram on a floor control port is one of those with which clients keep a NAT open
/// (RFC 6263), RTCP aside: empty or blank, STUN, or RTP of version 0 or 2.
pub(crate) fn is_keep_alive(datagram: &[u8]) -> bool {
    let is_blank = |octet: &u8| *octet == 0 || octet.is_ascii_whitespace();
    match datagram.first().map(|first| first >> 6) {
        _ if is_rtcp(datagram) => false,
        Some(0 | 2) if datagram.len() >= RtpReader::MIN_HEADER_LEN => true,
        _ => datagram.iter().all(is_blank),
    }
}

/// Whether an RTP header names more sources, or a longer extension, than the datagram holds.
pub(crate) fn is_cut_short(datagram: &[u8]) -> bool {
    matches!(
        RtpReader::new(datagram),
        Err(RtpReaderError::HeadersTruncated { .. })
    )
}

/// The kinds of datagram that reach a media port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Media {
    /// RTP or SRTP with a payload.
    Voice(Header),
    /// Empty, not RTP (STUN included), or RTP with nothing but a header and padding (RFC 6263).
    KeepAlive,
    /// RTCP or SRTCP.
    Rtcp,
}

/// Tells RTCP from RTP by the packet type (RFC 5761 section 4).
#[inline]
pub(super) fn is_rtcp(datagram: &[u8]) -> bool {
    matches!(datagram, &[first, 192..=223, ..] if first & 0xC0 == VERSION_2)
}

#[inline]
pub(crate) fn classify(datagram: &[u8]) -> Media {
    // The reader would take RTCP for RTP with the marker bit set.
    if is_rtcp(datagram) {
        return Media::Rtcp;
    }
    match RtpReader::new(datagram) {
        Ok(rtp) if !rtp.payload().is_empty() => voice(&rtp),
        Ok(rtp) if is_ciphertext(&datagram[rtp.payload_offset()..]) => voice(&rtp),
        Err(RtpReaderError::PaddingLengthInvalid(_)) => padded_srtp(datagram),
        _ => Media::KeepAlive,
    }
}

fn voice(rtp: &RtpReader<'_>) -> Media {
    Media::Voice(Header {
        marker: rtp.mark(),
        payload_type: rtp.payload_type(),
        sequence: rtp.sequence_number().into(),
        timestamp: rtp.timestamp(),
        ssrc: Ssrc(rtp.ssrc()),
    })
}

/// Whether what reads as nothing but padding is SRTP whose last octet happens to be its length.
fn is_ciphertext(padding: &[u8]) -> bool {
    padding.len() > SRTP_TAG_LEN && padding.iter().rev().skip(1).any(|&octet| octet != 0)
}

/// SRTP encrypts the padding count, so its last octet means nothing: read the fixed header alone.
fn padded_srtp(datagram: &[u8]) -> Media {
    let Some(mut header) = datagram
        .first_chunk::<{ RtpReader::MIN_HEADER_LEN }>()
        .copied()
    else {
        return Media::KeepAlive;
    };
    header[0] = VERSION_2;
    match RtpReader::new(&header) {
        Ok(rtp) if datagram.len() > header.len() + SRTP_TAG_LEN => voice(&rtp),
        _ => Media::KeepAlive,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADER: Header = Header {
        marker: false,
        payload_type: 96,
        sequence: 1,
        timestamp: 160,
        ssrc: Ssrc(0xA1A2_A3A4),
    };
    const VOICE: Media = Media::Voice(HEADER);
    const PLAIN: u8 = 0x80;
    const PADDED: u8 = 0xA0;
    const EXTENDED: u8 = 0x90;

    fn rtp(first: u8, after_header: &[u8]) -> Vec<u8> {
        [
            &[first, 96, 0, 1, 0, 0, 0, 160, 0xA1, 0xA2, 0xA3, 0xA4],
            after_header,
        ]
        .concat()
    }

    #[test]
    fn rtp_with_a_payload_is_voice() {
        assert_eq!(classify(&rtp(PLAIN, &[1])), VOICE);
        assert_eq!(classify(&rtp(PADDED, &[1, 0, 0, 3])), VOICE);
        assert_eq!(classify(&rtp(EXTENDED, &[0xBE, 0xDE, 0, 0, 1])), VOICE);

        let mut marked = rtp(PLAIN, &[1]);
        marked[1] |= 0x80;
        let marker = true;
        assert_eq!(classify(&marked), Media::Voice(Header { marker, ..HEADER }));
    }

    #[test]
    fn padded_srtp_is_voice_whatever_its_last_octet() {
        let mut packet = rtp(PADDED, &[0x5A; 60]);
        for last in 0..=u8::MAX {
            packet[71] = last;
            assert_eq!(classify(&packet), VOICE, "last octet {last}");
        }
    }

    #[test]
    fn datagrams_without_speech_are_keep_alives() {
        let stun = [&[0, 1, 0, 0, 0x21, 0x12, 0xA4, 0x42][..], &[7; 12]].concat();
        let long_padding = [&[0; 31][..], &[32]].concat();
        for datagram in [
            vec![],
            b"\r\n\r\n".to_vec(),
            stun,
            rtp(PLAIN, &[]),
            rtp(PADDED, &[]),
            rtp(PADDED, &[0; 4]),
            rtp(PADDED, &[9, 9, 9, 4]),
            rtp(PADDED, &long_padding),
            rtp(EXTENDED, &[0xBE, 0xDE, 0, 1, 1, 2, 3, 4]),
            rtp(EXTENDED, &[0xBE, 0xDE, 0, 9, 1, 2, 3, 4]),
        ] {
            assert_eq!(classify(&datagram), Media::KeepAlive, "{datagram:02x?}");
        }
    }

    #[test]
    fn the_packet_types_of_rfc_5761_are_rtcp() {
        let mut packet = rtp(PLAIN, &[1; 4]);
        for second in 0..=u8::MAX {
            packet[1] = second;
            assert_eq!(
                classify(&packet) == Media::Rtcp,
                (192..=223).contains(&second)
            );
        }
        assert_eq!(classify(&[0x80, 201, 0, 1, 0, 0, 0, 7]), Media::Rtcp);
    }
}
