//! Master keys, their derivation, and sealing with them.

use std::fmt;
use std::sync::Arc;

use bytes::BytesMut;
use ring::{digest, hmac};

use super::cipher::{Cipher, HEADER_LEN, KeyId, TRAILER_LEN};
use super::error::{KeyError, ProtectError};
use super::indexes::{IndexSlot, SendIndexes};

// RFC 3830 4.1.3
const MASTER_KEY_CONSTANT: u32 = 0x2AD0_1C64;
const MASTER_SALT_CONSTANT: u32 = 0x39A2_C14B;
/// Stored index reservations depend on this text: changing it would repeat nonces.
const FINGERPRINT_DOMAIN: &[u8] = b"fc-core SRTCP index slot";
/// The largest UDP payload over IPv4.
const MAX_DATAGRAM: usize = 65_507;

/// An SRTCP master key and salt with their ID. Cheap to clone; `Debug` shows only the ID.
#[derive(Clone)]
pub struct Key(Arc<Material>);

struct Material {
    id: KeyId,
    #[cfg(feature = "snapshot")]
    master: ([u8; 16], [u8; 12]),
    /// Stands for the secret in comparisons, whose timing then tells nothing about it.
    fingerprint: [u8; 32],
    cipher: Cipher,
}

impl Key {
    /// The CS-ID of a CSK or SPK (TS 33.180).
    pub const CS_ID_UNICAST: u8 = 6;
    /// The CS-ID of a MuSiK.
    pub const CS_ID_MULTICAST: u8 = 7;

    /// A key whose master key and salt were derived elsewhere.
    pub fn new(id: KeyId, master_key: [u8; 16], master_salt: [u8; 12]) -> Self {
        let mut fingerprint = digest::Context::new(&digest::SHA256);
        fingerprint.update(FINGERPRINT_DOMAIN);
        fingerprint.update(&master_key);
        fingerprint.update(&master_salt);
        Self(Arc::new(Material {
            id,
            #[cfg(feature = "snapshot")]
            master: (master_key, master_salt),
            fingerprint: prefix(fingerprint.finish().as_ref()),
            cipher: Cipher::from_master(&master_key, &master_salt),
        }))
    }

    /// Derives the master key and salt from a CSK, SPK, MuSiK or MSCCK (RFC 3830 4.1.3 with
    /// HMAC-SHA-256).
    ///
    /// `rand` is that of the MIKEY message that delivered the key. `cs_id` is
    /// [`CS_ID_UNICAST`](Self::CS_ID_UNICAST) or [`CS_ID_MULTICAST`](Self::CS_ID_MULTICAST).
    ///
    /// # Errors
    ///
    /// If `key` does not have 16 to 32 octets, or `rand` has more than 255.
    pub fn derive(id: KeyId, key: &[u8], rand: &[u8], cs_id: u8) -> Result<Self, KeyError> {
        if !(16..=32).contains(&key.len()) {
            return Err(KeyError::KeyLength(key.len()));
        }
        if rand.len() > 255 {
            return Err(KeyError::RandLength(rand.len()));
        }
        let key = hmac::Key::new(hmac::HMAC_SHA256, key);
        let prf = |constant: u32| {
            let label = [
                &constant.to_be_bytes()[..],
                &[cs_id],
                &id.0.to_be_bytes(),
                rand,
            ]
            .concat();
            hmac::sign(&key, &[hmac::sign(&key, &label).as_ref(), &label].concat())
        };
        Ok(Self::new(
            id,
            prefix(prf(MASTER_KEY_CONSTANT).as_ref()),
            prefix(prf(MASTER_SALT_CONSTANT).as_ref()),
        ))
    }

    /// The key's ID.
    pub fn id(&self) -> KeyId {
        self.0.id
    }

    /// Encrypts the message `buf[start..]` in place and appends the trailer.
    ///
    /// Nothing is allocated if `buf` has room for [`TRAILER_LEN`] more octets. The message's SSRC
    /// must differ from every SSRC that the peer sends with under this key.
    ///
    /// # Errors
    ///
    /// If the message is too short or too long, or `indexes` has none left for this key. `buf` is
    /// then unchanged: it is in the clear and must not be sent.
    pub fn seal(
        &self,
        indexes: &SendIndexes,
        buf: &mut BytesMut,
        start: usize,
    ) -> Result<(), ProtectError> {
        let (header, body) = buf
            .get_mut(start..)
            .and_then(<[u8]>::split_first_chunk_mut)
            .ok_or(ProtectError::TooShort)?;
        if HEADER_LEN + body.len() + TRAILER_LEN > MAX_DATAGRAM {
            return Err(ProtectError::TooLong);
        }
        let index = indexes.take(indexes.slot(self))?;
        let trailer = self.cipher().seal(header, body, index, self.id())?;
        buf.extend_from_slice(&trailer);
        Ok(())
    }

    pub(super) fn cipher(&self) -> &Cipher {
        &self.0.cipher
    }

    pub(super) fn has_secret_of(&self, other: &Self) -> bool {
        self.0.fingerprint == other.0.fingerprint
    }
}

impl SendIndexes {
    /// The counter that a key uses.
    pub fn slot(&self, key: &Key) -> IndexSlot {
        IndexSlot(u16::from_be_bytes(prefix(&key.0.fingerprint)))
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Self) -> bool {
        self.id() == other.id() && self.has_secret_of(other)
    }
}

impl Eq for Key {}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Key({})", self.id())
    }
}

/// The first octets of a SHA-256 value.
fn prefix<const N: usize>(hash: &[u8]) -> [u8; N] {
    std::array::from_fn(|i| hash[i])
}

/// A key as plain data, secrets included.
#[cfg(feature = "snapshot")]
#[derive(Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct SavedKey {
    id: KeyId,
    master_key: [u8; 16],
    master_salt: [u8; 12],
}

#[cfg(feature = "snapshot")]
impl fmt::Debug for SavedKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SavedKey({})", self.id)
    }
}

#[cfg(feature = "snapshot")]
impl Key {
    pub(crate) fn to_saved(&self) -> SavedKey {
        let (master_key, master_salt) = self.0.master;
        SavedKey {
            id: self.id(),
            master_key,
            master_salt,
        }
    }

    pub(crate) fn from_saved(saved: SavedKey) -> Self {
        Self::new(saved.id, saved.master_key, saved.master_salt)
    }
}
