//! Why a key or a packet was refused.

/// Why a key could not be derived.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum KeyError {
    /// The key has this many octets.
    #[error("the key has {0} octets; it must have 16 to 32")]
    KeyLength(usize),
    /// RAND has this many octets, more than MIKEY can carry.
    #[error("RAND has {0} octets; it may have at most 255")]
    RandLength(usize),
}

/// Why a packet could not be sealed or opened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum ProtectError {
    /// There is no room for an RTCP header or, when opening, for the trailer.
    #[error("the packet is too short for SRTCP")]
    TooShort,
    /// The sealed packet would not fit in a UDP datagram.
    #[error("the sealed packet would exceed 65,507 octets")]
    TooLong,
    /// The MKI names neither the current key nor the one before it.
    #[error("the packet's MKI names no known key")]
    UnknownMki,
    /// The E bit is clear.
    #[error("the packet is not encrypted")]
    NotEncrypted,
    /// The packet was altered, or sealed with another key.
    #[error("the packet failed authentication")]
    Authentication,
    /// The packet is authentic, but was seen before or is too old to tell.
    #[error("the packet was already received, or is older than the replay window")]
    Replay,
    /// The key's counter has reached 2^31.
    #[error("the key's SRTCP indexes are used up; a new key is needed")]
    IndexesExhausted,
    /// The host has to grant the key's counter another block.
    #[error("no SRTCP index is reserved for the key")]
    NoIndexReserved,
}
