//! Voice formats, and what the engine may change in a voice packet.

pub(crate) mod amr_wb;
mod demand;
mod format;
mod stream;

pub(crate) use demand::{Demand, Form, Protection};
pub use format::VoiceFormat;
pub(crate) use format::{ClockRate, Packing};
pub(crate) use stream::Stream;
