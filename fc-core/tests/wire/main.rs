//! The codec, through its public API.

mod allocation;
mod properties;
mod reading;
mod support;
mod values;
mod vectors;
mod writing;
