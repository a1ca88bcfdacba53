//! RTP packets of AMR-WB.
//!
//! In place of speech, a frame holds its talker, number and times, and then bits that follow from
//! those. So a listener can tell whether every bit is the talker's.

use bytes::BytesMut;
use fastrand::Rng;
use fc_core::Ssrc;
use rtp_rs::{RtpPacketBuilder, RtpReader};

use super::Garbled;
use super::amr_wb::{self, FRAME_ROOM, PAYLOAD_ROOM};
use crate::ids::{ClientId, Id};
use crate::message::Frame;
use crate::plan::Plan;
use crate::scenario::Packing;
use crate::terminal::Form;
use crate::time::Micros;

/// The bits of the talker, the number, the time of capture and the time on the radio link.
const WIDTHS: [u32; 4] = [22, 30, 40, 28];
/// Their octets. The smallest mode has 12 bits more.
const STAMP_LEN: usize = 15;

/// The RTP header's view of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) ssrc: Ssrc,
    pub(crate) sequence: u16,
    pub(crate) starts_spurt: bool,
}

fn speech(frame: Frame) -> [u8; FRAME_ROOM] {
    let values = [
        frame.talker.0.into(),
        frame.number.into(),
        frame.captured.0,
        (frame.sent - frame.captured).0,
    ];
    let (mut stamp, mut seed) = (0_u128, 0_u64);
    for (value, width) in values.into_iter().zip(WIDTHS) {
        let value = value.min((1 << width) - 1);
        stamp = stamp << width | u128::from(value);
        seed = Rng::with_seed(seed ^ value).u64(..);
    }
    let mut speech = [0; FRAME_ROOM];
    speech[..STAMP_LEN].copy_from_slice(&stamp.to_be_bytes()[1..]);
    Rng::with_seed(seed).fill(&mut speech[STAMP_LEN..]);
    speech
}

fn stamped_frame(payload: &[u8], packing: Packing) -> Option<Frame> {
    let octets = amr_wb::first_speech::<STAMP_LEN>(payload, packing)?;
    let stamp = (octets.into_iter()).fold(0_u128, |stamp, octet| stamp << 8 | u128::from(octet));
    let mut shift: u32 = WIDTHS.iter().sum();
    let [talker, number, captured, delay] = WIDTHS.map(|width| {
        shift -= width;
        u64::try_from(stamp >> shift & ((1 << width) - 1)).unwrap_or_default()
    });
    Some(Frame {
        talker: ClientId(talker.try_into().ok()?),
        number: number.try_into().ok()?,
        captured: Micros(captured),
        sent: Micros(captured + delay),
    })
}

fn payload<'a>(
    plan: &Plan,
    frame: Frame,
    packing: Packing,
    room: &'a mut [u8; PAYLOAD_ROOM],
) -> &'a [u8] {
    let mode = plan.set(plan.member(frame.talker).group).traffic.codec;
    amr_wb::pack(&speech(frame), mode, packing, room)
}

/// A 16 kHz clock that wraps.
fn timestamp(frame: Frame) -> u32 {
    let [a, b, c, d, ..] = (frame.captured.0 * 16 / 1000).to_le_bytes();
    u32::from_le_bytes([a, b, c, d])
}

pub(crate) fn write(plan: &Plan, frame: Frame, header: Header, form: Form, out: &mut BytesMut) {
    let mut room = [0; PAYLOAD_ROOM];
    let packet = RtpPacketBuilder::new()
        .payload_type(form.payload_type)
        .marked(header.starts_spurt)
        .sequence(header.sequence.into())
        .timestamp(timestamp(frame))
        .ssrc(header.ssrc.0)
        .payload(payload(plan, frame, form.packing, &mut room));
    out.resize(packet.target_length(), 0);
    packet.build_into_unchecked(out);
}

/// RFC 5761 4: the second octet tells RTCP from RTP.
pub(crate) fn is_voice(datagram: &[u8]) -> bool {
    datagram
        .get(1)
        .is_some_and(|octet| !(192..=223).contains(octet))
}

/// The frame in a packet, if that is exactly what its talker would have sent in this form.
pub(crate) fn read(plan: &Plan, datagram: &[u8], form: Form) -> Result<Frame, Garbled> {
    let packet = RtpReader::new(datagram).map_err(|_| Garbled("it is not RTP".to_owned()))?;
    let (found, wanted) = (packet.payload_type(), form.payload_type);
    if found != wanted {
        let problem = format!("it has payload type {found}, and {wanted} was agreed");
        return Err(Garbled(problem));
    }
    let is_exact = |&frame: &Frame| {
        frame.talker.index() < plan.members.len()
            && packet.payload() == payload(plan, frame, form.packing, &mut [0; PAYLOAD_ROOM])
    };
    match stamped_frame(packet.payload(), form.packing).filter(is_exact) {
        Some(frame) if packet.timestamp() == timestamp(frame) => Ok(frame),
        Some(_) => Err(Garbled("its time stamp is not its talker's".to_owned())),
        None => Err(Garbled(format!(
            "it is no talker's frame in the {} packing",
            form.packing
        ))),
    }
}
