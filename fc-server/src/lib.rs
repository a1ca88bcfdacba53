//! A 3GPP MCPTT floor control server over UDP, with an HTTP control API.
//!
//! It drives [`fc_core`] engines from sockets. A signalling server sets up calls and participants
//! through the control API, and follows its events.
//!
//! ```
//! # #[tokio::main(flavor = "current_thread")]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let mut options = fc_server::Options::default();
//! options.control = "127.0.0.1:0".parse()?;
//! options.workers = 1;
//!
//! let server = fc_server::Server::start(options).await?;
//! println!("listening on http://{}", server.control_addr());
//! server.shutdown().await?;
//! # Ok(())
//! # }
//! ```
//!
//! The library installs no signal handler, tracing subscriber or global metrics recorder, so
//! several servers can share a process. It has no API for calls but that over HTTP.
//!
//! # Features
//!
//! - `etcd`, off by default: several servers as one cluster, set up in `Options::cluster`. It needs
//!   `protoc` to build.

mod clock;
#[cfg(feature = "etcd")]
mod cluster;
mod error;
mod events;
mod http;
mod model;
mod net;
mod options;
mod problem;
mod server;
mod service;
mod storage;
mod store;
mod sync;
mod telemetry;
mod worker;

pub use error::Error;
pub use fc_core;
#[cfg(feature = "etcd")]
pub use options::ClusterOptions;
pub use options::{LoadLimits, Options};
pub use server::Server;
