//! The control plane: the records of all resources, and every change to them.
//!
//! A change locks its resource's record, has a worker carry it out, and then updates the record. It
//! must run to its end, so callers do not cancel it. Locks are taken in this order: call, user, alias,
//! session or bearer.

mod bearers;
mod call_record;
mod calls;
mod census;
mod documents;
mod durable;
mod participants;
mod registry;
mod sessions;
mod status;

use std::sync::{Arc, Mutex};

use fc_core::Directory;
use fc_core::config::ServiceConfig;
use tokio::sync::Semaphore;

pub(crate) use documents::{CONFIG, DocumentView, Refused, Shelf, StoredDocument, read_config};
pub(crate) use durable::{Coordinator, Durable, Estate, Placer};

use crate::Options;
use crate::net::{Advertised, Pair, Ports, Purpose};
use crate::problem::Result;
use crate::telemetry::Limit;
use crate::worker::{Placement, Shared, Worker, WorkerHandle};
use registry::Registry;

const MAX_CAPTURES: usize = 16;

pub(crate) struct Service {
    pub(crate) shared: Shared,
    pub(crate) advertised: Advertised,
    workers: Vec<WorkerHandle>,
    ports: Arc<Ports>,
    census: census::Census,
    calls: Registry<call_record::CallRecord>,
    sessions: Registry<sessions::SessionRecord>,
    bearers: Registry<bearers::BearerRecord>,
    documents: documents::Documents,
    directory: Mutex<Directory>,
    /// Locks on users, aliases and documents, held from a check until its outcome is recorded.
    exclusions: Registry<()>,
    durable: Option<Durable>,
    captures: Arc<Semaphore>,
}

/// The outcome of a `PUT`.
pub(crate) struct Put<T> {
    pub(crate) created: bool,
    pub(crate) view: T,
}

/// The running parts that a [`Service`] is made of.
pub(crate) struct Parts {
    pub(crate) shared: Shared,
    pub(crate) advertised: Advertised,
    pub(crate) workers: Vec<WorkerHandle>,
    pub(crate) ports: Arc<Ports>,
    pub(crate) durable: Option<Durable>,
}

impl Service {
    pub(crate) fn new(
        parts: Parts,
        options: &Options,
        config: &ServiceConfig,
        xml: bytes::Bytes,
    ) -> Self {
        Self {
            census: census::Census::new(
                &options.limits,
                parts.workers.len(),
                &parts.shared.metrics,
            ),
            shared: parts.shared,
            advertised: parts.advertised,
            workers: parts.workers,
            ports: parts.ports,
            calls: Registry::new("call"),
            sessions: Registry::new("session"),
            bearers: Registry::new("bearer"),
            documents: documents::Documents::new(options, config, xml),
            directory: Mutex::new(Directory::new(config)),
            exclusions: Registry::new("lock"),
            durable: parts.durable,
            captures: Arc::new(Semaphore::new(MAX_CAPTURES)),
        }
    }

    fn open_pair(&self, purpose: Purpose) -> Result<Arc<Pair>> {
        self.ports.open(purpose).map_err(|error| {
            let detail = format!("cannot open another pair of ports (--ports): {error}");
            self.shared.metrics.refuse(Limit::Ports, detail)
        })
    }

    /// Has a worker `put` a leg, on a new pair of ports if it has none that suits.
    async fn place<T: Send + 'static>(
        &self,
        worker: usize,
        mut placement: Placement,
        put: impl Fn(&mut Worker, Placement) -> Result<Option<T>> + Send + Sync + 'static,
    ) -> Result<T> {
        let put = Arc::new(put);
        loop {
            let put = Arc::clone(&put);
            if let Some(placed) = self.workers[worker]
                .run(move |it| put(it, placement))
                .await?
            {
                return Ok(placed);
            }
            placement = Placement::At(self.open_pair(Purpose::Legs { worker })?);
        }
    }

    pub(crate) async fn stop_workers(&self) {
        for worker in &self.workers {
            worker.stop().await;
        }
    }
}
