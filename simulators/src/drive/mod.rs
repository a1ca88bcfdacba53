//! The two drivers of the world: on a virtual clock, and over UDP.

mod engine_host;
mod engine_ports;
pub(crate) mod udp;
pub(crate) mod virtual_clock;
