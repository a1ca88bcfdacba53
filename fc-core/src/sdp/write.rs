//! Writing the server's offers and answers.

use std::net::{IpAddr, SocketAddr};

use super::audio;
use super::description::{Description, MediaLine};
use super::negotiation::Terms;
use super::parameters::FloorParameters;

/// The server's offer to an invitee: AMR-WB as payload type 97 at `media`, and floor control at
/// `floor` with [`Terms::offered`].
pub fn offer(floor: SocketAddr, media: SocketAddr, terms: &Terms) -> String {
    let mut sdp = Writer::new(1, media.ip());
    sdp.audio(media.port(), "RTP/AVP", 97);
    sdp.line("a=rtpmap:97 AMR-WB/16000");
    sdp.floor(floor, &terms.offered());
    sdp.text
}

impl Description {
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
        let mut sdp = Writer::new(self.version, media.ip());
        let voice = audio::voice(self.codecs());
        for (number, line) in (1..).zip(&self.lines) {
            if self.floor_line() == Some(number) {
                sdp.floor(floor, parameters);
            } else if let Some(codec) = voice.filter(|_| self.media_line() == Some(number)) {
                let payload_type = codec.payload_type();
                sdp.audio(media.port(), &line.protocol, payload_type);
                for (name, value) in [("rtpmap", &codec.rtpmap), ("fmtp", &codec.fmtp)] {
                    if let Some(value) = value {
                        sdp.line(&format!("a={name}:{payload_type} {value}"));
                    }
                }
                if let Some(direction) = self.mirrored_direction {
                    sdp.line(&format!("a={direction}"));
                }
            } else {
                sdp.reject(line);
            }
        }
        sdp.text
    }
}

struct Writer {
    text: String,
    session_ip: IpAddr,
}

impl Writer {
    fn new(version: u64, session_ip: IpAddr) -> Self {
        let address = address(session_ip);
        Self {
            text: format!("v=0\r\no=- 0 {version} {address}\r\ns=-\r\nc={address}\r\nt=0 0\r\n"),
            session_ip,
        }
    }

    fn line(&mut self, line: &str) {
        self.text.push_str(line);
        self.text.push_str("\r\n");
    }

    fn audio(&mut self, port: u16, profile: &str, payload_type: u8) {
        self.line(&format!("m=audio {port} {profile} {payload_type}"));
        self.line("i=speech");
    }

    fn floor(&mut self, local: SocketAddr, parameters: &FloorParameters) {
        self.line(&format!("m=application {} udp MCPTT", local.port()));
        if local.ip() != self.session_ip {
            self.line(&format!("c={}", address(local.ip())));
        }
        if *parameters != FloorParameters::default() {
            self.line(&format!("a=fmtp:MCPTT {parameters}"));
        }
    }

    /// RFC 3264 6
    fn reject(&mut self, line: &MediaLine) {
        self.line(&format!(
            "m={} 0 {} {}",
            line.kind, line.protocol, line.formats
        ));
    }
}

fn address(ip: IpAddr) -> String {
    match ip.to_canonical() {
        IpAddr::V4(ip) => format!("IN IP4 {ip}"),
        IpAddr::V6(ip) => format!("IN IP6 {ip}"),
    }
}
