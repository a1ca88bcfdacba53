//! A client's addresses, and the ways in which a datagram leads to its leg.

use std::net::{IpAddr, SocketAddr};

use serde::{Deserialize, Serialize};

use crate::api::Channel;

/// A socket address in 20 octets where the standard type takes 32.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Address {
    pub(crate) ip: IpAddr,
    pub(crate) port: u16,
}

impl Address {
    /// The address as two numbers, which hash faster than its parts.
    pub(crate) fn bits(self) -> (u128, u16) {
        match self.ip {
            IpAddr::V4(ip) => (ip.to_bits().into(), self.port),
            IpAddr::V6(ip) => (ip.to_bits(), self.port),
        }
    }
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Self {
        Self {
            ip: address.ip(),
            port: address.port(),
        }
    }
}

impl From<Address> for SocketAddr {
    fn from(address: Address) -> Self {
        Self::new(address.ip, address.port)
    }
}

/// One of a leg's ports. The first two have the numbers of their [`Channel`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Port {
    Floor,
    Media,
    /// The voice line's RTCP, unless that shares the voice port.
    Rtcp,
}

impl Port {
    pub(crate) const ALL: [Self; 3] = [Self::Floor, Self::Media, Self::Rtcp];

    /// The channel of the `m=` line that it belongs to.
    pub(crate) fn channel(self) -> Channel {
        match self {
            Self::Floor => Channel::Floor,
            Self::Media | Self::Rtcp => Channel::Media,
        }
    }
}

impl From<Channel> for Port {
    fn from(channel: Channel) -> Self {
        match channel {
            Channel::Floor => Self::Floor,
            Channel::Media => Self::Media,
        }
    }
}

/// Something by which a datagram is known to be a leg's, besides a fixed floor or voice address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Claim<'a> {
    /// An address that was learned, or given by `a=rtcp`.
    Address(Port, Address),
    /// The public address of a client behind NAT, whose ports may be any.
    Ip(IpAddr),
    /// The ID of a key, with which a client behind NAT is found at any address.
    Key(u32),
    /// The server's half of the ICE user name.
    IceName(&'a [u8]),
}

/// What an address is to a leg.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sender {
    /// The leg's address.
    Known,
    /// It may open a port that is waiting to be learned.
    MayLatch,
    /// It counts only if its packet is authenticated.
    Stranger,
}
