//! The simulator's sockets: a few for all clients on loopback, or else one for each.

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use mio::net::UdpSocket;
use mio::{Events, Interest, Poll, Token, Waker};
use socket2::{Domain, Socket, Type};

use super::arrival::Inbox;
use super::clock::Clock;
use super::system;
use crate::address::{AddressBook, CLIENTS_PER_NAT, Layout, LegPorts, Port, Ports};
use crate::error::Error;
use crate::ids::Id;
use crate::plan::Plan;
use crate::world::Sending;

const WAKER: Token = Token(usize::MAX);
/// How often a voice socket is opened in the hope that the next port is free for its RTCP.
const PAIR_ATTEMPTS: usize = 16;
/// The kernel caps it at `net.core.rmem_max`.
const SHARED_BUFFER: usize = 64 << 20;
/// Batches of voice read in one turn, so that presses are not held up.
const VOICE_BUDGET: usize = 32;

/// What did not get through the simulator's own sockets.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct OwnLosses {
    /// Absent: the system does not tell.
    pub(super) control_unread: Option<u64>,
    pub(super) voice_unread: u64,
    pub(super) control_unsent: u64,
    pub(super) voice_unsent: u64,
}

pub(super) struct Sockets {
    poll: Poll,
    events: Events,
    sockets: Vec<UdpSocket>,
    addresses: Vec<SocketAddr>,
    pub(super) is_shared: bool,
    /// The shared sockets from this place on carry voice and reports. Separate ones carry all.
    first_voice: usize,
    reader: system::Reader,
    /// The voice sockets that may have more to read.
    voice_backlog: Vec<usize>,
    /// The kernel stamps each datagram as it arrives, so their order across sockets is known.
    pub(super) is_ordered: bool,
    losses: OwnLosses,
}

fn open(address: SocketAddr, shared: bool) -> io::Result<UdpSocket> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    socket.set_nonblocking(true)?;
    if shared {
        system::claim_loopback(&socket)?;
        socket.set_recv_buffer_size(SHARED_BUFFER)?;
    }
    // Whether it worked is tested once all sockets are open.
    let _ = system::ask_for_time_stamps(&socket);
    socket.bind(&address.into())?;
    Ok(UdpSocket::from_std(socket.into()))
}

/// The tunnel's socket, a floor socket for each of the `legs`, and then a voice and an RTCP socket
/// for each. The first leg is that of all clients, and the others are those that NATs give out.
fn open_shared(legs: usize) -> io::Result<Vec<UdpSocket>> {
    let open_at = |port| open((Ipv4Addr::UNSPECIFIED, port).into(), true);
    let neighbours = || {
        let voice = open_at(0)?;
        let rtcp = open_at(voice.local_addr()?.port().wrapping_add(1))?;
        io::Result::Ok([voice, rtcp])
    };
    let mut sockets = (0..=legs)
        .map(|_| open_at(0))
        .collect::<io::Result<Vec<_>>>()?;
    sockets
        .extend((1..PAIR_ATTEMPTS).fold(neighbours(), |pair, _| pair.or_else(|_| neighbours()))?);
    for _ in 1..legs {
        sockets.extend([open_at(0)?, open_at(0)?]);
    }
    Ok(sockets)
}

fn open_separate(server: SocketAddr, endpoints: usize) -> io::Result<Vec<UdpSocket>> {
    #[cfg(unix)]
    {
        use nix::sys::resource::{Resource, getrlimit, setrlimit};
        let (_, hard) = getrlimit(Resource::RLIMIT_NOFILE)?;
        let _ = setrlimit(Resource::RLIMIT_NOFILE, hard, hard);
    }
    // Connecting sends nothing, and shows which of our addresses leads to the server.
    let probe = Socket::new(Domain::for_address(server), Type::DGRAM, None)?;
    probe.connect(&server.into())?;
    let own = std::net::UdpSocket::from(probe).local_addr()?.ip();
    (0..endpoints)
        .map(|_| open((own, 0).into(), false))
        .collect()
}

impl Sockets {
    pub(super) fn open(server: SocketAddr, plan: &Plan, separate: bool) -> Result<Self, Error> {
        let may_share = !separate && server.is_ipv4() && server.ip().is_loopback();
        let legs = 1 + if plan.has_nat() { CLIENTS_PER_NAT } else { 0 };
        let endpoints = AddressBook::endpoints(plan);
        let sockets = match may_share.then(|| open_shared(legs)) {
            Some(Ok(shared)) => Self::register(shared, Some(1 + legs)),
            _ => open_separate(server, endpoints).and_then(|sockets| Self::register(sockets, None)),
        };
        sockets.map_err(Error::io(format!("open sockets for {endpoints} clients")))
    }

    fn register(mut sockets: Vec<UdpSocket>, first_voice: Option<usize>) -> io::Result<Self> {
        let is_shared = first_voice.is_some();
        let addresses = sockets
            .iter()
            .map(UdpSocket::local_addr)
            .collect::<io::Result<Vec<_>>>()?;
        let mut reader = system::Reader::new();
        let own = if is_shared {
            (Ipv4Addr::LOCALHOST, addresses[0].port()).into()
        } else {
            addresses[0]
        };
        let is_ordered = system::await_time_stamps(&mut reader, &sockets[0], own);
        let poll = Poll::new()?;
        for (index, socket) in sockets.iter_mut().enumerate() {
            poll.registry()
                .register(socket, Token(index), Interest::READABLE)?;
        }
        let (events, losses) = (
            Events::with_capacity(sockets.len() + 1),
            OwnLosses::default(),
        );
        Ok(Self {
            poll,
            events,
            first_voice: first_voice.unwrap_or(sockets.len()),
            sockets,
            addresses,
            is_shared,
            reader,
            voice_backlog: Vec::new(),
            is_ordered,
            losses,
        })
    }

    pub(super) fn layout(&self) -> Layout {
        if !self.is_shared {
            return Layout::Separate(self.addresses.clone());
        }
        let (control, voice) = self.addresses.split_at(self.first_voice);
        let mut legs = control[1..]
            .iter()
            .zip(voice.chunks(2))
            .map(|(floor, voice)| LegPorts {
                floor: floor.port(),
                media: voice[0].port(),
                rtcp: voice[1].port(),
            });
        Layout::Shared(Ports {
            tunnel: control[0].port(),
            own: legs.next().unwrap_or_default(),
            public: std::array::from_fn(|_| legs.next().unwrap_or_default()),
        })
    }

    pub(super) fn waker(&self) -> Result<Waker, Error> {
        Waker::new(self.poll.registry(), WAKER).map_err(Error::io("create a waker"))
    }

    pub(super) fn wait(&mut self, timeout: Duration) -> io::Result<()> {
        let timeout = if !self.voice_backlog.is_empty() {
            Duration::ZERO
        } else {
            timeout
        };
        match self.poll.poll(&mut self.events, Some(timeout)) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => self.wait(Duration::ZERO),
            outcome => outcome,
        }
    }

    /// Empties every socket that `wait` found ready, except that voice has a budget.
    pub(super) fn read(&mut self, clock: &Clock, inbox: &mut Inbox) {
        let mut drain = |index: usize, budget: usize| {
            let (socket, own) = (&self.sockets[index], self.addresses[index]);
            (0..budget).all(|_| {
                let now = clock.elapsed();
                let outcome = self.reader.read(socket, |arrival| {
                    // After a step of the wall clock a stamp may lie far ahead.
                    let at = arrival
                        .stamp
                        .map_or(now, |stamp| stamp.saturating_sub(clock.origin));
                    let at = if at > now + Duration::from_secs(1) {
                        clock.elapsed()
                    } else {
                        at
                    };
                    inbox.hold(
                        at,
                        arrival.from,
                        (arrival.to.unwrap_or(own.ip()), own.port()).into(),
                        arrival.payload,
                    );
                });
                // Some systems report here that an earlier datagram found no listener.
                outcome.unwrap_or_else(|error| {
                    matches!(
                        error.kind(),
                        io::ErrorKind::Interrupted | io::ErrorKind::ConnectionReset
                    )
                })
            })
        };
        for Token(index) in self
            .events
            .iter()
            .map(|event| event.token())
            .filter(|&token| token != WAKER)
        {
            if index < self.first_voice {
                drain(index, usize::MAX);
            } else if !self.voice_backlog.contains(&index) {
                self.voice_backlog.push(index);
            }
        }
        self.voice_backlog
            .retain(|&index| drain(index, VOICE_BUDGET));
    }

    pub(super) fn send(
        &mut self,
        Sending {
            leg,
            port,
            from,
            to,
            payload,
        }: Sending<'_>,
    ) {
        let is_sent = match self.is_shared {
            true => {
                let index = self
                    .addresses
                    .iter()
                    .position(|own| own.port() == from.port());
                let send =
                    |index: usize| system::send_from(&self.sockets[index], from.ip(), to, payload);
                index.is_some_and(|index| send(index).is_ok())
            }
            false => self.sockets[leg.index()].send_to(payload, to).is_ok(),
        };
        let unsent = match port {
            Port::Floor => &mut self.losses.control_unsent,
            Port::Media | Port::Rtcp => &mut self.losses.voice_unsent,
        };
        *unsent += u64::from(!is_sent);
    }

    pub(super) fn losses(&self) -> OwnLosses {
        let (control, voice) = self.sockets.split_at(self.first_voice);
        OwnLosses {
            control_unread: system::drops(control),
            voice_unread: system::drops(voice).unwrap_or(0),
            ..self.losses
        }
    }
}
