//! Puts participants and sessions into the engine, with their offers and answers.

use std::error::Error;

use fc_core::sdp::{Context, Negotiation, SdpError};
use fc_core::{Leg, ParticipantSettings, PortPair, SessionCall, Time};

use super::EngineHost;
use crate::address::{Pair, ServerLeg};
use crate::drive::engine_ports;
use crate::ids::{ClientId, Id};
use crate::plan::KeyUse;
use crate::sdp::{Agent, Step};
use crate::signal::{Answer, Exchange, Membership, Notice};

/// The engine or the negotiation may refuse a command.
pub(super) type Refusal = Box<dyn Error>;

fn take(negotiation: &mut Negotiation, step: Step<'_>, context: &Context) -> Result<(), SdpError> {
    match step {
        Step::Keep => {}
        Step::Offer(sdp) => negotiation.receive_offer(sdp, context)?,
        Step::MakeOffer => negotiation.make_offer(context),
        Step::Answer(sdp) => negotiation.receive_answer(sdp, context)?,
        Step::FetchOffer => negotiation.relocate(),
    }
    Ok(())
}

impl<'a> EngineHost<'a> {
    fn agent(&self, client: ClientId) -> Agent<'a> {
        Agent {
            plan: self.plan,
            addresses: self.addresses,
            client,
        }
    }

    /// Clients behind one NAT can be told apart only by the ports that they send to.
    fn ports(&self, client: ClientId) -> PortPair {
        let place = self.addresses.nat_place(client).map_or(0, |place| place.1);
        PortPair(u32::try_from(place).unwrap_or_default())
    }

    fn local(&self, client: ClientId) -> Pair {
        let local = engine_ports::local(self.ports(client));
        Pair {
            floor: local.floor,
            media: local.media,
        }
    }

    /// Tells each client with SDP that its leg has moved, as a standby server would.
    pub(in crate::drive) fn moves(&self) -> Vec<Notice> {
        let has_leg = |&client: &ClientId| {
            self.plan.member(client).terminal.uses_sdp()
                && (self.sessions[client.index()].is_some() || self.participant(client).is_some())
        };
        let clients = ClientId::all(self.plan.members.len()).filter(has_leg);
        clients
            .map(|client| Notice::Moved(client, self.local(client)))
            .collect()
    }

    /// A copy, which takes the place of the leg's own once the engine has agreed.
    fn negotiation(&self, client: ClientId, is_new: bool) -> Negotiation {
        match self.negotiations.get(&client).filter(|_| !is_new) {
            Some(negotiation) => negotiation.clone(),
            None => Negotiation::seeded(self.plan.script.seed ^ u64::from(client.0)),
        }
    }

    pub(super) fn put_session(
        &mut self,
        now: Time,
        client: ClientId,
        exchange: Exchange,
    ) -> Result<Answer, Refusal> {
        self.agent(client).negotiate(exchange.into(), |step| {
            let existing = self.sessions[client.index()];
            let context = self.engine.session_sdp_context(existing)?;
            let mut negotiation = self.negotiation(client, existing.is_none());
            take(&mut negotiation, step, &context)?;
            let mut leg = self.leg(client);
            negotiation.configure_leg(&mut leg);
            let session = match existing {
                Some(session) => self
                    .engine
                    .update_session(now, session, &leg)
                    .map(|()| session)?,
                None => self.engine.create_session(&leg)?,
            };
            self.note_session(client, session);
            let sdp = negotiation.write(
                engine_ports::local(leg.ports),
                self.engine.session(session)?,
            );
            self.negotiations.insert(client, negotiation);
            Ok(sdp.unwrap_or_default())
        })
    }

    pub(super) fn put_member(
        &mut self,
        now: Time,
        client: ClientId,
        membership: Membership,
    ) -> Result<Answer, Refusal> {
        let member = self.plan.member(client);
        if !member.terminal.uses_sdp() {
            self.place(now, client, &self.participant_settings(client, membership))?;
            let number = member.terminal.form.payload_type;
            return Ok(Answer::Leg(ServerLeg::without_sdp(
                self.local(client),
                number,
            )));
        }
        let agent = self.agent(client);
        let mut ask = |step: Step<'_>| {
            let mut settings = self.participant_settings(client, membership);
            let existing = self.participant(client);
            let mut context =
                self.engine
                    .sdp_context(self.call(member.group)?, existing, &settings)?;
            context.implicit_request = Some(membership.implicit_request);
            let is_new = existing.is_none() && !member.pre_established;
            let mut negotiation = self.negotiation(client, is_new);
            take(&mut negotiation, step, &context)?;
            negotiation.configure(&context, &mut settings);
            let status = self
                .place(now, client, &settings)
                .and_then(|id| self.engine.participant(id))?;
            if member.pre_established {
                return Ok(String::new());
            }
            let sdp = negotiation.write(engine_ports::local(settings.leg.ports), status);
            self.negotiations.insert(client, negotiation);
            Ok(sdp.unwrap_or_default())
        };
        match member.pre_established {
            true => ask(Step::Keep).map(|_| Answer::Done),
            false => agent.negotiate(membership, ask),
        }
    }

    fn place(
        &mut self,
        now: Time,
        client: ClientId,
        settings: &ParticipantSettings,
    ) -> Result<fc_core::ParticipantId, fc_core::Error> {
        if let Some(participant) = self.participant(client) {
            self.engine.update_participant(now, participant, settings)?;
            return Ok(participant);
        }
        let call = self.call(self.plan.member(client).group)?;
        let participant = self.engine.add_participant(now, call, settings)?;
        self.participants[client.index()] = Some(participant);
        Ok(participant)
    }

    /// What signalling says of a leg, besides its SDP.
    fn leg(&self, client: ClientId) -> Leg {
        let (member, mut leg) = (self.plan.member(client), Leg::default());
        if !member.terminal.uses_sdp() {
            let own = self.addresses.client(client);
            leg = Leg::new(own.floor, own.media);
            leg.payload_type = self.plan.named_type(client);
        }
        (leg.ports, leg.source) = (self.ports(client), self.addresses.source(client));
        leg.legacy_fields = member.legacy_fields;
        leg.key = self.plan.key(KeyUse::Leg(client)).map(Into::into);
        leg
    }

    fn participant_settings(
        &self,
        client: ClientId,
        membership: Membership,
    ) -> ParticipantSettings {
        let member = self.plan.member(client);
        let mut settings = ParticipantSettings::new(client.uri())
            .with_queueing(member.queueing || member.non_controlling)
            .with_receive_only(member.receive_only)
            .with_initiator(membership.initiator)
            .with_implicit_request(membership.implicit_request)
            .with_urgency(membership.urgency)
            .with_listening(membership.listening);
        match self.sessions[client.index()] {
            Some(session) => settings.session = Some(SessionCall::new(session, member.group.uri())),
            None => settings.leg = self.leg(client),
        }
        (settings.max_priority, settings.hears) = (self.plan.priority_limit(client), member.hears);
        (settings.privacy, settings.non_controlling) = (
            member.privacy && !member.non_controlling,
            member.non_controlling,
        );
        (settings.rights.cancel_queued, settings.rights.revoke) =
            (member.dispatcher, member.dispatcher);
        settings
    }
}
