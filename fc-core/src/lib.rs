//! A sans-IO 3GPP TS 24.380 MCPTT floor control engine.

#![forbid(unsafe_code)]

#[cfg(feature = "protect")]
pub mod protect;
pub mod sdp;
#[cfg(feature = "unstable-internals")]
#[doc(hidden)]
pub mod timer;
#[cfg(not(feature = "unstable-internals"))]
mod timer;
mod units;
pub mod wire;

pub use fc_config as config;
pub use units::{Priority, Ssrc};
