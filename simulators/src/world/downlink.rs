//! From the server, past the tap and across the radio links, to the clients.

use std::net::SocketAddr;

use fc_core::Hears;
use fc_core::wire::SequenceNumber;

use super::World;
use super::agenda::Action;
use super::radio::Link;
use crate::address::Endpoint;
use crate::check::Rule;
use crate::codec::{Garbled, tunnel, upkeep, voice};
use crate::ids::{ClientId, GroupId, Id, SubchannelId};
use crate::message::{Down, Downlink, Frame, Recipient};
use crate::time::Micros;

/// A client as a listener. It is small, because every voice packet touches one.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Ear {
    /// It expects all voice of its group.
    pub(super) is_on: bool,
    link: Link,
    /// The newest frame that it has, and a bit for that one and each of the 63 before it.
    newest: u32,
    window: u64,
    /// When it decided to join, until it hears something.
    pub(super) joined: Option<Micros>,
}

impl Ear {
    /// Whether the frame is new to it.
    fn takes(&mut self, number: u32) -> bool {
        if number > self.newest {
            self.window = self.window.checked_shl(number - self.newest).unwrap_or(0) | 1;
            self.newest = number;
            return true;
        }
        let bit = 1_u64.checked_shl(self.newest - number).unwrap_or(0) & !self.window;
        self.window |= bit;
        bit != 0
    }
}

impl World<'_> {
    /// Counts the client in or out of its group's audience.
    pub(super) fn update_hearing(&mut self, id: ClientId) {
        let (member, client) = (self.plan.member(id), &self.clients[id.index()]);
        let is_on = self.is_in_call(id)
            && !client.paused
            && !client.vanished
            && member.leg == id
            && member.hears == Hears::Both;
        let (ear, group) = (
            &mut self.ears[id.index()],
            &mut self.groups[member.group.index()],
        );
        if ear.is_on != is_on {
            group.audience = group.audience + u32::from(is_on) - u32::from(ear.is_on);
            (ear.is_on, ear.newest, ear.window) = (is_on, group.frames, u64::MAX);
        }
    }

    /// A datagram that the server sent to each of the `recipients`.
    pub(crate) fn receive(&mut self, at: Micros, payload: &[u8], recipients: &[SocketAddr]) {
        self.now = at;
        self.stats.datagrams_received += recipients.len() as u64;
        let mut endpoints = std::mem::take(&mut self.endpoints);
        endpoints.clear();
        endpoints.extend(
            recipients
                .iter()
                .filter_map(|&address| self.addresses.endpoint(address)),
        );
        let outcome = match endpoints.as_slice() {
            [] => Ok(()),
            [Endpoint::Bmsc] => tunnel::unwrap(payload).and_then(|(address, payload)| {
                let stray = || Garbled(format!("{address} is no subchannel"));
                let endpoint = self.addresses.endpoint(address).ok_or_else(stray)?;
                self.on_datagram(payload, &[endpoint]);
                Ok(())
            }),
            endpoints => {
                self.on_datagram(payload, endpoints);
                Ok(())
            }
        };
        if let Err(Garbled(problem)) = outcome {
            self.checker.garbled(at, endpoints[0], &problem);
        }
        self.endpoints = endpoints;
    }

    fn on_datagram(&mut self, payload: &[u8], endpoints: &[Endpoint]) {
        if voice::is_voice(payload) {
            return self.on_voice_packet(payload, endpoints);
        }
        for &endpoint in endpoints {
            if upkeep::is_report(payload) {
                let problem = "it is an RTCP report, which is never relayed";
                self.checker.stray(self.now, Rule::Wire, endpoint, problem);
                continue;
            }
            match self.codec.read(endpoint, payload) {
                Ok(downlink) => {
                    self.on_control_message(downlink);
                    if let Down::Map(_) = downlink.message {
                        self.read_unannounced();
                    }
                }
                Err(_)
                    if matches!(endpoint, Endpoint::Subchannel(..)) && self.lag > Micros::ZERO =>
                {
                    self.unannounced
                        .push((self.now, endpoint, payload.to_vec()));
                }
                Err(Garbled(problem)) => self.checker.garbled(self.now, endpoint, &problem),
            }
        }
    }

    /// Reads the packet once for each run of recipients that take the same form.
    fn on_voice_packet(&mut self, packet: &[u8], endpoints: &[Endpoint]) {
        let plan = self.plan;
        for alike in endpoints.chunk_by(|&one, &next| plan.form(one) == plan.form(next)) {
            let form = plan.form(alike[0]);
            let form = form.ok_or_else(|| Garbled("no voice belongs there".to_owned()));
            match form.and_then(|form| voice::read(plan, packet, form)) {
                Ok(frame) => self.on_voice(frame, alike),
                Err(Garbled(problem)) => {
                    self.checker
                        .stray(self.now, Rule::Voice, alike[0], &problem)
                }
            }
        }
    }

    /// Reads again what came on a subchannel and may have overtaken its Map.
    pub(super) fn read_unannounced(&mut self) {
        for (at, endpoint, payload) in std::mem::take(&mut self.unannounced) {
            match self.codec.read(endpoint, &payload) {
                Ok(downlink) => self.on_control_message(downlink),
                Err(_) if self.now < at + self.lag => {
                    self.unannounced.push((at, endpoint, payload))
                }
                Err(Garbled(problem)) => self.checker.garbled(at, endpoint, &problem),
            }
        }
    }

    fn on_voice(&mut self, frame: Frame, endpoints: &[Endpoint]) {
        self.checker.voice_down(self.now, frame, endpoints);
        let group = self.plan.member(frame.talker).group;
        let mut tally = Tally::default();
        for &endpoint in endpoints {
            match endpoint {
                Endpoint::Client(client) => self.play(group, client, frame, &mut tally),
                Endpoint::Subchannel(_, subchannel) => {
                    self.stats.bearer_packets += 1;
                    for client in self.plan.clients(group) {
                        // 10.3.3: the talker drops its own voice.
                        if client != frame.talker && self.is_on_subchannel(client, subchannel) {
                            self.play(group, client, frame, &mut tally);
                        }
                    }
                }
                _ => {}
            }
        }
        self.stats
            .note_voice(frame.captured, tally.delay, tally.count);
    }

    /// Counts the unicast copy that the subchannel has spared, too.
    fn is_on_subchannel(&mut self, client: ClientId, subchannel: SubchannelId) -> bool {
        let client = &self.clients[client.index()];
        self.stats.replaced_packets += u64::from(client.listening);
        client.subchannel == Some(subchannel)
    }

    /// Voice changes no state of a client, so its arrival is worked out and not scheduled.
    #[inline]
    fn play(&mut self, group: GroupId, client: ClientId, frame: Frame, tally: &mut Tally) {
        let (ear, group) = (
            &mut self.ears[client.index()],
            &mut self.groups[group.index()],
        );
        let Some(passage) = self.radio.cross(&mut ear.link, &mut group.radio_rng) else {
            return;
        };
        if !ear.is_on || !ear.takes(frame.number) {
            return;
        }
        let arrives = self.now + passage.delay;
        if let Some(joined) = ear
            .joined
            .take()
            .filter(|&joined| joined >= group.voiced_since)
        {
            self.stats.late_entry.record(arrives - joined, 1);
        }
        let delay = arrives - frame.captured;
        if delay != tally.delay {
            self.stats
                .note_voice(frame.captured, tally.delay, tally.count);
            *tally = Tally { delay, count: 0 };
        }
        tally.count += 1;
    }

    fn on_control_message(&mut self, downlink: Downlink) {
        let Downlink { to, message, .. } = downlink;
        self.checker.down(self.now, to, message);
        self.stats.note_message(message.name());
        match to {
            Recipient::Leg(leg) if !self.plan.member(leg).non_controlling => {
                self.relay(leg, downlink)
            }
            Recipient::Leg(client) | Recipient::Tracked(client) => {
                self.through_non_controlling(client, downlink)
            }
            Recipient::General(group) => {
                self.stats.bearer_packets += 1;
                for client in self.plan.clients(group) {
                    if self.clients[client.index()].covered {
                        self.relay(client, downlink);
                    }
                }
            }
            Recipient::Subchannel(group, subchannel) => {
                self.stats.bearer_packets += 1;
                let is_floor = !matches!(message, Down::Unmap | Down::Paging);
                for client in self.plan.clients(group) {
                    // A Release 13 client gets its floor messages by unicast, and knows no paging.
                    if self.plan.member(client).legacy_fields && message != Down::Unmap {
                        continue;
                    }
                    let state = &self.clients[client.index()];
                    let (is_bound, own) = (
                        state.subchannel == Some(subchannel),
                        state.machine.audio_ssrc,
                    );
                    let is_about_itself = matches!(message, Down::Taken { talkers, .. } if talkers.as_slice() == [own]);
                    let is_bound = if is_floor {
                        self.is_on_subchannel(client, subchannel)
                    } else {
                        is_bound
                    };
                    if is_bound && !is_about_itself {
                        self.relay(client, downlink);
                    }
                }
            }
        }
    }

    /// 6.5.4: Track Info names one client. What has none goes to all.
    fn through_non_controlling(&mut self, client: ClientId, downlink: Downlink) {
        let member = self.plan.member(client);
        let relayed = &mut self.groups[member.group.index()].relayed;
        let mut to_others = matches!(downlink.to, Recipient::Leg(_)).then_some(downlink);
        if let Down::Granted { ssrc, .. } = downlink.message
            && relayed.replace((client, ssrc)) != Some((client, ssrc))
        {
            let message = Down::Taken {
                sequence: SequenceNumber(0),
                talkers: [ssrc].into_iter().collect(),
                dual: false,
            };
            to_others = Some(Downlink {
                message,
                ack_required: false,
                ..downlink
            });
        }
        for other in self.plan.behind(member.leg) {
            if let Some(downlink) = if other == client {
                Some(downlink)
            } else {
                to_others
            } {
                self.relay(other, downlink);
            }
        }
    }

    fn relay(&mut self, client: ClientId, downlink: Downlink) {
        let member = self.plan.member(client);
        let rng = &mut self.groups[member.group.index()].radio_rng;
        let Some(passage) = self.radio.cross(&mut self.ears[client.index()].link, rng) else {
            return;
        };
        // A protected leg drops the second copy as a replay.
        for _ in 0..=u8::from(passage.twice && !member.protected) {
            match passage.delay {
                Micros::ZERO => self.hear(client, downlink.message, downlink.ack_required),
                delay => self.agenda.plan(
                    self.now + delay,
                    Action::Downlink(client, Box::new(downlink)),
                ),
            }
        }
    }
}

/// Deliveries of one frame with one delay, which are recorded together.
#[derive(Default)]
struct Tally {
    delay: Micros,
    count: u64,
}
