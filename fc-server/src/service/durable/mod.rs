//! Keeping the resources in a store, and running them from it.
//!
//! A removal, or a change to a call or a document, is stored and then carried out. A command whose
//! answer depends on the engine is carried out, stored, and undone if that fails. A restart, a
//! crash, an adoption and a drain all go through [`estate`] and [`restoring`].

mod estate;
mod evicting;
mod indexes;
#[cfg(feature = "etcd")]
mod moving;
mod placing;
mod records;
mod restoring;
mod saving;

use std::sync::Arc;

use fc_core::protect::{Key, SendIndexes};
use futures_util::future::BoxFuture;

pub(crate) use estate::Estate;
pub(crate) use placing::Placer;

use super::Service;
use super::registry::Entry;
use crate::model::Name;
use crate::problem::Result;
use crate::store::{Change, Store, Unit};

/// How many units are saved or restored at a time, and so can share a commit.
const AT_ONCE: usize = 1024;

/// What a server with a store has besides the rest.
pub(crate) struct Durable {
    store: Arc<Store>,
    indexes: indexes::Reservations,
    cluster: Option<Arc<dyn Coordinator>>,
}

impl Durable {
    pub(crate) fn new(
        store: Arc<Store>,
        indexes: SendIndexes,
        cluster: Option<Arc<dyn Coordinator>>,
    ) -> Self {
        Self {
            store,
            indexes: indexes::Reservations::new(indexes),
            cluster,
        }
    }
}

/// What the service needs of a cluster.
pub(crate) trait Coordinator: Send + Sync {
    /// Waits until this node has seen all that was stored before now.
    fn catch_up(&self) -> BoxFuture<'_, Result<()>>;
    /// Makes a new unit this node's, unless another node has one of its name.
    fn claim<'a>(&'a self, unit: &'a Unit) -> BoxFuture<'a, Result<()>>;
    /// The change that records a unit as running here. `linked` ones stay on one node together.
    fn own(&self, unit: &Unit, linked: bool, weight: usize) -> Change;
    /// Stores `changes` and gives the unit's name up, if that is still this node's.
    fn disown<'a>(&'a self, unit: &'a Unit, changes: Vec<Change>) -> BoxFuture<'a, Result<()>>;
    /// Locks a name on all nodes until the result is dropped, and catches up.
    fn lock(self: Arc<Self>, name: String) -> BoxFuture<'static, Result<Box<dyn Send + Sync>>>;
    /// Has the node of a call take an alias from one of its participants. False if that is this node.
    fn take_alias(&self, call: Name, name: Name, alias: String) -> BoxFuture<'_, Result<bool>>;
}

/// Sole access to something that spans calls, on all nodes.
pub(super) struct Exclusive<'a> {
    _everywhere: Option<Box<dyn Send + Sync>>,
    _here: Entry<'a, ()>,
}

impl Service {
    pub(super) fn cluster(&self) -> Option<&Arc<dyn Coordinator>> {
        self.durable.as_ref()?.cluster.as_ref()
    }

    pub(super) async fn exclusive(&self, name: String) -> Result<Exclusive<'_>> {
        let here = self.exclusions.lock(&name).await;
        let everywhere = match self.cluster() {
            Some(cluster) => Some(Arc::clone(cluster).lock(name).await?),
            None => None,
        };
        Ok(Exclusive {
            _everywhere: everywhere,
            _here: here,
        })
    }

    /// Refuses a command that is unlikely to be stored, before it has any effect.
    pub(super) async fn check_store(&self) -> Result<()> {
        match &self.durable {
            Some(durable) => durable.store.check().await,
            None => Ok(()),
        }
    }

    /// Makes sure that a unit may be created here.
    pub(super) async fn claim(&self, unit: Unit) -> Result<()> {
        let Some(cluster) = self.cluster() else {
            return Ok(());
        };
        let claimed = cluster.claim(&unit).await;
        // That gives the name up again, unless the unit exists by then.
        self.save_soon(|| unit);
        claimed
    }

    pub(super) fn save_soon(&self, unit: impl FnOnce() -> Unit) {
        if let Some(unsaved) = &self.shared.unsaved {
            unsaved.note(unit());
        }
    }

    /// Makes sure that there are SRTCP indexes for the keys.
    pub(super) async fn reserve_for(&self, keys: &[&Option<Key>]) -> Result<()> {
        let Some(Durable { store, indexes, .. }) = &self.durable else {
            return Ok(());
        };
        let keys = keys.iter().copied().flatten();
        indexes.reserve(store, indexes.unknown(keys)).await
    }

    pub(super) async fn store(&self, changes: impl FnOnce() -> Vec<Change>) -> Result<()> {
        match &self.durable {
            Some(durable) => durable.store.write(changes()).await,
            None => Ok(()),
        }
    }

    /// Keeps the store up with what happens without a command, for as long as it is polled.
    pub(crate) async fn keep_store(&self) {
        match &self.durable {
            Some(Durable { store, indexes, .. }) => {
                tokio::join!(self.follow_unsaved(), indexes.keep_ahead(store));
            }
            None => std::future::pending().await,
        }
    }
}
