//! What each call sent after a point in time, to compare two runs.

use std::hash::{DefaultHasher, Hash, Hasher};

use fc_core::Transmit;

use crate::address::{AddressBook, Endpoint};
use crate::codec::{Codec, tunnel, voice};
use crate::drive::virtual_clock::Witness;
use crate::ids::{GroupId, Id};
use crate::message::{Down, Recipient};
use crate::plan::Plan;
use crate::signal::Command;
use crate::time::Micros;

pub(super) struct Transcript<'a> {
    plan: &'a Plan,
    addresses: &'a AddressBook,
    codec: Codec<'a>,
    from: Micros,
    /// For each group: the time and a digest of each datagram.
    sent: Vec<Vec<(Micros, u64)>>,
    /// A call that a fresh engine creates draws other SSRCs, so only its messages' kinds count.
    is_later_call: Vec<bool>,
}

impl<'a> Transcript<'a> {
    pub(super) fn new(plan: &'a Plan, addresses: &'a AddressBook, from: Micros) -> Self {
        let (sent, is_later_call) = (
            vec![Vec::new(); plan.groups.len()],
            vec![false; plan.groups.len()],
        );
        Self {
            plan,
            addresses,
            codec: Codec::new(plan, addresses),
            from,
            sent,
            is_later_call,
        }
    }

    /// The group and the time of the first datagram that differs.
    pub(super) fn first_difference(&self, other: &Self) -> Option<(GroupId, Micros)> {
        let differences = self.plan.group_ids().filter_map(|group| {
            let (ours, theirs) = (&self.sent[group.index()], &other.sent[group.index()]);
            let index = (0..ours.len().max(theirs.len()))
                .find(|&index| ours.get(index) != theirs.get(index))?;
            Some((
                group,
                [ours, theirs]
                    .iter()
                    .filter_map(|sent| Some(sent.get(index)?.0))
                    .min()?,
            ))
        });
        differences.min_by_key(|difference| difference.1)
    }

    fn note(&mut self, now: Micros, to: Endpoint, payload: &[u8]) -> Option<()> {
        let mut digest = DefaultHasher::new();
        let group = if voice::is_voice(payload) {
            let frame = voice::read(payload)?;
            (frame.talker, frame.number).hash(&mut digest);
            self.plan.member(frame.talker).group
        } else {
            let downlink = self.codec.read(to, payload).ok()?;
            let group = match downlink.to {
                Recipient::Leg(client) | Recipient::Tracked(client) => {
                    self.plan.member(client).group
                }
                Recipient::General(group) | Recipient::Subchannel(group, _) => group,
            };
            let is_sealed = match to {
                Endpoint::Client(client) => self.plan.member(client).protected,
                _ => self.plan.set(group).bearer?.protected,
            };
            // Keys share SRTCP indexes, which calls that are due together take in any order.
            match (self.is_later_call[group.index()], is_sealed) {
                (true, _) => std::mem::discriminant::<Down>(&downlink.message).hash(&mut digest),
                (false, true) => format!("{downlink:?}").hash(&mut digest),
                (false, false) => payload.hash(&mut digest),
            }
            group
        };
        to.hash(&mut digest);
        if now >= self.from {
            self.sent[group.index()].push((now, digest.finish()));
        }
        Some(())
    }
}

impl Witness for Transcript<'_> {
    fn command(&mut self, now: Micros, command: Command) {
        match command {
            Command::PutCall { group, .. } if now > self.from => {
                self.is_later_call[group.index()] = true
            }
            Command::PutMember(client, _) => self.codec.open_leg(client),
            _ => {}
        }
    }

    fn sent(&mut self, now: Micros, transmit: Transmit<'_>) {
        for &address in transmit.recipients {
            let (address, payload) = match self.addresses.endpoint(address) {
                Some(Endpoint::Bmsc) => tunnel::unwrap(transmit.payload).unwrap_or((address, &[])),
                _ => (address, transmit.payload),
            };
            // The checker reports what cannot be read.
            let _ = self
                .addresses
                .endpoint(address)
                .and_then(|to| self.note(now, to, payload));
        }
    }
}
