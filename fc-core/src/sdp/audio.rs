//! The codecs of an `m=audio` line.

use sdp_types::Media;

use super::error::{SdpError, number};

/// The static payload types of RFC 3551 that need no `a=rtpmap` and matter to a voice call.
const STATIC_ENCODINGS: [(u8, &str); 7] = [
    (0, "PCMU"),
    (3, "GSM"),
    (4, "G723"),
    (8, "PCMA"),
    (9, "G722"),
    (13, "CN"),
    (18, "G729"),
];

/// An audio format, and the payload type number that the peer gives it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Codec {
    payload_type: u8,
    pub(super) rtpmap: Option<String>,
    pub(super) fmtp: Option<String>,
}

impl Codec {
    /// The RTP payload type number, from 0 to 127.
    pub fn payload_type(&self) -> u8 {
        self.payload_type
    }

    /// The encoding name as the peer spells it, such as `AMR-WB`, if it is known.
    pub fn name(&self) -> Option<&str> {
        match &self.rtpmap {
            Some(rtpmap) => rtpmap.split('/').next(),
            None => STATIC_ENCODINGS
                .iter()
                .find(|(payload_type, _)| *payload_type == self.payload_type)
                .map(|(_, name)| *name),
        }
    }

    fn is(&self, name: &str) -> bool {
        self.name()
            .is_some_and(|own| own.eq_ignore_ascii_case(name))
    }
}

/// The line's codecs in order. A repeated number counts once, so there are at most 128.
pub(super) fn codecs(line: &Media) -> Result<Vec<Codec>, SdpError> {
    let mut codecs: Vec<Codec> = Vec::new();
    for format in line.fmt.split_whitespace() {
        let payload_type = number("an audio payload type", format, 127)?;
        if codecs
            .iter()
            .all(|codec| codec.payload_type != payload_type)
        {
            let first = |name| format_values(line, name, format).next().map(str::to_owned);
            codecs.push(Codec {
                payload_type,
                rtpmap: first("rtpmap"),
                fmtp: first("fmtp"),
            });
        }
    }
    Ok(codecs)
}

/// AMR-WB, which every MCPTT client has, or else the first codec that carries speech.
pub(super) fn voice(codecs: &[Codec]) -> Option<&Codec> {
    let speech = |codec: &&Codec| !codec.is("telephone-event") && !codec.is("CN");
    let amr_wb = codecs.iter().find(|codec| codec.is("AMR-WB"));
    amr_wb.or_else(|| codecs.iter().find(speech))
}

/// The values of the line's attributes of the form `a=name:format value`.
pub(super) fn format_values<'a>(
    line: &'a Media,
    name: &'a str,
    format: &'a str,
) -> impl Iterator<Item = &'a str> {
    line.attributes
        .iter()
        .filter(move |attribute| attribute.attribute == name)
        .filter_map(|attribute| attribute.value.as_deref()?.trim().split_once([' ', '\t']))
        .filter(move |(own, _)| own.eq_ignore_ascii_case(format))
        .map(|(_, value)| value.trim())
}
