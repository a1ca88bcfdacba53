//! What the server may agree to with one leg.

use crate::sdp::terms::Terms;
use crate::units::Priority;
use crate::voice::Demand;

/// What the server may agree to with one leg, at one moment. It comes from
/// [`Engine::sdp_context`](crate::Engine::sdp_context) or
/// [`Engine::session_sdp_context`](crate::Engine::session_sdp_context), and the host may change its
/// public fields.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Context {
    /// The client's requests may be queued. True unless the host clears it.
    pub queueing: bool,
    /// The participant starts the call, so its first offer may ask for the floor (14.3.5). It is
    /// set for the initiator and for a call's first participant, except in a chat call.
    pub starts_call: bool,
    /// The host's own word on whether the participant asks for the floor, whatever its offer says.
    pub implicit_request: Option<bool>,
    /// Whether the client's voice is SRTP, where the profile of its audio line does not tell.
    pub srtp: Option<bool>,
    pub(crate) limits: Terms,
    /// Caps the priority of an answer where the limits name none.
    pub(crate) top_priority: Priority,
    /// The participant's urgency rises, so any offer may ask for the floor.
    pub(crate) upgrades: bool,
    pub(crate) has_floor_line: bool,
    pub(crate) demand: Demand,
}

impl Context {
    /// For a leg that is in no call.
    pub(crate) fn new(top_priority: Priority) -> Self {
        Self {
            queueing: true,
            starts_call: false,
            implicit_request: None,
            srtp: None,
            limits: Terms::default(),
            top_priority,
            upgrades: false,
            has_floor_line: true,
            demand: Demand::default(),
        }
    }

    /// The terms of an answer.
    pub(super) fn terms(&self) -> Terms {
        let cap = self.limits.max_priority.unwrap_or(self.top_priority);
        Terms {
            queueing: self.queueing,
            max_priority: Some(cap.min(self.top_priority)),
            ..self.limits
        }
    }
}
