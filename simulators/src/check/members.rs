//! Commands and events: who is in a call, and with what urgency.

use fc_core::config::{Counter, Timer};
use fc_core::{CallType, Priority, Urgency};

use super::findings::{Basis, Rule};
use super::state::{Floor, Judge, Presence, Run, Want};
use crate::ids::{ClientId, Id};
use crate::signal::{Answer, Command, Membership, Notice};
use crate::time::Micros;

impl Judge<'_> {
    pub(super) fn on_command(&mut self, command: Command) {
        let now = self.now;
        match command {
            Command::PutCall { initialising, .. } if !self.call.floor.exists => {
                self.plan
                    .clients(self.group)
                    .for_each(|client| self.party(client).sequence = None);
                while !self.call.floor.grants.is_empty() {
                    self.drop_grant(0);
                }
                self.call.floor = Floor {
                    exists: true,
                    initialising,
                    ..Floor::default()
                };
                self.start_idle_period(now);
            }
            Command::MoveToUnicast(_) => self.call.floor.unicast_requested = Some(Micros::NEVER),
            Command::EndCall(_) => {
                self.call.floor.ending = true;
                for client in self.plan.clients(self.group) {
                    self.start_leaving(client);
                }
            }
            Command::PutMember(client, membership) => self.on_put_member(client, membership),
            Command::PutSession(client, exchange) => self.note_exchange(client, exchange),
            Command::ReportTalker(client, priority) => self.note_request(client, priority, true),
            Command::RemoveMember { client, .. } => self.start_leaving(client),
            _ => {}
        }
    }

    fn on_put_member(&mut self, client: ClientId, membership: Membership) {
        let (now, attempts) = (self.now, self.counter(Counter::C55).max(1));
        let joins = matches!(self.leg(client).presence, Presence::Out { .. });
        if joins {
            for behind in self.plan.behind(client) {
                self.close_request(behind);
            }
            let idles = Run::starting(self.call.floor.idle_since);
            let party = self.party(client);
            (party.presence, party.urgency, party.idles) =
                (Presence::Joining, Urgency::Normal, idles);
            (party.connects, party.disconnects, party.warned) =
                (Run::starting(now), Run::starting(now), None);
            party.earlier_connects = 0;
            self.note_prompt(client);
        } else if !self.tap.is_exact() {
            // If its session has just failed, this update adds it again.
            let party = self.party(client);
            party.connects.prompted = party.connects.prompted.saturating_add(attempts);
            party.disconnects.seen = 0;
            self.note_prompt(client);
        }
        self.note_exchange(client, membership.exchange);
        let party = self.party(client);
        let rises = membership.urgency > party.urgency;
        if membership.urgency != party.urgency || party.urgency_changes_pending > 0 {
            party.urgency = membership.urgency;
            party.urgency_changed = Some(Micros::NEVER);
            party.urgency_changes_pending += 1;
            if let Some(asking) = &mut party.asking {
                asking.highest.urgency = asking.highest.urgency.max(membership.urgency);
            }
            self.forget_urgency(client);
        }
        if rises && self.leg(client).may_talk_until == Micros::NEVER {
            self.call.floor.talker_rose = Some(now);
        }
        let is_listened_to =
            self.set().call_type == CallType::Ambient && joins && !membership.initiator;
        if membership.implicit_request && !joins {
            self.note_prompt(client);
        }
        if !membership.listening {
            self.call.floor.deserted = Some(now);
        }
        if membership.implicit_request || is_listened_to {
            self.note_request(client, Priority(u8::MAX), true);
        }
        // An upgrade by the talker changes only the indicator.
        if membership.implicit_request && rises && self.grant_of(client).is_none() {
            self.owe(client, Want::Verdict);
        }
    }

    fn forget_urgency(&mut self, client: ClientId) {
        let floor = &mut self.call.floor;
        floor
            .queue
            .iter_mut()
            .filter(|waiter| waiter.client == client)
            .for_each(|waiter| waiter.urgency = None);
        floor
            .grants
            .iter_mut()
            .filter(|grant| grant.client == client)
            .for_each(|grant| grant.urgency = None);
        floor.urgent_since.get_or_insert(self.now);
    }

    /// The urgency of the client's request, unless a change may have crossed it.
    pub(super) fn known_urgency(&self, client: ClientId) -> Option<Urgency> {
        let party = &self.parties[client.index()];
        let asking = party.asking.filter(|asking| !asking.implicit)?;
        let settled = self.tap.is_settled(party.urgency_changed, asking.since);
        self.unexpired(party.urgency)
            .filter(|_| settled && asking.highest.urgency == party.urgency)
    }

    /// The end of an emergency's time lowers urgencies without a command.
    pub(super) fn unexpired(&self, urgency: Urgency) -> Option<Urgency> {
        let limits = &self.plan.limits;
        let limit = Self::limit(match self.set().is_private() {
            true => limits.emergency_private_cancel_timeout,
            false => limits.emergency_group_time_limit,
        });
        let may_have_ended = self
            .call
            .floor
            .urgent_since
            .is_some_and(|since| !self.tap.is_early(since + limit, self.now));
        (urgency == Urgency::Normal || !may_have_ended).then_some(urgency)
    }

    fn start_leaving(&mut self, client: ClientId) {
        let party = self.party(client);
        if !matches!(party.presence, Presence::Out { .. }) {
            party.presence = Presence::Leaving;
        }
        self.call.floor.deserted = Some(self.now);
        self.note_withdrawal(client);
    }

    pub(super) fn on_answer(&mut self, command: Command, answer: &Answer) {
        let now = self.now;
        if let Answer::UnusableSdp(problem) = answer {
            let detail = format!("the server's SDP for \"{command}\" is of no use: {problem}");
            self.report(Rule::Wire, Basis::Certain, None, detail);
        }
        match (command, answer) {
            (Command::PutMember(client, _), _) => self.on_member_put(client, answer),
            (
                Command::PutCall {
                    initialising: false,
                    ..
                },
                Answer::Done,
            ) => {
                self.call.floor.initialising = false;
                self.note_beginning();
            }
            (Command::PutCall { .. }, Answer::Refused(_)) => {
                self.call.floor.exists = self.call.floor.begun.is_some()
            }
            (Command::MoveToUnicast(_), _) => self.call.floor.unicast_requested = Some(now),
            (Command::RemoveMember { client, .. }, Answer::Done) => self.finish_leaving(client),
            (Command::EndCall(_), _) => {
                for client in self.plan.clients(self.group) {
                    self.finish_leaving(client);
                }
                self.call.floor.exists = false;
            }
            (Command::FindCall(group), Answer::Absent) => {
                self.report(
                    Rule::CallsKept,
                    Basis::Certain,
                    None,
                    format!("call {group} no longer exists"),
                );
            }
            _ => {}
        }
    }

    fn on_member_put(&mut self, client: ClientId, answer: &Answer) {
        let now = self.now;
        let party = self.party(client);
        if party.urgency_changes_pending > 0 {
            party.urgency_changes_pending -= 1;
            party.urgency_changed = Some(if party.urgency_changes_pending == 0 {
                now
            } else {
                Micros::NEVER
            });
        }
        match (party.presence, answer) {
            (Presence::Joining, Answer::Leg(_) | Answer::Done) => {
                party.presence = Presence::In { since: now }
            }
            (Presence::Joining, _) => party.presence = Presence::Out { since: now },
            _ => {}
        }
        if let Answer::Refused(_) = answer {
            self.pay(|debt| debt.client == client);
        }
        self.note_beginning();
        let is_calm = |client: ClientId| {
            let party = &self.parties[client.index()];
            party.urgency == Urgency::Normal && party.urgency_changes_pending == 0
        };
        if self.call.floor.urgent_since.is_some() && self.plan.clients(self.group).all(is_calm) {
            self.call.floor.urgent_since = None;
        }
    }

    /// A server may hold a new call's first request until a second member joins.
    fn note_beginning(&mut self) {
        if self.call.floor.begun.is_none()
            && !self.call.floor.initialising
            && self.has_company(self.now)
        {
            self.call.floor.begun = Some(self.now);
        }
    }

    /// Whether two legs have certainly been in the call since `since`.
    pub(super) fn has_company(&self, since: Micros) -> bool {
        let legs = self
            .plan
            .clients(self.group)
            .filter(|&client| self.plan.member(client).leg == client);
        legs.filter(|&leg| self.is_in_since(leg, since))
            .nth(1)
            .is_some()
    }

    fn finish_leaving(&mut self, client: ClientId) {
        let since = self.now;
        let party = self.party(client);
        if party.presence == Presence::Leaving {
            party.presence = Presence::Out { since };
        }
    }

    pub(super) fn on_notice(&mut self, notice: Notice) {
        match notice {
            Notice::HangTimeOver { .. } => self.on_hang_time_over(),
            Notice::SessionFailed(client) => {
                // The server removed it some time ago, without a command.
                self.findings
                    .retract(self.group, self.now - self.tap.lag, |finding| {
                        finding.about == Some(client)
                    });
                self.start_leaving(client);
            }
            Notice::Unlatched(client) => self.on_unlatched(client),
            Notice::Silent(client) => self.on_silent(client),
            Notice::Restored { exact, .. } => self.on_restored(exact),
            _ => {}
        }
    }

    /// T4. Events keep no order with packets, so only an exact tap knows the idle period.
    fn on_hang_time_over(&mut self) {
        let (set, limits) = (self.set(), &self.plan.limits);
        let adhoc = limits.adhoc.as_ref();
        let configured = match set.call_type {
            CallType::Private | CallType::Ambient => Some(limits.private_hang_time),
            CallType::Adhoc => adhoc.map(|adhoc| adhoc.hang_time),
            CallType::AdhocBroadcast => {
                adhoc.map(|adhoc| adhoc.broadcast_hang_time.unwrap_or(adhoc.hang_time))
            }
            _ => Some(limits.timer(Timer::T4)),
        };
        let due = self.call.floor.idle_since
            + Self::limit(set.hang_time.map(|span| span.0.into()).or(configured));
        if self.tap.is_exact() && self.tap.is_early(due, self.now) {
            self.report(
                Rule::TimerEarly,
                Basis::Memory,
                None,
                format!("T4 expired before {due}"),
            );
        }
    }

    /// The event comes after the outage, and after the first packets of the restored call.
    fn on_restored(&mut self, exact: bool) {
        let excused = if exact {
            Basis::Delivery
        } else {
            Basis::Memory
        };
        let (lag, (silent_from, silent_until)) = (self.tap.lag, self.call.silence);
        let outage = match self.is_recent(Some(silent_until)) {
            true => silent_from,
            false => self.call.last_heard.min(self.now - lag),
        };
        if !self.tap.is_exact() {
            self.findings
                .retract(self.group, outage - lag, |finding| finding.basis >= excused);
            // What was sent into the outage is lost.
            self.call.floor.debts.clear();
            self.call
                .floor
                .grants
                .iter_mut()
                .for_each(|grant| (grant.released, grant.beaten) = (None, None));
        }
        let earlier = self
            .call
            .restored
            .filter(|earlier| self.is_recent(Some(earlier.0)));
        self.call.restored = Some((
            self.now,
            earlier.map_or(excused, |earlier| earlier.1.min(excused)),
        ));
        if !exact {
            self.start_idle_period(self.now - lag);
            (self.call.floor.conversation, self.call.floor.debts) = (None, Vec::new());
            for client in self.plan.clients(self.group) {
                let party = self.party(client);
                party.earlier_connects += party.connects.seen;
                (party.connects.seen, party.disconnects.seen, party.warned) = (0, 0, None);
            }
        }
    }

    /// 9.3.2.4.8, 9.3.2.5.3.
    pub(super) fn on_session_message(&mut self, client: ClientId, connect: bool) {
        if connect {
            let (run, limit) = (self.party(client).connects, self.counter(Counter::C55));
            self.party(client).connects = self.repeat(run, "Connect", Timer::T55, limit);
        } else {
            let (mut run, limit) = (self.party(client).disconnects, self.counter(Counter::C56));
            if run.seen == 0 {
                run.start = self.tap.earliest(run.start, self.now);
            }
            self.party(client).disconnects = self.repeat(run, "Disconnect", Timer::T56, limit);
        }
    }
}
