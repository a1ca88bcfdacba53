//! Fencing the nodes whose lease has ended, and running what this node inherits.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use etcd_client::Compare;

use super::etcd::unavailable;
use super::lease::dismissal;
use super::view::{ALIVE, NODES, Node, SHARES, Share, Term, heir_key, owner_key};
use super::{Cluster, Message, json};
use crate::problem::Result;
use crate::service::Service;
use crate::store::{Change, Unit};
use crate::sync::lock;

const ROUND: Duration = Duration::from_millis(50);
const PAUSE_AFTER_FAILURE: Duration = Duration::from_secs(1);
/// Within etcd's default of 128 operations in a transaction.
const UNITS_PER_READ: usize = 100;

impl Cluster {
    pub(super) async fn watch_over_nodes(&self) {
        let mut lost_since = BTreeMap::new();
        loop {
            tokio::time::sleep(ROUND).await;
            let round = async {
                self.fence_the_lost(&mut lost_since).await?;
                self.acquit().await?;
                self.tidy_shares().await
            };
            if let Err(problem) = round.await {
                tracing::debug!("cannot look after the nodes: {}", problem.detail);
            }
        }
    }

    async fn fence_the_lost(&self, lost_since: &mut BTreeMap<Term, Instant>) -> Result<()> {
        let (me, mut lost) = {
            let view = lock(&self.view);
            let mut lost = view.nodes.clone();
            let me = lost.remove(&self.etcd.term());
            lost.retain(|term, _| !view.alive.contains(term));
            (me, lost)
        };
        lost_since.retain(|term, _| lost.contains_key(term));
        let Some(me) = me else {
            return Ok(());
        };
        while let Some((term, node)) = lost.pop_first() {
            let since = *lost_since.entry(term).or_insert_with(Instant::now);
            if self.may_judge(&me, term, &node, since).await && self.accuse(term) {
                let (mut when, mut changes) = self.bequest(term, 0..SHARES).unwrap_or_default();
                when.push(self.etcd.absent(&format!("{ALIVE}{term}")));
                when.push(self.etcd.present(&format!("{NODES}{term}")));
                changes.extend(dismissal(term));
                if self.etcd.change(when, changes).await? {
                    tracing::warn!(node = ?node.url, "a node's lease has ended; its calls move");
                }
            }
        }
        Ok(())
    }

    /// A node that has not heard of this one does not ask it for promises. It is left to those that
    /// it knows for a while, and for as long as it answers.
    async fn may_judge(&self, me: &Node, term: Term, node: &Node, since: Instant) -> bool {
        node.knows >= me.joined
            || node.url == me.url
            || since.elapsed() > self.lease
                && (self
                    .peers
                    .tell(node.url.clone(), Message::Probe { term })
                    .await)
                    .is_err()
    }

    /// Forgets accusations that have come to something, or can no longer.
    async fn acquit(&self) -> Result<()> {
        if !lock(&self.standing).accused.is_empty() {
            self.etcd.settle().await?;
            self.sync().await?;
            lock(&self.standing).accused.clear();
        }
        Ok(())
    }

    /// A transaction that names heirs for those of `shares` that `term` still holds. It fails if an
    /// heir has gone or given that share away, so heirs never form a circle.
    pub(super) fn bequest(
        &self,
        term: Term,
        shares: impl IntoIterator<Item = Share>,
    ) -> Option<(Vec<Compare>, Vec<Change>)> {
        let view = lock(&self.view);
        let is_held = |share: &Share| !view.heirs.contains_key(&(term, *share));
        let shares: Vec<_> = shares.into_iter().filter(is_held).collect();
        let (mut when, mut changes) = (Vec::new(), Vec::new());
        for (share, heir) in view.choose_heirs(term, &shares)? {
            when.push(self.etcd.absent(&heir_key(term, share)));
            when.push(self.etcd.absent(&heir_key(heir, share)));
            when.push(self.etcd.present(&format!("{ALIVE}{heir}")));
            changes.push(Change::Put(heir_key(term, share), json(&heir)));
        }
        Some((when, changes))
    }

    /// Finds heirs for shares that were left without one, and removes heirs that nothing leads to.
    async fn tidy_shares(&self) -> Result<()> {
        let (orphan, spent) = {
            let view = lock(&self.view);
            let is_gone = |term: &Term| !view.nodes.contains_key(term);
            let orphans = view.shares().into_keys().filter(|(term, _)| is_gone(term));
            let is_needed = |&(term, share): &(Term, Share)| {
                let has_units = |handed| view.weights.contains_key(&(term, share, handed));
                let inherits =
                    |(&(_, of), &heir): (&(Term, Share), &Term)| (heir, of) == (term, share);
                !is_gone(&term)
                    || has_units(false)
                    || has_units(true)
                    || view.heirs.iter().any(inherits)
            };
            let spent = view.heirs.iter().filter(|(share, heir)| {
                (**heir == self.etcd.term() || is_gone(heir)) && !is_needed(share)
            });
            let spent = spent.map(|(&(term, share), _)| Change::Delete(heir_key(term, share)));
            let spent: Vec<_> = spent.take(UNITS_PER_READ).collect();
            (orphans.collect::<Vec<_>>(), spent)
        };
        if let Some(&(term, _)) = orphan.first() {
            let shares = orphan.iter().filter(|(of, _)| *of == term);
            let shares: Vec<_> = shares.map(|&(_, share)| share).collect();
            if let Some((mut when, changes)) = self.bequest(term, shares) {
                when.push(self.etcd.absent(&format!("{NODES}{term}")));
                self.etcd.change(when, changes).await?;
            }
        }
        if !spent.is_empty() {
            self.etcd.change(Vec::new(), spent).await?;
        }
        Ok(())
    }

    pub(super) async fn look_after_units(&self, service: &Service) {
        loop {
            self.changed(ROUND).await;
            let stewarding = self.stewarding.lock().await;
            let is_fenced = lock(&self.standing).fenced == Some(self.etcd.term());
            let outcome = match is_fenced {
                true => self.start_afresh(service).await,
                false => self.adopt(service).await,
            };
            drop(stewarding);
            if let Err(problem) = outcome {
                tracing::error!(cause = ?problem.detail, "cannot take calls over; trying again");
                tokio::time::sleep(PAUSE_AFTER_FAILURE).await;
            }
        }
    }

    /// Drops all that runs here, which now belongs to others, and joins again.
    pub(super) async fn start_afresh(&self, service: &Service) -> Result<()> {
        let _alone = self.gate.write().await;
        self.validity.end();
        let units = service.units();
        if !units.is_empty() {
            tracing::warn!("this node was fenced, and drops its calls");
        }
        service.evict(&units).await?;
        service.drop_output().await?;
        lock(&self.me).events_before = service.shared.events.last();
        self.join().await
    }

    /// The units that are this node's by another's hand.
    fn inheritance(&self) -> Vec<Unit> {
        let (view, me) = (lock(&self.view), self.etcd.term());
        let is_new = |term, share, handed| (handed || term != me) && view.holder(term, share) == me;
        let mut groups = view.weights.keys();
        if !groups.any(|&(term, share, handed)| is_new(term, share, handed)) {
            return Vec::new();
        }
        let new = view.owners.iter();
        let new = new.filter(|(_, owner)| is_new(owner.term, owner.share, owner.handed));
        new.map(|(unit, _)| unit.clone()).collect()
    }

    async fn adopt(&self, service: &Service) -> Result<()> {
        if self.inheritance().is_empty() || self.is_cut_off() {
            return Ok(());
        }
        let start = Instant::now();
        let mut units = Vec::new();
        {
            // No request may delete or hand over a unit between the look at the view and here.
            let _alone = self.gate.write().await;
            self.etcd.settle().await?;
            self.sync().await?;
            for unit in self.inheritance() {
                if !service.runs(&unit).await {
                    units.push(unit);
                }
            }
        }
        let mut found = Vec::new();
        for some in units.chunks(UNITS_PER_READ) {
            let gets = some.iter().map(|unit| self.etcd.get_prefix(&unit.key()));
            let mut empty = Vec::new();
            for (unit, entries) in some.iter().zip(self.etcd.read(gets.collect()).await?) {
                // Its name was claimed, and it was never stored or has been erased.
                empty.extend(entries.is_empty().then(|| Change::Delete(owner_key(unit))));
                found.extend(entries);
            }
            if !empty.is_empty() {
                self.etcd.change(Vec::new(), empty).await?;
            }
        }
        if units.is_empty() {
            return Ok(());
        }
        let faults = service.adopt(self.entries(found)).await?;
        tracing::info!(resources = units.len(), took = ?start.elapsed(), "adopted");
        match faults.first() {
            Some(fault) => Err(unavailable(format!("it holds a damaged {fault}"))),
            None => Ok(()),
        }
    }
}
