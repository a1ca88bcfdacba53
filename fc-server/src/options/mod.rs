//! How a server is set up. Each public field is also a flag of `fc-server run`.

#[cfg(feature = "etcd")]
mod cluster;

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::num::NonZero;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;

use fc_core::PriorityPolicy;

#[cfg(feature = "etcd")]
pub use cluster::ClusterOptions;

use crate::Error;

const MAX_WORKERS: usize = 1024;

/// The settings of a [`Server`](crate::Server). The default serves loopback only, with the built-in
/// sample configuration.
#[derive(Clone, clap::Args)]
#[non_exhaustive]
pub struct Options {
    /// The service configuration XML. Absent: the built-in sample.
    #[arg(skip)]
    pub config: Option<Vec<u8>>,
    /// A folder of group documents and user profiles (*.xml) to load at start.
    #[arg(long, env = "FC_DOCUMENTS", value_name = "DIR")]
    pub documents: Option<PathBuf>,
    /// The domains that a service configuration may name. Absent: any.
    #[arg(
        long,
        env = "FC_KNOWN_DOMAINS",
        value_name = "DOMAIN",
        value_delimiter = ','
    )]
    pub known_domains: Vec<String>,
    /// The address of the control API. The port may be 0.
    #[arg(long, env = "FC_CONTROL", value_name = "ADDR", default_value_t = Self::default().control)]
    pub control: SocketAddr,
    /// The bearer token that requests must carry. Required unless `control` is on loopback.
    #[arg(skip)]
    pub token: Option<String>,
    /// A PEM certificate chain, to serve the control API over TLS.
    #[arg(long, env = "FC_TLS_CERT", value_name = "FILE")]
    pub tls_cert: Option<PathBuf>,
    /// The PEM private key of that certificate.
    #[arg(long, env = "FC_TLS_KEY", value_name = "FILE")]
    pub tls_key: Option<PathBuf>,
    /// The IP address of the floor control and voice sockets. `::` serves both IP versions.
    #[arg(long, env = "FC_BIND", value_name = "IP", default_value_t = Self::default().bind)]
    pub bind: IpAddr,
    /// The address that clients are told, if it is not the bound one. At most one per IP version.
    #[arg(long, env = "FC_ADVERTISE", value_name = "IP", value_delimiter = ',')]
    pub advertise: Vec<IpAddr>,
    /// The UDP ports to use, in blocks of four. Ports that are taken are skipped.
    #[arg(long, env = "FC_PORTS", value_name = "LOW-HIGH", default_value = "20000-29999", value_parser = port_range)]
    pub ports: RangeInclusive<u16>,
    /// The number of worker threads, at most 1,024. 0 is one per processor.
    #[arg(long, env = "FC_WORKERS", value_name = "N", default_value_t = 0)]
    pub workers: usize,
    /// A folder in which calls and documents are kept through a restart or a crash.
    #[arg(long, env = "FC_STATE_DIR", value_name = "DIR")]
    pub state_dir: Option<PathBuf>,
    /// The DSCP of floor control packets.
    #[arg(long, env = "FC_FLOOR_DSCP", value_name = "0-63", default_value_t = Self::default().floor_dscp)]
    pub floor_dscp: u8,
    /// The DSCP of voice packets.
    #[arg(long, env = "FC_MEDIA_DSCP", value_name = "0-63", default_value_t = Self::default().media_dscp)]
    pub media_dscp: u8,
    /// The send and receive buffer of each socket. The kernel may grant less.
    #[arg(long, env = "FC_SOCKET_BUFFER", value_name = "BYTES", default_value_t = Self::default().socket_buffer)]
    pub socket_buffer: usize,
    /// The cluster to join, if any.
    #[cfg(feature = "etcd")]
    #[command(flatten, next_help_heading = "Cluster")]
    pub cluster: ClusterOptions,
    /// What the server refuses or drops under load.
    #[command(flatten, next_help_heading = "Limits")]
    pub limits: LoadLimits,
    #[arg(skip)]
    pub(crate) policy: Option<Arc<dyn PriorityPolicy>>,
}

/// The limits that keep a server responsive under overload.
#[derive(Clone, Debug, PartialEq, Eq, clap::Args)]
#[non_exhaustive]
pub struct LoadLimits {
    /// The most calls.
    #[arg(long, env = "FC_MAX_CALLS", value_name = "N", default_value_t = Self::default().max_calls)]
    pub max_calls: usize,
    /// The most participants, over all calls.
    #[arg(long, env = "FC_MAX_PARTICIPANTS", value_name = "N", default_value_t = Self::default().max_participants)]
    pub max_participants: usize,
    /// The most group documents, and the most user profiles.
    #[arg(long, env = "FC_MAX_DOCUMENTS", value_name = "N", default_value_t = Self::default().max_documents)]
    pub max_documents: usize,
    /// The largest JSON request body.
    #[arg(long, env = "FC_MAX_BODY", value_name = "BYTES", default_value_t = Self::default().max_body)]
    pub max_body: usize,
    /// The largest XML request body.
    #[arg(long, env = "FC_MAX_DOCUMENT_BODY", value_name = "BYTES", default_value_t = Self::default().max_document_body)]
    pub max_document_body: usize,
    /// The most connections to the control API.
    #[arg(long, env = "FC_MAX_CONNECTIONS", value_name = "N", default_value_t = Self::default().max_connections)]
    pub max_connections: usize,
    /// How many events are kept for readers that fall behind or reconnect.
    #[arg(long, env = "FC_EVENT_BACKLOG", value_name = "N", default_value_t = Self::default().event_backlog)]
    pub event_backlog: usize,
    /// The most floor control packets a second from one leg, where a large fan-out counts as several.
    /// 0 is no limit.
    #[arg(long, env = "FC_FLOOR_RATE", value_name = "N", default_value_t = Self::default().floor_rate)]
    pub floor_rate: u16,
    /// The most voice packets a second from one leg. 0 is no limit.
    #[arg(long, env = "FC_MEDIA_RATE", value_name = "N", default_value_t = Self::default().media_rate)]
    pub media_rate: u16,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            config: None,
            documents: None,
            known_domains: Vec::new(),
            control: (Ipv4Addr::LOCALHOST, 8380).into(),
            token: None,
            tls_cert: None,
            tls_key: None,
            bind: Ipv4Addr::LOCALHOST.into(),
            advertise: Vec::new(),
            ports: 20000..=29999,
            workers: 0,
            state_dir: None,
            // CS5 for signalling and EF for telephony (RFC 4594).
            floor_dscp: 40,
            media_dscp: 46,
            socket_buffer: 4 << 20,
            #[cfg(feature = "etcd")]
            cluster: ClusterOptions::default(),
            limits: LoadLimits::default(),
            policy: None,
        }
    }
}

impl Default for LoadLimits {
    fn default() -> Self {
        Self {
            max_calls: 1_000_000,
            max_participants: 2_000_000,
            max_documents: 1_000_000,
            max_body: 256 << 10,
            max_document_body: 16 << 20,
            max_connections: 1024,
            event_backlog: 65_536,
            floor_rate: 1000,
            media_rate: 1000,
        }
    }
}

impl Options {
    /// Has all workers decide on pre-emption with `policy`. It runs on their threads, so it must
    /// not block.
    #[must_use]
    pub fn with_policy(mut self, policy: impl PriorityPolicy) -> Self {
        self.policy = Some(Arc::new(policy));
        self
    }

    pub(crate) fn worker_count(&self) -> Result<usize, Error> {
        // Half of a small range is left for legs that cannot share a worker's first block.
        let processors = std::thread::available_parallelism().map_or(1, NonZero::get);
        match self.workers {
            0 => Ok(processors.min(self.ports.len() / 8).clamp(1, MAX_WORKERS)),
            1..=MAX_WORKERS => Ok(self.workers),
            _ => Err(Error::option("workers", "may be 1,024 at most")),
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The token is a secret.
        f.debug_struct("Options")
            .field("control", &self.control)
            .field("bind", &self.bind)
            .field("advertise", &self.advertise)
            .field("ports", &self.ports)
            .field("workers", &self.workers)
            .field("state_dir", &self.state_dir)
            .field("limits", &self.limits)
            .finish_non_exhaustive()
    }
}

fn port_range(text: &str) -> Result<RangeInclusive<u16>, &'static str> {
    let (low, high) = text.split_once('-').unwrap_or_default();
    match (low.parse(), high.parse()) {
        (Ok(low), Ok(high)) => Ok(low..=high),
        _ => Err("expected two port numbers, such as 20000-29999"),
    }
}
