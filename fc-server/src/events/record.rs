//! An event as signalling reads it.

use std::net::SocketAddr;

use fc_core::wire::{DenyCause, ReasonCode, RevokeCause};
use fc_core::{
    CallLimit, Channel, DequeueCause, Priority, ReleaseCause, SubchannelAddresses, Urgency,
};
use serde::Serialize;
use serde_json::Value;

use crate::clock::{millis, unix_time};
use crate::model::Name;
use crate::net::LocalAddresses;

/// What a stream carries after a silence, which also finds readers that have gone.
pub(crate) const STILL_ALIVE: &str = ": alive\n\n";

/// The JSON of a [`Numbered`] event as a server-sent event.
pub(crate) fn server_sent(event: &Value) -> String {
    let (id, kind) = (&event["id"], event["type"].as_str().unwrap_or_default());
    format!("id: {id}\nevent: {kind}\ndata: {event}\n\n")
}

/// An event with its place in the stream.
#[derive(Serialize)]
pub(crate) struct Numbered {
    pub(crate) id: u64,
    #[serde(flatten)]
    pub(crate) event: Event,
}

#[derive(Clone, Serialize)]
pub(crate) struct Event {
    pub(crate) time_ms: u64,
    #[serde(flatten)]
    pub(crate) subject: Subject,
    #[serde(flatten)]
    pub(crate) kind: EventKind,
}

/// What an event is about.
#[derive(Clone, Default, Serialize)]
pub(crate) struct Subject {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) call: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) participant: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) session: Option<Name>,
}

#[derive(Clone, Serialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub(crate) enum EventKind {
    Granted {
        priority: Priority,
        #[serde(skip_serializing_if = "Option::is_none")]
        waited_ms: Option<u64>,
    },
    Denied {
        cause: DenyCause,
    },
    Queued {
        position: usize,
    },
    Dequeued {
        cause: DequeueCause,
    },
    Revoked {
        cause: RevokeCause,
    },
    RevokeIgnored,
    Released {
        cause: ReleaseCause,
    },
    Idle,
    TransmitWarning {
        remaining_ms: u64,
    },
    HangTimeWarning {
        remaining_ms: u64,
    },
    LimitReached {
        limit: CallLimit,
        release: bool,
    },
    UrgencyChanged {
        urgency: Urgency,
        resource_priority: Option<String>,
    },
    Mapped {
        subchannel: SubchannelAddresses,
    },
    Unmapped,
    BearerFull,
    Latched {
        channel: Channel,
        address: SocketAddr,
    },
    Unlatched {
        channel: Channel,
    },
    Silent {
        silence_ms: u64,
    },
    SessionConnected,
    SessionFailed {
        refusal: Option<ReasonCode>,
    },
    SessionFree {
        unanswered: bool,
    },
    AliasTakenOver {
        functional_alias: String,
    },
    ConfigChanged,
    CallRestored {
        exact: bool,
    },
    ParticipantMoved {
        local: LocalAddresses,
    },
    SessionMoved {
        local: LocalAddresses,
    },
    BearerMoved {
        bearer: Name,
        local: LocalAddresses,
    },
    Gap {
        missed: u64,
    },
}

impl Event {
    pub(crate) fn now(subject: Subject, kind: EventKind) -> Self {
        let time_ms = millis(unix_time());
        Self {
            time_ms,
            subject,
            kind,
        }
    }
}
