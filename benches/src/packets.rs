//! What the clients of every workload are called, and what they send.

use std::time::Duration;

use bytes::BytesMut;
use fc_core::protect::{Key, KeyId};
use fc_core::wire::{self, FloorField, FloorKind, FloorWriter, Message};
use fc_core::{Priority, Ssrc};

/// A talker sends 50 packets a second.
pub const VOICE_INTERVAL: Duration = Duration::from_millis(20);
/// An RTP header and one frame of AMR-WB at 12.65 kbit/s.
pub const VOICE_LEN: usize = 12 + 33;

/// An MCPTT ID of 33 octets.
pub fn user_id(client: usize) -> String {
    format!("sip:user{client:07}@mcptt.example.org")
}

/// A client's Floor Request or Floor Release.
pub fn floor_message(kind: FloorKind) -> BytesMut {
    let mut datagram = BytesMut::with_capacity(64);
    let mut writer = FloorWriter::new(&mut datagram, kind, false, Ssrc(0x0c11_e275));
    if kind == FloorKind::Request {
        writer.field(FloorField::Priority(Priority(0)));
    }
    writer.finish().expect("the message is valid");
    datagram
}

/// The kind of a datagram's first message, if that is a floor message.
pub fn floor_kind(datagram: &[u8]) -> Option<FloorKind> {
    match wire::decode(datagram).next()? {
        Ok(Message::Floor(message)) => Some(message.kind),
        _ => None,
    }
}

/// A voice packet that names its stream and its place in it, beyond the header that a relay may
/// rewrite. The payload type is that of PCMU, since rtpengine refuses AMR-WB.
pub fn voice(stream: u32, number: u32) -> [u8; VOICE_LEN] {
    let mut packet = [0x55; VOICE_LEN];
    packet[..2].copy_from_slice(&[0x80, 0]);
    packet[2..4].copy_from_slice(&(number as u16).to_be_bytes());
    packet[4..8].copy_from_slice(&number.wrapping_mul(160).to_be_bytes());
    packet[8..12].copy_from_slice(&(stream + 1).to_be_bytes());
    packet[12..16].copy_from_slice(&stream.to_be_bytes());
    packet[16..20].copy_from_slice(&number.to_be_bytes());
    packet
}

/// Whether `packet` carries the payload that [`voice`] gave it.
pub fn is_voice(packet: &[u8], stream: u32, number: u32) -> bool {
    packet.get(12..) == Some(&voice(stream, number)[12..])
}

/// The ID, master key and master salt of a client. Each client has its own.
pub fn key_material(client: usize) -> (KeyId, [u8; 16], [u8; 12]) {
    let master_key = (client as u128 + 1).to_be_bytes();
    (KeyId(client as u32), master_key, [0x5a; 12])
}

/// The key that [`key_material`] makes.
pub fn key(client: usize) -> Key {
    let (id, master_key, master_salt) = key_material(client);
    Key::new(id, master_key, master_salt)
}
