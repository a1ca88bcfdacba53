//! A client's side of offer and answer (RFC 3264, TS 24.380 clause 14). It shares no code with the
//! server's.

mod read;
#[cfg(test)]
mod tests;
mod write;

use crate::address::{AddressBook, ServerLeg};
use crate::ids::ClientId;
use crate::plan::{Member, Plan};
use crate::signal::{Answer, Exchange, Membership};
use crate::terminal::Joining;
use read::Description;

/// What signalling tells the server of a leg's SDP in one request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step<'a> {
    /// Nothing new.
    Keep,
    Offer(&'a str),
    MakeOffer,
    Answer(&'a str),
    /// Asks for the offer that the server has made for a leg that it has moved.
    FetchOffer,
}

/// The part of a client that speaks SDP.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Agent<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) addresses: &'a AddressBook,
    pub(crate) client: ClientId,
}

impl Agent<'_> {
    fn member(&self) -> &Member {
        self.plan.member(self.client)
    }

    /// Carries out a command's exchange. `ask` makes one request, and gives the server's SDP.
    pub(crate) fn negotiate<E>(
        &self,
        membership: Membership,
        mut ask: impl FnMut(Step<'_>) -> Result<String, E>,
    ) -> Result<Answer, E> {
        let is_invited = self.member().terminal.joining == Joining::Invitation
            && !membership.initiator
            && !membership.implicit_request;
        let request = match membership.exchange {
            Exchange::None => Step::Keep,
            Exchange::First if is_invited => Step::MakeOffer,
            Exchange::AfterMove => Step::FetchOffer,
            Exchange::First => {
                let answer = ask(Step::Offer(&self.offer(membership.implicit_request)))?;
                return Ok(outcome(self.read_answer(&answer)));
            }
        };
        let text = ask(request)?;
        let description = match Description::read(&text, self.member().terminal) {
            Ok(description) => description,
            Err(problem) => return Ok(outcome(Err(problem))),
        };
        if request != Step::Keep {
            ask(Step::Answer(&self.answer(&description)))?;
        }
        Ok(Answer::Leg(description.server))
    }

    /// A session is set up before it is known which calls it will carry.
    fn offers_floor_line(&self) -> bool {
        let member = self.member();
        member.pre_established || self.plan.set(member.group).floor_control
    }

    /// RFC 3264 6 and TS 24.380 14.3: an answer has the offer's lines, and gives no more than it asks.
    fn read_answer(&self, text: &str) -> Result<ServerLeg, String> {
        let member = self.member();
        let answer = Description::read(text, member.terminal)?;
        let faults = [
            (
                answer.server.floor.is_some() != self.offers_floor_line(),
                "it does not have the lines of the offer",
            ),
            (
                answer.rtcp_mux != member.terminal.rtcp_mux,
                "its `rtcp-mux` is not as in the offer",
            ),
            (
                answer.queueing && !member.queueing,
                "it has `mc_queueing`, and the offer has not",
            ),
            (
                answer.priority > member.max_priority,
                "its `mc_priority` is above that of the offer",
            ),
        ];
        match faults.into_iter().find(|fault| fault.0) {
            Some((_, problem)) => Err(problem.to_owned()),
            None => Ok(answer.server),
        }
    }
}

fn outcome(server: Result<ServerLeg, String>) -> Answer {
    server.map_or_else(Answer::UnusableSdp, Answer::Leg)
}
