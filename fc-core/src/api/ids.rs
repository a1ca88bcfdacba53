//! Generation-checked handles. One that outlives its resource is refused, never confused with another.

use std::fmt;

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

/// Names a call in the engine that created it. In another engine it may name another call.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CallId(pub(crate) Handle);

/// Names a pre-established session in the engine that created it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SessionId(pub(crate) Handle);

/// Names one participant of one call.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

impl fmt::Display for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}v{}", self.index, self.generation)
    }
}

impl fmt::Debug for CallId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CallId({})", self.0)
    }
}

impl fmt::Debug for SessionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SessionId({})", self.0)
    }
}

impl fmt::Debug for ParticipantId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (call, seat) = (self.call.0, self.seat.0);
        write!(f, "ParticipantId({call}/{seat}v{})", self.generation)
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
