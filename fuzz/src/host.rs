//! A host that negotiates the legs of one call by SDP.

use std::net::SocketAddr;

use fc_core::config::ServiceConfig;
use fc_core::sdp::{Context, Local, Negotiation, SdpError};
use fc_core::{
    CallId, CallSettings, Datagram, Engine, Error, PacketRates, ParticipantId, ParticipantSettings,
    Time,
};

#[derive(Clone)]
pub struct Party {
    pub negotiation: Negotiation,
    pub settings: ParticipantSettings,
    id: Option<ParticipantId>,
}

impl Party {
    pub fn new(number: u8) -> Self {
        Self {
            negotiation: Negotiation::seeded(number.into()),
            settings: ParticipantSettings::new(format!("sip:{number}@example.org")),
            id: None,
        }
    }
}

pub struct Host {
    engine: Engine,
    call: CallId,
    pub now: Time,
}

impl Host {
    pub fn new(settings: &CallSettings) -> Self {
        let engine = Engine::builder(ServiceConfig::sample().limits()).seed(1);
        let mut engine = engine.packet_rates(PacketRates::UNLIMITED).build();
        Self {
            call: engine.create_call(Time::ZERO, settings).unwrap(),
            engine,
            now: Time::ZERO,
        }
    }

    /// The server's SDP after `step`, or `None` if that is refused.
    pub fn exchange(
        &mut self,
        party: &mut Party,
        step: impl FnOnce(&mut Negotiation, &Context) -> Result<(), SdpError>,
    ) -> Option<String> {
        let (mut negotiation, mut settings) = (party.negotiation.clone(), party.settings.clone());
        let (engine, now) = (&mut self.engine, self.now);
        let context = engine.sdp_context(self.call, party.id, &settings).unwrap();
        if step(&mut negotiation, &context).is_err() {
            assert_eq!(negotiation, party.negotiation, "a refusal changed it");
            return None;
        }
        negotiation.configure(&context, &mut settings);
        let id = match party.id {
            Some(id) => engine.update_participant(now, id, &settings).map(|()| id),
            None => engine.add_participant(now, self.call, &settings),
        };
        let is_mismatch = matches!(id, Err(Error::VoiceMismatch { .. }));
        assert!(!is_mismatch, "SDP agreed to what the engine refuses");
        let id = *party.id.insert(id.ok()?);
        let at = |port| SocketAddr::from(([127, 0, 0, 1], port));
        let local = Local::new(at(20002), at(20000)).with_rtcp(at(20001));
        let text = negotiation.write(local, engine.participant(id).unwrap());
        party.negotiation = negotiation;
        text
    }

    /// Whether the datagram had an effect, and what it made the engine send.
    pub fn receive(&mut self, datagram: Datagram<'_>) -> (bool, Vec<(SocketAddr, Vec<u8>)>) {
        drop(self.engine.drain_transmits());
        let is_taken = self.engine.receive(self.now, datagram).is_ok();
        while self.engine.poll_event().is_some() {}
        let mut sent = Vec::new();
        for transmit in &self.engine.drain_transmits() {
            let recipients = transmit.recipients.iter();
            sent.extend(recipients.map(|&to| (to, transmit.payload.to_vec())));
        }
        (is_taken, sent)
    }

    /// Checks that the call can be saved and restored, and leaves nothing behind.
    pub fn finish(mut self) {
        let saved = self.engine.save_call(self.now, self.call).unwrap();
        self.engine.end_call(self.now, self.call, None).unwrap();
        assert_eq!(self.engine.usage().routes, 0);
        let how = fc_core::Restore::exact();
        self.engine.restore_call(self.now, &saved, how).unwrap();
    }
}
