//! The order of the queue, and who may pre-empt.

use fc_core::wire::QueueInfo;
use fc_core::{FloorMode, Priority, Urgency};

use super::findings::{Basis, Rule};
use super::state::{Grant, Judge, Presence, Rank, Waiter, Want};
use crate::ids::{ClientId, Id};
use crate::time::Micros;

impl Judge<'_> {
    pub(super) fn on_position(
        &mut self,
        client: ClientId,
        QueueInfo { position, priority }: QueueInfo,
    ) {
        let was_asked = self.note_verdict(client);
        if position == QueueInfo::NOT_QUEUED {
            let queue = &self.call.floor.queue;
            if queue
                .iter()
                .any(|waiter| waiter.client == client && waiter.certain)
            {
                self.report(
                    Rule::QueueOrder,
                    Basis::Memory,
                    Some(client),
                    format!("the request of {client} is gone from the queue"),
                );
            }
            return self
                .call
                .floor
                .queue
                .retain(|waiter| waiter.client != client);
        }
        self.check_entitlement(client, priority, "queued");
        let queue = &self.call.floor.queue;
        let known = queue.iter().position(|waiter| waiter.client == client);
        if known.is_some_and(|index| queue[index].priority == priority) {
            return;
        }
        let release = self.party(client).last_release;
        // One that pre-empted without queueing has been waiting since some earlier time.
        let certain = self.plan.member(client).queueing
            && self.is_in_since(client, self.now)
            && self.tap.is_settled(release, self.now);
        let waiter = Waiter {
            client,
            priority,
            urgency: self.known_urgency(client),
            certain,
            asked_at: self.asked_at(client),
            seen_at: self.now,
        };
        self.call
            .floor
            .queue
            .retain(|waiter| waiter.client != client);
        if was_asked && certain {
            self.expect_preemption(client, priority);
        }
        let ahead = self
            .call
            .floor
            .queue
            .iter()
            .filter(|other| self.is_ahead(other, &waiter, true))
            .count();
        if self.tap.is_exact()
            && usize::from(position) <= ahead
            && position != QueueInfo::UNKNOWN_POSITION
        {
            let detail = format!("{client} was given position {position} with {ahead} ahead of it");
            self.report(Rule::QueueOrder, Basis::Memory, None, detail);
        }
        self.call.floor.queue.push(waiter);
    }

    /// A request is queued or granted only if it was made, and within what was negotiated.
    pub(super) fn check_entitlement(
        &mut self,
        client: ClientId,
        priority: Priority,
        verdict: &str,
    ) {
        let problem = match self.parties[client.index()].asking {
            // The event that its session has failed comes before the messages of that instant.
            None if self.leg(client).presence == Presence::Leaving => return,
            None => "without a request",
            Some(_) if self.is_receive_only(client) => "although it may only receive",
            Some(asking) if priority > asking.highest.priority => {
                "at a higher priority than it may have"
            }
            Some(_) => return,
        };
        self.report(
            Rule::Answers,
            Basis::Order,
            None,
            format!("{client} was {verdict} {problem}"),
        );
    }

    fn asked_at(&self, client: ClientId) -> Micros {
        self.parties[client.index()]
            .asking
            .map_or(Micros::ZERO, |asking| asking.since)
    }

    /// Whether the request was certainly in the queue when the floor was freed, no sooner than `freed`.
    fn was_waiting(&self, waiter: &Waiter, freed: Micros) -> bool {
        let is_known =
            || waiter.seen_at + self.tap.slack < freed && !self.may_be_dequeued(waiter.client);
        waiter.certain && (self.tap.is_exact() || is_known())
    }

    fn rank(&self, waiter: &Waiter) -> Option<Rank> {
        let urgency = self.unexpired(waiter.urgency?)?;
        waiter.certain.then_some(Rank {
            urgency,
            priority: waiter.priority,
        })
    }

    /// Whether `one` is certainly to be served before `other`.
    fn is_ahead(&self, one: &Waiter, other: &Waiter, came_first: bool) -> bool {
        let ranks = self.rank(one).zip(self.rank(other));
        // 6.3.4.4.7: one that has pre-empted is at the head, and yields only to one that beats it.
        let may_lead = self
            .call
            .floor
            .revoking_until
            .is_some_and(|until| until >= other.asked_at)
            && one.seen_at >= other.asked_at;
        // What beats the pre-emptor then need not beat the talker, and so is no pre-emptor itself.
        let rose = self.call.floor.talker_rose;
        let has_talker_risen = rose.is_some_and(|rose| rose >= other.asked_at);
        ranks.is_some_and(|(one, other)| match may_lead {
            true if has_talker_risen => one.urgency > other.urgency,
            true => self.beats(one, other),
            false => one > other || (one == other && came_first),
        })
    }

    /// A grant passes nobody who is ahead in the queue.
    pub(super) fn check_queue_order(
        &mut self,
        client: ClientId,
        priority: Priority,
        freed: Micros,
    ) {
        let queue = &self.call.floor.queue;
        // Without a grace, a queued client that asks again and pre-empts gets no new position.
        let is_granted = |waiter: &Waiter| waiter.client == client && waiter.priority == priority;
        let place = queue.iter().position(is_granted);
        let unqueued = Waiter {
            client,
            priority,
            urgency: self.known_urgency(client),
            certain: self.tap.is_exact(),
            asked_at: self.asked_at(client),
            seen_at: self.now,
        };
        let winner = place.map_or(unqueued, |place| queue[place]);
        let passed = queue.iter().enumerate().find(|&(index, waiter)| {
            let came_first = place.is_some_and(|place| index < place)
                && (self.tap.is_exact() || waiter.seen_at < winner.asked_at);
            // A new request may have lowered it, and its position is sent after the grant.
            let mut debts = self.call.floor.debts.iter();
            let may_have_moved =
                debts.any(|debt| (debt.client, debt.want) == (waiter.client, Want::Verdict));
            waiter.client != client
                && !may_have_moved
                && self.was_waiting(waiter, freed)
                && self.is_ahead(waiter, &winner, came_first)
        });
        if let Some((_, &Waiter { client: passed, .. })) = passed {
            let detail =
                format!("{client} was granted while {passed} was ahead of it in the queue");
            self.report(Rule::QueueOrder, Basis::Order, Some(passed), detail);
        }
    }

    /// 6.3.4.3.2: the floor goes idle only when the queue is empty.
    pub(super) fn check_queue_is_served(&mut self, freed: Micros) {
        let queue = std::mem::take(&mut self.call.floor.queue);
        if let Some(&Waiter { client, .. }) =
            queue.iter().find(|waiter| self.was_waiting(waiter, freed))
        {
            self.report(
                Rule::QueueOrder,
                Basis::Memory,
                Some(client),
                format!("the floor went idle while {client} was queued"),
            );
        }
    }

    /// Emergency beats imminent peril, which beats normal. At equal urgency a pre-emptive priority
    /// beats a lower one.
    fn beats(&self, request: Rank, holder: Rank) -> bool {
        let is_preemptive = request.priority >= self.plan.preempt_priority(self.group);
        request > holder && (request.urgency > holder.urgency || is_preemptive)
    }

    /// Whether any request that the server may hold can take the floor from this grant.
    pub(super) fn may_be_preempted(&self, grant: &Grant) -> bool {
        let urgency = grant.urgency.and_then(|urgency| self.unexpired(urgency));
        let holder = Rank {
            urgency: urgency.unwrap_or(Urgency::Normal),
            priority: grant.priority,
        };
        let is_cut_in = self.set().mode == FloorMode::AudioCutIn;
        let others = self
            .plan
            .clients(self.group)
            .filter(|&client| client != grant.client);
        let mut requests = others.filter_map(|client| self.parties[client.index()].asking);
        requests.any(|asking| is_cut_in || asking.implicit || self.beats(asking.highest, holder))
    }

    /// A request that beats the only talker, with no other in line, has to take the floor.
    pub(super) fn expect_preemption(&mut self, client: ClientId, priority: Priority) {
        let floor = &self.call.floor;
        let ([grant], Some(urgency)) = (floor.grants.as_slice(), self.known_urgency(client)) else {
            return;
        };
        let Some(holder) = grant.urgency.and_then(|urgency| self.unexpired(urgency)) else {
            return;
        };
        let holder = Rank {
            urgency: holder,
            priority: grant.priority,
        };
        let rivals = self
            .plan
            .clients(self.group)
            .filter(|&other| other != client && other != grant.client);
        let mut rivals = rivals.filter_map(|other| self.parties[other.index()].asking);
        let is_blocked = rivals.any(|rival| rival.implicit || self.beats(rival.highest, holder));
        let is_plain = self.capacity() == 1 && !self.set().is_private() && grant.client != client;
        // Only an exact tap knows which talker a queue position was given under.
        if self.tap.is_exact()
            && is_plain
            && !is_blocked
            && self.beats(Rank { urgency, priority }, holder)
        {
            self.call.floor.grants[0].beaten.get_or_insert(self.now);
        }
    }

    /// Whether a dispatcher or `max-user-request-time` can have removed the client's request.
    pub(super) fn may_be_dequeued(&self, client: ClientId) -> bool {
        let since = self.parties[client.index()]
            .asking
            .map_or(self.now, |asking| asking.since);
        let timed_out = !self.tap.is_early(
            since + Self::limit(self.plan.limits.max_queue_wait),
            self.now,
        );
        timed_out || self.is_recent(self.call.floor.cancel_requested)
    }

    pub(super) fn on_cancelled(&mut self, client: ClientId) {
        // The event that its session has failed comes before the messages of that instant.
        let is_leaving = self.leg(client).presence == Presence::Leaving;
        if !is_leaving && !self.may_be_dequeued(client) {
            let detail = format!(
                "the request of {client} was cancelled before its time in the queue was over"
            );
            self.report(Rule::TimerEarly, Basis::Memory, None, detail);
        }
        self.dequeue(client);
    }

    pub(super) fn dequeue(&mut self, client: ClientId) {
        self.call
            .floor
            .queue
            .retain(|waiter| waiter.client != client);
        if self.grant_of(client).is_none() {
            self.close_request(client);
        }
    }
}
