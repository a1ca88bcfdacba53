//! Voice formats, and what the engine may change in a voice packet.

pub(crate) mod amr_wb;
mod demand;
mod format;
mod stream;

pub(crate) use demand::{Demand, Form, Protection};
pub use format::VoiceFormat;
pub(crate) use format::{ClockRate, Packing};
pub(crate) use stream::Stream;

/// The payload type under which our offers have the call's format.
pub(crate) const CALL_FORMAT_NUMBER: u8 = 97;
