//! The SRTCP packet: eight clear octets, the encrypted rest, tag, E bit and index, MKI.

use std::fmt;

use aes::Aes128;
use aes::cipher::{Array, BlockCipherEncrypt, KeyInit};
use ring::aead::{AES_128_GCM, Aad, LessSafeKey, Nonce, Tag, UnboundKey};
use serde::{Deserialize, Serialize};

use super::error::ProtectError;
use crate::units::Ssrc;

/// The octets that sealing adds to a message.
pub const TRAILER_LEN: usize = 24;
pub(super) const HEADER_LEN: usize = 8;
const E_BIT: u32 = 1 << 31;
// RFC 3711 4.3.2
const SRTCP_KEY_LABEL: u8 = 3;
const SRTCP_SALT_LABEL: u8 = 5;

/// A key's identifier, such as a CSK-ID, which is sent as the MKI. Its top four bits give the
/// key's purpose.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct KeyId(pub u32);

impl fmt::Display for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08x}", self.0)
    }
}

impl fmt::Debug for KeyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "KeyId({self})")
    }
}

/// The parts of a received packet, none of them authenticated yet.
pub(super) struct Sealed<'a> {
    header: &'a [u8; HEADER_LEN],
    ciphertext: &'a [u8],
    tag: &'a [u8; 16],
    pub(super) encrypted: bool,
    pub(super) index: u32,
    pub(super) mki: KeyId,
}

impl<'a> Sealed<'a> {
    pub(super) fn split(datagram: &'a [u8]) -> Option<Self> {
        let (header, rest) = datagram.split_first_chunk()?;
        let (rest, mki) = rest.split_last_chunk()?;
        let (rest, index_word) = rest.split_last_chunk()?;
        let (ciphertext, tag) = rest.split_last_chunk()?;
        let index_word = u32::from_be_bytes(*index_word);
        Some(Self {
            header,
            ciphertext,
            tag,
            encrypted: index_word & E_BIT != 0,
            index: index_word & !E_BIT,
            mki: KeyId(u32::from_be_bytes(*mki)),
        })
    }

    pub(super) fn ssrc(&self) -> Ssrc {
        let [.., a, b, c, d] = *self.header;
        Ssrc(u32::from_be_bytes([a, b, c, d]))
    }
}

/// A session key and salt.
pub(super) struct Cipher {
    key: LessSafeKey,
    salt: [u8; 12],
}

impl Cipher {
    pub(super) fn new(session_key: &[u8; 16], salt: [u8; 12]) -> Self {
        let key = UnboundKey::new(&AES_128_GCM, session_key).expect("AES-128 takes 16 octets");
        Self {
            key: LessSafeKey::new(key),
            salt,
        }
    }

    /// The AES-CM derivation of RFC 3711 4.3 at rate 0. One block is enough for each value.
    pub(super) fn from_master(master_key: &[u8; 16], master_salt: &[u8; 12]) -> Self {
        let aes = Aes128::new(&Array::from(*master_key));
        let derive = |label: u8| -> [u8; 16] {
            let mut block = Array::from([0; 16]);
            block[..12].copy_from_slice(master_salt);
            block[7] ^= label;
            aes.encrypt_block(&mut block);
            block.into()
        };
        let [salt @ .., _, _, _, _] = derive(SRTCP_SALT_LABEL);
        Self::new(&derive(SRTCP_KEY_LABEL), salt)
    }

    /// Encrypts `body` in place and returns the trailer.
    pub(super) fn seal(
        &self,
        header: &[u8; HEADER_LEN],
        body: &mut [u8],
        index: u32,
        mki: KeyId,
    ) -> Result<[u8; TRAILER_LEN], ProtectError> {
        let tag = self
            .key
            .seal_in_place_separate_tag(self.nonce(header, index), aad(header, index), body)
            .map_err(|_| ProtectError::TooLong)?;
        let mut trailer = [0; TRAILER_LEN];
        trailer[..16].copy_from_slice(tag.as_ref());
        trailer[16..20].copy_from_slice(&index_word(index));
        trailer[20..].copy_from_slice(&mki.0.to_be_bytes());
        Ok(trailer)
    }

    /// Whether the packet is authentic. If so, `plain` holds it in the clear.
    pub(super) fn open(&self, packet: &Sealed<'_>, plain: &mut Vec<u8>) -> bool {
        plain.clear();
        plain.extend_from_slice(packet.header);
        plain.extend_from_slice(packet.ciphertext);
        self.key
            .open_in_place_separate_tag(
                self.nonce(packet.header, packet.index),
                aad(packet.header, packet.index),
                Tag::from(*packet.tag),
                &mut plain[HEADER_LEN..],
                0..,
            )
            .is_ok()
    }

    /// RFC 7714 9.1
    fn nonce(&self, header: &[u8; HEADER_LEN], index: u32) -> Nonce {
        let mut nonce = [0; 12];
        nonce[2..6].copy_from_slice(&header[4..]);
        nonce[8..].copy_from_slice(&index.to_be_bytes());
        Nonce::assume_unique_for_key(std::array::from_fn(|i| nonce[i] ^ self.salt[i]))
    }
}

/// RFC 7714 9.2. The MKI is not authenticated.
fn aad(header: &[u8; HEADER_LEN], index: u32) -> Aad<[u8; 12]> {
    let mut data = [0; 12];
    data[..HEADER_LEN].copy_from_slice(header);
    data[HEADER_LEN..].copy_from_slice(&index_word(index));
    Aad::from(data)
}

fn index_word(index: u32) -> [u8; 4] {
    (E_BIT | index).to_be_bytes()
}
