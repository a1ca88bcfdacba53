//! One press of the button: what it claims, and how far it has come.

use fc_core::Urgency;

use crate::time::Micros;

/// Tells a press from the client's earlier ones.
pub(super) type PressNumber = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Claim {
    Ordinary,
    Preemptive,
    Urgent(Urgency),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Intent {
    pub(super) claim: Claim,
    pub(super) length: Micros,
    /// It starts a spurt, and does not contend with one.
    pub(super) leads: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    /// The request waits for signalling, which may itself carry it.
    Signalling {
        implicit: bool,
    },
    Asking,
    Queued,
    Talking {
        since: Micros,
        until: Micros,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Press {
    pub(super) number: PressNumber,
    pub(super) intent: Intent,
    pub(super) stage: Stage,
    /// When it was due, however late the simulator was.
    pub(super) at: Micros,
    /// It also sets up the call.
    pub(super) sets_up: bool,
    /// False for a client that talks without asking, and in a full-duplex call.
    pub(super) asks: bool,
}

impl Press {
    pub(super) fn urgency(&self) -> Urgency {
        match self.intent.claim {
            Claim::Urgent(urgency) => urgency,
            _ => Urgency::Normal,
        }
    }
}
