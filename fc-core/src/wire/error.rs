//! Why a message could not be read or written.

use thiserror::Error;

/// Why a message, or the rest of a datagram, could not be read.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DecodeError {
    /// The version or packet type is not that of RTCP. Nothing more is read from the datagram.
    #[error("not an RTCP packet")]
    NotRtcp,
    /// The datagram ends inside a packet. Nothing more is read from it.
    #[error("the datagram ends inside an RTCP packet")]
    Truncated,
    /// An APP packet is too short to hold its name.
    #[error("an RTCP APP packet is too short to hold its name")]
    MissingName,
    /// The padding bit is set, and the count is zero or reaches into the header.
    #[error("the RTCP padding count does not fit its packet")]
    InvalidPadding,
    /// The subtype is unassigned, or asks for an acknowledgement that its message cannot have.
    #[error("unknown subtype {subtype}")]
    UnknownSubtype {
        /// All five bits, as received.
        subtype: u8,
    },
    /// A field runs past the end of its message.
    #[error("field {id} runs past the end of its message")]
    FieldOverrun {
        /// The field ID, as received.
        id: u8,
    },
}

/// Why a message could not be written.
#[derive(Clone, Copy, Debug, Error, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum EncodeError {
    /// A value or a whole list exceeds 255 octets (65,535 for field IDs from 192).
    #[error("the value of field {id} is too long for its length octets")]
    FieldTooLong {
        /// The field ID.
        id: u8,
    },
    /// A value breaks a rule of its field, given where the value's type is described.
    #[error("the value of field {id} is not one that the field can hold")]
    InvalidField {
        /// The field ID.
        id: u8,
    },
    /// The message exceeds the 65,536 words that an RTCP length can state.
    #[error("the message is too long for an RTCP packet")]
    MessageTooLong,
    /// An acknowledgement was asked for on a kind of message that has none.
    #[error("this kind of message cannot ask for an acknowledgement")]
    AckNotAllowed,
}
