//! Messages and events in the notation of the tables.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use fc_core::wire::{
    self, FloorIndicator, FloorKind, FloorMessage, Message, QueuePurpose, SessionKind, Source,
};
use fc_core::{Event, ParticipantId};

pub(super) fn recipient(address: SocketAddr) -> String {
    match address.ip() {
        IpAddr::V4(ip) if ip.is_multicast() && address.port() == 9000 => "GP".into(),
        IpAddr::V4(ip) if ip.is_multicast() => "SUB".into(),
        IpAddr::V4(ip) => char::from(ip.octets()[3]).into(),
        IpAddr::V6(_) => address.to_string(),
    }
}

/// `sequence` is the number before `s1`, and the latest one seen.
pub(super) fn message(payload: &[u8], sequence: &mut (u16, u16)) -> String {
    let messages: Vec<_> = wire::decode(payload).collect();
    match messages[..] {
        [Ok(Message::Floor(message))] => floor(&message, sequence),
        [Ok(Message::Session(message))] => {
            assert!(message.ack_required);
            match (message.kind, message.reason_cause()) {
                (SessionKind::Connect, _) => "CONNECT".into(),
                (_, None) => "DISCONNECT".into(),
                (_, Some(cause)) => format!("DISCONNECT({})", cause.code()),
            }
        }
        [Ok(Message::Bearer(message))] => format!("{:?}", message.kind).to_uppercase(),
        // Sealed, or inside a tunnel.
        _ => "OPAQUE".into(),
    }
}

fn letter(user_id: Option<&str>) -> &str {
    user_id
        .and_then(|id| id.strip_prefix("sip:")?.strip_suffix("@example.org"))
        .unwrap_or("?")
}

fn floor(message: &FloorMessage<'_>, sequence: &mut (u16, u16)) -> String {
    let mut number = || {
        sequence.1 = message.sequence().unwrap().0;
        sequence.1.wrapping_sub(sequence.0)
    };
    let mut text = match message.kind {
        FloorKind::Granted => {
            assert!(message.audio_ssrc().is_some());
            format!(
                "GRANTED({},{})",
                message.duration().unwrap(),
                message.priority().unwrap()
            )
        }
        FloorKind::Taken => match message.granted_users() {
            Some(users) => format!(
                "TAKEN([{}],s{})",
                users.iter().map(|id| letter(Some(id))).collect::<String>(),
                number()
            ),
            None => format!("TAKEN({},s{})", letter(message.granted_party()), number()),
        },
        FloorKind::Idle => format!("IDLE(s{})", number()),
        FloorKind::Deny => format!("DENY({})", message.reject_cause().unwrap().code),
        FloorKind::Revoke => format!("REVOKE({})", message.reject_cause().unwrap().code),
        FloorKind::QueuePositionInfo => {
            let info = message.queue_info().unwrap();
            format!("QPI({},{})", info.position, info.priority)
        }
        FloorKind::Ack => {
            assert_eq!(message.source(), Some(Source::ControllingFunction));
            format!("ACK({})", message.message_type().unwrap() as u8)
        }
        FloorKind::ReleaseMultiTalker => format!("RELMT({})", letter(message.user_id())),
        FloorKind::QueuedRequests => match message.queue_purpose().unwrap() {
            QueuePurpose::CancelResult => {
                format!("RESULT({})", message.cancel_result().unwrap().code())
            }
            QueuePurpose::CancelNotification => format!("CANCELLED({})", letter(message.user_id())),
            other => panic!("a server sent {other}"),
        },
        other => panic!("a server sent {other:?}"),
    };
    if let Some(indicator) = message.indicator() {
        let bits = ('B'..='I')
            .zip((7..15).rev())
            .filter(|&(_, shift)| indicator.0 >> shift & 1 == 1);
        text.extend(bits.flat_map(|(bit, _)| ['+', bit]));
        let has_kind = indicator.0 & 0x7800 != 0;
        assert_ne!(
            indicator.contains(FloorIndicator::NORMAL),
            has_kind,
            "bit A of {indicator:?}"
        );
        assert_ne!(
            indicator,
            FloorIndicator::NORMAL,
            "a normal call needs no indicator"
        );
    }
    if let Some(track_info) = message.track_info() {
        text += &format!("@{}", track_info.last_reference());
    }
    if message.ack_required {
        text.push('!');
    }
    text
}

pub(super) fn event(event: &Event, ids: &BTreeMap<char, ParticipantId>) -> String {
    let who = |participant| {
        ids.iter()
            .find(|&(_, &id)| id == participant)
            .map_or('?', |(&name, _)| name)
    };
    match *event {
        Event::Granted {
            participant,
            priority,
            waited: None,
            ..
        } => format!("Granted({},{priority})", who(participant)),
        Event::Granted {
            participant,
            priority,
            waited: Some(waited),
            ..
        } => {
            format!("Granted({},{priority},{waited:?})", who(participant))
        }
        Event::Denied {
            participant, cause, ..
        } => format!("Denied({},{})", who(participant), cause.code()),
        Event::Queued {
            participant,
            position,
            ..
        } => format!("Queued({},{position})", who(participant)),
        Event::Dequeued {
            participant, cause, ..
        } => format!("Dequeued({},{cause:?})", who(participant)),
        Event::Revoked {
            participant, cause, ..
        } => format!("Revoked({},{})", who(participant), cause.code()),
        Event::RevokeIgnored { participant, .. } => format!("RevokeIgnored({})", who(participant)),
        Event::Released {
            participant, cause, ..
        } => format!("Released({},{cause:?})", who(participant)),
        Event::TransmitWarning {
            participant,
            remaining,
            ..
        } => format!("TransmitWarning({},{remaining:?})", who(participant)),
        Event::HangTimeWarning { remaining, .. } => format!("HangTimeWarning({remaining:?})"),
        Event::LimitReached { limit, release, .. } => {
            format!("{limit:?}({})", if release { "release" } else { "keep" })
        }
        Event::UrgencyChanged { urgency, .. } => format!("Urgency({urgency:?})"),
        Event::Latched {
            channel, address, ..
        } => format!("Latched({channel:?},{address})"),
        Event::SessionFailed { refusal, .. } => format!(
            "SessionFailed({})",
            refusal.map_or("unanswered", |code| code.name())
        ),
        Event::SessionFree {
            unanswered: true, ..
        } => "SessionFree(unanswered)".into(),
        _ => format!("{event:?}").split(' ').next().unwrap().into(),
    }
}
