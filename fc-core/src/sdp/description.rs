//! One description read, or one written, without any state.

use std::net::SocketAddr;
use std::str::FromStr;

use super::audio::{self, Codec};
use super::error::SdpError;
use super::parameters::FloorParameters;
use super::terms::Terms;
use super::text::{Direction, Media, Text, is_secure};
use super::write::{Origin, UnusedLine, Writer};
use crate::api::Leg;
use crate::units::Ssrc;

/// What a peer's offer or answer says about voice and floor control.
///
/// The first `m=audio` line over RTP and the first `m=application` line for `udp MCPTT` count,
/// leaving aside lines whose port is 0. Keys in the text are not kept.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Description {
    version: u64,
    /// Each as an answer would reject it.
    pub(super) lines: Vec<UnusedLine>,
    /// Those of the audio line.
    profile: String,
    direction: Direction,
    media: Option<Stream>,
    floor: Option<Stream>,
    codecs: Vec<Codec>,
    ssrc: Option<Ssrc>,
    parameters: FloorParameters,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Stream {
    line: u8,
    address: Option<SocketAddr>,
}

impl Description {
    /// Reads SDP whose lines end in CRLF or LF.
    ///
    /// # Errors
    ///
    /// If the text is over a limit or malformed, has no audio or floor control line, or gives a
    /// line that counts no IP address.
    pub fn parse(text: &str) -> Result<Self, SdpError> {
        let text = Text::parse(text)?;
        let mut description = Self {
            version: text.version,
            lines: text.media.iter().map(UnusedLine::of).collect(),
            profile: String::new(),
            direction: Direction::BOTH,
            media: None,
            floor: None,
            codecs: Vec::new(),
            ssrc: None,
            parameters: FloorParameters::default(),
        };
        if let Some((stream, line)) = find_stream(&text, Media::is_rtp_audio)? {
            description.media = Some(stream);
            description.codecs = audio::codecs(line)?;
            description.ssrc = line.ssrc()?;
            (description.profile, description.direction) =
                (line.protocol.into(), text.direction(line));
        }
        if let Some((stream, line)) = find_stream(&text, Media::is_floor)? {
            description.floor = Some(stream);
            description.parameters = text.floor_parameters(line)?;
        }
        Ok(description)
    }

    /// Where the peer receives floor control messages.
    ///
    /// `None` if it has no [`floor_line`](Self::floor_line), or gave an unspecified address
    /// because it has none yet.
    pub fn floor_address(&self) -> Option<SocketAddr> {
        self.floor?.address
    }

    /// Where the peer receives voice.
    ///
    /// `None` if it has no [`media_line`](Self::media_line), or gave an unspecified address.
    pub fn media_address(&self) -> Option<SocketAddr> {
        self.media?.address
    }

    /// The number of the floor control `m=` line, counted from 1 as in Connect's Media Streams
    /// field. `None` means a call without floor control.
    pub fn floor_line(&self) -> Option<u8> {
        Some(self.floor?.line)
    }

    /// The number of the audio `m=` line, counted from 1.
    pub fn media_line(&self) -> Option<u8> {
        Some(self.media?.line)
    }

    /// The audio codecs, in the peer's order of preference.
    pub fn codecs(&self) -> &[Codec] {
        &self.codecs
    }

    /// The peer's payload type number for AMR-WB, or else for its first speech codec.
    pub fn voice_payload_type(&self) -> Option<u8> {
        audio::voice(&self.codecs).map(Codec::payload_type)
    }

    /// The audio line's first `a=ssrc`.
    pub fn ssrc(&self) -> Option<Ssrc> {
        self.ssrc
    }

    /// The floor control line's parameters.
    pub fn parameters(&self) -> &FloorParameters {
        &self.parameters
    }

    /// Whether the audio line has a secure profile, such as `RTP/SAVP`.
    pub fn is_srtp(&self) -> bool {
        is_secure(&self.profile)
    }

    /// The answer to this offer, naming the server's `floor` and `media` addresses.
    ///
    /// It has the offer's `m=` lines in order, with port 0 in those that are not used. The audio
    /// line keeps its profile and the codec of [`voice_payload_type`](Self::voice_payload_type).
    /// The `o=` line takes the offer's version, so that it rises with each new offer.
    pub fn answer(
        &self,
        floor: SocketAddr,
        media: SocketAddr,
        parameters: &FloorParameters,
    ) -> String {
        let mut sdp = writer(self.version, media);
        let voice = audio::voice(self.codecs());
        for (number, line) in (1..).zip(&self.lines) {
            if self.floor_line() == Some(number) {
                sdp.floor(floor, parameters);
            } else if let Some(codec) = voice.filter(|_| self.media_line() == Some(number)) {
                let payload_type = codec.payload_type();
                sdp.audio(media.port(), &self.profile, [payload_type].into_iter());
                sdp.format(payload_type, codec.rtpmap.as_deref(), codec.fmtp.as_deref());
                sdp.direction(self.direction.mirrored());
            } else {
                sdp.unused(line);
            }
        }
        sdp.text
    }
}

/// The server's offer to an invitee: AMR-WB as payload type 97 at `media`, and floor control at
/// `floor` with [`Terms::offered`].
pub fn offer(floor: SocketAddr, media: SocketAddr, terms: &Terms) -> String {
    let mut sdp = writer(1, media);
    sdp.audio(media.port(), "RTP/AVP", [97].into_iter());
    sdp.format(97, Some("AMR-WB/16000"), None);
    sdp.floor(floor, &terms.offered());
    sdp.text
}

fn writer(version: u64, media: SocketAddr) -> Writer {
    let (id, ip) = (0, media.ip());
    Writer::new(Origin { id, version, ip }, ip, (0, 0))
}

/// The leg to the peer: its addresses, its voice codec's number and its `mc_floor_ssrc`.
impl From<&Description> for Leg {
    fn from(peer: &Description) -> Self {
        Self {
            floor: peer.floor_address(),
            media: peer.media_address(),
            floor_ssrc: peer.parameters.floor_ssrc,
            payload_type: peer.voice_payload_type(),
            srtp: peer.is_srtp(),
            ..Self::default()
        }
    }
}

impl FromStr for Description {
    type Err = SdpError;

    fn from_str(text: &str) -> Result<Self, SdpError> {
        Self::parse(text)
    }
}

fn find_stream<'a, 'b>(
    text: &'b Text<'a>,
    is_wanted: fn(&Media<'a>) -> bool,
) -> Result<Option<(Stream, &'b Media<'a>)>, SdpError> {
    let mut lines = (1..).zip(&text.media);
    let Some((line, media)) = lines.find(|(_, media)| media.is_enabled() && is_wanted(media))
    else {
        return Ok(None);
    };
    let address = text.address(media)?;
    Ok(Some((Stream { line, address }, media)))
}
