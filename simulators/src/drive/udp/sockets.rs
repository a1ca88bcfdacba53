//! The simulator's sockets: three for all clients on loopback, or else one for each.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use fc_core::Channel;
use mio::net::UdpSocket;
use mio::{Events, Interest, Poll, Token, Waker};
use socket2::{Domain, Socket, Type};

use super::arrival::Inbox;
use super::clock::Clock;
use super::system;
use crate::address::{Layout, Ports};
use crate::error::Error;
use crate::ids::Id;
use crate::world::Sending;

const WAKER: Token = Token(usize::MAX);
/// The shared sockets, by their place. Only the last carries nothing but voice.
const FLOOR: usize = 0;
const TUNNEL: usize = 1;
const MEDIA: usize = 2;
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
    is_shared: bool,
    reader: system::Reader,
    has_voice_backlog: bool,
    /// The kernel stamps each datagram as it arrives, so their order across sockets is known.
    pub(super) is_ordered: bool,
    losses: OwnLosses,
}

fn open(ip: IpAddr, shared: bool) -> io::Result<UdpSocket> {
    let address = SocketAddr::new(ip, 0);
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
    (0..endpoints).map(|_| open(own, false)).collect()
}

impl Sockets {
    pub(super) fn open(
        server: SocketAddr,
        endpoints: usize,
        separate: bool,
    ) -> Result<Self, Error> {
        let may_share = !separate && server.is_ipv4() && server.ip().is_loopback();
        let shared = may_share
            .then(|| {
                (FLOOR..=MEDIA)
                    .map(|_| open(Ipv4Addr::UNSPECIFIED.into(), true).ok())
                    .collect()
            })
            .flatten();
        let is_shared = shared.is_some();
        let sockets = shared.map_or_else(|| open_separate(server, endpoints), Ok);
        sockets
            .and_then(|sockets| Self::register(sockets, is_shared))
            .map_err(Error::io(format!("open sockets for {endpoints} clients")))
    }

    fn register(mut sockets: Vec<UdpSocket>, is_shared: bool) -> io::Result<Self> {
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
            sockets,
            addresses,
            is_shared,
            reader,
            has_voice_backlog: false,
            is_ordered,
            losses,
        })
    }

    pub(super) fn layout(&self) -> Layout {
        let port = |index: usize| self.addresses[index].port();
        match self.is_shared {
            true => Layout::Shared(Ports {
                floor: port(FLOOR),
                media: port(MEDIA),
                tunnel: port(TUNNEL),
            }),
            false => Layout::Separate(self.addresses.clone()),
        }
    }

    pub(super) fn waker(&self) -> Result<Waker, Error> {
        Waker::new(self.poll.registry(), WAKER).map_err(Error::io("create a waker"))
    }

    pub(super) fn wait(&mut self, timeout: Duration) -> io::Result<()> {
        let timeout = if self.has_voice_backlog {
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
            if self.is_shared && index == MEDIA {
                self.has_voice_backlog = true;
            } else {
                drain(index, usize::MAX);
            }
        }
        if self.has_voice_backlog {
            self.has_voice_backlog = drain(MEDIA, VOICE_BUDGET);
        }
    }

    pub(super) fn send(
        &mut self,
        Sending {
            leg,
            channel,
            from,
            to,
            payload,
        }: Sending<'_>,
    ) {
        let (shared, unsent) = match channel {
            Channel::Floor => (FLOOR, &mut self.losses.control_unsent),
            Channel::Media => (MEDIA, &mut self.losses.voice_unsent),
        };
        let outcome = match self.is_shared {
            true => system::send_from(&self.sockets[shared], from.ip(), to, payload),
            false => self.sockets[leg.index()].send_to(payload, to),
        };
        *unsent += u64::from(outcome.is_err());
    }

    pub(super) fn losses(&self) -> OwnLosses {
        let (control, voice) = self.sockets.split_at(if self.is_shared {
            MEDIA
        } else {
            self.sockets.len()
        });
        OwnLosses {
            control_unread: system::drops(control),
            voice_unread: system::drops(voice).unwrap_or(0),
            ..self.losses
        }
    }
}
