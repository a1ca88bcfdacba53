//! SRTCP for floor, session and subchannel messages (TS 24.380 clause 13).
//!
//! The cipher is AEAD_AES_128_GCM (RFC 7714), and the MKI is the four-octet key ID.
//!
//! ```
//! use fc_core::bytes::BytesMut;
//! use fc_core::protect::{Key, KeyId, ProtectError, Receiver, SendIndexes};
//!
//! let key = Key::derive(KeyId(0x2bad_cafe), &[0xa0; 16], &[0xc0; 16], Key::CS_ID_UNICAST)?;
//! let indexes = SendIndexes::new();
//! let floor_request = b"\x80\xcc\x00\x02\x11\x22\x33\x44MCPT";
//!
//! let mut datagram = BytesMut::from(&floor_request[..]);
//! key.seal(&indexes, &mut datagram, 0)?;
//!
//! let (mut receiver, mut scratch) = (Receiver::new(key), Vec::new());
//! assert_eq!(receiver.open(&datagram, &mut scratch)?, floor_request);
//! assert_eq!(receiver.open(&datagram, &mut scratch), Err(ProtectError::Replay));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cipher;
mod error;
mod indexes;
mod key;
mod receiver;
mod replay;
#[cfg(test)]
mod tests;

pub use cipher::{KeyId, TRAILER_LEN};
pub use error::{KeyError, ProtectError};
pub use indexes::{IndexSlot, SendIndexes};
pub use key::Key;
pub use receiver::Receiver;
#[cfg(feature = "snapshot")]
pub(crate) use receiver::SavedReceiver;
