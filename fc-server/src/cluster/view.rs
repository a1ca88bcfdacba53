//! What etcd says of the nodes, and of who owns what.
//!
//! A node's units fall into shares. A share passes to another node as a whole, by one key that names
//! its heir, however many units it has. The heir then writes its own name on each.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use crate::store::Unit;

pub(super) const SHARED: &str = "shared/";
pub(super) const CLOCK: &str = "shared/clock";
/// Followed by a term. Removing it, with the term's guard, fences the node.
pub(super) const NODES: &str = "shared/node/";
/// Followed by a term. It ends with the node's lease.
pub(super) const ALIVE: &str = "shared/alive/";
const HEIRS: &str = "shared/heir/";
const OWNERS: &str = "shared/owner/";

/// One unbroken membership of a node. A node that was fenced comes back with another.
pub(super) type Term = u64;
pub(super) type Share = u8;
/// The share of bearers, sessions, and the calls that use any.
pub(super) const LINKED: Share = 0;
pub(super) const SHARES: Share = 9;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Node {
    /// The same for the life of the process.
    pub(super) name: String,
    pub(super) url: String,
    /// The addresses that it has in common with its standbys.
    pub(super) floating: Option<Vec<IpAddr>>,
    pub(super) draining: bool,
    /// It knows of all nodes that joined up to this revision.
    pub(super) knows: i64,
    /// Its own events up to this number are about calls that it no longer has.
    pub(super) events_before: u64,
    /// The revision at which it joined.
    #[serde(skip)]
    pub(super) joined: i64,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Owner {
    pub(super) term: Term,
    pub(super) share: Share,
    /// Another node wrote this, and the owner has yet to restore the unit.
    pub(super) handed: bool,
    pub(super) weight: usize,
}

#[derive(Default)]
pub(super) struct View {
    pub(super) nodes: BTreeMap<Term, Node>,
    pub(super) alive: BTreeSet<Term>,
    pub(super) heirs: BTreeMap<(Term, Share), Term>,
    pub(super) owners: BTreeMap<Unit, Owner>,
    /// The weight of all `owners` with one term, share and `handed`.
    pub(super) weights: BTreeMap<(Term, Share, bool), usize>,
}

pub(super) fn heir_key(term: Term, share: Share) -> String {
    format!("{HEIRS}{term}/{share}")
}

pub(super) fn owner_key(unit: &Unit) -> String {
    format!("{OWNERS}{}", unit.key())
}

fn set<K: Ord, V>(map: &mut BTreeMap<K, V>, key: K, value: Option<V>) -> Option<V> {
    match value {
        Some(value) => map.insert(key, value),
        None => map.remove(&key),
    }
}

impl View {
    /// Takes note of a key's new value or its removal. `None` if the key is none of the view's.
    pub(super) fn apply(&mut self, key: &str, value: Option<&[u8]>, created: i64) -> Option<()> {
        fn read<T: serde::de::DeserializeOwned>(value: Option<&[u8]>) -> Option<T> {
            serde_json::from_slice(value?).ok()
        }
        if let Some(unit) = key.strip_prefix(OWNERS) {
            self.set_owner(Unit::parse(unit)?.0, read(value));
        } else if let Some(term) = key.strip_prefix(NODES) {
            let joined = created;
            let node = read(value).map(|node| Node { joined, ..node });
            set(&mut self.nodes, term.parse().ok()?, node);
        } else if let Some(term) = key.strip_prefix(ALIVE) {
            let term = term.parse().ok()?;
            self.alive.remove(&term);
            self.alive.extend(value.map(|_| term));
        } else {
            let (term, share) = key.strip_prefix(HEIRS)?.split_once('/')?;
            let share = (term.parse().ok()?, share.parse().ok()?);
            set(&mut self.heirs, share, read(value));
        }
        Some(())
    }

    fn set_owner(&mut self, unit: Unit, new: Option<Owner>) {
        if let Some(old) = set(&mut self.owners, unit, new) {
            let group = (old.term, old.share, old.handed);
            let rest = self.weights.get(&group).map(|sum| sum - old.weight);
            set(&mut self.weights, group, rest.filter(|&rest| rest > 0));
        }
        if let Some(new) = new {
            let group = (new.term, new.share, new.handed);
            *self.weights.entry(group).or_default() += new.weight;
        }
    }

    /// The last heir of a share, who may have died too.
    pub(super) fn holder(&self, term: Term, share: Share) -> Term {
        let line =
            std::iter::successors(Some(term), |&term| self.heirs.get(&(term, share)).copied());
        line.take(self.heirs.len() + 1).last().unwrap_or(term)
    }

    pub(super) fn holder_of(&self, unit: &Unit) -> Option<Term> {
        let owner = self.owners.get(unit)?;
        Some(self.holder(owner.term, owner.share))
    }

    /// The weight of each share that has any, by its holder.
    pub(super) fn shares(&self) -> BTreeMap<(Term, Share), usize> {
        let mut shares = BTreeMap::new();
        for (&(term, share, _), weight) in &self.weights {
            *shares.entry((self.holder(term, share), share)).or_default() += weight;
        }
        shares
    }

    pub(super) fn loads(&self) -> BTreeMap<Term, usize> {
        let mut loads = BTreeMap::new();
        for ((term, _), weight) in self.shares() {
            *loads.entry(term).or_default() += weight;
        }
        loads
    }

    pub(super) fn living(&self) -> impl Iterator<Item = (Term, &Node)> {
        let nodes = self.nodes.iter().map(|(term, node)| (*term, node));
        nodes.filter(|(term, _)| self.alive.contains(term))
    }

    /// The nodes that take calls. Of those with one floating address, that is the oldest.
    pub(super) fn takers(&self) -> Vec<(Term, &Node)> {
        let willing = || self.living().filter(|(_, node)| !node.draining);
        let is_standby = |node: &Node| {
            let serves_first =
                |other: &Node| other.floating == node.floating && other.joined < node.joined;
            node.floating.is_some() && willing().any(|(_, other)| serves_first(other))
        };
        willing().filter(|(_, node)| !is_standby(node)).collect()
    }

    /// Heirs for the shares of `term`: the node with its floating address, or else the least loaded.
    pub(super) fn choose_heirs(&self, term: Term, shares: &[Share]) -> Option<Vec<(Share, Term)>> {
        let floating = self
            .nodes
            .get(&term)
            .and_then(|node| node.floating.as_ref());
        let is_standby = |node: &Node| floating.is_some() && node.floating.as_ref() == floating;
        let (takers, weights, mut loads) = (self.takers(), self.shares(), self.loads());
        let choose = |&share: &Share| {
            let rank = |(heir, node): &&(Term, &Node)| {
                (!is_standby(node), loads.get(heir).copied(), node.joined)
            };
            let others = takers.iter().filter(|(heir, _)| *heir != term);
            let heir = others.min_by_key(rank)?.0;
            *loads.entry(heir).or_default() += weights.get(&(term, share)).unwrap_or(&0);
            Some((share, heir))
        };
        shares.iter().map(choose).collect()
    }
}
