//! What every machine works with: the leg to a peer, the outbox and the time.

mod link;
mod outbox;
mod sealing;
mod turn;

pub(crate) use link::{
    Address, CHANNELS, Claim, Content, Holder, IceCredentials, IceTerms, Link, MAX_INCOMING_TYPES,
    Media, MissedAnswer, Port, Sender, Stamp, Trouble,
};
pub(crate) use outbox::{Outbox, Payload};
pub use outbox::{TransmitIter, Transmits};
#[cfg(feature = "snapshot")]
pub(crate) use sealing::Opener;
#[cfg(feature = "protect")]
pub(crate) use sealing::Sealer;
pub(crate) use sealing::{Key, bearer_keys, leg_key};
pub(crate) use turn::{Repeat, Turn};
