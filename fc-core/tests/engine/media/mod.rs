//! Legs that are negotiated by SDP, and the voice between them.

mod clients;
mod formats;
mod ice;
mod latching;
mod offers;
mod packets;
mod reception;
mod rig;
#[cfg(feature = "snapshot")]
mod saving;
mod steady;
mod streams;
