//! Leg look-up: from a datagram's ports and source to the legs that it may belong to.

use std::collections::HashMap;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;

use super::shards::Shards;
use super::store::{Owner, Store};
use crate::api::{Channel, Error, PortPair};
use crate::io::{Address, CHANNELS, Claim, Link};

/// How many multiplexed legs may share an address on one port pair. They are searched in turn.
pub(super) const MAX_SHARERS: usize = 64;

/// The legs behind NAT on one port pair.
#[derive(Clone, Copy, Debug, Default)]
struct NatLegs {
    count: usize,
    /// One of them may come from any IP address.
    is_anywhere: bool,
}

/// The tables hold only owners, and the addresses stay in the legs, to keep a participant small.
/// So a leg has to be taken out before its addresses change, and before a change is checked.
#[derive(Debug, Default)]
pub(super) struct Routes {
    hasher: RandomState,
    /// Fixed addresses, by channel.
    by_address: [Shards<Owner>; 2],
    /// Each owner beside the hash of its ports and its claim.
    by_claim: Shards<(u64, Owner)>,
    behind_nat: HashMap<PortPair, NatLegs, RandomState>,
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
        self.by_address.iter().map(Shards::len).sum::<usize>() + self.by_claim.len()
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
            .entries(hash)
            .filter_map(|&owner| Some((owner, store.link(owner)?)))
            .filter(move |(_, link)| {
                link.ports == ports && link.fixed_address(channel) == Some(address)
            })
    }

    /// The legs that make this claim.
    pub(super) fn claiming<'a>(
        &'a self,
        store: &'a Store,
        ports: PortPair,
        claim: Claim<'a>,
    ) -> impl Iterator<Item = (Owner, &'a Link)> {
        let hash = self.hasher.hash_one((ports, claim));
        (self.by_claim.entries(hash))
            .filter(move |entry| entry.0 == hash)
            .filter_map(|&(_, owner)| Some((owner, store.link(owner)?)))
            .filter(move |(_, link)| link.ports == ports && link.claims().any(|it| it == claim))
    }

    /// Checks that a leg, which is not in the tables, could be told apart from all that are. `owner`
    /// is the one that has been on these ports with it, unless it is new to them.
    pub(super) fn check(
        &self,
        store: &Store,
        link: &Link,
        owner: Option<Owner>,
    ) -> Result<(), Error> {
        let may_share = owner.is_none_or(|owner| has_grants(store, owner));
        self.check_sharers(store, link, owner, may_share)?;
        let others = self
            .behind_nat
            .get(&link.ports)
            .filter(|_| link.is_behind_nat());
        let is_contested = |claim| {
            let mut others = self.claiming(store, link.ports, claim);
            match claim {
                Claim::Key(_) | Claim::IceName(_) => others.next().is_some(),
                // A leg that has followed its key to this address does not drive out the one there.
                Claim::Ip(ip) if link.needed_ips().any(|it| it == ip) => others
                    .any(|(_, other)| owner.is_none() || other.needed_ips().any(|it| it == ip)),
                Claim::Ip(_) | Claim::Address(..) => false,
            }
        };
        let is_open_to_all = others.is_some_and(|it| it.is_anywhere || link.is_anywhere());
        match is_open_to_all || link.claims().any(is_contested) {
            true => Err(Error::PortsInUse),
            false => Ok(()),
        }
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
        itself: Option<Owner>,
        may_share: bool,
    ) -> Result<(), Error> {
        for channel in CHANNELS {
            let Some(address) = link.fixed_address(channel) else {
                continue;
            };
            let others = self
                .at(store, link.ports, channel, address)
                .filter(|&(owner, _)| Some(owner) != itself);
            for (count, (owner, other)) in (1..).zip(others) {
                let are_multiplexed = may_share
                    && link.may_share_addresses()
                    && other.may_share_addresses()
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
        for channel in CHANNELS {
            let hash_of = |&owner: &Owner| {
                store.link(owner).map_or(0, |link| {
                    hash(&self.hasher, link.ports, link.fixed_address(channel))
                })
            };
            if link.fixed_address(channel).is_some() {
                self.by_address[channel as usize].insert(owner, &hash_of);
            }
        }
        for claim in link.claims() {
            let entry = (self.hasher.hash_one((link.ports, claim)), owner);
            if !self.by_claim.entries(entry.0).any(|&it| it == entry) {
                self.by_claim.insert(entry, &|entry| entry.0);
            }
        }
        if link.is_behind_nat() {
            let legs = self.behind_nat.entry(link.ports).or_default();
            legs.count += 1;
            legs.is_anywhere |= link.is_anywhere();
        }
    }

    pub(super) fn remove(&mut self, store: &Store, owner: Owner) {
        let Some(link) = store.link(owner) else {
            return;
        };
        for channel in CHANNELS {
            let hash = hash(&self.hasher, link.ports, link.fixed_address(channel));
            self.by_address[channel as usize].remove(hash, owner);
        }
        for claim in link.claims() {
            let hash = self.hasher.hash_one((link.ports, claim));
            self.by_claim.remove(hash, (hash, owner));
        }
        if link.is_behind_nat()
            && let Some(legs) = self.behind_nat.get_mut(&link.ports)
        {
            legs.count -= 1;
            legs.is_anywhere &= !link.is_anywhere();
            if legs.count == 0 {
                self.behind_nat.remove(&link.ports);
            }
        }
    }
}
