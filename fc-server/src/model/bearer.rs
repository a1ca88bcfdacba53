//! An MBMS bearer or a 5G MBS session.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use fc_core::protect::Key;
use fc_core::wire::BearerKind;
use fc_core::{Bearer, BearerSettings, PortPair, SubchannelAddresses, Tunnel};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::json::given;
use super::key::{self, KeySpec, KeyUpdate};
use super::{Name, media_lines, schemas};
use crate::net::{Advertised, LocalAddresses, Multicast, Pair};
use crate::problem::{Problem, Result};

/// Where one conversation's packets go. Both have the same IP address.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct SubchannelSpec {
    #[schema(value_type = String)]
    floor: SocketAddr,
    #[schema(value_type = String)]
    media: SocketAddr,
}

/// The settings of a bearer.
#[derive(Clone, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct BearerSpec {
    #[schema(schema_with = schemas::bearer_kind)]
    kind: BearerKind,
    /// The TMGI or the MBS session ID, in hex.
    id: String,
    /// The address of the general purpose subchannel.
    #[schema(value_type = String)]
    general_purpose: SocketAddr,
    /// The pool, at most 1,024.
    subchannels: Vec<SubchannelSpec>,
    /// The BM-SC's MB2-U address. Without it packets go straight to the subchannels.
    #[schema(value_type = Option<String>)]
    tunnel: Option<SocketAddr>,
    /// The source address in the tunnel's inner headers.
    #[schema(value_type = Option<String>)]
    tunnel_source: Option<SocketAddr>,
    /// The name of the network interface for multicast.
    interface: Option<String>,
    /// The TTL or hop limit of multicast packets. Default: 1.
    ttl: Option<u8>,
    /// The numbers of the audio and floor control lines in the bearer's announcement.
    media_lines: Option<[u8; 2]>,
    /// The RTP payload type to which voice is renumbered.
    payload_type: Option<u8>,
    /// Protects floor messages (MuSiK). Kept; `null` removes it.
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<KeySpec>)]
    floor_key: KeyUpdate,
    /// Protects Map, Unmap and paging (MSCCK). Kept; `null` removes it.
    #[serde(default, deserialize_with = "given")]
    #[schema(value_type = Option<KeySpec>)]
    control_key: KeyUpdate,
}

impl BearerSpec {
    /// Takes over the keys that an update leaves out.
    pub(crate) fn keep(&mut self, old: &Self) {
        self.floor_key = self.floor_key.take().or_else(|| old.floor_key.clone());
        self.control_key = self.control_key.take().or_else(|| old.control_key.clone());
    }

    /// The address in the outer headers.
    pub(crate) fn next_hop(&self) -> SocketAddr {
        self.tunnel.unwrap_or(self.general_purpose)
    }

    pub(crate) fn set_multicast(&self, pair: &Pair) -> Result<()> {
        let (is_ipv4, ttl) = (self.next_hop().is_ipv4(), self.ttl.unwrap_or(1));
        let set = Multicast::new(is_ipv4, self.interface.as_deref(), ttl)?.apply(pair);
        set.map_err(|error| Problem::invalid(format!("cannot set `interface` and `ttl`: {error}")))
    }

    fn floor_key(&self) -> Result<Option<Key>> {
        key::resolve(&self.floor_key, "floor_key", Key::CS_ID_MULTICAST)
    }

    fn control_key(&self) -> Result<Option<Key>> {
        key::resolve(&self.control_key, "control_key", Key::CS_ID_UNICAST)
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = Key> {
        let keys = [self.floor_key(), self.control_key()];
        keys.into_iter().flatten().flatten()
    }

    pub(crate) fn settings(
        &self,
        ports: PortPair,
        advertised: &Advertised,
    ) -> Result<BearerSettings> {
        advertised.check(self.next_hop().ip())?;
        let id = key::octets("id", &self.id).map_err(Problem::invalid)?;
        let subchannel = |&SubchannelSpec { floor, media }| SubchannelAddresses { floor, media };
        let subchannels: Vec<_> = self.subchannels.iter().map(subchannel).collect();
        let mut settings = BearerSettings::new(self.kind, id, self.general_purpose, subchannels);
        let source = self
            .tunnel_source
            .unwrap_or_else(|| self.own_source(ports, advertised));
        settings.tunnel = self.tunnel.map(|endpoint| Tunnel::new(endpoint, source));
        settings.ports = ports;
        settings.media_lines = self.media_lines.map_or(settings.media_lines, media_lines);
        settings.payload_type = self.payload_type;
        (settings.floor_key, settings.control_key) = (self.floor_key()?, self.control_key()?);
        Ok(settings)
    }

    /// The server's address, in the IP version of the inner headers even if it has none of that.
    fn own_source(&self, ports: PortPair, advertised: &Advertised) -> SocketAddr {
        let mut source = advertised
            .local(ports, Some(self.general_purpose.ip()))
            .floor;
        match (source.ip(), self.general_purpose.ip()) {
            (IpAddr::V4(own), IpAddr::V6(_)) => source.set_ip(own.to_ipv6_mapped().into()),
            (IpAddr::V6(_), IpAddr::V4(_)) => source.set_ip(Ipv4Addr::UNSPECIFIED.into()),
            _ => {}
        }
        source
    }

    pub(crate) fn view(
        mut self,
        name: Name,
        bearer: &Bearer,
        advertised: &Advertised,
    ) -> BearerView {
        BearerView {
            name,
            local: advertised.of_bearer(bearer.settings().ports, self.next_hop()),
            free_subchannels: bearer.free_subchannels(),
            floor_protected: key::hide(&mut self.floor_key),
            control_protected: key::hide(&mut self.control_key),
            settings: self,
        }
    }
}

/// A bearer: its settings without the keys, and its state.
#[derive(Serialize, ToSchema)]
pub(crate) struct BearerView {
    #[schema(value_type = String)]
    name: Name,
    #[serde(flatten)]
    settings: BearerSpec,
    local: LocalAddresses,
    free_subchannels: usize,
    floor_protected: bool,
    control_protected: bool,
}
