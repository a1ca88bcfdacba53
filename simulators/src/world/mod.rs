//! Clients, their traffic, their radio links and the signalling server, without any I/O.
//!
//! A driver hands in the time, the server's datagrams, answers and events, and takes out datagrams
//! and commands. The checker's tap lies on that boundary, so injected faults never hide anything
//! from it.

mod agenda;
mod controls;
mod downlink;
mod phases;
mod presence;
mod press;
mod radio;
mod signalling;
#[cfg(test)]
mod tests;
mod traffic;
mod upkeep;
mod uplink;
mod user;

use std::collections::VecDeque;

use bytes::BytesMut;
use fastrand::Rng;
use fc_core::{Ssrc, Urgency};

pub(crate) use uplink::Sending;

use crate::address::{AddressBook, Endpoint, ServerLeg};
use crate::check::{Checker, Finding, Rung, Tap};
use crate::codec::Codec;
use crate::error::Error;
use crate::ids::{ClientId, GroupId, Id, SubchannelId};
use crate::message::Down;
use crate::participant::{Input, Participant};
use crate::plan::{Member, Plan, Stream};
use crate::signal::Command;
use crate::stats::{Progress, Stats};
use crate::time::Micros;
use agenda::{Action, Agenda, Outgoing};
use downlink::Ear;
use phases::Phase;
use presence::{CallState, Presence};
use press::{Press, PressNumber};
use radio::{Link, Radio};
use traffic::Schedule;

const SWEEP: Micros = Micros::millis(250);

#[derive(Debug, Default)]
struct Client {
    presence: Presence,
    /// The server's side of its leg.
    server: Option<ServerLeg>,
    machine: Participant,
    /// Floor messages that came before signalling answered, and whether they ask for an Ack.
    early: Vec<(Down, bool)>,
    press: Option<Press>,
    presses: PressNumber,
    uplink: Link,
    rtp_sequence: u16,
    /// What signalling last told the server.
    urgency: Urgency,
    listening: bool,
    covered: bool,
    subchannel: Option<SubchannelId>,
    /// Its pre-established session is in use, as it sees it.
    connected: bool,
    /// The server has not yet called its session free.
    session_busy: bool,
    /// It has asked for its voice to be stopped.
    paused: bool,
    vanished: bool,
}

/// Each group draws its own random numbers, so no group's fate depends on another's.
#[derive(Debug)]
struct Group {
    call: CallState,
    initiator: ClientId,
    schedule: Schedule,
    behaviour_rng: Rng,
    radio_rng: Rng,
    /// How many ears are on.
    audience: u32,
    frames: u32,
    last_frame: Micros,
    /// Since when voice has flowed without a pause.
    voiced_since: Micros,
    /// The last client behind the non-controlling function that was granted, and its SSRC.
    relayed: Option<(ClientId, Ssrc)>,
}

#[derive(Debug)]
pub(crate) struct World<'a> {
    plan: &'a Plan,
    addresses: &'a AddressBook,
    /// The time of what is being handled. Under load it is behind the driver's clock.
    now: Micros,
    lag: Micros,
    phase: Phase,
    cut_short: bool,
    failure: Option<Error>,
    agenda: Agenda,
    groups: Vec<Group>,
    clients: Vec<Client>,
    ears: Vec<Ear>,
    radio: Radio,
    codec: Codec<'a>,
    checker: Checker<'a>,
    pub(crate) stats: Stats,
    commands: VecDeque<Command>,
    /// Commands that wait here or at the server.
    unanswered: usize,
    outbox: VecDeque<Outgoing>,
    datagram: BytesMut,
    endpoints: Vec<Endpoint>,
    unannounced: Vec<(Micros, Endpoint, Vec<u8>)>,
}

/// What a run leaves behind.
#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) stats: Stats,
    pub(crate) findings: Vec<Finding>,
    pub(crate) ladder: Vec<Rung>,
    pub(crate) interrupted: bool,
}

impl<'a> World<'a> {
    pub(crate) fn new(plan: &'a Plan, addresses: &'a AddressBook, tap: Tap) -> Self {
        let group = |id: GroupId| Group {
            call: CallState::Down,
            initiator: plan.first_client(id),
            schedule: Schedule::new(plan.set(id).traffic, plan.rng(Stream::Schedule, id.0)),
            behaviour_rng: plan.rng(Stream::Behaviour, id.0),
            radio_rng: plan.rng(Stream::Radio, id.0),
            audience: 0,
            frames: 0,
            last_frame: Micros::ZERO,
            voiced_since: Micros::ZERO,
            relayed: None,
        };
        let client = |member: &Member| Client {
            machine: Participant::new(plan.set(member.group).request_acks),
            covered: member.covered,
            ..Client::default()
        };
        let mut world = Self {
            plan,
            addresses,
            now: Micros::ZERO,
            lag: tap.lag,
            phase: Phase::Preparing,
            cut_short: false,
            failure: None,
            agenda: Agenda::default(),
            groups: plan.group_ids().map(group).collect(),
            clients: plan.members.iter().map(client).collect(),
            ears: vec![Ear::default(); plan.members.len()],
            radio: Radio::new(plan.script.network),
            codec: Codec::new(plan, addresses),
            checker: Checker::new(plan, tap),
            stats: Stats::new(plan),
            commands: VecDeque::new(),
            unanswered: 0,
            outbox: VecDeque::new(),
            datagram: BytesMut::new(),
            endpoints: Vec::new(),
            unannounced: Vec::new(),
        };
        world.agenda.plan(SWEEP, Action::Sweep);
        world.prepare();
        world
    }

    fn rng(&mut self, group: GroupId) -> &mut Rng {
        &mut self.groups[group.index()].behaviour_rng
    }

    pub(crate) fn next_due(&self) -> Micros {
        self.agenda.next_due()
    }

    /// Does the one thing that is due next. The driver's `clock` may be past that time.
    pub(crate) fn step(&mut self, clock: Micros) {
        let Some((due, action)) = self.agenda.pop() else {
            return;
        };
        self.now = due;
        self.stats.steps += 1;
        match action {
            Action::User(client, press, action) => self.on_user(client, press, action, clock - due),
            Action::Uplink(packet) => self.outbox.push_back(*packet),
            Action::Downlink(client, downlink) => {
                self.hear(client, downlink.message, downlink.ack_required)
            }
            Action::ClientTimer(client) => self.feed(client, Input::Timer),
            Action::Phase => self.on_phase(),
            Action::Sweep => {
                self.checker.sweep(due);
                self.agenda.plan(due + SWEEP, Action::Sweep);
            }
            Action::CallRested(group) if self.groups[group.index()].call == CallState::Ending => {
                self.groups[group.index()].call = CallState::Down;
            }
            Action::Reappear(client) => {
                self.clients[client.index()].vanished = false;
                self.update_hearing(client);
            }
            _ if !self.phase.is_running() => {}
            Action::Report(client) => self.on_report(client),
            Action::KeepAlive(client) => self.on_keep_alive(client),
            Action::Spurt(group) => self.on_spurt(group),
            Action::Press(group, intent) => self.on_press(group, intent),
            Action::Control(group) => self.on_control(group),
            Action::Babble(group) => self.on_babble(group),
            Action::Leave(group) => self.on_leave(group),
            Action::Join(client) => self.on_join(client),
            Action::ResumeVoice(client) => self.set_voice_flow(client, true),
            Action::CallRested(_) => {}
        }
    }

    pub(crate) fn progress(&self, now: Micros) -> Progress {
        let elapsed = match self.phase {
            Phase::Preparing | Phase::Joining => Micros::ZERO,
            _ => (now - self.stats.started).min(self.plan.script.duration.0),
        };
        Progress {
            elapsed: elapsed.into(),
            requests: self.stats.requests,
            grants: self.stats.grants,
            voice_delivered: self.stats.voice_delivered,
        }
    }

    pub(crate) fn finish(mut self) -> Result<Outcome, Error> {
        self.now = self.now + self.lag;
        self.read_unannounced();
        let (findings, ladder) = self.checker.finish();
        let outcome = Outcome {
            stats: self.stats,
            findings,
            ladder,
            interrupted: self.cut_short,
        };
        self.failure.map_or(Ok(outcome), Err)
    }
}
