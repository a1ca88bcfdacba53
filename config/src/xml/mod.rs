//! Bytes to a tree of elements with source positions. Nothing here knows what the elements mean.

mod decode;
mod node;
mod parse;

pub use decode::MAX_DOCUMENT_BYTES;
pub(crate) use decode::decode;
pub(crate) use node::Node;
pub use parse::{MAX_ATTRIBUTES, MAX_DEPTH, MAX_NODES};
pub(crate) use parse::{Tree, parse};
