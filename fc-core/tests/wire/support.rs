//! What the codec tests share.

use bytes::BytesMut;
use fc_core::Ssrc;
use fc_core::wire::*;
use serde::Deserialize;
use serde_json::{Map, Value};

pub(crate) const SSRC: Ssrc = Ssrc(0x1122_3344);

#[derive(Deserialize)]
pub(crate) struct Vector {
    pub(crate) name: String,
    pub(crate) hex: String,
    pub(crate) app: String,
    pub(crate) message: String,
    pub(crate) ack_required: bool,
    pub(crate) ssrc: Option<Ssrc>,
    pub(crate) fields: Map<String, Value>,
    pub(crate) canonical: bool,
}

pub(crate) fn vectors() -> Vec<Vector> {
    serde_json::from_str(include_str!("vectors.json")).unwrap()
}

/// Reads hex, in which spaces are free.
pub(crate) fn octets(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

/// An APP packet from [`SSRC`] around fields given in hex.
pub(crate) fn packet(name: &str, subtype: u8, fields: &str) -> Vec<u8> {
    let fields = octets(fields);
    let length = u16::try_from(2 + fields.len() / 4).unwrap().to_be_bytes();
    [
        &[0x80 | subtype, 204][..],
        &length,
        &SSRC.0.to_be_bytes(),
        name.as_bytes(),
        &fields,
    ]
    .concat()
}

#[track_caller]
pub(crate) fn only_message(datagram: &[u8]) -> Message<'_> {
    match decode(datagram).collect::<Vec<_>>()[..] {
        [Ok(message)] => message,
        ref other => panic!("expected one message, got {other:?}"),
    }
}

#[track_caller]
pub(crate) fn floor(datagram: &[u8]) -> FloorMessage<'_> {
    match only_message(datagram) {
        Message::Floor(message) => message,
        other => panic!("expected a floor message, got {other:?}"),
    }
}

/// Writes a decoded message again, field by field.
pub(crate) fn encode(buf: &mut BytesMut, message: Message<'_>) -> Result<(), EncodeError> {
    match message {
        Message::Floor(m) => {
            let mut writer = FloorWriter::new(buf, m.kind, m.ack_required, m.ssrc);
            m.fields().fold(&mut writer, FloorWriter::field).finish()
        }
        Message::Session(m) => {
            let mut writer = SessionWriter::new(buf, m.kind, m.ack_required, m.ssrc);
            m.fields().fold(&mut writer, SessionWriter::field).finish()
        }
        Message::Bearer(m) => {
            let mut writer = BearerWriter::new(buf, m.bearer, m.kind, m.ssrc.unwrap_or_default());
            m.fields().fold(&mut writer, BearerWriter::field).finish()
        }
        Message::Notification(m) => {
            let mut writer = NotificationWriter::new(buf, m.ssrc);
            m.fields()
                .fold(&mut writer, NotificationWriter::field)
                .finish()
        }
        other => panic!("no writer for {other:?}"),
    }
}
