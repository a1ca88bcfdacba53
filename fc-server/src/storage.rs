//! Where a server keeps its state, and what that asks of it at its start and its end.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fc_core::protect::SendIndexes;
use futures_util::future::try_join_all;

#[cfg(feature = "etcd")]
use crate::cluster::Cluster;
use crate::events::EventLog;
use crate::net::Advertised;
use crate::problem::{Problem, Result};
use crate::service::{Coordinator, Durable, Estate, Placer, Service, StoredDocument};
use crate::store::disk::Disk;
use crate::store::{Change, Entries, FORMAT, Jobs, Store, keys};
use crate::telemetry::Metrics;
use crate::worker::{Inbox, Shared};
use crate::{Error, Options};

const STATE_DIR: &str = "the state directory";
/// Event numbers are reserved in blocks so large that a full disk never holds up an event.
const EVENT_BLOCK: u64 = 1 << 32;
const EVENT_CHECK: Duration = Duration::from_secs(10);

pub(crate) enum Storage {
    Memory,
    Disk {
        store: Arc<Store>,
        /// The last event number of earlier runs.
        last_event: u64,
    },
    #[cfg(feature = "etcd")]
    Cluster(Arc<Cluster>),
}

/// What a start finds in the state directory.
#[derive(Default)]
pub(crate) struct Stored {
    pub(crate) estate: Estate,
    documents: Vec<StoredDocument>,
    seeds: Entries,
}

impl Storage {
    pub(crate) async fn open(
        options: &Options,
        #[cfg_attr(not(feature = "etcd"), expect(unused_variables))] control: SocketAddr,
        #[cfg_attr(not(feature = "etcd"), expect(unused_variables))] advertised: &Advertised,
        metrics: &Metrics,
    ) -> Result<(Self, Stored), Error> {
        #[cfg(feature = "etcd")]
        if !options.cluster.etcd.is_empty() {
            let cluster = Cluster::connect(options, control, advertised, metrics).await?;
            return Ok((Self::Cluster(Arc::new(cluster)), Stored::default()));
        }
        let Some(folder) = options.state_dir.clone() else {
            return Ok((Self::Memory, Stored::default()));
        };
        let (store, jobs) = Store::new(metrics);
        let open = tokio::task::spawn_blocking(move || open_disk(&folder, jobs));
        let stored = open.await.map_err(|_| Error::Stopped)??;
        // From now on it may hold what an earlier release cannot read.
        let format = Change::Put(keys::FORMAT.into(), FORMAT.into());
        store.write(vec![format]).await.map_err(unusable)?;
        let last_event = reserve_events(&store).await.map_err(unusable)?;
        let store = Arc::new(store);
        Ok((Self::Disk { store, last_event }, stored))
    }

    #[cfg(feature = "etcd")]
    pub(crate) fn cluster(&self) -> Option<Arc<Cluster>> {
        match self {
            Self::Cluster(cluster) => Some(Arc::clone(cluster)),
            _ => None,
        }
    }

    /// The workers' ledger of SRTCP indexes, and the service's access to the store.
    pub(crate) fn durable(&self) -> (SendIndexes, Option<Durable>) {
        let (store, cluster): (_, Option<Arc<dyn Coordinator>>) = match self {
            Self::Memory => return (SendIndexes::new(), None),
            Self::Disk { store, .. } => (store, None),
            #[cfg(feature = "etcd")]
            Self::Cluster(cluster) => (&cluster.store, Some(cluster.clone())),
        };
        let indexes = SendIndexes::reserved();
        let durable = Durable::new(Arc::clone(store), indexes.clone(), cluster);
        (indexes, Some(durable))
    }

    pub(crate) fn shared(
        &self,
        options: &Options,
        workers: usize,
        metrics: Arc<Metrics>,
    ) -> Shared {
        let (last_event, unsaved, validity) = match self {
            Self::Memory => (0, None, None),
            Self::Disk { last_event, .. } => (*last_event, Some(Arc::default()), None),
            #[cfg(feature = "etcd")]
            Self::Cluster(cluster) => (0, Some(Arc::default()), Some(cluster.validity.clone())),
        };
        Shared {
            metrics,
            events: Arc::new(EventLog::new(options.limits.event_backlog, last_event + 1)),
            inboxes: (0..workers).map(|_| Inbox::default()).collect(),
            departures: Arc::default(),
            unsaved,
            validity,
        }
    }

    /// Documents come first, so that a start that fails over one has not touched any call.
    pub(crate) async fn restore(
        &self,
        service: &Service,
        options: &Options,
        stored: Stored,
        placer: Placer,
    ) -> Result<(), Error> {
        #[cfg(feature = "etcd")]
        if let Self::Cluster(cluster) = self {
            return Box::pin(cluster.start(service, options)).await;
        }
        for document in stored.documents {
            service.restore_document(document).await.map_err(unusable)?;
        }
        service.load_files(options, &stored.seeds).await?;
        let start = Instant::now();
        let restored = service.restore(stored.estate, &placer).await;
        restored.map_err(unusable)?;
        if let Self::Disk { .. } = self {
            let (resources, took) = (service.units().len(), start.elapsed());
            tracing::info!(resources, ?took, "restored from the state directory");
        }
        Ok(())
    }

    /// What the storage does while the server runs.
    pub(crate) async fn run(&self, service: &Service) {
        match self {
            Self::Memory => std::future::pending().await,
            #[cfg(feature = "etcd")]
            Self::Cluster(cluster) => cluster.run(service).await,
            Self::Disk { store, last_event } => {
                let mut reserved = last_event + EVENT_BLOCK;
                loop {
                    tokio::time::sleep(EVENT_CHECK).await;
                    if service.shared.events.last() + EVENT_BLOCK / 2 > reserved
                        && let Ok(start) = reserve_events(store).await
                    {
                        reserved = start + EVENT_BLOCK;
                    }
                }
            }
        }
    }

    /// Takes everything out of the workers and stores it. No request may be in progress.
    pub(crate) async fn close(&self, service: &Service) -> Result<(), Error> {
        let Self::Disk { store, .. } = self else {
            return Ok(());
        };
        let save = async {
            let mut saves = service.evict(&service.units()).await?;
            // The rest of the block is given back, so that readers find no gap.
            let last = service.shared.events.last().to_string();
            saves.push(vec![Change::Put(keys::EVENTS.into(), last.into())]);
            try_join_all(saves.into_iter().map(|changes| store.write(changes))).await
        };
        let saved = save.await;
        store.close().await;
        saved.map(drop).map_err(|Problem { detail, .. }| {
            Error::store(
                STATE_DIR,
                format!("calls will come back as after a crash: {detail}"),
            )
        })
    }
}

/// Nothing is written before everything has been read and checked.
fn open_disk(folder: &Path, jobs: Jobs) -> Result<Stored, Error> {
    let disk = Disk::lock(folder)?;
    let damaged = |fault| disk.refuse(format!("it is damaged: {fault}"));
    let (entries, mut stored) = (disk.read()?, Stored::default());
    for (key, value) in &entries {
        let document = StoredDocument::read(key, value).map_err(damaged)?;
        stored.documents.extend(document);
        if key.starts_with(keys::SEEDS) {
            stored.seeds.insert(key.clone(), value.clone());
        }
    }
    let (estate, faults) = Estate::read(entries);
    if let Some(fault) = faults.into_iter().next() {
        return Err(damaged(fault));
    }
    stored.estate = estate;
    disk.start(jobs).map(|()| stored)
}

/// Gives the number before the first of a new block.
async fn reserve_events(store: &Store) -> Result<u64> {
    let before = store
        .count(vec![(keys::EVENTS.into(), EVENT_BLOCK)])
        .await?;
    Ok(before[0])
}

fn unusable(problem: Problem) -> Error {
    Error::store(STATE_DIR, problem.detail)
}
