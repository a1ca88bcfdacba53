//! The pool of UDP ports.
//!
//! A pair has a block of four: voice, its RTCP (RFC 3550 11), floor control, and one that is left
//! unused, so that nothing sent to a port plus one reaches another pair.
//!
//! A *narrow* pair has only an odd port for floor control and the next one for voice. Legs that were
//! stored in format 1 have those, and so has a server whose range is too small for blocks.

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};

use fc_core::{Channel, PortPair};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use socket2::{Domain, Socket, Type};

use super::{kernel_drops, stamp_arrivals};
use crate::sync::lock;
use crate::telemetry::Metrics;
use crate::{Error, Options};

const BLOCK: u32 = 4;

/// One of a pair's sockets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Port {
    Floor,
    Media,
    Rtcp,
}

impl Port {
    pub(crate) const ALL: [Self; 3] = [Self::Floor, Self::Media, Self::Rtcp];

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

fn is_narrow(ports: PortPair) -> bool {
    ports.0 % 2 == 1
}

/// A [`PortPair`] is the number of its floor port, so it means the same in every process.
pub(super) fn port_of(ports: PortPair, port: Port) -> Option<u16> {
    let offset = match (port, is_narrow(ports)) {
        (Port::Floor, _) => 0,
        (Port::Media, true) => 1,
        (Port::Rtcp, true) => return None,
        (Port::Media, false) => -2,
        (Port::Rtcp, false) => -1,
    };
    ports.0.checked_add_signed(offset)?.try_into().ok()
}

/// What a pair is for, which decides its buffers and whether it is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Any legs that can be told apart. One worker reads it.
    Legs { worker: usize },
    /// One bearer. Every worker sends from it, and none reads it.
    Bearer,
}

/// Bound sockets. Dropping the last handle gives their ports back.
pub(crate) struct Pair {
    pub(crate) ports: PortPair,
    pub(crate) purpose: Purpose,
    /// By port, as far as it has them.
    sockets: Vec<UdpSocket>,
    drops_counted: [AtomicU32; 3],
    pool: Arc<Ports>,
}

impl Pair {
    /// The ports that it has sockets for.
    pub(crate) fn bound_ports(&self) -> &'static [Port] {
        &Port::ALL[..self.sockets.len()]
    }

    /// The voice socket stands in for an RTCP socket that it lacks.
    pub(crate) fn socket(&self, port: Port) -> &UdpSocket {
        let voice = &self.sockets[Port::Media as usize];
        self.sockets.get(port as usize).unwrap_or(voice)
    }

    /// The worker that reads a pair of legs.
    pub(crate) fn worker(&self) -> usize {
        match self.purpose {
            Purpose::Legs { worker } => worker,
            Purpose::Bearer => 0,
        }
    }

    /// Whether the RTCP of the pair below may arrive at its floor port.
    pub(crate) fn is_narrow(&self) -> bool {
        is_narrow(self.ports)
    }

    pub(crate) fn takes_new_legs(&self) -> bool {
        self.is_narrow() == self.pool.is_narrow
    }

    fn count_kernel_drops(&self) {
        for &port in self.bound_ports() {
            let total = kernel_drops(self.socket(port));
            let new = total.wrapping_sub(self.drops_counted[port as usize].swap(total, Relaxed));
            // A step backwards is a concurrent scrape that read the kernel's counter later.
            if new < u32::MAX / 2 {
                let drops = &self.pool.metrics.kernel_drops;
                drops.of(port.channel()).increment(new.into());
            }
        }
    }
}

impl Drop for Pair {
    fn drop(&mut self) {
        self.count_kernel_drops();
        lock(&self.pool.open).remove(&self.ports);
    }
}

pub(crate) struct Ports {
    ip: IpAddr,
    range: RangeInclusive<u16>,
    /// The pairs that can be opened anew.
    labels: Vec<PortPair>,
    is_narrow: bool,
    /// Goes round the range, so that late packets for a closed pair do not reach its next user.
    cursor: AtomicU32,
    dscp: [u8; 2],
    buffer: usize,
    open: Mutex<BTreeMap<PortPair, Weak<Pair>>>,
    metrics: Arc<Metrics>,
}

impl Ports {
    pub(crate) fn new(
        options: &Options,
        workers: usize,
        metrics: Arc<Metrics>,
    ) -> Result<Arc<Self>, Error> {
        let range = options.ports.clone();
        let all = range.clone().map(|port| PortPair(port.into()));
        let (narrow, wide): (Vec<_>, Vec<_>) = all
            .filter(|&ports| (is_narrow(ports) || ports.0 % BLOCK == 2) && fits(&range, ports))
            .partition(|&ports| is_narrow(ports));
        let is_narrow = wide.len() < workers;
        let labels = if is_narrow { narrow } else { wide };
        if *range.start() == 0 || labels.is_empty() {
            let problem = "must start above 0, and hold an odd port and the one after it";
            return Err(Error::option("ports", problem));
        }
        if is_narrow {
            tracing::warn!("--ports has no block of four for each worker, so RTCP is not read");
        }
        for (option, dscp) in [
            ("floor_dscp", options.floor_dscp),
            ("media_dscp", options.media_dscp),
        ] {
            if dscp > 63 {
                return Err(Error::option(option, "must be 0 to 63"));
            }
        }
        Ok(Arc::new(Self {
            ip: options.bind.to_canonical(),
            range,
            labels,
            is_narrow,
            cursor: AtomicU32::new(0),
            dscp: [options.floor_dscp, options.media_dscp],
            buffer: options.socket_buffer.min(i32::MAX as usize),
            open: Mutex::default(),
            metrics,
        }))
    }

    /// Binds the next pair that neither this server nor another process has.
    pub(crate) fn open(self: &Arc<Self>, purpose: Purpose) -> io::Result<Arc<Pair>> {
        for _ in 0..self.labels.len() {
            let next = self.cursor.fetch_add(1, Relaxed) as usize % self.labels.len();
            match self.open_at(self.labels[next], purpose) {
                Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
                outcome => return outcome,
            }
        }
        Err(io::Error::new(
            io::ErrorKind::AddrInUse,
            "every pair in the port range is taken",
        ))
    }

    /// A pair that an earlier server had, if it is in the range and free, or for legs then and now.
    pub(crate) fn reopen(self: &Arc<Self>, ports: PortPair, purpose: Purpose) -> Option<Arc<Pair>> {
        let open = lock(&self.open).get(&ports).and_then(Weak::upgrade);
        match open {
            Some(pair) => (![purpose, pair.purpose].contains(&Purpose::Bearer)).then_some(pair),
            None if fits(&self.range, ports) => self.open_at(ports, purpose).ok(),
            None => None,
        }
    }

    fn open_at(self: &Arc<Self>, ports: PortPair, purpose: Purpose) -> io::Result<Arc<Pair>> {
        if lock(&self.open).contains_key(&ports) {
            return Err(io::ErrorKind::AddrInUse.into());
        }
        let is_read = |&port: &Port| port != Port::Rtcp || purpose != Purpose::Bearer;
        let bind = |port: Port| Some(self.bind(port_of(ports, port)?, port.channel(), purpose));
        let sockets = Port::ALL.into_iter().filter(is_read).filter_map(bind);
        let pair = Arc::new(Pair {
            ports,
            purpose,
            sockets: sockets.collect::<io::Result<_>>()?,
            drops_counted: Default::default(),
            pool: Arc::clone(self),
        });
        lock(&self.open).insert(ports, Arc::downgrade(&pair));
        Ok(pair)
    }

    fn bind(&self, port: u16, channel: Channel, purpose: Purpose) -> io::Result<UdpSocket> {
        let address = SocketAddr::new(self.ip, port);
        let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
        if address.is_ipv6() {
            socket.set_only_v6(false)?;
        }
        socket.bind(&address.into())?;
        socket.set_nonblocking(true)?;

        let traffic_class = u32::from(self.dscp[channel as usize]) << 2;
        if address.is_ipv6() {
            socket.set_tclass_v6(traffic_class)?;
        }
        // Linux marks a dual-stack socket's IPv4 packets from this option. Others refuse it there.
        if address.is_ipv4() || cfg!(target_os = "linux") {
            socket.set_tos_v4(traffic_class)?;
        }
        socket.set_send_buffer_size(self.buffer)?;
        socket.set_recv_buffer_size(match purpose {
            Purpose::Legs { .. } => self.buffer,
            Purpose::Bearer => 1,
        })?;
        let socket = socket.into();
        stamp_arrivals(&socket)?;
        Ok(socket)
    }

    /// Brings the metrics of the sockets up to date.
    pub(crate) fn measure(&self) {
        let open: Vec<_> = lock(&self.open).values().cloned().collect();
        self.metrics.port_pairs.set(open.len() as f64);
        for pair in open.iter().filter_map(Weak::upgrade) {
            pair.count_kernel_drops();
        }
    }
}

/// Whether a pair's ports all lie in `range`.
fn fits(range: &RangeInclusive<u16>, ports: PortPair) -> bool {
    let is_inside = |port| port_of(ports, port).is_some_and(|number| range.contains(&number));
    is_inside(Port::Floor) && is_inside(Port::Media)
}

/// Lets the process open as many sockets as it may: the usual soft limit is about 300 pairs.
pub(crate) fn raise_file_limit() -> nix::Result<()> {
    let (_, hard) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, hard, hard)
}
