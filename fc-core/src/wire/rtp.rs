//! What a datagram on a media port is.

use rtp_rs::{RtpReader, RtpReaderError};

use super::packet::VERSION_2;
use crate::units::Ssrc;

/// The authentication tag of AEAD_AES_128_GCM, which follows the payload of all SRTP speech.
const SRTP_TAG_LEN: usize = 16;

/// The kinds of datagram that reach a media port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Media {
    /// RTP or SRTP with a payload.
    Voice { ssrc: Ssrc, payload_type: u8 },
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
    Media::Voice {
        ssrc: Ssrc(rtp.ssrc()),
        payload_type: rtp.payload_type(),
    }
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
