//! One AMR-WB frame as an RTP payload, in either packing of RFC 4867.

use crate::scenario::{AmrMode, Packing};

/// The octets of the largest frame, and of the largest payload.
pub(super) const FRAME_ROOM: usize = 60;
pub(super) const PAYLOAD_ROOM: usize = FRAME_ROOM + 2;
/// 4.3.1: no mode is requested.
const NO_REQUEST: u8 = 15;

/// The frame type and the speech bits of a mode (TS 26.201 table 2).
fn frame_of(mode: AmrMode) -> (u8, usize) {
    match mode {
        AmrMode::Low => (0, 132),
        AmrMode::Medium => (2, 253),
        AmrMode::High => (8, 477),
    }
}

/// The bits before the speech: the mode request and one table entry (4.3 and 4.4).
fn header_bits(packing: Packing) -> usize {
    match packing {
        Packing::BandwidthEfficient => 10,
        Packing::OctetAligned => 16,
    }
}

/// The payload of a good frame that has the first bits of `speech`.
pub(super) fn pack<'a>(
    speech: &[u8; FRAME_ROOM],
    mode: AmrMode,
    packing: Packing,
    out: &'a mut [u8; PAYLOAD_ROOM],
) -> &'a [u8] {
    let (frame_type, speech_bits) = frame_of(mode);
    // F = 0, FT, Q = 1
    let entry = frame_type << 1 | 1;
    match packing {
        Packing::OctetAligned => {
            out[..2].copy_from_slice(&[NO_REQUEST << 4, entry << 2]);
            out[2..].copy_from_slice(speech);
        }
        Packing::BandwidthEfficient => {
            out[0] = NO_REQUEST << 4 | entry >> 2;
            out[1] = entry << 6 | speech[0] >> 2;
            for (octet, pair) in out[2..].iter_mut().zip(speech.windows(2)) {
                *octet = pair[0] << 6 | pair[1] >> 2;
            }
            out[FRAME_ROOM + 1] = speech[FRAME_ROOM - 1] << 6;
        }
    }
    let bits = header_bits(packing) + speech_bits;
    let len = bits.div_ceil(8);
    out[len - 1] &= 0xff << (len * 8 - bits);
    &out[..len]
}

/// The first `N` octets of speech in a payload with one frame.
pub(super) fn first_speech<const N: usize>(payload: &[u8], packing: Packing) -> Option<[u8; N]> {
    let octets = payload.get(1..N + 2)?;
    Some(std::array::from_fn(|index| match packing {
        Packing::OctetAligned => octets[index + 1],
        Packing::BandwidthEfficient => octets[index] << 2 | octets[index + 1] >> 6,
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The figures of RFC 4867 4.3.5.1 and 4.4.5.1, written out as strings of bits.
    #[test]
    fn both_packings_have_the_layout_of_the_rfc() {
        let speech: [u8; FRAME_ROOM] =
            std::array::from_fn(|index| u8::try_from(index * 37 % 256).unwrap() | 0x89);
        let bits_of = |octets: &[u8]| octets.iter().map(|it| format!("{it:08b}")).collect();
        let all: String = bits_of(&speech);
        for (mode, frame_type, bits, lengths) in [
            (AmrMode::Low, "0000", 132, [18, 19]),
            (AmrMode::Medium, "0010", 253, [33, 34]),
            (AmrMode::High, "1000", 477, [61, 62]),
        ] {
            let headers = [
                (Packing::BandwidthEfficient, format!("11110{frame_type}1")),
                (Packing::OctetAligned, format!("111100000{frame_type}100")),
            ];
            for ((packing, header), len) in headers.into_iter().zip(lengths) {
                let mut room = [0xff; PAYLOAD_ROOM];
                let payload = pack(&speech, mode, packing, &mut room);
                let expected = format!("{:0<1$}", header + &all[..bits], len * 8);
                assert_eq!(bits_of(payload), expected);
                assert_eq!(first_speech::<16>(payload, packing).unwrap(), speech[..16]);
            }
        }
    }
}
