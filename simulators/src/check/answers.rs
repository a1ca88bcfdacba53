//! Every request is answered, and with a verdict that fits.

use fc_core::wire::DenyCause;
use fc_core::{CallType, FloorMode, Priority};

use super::findings::{Basis, Rule};
use super::state::{Asking, Debt, Judge, Rank, Want};
use crate::ids::{ClientId, Id};
use crate::time::Micros;

impl Judge<'_> {
    pub(super) fn note_request(&mut self, client: ClientId, priority: Priority, implicit: bool) {
        let (now, tap) = (self.now, self.tap);
        let priority = priority.min(self.plan.member(client).max_priority.unwrap_or_default());
        let party = self.party(client);
        let mut highest = Rank {
            urgency: party.urgency,
            priority,
        };
        if !tap.is_settled(party.urgency_changed, now) && !implicit {
            highest.urgency = fc_core::Urgency::Emergency;
        }
        let asking = party.asking.get_or_insert(Asking {
            since: now,
            last: now,
            burst: 0,
            highest,
            implicit,
        });
        asking.burst = if tap.is_recent(Some(asking.last), now) {
            asking.burst + 1
        } else {
            1
        };
        asking.last = now;
        asking.implicit |= implicit;
        asking.highest.urgency = asking.highest.urgency.max(highest.urgency);
        asking.highest.priority = asking.highest.priority.max(priority);
        self.leg_mut(client).warned = None;
        if let Some(index) = self.grant_of(client) {
            self.call.floor.grants[index].granteds.prompted += 1;
        }
    }

    /// The client's request has come to an end, unless another may be on its way.
    pub(super) fn close_request(&mut self, client: ClientId) {
        let (now, tap) = (self.now, self.tap);
        let party = self.party(client);
        let is_quiet = party.urgency_changes_pending == 0 || tap.is_exact();
        party
            .asking
            .take_if(|asking| is_quiet && tap.is_settled(Some(asking.last), now));
    }

    pub(super) fn on_release(&mut self, client: ClientId, ack: bool) {
        let now = self.now;
        self.party(client).last_release = Some(now);
        // An implicit request that waits for the call to begin is signalling's to withdraw.
        let held = self.party(client).asking.filter(|asking| asking.implicit);
        self.note_withdrawal(client);
        if held.is_some() && self.call.floor.begun.is_none() {
            self.party(client).asking = held;
        }
        self.note_prompt(client);
        self.owe(client, Want::State);
        if ack {
            self.owe(client, Want::Ack);
        }
        // Another client of the leg may be in its grace.
        let is_in_grace = self.leg(client).may_talk_until == Micros::NEVER;
        let is_forgiven = self.tap.is_exact() && !is_in_grace;
        let leg = self.leg_mut(client);
        leg.warned = None;
        if is_forgiven {
            leg.muted_until = leg.muted_until.map(|until| until.min(now));
        }
    }

    /// A client that may have missed the first Connect is told its grant or the floor's state again.
    pub(super) fn on_acknowledge(&mut self, client: ClientId) {
        let party = self.party(client);
        if party.earlier_connects + party.connects.seen > 1 || !self.tap.is_exact() {
            self.note_catching_up(client);
        }
    }

    pub(super) fn note_catching_up(&mut self, client: ClientId) {
        self.note_prompt(client);
        if let Some(index) = self.grant_of(client) {
            self.call.floor.grants[index].granteds.prompted += 1;
        }
    }

    /// Floor Release, or leaving, ends whatever the client has or waits for.
    pub(super) fn note_withdrawal(&mut self, client: ClientId) {
        if let Some(index) = self.grant_of(client) {
            self.call.floor.grants[index]
                .released
                .get_or_insert(self.now);
        }
        let floor = &mut self.call.floor;
        floor
            .grants
            .iter_mut()
            .for_each(|grant| grant.beaten = None);
        if self.tap.is_exact() {
            floor.queue.retain(|waiter| waiter.client != client);
            self.close_request(client);
        } else if let Some(waiter) = floor
            .queue
            .iter_mut()
            .find(|waiter| waiter.client == client)
        {
            waiter.certain = false;
        }
    }

    pub(super) fn owe(&mut self, client: ClientId, want: Want) {
        let debts = &mut self.call.floor.debts;
        if !debts
            .iter()
            .any(|debt| (debt.client, debt.want) == (client, want))
        {
            debts.push(Debt {
                client,
                want,
                since: self.now,
            });
        }
    }

    pub(super) fn pay(&mut self, paid: impl Fn(&Debt) -> bool) {
        self.call.floor.debts.retain(|debt| !paid(debt));
    }

    /// Floor Granted, Floor Deny or Floor Queue Position Info. Says whether a request was waiting.
    pub(super) fn note_verdict(&mut self, client: ClientId) -> bool {
        let debts = &self.call.floor.debts;
        let was_asked = debts
            .iter()
            .any(|debt| (debt.client, debt.want) == (client, Want::Verdict));
        self.pay(|debt| {
            debt.client == client && matches!(debt.want, Want::Verdict | Want::Position)
        });
        was_asked
    }

    pub(super) fn collect_debts(&mut self) {
        while let Some(index) = self
            .call
            .floor
            .debts
            .iter()
            .position(|debt| self.is_overdue(debt.since, Micros::ZERO))
        {
            let debt = self.call.floor.debts.remove(index);
            if self.is_excused(debt) {
                continue;
            }
            let what = match debt.want {
                Want::Verdict => "request",
                Want::State => "Floor Release",
                Want::Position => "Queue Position Request",
                Want::Ack => "wish for a Floor Ack",
            };
            let detail = format!(
                "the {what} of {} at {} was not answered",
                debt.client, debt.since
            );
            self.report(Rule::Answers, Basis::Delivery, Some(debt.client), detail);
        }
    }

    /// The cases in which the standard drops a message, or answers it only later.
    pub(super) fn is_excused(
        &self,
        Debt {
            client,
            want,
            since,
        }: Debt,
    ) -> bool {
        let floor = &self.call.floor;
        if !self.set().floor_control
            || !self.is_in_since(client, since)
            || floor.begun.is_none_or(|begun| begun > since)
        {
            return true;
        }
        let queued = || {
            floor
                .queue
                .iter()
                .any(|waiter| waiter.client == client && waiter.certain)
        };
        // 6.3.4.4.7: a request that pre-empts gets no queue position unless queueing was negotiated.
        let preempts_silently = !self.plan.member(client).queueing
            && floor.revoking_until.is_some_and(|until| until >= since);
        let held_the_floor = self.leg(client).may_talk_until >= since;
        let changed = self.parties[client.index()]
            .urgency_changed
            .filter(|&changed| changed >= since);
        let upgrade_is_silent =
            changed.is_some_and(|changed| held_the_floor || changed > since + self.tap.lag);
        match want {
            Want::Verdict => {
                self.was_muted_since(client, since) || preempts_silently || upgrade_is_silent
            }
            Want::Position => self.was_muted_since(client, since) || !queued(),
            Want::State | Want::Ack => false,
        }
    }

    /// Whether the call type or the member's settings forbid it to talk.
    pub(super) fn is_receive_only(&self, client: ClientId) -> bool {
        let is_audience =
            self.set().is_broadcast() && self.plan.sole_talker(self.group) != Some(client);
        self.plan.member(client).receive_only || is_audience
    }

    pub(super) fn on_deny(&mut self, client: ClientId, cause: DenyCause) {
        let was_asked = self.note_verdict(client);
        let (set, member) = (self.set(), self.plan.member(client));
        // Over sockets, the end of a grant may overtake a Floor Deny.
        let is_full = self.call.floor.grants.len() >= self.capacity() || !self.tap.is_exact();
        let fits = match cause {
            DenyCause::AnotherClientHasPermission => {
                let is_taken = is_full && set.mode != FloorMode::AudioCutIn;
                (is_taken && !member.queueing)
                    || self
                        .call
                        .floor
                        .begun
                        .is_none_or(|begun| !self.tap.is_settled(Some(begun), self.now))
            }
            DenyCause::OnlyOneParticipant => {
                !self.has_company(self.now - self.tap.lag) || set.clients.pre_established.0 > 0.0
            }
            DenyCause::ReceiveOnly => {
                self.is_receive_only(client) || set.call_type == CallType::Ambient
            }
            DenyCause::QueueFull => {
                let others = self
                    .plan
                    .clients(self.group)
                    .filter(|&other| other != client);
                let waiting = others.filter(|other| self.parties[other.index()].asking.is_some());
                let waiting = waiting
                    .filter(|&other| self.grant_of(other).is_none() || !self.tap.is_exact())
                    .count();
                self.plan
                    .limits
                    .queue_depth
                    .is_none_or(|depth| waiting >= depth.into())
            }
            // An old client is told so that its request has left the queue.
            _ => self.may_be_dequeued(client),
        };
        if self.party(client).asking.is_none() {
            self.report(
                Rule::Answers,
                Basis::Order,
                None,
                format!("{client} was denied without a request"),
            );
        } else if !fits {
            self.report(
                Rule::Answers,
                Basis::Memory,
                None,
                format!("{client} was denied without ground: {cause}"),
            );
        }
        if let (true, DenyCause::AnotherClientHasPermission | DenyCause::QueueFull, Some(asking)) =
            (was_asked, cause, self.party(client).asking)
            && asking.since == asking.last
        {
            self.expect_preemption(client, asking.highest.priority);
        }
        self.dequeue(client);
    }
}
