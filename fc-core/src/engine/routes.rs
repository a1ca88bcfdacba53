//! Leg look-up: from a datagram's ports and source address to the legs that it may belong to.

use std::collections::HashMap;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::store::{Owner, Store};
use crate::api::{Channel, Error, PortPair};
use crate::io::{Address, Link};

/// How many multiplexed legs may share an address on one port pair. They are searched in turn.
const MAX_SHARERS: usize = 64;
const CHANNELS: [Channel; 2] = [Channel::Floor, Channel::Media];
/// A hash table stops the engine while it grows, for over 100 ms with a million legs. So one that
/// holds this many is split into [`SHARDS`], which grow one at a time.
const SPLIT_AT: usize = 3000;
const SHARDS: usize = 256;

/// One channel's owners, in one table or in [`SHARDS`].
#[derive(Debug)]
struct Shards(Vec<HashTable<Owner>>);

impl Default for Shards {
    fn default() -> Self {
        Self(vec![HashTable::new()])
    }
}

impl Shards {
    /// A table itself goes by the lowest and the highest bits.
    #[inline]
    fn index(&self, hash: u64) -> usize {
        usize::from(hash.to_le_bytes()[4]) & (self.0.len() - 1)
    }

    #[inline]
    fn owners(&self, hash: u64) -> impl Iterator<Item = &Owner> {
        self.0[self.index(hash)].iter_hash(hash)
    }

    fn table_mut(&mut self, hash: u64) -> &mut HashTable<Owner> {
        let index = self.index(hash);
        &mut self.0[index]
    }

    fn insert(&mut self, owner: Owner, hash_of: &impl Fn(&Owner) -> u64) {
        if self.0.len() == 1 && self.0[0].len() >= SPLIT_AT {
            let whole = std::mem::replace(&mut self.0, vec![HashTable::new(); SHARDS]);
            for owner in whole.into_iter().flatten() {
                self.insert(owner, hash_of);
            }
        }
        let hash = hash_of(&owner);
        self.table_mut(hash).insert_unique(hash, owner, hash_of);
    }
}

/// The tables hold only owners, and the addresses stay in the legs, to keep a participant small.
/// So a leg has to be taken out before its signalled addresses change.
#[derive(Debug, Default)]
pub(super) struct Routes {
    hasher: RandomState,
    /// By channel.
    by_address: [Shards; 2],
    behind_nat: HashMap<PortPair, Owner, RandomState>,
}

fn hash(hasher: &RandomState, ports: PortPair, address: Option<Address>) -> u64 {
    hasher.hash_one((ports, address.map(Address::bits)))
}

/// Only a granted SSRC says whose voice it is on a shared address.
fn has_grants(store: &Store, owner: Owner) -> bool {
    let member = store.member_at(owner);
    member.is_none_or(|(call, ..)| call.has_floor_control())
}

impl Routes {
    pub(super) fn len(&self) -> usize {
        let tables = self.by_address.iter().flat_map(|shards| shards.0.iter());
        tables.map(HashTable::len).sum::<usize>() + self.behind_nat.len()
    }

    /// The legs that signalling gave this address.
    #[inline]
    pub(super) fn at<'a>(
        &'a self,
        store: &'a Store,
        ports: PortPair,
        channel: Channel,
        address: Address,
    ) -> impl Iterator<Item = (Owner, &'a Link)> {
        let hash = hash(&self.hasher, ports, Some(address));
        self.by_address[channel as usize]
            .owners(hash)
            .filter_map(|&owner| Some((owner, store.link(owner)?)))
            .filter(move |(_, link)| link.ports == ports && link.address(channel) == Some(address))
    }

    pub(super) fn behind_nat(&self, ports: PortPair) -> Option<Owner> {
        self.behind_nat.get(&ports).copied()
    }

    /// Checks that a leg could be told apart from all others but the one that it `replaces`.
    pub(super) fn check(
        &self,
        store: &Store,
        link: &Link,
        replaces: Option<Owner>,
    ) -> Result<(), Error> {
        let may_share = replaces.is_none_or(|owner| has_grants(store, owner));
        self.check_sharers(store, link, replaces, may_share)
    }

    /// Checks that a leg has its addresses to itself.
    pub(super) fn check_alone(&self, store: &Store, owner: Owner) -> Result<(), Error> {
        let check = |link| self.check_sharers(store, link, Some(owner), false);
        store.link(owner).map_or(Ok(()), check)
    }

    fn check_sharers(
        &self,
        store: &Store,
        link: &Link,
        replaces: Option<Owner>,
        may_share: bool,
    ) -> Result<(), Error> {
        if link.is_behind_nat() {
            let is_taken = self
                .behind_nat(link.ports)
                .is_some_and(|owner| Some(owner) != replaces);
            return if is_taken {
                Err(Error::PortsInUse)
            } else {
                Ok(())
            };
        }
        for channel in CHANNELS {
            let Some(address) = link.address(channel) else {
                continue;
            };
            let others = self
                .at(store, link.ports, channel, address)
                .filter(|&(owner, _)| Some(owner) != replaces);
            for (count, (owner, other)) in (1..).zip(others) {
                let are_multiplexed = may_share
                    && link.floor_ssrc().is_some()
                    && other.floor_ssrc().is_some()
                    && has_grants(store, owner);
                if !are_multiplexed || other.local_ssrc == link.local_ssrc || count >= MAX_SHARERS {
                    return Err(Error::AddressInUse(address.into()));
                }
            }
        }
        Ok(())
    }

    pub(super) fn insert(&mut self, store: &Store, owner: Owner) {
        let Some(link) = store.link(owner) else {
            return;
        };
        if link.is_behind_nat() {
            self.behind_nat.insert(link.ports, owner);
            return;
        }
        for channel in CHANNELS
            .into_iter()
            .filter(|&channel| link.address(channel).is_some())
        {
            let hash_of = |&owner: &Owner| {
                store.link(owner).map_or(0, |link| {
                    hash(&self.hasher, link.ports, link.address(channel))
                })
            };
            self.by_address[channel as usize].insert(owner, &hash_of);
        }
    }

    pub(super) fn remove(&mut self, store: &Store, owner: Owner) {
        let Some(link) = store.link(owner) else {
            return;
        };
        if link.is_behind_nat() {
            if self.behind_nat(link.ports) == Some(owner) {
                self.behind_nat.remove(&link.ports);
            }
            return;
        }
        for channel in CHANNELS {
            let hash = hash(&self.hasher, link.ports, link.address(channel));
            let table = self.by_address[channel as usize].table_mut(hash);
            if let Ok(entry) = table.find_entry(hash, |&other| other == owner) {
                entry.remove();
            }
        }
    }
}
