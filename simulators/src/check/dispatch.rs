//! Hands each message of the server to the rules that judge it.

use super::findings::{Basis, Rule};
use super::state::{Judge, Presence, Want};
use crate::message::{Down, Recipient};

impl Judge<'_> {
    pub(super) fn check_deadlines(&mut self) {
        self.collect_debts();
        self.check_bounds();
    }

    pub(super) fn note_life(&mut self) {
        if self.now > self.call.last_heard + self.tap.lag {
            self.call.silence = (self.call.last_heard, self.now);
        }
        self.call.last_heard = self.call.last_heard.max(self.now);
    }

    pub(super) fn on_message(&mut self, to: Recipient, message: Down) {
        self.note_life();
        if let Some(client) = to.client()
            && let Presence::Out { since } = self.leg(client).presence
            && !self.is_recent(Some(since))
            && message != Down::Disconnect
        {
            let detail = format!("{client} was sent \"{message}\", and it is not in the call");
            return self.report(Rule::NothingLeft, Basis::Memory, None, detail);
        }
        if let Down::Taken { .. } | Down::Idle { .. } | Down::TalkerLeft(_) = message {
            self.note_state(to);
        }
        match (to, to.client(), message) {
            (
                _,
                _,
                Down::Taken {
                    sequence, talkers, ..
                },
            ) => {
                self.on_sequence(to, sequence);
                self.on_taken(sequence, talkers.as_slice());
                self.on_remaining_talker(to, talkers.as_slice());
            }
            (_, _, Down::Idle { sequence, dual }) => {
                self.on_sequence(to, sequence);
                self.on_idle(to, sequence, dual);
            }
            (_, _, Down::TalkerLeft(ssrc)) => self.on_talker_left(ssrc),
            (
                _,
                Some(client),
                Down::Granted {
                    priority,
                    ssrc,
                    dual,
                },
            ) => self.on_granted(client, priority, ssrc, dual),
            (_, Some(client), Down::Deny(cause)) => self.on_deny(client, cause),
            (_, Some(client), Down::Revoke { cause, .. }) => self.on_revoke(client, cause),
            (_, Some(client), Down::Position(info)) => self.on_position(client, info),
            (_, Some(client), Down::Cancelled) => self.on_cancelled(client),
            (_, Some(client), Down::Ack) => {
                self.pay(|debt| (debt.client, debt.want) == (client, Want::Ack))
            }
            (_, Some(client), Down::Connect | Down::Disconnect) => {
                self.on_session_message(client, message == Down::Connect)
            }
            (_, _, Down::Map(subchannel)) => self.on_map(subchannel),
            (Recipient::Subchannel(_, subchannel), _, Down::Unmap) => self.on_unmap(subchannel),
            _ => {}
        }
    }
}
