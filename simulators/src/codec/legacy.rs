//! What a Release 13 client cannot take. It discards a whole message for one unexpected field.

use fc_core::wire::{FloorIndicator, FloorKind, FloorMessage, Message, SessionKind};

const LAST_FLOOR_FIELD: u8 = 14;
/// Reason Code. Reason Cause and Invited MCPTT User Identity came later.
const LAST_SESSION_FIELD: u8 = 6;

/// Why such a client could not use the message, if it could not.
pub(super) fn objection(message: &Message<'_>) -> Option<String> {
    match message {
        Message::Floor(floor) => floor_objection(floor),
        Message::Session(session) if session.kind != SessionKind::Acknowledge => {
            unknown_field(session.fields().map(|field| field.id()), LAST_SESSION_FIELD)
        }
        _ => None,
    }
}

fn unknown_field(mut ids: impl Iterator<Item = u8>, last: u8) -> Option<String> {
    ids.find(|&id| id > last).map(|id| format!("field {id}"))
}

fn floor_objection(floor: &FloorMessage<'_>) -> Option<String> {
    let indicator = floor.indicator();
    // Only this bit tells which of two talkers is revoked.
    let is_dual = indicator.is_some_and(|bits| bits.contains(FloorIndicator::DUAL_FLOOR));
    let has_phrase = || floor.reject_cause().is_some_and(|it| !it.phrase.is_empty());
    let objection = match floor.kind {
        FloorKind::ReleaseMultiTalker => "Floor Release Multi Talker",
        FloorKind::QueuedRequests => "Queued Floor Requests",
        FloorKind::Deny if indicator.is_some() => "a Floor Indicator in Floor Deny",
        FloorKind::Deny if !has_phrase() => "a Floor Deny without a phrase",
        FloorKind::Revoke if indicator.is_some() && !is_dual => "a Floor Indicator in Floor Revoke",
        _ => return unknown_field(floor.fields().map(|field| field.id()), LAST_FLOOR_FIELD),
    };
    Some(objection.to_owned())
}
