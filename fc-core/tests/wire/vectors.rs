//! The packets of `vectors.json`, which were assembled from the specification's layouts.

use bytes::BytesMut;
use fc_core::Ssrc;
use fc_core::wire::*;
use serde_json::{Map, Value, json};

use crate::support::{encode, octets, only_message, vectors};

#[test]
fn every_vector_decodes_to_its_header_and_fields() {
    let vectors = vectors();
    assert_eq!(vectors.len(), 57);
    for vector in vectors {
        let datagram = octets(&vector.hex);
        let message = only_message(&datagram);
        let app = vector.app.replace("MCCP", "MCMC");
        let expected = (
            app.as_str(),
            vector.message.as_str(),
            vector.ack_required,
            vector.ssrc,
        );
        assert_eq!(header(message), expected, "{}", vector.name);
        assert_eq!(
            Vec::from_iter(fields(message)),
            Vec::from_iter(vector.fields),
            "{}",
            vector.name
        );
    }
}

#[test]
fn every_canonical_vector_encodes_back_exactly() {
    let canonical: Vec<_> = vectors()
        .into_iter()
        .filter(|vector| vector.canonical)
        .collect();
    assert_eq!(canonical.len(), 52);
    for vector in canonical {
        let mut buf = BytesMut::new();
        encode(&mut buf, only_message(&octets(&vector.hex))).unwrap();
        assert_eq!(hex::encode(buf), vector.hex, "{}", vector.name);
    }
}

fn header(message: Message<'_>) -> (&'static str, &'static str, bool, Option<Ssrc>) {
    use {BearerKind::*, BearerMessageKind::*};
    match message {
        Message::Floor(m) => ("MCPT", floor_name(m.kind), m.ack_required, Some(m.ssrc)),
        Message::Session(m) => {
            let name = match m.kind {
                SessionKind::Connect => "Connect",
                SessionKind::Disconnect => "Disconnect",
                SessionKind::Acknowledge => "Acknowledge",
                other => panic!("{other:?}"),
            };
            ("MCPC", name, m.ack_required, Some(m.ssrc))
        }
        Message::Bearer(m) => {
            let (app, name) = match (m.bearer, m.kind) {
                (Mbms, Map) => ("MCMC", "Map Group To Bearer"),
                (Mbms, Unmap) => ("MCMC", "Unmap Group To Bearer"),
                (Mbms, Paging) => ("MCMC", "Application Paging"),
                (Mbms, Announcement) => ("MCMC", "Bearer Announcement"),
                (Mbs, Map) => ("MCSC", "Map Group To Session Stream"),
                (Mbs, Unmap) => ("MCSC", "Unmap Group From Session Stream"),
                (Mbs, Paging) => ("MCSC", "MBS Application Paging"),
                other => panic!("{other:?}"),
            };
            (app, name, false, m.ssrc)
        }
        other => panic!("{other:?}"),
    }
}

fn floor_name(kind: FloorKind) -> &'static str {
    match kind {
        FloorKind::Request => "Floor Request",
        FloorKind::Granted => "Floor Granted",
        FloorKind::Taken => "Floor Taken",
        FloorKind::Deny => "Floor Deny",
        FloorKind::Release => "Floor Release",
        FloorKind::Idle => "Floor Idle",
        FloorKind::Revoke => "Floor Revoke",
        FloorKind::RevokeRequest => "Floor Revoke Request",
        FloorKind::QueuePositionRequest => "Floor Queue Position Request",
        FloorKind::QueuePositionInfo => "Floor Queue Position Info",
        FloorKind::Ack => "Floor Ack",
        FloorKind::MediaFlowControl => "Unicast Media Flow Control",
        FloorKind::QueuedRequests => "Queued Floor Requests",
        FloorKind::ReleaseMultiTalker => "Floor Release Multi Talker",
        other => panic!("{other:?}"),
    }
}

/// The fields in the notation of the vectors, which gathers those that repeat in an array.
fn fields(message: Message<'_>) -> Map<String, Value> {
    let entries: Vec<_> = match message {
        Message::Floor(m) => m.fields().map(floor_entry).collect(),
        Message::Session(m) => m.fields().map(session_entry).collect(),
        Message::Bearer(m) => m
            .fields()
            .map(|field| bearer_entry(m.bearer, field))
            .collect(),
        other => panic!("{other:?}"),
    };
    let mut map = Map::new();
    for (key, value) in entries {
        let array = match key {
            "unknown" => key,
            "tmgi" if map.contains_key(key) => "alternative_tmgis",
            _ => {
                assert_eq!(map.insert(key.to_owned(), value), None, "{key} is repeated");
                continue;
            }
        };
        map.entry(array)
            .or_insert(json!([]))
            .as_array_mut()
            .unwrap()
            .push(value);
    }
    map
}

fn floor_entry(field: FloorField<'_>) -> (&'static str, Value) {
    use FloorField as F;
    let location = |l: Location<'_>| json!({"type": l.kind, "value": hex::encode(l.value)});
    match field {
        F::Priority(priority) => ("floor_priority", json!(priority)),
        F::Duration(seconds) => ("duration", json!(seconds)),
        F::RejectCause(RejectCause { code, phrase: "" }) => {
            ("reject_cause", json!({"cause": code}))
        }
        F::RejectCause(c) => ("reject_cause", json!({"cause": c.code, "phrase": c.phrase})),
        F::QueueInfo(info) => ("queue_info", json!(info)),
        F::GrantedParty(uri) => ("granted_party_identity", json!(uri)),
        F::PermissionToRequest(allowed) => ("permission_to_request", json!(u8::from(allowed))),
        F::UserId(uri) => ("user_id", json!(uri)),
        F::Sequence(number) => ("message_sequence_number", json!(number)),
        F::QueuedUserId(uri) => ("queued_user_id", json!(uri)),
        F::Source(source) => ("source", json!(source.code())),
        F::TrackInfo(track) => (
            "track_info",
            json!({
                "queueing_capability": u8::from(track.queueing()),
                "participant_type": track.participant_type(),
                "references": Vec::from_iter(track.references()),
            }),
        ),
        F::MessageType(kind) => ("message_type", json!(kind as u8)),
        F::Indicator(bits) => ("floor_indicator", json!(bits)),
        F::AudioSsrc(ssrc) => ("audio_ssrc", json!(ssrc)),
        F::GrantedUsers(list) => ("granted_users", list.iter().collect()),
        F::Ssrcs(list) => ("ssrcs", list.iter().map(|ssrc| ssrc.0).collect()),
        F::FunctionalAlias(uri) => ("functional_alias", json!(uri)),
        F::FunctionalAliases(list) => ("functional_aliases", list.iter().collect()),
        F::Location(place) => ("location", location(place)),
        F::Locations(list) => ("locations", list.iter().map(location).collect()),
        F::QueuePurpose(purpose) => ("queued_requests_purpose", json!(purpose.code())),
        F::QueuedUsers(list) => ("queued_users", list.iter().collect()),
        F::CancelResult(result) => ("queued_requests_result", json!(result.code())),
        F::MediaFlow(resume) => ("media_flow_resume", json!(resume)),
        F::RevokeUserId(uri) => ("revoke_request_user_id", json!(uri)),
        F::Unknown { id, value } => ("unknown", json!({"id": id, "value": hex::encode(value)})),
        other => panic!("{other:?}"),
    }
}

fn session_entry(field: SessionField<'_>) -> (&'static str, Value) {
    use SessionField as F;
    match field {
        F::MediaStreams(s) => (
            "media_streams",
            json!({"media_stream": s.audio_line, "control_channel": s.floor_line}),
        ),
        F::SessionIdentity(s) => (
            "session_identity",
            json!({"session_type": s.session_type.code(), "uri": s.uri}),
        ),
        F::WarningText(text) => ("warning_text", json!(text)),
        F::GroupId(uri) => ("group_id", json!(uri)),
        F::AnswerConfirmed(confirmed) => ("answer_state", json!(u8::from(confirmed))),
        F::InvitingUserId(uri) => ("inviting_user_id", json!(uri)),
        F::ReasonCode(code) => ("reason_code", json!(code.code())),
        F::ReasonCause(cause) => ("reason_cause", json!(cause.code())),
        F::InvitedUserId(uri) => ("invited_user_id", json!(uri)),
        F::PckIMessage(message) => ("pck_i_message", json!(hex::encode(message))),
        other => panic!("{other:?}"),
    }
}

fn bearer_entry(bearer: BearerKind, field: BearerField<'_>) -> (&'static str, Value) {
    match field {
        BearerField::Subchannel(s) => {
            let mut value = json!({
                "audio_mline": s.audio_line,
                "floor_mline": s.floor_line,
                "floor_port": s.floor_port,
                "floor_ssrc": s.floor_ssrc,
                "media_port": s.media_port,
                "address": s.address,
            });
            value
                .as_object_mut()
                .unwrap()
                .retain(|_, part| !part.is_null());
            ("subchannel", value)
        }
        BearerField::BearerId(id) if bearer == BearerKind::Mbms => ("tmgi", json!(hex::encode(id))),
        BearerField::BearerId(id) => ("mbs_session_id", json!(hex::encode(id))),
        BearerField::GroupId(uri) => ("group_id", json!(uri)),
        BearerField::Monitoring(active) => ("monitoring_state", json!(u8::from(active))),
        other => panic!("{other:?}"),
    }
}
