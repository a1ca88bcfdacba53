//! How a participant or a pre-established session is reached.

use std::net::SocketAddr;

use fc_core::protect::Key;
use fc_core::sdp::Description;
use fc_core::{Leg, LegStatus, SessionState, Ssrc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::key::{self, KeySpec, KeyUpdate};
use super::{Name, schemas};
use crate::net::{Advertised, LocalAddresses};
use crate::problem::{Problem, Result};

/// A client's addresses.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Remote {
    #[schema(value_type = Option<String>, example = "192.0.2.1:40001")]
    floor: Option<SocketAddr>,
    #[schema(value_type = Option<String>, example = "192.0.2.1:40000")]
    media: Option<SocketAddr>,
}

/// The settings of a leg. Give at most one of `remote`, `sdp` and `sdp_answer`.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LegSpec {
    remote: Option<Remote>,
    /// The client's SDP offer.
    pub(super) sdp: Option<String>,
    /// Asks for the server's SDP offer.
    pub(super) make_offer: bool,
    /// The client's answer to the server's offer.
    pub(super) sdp_answer: Option<String>,
    /// Learns each port from the client's first packet. Kept.
    nat: Option<bool>,
    /// The header SSRC that the client wants to receive.
    #[schema(format = Int64)]
    floor_ssrc: Option<u32>,
    /// The client's RTP payload type for voice.
    payload_type: Option<u8>,
    /// Its voice is SRTP, and is never renumbered.
    srtp: Option<bool>,
    /// Sends only fields 0 to 14.
    legacy_fields: bool,
    /// Protects the leg with SRTCP. Kept; `null` removes it.
    #[serde(deserialize_with = "key::update")]
    #[schema(value_type = Option<KeySpec>)]
    key: KeyUpdate,
}

impl LegSpec {
    /// Tells a leg's keys from the other keys of a participant.
    pub(super) const KEYS: [&str; 10] = [
        "remote",
        "sdp",
        "make_offer",
        "sdp_answer",
        "nat",
        "floor_ssrc",
        "payload_type",
        "srtp",
        "legacy_fields",
        "key",
    ];

    fn address_sources(&self) -> usize {
        usize::from(self.remote.is_some()) + self.sdp.iter().chain(&self.sdp_answer).count()
    }

    /// Takes over what an update leaves out but does not reset.
    pub(crate) fn keep(&mut self, old: &Self) {
        if self.address_sources() == 0 {
            self.remote = old.remote;
            self.sdp_answer.clone_from(&old.sdp_answer);
            self.sdp.clone_from(&old.sdp);
        }
        self.nat = self.nat.or(old.nat);
        self.key = self.key.take().or_else(|| old.key.clone());
    }

    /// Makes it a leg without NAT, and says whether that is a change.
    pub(crate) fn take_nat(&mut self) -> bool {
        self.nat.take() == Some(true)
    }

    pub(crate) fn key(&self) -> Option<Key> {
        key::resolve(&self.key, "key", Key::CS_ID_UNICAST).unwrap_or(None)
    }

    /// The client's latest SDP.
    pub(super) fn description(&self) -> Result<Option<Description>> {
        let (setting, text) = match (&self.sdp, &self.sdp_answer) {
            (Some(offer), _) => ("sdp", offer),
            (_, Some(answer)) => ("sdp_answer", answer),
            _ => return Ok(None),
        };
        let description = Description::parse(text).map(Some);
        description.map_err(|error| Problem::invalid(format!("`{setting}`: {error}")))
    }

    /// The engine's leg, without its ports.
    pub(crate) fn leg(&self, advertised: &Advertised) -> Result<Leg> {
        if self.address_sources() > 1 {
            return Err(Problem::invalid(
                "give only one of `remote`, `sdp` and `sdp_answer`",
            ));
        }
        let description = self.description()?;
        let mut leg = description.as_ref().map(Leg::from).unwrap_or_default();
        if description.is_some_and(|sdp| sdp.parameters().no_floor_ctrl) {
            // The answer then holds no `mc_floor_ssrc` for the client to send with.
            leg.floor_ssrc = None;
        }
        if let Some(remote) = self.remote {
            let canonical =
                |address: SocketAddr| (address.ip().to_canonical(), address.port()).into();
            (leg.floor, leg.media) = (remote.floor.map(canonical), remote.media.map(canonical));
        }
        leg.floor
            .into_iter()
            .chain(leg.media)
            .try_for_each(|address| advertised.check(address))?;
        leg.nat = self.nat.unwrap_or(false);
        leg.floor_ssrc = self.floor_ssrc.map(Ssrc).or(leg.floor_ssrc);
        leg.payload_type = self.payload_type.or(leg.payload_type);
        leg.srtp = self.srtp.unwrap_or(leg.srtp);
        leg.legacy_fields = self.legacy_fields;
        leg.key = key::resolve(&self.key, "key", Key::CS_ID_UNICAST)?;
        Ok(leg)
    }
}

/// The state of a leg.
#[derive(Serialize, ToSchema)]
pub(crate) struct LegView {
    pub(super) local: LocalAddresses,
    /// Where the server sends, as signalled or as latched.
    remote: Option<Remote>,
    /// The header SSRC that a client with a `floor_ssrc` must send with.
    #[schema(format = Int64)]
    pub(super) local_floor_ssrc: u32,
    /// The server's answer to `sdp`, or its offer after `make_offer`.
    pub(super) sdp: Option<String>,
    nat: bool,
    #[schema(format = Int64)]
    floor_ssrc: Option<u32>,
    payload_type: Option<u8>,
    srtp: bool,
    legacy_fields: bool,
    /// Whether the leg has a key.
    protected: bool,
}

impl LegView {
    pub(super) fn new(leg: &Leg, status: &LegStatus, advertised: &Advertised) -> Self {
        let (floor, media) = (status.floor, status.media);
        Self {
            local: advertised.local(status.ports, floor.or(media)),
            remote: floor.or(media).map(|_| Remote { floor, media }),
            local_floor_ssrc: status.local_floor_ssrc.0,
            sdp: None,
            nat: leg.nat,
            floor_ssrc: leg.floor_ssrc.map(|ssrc| ssrc.0),
            payload_type: leg.payload_type,
            srtp: leg.srtp,
            legacy_fields: leg.legacy_fields,
            protected: leg.key.is_some(),
        }
    }
}

/// A pre-established session.
#[derive(Serialize, ToSchema)]
pub(crate) struct SessionView {
    #[schema(value_type = String)]
    pub(crate) name: Name,
    #[schema(schema_with = schemas::session_state)]
    pub(crate) state: SessionState,
    /// The call that uses it.
    #[schema(value_type = Option<String>)]
    pub(crate) call: Option<Name>,
    #[schema(value_type = Option<String>)]
    pub(crate) participant: Option<Name>,
    #[serde(flatten)]
    pub(crate) leg: LegView,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_list_of_keys_is_complete() {
        let json = serde_json::to_value(LegSpec::default()).unwrap();
        let keys = json.as_object().unwrap();
        assert_eq!(keys.len(), LegSpec::KEYS.len());
        assert!(LegSpec::KEYS.iter().all(|key| keys.contains_key(*key)));
    }
}
