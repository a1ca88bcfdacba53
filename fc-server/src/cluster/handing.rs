//! Giving units to other nodes, exactly as they are: one at a time, or all in a drain.

use std::time::Duration;

use futures_util::future::try_join_all;

use super::view::{LINKED, Owner, SHARES, Share, Term, owner_key};
use super::{Cluster, Message, json};
use crate::Error;
use crate::problem::{Code, Problem, Result};
use crate::service::Service;
use crate::store::{Change, Unit};
use crate::sync::lock;

const RETRY: Duration = Duration::from_millis(100);
/// How long a node that is stopping tries to give its calls away.
const LEAVING: Duration = Duration::from_secs(30);

fn no_heir() -> Problem {
    Problem::new(Code::Conflict, "no other node can take the calls")
}

impl Cluster {
    /// Has the node of `unit` give it to the node of `other`, or else to this one.
    pub(crate) async fn bring(&self, unit: Unit, other: Option<&Unit>) -> Result<()> {
        let (url, to) = {
            let view = lock(&self.view);
            let from = view.holder_of(&unit).and_then(|term| view.nodes.get(&term));
            let to = other.map_or(Some(self.etcd.term()), |other| view.holder_of(other));
            let url = from.map(|node| node.url.clone());
            url.zip(to).ok_or_else(Problem::misplaced)?
        };
        self.peers.tell(url, Message::HandOver { unit, to }).await
    }

    pub(super) async fn hand_over(&self, service: &Service, unit: &Unit, to: Term) -> Result<()> {
        let _alone = self.gate.write().await;
        self.sync().await?;
        let takes = |view: &super::View| view.takers().iter().any(|(term, _)| *term == to);
        if to == self.etcd.term() || !takes(&lock(&self.view)) || !service.runs(unit).await {
            return Err(Problem::misplaced());
        }
        service.check_movable(unit).await?;
        let mut changes = service.evict(std::slice::from_ref(unit)).await?.concat();
        let owner = Owner {
            term: to,
            share: LINKED,
            handed: true,
            weight: 1,
        };
        changes.push(Change::Put(owner_key(unit), json(&owner)));
        let term = self.etcd.term();
        self.insist(|| async {
            self.etcd.settle().await?;
            self.sync().await?;
            if lock(&self.view).holder_of(unit) == Some(term) {
                self.store.write(changes.clone()).await?;
            }
            Ok(())
        })
        .await
    }

    /// Repeats a step that units which run nowhere are waiting for, for as long as the term lasts.
    async fn insist<F: Future<Output = Result<()>>>(&self, step: impl Fn() -> F) -> Result<()> {
        loop {
            match step().await {
                Err(_) if lock(&self.standing).fenced != Some(self.etcd.term()) => {
                    tokio::time::sleep(RETRY).await;
                }
                outcome => return outcome,
            }
        }
    }

    /// Moves everything to the other nodes, and takes no more.
    pub(crate) async fn drain(&self, service: &Service) -> Result<()> {
        let _stewarding = self.stewarding.lock().await;
        self.sync().await?;
        let willing =
            |(term, node): (Term, &super::Node)| term != self.etcd.term() && !node.draining;
        if !lock(&self.view).living().any(willing) {
            return Err(no_heir());
        }
        self.give_all_away(service).await?;
        self.sync().await?;
        let me = self.etcd.term();
        if (LINKED..SHARES).any(|share| lock(&self.view).holder(me, share) == me) {
            // The other nodes have gone in the meantime, so this one has to take the calls back.
            self.rejoin(service).await?;
            return Err(no_heir());
        }
        Ok(())
    }

    /// The shares of the old term keep their heirs, so taking calls again needs a new one.
    async fn rejoin(&self, service: &Service) -> Result<()> {
        self.resign().await?;
        lock(&self.me).draining = false;
        self.start_afresh(service).await
    }

    async fn give_all_away(&self, service: &Service) -> Result<()> {
        lock(&self.me).draining = true;
        self.announce().await?;
        // `LINKED` first: after it, no unit can change into a share that is already given away.
        for share in LINKED..SHARES {
            self.give_away(service, share).await?;
        }
        Ok(())
    }

    async fn give_away(&self, service: &Service, share: Share) -> Result<()> {
        let _alone = self.gate.write().await;
        self.etcd.settle().await?;
        self.sync().await?;
        let me = self.etcd.term();
        let (mut units, mut saves) = (Vec::new(), Vec::new());
        for unit in service.units() {
            let Some(stored) = lock(&self.view).owners.get(&unit).copied() else {
                continue;
            };
            if stored.share == share || share == LINKED && service.is_linked(&unit).await {
                let (term, handed) = (me, false);
                let owner = Owner {
                    term,
                    share,
                    handed,
                    ..stored
                };
                let refile = || vec![Change::Put(owner_key(&unit), json(&owner))];
                saves.extend((owner != stored).then(refile));
                units.push(unit);
            }
        }
        saves.extend(service.evict(&units).await?);
        let save = |changes: Vec<Change>| async {
            match self.store.write(changes).await {
                // It then goes on from its last save, as after a crash.
                Err(problem) if problem.code == Code::TooLarge => {
                    tracing::warn!("a call moves as after a crash: {}", problem.detail);
                    Ok(())
                }
                outcome => outcome,
            }
        };
        self.insist(|| async {
            try_join_all(saves.iter().cloned().map(save))
                .await
                .map(drop)
        })
        .await?;
        self.insist(|| async {
            self.etcd.settle().await?;
            self.sync().await?;
            let Some((when, changes)) = self.bequest(me, [share]) else {
                return Ok(());
            };
            let is_done = changes.is_empty() || self.etcd.change(when, changes).await?;
            is_done.then_some(()).ok_or_else(Problem::misplaced)
        })
        .await
    }

    /// Takes calls again after a drain.
    pub(crate) async fn resume(&self, service: &Service) -> Result<()> {
        let _stewarding = self.stewarding.lock().await;
        if lock(&self.me).draining {
            self.give_all_away(service).await?;
            self.rejoin(service).await?;
        }
        self.sync().await
    }

    /// Drains the node and ends its term. The second result keeps it from joining again.
    pub(crate) async fn leave(&self, service: &Service) -> (Result<(), Error>, impl Send + '_) {
        let mut stewarding = None;
        let leave = async {
            stewarding = Some(self.stewarding.lock().await);
            self.sync().await?;
            self.give_all_away(service).await?;
            // So that the others hear this node's last events before they stop listening to it.
            tokio::time::sleep(RETRY).await;
            self.resign().await
        };
        let outcome = tokio::time::timeout(LEAVING, leave).await;
        let outcome = outcome.unwrap_or_else(|_| Err(Problem::stopping()));
        let lament = |problem: Problem| {
            let cause = problem.detail;
            Error::store("etcd", format!("calls will move as after a crash: {cause}"))
        };
        (outcome.map_err(lament), stewarding)
    }
}
