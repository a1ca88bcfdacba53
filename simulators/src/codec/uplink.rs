//! Writing a client's control messages.

use bytes::BytesMut;
use fc_core::protect::SendIndexes;
use fc_core::wire::{
    EncodeError, FloorField, FloorIndicator, FloorKind, FloorWriter, Location, QueuePurpose,
    SessionField, SessionKind, SessionWriter, Source, TrackInfo,
};
use fc_core::{Priority, Urgency};

use super::{Codec, own_ssrc};
use crate::ids::{ClientId, Id};
use crate::message::Up;

/// Datagrams that no server may act on.
const GARBAGE: [&[u8]; 5] = [
    b"",
    b"\x80",
    b"\x80\xcc\x00\x09\x00\x00\x00\x01MCPT",
    b"\x8d\xcc\x00\x02\x00\x00\x00\x01MCPT",
    b"\x80\xcc\x00\x03\x00\x00\x00\x01MCPT\x00\xff\x00\x00",
];

impl Codec<'_> {
    /// Fills `out` with the datagram that leaves the client's leg.
    pub(crate) fn write(&mut self, client: ClientId, message: Up, out: &mut BytesMut) {
        out.clear();
        self.write_plain(client, message, out)
            .expect("every field has a fixed, short value");
        if let Some(receiver) = &self.receivers[self.plan.member(client).leg.index()] {
            let indexes = self.indexes.get_or_insert_with(SendIndexes::new);
            // Garbage that is too short to seal goes as it is.
            let _ = receiver.key().seal(indexes, out, 0);
        }
    }

    fn write_plain(
        &mut self,
        client: ClientId,
        message: Up,
        out: &mut BytesMut,
    ) -> Result<(), EncodeError> {
        let member = self.plan.member(client);
        let ssrc = own_ssrc(member.leg);
        let (kind, ack) = match message {
            Up::Garbage(choice) => {
                out.extend_from_slice(GARBAGE[usize::from(choice) % GARBAGE.len()]);
                return Ok(());
            }
            Up::Acknowledge(code) => {
                let mut writer = SessionWriter::new(out, SessionKind::Acknowledge, false, ssrc);
                return writer.field(SessionField::ReasonCode(code)).finish();
            }
            Up::Request { .. } => (FloorKind::Request, false),
            Up::Release { ack, .. } => (FloorKind::Release, ack),
            Up::PositionRequest => (FloorKind::QueuePositionRequest, false),
            Up::Ack(_) => (FloorKind::Ack, false),
            Up::MediaFlow { .. } => (FloorKind::MediaFlowControl, false),
            Up::CancelQueued(_) => (FloorKind::QueuedRequests, false),
            Up::RevokeRequest(_) => (FloorKind::RevokeRequest, false),
        };
        let mut writer = FloorWriter::new(out, kind, ack, ssrc);
        match message {
            Up::Request { priority, urgency } => {
                if priority != Priority::default() {
                    writer.field(FloorField::Priority(priority));
                }
                let set = self.plan.set(member.group);
                let indicator = match urgency {
                    Urgency::Emergency => Some(FloorIndicator::EMERGENCY),
                    Urgency::ImminentPeril => Some(FloorIndicator::IMMINENT_PERIL),
                    _ if set.is_broadcast() => Some(FloorIndicator::BROADCAST),
                    _ => set.system.then_some(FloorIndicator::SYSTEM),
                };
                if let Some(indicator) = indicator {
                    writer.field(FloorField::Indicator(indicator));
                }
                if !member.legacy_fields {
                    writer.field(FloorField::Location(Location::NOT_PROVIDED));
                }
                if member.non_controlling && !member.privacy {
                    writer.field(FloorField::UserId(&client.uri()));
                }
            }
            Up::Release { dual: true, .. } => {
                writer.field(FloorField::Indicator(FloorIndicator::DUAL_FLOOR));
            }
            Up::Ack(kind) => {
                writer.field(FloorField::Source(Source::Participant));
                writer.field(FloorField::MessageType(kind));
            }
            Up::MediaFlow { resume } => {
                writer.field(FloorField::MediaFlow(resume));
            }
            Up::CancelQueued(target) => {
                writer.field(FloorField::QueuePurpose(QueuePurpose::CancelRequest));
                writer.field(FloorField::UserId(&client.uri()));
                if let Some(target) = target {
                    writer.queued_users([target.uri()]);
                }
            }
            Up::RevokeRequest(target) => {
                writer.field(FloorField::RevokeUserId(&target.uri()));
            }
            _ => {}
        }
        // 6.5.4: a non-controlling function adds its reference for the client.
        if member.non_controlling && kind != FloorKind::RevokeRequest {
            let track =
                TrackInfo::build(&mut self.scratch, member.queueing, "unknown", &[client.0])?;
            writer.field(FloorField::TrackInfo(track));
        }
        writer.finish()
    }
}
