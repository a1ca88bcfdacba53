//! What a Release 13 client would discard.

use fc_core::wire::{
    FloorField, FloorIndicator, FloorKind, FloorWriter, Location, QueuePurpose, ReasonCause,
    RejectCause, SequenceNumber, SessionField, SessionIdentity, SessionKind, SessionType,
    SessionWriter,
};

use super::*;

const SEQUENCE: FloorField<'_> = FloorField::Sequence(SequenceNumber(1));
const NORMAL: FloorField<'_> = FloorField::Indicator(FloorIndicator::NORMAL);

/// The doctored message is a good one for any other client.
#[track_caller]
fn is_discarded(cause: &str, honest: &BytesMut, doctored: &BytesMut) {
    let settings = "clients = { legacy_fields = 1 }\n[[groups]]";
    let newer_client = ClientId(10);
    for (to, right) in [(CLIENT, honest), (newer_client, doctored)] {
        breaks(
            Rule::Wire,
            settings,
            cause,
            |_, addresses, is_doctored| match is_doctored {
                true => (addresses.client(CLIENT).floor, doctored.clone()),
                false => (addresses.client(to).floor, right.clone()),
            },
        );
    }
}

fn floor(kind: FloorKind, fields: &[FloorField<'_>]) -> BytesMut {
    let mut out = BytesMut::new();
    let mut writer = FloorWriter::new(&mut out, kind, false, Ssrc(1));
    for &field in fields {
        writer.field(field);
    }
    writer.finish().unwrap();
    out
}

fn session(kind: SessionKind, extra: Option<SessionField<'_>>) -> BytesMut {
    let mut out = BytesMut::new();
    let mut writer = SessionWriter::new(&mut out, kind, true, Ssrc(1));
    writer.field(SessionField::SessionIdentity(SessionIdentity {
        session_type: SessionType::Prearranged,
        uri: "sip:call@fc-sim.invalid",
    }));
    if let Some(field) = extra {
        writer.field(field);
    }
    writer.finish().unwrap();
    out
}

fn cause(phrase: &str) -> FloorField<'_> {
    FloorField::RejectCause(RejectCause { code: 1, phrase })
}

#[test]
fn a_field_above_14() {
    let location = FloorField::Location(Location::NOT_PROVIDED);
    for (kind, field) in [(FloorKind::Idle, SEQUENCE), (FloorKind::Revoke, cause(""))] {
        is_discarded(
            "field 19",
            &floor(kind, &[field]),
            &floor(kind, &[field, location]),
        );
    }
}

#[test]
fn a_floor_deny_with_an_indicator_or_without_a_phrase() {
    let deny = |fields: &[FloorField<'_>]| floor(FloorKind::Deny, fields);
    let honest = deny(&[cause("Taken")]);
    is_discarded("Floor Indicator", &honest, &deny(&[cause("Taken"), NORMAL]));
    is_discarded("without a phrase", &honest, &deny(&[cause("")]));
}

#[test]
fn a_floor_revoke_with_an_indicator_that_lacks_the_dual_floor_bit() {
    let dual = FloorField::Indicator(FloorIndicator::DUAL_FLOOR);
    let [honest, doctored] = [dual, NORMAL].map(|it| floor(FloorKind::Revoke, &[cause(""), it]));
    is_discarded("Floor Indicator", &honest, &doctored);
}

#[test]
fn a_message_of_a_later_release() {
    let honest = floor(FloorKind::Idle, &[SEQUENCE]);
    let left = floor(
        FloorKind::ReleaseMultiTalker,
        &[FloorField::AudioSsrc(Ssrc(1))],
    );
    is_discarded("Multi Talker", &honest, &left);
    let result = FloorField::QueuePurpose(QueuePurpose::CancelResult);
    is_discarded(
        "Queued Floor Requests",
        &honest,
        &floor(FloorKind::QueuedRequests, &[result]),
    );
}

#[test]
fn a_session_message_with_a_later_field() {
    for (kind, field, cause) in [
        (
            SessionKind::Connect,
            SessionField::InvitedUserId("sip:u0@fc-sim.invalid"),
            "field 8",
        ),
        (
            SessionKind::Connect,
            SessionField::PckIMessage(b"key"),
            "field 192",
        ),
        (
            SessionKind::Disconnect,
            SessionField::ReasonCause(ReasonCause::from(1)),
            "field 7",
        ),
    ] {
        is_discarded(cause, &session(kind, None), &session(kind, Some(field)));
    }
}
