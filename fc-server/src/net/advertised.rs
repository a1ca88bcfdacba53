//! The addresses that clients are told to send to.

use std::net::{IpAddr, SocketAddr};

use fc_core::{Channel, PortPair};
use serde::Serialize;
use utoipa::ToSchema;

use super::ports::port_of;
use crate::problem::{Problem, Result};
use crate::{Error, Options};

/// The server's addresses for a leg or a bearer.
#[derive(Clone, Copy, Serialize, ToSchema)]
pub(crate) struct LocalAddresses {
    #[schema(value_type = String)]
    pub(crate) floor: SocketAddr,
    #[schema(value_type = String)]
    pub(crate) media: SocketAddr,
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

    pub(crate) fn addresses(&self) -> &[IpAddr] {
        &self.0
    }

    fn facing(&self, peer: SocketAddr) -> Option<IpAddr> {
        let is_ipv4 = peer.ip().to_canonical().is_ipv4();
        self.0.iter().copied().find(|ip| ip.is_ipv4() == is_ipv4)
    }

    /// Refuses an address that the sockets cannot send to.
    pub(crate) fn check(&self, peer: SocketAddr) -> Result<()> {
        self.facing(peer).map(drop).ok_or_else(|| {
            Problem::invalid(format!(
                "the server has no address of the IP version of {peer}"
            ))
        })
    }

    /// The addresses of `ports`, in the IP version of `peer`.
    pub(crate) fn local(&self, ports: PortPair, peer: Option<SocketAddr>) -> LocalAddresses {
        let ip = peer.and_then(|peer| self.facing(peer)).unwrap_or(self.0[0]);
        LocalAddresses {
            floor: (ip, port_of(ports, Channel::Floor)).into(),
            media: (ip, port_of(ports, Channel::Media)).into(),
        }
    }
}
