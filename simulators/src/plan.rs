//! A scenario, laid out: every group, client and bearer with its fixed traits.

use std::ops::Range;

use fastrand::Rng;
use fc_core::config::Limits;
use fc_core::protect::{Key, KeyId};
use fc_core::{CallType, FloorMode, Hears, Priority};

use crate::address::Endpoint;
use crate::ids::{BearerId, ClientId, GroupId, Id, SubchannelId};
use crate::scenario::{BearerSpec, GroupSet, Script};
use crate::terminal::{Form, Terminal};

#[derive(Debug)]
pub(crate) struct Plan {
    pub(crate) script: Script,
    pub(crate) limits: Limits,
    pub(crate) groups: Vec<Group>,
    pub(crate) members: Vec<Member>,
    pub(crate) bearers: Vec<Bearer>,
}

#[derive(Clone, Debug)]
pub(crate) struct Group {
    set: usize,
    clients: Range<u32>,
    pub(crate) bearer: Option<BearerId>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Member {
    pub(crate) group: GroupId,
    /// The client whose address and participant carry it: itself, or the first of those behind a
    /// non-controlling function.
    pub(crate) leg: ClientId,
    pub(crate) non_controlling: bool,
    /// May cancel queued requests and have a talker revoked.
    pub(crate) dispatcher: bool,
    pub(crate) queueing: bool,
    pub(crate) max_priority: Option<Priority>,
    pub(crate) receive_only: bool,
    pub(crate) hears: Hears,
    pub(crate) privacy: bool,
    pub(crate) legacy_fields: bool,
    pub(crate) pre_established: bool,
    pub(crate) protected: bool,
    pub(crate) terminal: Terminal,
    /// Within reach of the group's bearer.
    pub(crate) covered: bool,
    pub(crate) ignores_revoke: bool,
    pub(crate) talks_without_floor: bool,
    pub(crate) vanishes: bool,
    pub(crate) refuses_calls: bool,
    pub(crate) babbles: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Bearer {
    pub(crate) spec: BearerSpec,
    pub(crate) form: Form,
    /// The number that the server is told, if the set has SDP.
    pub(crate) named_type: Option<u8>,
    subchannels: Range<u32>,
}

impl Bearer {
    pub(crate) fn subchannels(&self) -> impl Iterator<Item = SubchannelId> + use<> {
        self.subchannels.clone().map(SubchannelId)
    }
}

/// The independent streams of random numbers that a seed gives.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Stream {
    Traits,
    Keys,
    Schedule,
    Behaviour,
    Radio,
    Terminals,
    Upkeep,
}

/// What a key protects.
#[derive(Clone, Copy, Debug)]
pub(crate) enum KeyUse {
    Leg(ClientId),
    BearerControl(BearerId),
    BearerFloor(BearerId),
}

/// A test key. It follows from the seed, so it is no secret.
#[derive(Clone, Copy, Debug)]
pub(crate) struct KeyMaterial {
    pub(crate) id: u32,
    pub(crate) master_key: [u8; 16],
    pub(crate) master_salt: [u8; 12],
}

impl From<KeyMaterial> for Key {
    fn from(material: KeyMaterial) -> Self {
        Self::new(
            KeyId(material.id),
            material.master_key,
            material.master_salt,
        )
    }
}

/// The service configuration can turn ad hoc calls into multi-talker calls.
fn as_configured(set: &GroupSet, limits: &Limits) -> GroupSet {
    let mut set = set.clone();
    if let Some(adhoc) = limits.adhoc.as_ref().filter(|adhoc| adhoc.multi_talker)
        && (set.call_type, set.mode) == (CallType::Adhoc, FloorMode::Single)
    {
        set.mode = FloorMode::MultiTalker;
        set.max_talkers.0 = set.max_talkers.0.min(adhoc.max_talkers).max(1);
    }
    set
}

impl Plan {
    pub(crate) fn new(script: &Script, limits: Limits) -> Self {
        let mut plan = Self {
            script: Script {
                groups: script
                    .groups
                    .iter()
                    .map(|set| as_configured(set, &limits))
                    .collect(),
                ..script.clone()
            },
            limits,
            groups: Vec::new(),
            members: Vec::new(),
            bearers: Vec::new(),
        };
        let (mut next_group, mut next_client, mut next_bearer, mut next_subchannel) = (0, 0, 0, 0);
        for (index, set) in script.groups.iter().enumerate() {
            let bearer = set.bearer.map(|spec| {
                let subchannels = next_subchannel..next_subchannel + spec.subchannels.0;
                next_subchannel = subchannels.end;
                let form = Form::of_bearer(set);
                let named_type = set.uses_sdp().then_some(form.payload_type);
                plan.bearers.push(Bearer {
                    spec,
                    form,
                    named_type,
                    subchannels,
                });
                next_bearer += 1;
                BearerId(next_bearer - 1)
            });
            for _ in 0..set.count.0 {
                let clients = next_client..next_client + set.members.0;
                next_client = clients.end;
                plan.add_members(GroupId(next_group), set, &clients);
                plan.groups.push(Group {
                    set: index,
                    clients,
                    bearer,
                });
                next_group += 1;
            }
        }
        plan
    }

    fn add_members(&mut self, group: GroupId, set: &GroupSet, clients: &Range<u32>) {
        let rng = &mut self.rng(Stream::Traits, group.0);
        let terminals = &mut self.rng(Stream::Terminals, group.0);
        let (shares, top) = (set.clients, self.top_priority());
        let first_behind = clients.end - set.non_controlling.0;
        for client in clients.clone() {
            let (first, direct) = (client == clients.start, client < first_behind);
            // The first member can always talk, and so can both sides of a private call.
            let may_be_passive = direct && !first && !set.is_private();
            let hears_one = set.mode == FloorMode::Dual && shares.hears_one.hits(rng);
            let mut member = Member {
                group,
                leg: ClientId(client.min(first_behind)),
                non_controlling: !direct,
                dispatcher: first,
                queueing: shares.queueing.hits(rng),
                max_priority: (shares.priority.hits(rng) || !direct).then_some(top),
                receive_only: shares.receive_only.hits(rng) && may_be_passive,
                hears: match (hears_one, rng.bool()) {
                    (false, _) => Hears::Both,
                    (true, false) => Hears::Overriding,
                    (true, true) => Hears::Overridden,
                },
                privacy: shares.privacy.hits(rng),
                legacy_fields: shares.legacy_fields.hits(rng) && direct,
                pre_established: shares.pre_established.hits(rng) && direct,
                protected: if direct {
                    shares.protected.hits(rng)
                } else {
                    client == first_behind && self.limits.floor_control_protection_between_servers
                },
                terminal: Terminal::without_sdp(set),
                covered: set.bearer.is_some_and(|bearer| bearer.coverage.hits(rng)) && direct,
                ignores_revoke: shares.ignores_revoke.hits(rng),
                talks_without_floor: shares.talks_without_floor.hits(rng),
                vanishes: shares.vanishes.hits(rng),
                refuses_calls: shares.refuses_calls.hits(rng) && !first,
                babbles: shares.babbles.hits(rng),
            };
            if direct {
                member.terminal = Terminal::draw(set, member.pre_established, terminals);
            }
            self.members.push(member);
        }
    }

    pub(crate) fn has_nat(&self) -> bool {
        self.members.iter().any(|member| member.terminal.behind_nat)
    }

    /// For a network on which the simulator has only one IP address.
    pub(crate) fn remove_nat(&mut self) {
        for member in &mut self.members {
            member.terminal.behind_nat = false;
        }
    }

    /// How an endpoint takes voice, if it takes any.
    #[inline]
    pub(crate) fn form(&self, endpoint: Endpoint) -> Option<Form> {
        match endpoint {
            Endpoint::Client(client) => Some(self.member(client).terminal.form),
            Endpoint::Subchannel(bearer, _) => Some(self.bearers[bearer.index()].form),
            _ => None,
        }
    }

    /// The number that the server is told for a member without SDP, if others may have SDP.
    pub(crate) fn named_type(&self, client: ClientId) -> Option<u8> {
        let member = self.member(client);
        let uses_sdp = self.set(member.group).uses_sdp();
        uses_sdp.then_some(member.terminal.form.payload_type)
    }

    pub(crate) fn rng(&self, stream: Stream, number: u32) -> Rng {
        // Neighbouring seeds of this generator are hashed apart by one draw.
        let base = Rng::with_seed(self.script.seed).u64(..);
        Rng::with_seed(base ^ ((stream as u64) << 32 | u64::from(number))).fork()
    }

    pub(crate) fn member(&self, client: ClientId) -> &Member {
        &self.members[client.index()]
    }

    pub(crate) fn set(&self, group: GroupId) -> &GroupSet {
        &self.script.groups[self.groups[group.index()].set]
    }

    pub(crate) fn group_ids(&self) -> impl Iterator<Item = GroupId> + use<> {
        GroupId::all(self.groups.len())
    }

    pub(crate) fn clients(&self, group: GroupId) -> impl Iterator<Item = ClientId> + use<> {
        self.groups[group.index()].clients.clone().map(ClientId)
    }

    pub(crate) fn first_client(&self, group: GroupId) -> ClientId {
        ClientId(self.groups[group.index()].clients.start)
    }

    /// The clients that a leg carries.
    pub(crate) fn behind(&self, leg: ClientId) -> impl Iterator<Item = ClientId> + use<> {
        let member = self.member(leg);
        let group_end = self.groups[member.group.index()].clients.end;
        (leg.0..if member.non_controlling {
            group_end
        } else {
            leg.0 + 1
        })
            .map(ClientId)
    }

    /// The only member who gets the floor in a broadcast or an ambient listening call.
    pub(crate) fn sole_talker(&self, group: GroupId) -> Option<ClientId> {
        let (set, first) = (self.set(group), self.first_client(group));
        match set.call_type {
            CallType::Ambient => Some(ClientId(first.0 + 1)),
            _ => set.is_broadcast().then_some(first),
        }
    }

    pub(crate) fn subchannel_count(&self) -> u32 {
        self.bearers
            .last()
            .map_or(0, |bearer| bearer.subchannels.end)
    }

    pub(crate) fn top_priority(&self) -> Priority {
        Priority(u8::try_from(self.limits.priority_levels).unwrap_or(u8::MAX))
    }

    /// The most that signalling allows. A client with SDP may negotiate less.
    pub(crate) fn priority_limit(&self, client: ClientId) -> Option<Priority> {
        let member = self.member(client);
        match member.terminal.uses_sdp() {
            true => Some(self.top_priority()),
            false => member.max_priority,
        }
    }

    pub(crate) fn preempt_priority(&self, group: GroupId) -> Priority {
        self.set(group)
            .preempt_priority
            .map_or(self.top_priority(), Priority)
    }

    /// The key for a use, if the scenario protects it.
    pub(crate) fn key(&self, key_use: KeyUse) -> Option<KeyMaterial> {
        let of_bearer = |bearer: BearerId| self.bearers[bearer.index()].spec.protected;
        // A key ID starts with its purpose tag (TS 33.180).
        let (protected, id) = match key_use {
            KeyUse::Leg(client) => (self.member(client).protected, 2 << 28 | client.0),
            KeyUse::BearerControl(bearer) => (of_bearer(bearer), 5 << 28 | bearer.0),
            KeyUse::BearerFloor(bearer) => (of_bearer(bearer), 6 << 28 | bearer.0),
        };
        protected.then(|| {
            let mut rng = self.rng(Stream::Keys, id);
            KeyMaterial {
                id,
                master_key: std::array::from_fn(|_| rng.u8(..)),
                master_salt: std::array::from_fn(|_| rng.u8(..)),
            }
        })
    }
}
