//! The Track Info field (TS 24.380 8.2.3.13).

use std::fmt;

use super::coding::{Coding, Plain};
use super::error::EncodeError;
use super::packet::{PacketWriter, RawField, pad4};

const ID: u8 = 11;
/// The field length, the queueing capability and the participant type length.
const FIXED_LEN: usize = 3;

/// The path of a message through non-controlling functions, which an answer must echo.
///
/// Peers disagree on whether the field's length counts the padding after the participant type.
/// Both readings are accepted, and a writer sends back the octets that were received.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct TrackInfo<'a>(&'a [u8]);

impl<'a> TrackInfo<'a> {
    /// Makes a Track Info in `storage`, replacing what that held.
    ///
    /// # Errors
    ///
    /// If there is no reference, or the value exceeds 255 octets.
    pub fn build(
        storage: &'a mut Vec<u8>,
        queueing: bool,
        participant_type: &str,
        references: &[u32],
    ) -> Result<Self, EncodeError> {
        if references.is_empty() {
            return Err(EncodeError::InvalidField { id: ID });
        }
        let octet = |len| u8::try_from(len).map_err(|_| EncodeError::FieldTooLong { id: ID });
        let type_len = octet(participant_type.len())?;
        let padded = pad4(participant_type.len());
        let len = octet(2 + padded + 4 * references.len())?;
        storage.clear();
        storage.extend([len, queueing.into(), type_len]);
        storage.extend(participant_type.as_bytes());
        storage.resize(FIXED_LEN + padded, 0);
        storage.extend(references.iter().flat_map(|r| r.to_be_bytes()));
        Ok(Self(storage))
    }

    /// Views octets that [`as_bytes`](Self::as_bytes) gave. `None` if they are malformed.
    #[inline]
    pub fn from_bytes(octets: &'a [u8]) -> Option<Self> {
        let &[len, _, type_len] = octets.first_chunk()?;
        let whole = 1 + octets.len() == pad4(2 + usize::from(len));
        let has_reference = octets.len() > FIXED_LEN + pad4(type_len.into());
        (whole && has_reference).then_some(Self(octets))
    }

    /// The field from its length octet on, to be stored. At most 259 octets.
    pub const fn as_bytes(&self) -> &'a [u8] {
        self.0
    }

    /// Whether the client supports queueing.
    pub fn queueing(&self) -> bool {
        self.0[1] == 1
    }

    /// The participant type from the group document. Empty if it is not UTF-8.
    pub fn participant_type(&self) -> &'a str {
        str::from_utf8(&self.0[FIXED_LEN..][..self.type_len()]).unwrap_or_default()
    }

    /// The floor participant references, one or more, in the order in which they were added.
    pub fn references(
        &self,
    ) -> impl DoubleEndedIterator<Item = u32> + ExactSizeIterator + Clone + use<'a> {
        let (words, _) = self.0[FIXED_LEN + pad4(self.type_len())..].as_chunks();
        words.iter().copied().map(u32::from_be_bytes)
    }

    /// The reference that the nearest non-controlling function added.
    pub fn last_reference(&self) -> u32 {
        self.references().next_back().unwrap_or_default()
    }

    fn type_len(&self) -> usize {
        self.0[2].into()
    }
}

impl fmt::Debug for TrackInfo<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let references = fmt::from_fn(|f| f.debug_list().entries(self.references()).finish());
        f.debug_struct("TrackInfo")
            .field("queueing", &self.queueing())
            .field("participant_type", &self.participant_type())
            .field("references", &references)
            .finish()
    }
}

impl<'a> Coding<'a, TrackInfo<'a>> for Plain {
    #[inline]
    fn read(field: RawField<'a>) -> Option<TrackInfo<'a>> {
        TrackInfo::from_bytes(field.after_id)
    }

    #[inline]
    fn write(packet: &mut PacketWriter<'_>, id: u8, track: TrackInfo<'_>) {
        packet.put(&[id]);
        packet.put(track.0);
    }
}
