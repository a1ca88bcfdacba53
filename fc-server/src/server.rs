//! Starting and stopping a server.

use std::fmt;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use fc_core::config::ServiceConfig;
use fc_core::protect::SendIndexes;
use fc_core::{Contest, Engine, PacketRates};
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use crate::http::{Access, Api, Listener};
use crate::net::{Advertised, Ports, Purpose, raise_file_limit};
use crate::service::{CONFIG, Parts, Placer, Service, read_config};
use crate::storage::Storage;
use crate::telemetry::Metrics;
use crate::worker::WorkerHandle;
use crate::{Error, Options};

const METRICS_UPKEEP: Duration = Duration::from_secs(5);
/// How long a shutdown waits for requests in progress.
const GRACE: Duration = Duration::from_secs(3);

/// A running floor control server. Dropping it stops it without waiting, which its store takes
/// for a crash.
pub struct Server {
    api: Arc<Api>,
    storage: Arc<Storage>,
    control_addr: SocketAddr,
    _stop_on_drop: DropGuard,
}

impl Server {
    /// Binds the sockets and starts the workers, each on a thread named `fc-worker-N`. The control
    /// API runs on the caller's tokio runtime, which needs its I/O and time drivers.
    ///
    /// It raises the process's soft limit on open files to the hard limit.
    ///
    /// # Errors
    ///
    /// If an option is invalid, a document is refused, a file or port cannot be opened, or the
    /// stored state cannot be used.
    pub async fn start(options: Options) -> Result<Self, Error> {
        let (access, workers) = (Access::new(&options)?, options.worker_count()?);
        let xml = options
            .config
            .clone()
            .map_or(ServiceConfig::SAMPLE_XML.into(), Bytes::from);
        let config = read_config(xml.clone(), &options.known_domains).await;
        let (config, _) = config.map_err(|refused| refused.into_error(CONFIG))?;
        let listener = Listener::bind(&options).await?;
        if let Err(error) = raise_file_limit() {
            tracing::warn!(%error, "cannot raise the limit on open files");
        }

        let stopping = CancellationToken::new();
        let stop_on_drop = stopping.clone().drop_guard();
        let (advertised, metrics) = (Advertised::new(&options)?, Arc::new(Metrics::new()));
        let ports = Ports::new(&options, workers, Arc::clone(&metrics))?;
        let (storage, stored) =
            Storage::open(&options, listener.address, &advertised, &metrics).await?;
        let placer = Placer::new(&stored.estate, &ports, &advertised, workers);
        // One ledger for all workers, since a client's key serves its calls on all of them.
        let (indexes, durable) = storage.durable();
        let parts = Parts {
            shared: storage.shared(&options, workers, metrics),
            advertised,
            workers: Vec::new(),
            ports,
            durable,
        };
        let engine = || engine(&options, &config, &indexes);
        let parts = start_workers(&options, workers, parts, &placer, engine, &stopping).await?;
        let control_addr = listener.address;
        let api = Arc::new(Api {
            service: Arc::new(Service::new(parts, &options, &config, xml)),
            #[cfg(feature = "etcd")]
            cluster: storage.cluster(),
            access,
            limits: options.limits.clone(),
            stopping,
            tasks: TaskTracker::new(),
        });
        storage
            .restore(&api.service, &options, stored, placer)
            .await?;
        let storage = Arc::new(storage);
        api.tasks
            .spawn(serve(listener, Arc::clone(&api), Arc::clone(&storage)));
        Ok(Self {
            api,
            storage,
            control_addr,
            _stop_on_drop: stop_on_drop,
        })
    }

    /// The address of the control API, with the port that was chosen if 0 was asked for.
    pub fn control_addr(&self) -> SocketAddr {
        self.control_addr
    }

    /// Replaces the service configuration on all workers. Running calls keep their values.
    /// To a store, it is the [`Options::config`] that the next start is expected to have.
    ///
    /// # Errors
    ///
    /// If the document is refused. The old one then stays in force.
    pub async fn set_config(&self, xml: Vec<u8>) -> Result<(), Error> {
        let api = Arc::clone(&self.api);
        // As a task, so that dropping this future cannot leave the workers divided.
        let replace = self
            .api
            .tasks
            .spawn(async move { api.service.put_config(xml.into(), true).await });
        let outcome = replace.await.map_err(|_| Error::Stopped)?;
        outcome
            .map(drop)
            .map_err(|refused| refused.into_error(CONFIG))
    }

    /// Resolves if the server stops by itself, because a worker has panicked.
    pub async fn failed(&self) {
        self.api.stopping.cancelled().await;
    }

    /// Finishes the requests in progress, sends what is queued, and closes the sockets. With a
    /// store, the calls are saved so that they can go on exactly where they are. A node of a
    /// cluster drains first.
    ///
    /// # Errors
    ///
    /// If the calls could not be saved or handed over. The server has stopped all the same, and they
    /// come back as after a crash. So does one call that is too large for etcd, which is only logged.
    pub async fn shutdown(self) -> Result<(), Error> {
        #[cfg(feature = "etcd")]
        let left = match &self.api.cluster {
            Some(_) if self.api.stopping.is_cancelled() => Some((Err(Error::Stopped), None)),
            Some(cluster) => {
                let (handed_over, membership) = cluster.leave(&self.api.service).await;
                Some((handed_over, Some(membership)))
            }
            None => None,
        };
        self.api.stopping.cancel();
        self.api.tasks.close();
        if tokio::time::timeout(GRACE, self.api.tasks.wait())
            .await
            .is_err()
        {
            tracing::warn!("stopping with requests in progress");
        }
        let saved = self.storage.close(&self.api.service).await;
        self.api.service.stop_workers().await;
        #[cfg(feature = "etcd")]
        if let Some((handed_over, _membership)) = left {
            return handed_over;
        }
        saved
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server")
            .field("control_addr", &self.control_addr)
            .finish_non_exhaustive()
    }
}

async fn start_workers(
    options: &Options,
    workers: usize,
    mut parts: Parts,
    placer: &Placer,
    engine: impl Fn() -> Engine,
    stopping: &CancellationToken,
) -> Result<Parts, Error> {
    for index in 0..workers {
        let start = async {
            let pair = match placer.pair_of(index) {
                Some(kept) => kept,
                None => parts.ports.open(Purpose::Legs { worker: index })?,
            };
            WorkerHandle::start(
                index,
                engine(),
                pair,
                parts.shared.clone(),
                stopping.clone(),
            )
            .await
        };
        let (bind, range) = (options.bind, &options.ports);
        let action = format!(
            "start worker {index} on {bind}, ports {}-{}",
            range.start(),
            range.end()
        );
        let worker = start.await.map_err(Error::io(action))?;
        parts.workers.push(worker);
    }
    Ok(parts)
}

fn engine(options: &Options, config: &ServiceConfig, indexes: &SendIndexes) -> Engine {
    let rates = PacketRates::new(options.limits.floor_rate, options.limits.media_rate);
    let engine = Engine::builder(config)
        .packet_rates(rates)
        .send_indexes(indexes.clone());
    match options.policy.clone() {
        Some(policy) => engine.policy(move |contest: &Contest<'_>| policy.preempts(contest)),
        None => engine,
    }
    .build()
}

/// Everything that runs on the caller's runtime, until the server stops.
async fn serve(listener: Listener, api: Arc<Api>, storage: Arc<Storage>) {
    let upkeep = async {
        loop {
            tokio::time::sleep(METRICS_UPKEEP).await;
            api.service.shared.metrics.upkeep();
        }
    };
    tokio::select! {
        () = api.stopping.cancelled() => {}
        () = listener.serve(Arc::clone(&api)) => {}
        () = api.service.follow_departures() => {}
        () = api.service.keep_store() => {}
        () = storage.run(&api.service) => {}
        () = upkeep => {}
    }
}
