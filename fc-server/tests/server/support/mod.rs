//! A server to test, and the clients that talk to it.

mod handset;
mod http;
mod packet;
mod process;
mod site;

use std::ops::Deref;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::time::{Duration, Instant};

use fc_core::config::ServiceConfig;
use fc_server::{Options, Server};
use tokio::sync::oneshot;

pub(crate) use handset::{Handset, Socket};
pub(crate) use http::Api;
#[cfg(feature = "etcd")]
pub(crate) use http::Events;
pub(crate) use packet::*;
pub(crate) use process::{Process, fc_server};
pub(crate) use site::Site;

/// How long something that must happen may take on a machine under heavy load.
pub(crate) const PATIENCE: Duration = Duration::from_secs(30);

pub(crate) fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "never happened: {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A loopback address that no other test has, so that a server finds its ports free at a restart.
pub(crate) fn own_ip() -> String {
    static NEXT: AtomicU8 = AtomicU8::new(1);
    let [.., high, low] = std::process::id().to_be_bytes();
    format!("127.{}.{low}.{}", high | 0x80, NEXT.fetch_add(1, Relaxed))
}

/// Replaces the text of the first element of each name.
pub(crate) fn edit(xml: &str, values: &[(&str, &str)]) -> String {
    let mut xml = xml.to_owned();
    for (element, value) in values {
        let start = xml.find(&format!("<{element}>")).expect(element) + element.len() + 2;
        let end = start + xml[start..].find('<').unwrap();
        xml.replace_range(start..end, value);
    }
    xml
}

/// The sample configuration with `values`, and otherwise no timer that a slow test would meet.
pub(crate) fn config(values: &[(&str, &str)]) -> String {
    let slow = [
        ("T1-end-of-rtp-media", "PT10M"),
        ("T7-floor-idle", "PT0S"),
        ("T11-end-of-RTP-dual", "PT10M"),
        ("T15-conversation", "PT10M"),
        ("T25-mbs-conversation", "PT10M"),
        ("T55-connect", "PT1M"),
        ("T56-disconnect", "PT1M"),
    ];
    edit(&edit(ServiceConfig::SAMPLE_XML, &slow), values)
}

pub(crate) fn options() -> Options {
    let mut options = Options::default();
    options.control = "127.0.0.1:0".parse().unwrap();
    options.workers = 2;
    options.config = Some(config(&[]).into());
    options
}

/// A server on a runtime of its own, shut down when dropped.
pub(crate) struct Running {
    api: Api,
    stop: Option<(oneshot::Sender<()>, std::thread::JoinHandle<()>)>,
}

impl Running {
    pub(crate) fn new() -> Self {
        Self::with(|_| {})
    }

    pub(crate) fn configured(values: &[(&str, &str)]) -> Self {
        Self::with(|options| options.config = Some(config(values).into()))
    }

    pub(crate) fn with(change: impl FnOnce(&mut Options)) -> Self {
        Self::try_with(change).unwrap()
    }

    pub(crate) fn try_with(change: impl FnOnce(&mut Options)) -> Result<Self, fc_server::Error> {
        let mut options = options();
        change(&mut options);
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        let server = runtime.block_on(Server::start(options))?;
        let (api, (stop, stopped)) = (Api::new(server.control_addr()), oneshot::channel());
        let serve = async move {
            drop(stopped.await);
            server.shutdown().await.unwrap();
        };
        let thread = std::thread::spawn(move || runtime.block_on(serve));
        Ok(Self {
            api,
            stop: Some((stop, thread)),
        })
    }
}

impl Deref for Running {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let (stop, thread) = self.stop.take().unwrap();
        drop(stop);
        thread.join().unwrap();
    }
}
