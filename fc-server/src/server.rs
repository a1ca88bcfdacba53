//! Starting and stopping a server.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use fc_core::config::ServiceConfig;
use fc_core::protect::SendIndexes;
use fc_core::{Engine, PacketRates};
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

use crate::events::EventLog;
use crate::http::{Access, Api, Listener};
use crate::net::{Advertised, Ports, Purpose, raise_file_limit};
use crate::service::{Parts, Service, read_config};
use crate::telemetry::Metrics;
use crate::worker::{Shared, WorkerHandle};
use crate::{Error, Options};

const CONFIG: &str = "the service configuration";
const METRICS_UPKEEP: Duration = Duration::from_secs(5);
/// How long a shutdown waits for requests in progress.
const GRACE: Duration = Duration::from_secs(3);

/// A running floor control server. Dropping it stops it without waiting.
pub struct Server {
    api: Arc<Api>,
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
    /// If an option is invalid, a document is refused, or a file or port cannot be opened.
    pub async fn start(options: Options) -> Result<Self, Error> {
        let access = Access::new(&options)?;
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
        let parts = start_workers(&options, &config, &stopping).await?;
        let service = Service::new(parts, &options, &config, xml);
        if let Some(folder) = &options.documents {
            service.load_documents(folder).await?;
        }
        let api = Arc::new(Api {
            service,
            access,
            limits: options.limits,
            stopping: stopping.clone(),
            tasks: TaskTracker::new(),
        });
        let control_addr = listener.address;
        api.tasks.spawn(serve(listener, Arc::clone(&api)));
        Ok(Self {
            api,
            control_addr,
            _stop_on_drop: stopping.drop_guard(),
        })
    }

    /// The address of the control API, with the port that was chosen if 0 was asked for.
    pub fn control_addr(&self) -> SocketAddr {
        self.control_addr
    }

    /// Replaces the service configuration on all workers. Running calls keep their values.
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
            .spawn(async move { api.service.put_config(xml.into()).await });
        let outcome = replace.await.map_err(|_| Error::Stopped)?;
        outcome
            .map(drop)
            .map_err(|refused| refused.into_error(CONFIG))
    }

    /// Resolves if the server stops by itself, because a worker has panicked.
    pub async fn failed(&self) {
        self.api.stopping.cancelled().await;
    }

    /// Finishes the requests in progress, sends what is queued, and closes the sockets.
    pub async fn shutdown(self) {
        self.api.stopping.cancel();
        self.api.tasks.close();
        if tokio::time::timeout(GRACE, self.api.tasks.wait())
            .await
            .is_err()
        {
            tracing::warn!("stopping with requests in progress");
        }
        self.api.service.stop_workers().await;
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
    config: &ServiceConfig,
    stopping: &CancellationToken,
) -> Result<Parts, Error> {
    let advertised = Advertised::new(options)?;
    let shared = Shared {
        metrics: Arc::new(Metrics::new()),
        events: Arc::new(EventLog::new(options.limits.event_backlog, 1)),
        departures: Arc::default(),
    };
    let ports = Ports::new(options, Arc::clone(&shared.metrics))?;
    // One ledger for all workers, since a client's key serves its calls on all of them.
    let indexes = SendIndexes::new();
    let mut workers = Vec::new();
    for index in 0..options.worker_count() {
        let start = async {
            let pair = ports.open(Purpose::Shared)?;
            let engine = engine(options, config, &indexes);
            WorkerHandle::start(index, engine, pair, shared.clone(), stopping.clone()).await
        };
        let (bind, range) = (options.bind, &options.ports);
        let action = format!(
            "start worker {index} on {bind}, ports {}-{}",
            range.start(),
            range.end()
        );
        workers.push(start.await.map_err(Error::io(action))?);
    }
    Ok(Parts {
        shared,
        advertised,
        workers,
        ports,
    })
}

fn engine(options: &Options, config: &ServiceConfig, indexes: &SendIndexes) -> Engine {
    let rates = PacketRates {
        floor: options.limits.floor_rate,
        media: options.limits.media_rate,
    };
    let engine = Engine::builder(&config.limits())
        .seed(RandomState::new().hash_one(()))
        .packet_rates(rates)
        .send_indexes(indexes.clone());
    match &options.policy {
        Some(set_policy) => set_policy(engine).build(),
        None => engine.build(),
    }
}

/// Everything that runs on the caller's runtime, until the server stops.
async fn serve(listener: Listener, api: Arc<Api>) {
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
        () = upkeep => {}
    }
}
