//! The pool of UDP ports. A pair is an odd port for floor control and the next one for voice.
//!
//! The other order would make the floor port the voice line's RTCP port (TS 24.380 4.3.3.1).

use std::collections::BTreeMap;
use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use fc_core::{Channel, PortPair};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use socket2::{Domain, Socket, Type};

use super::{kernel_drops, stamp_arrivals};
use crate::sync::lock;
use crate::telemetry::Metrics;
use crate::{Error, Options};

const CHANNELS: [Channel; 2] = [Channel::Floor, Channel::Media];

/// A [`PortPair`] is the number of its floor port, so it means the same in every process.
#[expect(
    clippy::cast_possible_truncation,
    reason = "the label is a port number"
)]
pub(super) fn port_of(ports: PortPair, channel: Channel) -> u16 {
    (ports.0 as u16).saturating_add(u16::from(channel == Channel::Media))
}

/// What a pair is for, which decides its buffers and whether it is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Many legs, told apart by their addresses.
    Shared,
    /// One leg.
    Own,
    /// One bearer. Every worker sends from it, and none reads it.
    Bearer,
}

/// Two bound sockets. Dropping the last handle gives their ports back.
pub(crate) struct Pair {
    pub(crate) ports: PortPair,
    pub(crate) purpose: Purpose,
    /// The worker that serves it, if it is shared.
    pub(crate) worker: OnceLock<usize>,
    sockets: [UdpSocket; 2],
    drops_counted: [AtomicU32; 2],
    pool: Arc<Ports>,
}

impl Pair {
    pub(crate) fn socket(&self, channel: Channel) -> &UdpSocket {
        &self.sockets[channel as usize]
    }

    fn count_kernel_drops(&self) {
        for channel in CHANNELS {
            let total = kernel_drops(self.socket(channel));
            let new = total.wrapping_sub(self.drops_counted[channel as usize].swap(total, Relaxed));
            // A step backwards is a concurrent scrape that read the kernel's counter later.
            if new < u32::MAX / 2 {
                self.pool
                    .metrics
                    .kernel_drops
                    .of(channel)
                    .increment(new.into());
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
    /// Floor port numbers, halved.
    range: Range<u32>,
    /// Goes round the range, so that late packets for a closed pair do not reach its next user.
    cursor: AtomicU32,
    dscp: [u8; 2],
    buffer: usize,
    open: Mutex<BTreeMap<PortPair, Weak<Pair>>>,
    metrics: Arc<Metrics>,
}

impl Ports {
    pub(crate) fn new(options: &Options, metrics: Arc<Metrics>) -> Result<Arc<Self>, Error> {
        let (low, high) = (
            u32::from(*options.ports.start()),
            u32::from(*options.ports.end()),
        );
        let range = low / 2..high / 2;
        if low == 0 || range.is_empty() {
            let problem = "must start above 0, and hold an odd port and the one after it";
            return Err(Error::option("ports", problem));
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
            cursor: AtomicU32::new(0),
            dscp: [options.floor_dscp, options.media_dscp],
            buffer: options.socket_buffer.min(i32::MAX as usize),
            open: Mutex::default(),
            metrics,
        }))
    }

    /// Binds the next pair that neither this server nor another process has.
    pub(crate) fn open(self: &Arc<Self>, purpose: Purpose) -> io::Result<Arc<Pair>> {
        let pairs = self.range.end - self.range.start;
        for _ in 0..pairs {
            let half = self.range.start + self.cursor.fetch_add(1, Relaxed) % pairs;
            match self.open_at(PortPair(2 * half + 1), purpose) {
                Err(error) if error.kind() == io::ErrorKind::AddrInUse => {}
                outcome => return outcome,
            }
        }
        Err(io::Error::new(
            io::ErrorKind::AddrInUse,
            "every pair in the port range is taken",
        ))
    }

    /// A pair that an earlier server had, if it is in the range and free, or shared then and now.
    pub(crate) fn reopen(self: &Arc<Self>, ports: PortPair, purpose: Purpose) -> Option<Arc<Pair>> {
        let open = lock(&self.open).get(&ports).and_then(Weak::upgrade);
        match open {
            Some(pair) => (purpose == Purpose::Shared && pair.purpose == purpose).then_some(pair),
            None if self.range.contains(&(ports.0 / 2)) => self.open_at(ports, purpose).ok(),
            None => None,
        }
    }

    fn open_at(self: &Arc<Self>, ports: PortPair, purpose: Purpose) -> io::Result<Arc<Pair>> {
        if lock(&self.open).contains_key(&ports) {
            return Err(io::ErrorKind::AddrInUse.into());
        }
        let bind = |channel| self.bind(port_of(ports, channel), channel, purpose);
        let sockets = [bind(Channel::Floor)?, bind(Channel::Media)?];
        let pair = Arc::new(Pair {
            ports,
            purpose,
            worker: OnceLock::new(),
            sockets,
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
        if purpose != Purpose::Own {
            socket.set_send_buffer_size(self.buffer)?;
            socket.set_recv_buffer_size(if purpose == Purpose::Shared {
                self.buffer
            } else {
                1
            })?;
        }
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

/// Lets the process open as many sockets as it may: the usual soft limit is 500 pairs.
pub(crate) fn raise_file_limit() -> nix::Result<()> {
    let (_, hard) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, hard, hard)
}
