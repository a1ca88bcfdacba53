//! The media plane control messages of TS 24.380 clause 8.
//!
//! | RTCP APP name | Purpose | Read as | Written with |
//! |---|---|---|---|
//! | `MCPT` | Floor control | [`FloorMessage`] | [`FloorWriter`] |
//! | `MCPC` | Calls over a pre-established session | [`SessionMessage`] | [`SessionWriter`] |
//! | `MCMC` (once `MCCP`), `MCSC` | MBMS and 5G MBS subchannels | [`BearerMessage`] | [`BearerWriter`] |
//! | `MCNC` | Group data on an MBMS bearer | [`NotificationMessage`] | [`NotificationWriter`] |
//!
//! [`decode`] borrows from the datagram, and neither allocates nor panics. A writer appends one
//! message to a buffer, and allocates only if that buffer has to grow.
//!
//! ```
//! use fc_core::bytes::BytesMut;
//! use fc_core::wire::{self, FloorField, FloorKind, FloorWriter, Message};
//! use fc_core::{Priority, Ssrc};
//!
//! let mut datagram = BytesMut::with_capacity(1500);
//! FloorWriter::new(&mut datagram, FloorKind::Request, false, Ssrc(7))
//!     .field(FloorField::Priority(Priority(5)))
//!     .finish()?;
//!
//! let Some(Ok(Message::Floor(request))) = wire::decode(&datagram).next() else {
//!     panic!("not a floor message");
//! };
//! assert_eq!(request.kind, FloorKind::Request);
//! assert_eq!(request.priority(), Some(Priority(5)));
//! # Ok::<(), wire::EncodeError>(())
//! ```

mod bearer;
mod codes;
mod coding;
mod datagram;
mod error;
mod floor;
mod lists;
mod notification;
mod packet;
pub(crate) mod report;
pub(crate) mod rtp;
mod session;
pub(crate) mod stun;
mod track_info;
pub(crate) mod tunnel;
mod values;

pub use bearer::{
    BearerField, BearerKind, BearerMessage, BearerMessageKind, BearerWriter, Subchannel,
};
pub use codes::{
    CancelResult, DenyCause, GroupStatus, QueuePurpose, ReasonCause, ReasonCode, RevokeCause,
    SessionType, Source,
};
pub use datagram::{Message, Messages, decode};
pub use error::{DecodeError, EncodeError};
pub use floor::{FloorField, FloorKind, FloorMessage, FloorWriter};
pub use lists::{Location, LocationList, SsrcList, TextList};
pub use notification::{NotificationField, NotificationMessage, NotificationWriter};
pub use session::{
    MediaLines, SessionField, SessionIdentity, SessionKind, SessionMessage, SessionWriter,
};
pub use track_info::TrackInfo;
pub(crate) use values::ANONYMOUS;
pub use values::{FloorIndicator, QueueInfo, RejectCause, SequenceNumber};
