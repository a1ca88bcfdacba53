//! Where the simulator's clients, subchannels and BM-SCs are on the network.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use fc_core::Channel;
use serde::{Deserialize, Serialize};

use crate::ids::{BearerId, ClientId, Id, SubchannelId};
use crate::plan::{Bearer, Plan};
use crate::scenario::IpVersion;

const FIRST_LOOPBACK: Ipv4Addr = Ipv4Addr::new(127, 1, 0, 0);
const FIRST_IPV4_GROUP: Ipv4Addr = Ipv4Addr::new(239, 1, 0, 0);
const FIRST_IPV6_GROUP: Ipv6Addr = Ipv6Addr::new(0xff3e, 0, 0, 0, 0, 0, 0x8000, 0);

/// The addresses of a floor control port and its voice port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Pair {
    pub(crate) floor: SocketAddr,
    pub(crate) media: SocketAddr,
}

impl Pair {
    pub(crate) fn of(self, channel: Channel) -> SocketAddr {
        match channel {
            Channel::Floor => self.floor,
            Channel::Media => self.media,
        }
    }
}

/// Something that the server sends to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Endpoint {
    Client(ClientId),
    /// The general purpose subchannel of a bearer.
    General(BearerId),
    Subchannel(BearerId, SubchannelId),
    Bmsc,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ports {
    pub(crate) floor: u16,
    pub(crate) media: u16,
    pub(crate) tunnel: u16,
}

impl Ports {
    /// For addresses that no socket has: those on the virtual clock and inside tunnels.
    pub(crate) const NOMINAL: Self = Self {
        floor: 5002,
        media: 5000,
        tunnel: 5004,
    };

    fn at(self, ip: IpAddr) -> Pair {
        Pair {
            floor: (ip, self.floor).into(),
            media: (ip, self.media).into(),
        }
    }
}

/// How the endpoints, numbered with the clients first, get their addresses.
#[derive(Debug)]
pub(crate) enum Layout {
    /// Each has its own address in 127.0.0.0/8, and all share the ports.
    Shared(Ports),
    /// Each has a socket of its own, for floor control and voice.
    Separate(Vec<SocketAddr>),
}

/// A bearer as it is announced to the server.
#[derive(Clone, Debug)]
pub(crate) struct BearerAddresses {
    pub(crate) general_purpose: SocketAddr,
    pub(crate) subchannels: Vec<Pair>,
    /// The BM-SC, and the source in the inner headers.
    pub(crate) tunnel: Option<(SocketAddr, SocketAddr)>,
}

#[derive(Debug)]
pub(crate) struct AddressBook {
    layout: Layout,
    clients: u32,
    bearers: Vec<BearerAddresses>,
    /// Every address that is not a client's on shared ports.
    listed: HashMap<SocketAddr, Endpoint>,
}

impl AddressBook {
    /// How many endpoints need an address on the real network.
    pub(crate) fn endpoints(plan: &Plan) -> usize {
        let of_bearer = |bearer: &Bearer| match bearer.spec.tunnel {
            Some(_) => 1,
            None => 1 + bearer.subchannels().count(),
        };
        plan.members.len() + plan.bearers.iter().map(of_bearer).sum::<usize>()
    }

    pub(crate) fn new(plan: &Plan, layout: Layout) -> Self {
        let clients = u32::try_from(plan.members.len()).unwrap_or(u32::MAX);
        let mut book = Self {
            layout,
            clients,
            bearers: Vec::new(),
            listed: HashMap::new(),
        };
        if let Layout::Separate(addresses) = &book.layout {
            let clients = (0..clients).map(|client| Endpoint::Client(ClientId(client)));
            book.listed.extend(addresses.iter().copied().zip(clients));
        }
        let (mut real, mut inner) = (clients.., 0..);
        for (id, bearer) in BearerId::all(plan.bearers.len()).zip(&plan.bearers) {
            let mut place = |book: &mut Self, endpoint| {
                let pair = match bearer.spec.tunnel {
                    Some(version) => multicast(version, inner.next().unwrap_or_default()),
                    None => book.numbered(real.next().unwrap_or_default()),
                };
                book.listed
                    .extend([(pair.floor, endpoint), (pair.media, endpoint)]);
                pair
            };
            let general_purpose = place(&mut book, Endpoint::General(id)).floor;
            let subchannels = bearer.subchannels();
            let subchannels =
                subchannels.map(|sub| place(&mut book, Endpoint::Subchannel(id, sub)));
            let subchannels = subchannels.collect();
            let tunnel = bearer.spec.tunnel.map(|version| {
                let mut bmsc = book.numbered(real.next().unwrap_or_default()).floor;
                if let Layout::Shared(ports) = book.layout {
                    bmsc.set_port(ports.tunnel);
                }
                book.listed.insert(bmsc, Endpoint::Bmsc);
                let source: IpAddr = match version {
                    IpVersion::Ipv4 => Ipv4Addr::LOCALHOST.into(),
                    IpVersion::Ipv6 => Ipv6Addr::LOCALHOST.into(),
                };
                (bmsc, Ports::NOMINAL.at(source).floor)
            });
            book.bearers.push(BearerAddresses {
                general_purpose,
                subchannels,
                tunnel,
            });
        }
        book
    }

    fn numbered(&self, number: u32) -> Pair {
        match &self.layout {
            Layout::Shared(ports) => {
                ports.at(Ipv4Addr::from_bits(FIRST_LOOPBACK.to_bits() + number).into())
            }
            Layout::Separate(addresses) => {
                let address = addresses[number as usize];
                Pair {
                    floor: address,
                    media: address,
                }
            }
        }
    }

    pub(crate) fn client(&self, client: ClientId) -> Pair {
        self.numbered(client.0)
    }

    pub(crate) fn bearer(&self, bearer: BearerId) -> &BearerAddresses {
        &self.bearers[bearer.index()]
    }

    #[inline]
    pub(crate) fn endpoint(&self, address: SocketAddr) -> Option<Endpoint> {
        if let (Layout::Shared(_), SocketAddr::V4(address)) = (&self.layout, address) {
            let number = address
                .ip()
                .to_bits()
                .wrapping_sub(FIRST_LOOPBACK.to_bits());
            if number < self.clients {
                return Some(Endpoint::Client(ClientId(number)));
            }
        }
        self.listed.get(&address).copied()
    }
}

/// A multicast address. It appears only inside a tunnel, and nothing is sent to it.
fn multicast(version: IpVersion, number: u32) -> Pair {
    Ports::NOMINAL.at(match version {
        IpVersion::Ipv4 => Ipv4Addr::from_bits(FIRST_IPV4_GROUP.to_bits() + number).into(),
        IpVersion::Ipv6 => {
            Ipv6Addr::from_bits(FIRST_IPV6_GROUP.to_bits() + u128::from(number)).into()
        }
    })
}

impl std::fmt::Display for Endpoint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Client(client) => client.fmt(f),
            Self::General(bearer) => write!(f, "the general purpose subchannel of {bearer}"),
            Self::Subchannel(_, subchannel) => write!(f, "subchannel {subchannel}"),
            Self::Bmsc => f.write_str("a BM-SC"),
        }
    }
}
