//! Writing the lines of the server's offers and answers.

use std::fmt::{self, Write};
use std::net::{IpAddr, SocketAddr};

use serde::{Deserialize, Serialize};

use super::parameters::FloorParameters;
use super::text::{Direction, Media};

/// An `m=` line that is not used. It keeps its place in every later description (RFC 3264 8).
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct UnusedLine(Box<str>);

impl UnusedLine {
    /// RFC 3264 6: its formats mean nothing, but it needs one.
    pub(super) fn of(media: &Media<'_>) -> Self {
        let format = media.formats.first().unwrap_or(&"0");
        Self(format!("{} 0 {} {format}", media.kind, media.protocol).into())
    }
}

/// The `o=` line, which stays the same but for its version (RFC 3264 8).
#[derive(Clone, Copy)]
pub(super) struct Origin {
    pub(super) id: u64,
    pub(super) version: u64,
    pub(super) ip: IpAddr,
}

pub(super) struct Writer {
    pub(super) text: String,
    session_ip: IpAddr,
}

impl Writer {
    pub(super) fn new(origin: Origin, session_ip: IpAddr, (start, stop): (u64, u64)) -> Self {
        let mut writer = Self {
            text: String::new(),
            session_ip,
        };
        let Origin { id, version, ip } = origin;
        writer.line("v=0");
        writer.line(format_args!("o=- {id} {version} {}", Connection(ip)));
        writer.line("s=-");
        writer.line(format_args!("c={}", Connection(session_ip)));
        writer.line(format_args!("t={start} {stop}"));
        writer
    }

    pub(super) fn line(&mut self, line: impl fmt::Display) {
        // Writing to a string cannot fail.
        let _ = write!(self.text, "{line}\r\n");
    }

    pub(super) fn audio(&mut self, port: u16, profile: &str, numbers: impl Iterator<Item = u8>) {
        let numbers: String = numbers.map(|number| format!(" {number}")).collect();
        self.line(format_args!("m=audio {port} {profile}{numbers}"));
        self.line("i=speech");
    }

    pub(super) fn format(&mut self, number: u8, rtpmap: Option<&str>, fmtp: Option<&str>) {
        for (name, value) in [("rtpmap", rtpmap), ("fmtp", fmtp)] {
            if let Some(value) = value.filter(|value| !value.is_empty()) {
                self.line(format_args!("a={name}:{number} {value}"));
            }
        }
    }

    pub(super) fn direction(&mut self, direction: Direction) {
        if let Some(attribute) = direction.attribute() {
            self.line(format_args!("a={attribute}"));
        }
    }

    pub(super) fn floor(&mut self, local: SocketAddr, parameters: &FloorParameters) {
        self.line(format_args!("m=application {} udp MCPTT", local.port()));
        if local.ip() != self.session_ip {
            self.line(format_args!("c={}", Connection(local.ip())));
        }
        if *parameters != FloorParameters::default() {
            self.line(format_args!("a=fmtp:MCPTT {parameters}"));
        }
    }

    pub(super) fn unused(&mut self, line: &UnusedLine) {
        self.line(format_args!("m={}", line.0));
    }
}

/// An address as `c=` has it.
pub(super) struct Connection(pub(super) IpAddr);

impl fmt::Display for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.to_canonical() {
            IpAddr::V4(ip) => write!(f, "IN IP4 {ip}"),
            IpAddr::V6(ip) => write!(f, "IN IP6 {ip}"),
        }
    }
}
