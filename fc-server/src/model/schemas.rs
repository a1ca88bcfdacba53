//! OpenAPI schemas for the engine's enums, whose values come from their own serde names.

use fc_core::wire::{BearerKind, ReasonCause};
use utoipa::openapi::schema::{Object, ObjectBuilder, Type};

fn one_of<T: serde::Serialize>(values: impl IntoIterator<Item = T>) -> Object {
    let names = values
        .into_iter()
        .filter_map(|value| serde_json::to_value(value).ok());
    ObjectBuilder::new()
        .schema_type(Type::String)
        .enum_values(Some(names))
        .build()
}

macro_rules! enums {
    ($($schema:ident: $Enum:ident { $($Variant:ident),* })*) => {$(
        pub(super) fn $schema() -> Object {
            one_of([$(fc_core::$Enum::$Variant),*])
        }
    )*};
}

enums! {
    call_type: CallType { Group, Chat, Private, Adhoc, Broadcast, AdhocBroadcast, Ambient }
    mode: FloorMode { Single, Dual, MultiTalker, AudioCutIn }
    urgency: Urgency { Normal, ImminentPeril, Emergency }
    hears: Hears { Both, Overriding, Overridden }
    floor_state: FloorState { Idle, Taken, PendingRevoke, Initialising, Uncontrolled }
    participant_state: ParticipantState { Joining, Idle, Taken, Permitted, PendingRevoke, SendsMedia, Initialising }
    session_state: SessionState { Free, InUse, Releasing }
}

pub(super) fn bearer_kind() -> Object {
    one_of([BearerKind::Mbms, BearerKind::Mbs])
}

pub(crate) fn disconnect_cause() -> Object {
    one_of(ReasonCause::ALL)
}
