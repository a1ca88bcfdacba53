//! Any datagram decodes without a panic, and writing its messages again loses no field.

#![no_main]

use bytes::BytesMut;
use fc_core::wire::{
    self, BearerMessageKind, BearerWriter, FloorField, FloorWriter, Message, NotificationWriter,
    SessionWriter,
};

/// Writes a message again, and compares its fields with those that are read back.
macro_rules! check_stable {
    ($variant:ident, $message:ident, $writer:ident($($header:expr),*)) => {{
        let mut bytes = BytesMut::new();
        let mut writer = $writer::new(&mut bytes, $($header),*);
        let written = $message.fields().fold(&mut writer, $writer::field).finish();
        written.expect("what was read can be written");
        let [Ok(Message::$variant(again))] = Vec::from_iter(wire::decode(&bytes))[..] else {
            panic!("{:?} was not read back", $message);
        };
        assert!($message.fields().eq(again.fields()), "{:?} became {again:?}", $message);
    }};
}

fn is_overlong(field: FloorField<'_>) -> bool {
    matches!(field, FloorField::Ssrcs(list) if list.iter().count() > 63)
}

libfuzzer_sys::fuzz_target!(|datagram: &[u8]| {
    for message in wire::decode(datagram).flatten() {
        // This walks every list.
        std::hint::black_box(format!("{message:?}"));
        match message {
            // A List of SSRCs with its count where its length belongs can outgrow the proper form.
            Message::Floor(m) if m.fields().any(is_overlong) => {}
            Message::Floor(m) => {
                check_stable!(Floor, m, FloorWriter(m.kind, m.ack_required, m.ssrc))
            }
            Message::Session(m) => {
                check_stable!(Session, m, SessionWriter(m.kind, m.ack_required, m.ssrc))
            }
            // An announcement is written without an SSRC, so a first field that spells an APP
            // name makes it ambiguous. No defined field does: its ID would be 77, an `M`.
            Message::Bearer(m)
                if m.kind == BearerMessageKind::Announcement
                    && m.fields().next().is_some_and(|field| field.id() == b'M') => {}
            Message::Bearer(m) => {
                let ssrc = m.ssrc.unwrap_or_default();
                check_stable!(Bearer, m, BearerWriter(m.bearer, m.kind, ssrc))
            }
            Message::Notification(m) => check_stable!(Notification, m, NotificationWriter(m.ssrc)),
            other => panic!("no writer for {other:?}"),
        }
    }
});
