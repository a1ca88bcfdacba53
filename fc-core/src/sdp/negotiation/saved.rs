//! A negotiation in saved state.

use serde::{Deserialize, Serialize};

use super::lines::Lines;
use super::{Answering, Client, Negotiation, Written};
use crate::api::Error;
use crate::envelope::{self, Kind};
use crate::io::IceCredentials;
use crate::random::Secrets;

/// The stored fields, in their order. This keeps serde off the public type.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Negotiation")]
struct Fields {
    secrets: Secrets,
    id: u64,
    session: Option<Lines>,
    offer: Option<Lines>,
    client: Option<Client>,
    ice: Option<IceCredentials>,
    written: Option<Written>,
    round: u16,
    has_request: bool,
    answering: Option<Answering>,
}

#[derive(Serialize, Deserialize)]
struct Saved(#[serde(with = "Fields")] Negotiation);

impl Negotiation {
    /// Saves it. The bytes carry a format version and a checksum, and hold its ICE password.
    #[must_use]
    pub fn save(&self) -> Vec<u8> {
        envelope::seal(Kind::Negotiation, &Saved(self.clone()))
    }

    /// Restores what was saved.
    ///
    /// # Errors
    /// The bytes are damaged, or from a later release.
    pub fn restore(saved: &[u8]) -> Result<Self, Error> {
        envelope::open(Kind::Negotiation, saved).map(|Saved(negotiation)| negotiation)
    }
}
