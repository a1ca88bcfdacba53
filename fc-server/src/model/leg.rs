//! How a participant or a pre-established session is reached.

use std::net::{IpAddr, SocketAddr};

use fc_core::protect::Key;
use fc_core::{Leg, LegStatus, SessionState, Ssrc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::json::given;
use super::key::{self, KeySpec, KeyUpdate};
use super::reception::ReceptionView;
use super::{Name, ObservedLeg, schemas};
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

impl Remote {
    pub(super) fn of(status: &LegStatus) -> Self {
        let (floor, media) = (status.floor, status.media);
        Self { floor, media }
    }
}

/// What a request does in offer and answer.
pub(crate) enum SdpStep {
    Offer(String),
    MakeOffer,
    Answer(String),
}

impl SdpStep {
    /// Whether signalling passes the server's SDP on to the client.
    pub(crate) fn tells_addresses(&self) -> bool {
        !matches!(self, Self::Answer(_))
    }
}

/// The settings of a leg. Give at most one of `remote`, `sdp` and `sdp_answer`.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct LegSpec {
    pub(super) remote: Option<Remote>,
    /// The client's SDP offer.
    pub(super) sdp: Option<String>,
    /// Asks for the server's SDP offer.
    pub(super) make_offer: bool,
    /// The client's answer to the server's offer.
    pub(super) sdp_answer: Option<String>,
    /// Learns each port from the client's first packet. Kept.
    nat: Option<bool>,
    /// The IP address that the client's SIP came from. It implies `nat`. Kept; `null` removes it.
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<String>, example = "192.0.2.1")]
    source: Option<Option<IpAddr>>,
    /// The header SSRC that the client wants to receive.
    #[schema(format = Int64)]
    floor_ssrc: Option<u32>,
    /// The client's RTP payload type for voice.
    payload_type: Option<u8>,
    /// Its voice is SRTP, and is never changed.
    pub(super) srtp: Option<bool>,
    /// Sends only the messages and fields that a Release 13 client takes.
    legacy_fields: bool,
    /// Protects the leg with SRTCP. Kept; `null` removes it.
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<KeySpec>)]
    key: KeyUpdate,
}

impl LegSpec {
    /// Tells a leg's keys from the other keys of a participant.
    pub(super) const KEYS: [&str; 11] = [
        "remote",
        "sdp",
        "make_offer",
        "sdp_answer",
        "nat",
        "source",
        "floor_ssrc",
        "payload_type",
        "srtp",
        "legacy_fields",
        "key",
    ];

    /// Takes the SDP out of a request, and takes over what that leaves out but does not reset.
    pub(super) fn take_step(&mut self, old: &Self) -> Result<Option<SdpStep>> {
        let make_offer = std::mem::take(&mut self.make_offer).then_some(SdpStep::MakeOffer);
        let step = match (self.remote, self.sdp.take(), self.sdp_answer.take()) {
            (None, Some(offer), None) => Some(SdpStep::Offer(offer)),
            (None, None, Some(answer)) => Some(SdpStep::Answer(answer)),
            (remote, None, None) => {
                self.remote = remote.or(old.remote);
                make_offer
            }
            _ => {
                let problem = "give only one of `remote`, `sdp` and `sdp_answer`";
                return Err(Problem::invalid(problem));
            }
        };
        self.source = match (self.nat, self.source) {
            (Some(false), Some(Some(_))) => {
                return Err(Problem::invalid("`source` implies `nat`, which is false"));
            }
            (Some(false), _) => None,
            (_, source) => source.or(old.source),
        };
        self.nat = self.nat.or(old.nat);
        self.key = self.key.take().or_else(|| old.key.clone());
        Ok(step)
    }

    pub(super) fn key(&self) -> Option<Key> {
        key::resolve(&self.key, "key", Key::CS_ID_UNICAST).unwrap_or(None)
    }

    /// Adds these settings to what SDP says of a leg.
    pub(super) fn complete(&self, mut leg: Leg, advertised: &Advertised) -> Result<Leg> {
        if let Some(remote) = self.remote {
            let canonical =
                |address: SocketAddr| (address.ip().to_canonical(), address.port()).into();
            (leg.floor, leg.media) = (remote.floor.map(canonical), remote.media.map(canonical));
        }
        leg.source = self.source.flatten().map(|ip| ip.to_canonical());
        // With a source, the addresses that the client knows of itself are not sent to.
        let signalled = leg.floor.into_iter().chain(leg.media);
        let mut used = (signalled.map(|address| address.ip()))
            .filter(|_| leg.source.is_none())
            .chain(leg.source);
        used.try_for_each(|ip| advertised.check(ip))?;
        leg.nat = self.nat.unwrap_or(false) || leg.source.is_some();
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
    local: LocalAddresses,
    /// Where the server sends, as signalled or as latched.
    remote: Option<Remote>,
    /// The header SSRC that a client with a `floor_ssrc` must send with.
    #[schema(format = Int64)]
    local_floor_ssrc: u32,
    /// The server's answer to `sdp`, or its offer after `make_offer` or a move.
    sdp: Option<String>,
    nat: bool,
    #[schema(value_type = Option<String>)]
    source: Option<IpAddr>,
    #[schema(format = Int64)]
    floor_ssrc: Option<u32>,
    payload_type: Option<u8>,
    srtp: bool,
    legacy_fields: bool,
    /// Whether the leg has a key.
    protected: bool,
    reception: ReceptionView,
}

impl LegView {
    pub(super) fn new(
        leg: &Leg,
        observed: &ObservedLeg,
        local: LocalAddresses,
        sdp: Option<String>,
    ) -> Self {
        let status = &observed.status;
        Self {
            local,
            remote: status.floor.or(status.media).map(|_| Remote::of(status)),
            local_floor_ssrc: status.local_floor_ssrc.0,
            sdp,
            nat: leg.nat,
            source: leg.source,
            floor_ssrc: leg.floor_ssrc.map(|ssrc| ssrc.0),
            payload_type: leg.payload_type,
            srtp: leg.srtp,
            legacy_fields: leg.legacy_fields,
            protected: leg.key.is_some(),
            reception: observed.into(),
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
