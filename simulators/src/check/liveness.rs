//! Keep-alives and reports, and what the server makes of them.
//!
//! A leg behind NAT gets nothing until its first keep-alive, and is then told what it has missed.

use fc_core::Ssrc;

use super::findings::{Basis, Finding, Rule};
use super::state::Judge;
use crate::address::Port;
use crate::ids::{ClientId, Id};
use crate::signal::Exchange;
use crate::time::Micros;

/// The default of a call's `silence_limit_ms`, less the server's resolution.
const SHORTEST_SILENCE: Micros = Micros::millis(29_990);

impl Judge<'_> {
    pub(super) fn note_exchange(&mut self, client: ClientId, exchange: Exchange) {
        if exchange != Exchange::None && self.plan.member(client).terminal.behind_nat {
            self.party(client).is_unlatched = true;
        }
    }

    /// The client that Floor Taken may name although no Floor Granted could be sent to it yet.
    pub(super) fn note_unseen_grant(&mut self, talkers: &[Ssrc]) -> Option<ClientId> {
        let client = self.plan.clients(self.group).find(|client| {
            let party = &self.parties[client.index()];
            party.is_unlatched && party.asking.is_some_and(|asking| asking.implicit)
        })?;
        self.party(client).announced = talkers.last().copied();
        Some(client)
    }

    /// Takes that finding back, once the client has been sent the grant that was announced.
    pub(super) fn match_unseen_grant(&mut self, client: ClientId, ssrc: Ssrc) {
        if self.party(client).announced.take() == Some(ssrc) {
            let explained = |it: &Finding| it.rule == Rule::Talkers && it.about == Some(client);
            self.findings
                .retract(self.group, self.now - self.tap.lag, explained);
        }
    }

    pub(super) fn on_upkeep(&mut self, client: ClientId, port: Port) {
        self.party(client).last_upkeep = Some(self.now);
        if port == Port::Floor && std::mem::take(&mut self.party(client).is_unlatched) {
            self.note_catching_up(client);
        }
    }

    /// Events keep no order with packets, so only an exact tap is told of this and the next.
    pub(super) fn on_unlatched(&mut self, client: ClientId) {
        if !self.party(client).is_unlatched {
            let detail =
                format!("{client} was reported as unlatched, and has nothing left to latch");
            self.report(Rule::Liveness, Basis::Memory, None, detail);
        }
    }

    pub(super) fn on_silent(&mut self, client: ClientId) {
        let (now, last) = (self.now, self.party(client).last_upkeep);
        if let Some(last) = last.filter(|&last| now < last + SHORTEST_SILENCE) {
            let detail = format!("{client} was reported as silent, and was heard at {last}");
            self.report(Rule::Liveness, Basis::Memory, None, detail);
        }
    }
}
