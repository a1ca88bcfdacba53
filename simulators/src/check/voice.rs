//! Whose voice is forwarded, and to whom.

use super::findings::{Basis, Rule};
use super::state::{Grant, Judge, Presence};
use crate::address::Endpoint;
use crate::ids::{ClientId, Id};
use crate::message::Frame;

impl Judge<'_> {
    fn grant_on(&mut self, leg: ClientId) -> Option<&mut Grant> {
        let mut grants = self.call.floor.grants.iter_mut();
        grants.find(|grant| grant.leg == leg)
    }

    pub(super) fn on_voice_sent(&mut self, client: ClientId) {
        let (now, leg, is_exact) = (self.now, self.plan.member(client).leg, self.tap.is_exact());
        self.party(leg).last_voice = Some(now);
        if let Some(grant) = self.grant_on(leg) {
            grant.may_talk_since.get_or_insert(now);
            // One that is overdue may have ended unseen.
            if is_exact && !grant.overdue {
                grant.heard = now;
                grant.talks_since.get_or_insert(now);
            }
        }
    }

    /// A frame that came back has certainly reached the server, whatever else was dropped.
    pub(super) fn on_voice_forwarded(&mut self, frame: Frame) {
        let (now, talker) = (self.now, frame.talker);
        let leg = self.plan.member(talker).leg;
        if let Some(grant) = self.grant_on(leg) {
            // Voice is read after control messages, so the frame may belong to an earlier grant.
            if frame.sent >= grant.seen_at {
                grant.heard = grant.heard.max(frame.sent);
                grant.talks_since.get_or_insert(now);
            }
        } else if frame.sent >= self.party(leg).may_talk_until && self.set().floor_control {
            self.report(
                Rule::Voice,
                Basis::Order,
                Some(talker),
                format!("voice of {talker} was forwarded, and it did not hold the floor"),
            );
        }
    }

    #[inline]
    pub(super) fn on_voice_received(&mut self, frame: Frame, to: Endpoint) {
        let (basis, problem) = match to {
            Endpoint::Client(client) if self.plan.member(client).group != self.group => {
                (Basis::Certain, "in another call")
            }
            Endpoint::Client(client)
                if client == frame.talker && !self.plan.member(client).non_controlling =>
            {
                (Basis::Certain, "its sender")
            }
            Endpoint::Client(client) => match self.parties[client.index()].presence {
                Presence::Out { since } if frame.sent > since + self.tap.slack => {
                    (Basis::Memory, "not in the call")
                }
                _ => return,
            },
            Endpoint::Subchannel(_, subchannel) => {
                if let Some(conversation) = &mut self.call.floor.conversation {
                    conversation.traffic = conversation.traffic.max(frame.sent);
                }
                let mut lent = self.call.subchannels.iter();
                if lent.any(|&(lent, until)| {
                    lent == subchannel && frame.sent <= until + self.tap.slack
                }) {
                    return;
                }
                (Basis::Order, "not lent to its call")
            }
            _ => (Basis::Certain, "not for voice"),
        };
        self.report(
            Rule::Voice,
            basis,
            None,
            format!("voice of {} went to {to}, which is {problem}", frame.talker),
        );
    }
}
