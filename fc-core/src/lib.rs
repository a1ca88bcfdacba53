//! A sans-IO 3GPP TS 24.380 MCPTT floor control engine.

#![forbid(unsafe_code)]

mod api;
mod bearer;
mod call;
mod directory;
mod engine;
#[cfg(feature = "snapshot")]
mod envelope;
mod io;
mod policy;
#[cfg(feature = "protect")]
pub mod protect;
mod random;
pub mod sdp;
mod service;
mod session;
mod time;
#[cfg(feature = "unstable-internals")]
#[doc(hidden)]
pub mod timer;
#[cfg(not(feature = "unstable-internals"))]
mod timer;
mod units;
pub mod wire;

pub use api::{
    Bearer, BearerSettings, CallId, CallLimit, CallSettings, CallStatus, CallType, Channel,
    Datagram, Departure, DequeueCause, DropReason, Error, Event, Expiries, FloorMode, FloorState,
    Hears, Leg, LegStatus, ParticipantId, ParticipantSettings, ParticipantState, ParticipantStatus,
    PortPair, ReleaseCause, ReportedTalker, Rights, SessionCall, SessionId, SessionState,
    SessionStatus, SubchannelAddresses, Transmit, Tunnel, Urgency, Usage,
};
pub use directory::{Admission, Directory, Refusal};
#[cfg(feature = "snapshot")]
pub use engine::Restore;
pub use engine::{Engine, EngineBuilder, PacketRates};
pub use fc_config as config;
pub use io::{TransmitIter, Transmits};
pub use policy::{Contender, Contest, PriorityPolicy};
pub use time::Time;
pub use units::{Priority, Ssrc};
pub use wire::BearerKind;
