//! Typed, validated 3GPP TS 24.484 configuration documents for MCPTT.

mod limits;
mod millis;
mod timers;

pub use limits::{AdhocLimits, Limits};
pub use timers::{Counter, Timer};
