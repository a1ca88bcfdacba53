//! RTP packets of the size and timing of octet-aligned AMR-WB (RFC 4867).
//!
//! In place of speech, the payload holds the frame's talker, number and times.

use bytes::BytesMut;
use fc_core::Ssrc;
use rtp_rs::{RtpPacketBuilder, RtpReader};

use crate::ids::ClientId;
use crate::message::Frame;
use crate::scenario::AmrMode;
use crate::time::Micros;

const PAYLOAD_TYPE: u8 = 97;
/// No mode is requested.
const MODE_REQUEST: u8 = 0xf0;
/// The octets of the talker, the number, and the two times. With the payload's two header octets
/// they fill the smallest mode.
const WIDTHS: [usize; 4] = [3, 4, 5, 5];

/// The RTP header's view of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) ssrc: Ssrc,
    pub(crate) sequence: u16,
    pub(crate) starts_spurt: bool,
}

pub(crate) fn write(frame: Frame, header: Header, codec: AmrMode, out: &mut BytesMut) {
    let (frame_type, len) = match codec {
        AmrMode::Low => (0, 19),
        AmrMode::Medium => (2, 34),
        AmrMode::High => (8, 62),
    };
    let mut payload = [0; 62];
    payload[..2].copy_from_slice(&[MODE_REQUEST, frame_type << 3 | 0x04]);
    let values = [
        frame.talker.0.into(),
        frame.number.into(),
        frame.captured.0,
        frame.sent.0,
    ];
    let mut start = 2;
    for (value, width) in values.into_iter().zip(WIDTHS) {
        payload[start..start + width].copy_from_slice(&value.to_le_bytes()[..width]);
        start += width;
    }
    // A 16 kHz clock that wraps.
    let [a, b, c, d, ..] = (frame.captured.0 * 16 / 1000).to_le_bytes();
    let packet = RtpPacketBuilder::new()
        .payload_type(PAYLOAD_TYPE)
        .marked(header.starts_spurt)
        .sequence(header.sequence.into())
        .timestamp(u32::from_le_bytes([a, b, c, d]))
        .ssrc(header.ssrc.0)
        .payload(&payload[..len]);
    out.resize(packet.target_length(), 0);
    packet.build_into_unchecked(out);
}

/// RFC 5761 4: the second octet tells RTCP from RTP.
pub(crate) fn is_voice(datagram: &[u8]) -> bool {
    datagram
        .get(1)
        .is_some_and(|octet| !(192..=223).contains(octet))
}

pub(crate) fn read(datagram: &[u8]) -> Option<Frame> {
    let packet = RtpReader::new(datagram).ok()?;
    let stamp: &[u8; 17] = packet.payload().get(2..)?.first_chunk()?;
    let mut start = 0;
    let [talker, number, captured, sent] = WIDTHS.map(|width| {
        let mut value = [0; 8];
        value[..width].copy_from_slice(&stamp[start..start + width]);
        start += width;
        u64::from_le_bytes(value)
    });
    Some(Frame {
        talker: ClientId(talker.try_into().ok()?),
        number: number.try_into().ok()?,
        captured: Micros(captured),
        sent: Micros(sent),
    })
}
