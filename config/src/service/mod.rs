//! The MCPTT service configuration (TS 24.484 clause 8.4), Release 13 to 19.
//!
//! The model holds what the document says, and `None` where it is silent.
//! [`ServiceConfig::limits`] gives the effective values.

mod effective;
mod model;
mod rules;

pub use model::{
    AdhocGroupCall, BroadcastGroup, Common, EmergencyCall, FloorControlQueue, MbsTimersCounters,
    OffNetwork, OffNetworkPrivateCall, OnNetwork, Pqis, PrivateCall, ProsePriorities,
    ServerProtection, ServiceConfig, TimersCounters, TransmitTime,
};
pub(crate) use rules::check;
