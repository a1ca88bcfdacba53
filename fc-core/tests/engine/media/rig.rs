//! A host that negotiates the legs of one call, and records what the engine sends.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use fc_core::config::{Counter, Limits, Timer};
use fc_core::sdp::{Context, Local, Negotiation, SdpError};
use fc_core::wire::{self, FloorKind, FloorMessage, Message};
use fc_core::{
    CallId, CallSettings, Channel, Datagram, DropReason, Engine, Event, ParticipantId,
    ParticipantSettings, Reception, Time,
};

use crate::harness::{floor_address, floor_message, media_address, ms, user_id};

pub(super) const EFFICIENT: &str = "RTP/AVP 96\na=rtpmap:96 AMR-WB/16000";
pub(super) const ALIGNED: &str = "RTP/AVP 96\na=rtpmap:96 AMR-WB/16000\na=fmtp:96 octet-align=1";

/// A client's description with these media lines. `{media}` and `{floor}` stand for its ports.
pub(super) fn description(name: char, lines: &str) -> String {
    let ip = floor_address(name).ip();
    format!("v=0\no=- 1 1 IN IP4 {ip}\ns=-\nc=IN IP4 {ip}\nt=0 0\n{lines}\n")
        .replace("{media}", &media_address(name).port().to_string())
        .replace("{floor}", &floor_address(name).port().to_string())
}

/// The usual two lines. `audio` is what follows the audio line's port.
pub(super) fn sdp(name: char, audio: &str) -> String {
    let floor = "m=application {floor} udp MCPTT\na=fmtp:MCPTT mc_queueing;mc_priority=3";
    description(name, &format!("m=audio {{media}} {audio}\n{floor}"))
}

/// The rest of each line that starts so.
pub(super) fn lines<'a>(sdp: &'a str, start: &str) -> Vec<&'a str> {
    let rests = sdp.lines().filter_map(|line| line.strip_prefix(start));
    rests.collect()
}

fn local() -> Local {
    let at = |port| SocketAddr::from(([127, 0, 0, 1], port));
    Local::new(at(20002), at(20000)).with_rtcp(at(20001))
}

#[derive(Clone)]
pub(super) struct Party {
    pub(super) negotiation: Negotiation,
    /// What the host gives it, before SDP has any say.
    pub(super) settings: ParticipantSettings,
    pub(super) id: Option<ParticipantId>,
}

pub(super) struct Sent {
    pub(super) to: SocketAddr,
    pub(super) channel: Channel,
    pub(super) payload: Vec<u8>,
}

pub(super) struct Rig {
    pub(super) engine: Engine,
    pub(super) call: CallId,
    pub(super) now: Time,
    pub(super) parties: BTreeMap<char, Party>,
    pub(super) sent: Vec<Sent>,
    pub(super) events: Vec<Event>,
}

impl Rig {
    pub(super) fn new() -> Self {
        Self::with(|_| {})
    }

    /// No timer ends a grant or repeats Floor Idle.
    pub(super) fn with(change: impl FnOnce(&mut CallSettings)) -> Self {
        let mut limits = Limits::default();
        limits.set_timer(Timer::T1, ms(600_000));
        limits.set_timer(Timer::T2, ms(600_000));
        limits.set_counter(Counter::C7, 1);
        (limits.priority_levels, limits.queue_depth) = (16, Some(8));
        let mut engine = Engine::builder(&limits).seed(1).build();
        let mut settings = CallSettings::default().with_group_id("sip:fire@example.org");
        change(&mut settings);
        Self {
            call: engine.create_call(Time::ZERO, &settings).unwrap(),
            engine,
            now: Time::ZERO,
            parties: BTreeMap::new(),
            sent: Vec::new(),
            events: Vec::new(),
        }
    }

    pub(super) fn party(&mut self, name: char) -> &mut Party {
        self.parties.entry(name).or_insert_with(|| Party {
            negotiation: Negotiation::seeded(name as u64),
            settings: ParticipantSettings::new(user_id(name)),
            id: None,
        })
    }

    pub(super) fn id(&self, name: char) -> ParticipantId {
        self.parties[&name].id.unwrap()
    }

    /// Gives the server's SDP, or the cause of a refusal.
    fn exchange(
        &mut self,
        name: char,
        step: impl FnOnce(&mut Negotiation, &Context) -> Result<(), SdpError>,
    ) -> Result<String, String> {
        let mut party = self.party(name).clone();
        let (engine, mut settings) = (&mut self.engine, party.settings.clone());
        let context = engine.sdp_context(self.call, party.id, &settings).unwrap();
        if let Err(error) = step(&mut party.negotiation, &context) {
            assert_eq!(party.negotiation, self.parties[&name].negotiation);
            return Err(error.to_string());
        }
        party.negotiation.configure(&context, &mut settings);
        let id = match party.id {
            Some(id) => (engine.update_participant(self.now, id, &settings)).map(|()| id),
            None => engine.add_participant(self.now, self.call, &settings),
        };
        let id = *party.id.insert(id.map_err(|error| error.to_string())?);
        let written = (party.negotiation).write(local(), engine.participant(id).unwrap());
        self.parties.insert(name, party);
        self.collect();
        Ok(written.unwrap_or_default())
    }

    pub(super) fn offer(&mut self, name: char, sdp: &str) -> Result<String, String> {
        self.exchange(name, |it, context| it.receive_offer(sdp, context))
    }

    pub(super) fn answer(&mut self, name: char, sdp: &str) -> Result<String, String> {
        self.exchange(name, |it, context| it.receive_answer(sdp, context))
    }

    pub(super) fn invite(&mut self, name: char) -> String {
        let offer = self.exchange(name, |negotiation, context| {
            negotiation.make_offer(context);
            Ok(())
        });
        offer.unwrap()
    }

    /// Adds or updates a participant without any new SDP.
    pub(super) fn update(&mut self, name: char) -> Result<String, String> {
        self.exchange(name, |_, _| Ok(()))
    }

    /// Each offers the usual lines with this audio. Gives the last answer.
    #[track_caller]
    pub(super) fn join(&mut self, names: &str, audio: &str) -> String {
        let answers = names.chars().map(|it| self.offer(it, &sdp(it, audio)));
        Result::<Vec<_>, _>::from_iter(answers)
            .unwrap()
            .remove(names.len() - 1)
    }

    pub(super) fn collect(&mut self) {
        for transmit in &self.engine.drain_transmits() {
            self.sent.extend(transmit.recipients.iter().map(|&to| Sent {
                to,
                channel: transmit.channel,
                payload: transmit.payload.to_vec(),
            }));
        }
        self.events
            .extend(std::iter::from_fn(|| self.engine.poll_event()));
    }

    pub(super) fn wait(&mut self, millis: u64) {
        self.now = self.now + ms(millis);
        self.engine.advance(self.now);
        self.collect();
    }

    /// Afterwards [`Self::sent`] holds only what this datagram caused.
    pub(super) fn receive(&mut self, datagram: Datagram<'_>) -> Result<(), DropReason> {
        self.sent.clear();
        let received = self.engine.receive(self.now, datagram);
        self.collect();
        received
    }

    pub(super) fn on_floor(&mut self, from: SocketAddr, packet: &[u8]) -> Result<(), DropReason> {
        self.receive(Datagram::new(Channel::Floor, from, packet))
    }

    pub(super) fn on_media(&mut self, from: SocketAddr, packet: &[u8]) -> Result<(), DropReason> {
        self.receive(Datagram::new(Channel::Media, from, packet))
    }

    pub(super) fn on_rtcp(&mut self, from: SocketAddr, packet: &[u8]) -> Result<(), DropReason> {
        self.receive(Datagram::new(Channel::Media, from, packet).with_rtcp(true))
    }

    pub(super) fn say(&mut self, name: char, packet: &[u8]) -> Result<(), DropReason> {
        self.on_media(media_address(name), packet)
    }

    #[track_caller]
    pub(super) fn send(&mut self, name: char, kind: FloorKind) {
        let message = floor_message(kind, |_| {});
        self.on_floor(floor_address(name), &message).unwrap();
    }

    #[track_caller]
    pub(super) fn take_floor(&mut self, name: char) {
        self.send(name, FloorKind::Request);
        assert_eq!(self.told(floor_address(name)), [FloorKind::Granted]);
    }

    pub(super) fn sent_to(&self, to: SocketAddr, channel: Channel) -> Vec<&[u8]> {
        let sent = self.sent.iter();
        let sent = sent.filter(|it| (it.to, it.channel) == (to, channel));
        sent.map(|it| &it.payload[..]).collect()
    }

    pub(super) fn heard(&self, name: char) -> Vec<&[u8]> {
        self.sent_to(media_address(name), Channel::Media)
    }

    pub(super) fn messages(&self, to: SocketAddr) -> Vec<FloorMessage<'_>> {
        let packets = self.sent_to(to, Channel::Floor).into_iter();
        let messages = packets.flat_map(wire::decode).map(|it| match it {
            Ok(Message::Floor(message)) => message,
            other => panic!("{other:?} is no floor message"),
        });
        messages.collect()
    }

    pub(super) fn told(&self, to: SocketAddr) -> Vec<FloorKind> {
        self.messages(to).iter().map(|it| it.kind).collect()
    }

    pub(super) fn reception(&self, name: char) -> Reception {
        self.engine.reception(self.now, self.id(name)).unwrap()
    }
}
