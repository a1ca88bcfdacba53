//! Opening one peer's packets, across changes of key.

use super::cipher::{KeyId, Sealed};
use super::error::ProtectError;
use super::key::Key;
#[cfg(feature = "snapshot")]
use super::key::SavedKey;
use super::replay::ReplayGuard;

/// Opens packets under the current key or the one before it, each packet at most once.
///
/// Each key has a window of 64 indexes for each of 256 SSRCs. Beyond that the window with the
/// lowest index is forgotten, and an SSRC without a window has to start above that index.
#[derive(Clone, Debug)]
pub struct Receiver {
    current: (Key, ReplayGuard),
    previous: Option<(Key, ReplayGuard)>,
}

impl Receiver {
    /// A receiver that has seen nothing.
    pub fn new(key: Key) -> Self {
        Self {
            current: (key, ReplayGuard::default()),
            previous: None,
        }
    }

    /// The current key.
    pub fn key(&self) -> &Key {
        &self.current.0
    }

    /// The IDs of the keys that it accepts.
    pub(crate) fn key_ids(&self) -> impl Iterator<Item = KeyId> {
        let keys = std::iter::once(&self.current).chain(&self.previous);
        keys.map(|(key, _)| key.id())
    }

    /// Makes `key` the current key. The one that it replaces is accepted until the next change.
    ///
    /// A key that is already held keeps its replay windows, even under a new ID.
    pub fn rekey(&mut self, key: Key) {
        // The MKI is not authenticated, so one secret must never have two sets of windows.
        if key.has_secret_of(self.key()) {
            self.current.0 = key;
            return;
        }
        let guard = match self.previous.take() {
            Some((previous, guard)) if key.has_secret_of(&previous) => guard,
            _ => ReplayGuard::default(),
        };
        self.previous = Some(std::mem::replace(&mut self.current, (key, guard)));
    }

    /// Authenticates a datagram and decrypts it into `scratch`, which can be reused.
    ///
    /// # Errors
    ///
    /// If the datagram is too short, names an unknown key, is not encrypted, is not authentic or
    /// is a replay. The receiver is then unchanged.
    pub fn open<'a>(
        &mut self,
        datagram: &[u8],
        scratch: &'a mut Vec<u8>,
    ) -> Result<&'a [u8], ProtectError> {
        let packet = Sealed::split(datagram).ok_or(ProtectError::TooShort)?;
        let mut error = ProtectError::UnknownMki;
        // Both keys are tried if they have the same ID.
        for (key, guard) in std::iter::once(&mut self.current).chain(&mut self.previous) {
            if key.id() != packet.mki {
                continue;
            }
            if !packet.encrypted {
                return Err(ProtectError::NotEncrypted);
            }
            if key.cipher().open(&packet, scratch) {
                if !guard.admit(packet.ssrc(), packet.index) {
                    return Err(ProtectError::Replay);
                }
                return Ok(scratch);
            }
            error = ProtectError::Authentication;
        }
        Err(error)
    }
}

/// A receiver as plain data, secrets included.
#[cfg(feature = "snapshot")]
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct SavedReceiver {
    current: (SavedKey, ReplayGuard),
    previous: Option<(SavedKey, ReplayGuard)>,
}

#[cfg(feature = "snapshot")]
impl Receiver {
    pub(crate) fn to_saved(&self) -> SavedReceiver {
        let save = |(key, guard): &(Key, ReplayGuard)| (key.to_saved(), guard.clone());
        SavedReceiver {
            current: save(&self.current),
            previous: self.previous.as_ref().map(save),
        }
    }

    pub(crate) fn from_saved(saved: SavedReceiver) -> Self {
        let restore = |(key, guard)| (Key::from_saved(key), guard);
        Self {
            current: restore(saved.current),
            previous: saved.previous.map(restore),
        }
    }
}
