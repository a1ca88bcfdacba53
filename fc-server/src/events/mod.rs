//! What signalling is told: the events, and the log that numbers them.

mod log;
mod record;

pub(crate) use log::{EventLog, EventReader};
pub(crate) use record::{Event, EventKind, Numbered, STILL_ALIVE, Subject, server_sent};
