//! Where a unit is, and what the service needs in order to own one.

use std::sync::Arc;
use std::time::{Duration, Instant};

use etcd_client::{Compare, CompareOp, PutOptions, TxnOp};
use futures_util::FutureExt;
use futures_util::future::BoxFuture;

use super::view::{LINKED, Owner, SHARES, Share, Term, owner_key};
use super::{Cluster, Message, json, random};
use crate::model::Name;
use crate::problem::{Code, Problem, Result};
use crate::service::Coordinator;
use crate::store::{Change, Unit};
use crate::sync::lock;

const LOCK_RETRY: Duration = Duration::from_millis(10);
const RELEASE_RETRY: Duration = Duration::from_millis(500);

/// Where a request is to be served.
#[derive(PartialEq)]
pub(crate) enum Place {
    Here,
    /// The URL of another node.
    There(String),
    /// The unit is between nodes, or no node takes new ones.
    Unsettled,
}

impl Cluster {
    fn place_at(&self, term: Term) -> Place {
        let view = lock(&self.view);
        match view.living().find(|(living, _)| *living == term) {
            _ if term == self.etcd.term() && self.validity.holds() => Place::Here,
            Some((_, node)) if term != self.etcd.term() => Place::There(node.url.clone()),
            _ => Place::Unsettled,
        }
    }

    /// Absent if there is no such unit. `runs` says whether it runs here.
    pub(crate) fn place_of(&self, unit: &Unit, runs: bool) -> Option<Place> {
        let (holder, is_settled) = {
            let view = lock(&self.view);
            let is_settled = |owner: &Owner| owner.term == self.etcd.term() && !owner.handed;
            (
                view.holder_of(unit),
                view.owners.get(unit).is_some_and(is_settled),
            )
        };
        Some(
            match self.place_at(holder.or(runs.then(|| self.etcd.term()))?) {
                Place::Here if !runs && !is_settled => Place::Unsettled,
                place => place,
            },
        )
    }

    /// The least loaded of the nodes that take calls.
    pub(crate) fn place_for_new(&self) -> Place {
        let chosen = {
            let view = lock(&self.view);
            let (loads, me) = (view.loads(), self.etcd.term());
            let takers = view.takers().into_iter().map(|(term, _)| term);
            takers.min_by_key(|term| (loads.get(term).copied(), *term != me))
        };
        chosen.map_or(Place::Unsettled, |term| self.place_at(term))
    }

    /// The URLs of all nodes, unless some units are between nodes.
    pub(crate) fn all_urls(&self) -> Option<Vec<String>> {
        let view = lock(&self.view);
        let is_settled = |&(term, share, handed): &(Term, Share, bool)| {
            !handed && view.alive.contains(&term) && view.holder(term, share) == term
        };
        let urls = view.living().map(|(_, node)| node.url.clone());
        view.weights.keys().all(is_settled).then(|| urls.collect())
    }

    pub(super) fn share_of(&self, unit: &Unit, linked: bool) -> Share {
        let hash = crc32fast::hash(unit.name.as_bytes()).to_le_bytes()[0];
        if linked {
            LINKED
        } else {
            1 + hash % (SHARES - 1)
        }
    }

    /// The revision of a unit's owner key, if that names this node and nobody has inherited it.
    async fn own_revision(&self, unit: &Unit) -> Result<Option<i64>> {
        let (key, me) = (owner_key(unit), self.etcd.term());
        let found = self.etcd.read_each(&[&key]).await?;
        Ok(found.get(&key).and_then(|entry| {
            let owner: Owner = serde_json::from_slice(entry.value()).ok()?;
            let is_mine = owner.term == me && !owner.handed;
            let is_kept = lock(&self.view).holder(me, owner.share) == me;
            (is_mine && is_kept).then(|| entry.mod_revision())
        }))
    }

    async fn claim_name(&self, unit: &Unit) -> Result<()> {
        if lock(&self.me).draining {
            return Err(Problem::misplaced());
        }
        let (free, own) = (self.etcd.absent(&owner_key(unit)), self.own(unit, false, 1));
        match self.etcd.change(vec![free], vec![own]).await? {
            true => Ok(()),
            false => (self.own_revision(unit).await?.map(drop)).ok_or_else(Problem::misplaced),
        }
    }

    async fn give_up_name(&self, unit: &Unit, mut changes: Vec<Change>) -> Result<()> {
        // A unit on its way to another node is absent here too, and must not be erased.
        let _staying = self.gate.try_read().map_err(|_| Problem::misplaced())?;
        if lock(&self.me).draining || lock(&self.standing).fenced == Some(self.etcd.term()) {
            // Whoever inherits the name removes it.
            return Ok(());
        }
        self.etcd.settle().await?;
        let (key, Some(revision)) = (owner_key(unit), self.own_revision(unit).await?) else {
            return Ok(());
        };
        let same = Compare::mod_revision(self.etcd.key(&key), CompareOp::Equal, revision);
        changes.push(Change::Delete(key));
        self.etcd.change(vec![same], changes).await.map(drop)
    }

    async fn lock_name(self: Arc<Self>, name: String) -> Result<Box<dyn Send + Sync>> {
        let (key, holder, start) = (format!("lock/{name}"), random().to_string(), Instant::now());
        // Made first, since an attempt that fails may still have taken the lock.
        let held = Held {
            cluster: Arc::clone(&self),
            key: key.clone(),
            holder: holder.clone(),
        };
        loop {
            let lease = PutOptions::new().with_lease(lock(&self.standing).lease_id);
            let take = TxnOp::put(self.etcd.key(&key), holder.as_str(), Some(lease));
            let free = self.etcd.absent(&key);
            if self.etcd.write(vec![free], vec![take]).await? {
                self.sync().await?;
                return Ok(Box::new(held));
            }
            if start.elapsed() > 2 * self.lease {
                return Err(Problem::new(Code::Unavailable, "another node holds it up"));
            }
            tokio::time::sleep(LOCK_RETRY).await;
        }
    }
}

/// A lock in etcd. It ends with its node's lease at the latest.
struct Held {
    cluster: Arc<Cluster>,
    key: String,
    holder: String,
}

impl Drop for Held {
    fn drop(&mut self) {
        let (etcd, key) = (Arc::downgrade(&self.cluster.etcd), self.key.clone());
        let (in_etcd, holder) = (self.cluster.etcd.key(&key), self.holder.as_str());
        let mine = Compare::value(in_etcd, CompareOp::Equal, holder);
        let release = async move {
            while let Some(etcd) = etcd.upgrade() {
                let delete = vec![Change::Delete(key.clone())];
                if etcd.change(vec![mine.clone()], delete).await.is_ok() {
                    return;
                }
                drop(etcd);
                tokio::time::sleep(RELEASE_RETRY).await;
            }
        };
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime.spawn(release);
        }
    }
}

impl Coordinator for Cluster {
    fn catch_up(&self) -> BoxFuture<'_, Result<()>> {
        self.sync().boxed()
    }

    fn claim<'a>(&'a self, unit: &'a Unit) -> BoxFuture<'a, Result<()>> {
        self.claim_name(unit).boxed()
    }

    fn own(&self, unit: &Unit, linked: bool, weight: usize) -> Change {
        let owner = Owner {
            term: self.etcd.term(),
            share: self.share_of(unit, linked),
            handed: false,
            weight,
        };
        Change::Put(owner_key(unit), json(&owner))
    }

    fn disown<'a>(&'a self, unit: &'a Unit, changes: Vec<Change>) -> BoxFuture<'a, Result<()>> {
        self.give_up_name(unit, changes).boxed()
    }

    fn lock(self: Arc<Self>, name: String) -> BoxFuture<'static, Result<Box<dyn Send + Sync>>> {
        self.lock_name(name).boxed()
    }

    fn take_alias(&self, call: Name, name: Name, alias: String) -> BoxFuture<'_, Result<bool>> {
        let place = self.place_of(&crate::store::Kind::Call.of(&call), false);
        let message = Message::TakeAlias { call, name, alias };
        async move {
            match place {
                Some(Place::There(url)) => self.peers.tell(url, message).await.map(|()| true),
                _ => Ok(false),
            }
        }
        .boxed()
    }
}
