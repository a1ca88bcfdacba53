//! The frame around saved state: `FCSS`, a format version (2 octets), a kind (1), the state in
//! postcard's encoding, and a CRC-32 (4) of all before it.
//!
//! The state is the engine's own structures, field by field. Changing one of them changes the
//! format: raise [`VERSION`], and keep reading the older form. The fixtures in the tests catch it.
//!
//! Format 2 appends to the state of format 1, and gives a leg a longer form (`io/link/saved.rs`).

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::api::{Bearer, BearerSettings, Error, PortPair, SubchannelAddresses, Tunnel};
use crate::io::{Opener, bearer_keys};
use crate::wire::{BearerKind, MediaLines};

const MAGIC: [u8; 4] = *b"FCSS";
const VERSION: u16 = 2;
/// A call of 10,000 participants with the longest names and Connect messages stays below this.
const MAX_LEN: usize = 128 << 20;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Kind {
    Call = 1,
    Session = 2,
    Bearer = 3,
    Negotiation = 4,
}

pub(crate) fn seal(kind: Kind, state: &impl Serialize) -> Vec<u8> {
    let header = [&MAGIC[..], &VERSION.to_be_bytes(), &[kind as u8]].concat();
    // Writing to a vector fails only for sequences of unknown length, and the state has none.
    let mut bytes = postcard::to_extend(state, header).unwrap_or_default();
    bytes.extend(crc32fast::hash(&bytes).to_be_bytes());
    bytes
}

/// Opens state to which format 2 has appended nothing.
pub(crate) fn open<T: DeserializeOwned>(kind: Kind, bytes: &[u8]) -> Result<T, Error> {
    open_extended(kind, bytes).map(|(state, ())| state)
}

/// Opens the state of format 1, and what format 2 appends. That has its default in format 1.
pub(crate) fn open_extended<T, U>(kind: Kind, bytes: &[u8]) -> Result<(T, U), Error>
where
    T: DeserializeOwned,
    U: DeserializeOwned + Default,
{
    let damaged = Error::DamagedSnapshot;
    if bytes.len() > MAX_LEN {
        return Err(damaged("it is longer than 128 MiB"));
    }
    let (framed, checksum) = bytes.split_last_chunk().ok_or(damaged("it is cut short"))?;
    let rest = framed
        .strip_prefix(&MAGIC)
        .ok_or(damaged("it is not saved state"))?;
    let (&[high, low, found_kind], state) =
        rest.split_first_chunk().ok_or(damaged("it is cut short"))?;
    let found = u16::from_be_bytes([high, low]);
    if found > VERSION {
        return Err(Error::NewerSnapshot {
            found,
            supported: VERSION,
        });
    }
    if crc32fast::hash(framed) != u32::from_be_bytes(*checksum) {
        return Err(damaged("its checksum is wrong"));
    }
    if found_kind != kind as u8 {
        return Err(damaged("it holds another kind of state"));
    }
    let decoded = match found {
        ..=1 => postcard::take_from_bytes(state).map(|(state, rest)| ((state, U::default()), rest)),
        _ => postcard::take_from_bytes(state),
    };
    match decoded {
        Ok((state, [])) => Ok(state),
        _ => Err(damaged(
            "it cannot be decoded, or holds keys and protection is not built in",
        )),
    }
}

#[derive(Serialize, Deserialize)]
struct SavedBearer {
    kind: BearerKind,
    id: Vec<u8>,
    general_purpose: std::net::SocketAddr,
    subchannels: Vec<SubchannelAddresses>,
    tunnel: Option<Tunnel>,
    ports: PortPair,
    media_lines: MediaLines,
    payload_type: Option<u8>,
    floor_key: Option<Opener>,
    control_key: Option<Opener>,
}

impl Bearer {
    /// Saves the bearer, with its keys. Which subchannels are lent is saved with the calls.
    #[must_use]
    pub fn save(&self) -> Vec<u8> {
        let settings = self.settings();
        let (floor_key, control_key) = bearer_keys(settings);
        let saved = SavedBearer {
            kind: settings.kind,
            id: settings.id.clone(),
            general_purpose: settings.general_purpose,
            subchannels: settings.subchannels.clone(),
            tunnel: settings.tunnel,
            ports: settings.ports,
            media_lines: settings.media_lines,
            payload_type: settings.payload_type,
            floor_key: floor_key.map(|key| Opener::rekeyed(None, key)),
            control_key: control_key.map(|key| Opener::rekeyed(None, key)),
        };
        seal(Kind::Bearer, &saved)
    }

    /// Restores a saved bearer. Its calls take their subchannels again as they are restored.
    ///
    /// # Errors
    /// The bytes are damaged, or from a later release.
    pub fn restore(saved: &[u8]) -> Result<Self, Error> {
        let saved: SavedBearer = open(Kind::Bearer, saved)?;
        Self::new(BearerSettings {
            kind: saved.kind,
            id: saved.id,
            general_purpose: saved.general_purpose,
            subchannels: saved.subchannels,
            tunnel: saved.tunnel,
            ports: saved.ports,
            media_lines: saved.media_lines,
            payload_type: saved.payload_type,
            #[cfg(feature = "protect")]
            floor_key: saved.floor_key.map(|opener| opener.key().clone()),
            #[cfg(feature = "protect")]
            control_key: saved.control_key.map(|opener| opener.key().clone()),
        })
    }
}
