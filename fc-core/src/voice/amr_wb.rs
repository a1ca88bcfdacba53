//! Repacking AMR-WB between the two payload formats of RFC 4867 (4.3 and 4.4).
//!
//! Both hold a mode request, a table of contents and the frames. The bandwidth-efficient one packs
//! their bits without gaps, and the octet-aligned one pads each to a whole octet.

use bytes::{BufMut, BytesMut};

use super::Packing;

/// Two seconds of speech. Clients send one frame in a packet, or a few.
const MAX_FRAMES: usize = 100;
const MODE_REQUEST_BITS: usize = 4;
/// Whether another entry follows, the frame type (4 bits), and the frame's quality.
const ENTRY_BITS: usize = 6;
const ANOTHER_FOLLOWS: u8 = 0x80;

/// The payload's table of contents or length is wrong, so a receiver would discard it (4.5.1).
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Malformed;

/// The length of the frame that an entry describes (TS 26.201 table 2).
fn frame_bits(entry: u8) -> Result<usize, Malformed> {
    const SPEECH_AND_SID: [usize; 10] = [132, 177, 253, 285, 317, 365, 397, 461, 477, 40];
    match usize::from(entry >> 3 & 0x0F) {
        kind @ 0..=9 => Ok(SPEECH_AND_SID[kind]),
        // Speech lost, and no data.
        14 | 15 => Ok(0),
        _ => Err(Malformed),
    }
}

/// Appends `payload`, which has the packing `from`, in the other packing.
pub(crate) fn repack(payload: &[u8], from: Packing, out: &mut BytesMut) -> Result<(), Malformed> {
    let is_aligned = from == Packing::OctetAligned;
    let mut reader = Reader {
        payload,
        at: 0,
        is_aligned,
    };
    let mut writer = Writer {
        out,
        used: 0,
        is_aligned: !is_aligned,
    };
    copy_field(&mut reader, &mut writer, MODE_REQUEST_BITS)?;
    let (mut lengths, mut frames) = ([0; MAX_FRAMES], 0);
    loop {
        let entry = copy_field(&mut reader, &mut writer, ENTRY_BITS)?;
        *lengths.get_mut(frames).ok_or(Malformed)? = frame_bits(entry)?;
        frames += 1;
        if entry & ANOTHER_FOLLOWS == 0 {
            break;
        }
    }
    for &bits in &lengths[..frames] {
        copy_field(&mut reader, &mut writer, bits)?;
    }
    match reader.at.div_ceil(8) == payload.len() {
        true => Ok(()),
        false => Err(Malformed),
    }
}

/// Copies one field, and gives its last bits, at the top of an octet.
fn copy_field(
    reader: &mut Reader<'_>,
    writer: &mut Writer<'_>,
    mut bits: usize,
) -> Result<u8, Malformed> {
    let mut octet = 0;
    while bits > 0 {
        let count = bits.min(8);
        octet = reader.take(count).ok_or(Malformed)?;
        writer.put(octet, count);
        bits -= count;
    }
    if reader.is_aligned {
        reader.at = reader.at.next_multiple_of(8);
    }
    if writer.is_aligned {
        writer.used = 0;
    }
    Ok(octet)
}

struct Reader<'a> {
    payload: &'a [u8],
    /// In bits.
    at: usize,
    is_aligned: bool,
}

impl Reader<'_> {
    /// The next 1 to 8 bits, at the top of an octet.
    fn take(&mut self, count: usize) -> Option<u8> {
        let first = *self.payload.get(self.at / 8)?;
        let last = *self.payload.get((self.at + count - 1) / 8)?;
        let [octet, _] = (u16::from_be_bytes([first, last]) << (self.at % 8)).to_be_bytes();
        self.at += count;
        Some(octet & u8::MAX << (8 - count))
    }
}

struct Writer<'a> {
    out: &'a mut BytesMut,
    /// The bits that are used of the last octet, or 0 if it is complete.
    used: usize,
    is_aligned: bool,
}

impl Writer<'_> {
    fn put(&mut self, octet: u8, count: usize) {
        let [high, low] = (u16::from_be_bytes([octet, 0]) >> self.used).to_be_bytes();
        match self.out.last_mut() {
            Some(last) if self.used > 0 => *last |= high,
            _ => self.out.put_u8(high),
        }
        if self.used + count > 8 {
            self.out.put_u8(low);
        }
        self.used = (self.used + count) % 8;
    }
}
