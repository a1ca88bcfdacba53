//! What each call sent after a point in time, to compare two runs.

use std::hash::{DefaultHasher, Hash, Hasher};

use fc_core::Transmit;

use crate::address::{AddressBook, Endpoint};
use crate::check::Rule;
use crate::codec::{Codec, tunnel, voice};
use crate::drive::virtual_clock::Witness;
use crate::ids::{GroupId, Id};
use crate::message::Down;
use crate::plan::Plan;
use crate::report::Violation;
use crate::signal::Command;
use crate::time::Micros;

#[derive(Clone, Copy, Debug)]
struct Sent {
    at: Micros,
    to: Endpoint,
    digest: u64,
    /// Absent: voice.
    message: Option<Down>,
}

fn describe(sent: Option<&Sent>) -> String {
    sent.map_or(
        "nothing".to_owned(),
        |Sent {
             at, to, message, ..
         }| {
            let what = message.map_or("voice".to_owned(), |message| message.to_string());
            format!("\"{what}\" to {to} at {at}")
        },
    )
}

pub(super) struct Transcript<'a> {
    plan: &'a Plan,
    addresses: &'a AddressBook,
    codec: Codec<'a>,
    from: Micros,
    /// The datagrams of each group.
    sent: Vec<Vec<Sent>>,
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

    /// The rule `restore`: a run with an exact restore sends what this one did.
    pub(super) fn check_restore(&self, restored: &Self) -> Option<Violation> {
        let (group, at, difference) = self.first_difference(restored)?;
        Some(Violation {
            rule: Rule::Restore,
            at_ms: at.as_millis(),
            group: Some(group.to_string()),
            detail: format!("restored at {}, the call sent {difference}", self.from),
            ladder: Vec::new(),
        })
    }

    /// The group and the time of the first datagram that differs, and what each run sent.
    fn first_difference(&self, other: &Self) -> Option<(GroupId, Micros, String)> {
        let differences = self.plan.group_ids().filter_map(|group| {
            let runs = [&self.sent[group.index()], &other.sent[group.index()]];
            let key = |sent: Option<&Sent>| sent.map(|sent| (sent.at, sent.to, sent.digest));
            let pairs =
                (0..runs[0].len().max(runs[1].len())).map(|index| runs.map(|run| run.get(index)));
            let [ours, theirs] = pairs
                .into_iter()
                .find(|pair| key(pair[0]) != key(pair[1]))?;
            let at = ours.into_iter().chain(theirs).map(|sent| sent.at).min()?;
            Some((
                group,
                at,
                format!("{} in place of {}", describe(theirs), describe(ours)),
            ))
        });
        // The timers of different sessions have no order within an instant. Clients then draw their
        // random numbers in another order, so nothing later can be compared.
        let first = differences.min_by_key(|difference| difference.1);
        first.filter(|&(group, at, _)| !self.is_reordered(other, group, at))
    }

    fn is_reordered(&self, other: &Self, group: GroupId, at: Micros) -> bool {
        let [ours, theirs] = [self, other].map(|run| {
            run.sent[group.index()]
                .iter()
                .filter(move |sent| sent.at == at)
        });
        let has_sessions = ours
            .clone()
            .any(|sent| matches!(sent.message, Some(Down::Connect | Down::Disconnect)));
        let [ours, theirs] = [ours, theirs].map(|sent| {
            let mut digests: Vec<_> = sent
                .map(|sent| (sent.to.to_string(), sent.digest))
                .collect();
            digests.sort_unstable();
            digests
        });
        has_sessions && ours == theirs
    }

    fn note(&mut self, now: Micros, to: Endpoint, payload: &[u8]) -> Option<()> {
        let mut digest = DefaultHasher::new();
        let (group, message) = if voice::is_voice(payload) {
            let frame = voice::read(self.plan, payload, self.plan.form(to)?).ok()?;
            (frame.talker, frame.number).hash(&mut digest);
            (self.plan.member(frame.talker).group, None)
        } else {
            let downlink = self.codec.read(to, payload).ok()?;
            let group = downlink.to.group(self.plan);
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
            (group, Some(downlink.message))
        };
        if now >= self.from {
            self.sent[group.index()].push(Sent {
                at: now,
                to,
                digest: digest.finish(),
                message,
            });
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
