//! Bytes to a tree of elements with source positions. Nothing here knows what the elements mean.

mod decode;
mod node;
mod parse;

pub use decode::MAX_DOCUMENT_BYTES;
pub(crate) use decode::decode;
pub(crate) use node::Node;
pub(crate) use parse::{Tree, parse};
