//! One call on a virtual clock, and a record of all that it sends.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use fc_core::wire::{self, FloorMessage, Message};
use fc_core::{
    CallId, CallSettings, CallStatus, Channel, Datagram, Departure, DropReason, Engine, Error,
    Event, ParticipantId, ParticipantSettings, ParticipantStatus, SessionCall, SessionId, Time,
};

use super::input::rtp;
use super::render;

const VOICE_PERIOD: u64 = 20;
/// More wake-ups than this without reaching the goal are a busy loop.
const MAX_STEPS: usize = 200_000;

pub(crate) fn floor_address(name: char) -> SocketAddr {
    SocketAddr::from(([127, 0, 0, name as u8], 5000))
}

pub(crate) fn media_address(name: char) -> SocketAddr {
    SocketAddr::from(([127, 0, 0, name as u8], 6000))
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Sent {
    /// Milliseconds on the scene's clock.
    pub(crate) at: u64,
    pub(crate) to: String,
    pub(crate) address: SocketAddr,
    pub(crate) text: String,
    pub(crate) payload: Vec<u8>,
}

pub(crate) struct Scene {
    pub(crate) engine: Engine,
    pub(crate) call: CallId,
    pub(crate) settings: CallSettings,
    pub(crate) members: BTreeMap<char, ParticipantSettings>,
    pub(crate) ids: BTreeMap<char, ParticipantId>,
    pub(crate) messages: Vec<Sent>,
    pub(crate) voice: Vec<Sent>,
    pub(crate) events: Vec<(u64, String)>,
    /// Who got each member's latest voice packet.
    pub(super) heard_by: BTreeMap<char, Vec<String>>,
    /// When each member that talks sends next.
    pub(super) talking: BTreeMap<char, u64>,
    /// How many of the messages a table has accounted for.
    pub(super) checked: usize,
    pub(super) ignored: Vec<&'static str>,
    pub(super) elapsed: u64,
    origin: u64,
    /// The sequence number before `s1`, and the latest one.
    sequence: (u16, u16),
}

impl Scene {
    pub(super) fn new(
        mut engine: Engine,
        settings: CallSettings,
        members: BTreeMap<char, ParticipantSettings>,
    ) -> Self {
        Self {
            call: engine.create_call(Time::ZERO, &settings).unwrap(),
            engine,
            settings,
            members,
            ids: BTreeMap::new(),
            messages: Vec::new(),
            voice: Vec::new(),
            events: Vec::new(),
            heard_by: BTreeMap::new(),
            talking: BTreeMap::new(),
            checked: 0,
            ignored: Vec::new(),
            elapsed: 0,
            origin: 0,
            sequence: (0, 0),
        }
    }

    pub(crate) fn now(&self) -> Time {
        Time::from_millis(self.origin + self.elapsed)
    }

    /// Makes the present second 0 and the next sequence number `s1`, and forgets what was sent.
    pub(crate) fn restart_clock(&mut self) -> &mut Self {
        self.collect();
        self.talking
            .values_mut()
            .for_each(|next| *next -= self.elapsed);
        self.origin += std::mem::take(&mut self.elapsed);
        self.sequence.0 = self.sequence.1;
        self.messages.clear();
        self.voice.clear();
        self.events.clear();
        self.checked = 0;
        self
    }

    /// Moves the engine's clock alone, as when a call is restored after a pause.
    pub(crate) fn skip(&mut self, millis: u64) {
        self.origin += millis;
    }

    /// Leaves messages that start with `text` out of the tables. [`Self::times`] still sees them.
    pub(crate) fn ignoring(mut self, text: &'static str) -> Self {
        self.ignored.push(text);
        self
    }

    /// Within a millisecond, voice comes before timers.
    #[expect(
        clippy::cast_possible_truncation,
        reason = "the times of tests are small"
    )]
    pub(crate) fn run_to(&mut self, seconds: f64) -> &mut Self {
        let goal = (seconds * 1000.0).round() as u64;
        assert!(goal >= self.elapsed, "second {seconds} has passed");
        for _ in 0..MAX_STEPS {
            self.collect();
            let deadline = self
                .engine
                .next_deadline()
                .map(|deadline| deadline.since_origin().as_millis() as u64);
            let timer = deadline.map(|deadline| deadline.saturating_sub(self.origin));
            let Some(next) = self
                .talking
                .values()
                .copied()
                .chain(timer)
                .min()
                .filter(|&next| next <= goal)
            else {
                self.elapsed = goal;
                return self;
            };
            self.elapsed = self.elapsed.max(next);
            for name in self
                .talking
                .clone()
                .into_iter()
                .filter_map(|(name, at)| (at == next).then_some(name))
            {
                self.talk(name);
            }
            self.engine.advance(self.now());
        }
        panic!("the engine never sleeps");
    }

    pub(super) fn talk(&mut self, name: char) {
        self.talking.insert(name, self.elapsed + VOICE_PERIOD);
        let before = self.voice.len();
        let packet = rtp(96, name as u32, b"voice");
        let dropped = self
            .receive(Channel::Media, media_address(name), &packet)
            .is_err();
        let sent = &self.voice[before..];
        assert!(!dropped || sent.is_empty(), "dropped voice was forwarded");
        let mut heard_by: Vec<_> = sent.iter().map(|sent| sent.to.clone()).collect();
        heard_by.sort();
        self.heard_by.insert(name, heard_by);
    }

    pub(crate) fn receive(
        &mut self,
        channel: Channel,
        from: SocketAddr,
        payload: &[u8],
    ) -> Result<(), DropReason> {
        let received = self
            .engine
            .receive(self.now(), Datagram::new(channel, from, payload));
        self.collect();
        received
    }

    pub(crate) fn collect(&mut self) {
        for transmit in &self.engine.drain_transmits() {
            for &address in transmit.recipients {
                let mut sent = Sent {
                    at: self.elapsed,
                    to: render::recipient(address),
                    address,
                    text: String::new(),
                    payload: transmit.payload.to_vec(),
                };
                if transmit.channel == Channel::Media {
                    self.voice.push(sent);
                    continue;
                }
                sent.text = render::message(transmit.payload, &mut self.sequence);
                self.messages.push(sent);
            }
        }
        while let Some(event) = self.engine.poll_event() {
            self.events
                .push((self.elapsed, render::event(&event, &self.ids)));
            if let Event::SessionFailed { participant, .. } = event {
                self.ids.retain(|_, id| *id != participant);
            }
        }
    }

    pub(crate) fn join(&mut self, name: char) -> Result<(), Error> {
        let id = self
            .engine
            .add_participant(self.now(), self.call, &self.members[&name])?;
        self.ids.insert(name, id);
        self.collect();
        Ok(())
    }

    pub(crate) fn remove(&mut self, name: char, departure: Departure) {
        self.talking.remove(&name);
        self.engine
            .remove_participant(self.now(), self.ids[&name], departure)
            .unwrap();
        self.collect();
        self.ids.remove(&name);
    }

    /// Changes a member's settings, and keeps the change if the engine takes it.
    pub(crate) fn update(
        &mut self,
        name: char,
        change: impl FnOnce(&mut ParticipantSettings),
    ) -> Result<(), Error> {
        let mut settings = self.members[&name].clone();
        change(&mut settings);
        if let Some(&id) = self.ids.get(&name) {
            self.engine.update_participant(self.now(), id, &settings)?;
        }
        self.members.insert(name, settings);
        self.collect();
        Ok(())
    }

    pub(crate) fn update_call(
        &mut self,
        change: impl FnOnce(&mut CallSettings),
    ) -> Result<(), Error> {
        let mut settings = self.settings.clone();
        change(&mut settings);
        self.engine.update_call(self.now(), self.call, &settings)?;
        self.settings = settings;
        self.collect();
        Ok(())
    }

    /// Gives a member that has not joined a pre-established session to join over.
    pub(crate) fn give_session(&mut self, name: char) -> SessionId {
        let session = self
            .engine
            .create_session(&self.members[&name].leg)
            .unwrap();
        self.update(name, |member| {
            member.session = Some(SessionCall::new(session, "sip:call@example.org"))
        })
        .unwrap();
        session
    }

    pub(crate) fn status(&self) -> CallStatus {
        self.engine.call(self.call).unwrap()
    }

    pub(crate) fn member(&self, name: char) -> ParticipantStatus<'_> {
        self.engine.participant(self.ids[&name]).unwrap()
    }

    /// When each message or event whose `recipient: text`, or text, starts so was sent, in ms.
    pub(crate) fn times(&self, start: &str) -> Vec<u64> {
        let messages = self
            .messages
            .iter()
            .map(|sent| (sent.at, format!("{}: {}", sent.to, sent.text)));
        let lines = messages.chain(self.events.iter().cloned());
        lines
            .filter(|(_, line)| line.starts_with(start))
            .map(|(at, _)| at)
            .collect()
    }

    pub(crate) fn voice_count(&self, to: &str) -> usize {
        self.voice.iter().filter(|sent| sent.to == to).count()
    }

    /// The latest message to a recipient that starts with `text`.
    pub(crate) fn last(&self, to: &str, text: &str) -> Message<'_> {
        let sent = self
            .messages
            .iter()
            .rfind(|sent| sent.to == to && sent.text.starts_with(text));
        let sent = sent.unwrap_or_else(|| panic!("no {text} to {to}"));
        wire::decode(&sent.payload).next().unwrap().unwrap()
    }

    pub(crate) fn last_floor(&self, to: &str, text: &str) -> FloorMessage<'_> {
        match self.last(to, text) {
            Message::Floor(message) => message,
            other => panic!("{other:?} is no floor message"),
        }
    }
}
