//! A client's two UDP sockets.

use std::net::{SocketAddr, UdpSocket};
use std::time::Instant;

use serde_json::{Value, json};

use super::{Fields, GRANTED, Message, PATIENCE, REQUEST, floor, rtp};

pub(crate) struct Socket {
    pub(crate) udp: UdpSocket,
    /// The server's address, from which everything must come.
    pub(crate) server: Option<SocketAddr>,
}

impl Socket {
    pub(crate) fn new(ip: &str) -> Self {
        let udp = UdpSocket::bind((ip, 0)).unwrap();
        udp.set_read_timeout(Some(PATIENCE)).unwrap();
        Self { udp, server: None }
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.udp.local_addr().unwrap()
    }

    pub(crate) fn send(&self, datagram: &[u8]) {
        self.udp.send_to(datagram, self.server.unwrap()).unwrap();
    }

    /// Ignores other senders: another test's server may still know this port from its last owner.
    fn try_receive(&self) -> Option<Vec<u8>> {
        let mut buffer = [0; 2048];
        loop {
            let (len, from) = self.udp.recv_from(&mut buffer).ok()?;
            if self.server.is_none_or(|server| server == from) {
                return Some(buffer[..len].to_vec());
            }
        }
    }

    #[track_caller]
    pub(crate) fn receive(&self) -> Vec<u8> {
        self.try_receive()
            .expect("a datagram from the server's address")
    }

    /// Skips to the first message of a kind.
    #[track_caller]
    pub(crate) fn expect(&self, name: &str, subtype: u8) -> Message {
        let start = Instant::now();
        loop {
            let message = Message::read(&self.receive());
            if (message.name.as_str(), message.subtype) == (name, subtype) {
                return message;
            }
            assert!(start.elapsed() < PATIENCE, "no {name} {subtype} came");
        }
    }

    /// Everything that has arrived.
    pub(crate) fn drain(&self) -> Vec<Vec<u8>> {
        self.udp.set_nonblocking(true).unwrap();
        let waiting = std::iter::from_fn(|| self.try_receive()).collect();
        self.udp.set_nonblocking(false).unwrap();
        waiting
    }
}

pub(crate) struct Handset {
    pub(crate) floor: Socket,
    pub(crate) media: Socket,
}

impl Handset {
    pub(crate) fn new() -> Self {
        Self::on("127.0.0.1")
    }

    pub(crate) fn on(ip: &str) -> Self {
        Self {
            floor: Socket::new(ip),
            media: Socket::new(ip),
        }
    }

    pub(crate) fn remote(&self) -> Value {
        json!({"floor": self.floor.address(), "media": self.media.address()})
    }

    /// Talks to the `local` addresses of a participant or a session from now on.
    pub(crate) fn aim(&mut self, leg: &Value) {
        self.floor.server = leg["local"]["floor"].as_str().unwrap().parse().ok();
        self.media.server = leg["local"]["media"].as_str().unwrap().parse().ok();
    }

    pub(crate) fn send(&self, subtype: u8, fields: Fields<'_>) {
        self.floor.send(&floor(subtype, fields));
    }

    #[track_caller]
    pub(crate) fn expect(&self, subtype: u8) -> Message {
        self.floor.expect("MCPT", subtype)
    }

    #[track_caller]
    pub(crate) fn take_floor(&self) -> Message {
        self.send(REQUEST, &[]);
        self.expect(GRANTED)
    }

    pub(crate) fn say(&self, grant: &Message, speech: &str) {
        self.media
            .send(&rtp(97, grant.audio_ssrc(), speech.as_bytes()));
    }

    /// The speech in the next voice packet.
    #[track_caller]
    pub(crate) fn hear(&self) -> String {
        String::from_utf8_lossy(&self.media.receive()[12..]).into()
    }

    /// An offer or answer with AMR-WB as `payload_type`, and these floor control parameters.
    pub(crate) fn sdp(&self, payload_type: u8, parameters: &str) -> String {
        let (floor, media) = (self.floor.address(), self.media.address());
        let address = format!(
            "IN IP{} {}",
            if floor.is_ipv4() { 4 } else { 6 },
            floor.ip()
        );
        format!(
            "v=0\r\no=- 1 1 {address}\r\ns=-\r\nc={address}\r\nt=0 0\r\n\
             m=audio {} RTP/AVP {payload_type}\r\na=rtpmap:{payload_type} AMR-WB/16000\r\n\
             m=application {} udp MCPTT\r\na=fmtp:MCPTT {parameters}\r\n",
            media.port(),
            floor.port(),
        )
    }
}
