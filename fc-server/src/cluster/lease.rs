//! When this node may serve its calls.
//!
//! A renewal of its lease lets it serve for one lease. So does a promise from every other node not
//! to fence it in that time, which a node gives only while it cannot reach etcd either.

use std::collections::BTreeSet;
use std::time::Instant;

use etcd_client::{KeyValue, PutOptions, TxnOp};
use futures_util::future::try_join_all;
use tokio::time::{sleep, timeout};

use super::etcd::{guard_key, unavailable};
use super::view::{ALIVE, CLOCK, NODES, Node, Term};
use super::{Cluster, Message, json, random};
use crate::problem::{Code, Problem, Result};
use crate::store::Change;
use crate::sync::lock;

/// Renewals in each lease.
const BEATS: u32 = 6;

#[derive(Default)]
pub(super) struct Standing {
    /// When the last renewal that succeeded was asked for.
    renewed: Option<Instant>,
    /// The other members at that time, with their URLs.
    others: Vec<(Term, String)>,
    /// The revision of the last write at that time.
    pub(super) clock: i64,
    pub(super) lease_id: i64,
    /// Until then the others get time to find etcd again after an outage.
    lenient_until: Option<Instant>,
    promised_until: Option<Instant>,
    /// The nodes that this one may have fenced.
    pub(super) accused: BTreeSet<Term>,
    /// The term that is known to be fenced.
    pub(super) fenced: Option<Term>,
}

fn is_ahead(time: Option<Instant>) -> bool {
    time.is_some_and(|time| Instant::now() < time)
}

impl Cluster {
    fn is_overdue(&self, standing: &Standing, beats: u32) -> bool {
        let allowed = self.lease / BEATS * beats;
        !is_ahead(standing.renewed.map(|renewed| renewed + allowed))
    }

    /// Commands are then refused at once, since they would wait for etcd in vain.
    pub(crate) fn is_cut_off(&self) -> bool {
        self.is_overdue(&lock(&self.standing), BEATS)
    }

    async fn alive_op(&self, term: Term) -> Result<TxnOp> {
        let (mut client, seconds) = (self.etcd.client.lease_client(), self.lease.as_secs());
        let lease = self.etcd.call(client.grant(seconds.cast_signed(), None));
        let lease = PutOptions::new().with_lease(lease.await?.id());
        let key = self.etcd.key(&format!("{ALIVE}{term}"));
        Ok(TxnOp::put(key, "", Some(lease)))
    }

    fn record(&self, term: Term) -> Change {
        Change::Put(format!("{NODES}{term}"), json(&*lock(&self.me)))
    }

    /// Tells the others how this node is now.
    pub(super) async fn announce(&self) -> Result<()> {
        let record = self.record(self.etcd.term());
        self.etcd.change(Vec::new(), vec![record]).await.map(drop)
    }

    /// Begins a new term. Nothing may run here.
    pub(super) async fn join(&self) -> Result<()> {
        // Small enough for any reader of JSON.
        let term = random() >> 11;
        let ops = vec![self.alive_op(term).await?, self.etcd.op(self.record(term))];
        lock(&self.standing).renewed = None;
        self.etcd.begin(term, ops).await?;
        // If this fails, the next beat does it.
        drop(self.renew().await);
        Ok(())
    }

    /// Ends this node's term, which leaves what it still owns to the others.
    pub(super) async fn resign(&self) -> Result<()> {
        let term = self.etcd.term();
        self.validity.end();
        let mut changes = dismissal(term);
        changes.push(Change::Delete(format!("{ALIVE}{term}")));
        self.etcd.change(Vec::new(), changes).await?;
        lock(&self.standing).fenced = Some(term);
        self.validity.end();
        Ok(())
    }

    pub(super) async fn keep_lease(&self) {
        let mut was_failing = false;
        loop {
            let next = tokio::time::Instant::now() + self.lease / BEATS;
            let renewal = timeout(self.lease / 2, self.renew()).await;
            let renewal = renewal.unwrap_or_else(|_| Err(unavailable("it does not answer")));
            match &renewal {
                Err(problem) if !was_failing => tracing::warn!("{}", problem.detail),
                Ok(()) if was_failing => tracing::info!("etcd is available again"),
                _ => {}
            }
            was_failing = renewal.is_err();
            match renewal {
                Ok(()) => tokio::time::sleep_until(next).await,
                Err(_) => sleep(self.lease / BEATS / 4).await,
            }
        }
    }

    async fn renew(&self) -> Result<()> {
        let (etcd, term, asked) = (&self.etcd, self.etcd.term(), Instant::now());
        let gets = [guard_key(term), format!("{ALIVE}{term}"), CLOCK.into()];
        let gets = gets.iter().map(|key| etcd.get(key));
        let found = etcd.read(gets.chain([etcd.get_prefix(NODES)]).collect());
        let found = <[Vec<KeyValue>; 4]>::try_from(found.await?);
        let [guard, alive, clock, nodes] = found.map_err(|_| unavailable("it answers wrongly"))?;
        if guard.is_empty() {
            if term == etcd.term() {
                lock(&self.standing).fenced = Some(term);
                self.validity.end();
            }
            return Ok(());
        }
        let Some(lease_id) = alive.first().map(KeyValue::lease) else {
            // The lease has ended, but nobody has fenced this node: it takes another.
            let revive = self.alive_op(term).await?;
            etcd.write(Vec::new(), vec![revive]).await?;
            return Box::pin(self.renew()).await;
        };
        etcd.call(etcd.client.lease_client().keep_alive(lease_id))
            .await?;

        let member = |entry: &KeyValue| {
            let term: Term = etcd.name(entry).strip_prefix(NODES)?.parse().ok()?;
            Some((term, serde_json::from_slice::<Node>(entry.value()).ok()?))
        };
        let (mine, others): (Vec<_>, Vec<_>) =
            (nodes.iter().filter_map(member)).partition(|(member, _)| *member == term);
        {
            let mut standing = lock(&self.standing);
            if standing.fenced == Some(term) {
                return Ok(());
            }
            if standing.renewed.is_some() && self.is_overdue(&standing, BEATS / 2) {
                standing.lenient_until = Some(Instant::now() + self.lease);
            }
            standing.renewed = Some(asked);
            standing.others = others
                .into_iter()
                .map(|(term, node)| (term, node.url))
                .collect();
            standing.clock = clock.first().map_or(0, KeyValue::mod_revision);
            standing.lease_id = lease_id;
            self.validity.extend(asked + self.lease);
        }
        let is_announced = {
            let mut me = lock(&self.me);
            me.knows = (nodes.iter().map(KeyValue::create_revision)).fold(me.knows, i64::max);
            mine.first().is_some_and(|(_, stored)| *stored == *me)
        };
        match is_announced {
            true => Ok(()),
            false => self.announce().await,
        }
    }

    /// Asks the others for their promises while renewals fail.
    pub(super) async fn gather_promises(&self) {
        let (pause, mut was_promised) = (self.lease / BEATS / 4, false);
        loop {
            let before = Instant::now();
            sleep(pause).await;
            if before.elapsed() > self.lease {
                // The process stood still, and nodes that it has not heard of may have taken over.
                sleep(self.lease / 2).await;
            }
            let (from, asked) = (self.etcd.term(), Instant::now());
            let others = {
                let standing = lock(&self.standing);
                // Before its first renewal, a term does not know whom to ask.
                if standing.renewed.is_none() || !self.is_overdue(&standing, BEATS / 2) {
                    was_promised = false;
                    continue;
                }
                standing.others.clone()
            };
            let ask = |(to, url): &(Term, String)| {
                self.peers
                    .tell(url.clone(), Message::Promise { from, to: *to })
            };
            let promises = timeout(self.lease / 3, try_join_all(others.iter().map(ask))).await;
            if matches!(promises, Ok(Ok(_))) && lock(&self.standing).fenced != Some(from) {
                self.validity.extend(asked + self.lease);
                if !std::mem::replace(&mut was_promised, true) {
                    tracing::warn!("calls go on without etcd, since no node can reach it");
                }
            }
        }
    }

    pub(super) fn promise(&self, from: Term, to: Term) -> Result<()> {
        self.confirm(to)?;
        let is_member = lock(&self.view).nodes.contains_key(&from);
        let mut standing = lock(&self.standing);
        let is_lenient = self.is_overdue(&standing, BEATS / 2) || is_ahead(standing.lenient_until);
        if !is_member || !is_lenient || standing.accused.contains(&from) {
            return Err(Problem::new(Code::Conflict, "this node may take over"));
        }
        standing.promised_until = Some(Instant::now() + self.lease);
        Ok(())
    }

    pub(super) fn confirm(&self, term: Term) -> Result<()> {
        match term == self.etcd.term() {
            true => Ok(()),
            false => Err(Problem::new(Code::Conflict, "that term is not this node's")),
        }
    }

    /// True if this node is free to fence `term`. It then makes it no more promises.
    pub(super) fn accuse(&self, term: Term) -> bool {
        let mut standing = lock(&self.standing);
        let is_free = !(self.is_overdue(&standing, BEATS / 2)
            || is_ahead(standing.lenient_until)
            || is_ahead(standing.promised_until));
        standing.accused.extend(is_free.then_some(term));
        is_free
    }
}

/// The changes that fence a term.
pub(super) fn dismissal(term: Term) -> Vec<Change> {
    let keys = [guard_key(term), format!("{NODES}{term}")];
    keys.map(Change::Delete).into()
}
