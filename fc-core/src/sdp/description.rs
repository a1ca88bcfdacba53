//! Reading a peer's session description.

use std::net::SocketAddr;
use std::str::FromStr;

use sdp_types::{Media, Session};

use super::audio::{self, Codec};
use super::error::{MAX_LEN, MAX_MEDIA_LINES, SdpError, number};
use super::parameters::FloorParameters;
use crate::api::Leg;
use crate::units::Ssrc;

/// What a peer's offer or answer says about voice and floor control.
///
/// The first `m=audio` line over RTP and the first `m=application` line for `udp MCPTT` count,
/// leaving aside lines whose port is 0. Keys in the text are not kept.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Description {
    pub(super) version: u64,
    pub(super) lines: Vec<MediaLine>,
    /// The direction attribute that answers the audio line's, unless it is `sendrecv`.
    pub(super) mirrored_direction: Option<&'static str>,
    media: Option<Stream>,
    floor: Option<Stream>,
    codecs: Vec<Codec>,
    ssrc: Option<Ssrc>,
    parameters: FloorParameters,
}

/// The parts of an `m=` line that an answer repeats.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct MediaLine {
    pub(super) kind: String,
    pub(super) protocol: String,
    pub(super) formats: String,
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
        let session = read_session(text)?;
        if !session.medias.iter().any(|m| is_audio(m) || is_floor(m)) {
            return Err(SdpError::NoMedia);
        }
        let mut description = Self {
            version: session.origin.sess_version,
            lines: session.medias.iter().map(MediaLine::of).collect(),
            mirrored_direction: None,
            media: None,
            floor: None,
            codecs: Vec::new(),
            ssrc: None,
            parameters: FloorParameters::default(),
        };
        if let Some((stream, line)) = find_stream(&session, is_audio)? {
            description.media = Some(stream);
            description.codecs = audio::codecs(line)?;
            description.ssrc = audio_ssrc(line)?;
            description.mirrored_direction = mirrored_direction(&session, line);
        }
        if let Some((stream, line)) = find_stream(&session, is_floor)? {
            description.floor = Some(stream);
            let values: Vec<&str> = audio::format_values(line, "fmtp", "MCPTT").collect();
            description.parameters = values.join(";").parse()?;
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
        let line = self
            .media_line()
            .and_then(|number| self.lines.get(usize::from(number) - 1));
        line.is_some_and(|line| line.protocol.to_ascii_uppercase().contains("SAVP"))
    }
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

impl MediaLine {
    fn of(line: &Media) -> Self {
        Self {
            kind: line.media.clone(),
            protocol: line.proto.clone(),
            formats: line.fmt.trim().to_owned(),
        }
    }
}

fn read_session(text: &str) -> Result<Session, SdpError> {
    if text.len() > MAX_LEN {
        return Err(SdpError::TooLong(text.len()));
    }
    // An answer repeats parts of the offer, in which a lone CR could start a line of its own.
    let has_control = |line: &str| line.chars().any(|c| c.is_ascii_control() && c != '\t');
    let text = text.trim_end();
    if let Some(index) = text.lines().position(has_control) {
        let reason = format!("line {} holds a control character", index + 1);
        return Err(SdpError::Syntax(reason));
    }
    let session =
        Session::parse(text.as_bytes()).map_err(|error| SdpError::Syntax(error.to_string()))?;
    if session.medias.len() > MAX_MEDIA_LINES {
        return Err(SdpError::TooManyMediaLines(session.medias.len()));
    }
    // An answer repeats each `m=` line, and has to be well formed.
    let is_blank = |line: &Media| {
        [&line.media, &line.proto, &line.fmt]
            .iter()
            .any(|part| part.trim().is_empty())
    };
    if let Some(index) = session.medias.iter().position(is_blank) {
        let reason = format!(
            "`m=` line {} lacks its media, protocol or format",
            index + 1
        );
        return Err(SdpError::Syntax(reason));
    }
    Ok(session)
}

/// Profiles that need a handshake or a connection, such as `UDP/TLS/RTP/SAVP`, cannot be relayed.
fn is_audio(line: &Media) -> bool {
    line.media.eq_ignore_ascii_case("audio")
        && ["RTP/AVP", "RTP/AVPF", "RTP/SAVP", "RTP/SAVPF"]
            .iter()
            .any(|profile| line.proto.eq_ignore_ascii_case(profile))
}

fn is_floor(line: &Media) -> bool {
    line.media.eq_ignore_ascii_case("application")
        && line.proto.eq_ignore_ascii_case("udp")
        && line.fmt.trim().eq_ignore_ascii_case("MCPTT")
}

fn find_stream(
    session: &Session,
    wanted: fn(&Media) -> bool,
) -> Result<Option<(Stream, &Media)>, SdpError> {
    let mut lines = (1..).zip(&session.medias);
    let Some((line, media)) = lines.find(|(_, media)| media.port != 0 && wanted(media)) else {
        return Ok(None);
    };
    let connection = (media.connections.first().or(session.connection.as_ref()))
        .ok_or_else(|| SdpError::NoAddress(media.media.clone()))?;
    let ip = connection
        .try_address()
        .map_err(|_| SdpError::NotAnIpAddress(connection.connection_address.clone()))?
        .ip
        .to_canonical();
    let address = (!ip.is_unspecified()).then_some(SocketAddr::new(ip, media.port));
    Ok(Some((Stream { line, address }, media)))
}

/// RFC 5576 4.1
fn audio_ssrc(line: &Media) -> Result<Option<Ssrc>, SdpError> {
    let Some(attribute) = line.attributes.iter().find(|a| a.attribute == "ssrc") else {
        return Ok(None);
    };
    let value = attribute.value.as_deref().unwrap_or_default();
    let id = value.split_whitespace().next().unwrap_or_default();
    Ok(Some(Ssrc(number("a=ssrc", id, u32::MAX)?)))
}

/// RFC 3264 6.1. The line's own direction overrides the session's.
fn mirrored_direction(session: &Session, line: &Media) -> Option<&'static str> {
    let mut attributes = line.attributes.iter().chain(&session.attributes);
    attributes.find_map(|attribute| match attribute.attribute.trim() {
        "sendrecv" => Some(None),
        "sendonly" => Some(Some("recvonly")),
        "recvonly" => Some(Some("sendonly")),
        "inactive" => Some(Some("inactive")),
        _ => None,
    })?
}
