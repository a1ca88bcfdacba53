//! The codecs of an `m=audio` line.

use super::error::{SdpError, number};
use super::text::Media;
use crate::voice::VoiceFormat;

/// The static payload types of RFC 3551 that need no `a=rtpmap` and matter to a voice call.
const STATIC_CODECS: [(u8, &str); 7] = [
    (0, "PCMU/8000"),
    (3, "GSM/8000"),
    (4, "G723/8000"),
    (8, "PCMA/8000"),
    (9, "G722/8000"),
    (13, "CN/8000"),
    (18, "G729/8000"),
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
        self.codec()?.split('/').next()
    }

    fn codec(&self) -> Option<&str> {
        let mut known = STATIC_CODECS.iter();
        let by_number = || Some(known.find(|(number, _)| *number == self.payload_type)?.1);
        self.rtpmap.as_deref().or_else(by_number)
    }

    /// Its format, or else words for a refusal. An answer may leave out the `a=rtpmap` of a number
    /// that was `offered`.
    pub(super) fn format(&self, offered: &[(u8, VoiceFormat)]) -> Result<VoiceFormat, String> {
        let number = self.payload_type;
        let offered = offered.iter().find(|(own, _)| *own == number);
        let offered = offered.map(|(_, format)| format);
        let (codec, parameters) = match (self.codec(), offered) {
            // It has only one rate, so some clients leave that out.
            (Some(name), _) if name.eq_ignore_ascii_case("AMR-WB") => ("AMR-WB/16000", ""),
            (Some(codec), _) => (codec, ""),
            (None, Some(format)) => (format.codec(), format.parameters()),
            (None, None) => return Err(format!("type {number} without a=rtpmap")),
        };
        // RFC 5761 4: with the marker bit, these read as RTCP.
        if (64..=95).contains(&number) {
            return Err(format!("{codec} as type {number}, which is kept for RTCP"));
        }
        let parameters = self.fmtp.as_deref().unwrap_or(parameters);
        VoiceFormat::new(codec, parameters).map_err(|_| match parameters {
            "" => codec.to_owned(),
            _ => format!("{codec} ({parameters})"),
        })
    }

    fn is(&self, name: &str) -> bool {
        self.name()
            .is_some_and(|own| own.eq_ignore_ascii_case(name))
    }
}

/// The line's codecs in order. A repeated number counts once, so there are at most 128.
pub(super) fn codecs(line: &Media<'_>) -> Result<Vec<Codec>, SdpError> {
    let mut codecs: Vec<Codec> = Vec::new();
    for format in &line.formats {
        let payload_type = number("an audio payload type", format, 127)?;
        if codecs
            .iter()
            .all(|codec| codec.payload_type != payload_type)
        {
            let fmtp: Vec<_> = line.format_values("fmtp", format).collect();
            codecs.push(Codec {
                payload_type,
                rtpmap: line
                    .format_values("rtpmap", format)
                    .next()
                    .map(str::to_owned),
                fmtp: (!fmtp.is_empty()).then(|| fmtp.join(";")),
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

/// The number that RFC 3551 gives a format, if it has one.
pub(super) fn static_number(format: &VoiceFormat) -> Option<u8> {
    let is_it = |codec| VoiceFormat::new(codec, "").is_ok_and(|it| it.has_codec_of(format));
    let mut known = STATIC_CODECS.into_iter();
    known.find_map(|(number, codec)| is_it(codec).then_some(number))
}
