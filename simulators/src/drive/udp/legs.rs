//! The requests that put a participant or a session, with their offers and answers.

use serde_json::{Value, json};
use ureq::http::Method;

use super::control::{Control, local_addresses, without_nulls};
use crate::address::ServerLeg;
use crate::error::Error;
use crate::ids::{ClientId, Id};
use crate::plan::KeyUse;
use crate::sdp::{Agent, Step};
use crate::signal::{Answer, Exchange, Membership};

/// Why an exchange has ended early.
enum Stop {
    Refused(String),
    Unreachable(Error),
}

impl Control<'_> {
    pub(super) fn put_session(
        &self,
        client: ClientId,
        exchange: Exchange,
    ) -> Result<Answer, Error> {
        let path = self.session_path(client);
        self.conclude(self.put_leg(client, exchange.into(), &path, self.leg(client)))
    }

    pub(super) fn put_member(
        &self,
        client: ClientId,
        membership: Membership,
    ) -> Result<Answer, Error> {
        let (path, mut body) = (self.member_path(client), self.member(client, membership));
        if self.plan.member(client).pre_established {
            body["session"] = self.prefix.name(client).into();
            return self.conclude(self.ask(&path, body, Step::Keep).map(|_| Answer::Done));
        }
        if let (Value::Object(body), Value::Object(leg)) = (&mut body, self.leg(client)) {
            body.extend(leg);
        }
        self.conclude(self.put_leg(client, membership, &path, body))
    }

    fn put_leg(
        &self,
        client: ClientId,
        membership: Membership,
        path: &str,
        body: Value,
    ) -> Result<Answer, Stop> {
        let terminal = self.plan.member(client).terminal;
        if !terminal.uses_sdp() {
            let local = local_addresses(&self.ask(path, body, Step::Keep)?);
            let local = local
                .ok_or_else(|| Stop::Refused("its answer has no `local` address".to_owned()))?;
            return Ok(Answer::Leg(ServerLeg::without_sdp(
                local,
                terminal.form.payload_type,
            )));
        }
        let agent = Agent {
            plan: self.plan,
            addresses: self.addresses,
            client,
        };
        agent.negotiate(membership, |step| {
            let resource = self.ask(path, body.clone(), step)?;
            Ok(resource["sdp"].as_str().unwrap_or_default().to_owned())
        })
    }

    /// Makes one request, and gives the resource.
    fn ask(&self, path: &str, mut body: Value, step: Step<'_>) -> Result<Value, Stop> {
        match step {
            Step::Offer(sdp) => body["sdp"] = sdp.into(),
            Step::MakeOffer => body["make_offer"] = true.into(),
            Step::Answer(sdp) => body["sdp_answer"] = sdp.into(),
            Step::Keep | Step::FetchOffer => {}
        }
        let reply = match step {
            Step::FetchOffer => self.get(path),
            _ => self
                .http
                .request(&Method::PUT, path, Some(&without_nulls(body))),
        };
        match reply.map_err(Stop::Unreachable)? {
            reply if reply.is_success() => Ok(reply.json()),
            reply => Err(Stop::Refused(reply.problem())),
        }
    }

    fn conclude(&self, outcome: Result<Answer, Stop>) -> Result<Answer, Error> {
        match outcome {
            Ok(Answer::Leg(server))
                if !self
                    .may_send_to(server.floor.into_iter().chain([server.media, server.rtcp])) =>
            {
                Ok(Answer::Refused(
                    "its answer has an address that may not be used".to_owned(),
                ))
            }
            Ok(answer) => Ok(answer),
            Err(Stop::Refused(reason)) => Ok(Answer::Refused(reason)),
            Err(Stop::Unreachable(error)) => Err(error),
        }
    }

    /// What signalling says of a leg, besides its SDP.
    fn leg(&self, client: ClientId) -> Value {
        let member = self.plan.member(client);
        let mut leg = json!({
            "source": self.addresses.source(client),
            "legacy_fields": member.legacy_fields,
            "key": self.key(KeyUse::Leg(client)),
        });
        if !member.terminal.uses_sdp() {
            leg["remote"] = json!(self.addresses.client(client).pair());
            leg["payload_type"] = json!(self.plan.named_type(client));
        }
        leg
    }

    fn member(&self, client: ClientId, membership: Membership) -> Value {
        let member = self.plan.member(client);
        // With SDP it is for the client to ask.
        let queueing =
            (!member.terminal.uses_sdp()).then_some(member.queueing || member.non_controlling);
        json!({
            "user_id": client.uri(),
            "queueing": queueing,
            "max_priority": self.plan.priority_limit(client),
            "receive_only": member.receive_only,
            "implicit_request": membership.implicit_request,
            "urgency": membership.urgency,
            "listening": membership.listening,
            "privacy": member.privacy && !member.non_controlling,
            "hears": member.hears,
            "non_controlling": member.non_controlling,
            "rights": {"cancel_queued": member.dispatcher, "revoke": member.dispatcher},
        })
    }
}
