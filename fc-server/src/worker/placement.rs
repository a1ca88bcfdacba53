//! Which of a worker's ports a leg gets.
//!
//! The engine refuses ports on which it could not tell a leg from the others. The rules here keep
//! legs apart in what it cannot know: packets from clients that are no leg yet, or none any more.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, VecDeque};
use std::hash::BuildHasher;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use fc_core::{CallId, Error, Leg, LegStatus, ParticipantId, PortPair, Time};
use foldhash::quality::RandomState;

use super::Worker;
use crate::events::Subject;
use crate::net::Pair;
use crate::problem::Result;

/// A client may go on sending until its BYE has timed out (RFC 3261 17.1.2.2). For that long its
/// packets must not latch a new leg from the same IP address.
const REST: Duration = Duration::from_secs(32);
/// One user's calls on a worker are kept on this many different pairs at most.
const MAX_PAIRS_OF_USER: usize = 64;

/// Legs that take their ports from an IP address's first packets are kept from all others, whose
/// stray packets would latch them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum LegKind {
    Direct,
    BehindNat,
}

impl LegKind {
    pub(crate) fn of(status: &LegStatus) -> Self {
        match status.nat {
            true => Self::BehindNat,
            false => Self::Direct,
        }
    }
}

/// What decides a leg's ports.
pub(super) struct Needs<'a> {
    kind: LegKind,
    ip: Option<IpAddr>,
    /// Its call and user, if its addresses are not known yet. That user's other calls are the ones
    /// that are likely to turn out to have the same.
    user: Option<(CallId, &'a str)>,
}

impl<'a> Needs<'a> {
    pub(super) fn new(leg: &Leg, user: Option<(CallId, &'a str)>) -> Self {
        let address = leg.media.or(leg.floor);
        let is_behind_nat = (leg.nat || leg.source.is_some()) && !leg.uses_ice();
        Self {
            kind: if is_behind_nat {
                LegKind::BehindNat
            } else {
                LegKind::Direct
            },
            ip: leg.source.or(address.map(|address| address.ip())),
            user: user.filter(|_| !is_behind_nat && (address.is_none() || leg.uses_ice())),
        }
    }

    pub(super) fn like(status: &LegStatus) -> Self {
        Self {
            kind: LegKind::of(status),
            ip: status.source,
            user: None,
        }
    }
}

/// Who is on the worker's ports, and who has just left them.
#[derive(Default)]
pub(super) struct Occupants {
    hasher: RandomState,
    /// By a hash of ports and user. A collision only sends a leg to other ports.
    users: BTreeMap<u32, UserLegs>,
    /// How many legs have lately left from each IP address, and the times at which that is over.
    resting: BTreeMap<(PortPair, IpAddr), u32>,
    rest_ends: VecDeque<(Time, (PortPair, IpAddr))>,
    /// Invitees that turned out to be behind NAT and kept the ports of our offer, and since when.
    latecomers: BTreeMap<(PortPair, IpAddr), (Time, ParticipantId)>,
}

struct UserLegs {
    count: u16,
    /// A hash of the latest one's call.
    call: u16,
}

#[expect(clippy::cast_possible_truncation, reason = "they are hashes")]
impl Occupants {
    fn user_key(&self, ports: PortPair, user_id: &str) -> u32 {
        self.hasher.hash_one((ports, user_id)) as u32
    }

    fn call_key(&self, call: CallId) -> u16 {
        self.hasher.hash_one(call) as u16
    }

    pub(super) fn add_user(&mut self, ports: PortPair, call: CallId, user_id: &str) {
        let (key, call) = (self.user_key(ports, user_id), self.call_key(call));
        let legs = self.users.entry(key).or_insert(UserLegs { count: 0, call });
        (legs.count, legs.call) = (legs.count.saturating_add(1), call);
    }

    pub(super) fn remove_user(&mut self, ports: PortPair, user_id: &str) {
        if let Entry::Occupied(mut legs) = self.users.entry(self.user_key(ports, user_id)) {
            legs.get_mut().count -= 1;
            if legs.get().count == 0 {
                legs.remove();
            }
        }
    }

    fn is_in_another_call(&self, ports: PortPair, (call, user_id): (CallId, &str)) -> bool {
        let legs = self.users.get(&self.user_key(ports, user_id));
        legs.is_some_and(|legs| legs.call != self.call_key(call))
    }

    /// Notes that a leg has left its ports.
    pub(super) fn rest(&mut self, leg: &LegStatus, now: Time) {
        self.end_rests(now);
        let latched = leg.floor.map(|address| address.ip());
        let ips = leg
            .source
            .into_iter()
            .chain(latched.filter(|&ip| Some(ip) != leg.source));
        for place in ips.filter(|_| leg.nat).map(|ip| (leg.ports, ip)) {
            self.latecomers.remove(&place);
            self.rest_at(place, now);
        }
    }

    fn rest_at(&mut self, place: (PortPair, IpAddr), now: Time) {
        *self.resting.entry(place).or_default() += 1;
        self.rest_ends.push_back((now + REST, place));
    }

    fn is_resting(&self, ports: PortPair, needs: &Needs<'_>) -> bool {
        (needs.ip).is_some_and(|ip| self.resting.contains_key(&(ports, ip)))
    }

    pub(super) fn add_latecomer(&mut self, id: ParticipantId, leg: &LegStatus, now: Time) {
        if let Some(ip) = leg.source {
            self.latecomers.insert((leg.ports, ip), (now, id));
        }
    }

    fn end_rests(&mut self, now: Time) {
        while let Some((_, place)) = self.rest_ends.pop_front_if(|(end, _)| *end <= now) {
            if let Entry::Occupied(mut count) = self.resting.entry(place) {
                *count.get_mut() -= 1;
                if *count.get() == 0 {
                    count.remove();
                }
            }
        }
    }
}

/// Where to try a leg.
pub(crate) enum Placement {
    /// On the ports that it has, and then on the worker's others.
    Stay,
    /// The same, but it leaves its ports if it has become another kind of leg.
    StayIfAlike,
    /// Only on the worker's others.
    Move,
    /// On this pair, which the worker may not have yet.
    At(Arc<Pair>),
}

impl Worker {
    /// Has `put` try ports until the engine takes the leg. `None` if it needs a new pair: binding
    /// can take long, so the control plane does that. The caller lets go of the `present` ports.
    pub(super) fn place<T>(
        &mut self,
        needs: &Needs<'_>,
        present: Option<&LegStatus>,
        placement: Placement,
        mut put: impl FnMut(&mut Self, PortPair) -> Result<T, Error>,
    ) -> Result<Option<T>> {
        self.occupants.end_rests(self.now());
        let is_newly_behind_nat = |leg: &&LegStatus| needs.kind == LegKind::BehindNat && !leg.nat;
        let first = match placement {
            Placement::At(pair) => return self.on_pair(&pair, needs.kind, put).map(Some),
            Placement::Stay => present.filter(|leg| {
                !(is_newly_behind_nat(leg) && self.occupants.is_resting(leg.ports, needs))
            }),
            Placement::StayIfAlike => present.filter(|leg| !is_newly_behind_nat(leg)),
            Placement::Move => None,
        };
        let others = self.suitable_pairs(needs, present.map(|leg| leg.ports));
        for ports in first.map(|leg| leg.ports).into_iter().chain(others) {
            match put(self, ports) {
                Err(Error::AddressInUse(_) | Error::PortsInUse) => {}
                outcome => {
                    let placed = outcome?;
                    self.sockets.retain(ports);
                    return Ok(Some(placed));
                }
            }
        }
        Ok(None)
    }

    /// A client at `ip` has been moved off `ports`, and sends there until it is told. Names the
    /// participant that those packets may latch, or have latched, which has to move too.
    pub(crate) fn neighbour_at_risk(&mut self, ports: PortPair, ip: IpAddr) -> Option<Subject> {
        let now = self.now();
        self.occupants.rest_at((ports, ip), now);
        let (since, id) = self.occupants.latecomers.remove(&(ports, ip))?;
        let reception = self.engine.reception(now, id).ok()?;
        let is_settled = reception.floor.latched && reception.media.latched && now >= since + REST;
        (!is_settled).then(|| self.names.of_participant(id))
    }

    /// The oldest first, so that the legs of a call end up side by side.
    fn suitable_pairs(&self, needs: &Needs<'_>, besides: Option<PortPair>) -> Vec<PortPair> {
        let occupants = &self.occupants;
        let open = self.sockets.open_to(needs.kind).iter().copied();
        let open =
            open.filter(|&ports| Some(ports) != besides && !occupants.is_resting(ports, needs));
        let (taken, mut free): (Vec<_>, Vec<_>) = open.partition(|&ports| {
            needs
                .user
                .is_some_and(|it| occupants.is_in_another_call(ports, it))
        });
        if taken.len() >= MAX_PAIRS_OF_USER {
            free.extend(taken);
        }
        free
    }

    /// Runs `put` with one more user on the pair, and takes that back if it fails.
    pub(super) fn on_pair<T>(
        &mut self,
        pair: &Arc<Pair>,
        kind: LegKind,
        put: impl FnOnce(&mut Self, PortPair) -> Result<T, Error>,
    ) -> Result<T> {
        self.hold(pair, kind)?;
        Ok(put(self, pair.ports).inspect_err(|_| self.sockets.release(pair.ports))?)
    }
}
