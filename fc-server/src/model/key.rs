//! SRTCP keys in requests. No type here has `Debug`, and no message quotes a value.

use fc_core::protect::{Key, KeyId};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::problem::{Problem, Result};

/// Either `key` and `rand`, or `master_key` and `master_salt`, all in hex.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object")]
pub(crate) struct KeySpec {
    /// The key ID, which is sent as the MKI: 4 octets.
    id: String,
    /// A CSK, SPK, MuSiK or MSCCK: 16 to 32 octets.
    key: Option<String>,
    /// The RAND of the MIKEY message that delivered `key`.
    rand: Option<String>,
    /// The CS-ID of the derivation.
    cs_id: Option<u8>,
    /// 16 octets.
    master_key: Option<String>,
    /// 12 octets.
    master_salt: Option<String>,
}

/// Absent keeps the present key, and `null` removes it.
pub(super) type KeyUpdate = Option<Option<KeySpec>>;

/// Takes the key out of a spec that is about to be shown, and says whether there was one.
pub(super) fn hide(key: &mut KeyUpdate) -> bool {
    key.take().flatten().is_some()
}

pub(super) fn resolve(key: &KeyUpdate, setting: &str, default_cs_id: u8) -> Result<Option<Key>> {
    let key = key.as_ref().and_then(Option::as_ref);
    let refuse = |problem| Problem::invalid(format!("`{setting}`: {problem}"));
    key.map(|key| key.to_key(default_cs_id).map_err(refuse))
        .transpose()
}

impl KeySpec {
    fn to_key(&self, default_cs_id: u8) -> Result<Key, String> {
        let id = KeyId(u32::from_be_bytes(exactly("id", &self.id)?));
        match (
            &self.key,
            &self.rand,
            self.cs_id,
            &self.master_key,
            &self.master_salt,
        ) {
            (Some(key), Some(rand), cs_id, None, None) => {
                let (key, rand) = (octets("key", key)?, octets("rand", rand)?);
                Key::derive(id, &key, &rand, cs_id.unwrap_or(default_cs_id))
                    .map_err(|error| error.to_string())
            }
            (None, None, None, Some(key), Some(salt)) => Ok(Key::new(
                id,
                exactly("master_key", key)?,
                exactly("master_salt", salt)?,
            )),
            _ => Err("give either `key` and `rand`, or `master_key` and `master_salt`".into()),
        }
    }
}

pub(super) fn octets(name: &str, text: &str) -> Result<Vec<u8>, String> {
    hex::decode(text).map_err(|_| format!("`{name}` must be pairs of hex digits"))
}

fn exactly<const N: usize>(name: &str, text: &str) -> Result<[u8; N], String> {
    let octets = octets(name, text)?.try_into();
    octets.map_err(|_| format!("`{name}` must have {N} octets"))
}
