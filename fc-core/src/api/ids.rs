//! Generation-checked handles. One that outlives its resource is refused, never confused with another.

use serde::{Deserialize, Serialize};

/// A place in a slab, and which of its successive occupants is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Handle {
    pub(crate) index: u32,
    pub(crate) generation: u32,
}

/// A participant's place in its call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Seat(pub(crate) u16);

/// Names a call in the engine that created it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CallId(pub(crate) Handle);

/// Names a pre-established session in the engine that created it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SessionId(pub(crate) Handle);

/// Names one participant of one call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ParticipantId {
    pub(crate) call: CallId,
    pub(crate) seat: Seat,
    pub(crate) generation: u32,
}

impl ParticipantId {
    /// The call that the participant is, or was, in.
    #[must_use]
    pub fn call(self) -> CallId {
        self.call
    }
}

#[cfg(feature = "snapshot")]
impl CallId {
    /// What a call that is being restored has until the engine gives it a place.
    pub(crate) fn unassigned() -> Self {
        Self(Handle {
            index: u32::MAX,
            generation: 0,
        })
    }
}
