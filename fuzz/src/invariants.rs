//! What must hold after every input, judged from the engine's public output alone.

use std::collections::BTreeSet;
use std::net::SocketAddr;

use fc_core::wire;
use fc_core::{
    CallId, CallStatus, Channel, Datagram, Engine, Event, FloorMode, FloorState, ParticipantId,
    Transmit,
};

use crate::KEYS;
use crate::settings::BEARER_PORTS;

#[derive(Default)]
pub(crate) struct Judge {
    /// Who has the floor, by the events.
    talkers: Vec<ParticipantId>,
    /// Who waits, by the events. A leg with several clients is listed once.
    waiting: BTreeSet<ParticipantId>,
    /// Who may get the voice packet that is being handled.
    audience: Vec<SocketAddr>,
    /// The SRTCP index and key ID of all that was sealed.
    nonces: BTreeSet<[u8; 8]>,
    /// Altered state was restored, which may say anything.
    is_distrustful: bool,
}

impl Judge {
    pub(crate) fn distrust(&mut self) {
        self.is_distrustful = true;
    }

    pub(crate) fn is_distrustful(&self) -> bool {
        self.is_distrustful
    }

    /// Takes a restored call as it is.
    pub(crate) fn adopt(&mut self, engine: &Engine, call: CallId) {
        let status = engine.call(call).unwrap();
        self.talkers.extend(status.talkers);
        self.waiting.extend(status.queue);
    }

    /// Voice may reach only the others in a call in which its sender's address may talk, and a
    /// non-controlling function's own leg.
    pub(crate) fn note(
        &mut self,
        engine: &Engine,
        calls: impl Iterator<Item = CallId>,
        datagram: Datagram<'_>,
        is_non_controlling: impl Fn(ParticipantId) -> bool,
    ) {
        let leg = |id| engine.participant(id).unwrap().leg;
        for call in calls.filter(|_| datagram.channel == Channel::Media) {
            let status = engine.call(call).unwrap();
            let members = Vec::from_iter(engine.participants(call).unwrap());
            let talkers = match status.state {
                FloorState::Uncontrolled => &members,
                _ => &status.talkers,
            };
            // Behind NAT, this very packet may teach the engine the address.
            for &talker in talkers
                .iter()
                .filter(|&&id| leg(id).ports == datagram.ports)
            {
                let others = members.iter().filter(|&&id| id != talker);
                self.audience.extend(others.filter_map(|&id| leg(id).media));
                self.audience
                    .extend(is_non_controlling(talker).then_some(datagram.from));
            }
        }
    }

    pub(crate) fn check(&mut self, engine: &mut Engine, calls: impl Iterator<Item = CallId>) {
        let (mut granted, talkers_before) = (Vec::new(), self.talkers.clone());
        while let Some(event) = engine.poll_event() {
            match event {
                Event::Granted { participant, .. } => {
                    self.talkers.push(participant);
                    granted.push(participant);
                }
                Event::Released { participant, .. } if !self.is_distrustful => {
                    let place = self.talkers.iter().position(|&id| id == participant);
                    self.talkers
                        .remove(place.expect("a release without a grant"));
                }
                Event::Queued { participant, .. } => drop(self.waiting.insert(participant)),
                _ => {}
            }
        }
        for transmit in engine
            .drain_transmits()
            .iter()
            .filter(|_| !self.is_distrustful)
            .collect::<Vec<_>>()
        {
            self.check_transmit(transmit, !granted.is_empty());
        }
        self.audience.clear();
        for call in calls.filter(|_| !self.is_distrustful) {
            let before = talkers_before.iter().filter(|id| id.call() == call).count();
            self.check_floor(call, engine.call(call).unwrap(), before);
        }
    }

    fn check_transmit(&mut self, transmit: Transmit<'_>, was_granted: bool) {
        let Transmit {
            payload,
            recipients,
            ..
        } = transmit;
        let is_unicast = transmit.ports != BEARER_PORTS;
        if transmit.channel == Channel::Media {
            // A leg that joins by its first packet can be granted the floor by it.
            let may_hear = |to| was_granted || self.audience.contains(to);
            assert!(
                !is_unicast || recipients.iter().all(may_hear),
                "voice went astray"
            );
        } else if KEYS
            .iter()
            .any(|key| payload.ends_with(&key.id().0.to_be_bytes()))
        {
            let is_fresh = self.nonces.insert(*payload.last_chunk().unwrap());
            assert!(is_fresh, "an SRTCP index was used twice");
        } else if is_unicast {
            let messages = Vec::from_iter(wire::decode(payload));
            assert!(matches!(messages[..], [Ok(_)]), "sent {messages:?}");
        }
    }

    fn check_floor(&self, call: CallId, mut status: CallStatus, talkers_before: usize) {
        let is_taken = matches!(status.state, FloorState::Taken | FloorState::PendingRevoke);
        assert_eq!(is_taken, !status.talkers.is_empty(), "{status:?}");

        // Lowering the number of talkers cuts nobody off, but their number then cannot rise.
        let places = usize::from(status.max_talkers);
        let most = places + usize::from(status.mode == FloorMode::Dual);
        let may_be_over =
            status.mode == FloorMode::MultiTalker && status.talkers.len() <= talkers_before;
        assert!(
            status.talkers.len() <= most || may_be_over,
            "too many talk: {status:?}"
        );

        let has_to_wait =
            status.talkers.len() >= places || status.state == FloorState::Initialising;
        assert!(
            status.queue.is_empty() || has_to_wait,
            "a free floor has a queue: {status:?}"
        );
        let is_reported = |id| self.waiting.contains(id);
        assert!(
            status.queue.iter().all(is_reported),
            "queued unreported: {status:?}"
        );

        let mut talkers =
            Vec::from_iter(self.talkers.iter().copied().filter(|id| id.call() == call));
        talkers.sort();
        status.talkers.sort();
        assert_eq!(status.talkers, talkers, "the events tell of other talkers");
    }
}
