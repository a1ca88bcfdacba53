//! TS 24.380 clause 8 by hand, so that the tests share no code with the codec.

pub(crate) const REQUEST: u8 = 0;
pub(crate) const GRANTED: u8 = 1;
pub(crate) const TAKEN: u8 = 2;
pub(crate) const DENY: u8 = 3;
pub(crate) const RELEASE: u8 = 4;
pub(crate) const IDLE: u8 = 5;
pub(crate) const REVOKE: u8 = 6;
pub(crate) const QUEUE_POSITION: u8 = 9;
pub(crate) const ACK: u8 = 10;
pub(crate) const ACK_BIT: u8 = 0x10;

/// An empty receiver report (RFC 3550 6.4.2).
pub(crate) const REPORT: [u8; 8] = [0x80, 201, 0, 1, 0, 0, 0, 7];
/// One AMR-WB comfort noise frame in each packing (RFC 4867 4.3 and 4.4).
pub(crate) const EFFICIENT_FRAME: [u8; 7] = [0xf4, 0xc0, 0x40, 0x80, 0xc1, 0x01, 0x40];
pub(crate) const ALIGNED_FRAME: [u8; 7] = [0xf0, 0x4c, 1, 2, 3, 4, 5];

pub(crate) type Fields<'a> = &'a [(u8, &'a [u8])];

/// An RTCP APP packet.
pub(crate) fn app(name: &str, subtype: u8, ssrc: u32, fields: Fields<'_>) -> Vec<u8> {
    let mut packet = [
        &[0x80 | subtype, 204, 0, 0],
        &ssrc.to_be_bytes(),
        name.as_bytes(),
    ]
    .concat();
    for (id, value) in fields {
        packet.extend([*id, value.len().try_into().unwrap()]);
        packet.extend(*value);
        packet.resize(packet.len().next_multiple_of(4), 0);
    }
    packet[3] = (packet.len() / 4 - 1).try_into().unwrap();
    packet
}

pub(crate) fn floor(subtype: u8, fields: Fields<'_>) -> Vec<u8> {
    app("MCPT", subtype, 7, fields)
}

pub(crate) fn rtp(payload_type: u8, ssrc: u32, speech: &[u8]) -> Vec<u8> {
    [
        &[0x80, payload_type, 0, 1, 0, 0, 0, 160][..],
        &ssrc.to_be_bytes(),
        speech,
    ]
    .concat()
}

#[derive(Debug)]
pub(crate) struct Message {
    pub(crate) name: String,
    /// Without the ack bit.
    pub(crate) subtype: u8,
    pub(crate) wants_ack: bool,
    pub(crate) ssrc: u32,
    pub(crate) fields: Vec<(u8, Vec<u8>)>,
}

impl Message {
    pub(crate) fn read(packet: &[u8]) -> Self {
        assert_eq!((packet[0] >> 5, packet[1]), (4, 204), "{packet:x?}");
        assert_eq!(packet.len(), 4 + 4 * usize::from(packet[3]));
        let (mut rest, mut fields) = (&packet[12..], Vec::new());
        while let [id, len, value @ ..] = rest {
            fields.push((*id, value[..usize::from(*len)].to_vec()));
            rest = &rest[(2 + usize::from(*len)).next_multiple_of(4)..];
        }
        Self {
            name: String::from_utf8_lossy(&packet[8..12]).into(),
            subtype: packet[0] & 0x0F,
            wants_ack: packet[0] & ACK_BIT != 0,
            ssrc: u32::from_be_bytes(packet[4..8].try_into().unwrap()),
            fields,
        }
    }

    pub(crate) fn has(&self, id: u8) -> bool {
        self.fields.iter().any(|(found, _)| *found == id)
    }

    #[track_caller]
    pub(crate) fn field(&self, id: u8) -> &[u8] {
        let field = self.fields.iter().find(|(found, _)| *found == id);
        &field
            .unwrap_or_else(|| panic!("no field {id} in {self:?}"))
            .1
    }

    pub(crate) fn audio_ssrc(&self) -> u32 {
        u32::from_be_bytes(self.field(14)[..4].try_into().unwrap())
    }
}

/// The index of an SRTCP packet, which ends in the E flag, that index and a 4-octet MKI.
pub(crate) fn srtcp_index(sealed: &[u8]) -> u32 {
    u32::from_be_bytes(sealed[sealed.len() - 8..][..4].try_into().unwrap()) & 0x7fff_ffff
}
