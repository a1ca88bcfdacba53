//! Where the simulator's clients, subchannels and BM-SCs are on the network.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use serde::{Deserialize, Serialize};

use crate::ids::{BearerId, ClientId, Id, SubchannelId};
use crate::plan::{Bearer, Plan};
use crate::scenario::IpVersion;

const FIRST_LOOPBACK: Ipv4Addr = Ipv4Addr::new(127, 1, 0, 0);
/// The public address of the first NAT.
const FIRST_PUBLIC: Ipv4Addr = Ipv4Addr::new(127, 128, 0, 0);
/// This many clients share each public address.
pub(crate) const CLIENTS_PER_NAT: usize = 3;
const FIRST_IPV4_GROUP: Ipv4Addr = Ipv4Addr::new(239, 1, 0, 0);
const FIRST_IPV6_GROUP: Ipv6Addr = Ipv6Addr::new(0xff3e, 0, 0, 0, 0, 0, 0x8000, 0);

/// The addresses of a floor control port and its voice port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Pair {
    pub(crate) floor: SocketAddr,
    pub(crate) media: SocketAddr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Port {
    Floor,
    Media,
    Rtcp,
}

/// The addresses of one client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ClientLeg {
    pub(crate) floor: SocketAddr,
    pub(crate) media: SocketAddr,
    pub(crate) rtcp: SocketAddr,
}

impl ClientLeg {
    pub(crate) fn of(self, port: Port) -> SocketAddr {
        match port {
            Port::Floor => self.floor,
            Port::Media => self.media,
            Port::Rtcp => self.rtcp,
        }
    }

    pub(crate) fn pair(self) -> Pair {
        let Self { floor, media, .. } = self;
        Pair { floor, media }
    }
}

/// Where a client sends, and under which number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ServerLeg {
    /// Absent: its SDP has no floor control line.
    pub(crate) floor: Option<SocketAddr>,
    pub(crate) media: SocketAddr,
    /// With `rtcp-mux` it is the voice port.
    pub(crate) rtcp: SocketAddr,
    pub(crate) payload_type: u8,
}

impl ServerLeg {
    /// For a client without SDP, which sends no RTCP.
    pub(crate) fn without_sdp(Pair { floor, media }: Pair, payload_type: u8) -> Self {
        Self {
            floor: Some(floor),
            media,
            rtcp: media,
            payload_type,
        }
    }

    pub(crate) fn of(self, port: Port) -> Option<SocketAddr> {
        match port {
            Port::Floor => self.floor,
            Port::Media => Some(self.media),
            Port::Rtcp => Some(self.rtcp),
        }
    }
}

/// Something that the server sends to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Endpoint {
    Client(ClientId),
    /// The address in the SDP of a client behind NAT, which leads nowhere.
    Private(ClientId),
    /// The port that a client sends its reports from.
    Rtcp(ClientId),
    /// The general purpose subchannel of a bearer.
    General(BearerId),
    Subchannel(BearerId, SubchannelId),
    Bmsc,
}

impl Endpoint {
    pub(crate) fn client(self) -> Option<ClientId> {
        match self {
            Self::Client(client) | Self::Private(client) | Self::Rtcp(client) => Some(client),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LegPorts {
    pub(crate) floor: u16,
    pub(crate) media: u16,
    pub(crate) rtcp: u16,
}

impl LegPorts {
    const fn starting(media: u16) -> Self {
        Self {
            media,
            rtcp: media + 1,
            floor: media + 2,
        }
    }

    fn at(self, ip: IpAddr) -> ClientLeg {
        ClientLeg {
            floor: (ip, self.floor).into(),
            media: (ip, self.media).into(),
            rtcp: (ip, self.rtcp).into(),
        }
    }

    fn endpoint(self, client: ClientId, port: u16) -> Option<Endpoint> {
        if port == self.media || port == self.floor {
            return Some(Endpoint::Client(client));
        }
        (port == self.rtcp).then_some(Endpoint::Rtcp(client))
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ports {
    pub(crate) own: LegPorts,
    /// Those that a NAT gives to each of its clients.
    pub(crate) public: [LegPorts; CLIENTS_PER_NAT],
    pub(crate) tunnel: u16,
}

impl Ports {
    /// For addresses that no socket has: those on the virtual clock and inside tunnels.
    pub(crate) const NOMINAL: Self = Self {
        own: LegPorts::starting(5000),
        public: [
            LegPorts::starting(40_001),
            LegPorts::starting(40_004),
            LegPorts::starting(40_007),
        ],
        tunnel: 5004,
    };
}

/// How the endpoints, numbered with the clients first, get their addresses.
#[derive(Debug)]
pub(crate) enum Layout {
    /// Each has its own address in 127.0.0.0/8, and all share the ports.
    Shared(Ports),
    /// Each has a socket of its own, for all its ports. None is behind NAT.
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
    /// The clients behind NAT, in the order of their public addresses and ports.
    behind_nat: Vec<ClientId>,
    /// For each client, its place among those.
    nat_places: Vec<Option<u32>>,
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
            behind_nat: Vec::new(),
            nat_places: vec![None; plan.members.len()],
            bearers: Vec::new(),
            listed: HashMap::new(),
        };
        let all = ClientId::all(plan.members.len());
        let behind_nat = all.filter(|&client| plan.member(client).terminal.behind_nat);
        for (place, client) in (0..).zip(behind_nat) {
            book.behind_nat.push(client);
            book.nat_places[client.index()] = Some(place);
        }
        if let Layout::Separate(addresses) = &book.layout {
            let clients = (0..clients).map(|client| Endpoint::Client(ClientId(client)));
            book.listed.extend(addresses.iter().copied().zip(clients));
        }
        let (mut real, mut inner) = (clients.., 0..);
        for (id, bearer) in BearerId::all(plan.bearers.len()).zip(&plan.bearers) {
            let mut place = |book: &mut Self, endpoint| {
                let pair = match bearer.spec.tunnel {
                    Some(version) => multicast(version, inner.next().unwrap_or_default()),
                    None => book.numbered(real.next().unwrap_or_default()).pair(),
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
                (bmsc, Ports::NOMINAL.own.at(source).floor)
            });
            book.bearers.push(BearerAddresses {
                general_purpose,
                subchannels,
                tunnel,
            });
        }
        book
    }

    fn numbered(&self, number: u32) -> ClientLeg {
        match &self.layout {
            Layout::Shared(ports) => ports
                .own
                .at(Ipv4Addr::from_bits(FIRST_LOOPBACK.to_bits() + number).into()),
            Layout::Separate(addresses) => {
                let address = addresses[number as usize];
                ClientLeg {
                    rtcp: address,
                    floor: address,
                    media: address,
                }
            }
        }
    }

    /// The addresses that a client believes it has.
    pub(crate) fn signalled(&self, client: ClientId) -> ClientLeg {
        self.numbered(client.0)
    }

    /// The addresses that its datagrams come from.
    pub(crate) fn client(&self, client: ClientId) -> ClientLeg {
        match (&self.layout, self.nat_place(client)) {
            (Layout::Shared(ports), Some((nat, place))) => {
                ports.public[place].at(Ipv4Addr::from_bits(FIRST_PUBLIC.to_bits() + nat).into())
            }
            _ => self.signalled(client),
        }
    }

    /// The number of a client's NAT, and its place among those behind it.
    pub(crate) fn nat_place(&self, client: ClientId) -> Option<(u32, usize)> {
        let place = self.nat_places[client.index()]? as usize;
        let nat = u32::try_from(place / CLIENTS_PER_NAT).ok()?;
        Some((nat, place % CLIENTS_PER_NAT))
    }

    /// The IP address that the SIP of a client behind NAT comes from.
    pub(crate) fn source(&self, client: ClientId) -> Option<IpAddr> {
        self.nat_place(client)
            .map(|_| self.client(client).media.ip())
    }

    pub(crate) fn bearer(&self, bearer: BearerId) -> &BearerAddresses {
        &self.bearers[bearer.index()]
    }

    #[inline]
    pub(crate) fn endpoint(&self, address: SocketAddr) -> Option<Endpoint> {
        if let (Layout::Shared(ports), SocketAddr::V4(address)) = (&self.layout, address) {
            let (ip, port) = (address.ip().to_bits(), address.port());
            let client = ClientId(ip.wrapping_sub(FIRST_LOOPBACK.to_bits()));
            if let Some(nat_place) = self.nat_places.get(client.index()) {
                return match nat_place {
                    Some(_) => Some(Endpoint::Private(client)),
                    None => ports.own.endpoint(client, port),
                };
            }
            let nat = ip.wrapping_sub(FIRST_PUBLIC.to_bits()) as usize;
            if let Some(clients) = self.behind_nat.chunks(CLIENTS_PER_NAT).nth(nat) {
                let mut places = clients.iter().zip(ports.public);
                return places.find_map(|(&client, ports)| ports.endpoint(client, port));
            }
        }
        self.listed.get(&address).copied()
    }
}

/// A multicast address. It appears only inside a tunnel, and nothing is sent to it.
fn multicast(version: IpVersion, number: u32) -> Pair {
    let leg = Ports::NOMINAL.own.at(match version {
        IpVersion::Ipv4 => Ipv4Addr::from_bits(FIRST_IPV4_GROUP.to_bits() + number).into(),
        IpVersion::Ipv6 => {
            Ipv6Addr::from_bits(FIRST_IPV6_GROUP.to_bits() + u128::from(number)).into()
        }
    });
    leg.pair()
}

impl std::fmt::Display for Endpoint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Client(client) => client.fmt(f),
            Self::Private(client) => write!(f, "the private address of {client}"),
            Self::Rtcp(client) => write!(f, "the RTCP port of {client}"),
            Self::General(bearer) => write!(f, "the general purpose subchannel of {bearer}"),
            Self::Subchannel(_, subchannel) => write!(f, "subchannel {subchannel}"),
            Self::Bmsc => f.write_str("a BM-SC"),
        }
    }
}
