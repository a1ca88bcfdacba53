//! The engine through its public API, on a virtual clock.

#[cfg(feature = "snapshot")]
mod altered_state;
mod bearers;
mod commands;
mod configuration;
mod conversations;
mod directory;
mod fields;
mod harness;
mod legs;
mod limits;
mod media;
mod memory;
mod nat;
#[cfg(feature = "protect")]
mod protection;
mod readings;
mod roster;
mod scenarios;
mod sessions;
#[cfg(all(feature = "snapshot", feature = "protect"))]
mod snapshots;
mod temporary_groups;
