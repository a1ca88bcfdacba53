//! Going on with a negotiation that began without this type.

use super::lines::{Audio, Floor, Line, LineIce, Lines};
use super::{Context, Local, Negotiation, Written, digest};
use crate::sdp::audio;
use crate::sdp::error::SdpError;
use crate::sdp::parameters::FloorParameters;
use crate::sdp::text::Text;
use crate::sdp::write::UnusedLine;
use crate::units::{Priority, Ssrc};

impl Negotiation {
    /// Goes on from an offer of [`offer`](crate::sdp::offer), and its answer if that has come.
    ///
    /// # Errors
    /// Either text is malformed, or the answer has no audio that can be served.
    pub fn after_offer(offer: &str, answer: Option<&str>) -> Result<Self, SdpError> {
        Self::after(offer, answer, false)
    }

    /// `has_chosen` if our description has picked the format from the client's.
    fn after(ours: &str, theirs: Option<&str>, has_chosen: bool) -> Result<Self, SdpError> {
        let text = Text::parse(ours)?;
        let (lines, mut written) = read_own(&text)?;
        let mut negotiation = Self::new();
        negotiation.id = text.id;
        let mut context = Context::new(Priority(u8::MAX));
        let formats = lines.audio().and_then(|audio| audio.formats.first());
        let leading = formats.map(|(_, format)| format.clone());
        negotiation.offer = Some(lines);
        written.digest = digest(&negotiation.render(&written).unwrap_or_default());
        negotiation.written = Some(written);
        if let Some(theirs) = theirs {
            context.demand.format = leading.filter(|_| has_chosen);
            negotiation.receive_answer(theirs, &context)?;
        }
        Ok(negotiation)
    }

    /// Goes on from a client's offer, and the answer that
    /// [`Description::answer`](crate::sdp::Description::answer) gave it.
    ///
    /// # Errors
    /// Either text is malformed, or the offer has no audio that can be served.
    pub fn after_answer(offer: &str, answer: &str) -> Result<Self, SdpError> {
        // What both sides have agreed on does not depend on who spoke first.
        let mut negotiation = Self::after(answer, Some(offer), true)?;
        negotiation.session = negotiation.offer.take();
        let floor = negotiation.session.as_ref().and_then(Lines::floor);
        negotiation.has_request = floor.is_some_and(|floor| floor.parameters.implicit_request);
        Ok(negotiation)
    }
}

/// A description that the server wrote.
fn read_own(text: &Text<'_>) -> Result<(Lines, Written), SdpError> {
    let (mut floor_address, mut media_address, mut floor_ssrc) = (None, None, None);
    let mut lines = Lines::default();
    for media in &text.media {
        let direction = text.direction(media);
        lines.media.push(if media.is_enabled() && media.is_floor() {
            let parameters = text.floor_parameters(media)?;
            (floor_address, floor_ssrc) = (text.address(media)?, parameters.floor_ssrc);
            Line::Floor(Floor {
                parameters: FloorParameters {
                    floor_ssrc: None,
                    ..parameters
                },
                multiplexes: floor_ssrc.is_some(),
                direction,
                ice: LineIce::Off,
            })
        } else if media.is_enabled() && media.is_rtp_audio() {
            media_address = text.address(media)?;
            let numbered =
                |codec: audio::Codec| Some((codec.payload_type(), codec.format(&[]).ok()?));
            let formats: Vec<_> = audio::codecs(media)?
                .into_iter()
                .filter_map(numbered)
                .collect();
            if formats.is_empty() {
                return Err(SdpError::NoMedia);
            }
            Line::Audio(Audio {
                profile: media.protocol.into(),
                formats,
                direction,
                multiplexes: false,
                names_rtcp: false,
                ice: LineIce::Off,
            })
        } else {
            Line::Unused(UnusedLine::of(media))
        });
    }
    let any = media_address.or(floor_address).ok_or(SdpError::NoMedia)?;
    let written = Written {
        version: text.version,
        origin_ip: any.ip(),
        local: Local::new(floor_address.unwrap_or(any), any),
        floor_ssrc: floor_ssrc.unwrap_or(Ssrc(0)),
        digest: 0,
    };
    Ok((lines, written))
}
