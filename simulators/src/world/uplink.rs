//! From a client, across its radio link and past the tap, to the server.

use std::net::SocketAddr;

use fc_core::Ssrc;

use super::World;
use super::agenda::{Action, Outgoing};
use crate::address::Port;
use crate::codec::upkeep;
use crate::codec::voice::{self, Header};
use crate::ids::{ClientId, Id};
use crate::message::{Frame, Up};
use crate::terminal::Form;
use crate::time::Micros;

/// A simulator that is further behind drops voice, so that presses stay on time.
const MOST_LATENESS: Micros = Micros::millis(200);

/// A datagram for the server.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sending<'a> {
    pub(crate) leg: ClientId,
    pub(crate) port: Port,
    pub(crate) from: SocketAddr,
    pub(crate) to: SocketAddr,
    pub(crate) payload: &'a [u8],
}

impl World<'_> {
    pub(super) fn send(&mut self, client: ClientId, message: Up) {
        if !self.clients[client.index()].vanished {
            self.transmit(client, Outgoing::Control(client, message));
        }
    }

    /// Sends the frame that is due. Gives the number of later frames to skip.
    pub(super) fn speak(
        &mut self,
        talker: ClientId,
        ssrc: Ssrc,
        is_heard: bool,
        starts_spurt: bool,
        late: Micros,
    ) -> u32 {
        let member = self.plan.member(talker);
        let group = &mut self.groups[member.group.index()];
        let mut number = 0;
        if is_heard {
            if self.now > group.last_frame + Frame::LENGTH * 5 {
                group.voiced_since = self.now;
            }
            (group.last_frame, group.frames) = (self.now, group.frames + 1);
            number = group.frames;
            // 6.5.4.12: a non-controlling function needs its own talker's voice back.
            let is_own_ear_left_out =
                self.ears[member.leg.index()].is_on && !member.non_controlling;
            let expected = group.audience - u32::from(is_own_ear_left_out);
            self.stats.note_frame(self.now, expected);
        }
        let client = &mut self.clients[talker.index()];
        client.rtp_sequence = client.rtp_sequence.wrapping_add(1);
        let header = Header {
            ssrc,
            sequence: client.rtp_sequence,
            starts_spurt,
        };
        let frame = Frame {
            talker,
            number,
            captured: self.now,
            sent: self.now,
        };
        self.transmit(talker, Outgoing::Voice(frame, header));
        if late <= MOST_LATENESS {
            return 0;
        }
        let skipped = u32::try_from(late.0 / Frame::LENGTH.0).unwrap_or(u32::MAX - 1);
        self.stats.skipped_frames += u64::from(skipped);
        skipped
    }

    pub(super) fn transmit(&mut self, client: ClientId, mut packet: Outgoing) {
        let member = self.plan.member(client);
        let rng = &mut self.groups[member.group.index()].radio_rng;
        let Some(passage) = self
            .radio
            .cross(&mut self.clients[client.index()].uplink, rng)
        else {
            return;
        };
        let mut copies = 1 + u8::from(passage.twice);
        if let (Outgoing::Control(_, message), true) = (packet, passage.twice && member.protected) {
            (packet, copies) = (Outgoing::Replayed(client, message), 1);
        }
        for _ in 0..copies {
            match passage.delay {
                Micros::ZERO => self.outbox.push_back(packet),
                delay => self
                    .agenda
                    .plan(self.now + delay, Action::Uplink(Box::new(packet))),
            }
        }
    }

    /// The next datagram for the server. The checker sees it now.
    pub(crate) fn poll_datagram(&mut self, now: Micros) -> Option<Sending<'_>> {
        loop {
            let packet = self.outbox.pop_front()?;
            let (client, port) = match packet {
                Outgoing::Voice(frame, _) => (frame.talker, Port::Media),
                Outgoing::Control(client, _)
                | Outgoing::Replayed(client, _)
                | Outgoing::Again(client) => (client, Port::Floor),
                Outgoing::Report(client, port) | Outgoing::KeepAlive(client, port) => {
                    (client, port)
                }
            };
            let member = self.plan.member(client);
            let Some(server) = self.clients[member.leg.index()].server else {
                continue;
            };
            let Some(to) = server.of(port) else {
                continue;
            };
            // RFC 5761: reports to the voice port leave by the voice port.
            let is_multiplexed = port == Port::Rtcp && to == server.media;
            let port = if is_multiplexed { Port::Media } else { port };
            let relayed = &mut self.groups[member.group.index()].relayed;
            match packet {
                // 6.5.4: a non-controlling function passes on only the voice of its talker.
                Outgoing::Voice(..)
                    if member.non_controlling
                        && relayed.is_none_or(|talker| talker.0 != client) =>
                {
                    continue;
                }
                Outgoing::Voice(frame, header) => {
                    let form = Form {
                        payload_type: server.payload_type,
                        ..member.terminal.form
                    };
                    let frame = Frame { sent: now, ..frame };
                    voice::write(self.plan, frame, header, form, &mut self.datagram);
                    self.checker.voice_up(now, client);
                }
                Outgoing::Control(_, message) | Outgoing::Replayed(_, message) => {
                    if let Outgoing::Replayed(..) = packet {
                        self.outbox.push_front(Outgoing::Again(client));
                    }
                    self.codec.write(client, message, &mut self.datagram);
                    self.checker.up(now, client, message);
                }
                Outgoing::Again(_) => {}
                Outgoing::Report(..) => {
                    self.stats.reports += 1;
                    upkeep::write_report(client, &mut self.datagram);
                    self.checker.upkeep(now, client, port);
                }
                Outgoing::KeepAlive(..) => {
                    self.stats.keep_alives += 1;
                    upkeep::write_keep_alive(client, port, &mut self.datagram);
                    self.checker.upkeep(now, client, port);
                }
            }
            self.stats.datagrams_sent += 1;
            let from = self.addresses.client(member.leg).of(port);
            return Some(Sending {
                leg: member.leg,
                port,
                from,
                to,
                payload: &self.datagram,
            });
        }
    }
}
