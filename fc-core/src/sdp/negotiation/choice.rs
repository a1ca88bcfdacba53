//! Choosing a client's audio line, and the format in it.

use std::cmp::Reverse;

use super::Context;
use super::lines::Audio;
use crate::sdp::audio;
use crate::sdp::error::SdpError;
use crate::sdp::text::{Media, Text, is_secure};
use crate::voice::{Form, Packing, VoiceFormat};

/// A refusal names at most this many of the client's formats.
const MAX_NAMED: usize = 8;

/// The audio line to use.
pub(super) struct Choice {
    pub(super) line: usize,
    pub(super) srtp: bool,
    /// Its formats that the call can serve, the best first.
    pub(super) formats: Vec<(u8, VoiceFormat)>,
}

/// Why a whole line cannot be served, if it cannot.
fn obstacle(text: &Text<'_>, media: &Media<'_>) -> Option<String> {
    if !media.is_rtp_audio() {
        return Some(format!("the profile {}", media.protocol));
    }
    // RFC 4568 5.1.2: an answer would need a key of ours. MCPTT's own keys are end to end.
    let needs_sdes = is_secure(media.protocol)
        && media.own.has("crypto")
        && text.value(media, "key-mgmt").is_none();
    needs_sdes.then(|| format!("{} with SDES keys (a=crypto)", media.protocol))
}

/// `None` if the description has no audio line in use. `offered` is ours, if this is its answer.
pub(super) fn choose(
    text: &Text<'_>,
    context: &Context,
    offered: Option<&Audio>,
) -> Result<Option<Choice>, SdpError> {
    let wanted = context.demand.format.as_ref();
    // RFC 3264 7: an answerer sends in the format that it lists first, so ours is no choice.
    let may_prefer = offered.is_none();
    let rank = |format: &VoiceFormat| {
        (
            wanted.is_some_and(|wanted| wanted.has_payloads_of(format)),
            wanted.is_some_and(|wanted| wanted.mode_set() == format.mode_set()),
            // The codec of MCPTT, in a packing that every other client can be given.
            may_prefer && format.packing() != Packing::Opaque,
            may_prefer && format.name().eq_ignore_ascii_case("AMR-WB"),
        )
    };
    let (mut choices, mut refused) = (Vec::new(), Vec::new());
    let lines = text.media.iter().enumerate();
    for (line, media) in lines.filter(|(_, media)| media.is_audio() && media.is_enabled()) {
        if let Some(obstacle) = obstacle(text, media) {
            refused.push(obstacle);
            continue;
        }
        let srtp = context.srtp.unwrap_or_else(|| is_secure(media.protocol));
        let (mut formats, codecs) = (Vec::new(), audio::codecs(media)?);
        if codecs.is_empty() {
            refused.push("a line without formats".into());
        }
        for codec in codecs {
            let payload_type = codec.payload_type();
            let format = match codec.format(offered.map_or(&[], |offered| &offered.formats)) {
                Ok(format) => format,
                Err(description) => {
                    refused.push(description);
                    continue;
                }
            };
            let form = Form {
                format: &format,
                payload_type,
                srtp,
            };
            match context.demand.is_met_by(form) {
                true => formats.push((payload_type, format)),
                false => refused.push(form.to_string()),
            }
        }
        formats.sort_by_key(|(_, format)| Reverse(rank(format)));
        if !formats.is_empty() {
            choices.push(Choice {
                line,
                srtp,
                formats,
            });
        }
    }
    // The sorts are stable, so the client's order decides between equals.
    choices.sort_by_key(|choice| Reverse(rank(&choice.formats[0].1)));
    if choices.is_empty() && !refused.is_empty() {
        return Err(unserved(refused, context));
    }
    Ok(choices.into_iter().next())
}

pub(super) fn unserved(mut found: Vec<String>, context: &Context) -> SdpError {
    if found.len() > MAX_NAMED {
        found.truncate(MAX_NAMED);
        found.push("and more".into());
    }
    SdpError::Unserved {
        found: found.join(", "),
        needed: context.demand.to_string(),
    }
}
