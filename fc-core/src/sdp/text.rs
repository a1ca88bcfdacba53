//! The lines of a session description (RFC 8866).
//!
//! Only the lines that say where and how to send are read, and those only once they are used. So a
//! fault anywhere else, such as in the origin or in a line for video, refuses nothing.

use std::net::{IpAddr, SocketAddr};

use serde::{Deserialize, Serialize};

use super::error::{MAX_LEN, MAX_MEDIA_LINES, SdpError, number};
use super::parameters::FloorParameters;
use crate::units::Ssrc;

/// Profiles that need a handshake or a connection, such as `UDP/TLS/RTP/SAVP`, cannot be relayed.
const RTP_PROFILES: [&str; 4] = ["RTP/AVP", "RTP/AVPF", "RTP/SAVP", "RTP/SAVPF"];

pub(super) struct Text<'a> {
    pub(super) id: u64,
    pub(super) version: u64,
    pub(super) timing: (u64, u64),
    session: Level<'a>,
    pub(super) media: Vec<Media<'a>>,
}

/// What may stand before the first `m=` line, or after any.
#[derive(Default)]
pub(super) struct Level<'a> {
    connection: Option<&'a str>,
    attributes: Vec<(&'a str, &'a str)>,
}

/// An `m=` line, and the lines that follow it.
pub(super) struct Media<'a> {
    pub(super) kind: &'a str,
    port: &'a str,
    pub(super) protocol: &'a str,
    pub(super) formats: Vec<&'a str>,
    pub(super) own: Level<'a>,
    /// Its place in the text, from 1.
    line: usize,
}

/// What the writer of a description does with a stream (RFC 3264 5.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Direction {
    pub(super) sends: bool,
    pub(super) receives: bool,
}

impl Direction {
    pub(super) const BOTH: Self = Self::new(true, true);
    const NAMED: [(&'static str, Self); 4] = [
        ("sendrecv", Self::BOTH),
        ("sendonly", Self::new(true, false)),
        ("recvonly", Self::new(false, true)),
        ("inactive", Self::new(false, false)),
    ];

    const fn new(sends: bool, receives: bool) -> Self {
        Self { sends, receives }
    }

    /// The direction that answers this one (RFC 3264 6.1).
    pub(super) fn mirrored(self) -> Self {
        Self::new(self.receives, self.sends)
    }

    /// Its attribute, unless it is the default.
    pub(super) fn attribute(self) -> Option<&'static str> {
        let mut named = Self::NAMED[1..].iter();
        named.find_map(|&(name, direction)| (direction == self).then_some(name))
    }
}

impl<'a> Level<'a> {
    /// The values of the attributes of this name.
    pub(super) fn values(&self, name: &str) -> impl Iterator<Item = &'a str> {
        let attributes = self.attributes.iter();
        attributes.filter_map(|&(own, value)| own.eq_ignore_ascii_case(name).then_some(value))
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.values(name).next().is_some()
    }

    fn direction(&self) -> Option<Direction> {
        let mut named = Direction::NAMED.into_iter();
        named.find_map(|(name, direction)| self.has(name).then_some(direction))
    }
}

impl<'a> Media<'a> {
    fn parse(value: &'a str, line: usize) -> Result<Self, SdpError> {
        let mut words = value.split_whitespace();
        // An answer repeats these, and has to be well formed.
        let (Some(kind), Some(port), Some(protocol), false) = (
            words.next(),
            words.next(),
            words.next(),
            value.starts_with([' ', '\t']),
        ) else {
            let reason = format!("line {line} lacks its media, port or protocol");
            return Err(SdpError::Syntax(reason));
        };
        Ok(Self {
            kind,
            port,
            protocol,
            formats: words.collect(),
            own: Level::default(),
            line,
        })
    }

    /// Whether its port is not 0.
    pub(super) fn is_enabled(&self) -> bool {
        self.port() != Ok(0)
    }

    fn port(&self) -> Result<u16, SdpError> {
        let port = self.port.split('/').next().unwrap_or_default();
        port.parse()
            .map_err(|_| SdpError::Syntax(format!("line {} has {port:?} for a port", self.line)))
    }

    pub(super) fn is_audio(&self) -> bool {
        self.kind.eq_ignore_ascii_case("audio")
    }

    pub(super) fn is_rtp_audio(&self) -> bool {
        let is_its = |profile: &&str| self.protocol.eq_ignore_ascii_case(profile);
        self.is_audio() && RTP_PROFILES.iter().any(is_its)
    }

    pub(super) fn is_floor(&self) -> bool {
        self.kind.eq_ignore_ascii_case("application")
            && self.protocol.eq_ignore_ascii_case("udp")
            && self
                .formats
                .iter()
                .any(|it| it.eq_ignore_ascii_case("MCPTT"))
    }

    /// The values of its attributes of the form `a=name:format value`.
    pub(super) fn format_values(&self, name: &str, format: &str) -> impl Iterator<Item = &'a str> {
        (self.own.values(name))
            .filter_map(|value| value.split_once([' ', '\t']))
            .filter_map(move |(own, value)| (own == format).then_some(value.trim()))
    }

    /// RFC 5576 4.1
    pub(super) fn ssrc(&self) -> Result<Option<Ssrc>, SdpError> {
        let read = |value: &str| {
            let id = value.split_whitespace().next().unwrap_or_default();
            number("a=ssrc", id, u32::MAX).map(Ssrc)
        };
        self.own.values("ssrc").next().map(read).transpose()
    }
}

pub(super) fn is_secure(profile: &str) -> bool {
    profile.to_ascii_uppercase().contains("SAVP")
}

impl<'a> Text<'a> {
    /// Lines may end in CRLF or LF.
    pub(super) fn parse(text: &'a str) -> Result<Self, SdpError> {
        if text.len() > MAX_LEN {
            return Err(SdpError::TooLong(text.len()));
        }
        let text = text.trim_start_matches('\u{feff}');
        let text = text.trim_end_matches(|it: char| it.is_whitespace() || it == '\0');
        let lines = (1..).zip(text.lines().map(str::trim));
        let mut lines = lines.filter(|(_, line)| !line.is_empty());
        if lines.next().map(|(_, line)| line) != Some("v=0") {
            return Err(SdpError::Syntax("it does not start with v=0".into()));
        }
        let mut parsed = Self {
            id: 0,
            version: 0,
            timing: (0, 0),
            session: Level::default(),
            media: Vec::new(),
        };
        for (number, line) in lines {
            // An answer repeats parts of the offer, in which a lone CR could start a line of its own.
            if line.contains(|it: char| it.is_ascii_control() && it != '\t') {
                let reason = format!("line {number} holds a control character");
                return Err(SdpError::Syntax(reason));
            }
            parsed.add_line(number, line)?;
        }
        if parsed.media.len() > MAX_MEDIA_LINES {
            return Err(SdpError::TooManyMediaLines(parsed.media.len()));
        }
        match parsed
            .media
            .iter()
            .any(|it| it.is_rtp_audio() || it.is_floor())
        {
            true => Ok(parsed),
            false => Err(SdpError::NoMedia),
        }
    }

    fn add_line(&mut self, number: usize, line: &'a str) -> Result<(), SdpError> {
        let Some((kind, value)) = line.split_once('=').filter(|(kind, _)| kind.len() == 1) else {
            // It may be the rest of a folded line, whose parameters would otherwise be lost.
            let reason = format!("line {number} does not start with a letter and `=`");
            return Err(SdpError::Syntax(reason));
        };
        let word = |index| value.split_whitespace().nth(index)?.parse().ok();
        let level = (self.media.last_mut()).map_or(&mut self.session, |media| &mut media.own);
        match kind {
            "o" => (self.id, self.version) = (word(1).unwrap_or(0), word(2).unwrap_or(0)),
            "t" => self.timing = word(0).zip(word(1)).unwrap_or_default(),
            "c" => level.connection = level.connection.or(Some(value)),
            "a" => {
                let (name, value) = value.split_once(':').unwrap_or((value, ""));
                level.attributes.push((name.trim(), value.trim()));
            }
            "m" => self.media.push(Media::parse(value, number)?),
            _ => {}
        }
        Ok(())
    }

    /// An attribute of a line, or else of the session.
    pub(super) fn value(&self, media: &Media<'a>, name: &str) -> Option<&'a str> {
        media
            .own
            .values(name)
            .chain(self.session.values(name))
            .next()
    }

    /// RFC 3264 6.1. The line's own direction overrides the session's.
    pub(super) fn direction(&self, media: &Media<'_>) -> Direction {
        let direction = media.own.direction().or(self.session.direction());
        direction.unwrap_or(Direction::BOTH)
    }

    /// Where the writer receives a line's packets. `None` if it gave the unspecified address.
    pub(super) fn address(&self, media: &Media<'_>) -> Result<Option<SocketAddr>, SdpError> {
        let connection = media.own.connection.or(self.session.connection);
        let connection = connection.ok_or_else(|| SdpError::NoAddress(media.kind.into()))?;
        let (ip, port) = (ip_of(connection)?, media.port()?);
        Ok((!ip.is_unspecified()).then_some(SocketAddr::new(ip, port)))
    }

    /// RFC 3605. `rtp` is the line's address.
    pub(super) fn rtcp_address(
        media: &Media<'_>,
        rtp: Option<SocketAddr>,
    ) -> Result<Option<SocketAddr>, SdpError> {
        let (Some(value), Some(rtp)) = (media.own.values("rtcp").next(), rtp) else {
            return Ok(None);
        };
        let (port, connection) = value.split_once([' ', '\t']).unwrap_or((value, ""));
        let port = number("a=rtcp", port, u16::MAX)?;
        let ip = match connection {
            "" => rtp.ip(),
            _ => ip_of(connection)?,
        };
        Ok((port != 0 && !ip.is_unspecified()).then_some(SocketAddr::new(ip, port)))
    }

    /// All `a=fmtp` of the floor control line count, whatever format they name. So do those for
    /// `MCPTT` that stand anywhere but under another floor control line.
    pub(super) fn floor_parameters(&self, floor: &Media<'_>) -> Result<FloorParameters, SdpError> {
        let others = self.media.iter().filter(|media| !media.is_floor());
        let levels = others.map(|media| &media.own).chain([&self.session]);
        let misplaced = levels
            .flat_map(|level| level.values("fmtp"))
            .filter(|value| {
                (value.get(.."MCPTT".len())).is_some_and(|name| name.eq_ignore_ascii_case("MCPTT"))
            });
        let values: Vec<_> = misplaced.chain(floor.own.values("fmtp")).collect();
        values.join(";").parse()
    }
}

/// The address in `IN IP4 192.0.2.1`.
fn ip_of(connection: &str) -> Result<IpAddr, SdpError> {
    let address = connection.split_whitespace().nth(2).unwrap_or(connection);
    let ip = address.split('/').next().unwrap_or_default();
    match ip.trim_matches(['[', ']']).parse::<IpAddr>() {
        Ok(ip) => Ok(ip.to_canonical()),
        Err(_) => Err(SdpError::NotAnIpAddress(address.into())),
    }
}
