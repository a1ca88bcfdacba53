//! What clients send.

use bytes::BytesMut;
use fc_core::Ssrc;
use fc_core::wire::{
    FloorField, FloorIndicator, FloorKind, FloorWriter, Location, QueuePurpose, SessionField,
    SessionKind, SessionWriter, TrackInfo,
};

use crate::Choices;
use crate::settings::{PRIORITIES, client, user_id};

pub(crate) fn voice(choices: &mut Choices<'_>, ssrc: Ssrc) -> BytesMut {
    let header = [0x80, choices.pick(&[96, 97]), 0, 1, 0, 0, 0, 0];
    BytesMut::from(&[&header[..], &ssrc.0.to_be_bytes(), b"voice"].concat()[..])
}

pub(crate) fn acknowledge(choices: &mut Choices<'_>, ssrc: Ssrc) -> BytesMut {
    let mut bytes = BytesMut::new();
    let code = choices.pick(&[0u16, 1, 2, 99]);
    let mut writer = SessionWriter::new(&mut bytes, SessionKind::Acknowledge, false, ssrc);
    writer
        .field(SessionField::ReasonCode(code.into()))
        .finish()
        .unwrap();
    bytes
}

pub(crate) fn floor_message(choices: &mut Choices<'_>, kind: FloorKind, ssrc: Ssrc) -> BytesMut {
    let mut bytes = BytesMut::new();
    let ack = kind.can_require_ack() && choices.rarely();
    let mut writer = FloorWriter::new(&mut bytes, kind, ack, ssrc);
    match kind {
        FloorKind::Request => writer.field(FloorField::Priority(choices.pick(&PRIORITIES))),
        FloorKind::RevokeRequest => {
            writer.field(FloorField::RevokeUserId(&user_id(client(choices))))
        }
        FloorKind::QueuedRequests => {
            writer.field(FloorField::QueuePurpose(QueuePurpose::CancelRequest))
        }
        FloorKind::MediaFlowControl => writer.field(FloorField::MediaFlow(choices.flag())),
        _ => &mut writer,
    };
    for _ in 0..choices.below(3) {
        match choices.below(6) {
            0 => writer.field(FloorField::Indicator(FloorIndicator::EMERGENCY)),
            1 => writer.field(FloorField::Indicator(FloorIndicator::IMMINENT_PERIL)),
            2 => writer.field(FloorField::UserId(&user_id(client(choices)))),
            3 => writer.queued_users([user_id(client(choices)), user_id(client(choices))]),
            4 => {
                let (kind, len) = (choices.octet() % 10, choices.below(9));
                writer.field(FloorField::Location(Location {
                    kind,
                    value: &[1; 8][..len],
                }))
            }
            _ => {
                let (mut storage, reference) = (Vec::new(), u32::from(choices.octet() % 12));
                let track =
                    TrackInfo::build(&mut storage, reference % 4 != 3, "unknown", &[reference]);
                writer.field(FloorField::TrackInfo(track.unwrap()))
            }
        };
    }
    writer.finish().unwrap();
    bytes
}
