//! The addresses that clients are told to send to.

use std::net::{IpAddr, SocketAddr};

use fc_core::PortPair;
use fc_core::sdp::Local;
use serde::Serialize;
use utoipa::ToSchema;

use super::ports::{Port, port_of};
use crate::problem::{Problem, Result};
use crate::{Error, Options};

/// The server's addresses for a leg or a bearer.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub(crate) struct LocalAddresses {
    #[schema(value_type = String)]
    pub(crate) floor: SocketAddr,
    #[schema(value_type = String)]
    pub(crate) media: SocketAddr,
    /// Where the RTCP of a leg's voice goes, if it is read.
    #[schema(value_type = Option<String>)]
    #[serde(skip_serializing_if = "Option::is_none")]
    rtcp: Option<SocketAddr>,
}

impl From<LocalAddresses> for Local {
    fn from(addresses: LocalAddresses) -> Self {
        let mut local = Self::new(addresses.floor, addresses.media);
        local.rtcp = addresses.rtcp;
        local
    }
}

/// One address for each IP version that the sockets serve. The first is the default.
#[derive(Clone)]
pub(crate) struct Advertised(Vec<IpAddr>);

impl Advertised {
    pub(crate) fn new(options: &Options) -> Result<Self, Error> {
        let bind = options.bind.to_canonical();
        let ips = match options.advertise.as_slice() {
            [] => vec![bind],
            given => given.iter().map(IpAddr::to_canonical).collect(),
        };
        let dual_stack = bind.is_ipv6() && bind.is_unspecified();
        let problem = if ips.iter().any(IpAddr::is_unspecified) {
            "must name the address that clients reach, since they cannot send to a wildcard"
        } else if ips[1..].iter().any(|ip| ip.is_ipv4() == ips[0].is_ipv4()) || ips.len() > 2 {
            "takes at most one address for each IP version"
        } else if !dual_stack && ips.iter().any(|ip| ip.is_ipv4() != bind.is_ipv4()) {
            "must have the IP version of `bind`, unless that is `::`"
        } else {
            return Ok(Self(ips));
        };
        Err(Error::option("advertise", problem))
    }

    /// Those that a stored record names.
    pub(crate) fn former(addresses: &[IpAddr]) -> Option<Self> {
        (!addresses.is_empty()).then(|| Self(addresses.into()))
    }

    pub(crate) fn addresses(&self) -> &[IpAddr] {
        &self.0
    }

    fn facing(&self, peer: IpAddr) -> Option<IpAddr> {
        let is_ipv4 = peer.to_canonical().is_ipv4();
        self.0.iter().copied().find(|ip| ip.is_ipv4() == is_ipv4)
    }

    /// Refuses an address that the sockets cannot send to.
    pub(crate) fn check(&self, peer: IpAddr) -> Result<()> {
        self.facing(peer).map(drop).ok_or_else(|| {
            Problem::invalid(format!(
                "the server has no address of the IP version of {peer}"
            ))
        })
    }

    /// The addresses of `ports`, in the IP version of `peer`.
    pub(crate) fn local(&self, ports: PortPair, peer: Option<IpAddr>) -> LocalAddresses {
        let ip = peer.and_then(|peer| self.facing(peer)).unwrap_or(self.0[0]);
        let address = |port| Some(SocketAddr::new(ip, port_of(ports, port)?));
        let [floor, media] =
            [Port::Floor, Port::Media].map(|it| address(it).unwrap_or((ip, 0).into()));
        LocalAddresses {
            floor,
            media,
            rtcp: address(Port::Rtcp),
        }
    }

    /// The addresses that a bearer sends from.
    pub(crate) fn of_bearer(&self, ports: PortPair, next_hop: SocketAddr) -> LocalAddresses {
        LocalAddresses {
            rtcp: None,
            ..self.local(ports, Some(next_hop.ip()))
        }
    }
}
