//! The small values of floor control fields.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitOrAssign};

use serde::{Deserialize, Serialize};

use super::codes::{DenyCause, RevokeCause};
use super::coding::{Coding, Plain, word_coding};
use super::packet::{PacketWriter, RawField};
use crate::units::Priority;

/// Stands in a list, or where a name is mandatory, for a user who is not to be named.
pub(crate) const ANONYMOUS: &str = "sip:anonymous@invalid.invalid";

/// The kind of call and its floor features, as a set of bits (TS 24.380 8.2.3.15).
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct FloorIndicator(pub u16);

impl FloorIndicator {
    /// No bit.
    pub const EMPTY: Self = Self(0);
    /// Bit A: a normal call.
    pub const NORMAL: Self = Self(0x8000);
    /// Bit B: a broadcast group call.
    pub const BROADCAST: Self = Self(0x4000);
    /// Bit C: a system call.
    pub const SYSTEM: Self = Self(0x2000);
    /// Bit D: an emergency call.
    pub const EMERGENCY: Self = Self(0x1000);
    /// Bit E: an imminent peril call.
    pub const IMMINENT_PERIL: Self = Self(0x0800);
    /// Bit F: queueing is supported.
    pub const QUEUEING: Self = Self(0x0400);
    /// Bit G: dual floor.
    pub const DUAL_FLOOR: Self = Self(0x0200);
    /// Bit H: a temporary group call.
    pub const TEMPORARY_GROUP: Self = Self(0x0100);
    /// Bit I: multi-talker.
    pub const MULTI_TALKER: Self = Self(0x0080);

    /// Whether every bit of `other` is set.
    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// Whether no bit is set.
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// These bits, less those of `other`.
    #[must_use]
    pub const fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl BitOr for FloorIndicator {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for FloorIndicator {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for FloorIndicator {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl fmt::Debug for FloorIndicator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "FloorIndicator({:#06x})", self.0)
    }
}

/// The number that orders Floor Taken and Floor Idle messages. It wraps, so it has no `Ord`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SequenceNumber(pub u16);

impl SequenceNumber {
    /// The following number; 0 follows 65535.
    #[must_use]
    pub const fn next(self) -> Self {
        Self(self.0.wrapping_add(1))
    }

    /// Whether this number is 1 to 32767 steps after `other`.
    pub const fn is_newer_than(self, other: Self) -> bool {
        self.0.wrapping_sub(other.0).cast_signed() > 0
    }
}

/// Where a request stands in the queue (TS 24.380 8.2.3.5).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct QueueInfo {
    /// The place, counted from 1, or [`Self::NOT_QUEUED`] or [`Self::UNKNOWN_POSITION`].
    pub position: u8,
    /// The priority at which the request is queued.
    pub priority: Priority,
}

impl QueueInfo {
    /// The position of a client that has no request in the queue.
    pub const NOT_QUEUED: u8 = 254;
    /// The position of a queued client whose place is unknown or withheld.
    pub const UNKNOWN_POSITION: u8 = 255;
}

/// The Reject Cause field. Its number is a [`DenyCause`] or a [`RevokeCause`], by the message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RejectCause<'a> {
    /// The number of the cause.
    pub code: u16,
    /// Text for the user. Empty if there is none, or if it was not UTF-8.
    pub phrase: &'a str,
}

impl From<DenyCause> for RejectCause<'_> {
    fn from(cause: DenyCause) -> Self {
        Self {
            code: cause.code(),
            phrase: "",
        }
    }
}

impl From<RevokeCause> for RejectCause<'_> {
    fn from(cause: RevokeCause) -> Self {
        Self {
            code: cause.code(),
            phrase: "",
        }
    }
}

impl<'a> Coding<'a, RejectCause<'a>> for Plain {
    #[inline]
    fn read(field: RawField<'a>) -> Option<RejectCause<'a>> {
        let (code, phrase) = field.value.split_first_chunk()?;
        Some(RejectCause {
            code: u16::from_be_bytes(*code),
            phrase: str::from_utf8(phrase).unwrap_or_default(),
        })
    }

    #[inline]
    fn write(packet: &mut PacketWriter<'_>, id: u8, cause: RejectCause<'_>) {
        packet.field(id, &cause.code.to_be_bytes(), cause.phrase.as_bytes());
    }
}

word_coding!(
    Plain,
    FloorIndicator,
    |octets| Some(FloorIndicator(u16::from_be_bytes(octets))),
    |bits| bits.0.to_be_bytes()
);
word_coding!(
    Plain,
    SequenceNumber,
    |octets| Some(SequenceNumber(u16::from_be_bytes(octets))),
    |number| number.0.to_be_bytes()
);
word_coding!(
    Plain,
    QueueInfo,
    |[position, level]| Some(QueueInfo {
        position,
        priority: Priority(level)
    }),
    |info| [info.position, info.priority.0]
);
