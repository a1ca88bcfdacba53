//! The inputs of a table's row.

use bytes::BytesMut;
use fc_core::wire::{
    FloorField, FloorIndicator, FloorKind, FloorWriter, QueuePurpose, SessionField, SessionKind,
    SessionWriter, Source, TrackInfo,
};
use fc_core::{Channel, Departure, DropReason, Priority, Ssrc, Urgency};

use super::scene::{Scene, floor_address};
use super::setup::user_id;

const CLIENT_SSRC: Ssrc = Ssrc(0x1122_3344);

pub(crate) fn rtp(payload_type: u8, ssrc: u32, payload: &[u8]) -> Vec<u8> {
    [
        &[0x80, payload_type, 0, 1, 0, 0, 0, 0],
        &ssrc.to_be_bytes()[..],
        payload,
    ]
    .concat()
}

pub(crate) fn floor_message(kind: FloorKind, fill: impl FnOnce(&mut FloorWriter<'_>)) -> BytesMut {
    build(kind, false, fill)
}

fn build(kind: FloorKind, ack: bool, fill: impl FnOnce(&mut FloorWriter<'_>)) -> BytesMut {
    let mut bytes = BytesMut::new();
    let mut writer = FloorWriter::new(&mut bytes, kind, ack, CLIENT_SSRC);
    fill(&mut writer);
    writer.finish().unwrap();
    bytes
}

fn number_in(word: &str) -> Option<u8> {
    word.split(['(', ')'])
        .nth(1)
        .map(|number| number.parse().unwrap())
}

/// The message that `verb` and its `words` stand for.
fn message(verb: &str, words: &[&str]) -> BytesMut {
    if verb.starts_with("answers") {
        let (mut bytes, code) = (BytesMut::new(), u16::from(number_in(verb).unwrap()));
        let mut writer =
            SessionWriter::new(&mut bytes, SessionKind::Acknowledge, false, CLIENT_SSRC);
        writer
            .field(SessionField::ReasonCode(code.into()))
            .finish()
            .unwrap();
        return bytes;
    }
    let kind = match verb.split('(').next().unwrap() {
        "REQ" => FloorKind::Request,
        "REL" => FloorKind::Release,
        "POS?" => FloorKind::QueuePositionRequest,
        "ACK" => FloorKind::Ack,
        "cancels" => FloorKind::QueuedRequests,
        "revokes" => FloorKind::RevokeRequest,
        "mutes" | "unmutes" => FloorKind::MediaFlowControl,
        _ => panic!("unknown input {verb}"),
    };
    build(kind, words.contains(&"!"), |writer| {
        let field = match kind {
            FloorKind::Request => {
                number_in(verb).map(|priority| FloorField::Priority(Priority(priority)))
            }
            FloorKind::Ack => Some(FloorField::Source(Source::Participant)),
            FloorKind::QueuedRequests => {
                Some(FloorField::QueuePurpose(QueuePurpose::CancelRequest))
            }
            FloorKind::MediaFlowControl => Some(FloorField::MediaFlow(verb == "unmutes")),
            _ => None,
        };
        field.map(|field| writer.field(field));
        for word in words {
            let (mark, rest) = word.split_at(1);
            let first = |letters: &str| user_id(letters.chars().next().unwrap());
            match (mark, rest) {
                ("!", _) => &mut *writer,
                ("+", "D") => writer.field(FloorField::Indicator(FloorIndicator::EMERGENCY)),
                ("+", "E") => writer.field(FloorField::Indicator(FloorIndicator::IMMINENT_PERIL)),
                ("+", "G") => writer.field(FloorField::Indicator(FloorIndicator::DUAL_FLOOR)),
                ("=", _) => writer.field(FloorField::UserId(&first(rest))),
                // A client with a reference of 100 or more cannot queue.
                ("@", _) => {
                    let (reference, mut storage) = (rest.parse().unwrap(), Vec::new());
                    let track_info =
                        TrackInfo::build(&mut storage, reference < 100, "unknown", &[reference]);
                    writer.field(FloorField::TrackInfo(track_info.unwrap()))
                }
                _ if kind == FloorKind::RevokeRequest => {
                    writer.field(FloorField::RevokeUserId(&first(word)))
                }
                _ => writer.queued_users(word.chars().map(user_id)),
            };
        }
    })
}

impl Scene {
    pub(crate) fn input(&mut self, input: &str) -> &mut Self {
        // Whether it was dropped shows in what is sent.
        let _ = self.try_input(input);
        self
    }

    pub(crate) fn try_input(&mut self, input: &str) -> Result<(), DropReason> {
        let words: Vec<_> = input.split_whitespace().collect();
        let (name, verb) = (words[0].chars().next().unwrap(), words[1]);
        match verb {
            "RTP" => self.talk(name),
            "stops" => drop(self.talking.remove(&name)),
            "joins" => self.join(name).unwrap(),
            "leaves" => self.remove(name, Departure::Left),
            "listens" | "unlistens" => self
                .update(name, |member| member.listening = verb == "listens")
                .unwrap(),
            "upgrades" => {
                let urgency = if words.contains(&"+E") {
                    Urgency::ImminentPeril
                } else {
                    Urgency::Emergency
                };
                self.update(name, |member| {
                    (member.urgency, member.implicit_request) = (urgency, true)
                })
                .unwrap();
            }
            "ends" => self.engine.end_call(self.now(), self.call, None).unwrap(),
            _ => {
                if verb == "REL" {
                    self.talking.remove(&name);
                }
                return self.receive(
                    Channel::Floor,
                    floor_address(name),
                    &message(verb, &words[2..]),
                );
            }
        }
        self.collect();
        Ok(())
    }
}
