//! RTP, RTCP, AMR-WB and STUN packets, laid out as their RFCs draw them.

use stun_types::attribute::{AttributeType, RawAttribute, Username};
use stun_types::message::{
    BINDING, IntegrityAlgorithm, Message, MessageWriteVec, ShortTermCredentials,
};
use stun_types::prelude::*;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Header {
    pub(super) marker: bool,
    pub(super) payload_type: u8,
    pub(super) sequence: u16,
    pub(super) timestamp: u32,
    pub(super) ssrc: u32,
}

impl Header {
    /// A talker's packet of this number, with one frame in each.
    pub(super) fn numbered(sequence: u16) -> Self {
        Self {
            payload_type: 96,
            sequence,
            timestamp: 320 * u32::from(sequence),
            ssrc: 7,
            marker: false,
        }
    }

    pub(super) fn of(packet: &[u8]) -> Self {
        let word = |at: usize| u32::from_be_bytes(packet[at..at + 4].try_into().unwrap());
        Self {
            marker: packet[1] >= 0x80,
            payload_type: packet[1] & 0x7f,
            sequence: u16::from_be_bytes([packet[2], packet[3]]),
            timestamp: word(4),
            ssrc: word(8),
        }
    }

    pub(super) fn with(self, payload: &[u8]) -> Vec<u8> {
        [
            &[0x80, u8::from(self.marker) << 7 | self.payload_type][..],
            &self.sequence.to_be_bytes(),
            &self.timestamp.to_be_bytes(),
            &self.ssrc.to_be_bytes(),
            payload,
        ]
        .concat()
    }
}

/// The bits in a frame of each type (TS 26.201 table 2). Types 10 to 13 are not defined.
const FRAME_BITS: [usize; 16] = [
    132, 177, 253, 285, 317, 365, 397, 461, 477, 40, 0, 0, 0, 0, 0, 0,
];

/// A payload of RFC 4867 with frames of these types, put together as a text of ones and zeros.
pub(super) fn amr_wb(frame_types: &[u8], is_aligned: bool) -> Vec<u8> {
    let pad = |bits: &str| format!("{bits:0<width$}", width = bits.len().next_multiple_of(8));
    let field = |bits: String| if is_aligned { pad(&bits) } else { bits };
    let mut bits = field("0110".into());
    for (index, kind) in frame_types.iter().enumerate() {
        let follows = u8::from(index + 1 < frame_types.len());
        bits += &field(format!("{follows}{kind:04b}{}", index % 2));
    }
    for (index, &kind) in frame_types.iter().enumerate() {
        let speech = "1101001000111".chars().cycle().skip(index);
        bits += &field(speech.take(FRAME_BITS[usize::from(kind)]).collect());
    }
    let bits = pad(&bits);
    let octet = |at: usize| u8::from_str_radix(&bits[at..at + 8], 2).unwrap();
    (0..bits.len()).step_by(8).map(octet).collect()
}

/// A receiver report (RFC 3550 6.4.2) with a block for each loss and jitter.
pub(super) fn report(blocks: &[(i32, u32)]) -> Vec<u8> {
    let count = u8::try_from(blocks.len()).unwrap();
    let mut packet = vec![0x80 | count, 201, 0, 1 + 6 * count, 0, 0, 0, 9];
    for (source, &(lost, jitter)) in (1..).zip(blocks) {
        let words = [source, lost.cast_unsigned() & 0xff_ffff, 0, jitter, 0, 0];
        packet.extend(words.into_iter().flat_map(u32::to_be_bytes));
    }
    packet
}

/// What clients send to keep a NAT open (RFC 6263): nothing, CRLF, STUN, a report and empty RTP.
pub(super) fn keep_alives() -> [Vec<u8>; 6] {
    let stun = |kind| [&[0, kind, 0, 0, 0x21, 0x12, 0xa4, 0x42][..], &[5; 12]].concat();
    let mut unknown_type = Header::numbered(1);
    unknown_type.payload_type = 20;
    [
        Vec::new(),
        b"\r\n".to_vec(),
        stun(0x01),
        stun(0x11),
        report(&[]),
        unknown_type.with(&[]),
    ]
}

// RFC 8445 16.1
pub(super) const PRIORITY: (u16, &[u8]) = (0x0024, &[0x6e, 0, 1, 0xff]);
pub(super) const USE_CANDIDATE: (u16, &[u8]) = (0x0025, &[]);
pub(super) const ICE_CONTROLLED: (u16, &[u8]) = (0x8029, &[1; 8]);
pub(super) const ICE_CONTROLLING: (u16, &[u8]) = (0x802a, &[1; 8]);

/// A connectivity check for the server's user name fragment and password.
pub(super) fn check([name, password]: [&str; 2], attributes: &[(u16, &[u8])]) -> Vec<u8> {
    let mut message = Message::builder_request(BINDING, MessageWriteVec::new());
    let user = Username::new(&format!("{name}:user")).unwrap();
    message.add_attribute(&user).unwrap();
    for &(kind, value) in attributes {
        let attribute = RawAttribute::new(AttributeType::new(kind), value);
        message.add_attribute(&attribute).unwrap();
    }
    let credentials = ShortTermCredentials::new(password.into()).into();
    (message.add_message_integrity(&credentials, IntegrityAlgorithm::Sha1)).unwrap();
    message.add_fingerprint().unwrap();
    message.finish()
}
