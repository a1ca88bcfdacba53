//! What keeps a leg alive: RTCP reports, and the keep-alives of a client behind NAT.

use super::World;
use super::agenda::{Action, Outgoing};
use crate::address::Port;
use crate::ids::{ClientId, Id};
use crate::plan::Stream;
use crate::time::Micros;

/// RFC 3550 6.2.
const REPORT_PERIOD: Micros = Micros::seconds(5);
/// RFC 6263 7.
const KEEP_ALIVE_PERIOD: Micros = Micros::seconds(15);
const NAT_PORTS: [Port; 2] = [Port::Floor, Port::Media];

impl World<'_> {
    /// Spreads the clients over the periods.
    pub(super) fn start_upkeep(&mut self) {
        let mut rng = self.plan.rng(Stream::Upkeep, 0);
        for client in ClientId::all(self.clients.len()) {
            let terminal = self.plan.member(client).terminal;
            if terminal.sends_reports {
                let due = self.now + REPORT_PERIOD.random_part(&mut rng);
                self.agenda.plan(due, Action::Report(client));
            }
            if terminal.behind_nat {
                let due = self.now + KEEP_ALIVE_PERIOD.random_part(&mut rng);
                self.agenda.plan(due, Action::KeepAlive(client));
            }
        }
    }

    fn has_open_leg(&self, id: ClientId) -> bool {
        let client = &self.clients[id.index()];
        !client.vanished && (client.presence.is_member() || self.plan.member(id).pre_established)
    }

    pub(super) fn on_report(&mut self, client: ClientId) {
        self.agenda
            .plan(self.now + REPORT_PERIOD, Action::Report(client));
        let member = self.plan.member(client);
        if self.has_open_leg(client) {
            self.transmit(client, Outgoing::Report(client, Port::Rtcp));
            // A Release 13 client reports to the floor port too.
            if member.legacy_fields && !member.protected {
                self.transmit(client, Outgoing::Report(client, Port::Floor));
            }
        }
    }

    pub(super) fn on_keep_alive(&mut self, client: ClientId) {
        self.agenda
            .plan(self.now + KEEP_ALIVE_PERIOD, Action::KeepAlive(client));
        if self.has_open_leg(client) {
            for port in NAT_PORTS {
                self.transmit(client, Outgoing::KeepAlive(client, port));
            }
        }
    }

    /// The first keep-alives after an exchange. Like signalling, they are not lost or delayed.
    pub(super) fn open_nat(&mut self, client: ClientId) {
        if self.plan.member(client).terminal.behind_nat {
            let keep_alives = NAT_PORTS.map(|port| Outgoing::KeepAlive(client, port));
            self.outbox.extend(keep_alives);
        }
    }
}
