//! Where a scenario is run.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use fc_core::config::{Limits, ServiceConfig};

use crate::error::Error;

/// The server under test.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// The real server inside this process, reached over loopback UDP.
    #[default]
    Embedded,
    /// The engine on a virtual clock. The report then depends only on the scenario and the
    /// configuration.
    Virtual,
    /// A running server, by the URLs of its control API. Each is tried when the one before fails.
    Remote(Vec<String>),
}

/// How to run a scenario. The default uses the embedded server and the sample configuration.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// The server under test.
    pub target: Target,
    /// A service configuration document. A remote server keeps its own.
    pub config: Option<Vec<u8>>,
    /// The embedded server's worker threads, up to 1,024. 0 leaves one core to the simulator.
    pub workers: usize,
    /// The bearer token of a remote server.
    pub token: Option<String>,
    /// The PEM certificates to trust for `https`, in place of the public authorities.
    pub tls_ca: Option<Vec<u8>>,
    /// How long a command is tried again while no server takes it. 20 s by default.
    pub retry_for: Duration,
    /// Vouches that the network to a server on another machine loses and reorders nothing. Without
    /// it, a finding that a lost datagram would explain is no violation.
    pub lossless_path: bool,
    /// Gives each client a socket even where they could share a few.
    pub separate_sockets: bool,
    /// Writes every datagram that passes the tap to this pcap file, up to 1 GiB.
    pub pcap: Option<PathBuf>,
    /// Setting this ends the run early. Its calls are still removed, and it is still reported.
    pub stop: Arc<AtomicBool>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            target: Target::default(),
            config: None,
            workers: 0,
            token: None,
            tls_ca: None,
            retry_for: Duration::from_secs(20),
            lossless_path: false,
            separate_sockets: false,
            pcap: None,
            stop: Arc::default(),
        }
    }
}

impl From<Target> for Options {
    fn from(target: Target) -> Self {
        Self {
            target,
            ..Self::default()
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // The token is a secret.
        f.debug_struct("Options")
            .field("target", &self.target)
            .field("workers", &self.workers)
            .finish_non_exhaustive()
    }
}

impl Options {
    pub(crate) fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// The limits of `config`, or of the sample.
    pub(crate) fn limits(&self) -> Result<Limits, Error> {
        limits_of(
            self.config
                .as_deref()
                .unwrap_or(ServiceConfig::SAMPLE_XML.as_bytes()),
        )
    }
}

pub(crate) fn limits_of(document: &[u8]) -> Result<Limits, Error> {
    let refused = |report: fc_core::config::Report| {
        Error::Config(format!(
            "\n{}",
            report.render("configuration", false).trim_end()
        ))
    };
    Ok(ServiceConfig::parse(document).map_err(refused)?.limits())
}
