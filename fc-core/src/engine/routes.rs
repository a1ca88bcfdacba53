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
/// A hash table stops the engine while it grows, so each is kept small: a million legs in one
/// would take over 100 ms to move.
const SHARDS: usize = 256;

/// One channel's owners, in tables that grow one at a time.
#[derive(Debug)]
struct Shards(Box<[HashTable<Owner>; SHARDS]>);

impl Default for Shards {
    fn default() -> Self {
        Self(Box::new([const { HashTable::new() }; SHARDS]))
    }
}

/// A table itself goes by the lowest and the highest bits.
#[inline]
fn shard(hash: u64) -> usize {
    usize::from(hash.to_le_bytes()[4]) % SHARDS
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
        self.by_address[channel as usize].0[shard(hash)]
            .iter_hash(hash)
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
            for (count, (_, other)) in (1..).zip(others) {
                let are_multiplexed = link.floor_ssrc().is_some() && other.floor_ssrc().is_some();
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
            let hash = hash_of(&owner);
            self.by_address[channel as usize].0[shard(hash)].insert_unique(hash, owner, hash_of);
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
            let table = &mut self.by_address[channel as usize].0[shard(hash)];
            if let Ok(entry) = table.find_entry(hash, |&other| other == owner) {
                entry.remove();
            }
        }
    }
}
