//! Who holds the floor: how a grant starts, and what may end it.

use fc_core::config::{Counter, Timer};
use fc_core::{FloorMode, Priority, Ssrc};

use super::findings::{Basis, Finding, Rule};
use super::state::{Grant, Judge, Presence, Role, Run, Want};
use crate::ids::ClientId;
use crate::time::Micros;

impl Judge<'_> {
    /// The most talkers, not counting one who overrides.
    pub(super) fn capacity(&self) -> usize {
        self.set().talker_limit().map_or(1, usize::from)
    }

    pub(super) fn on_granted(
        &mut self,
        client: ClientId,
        priority: Priority,
        ssrc: Ssrc,
        dual: bool,
    ) {
        self.note_verdict(client);
        let leg = self.plan.member(client).leg;
        let plan = self.plan;
        self.pay(|debt| debt.want == Want::State && plan.member(debt.client).leg == leg);
        if let Some(index) = self.grant_of(client) {
            let Grant {
                ssrc: held,
                granteds,
                from_queue,
                ..
            } = self.call.floor.grants[index];
            if held == ssrc {
                let limit = if from_queue {
                    self.counter(Counter::C20)
                } else {
                    1
                };
                self.call.floor.grants[index].granteds =
                    self.repeat(granteds, "Floor Granted", Timer::T20, limit);
                return;
            }
            let asking = self.party(client).asking;
            self.end_grant(index, Rule::Talkers, &format!("{client} was granted anew"));
            self.party(client).asking = asking;
        }
        // A repeat, which the end of its grant has overtaken.
        if !self.tap.is_exact() && self.call.order.has_granted(ssrc) {
            return;
        }
        self.check_entitlement(client, priority, "granted");
        let queue = &self.call.floor.queue;
        let from_queue = !self.call.floor.grants.is_empty()
            || !queue.is_empty()
            || self
                .call
                .floor
                .revoking_until
                .is_some_and(|until| self.is_recent(Some(until)))
            || self
                .party(client)
                .asking
                .is_some_and(|asking| asking.implicit);
        let overrides = dual && self.set().mode == FloorMode::Dual;
        // An override has T20 only if its client was queued, and so could not ask again.
        let was_queued = self
            .call
            .floor
            .queue
            .iter()
            .any(|waiter| waiter.client == client);
        let from_queue = from_queue && (!overrides || was_queued);
        let freed = self.make_room(client, overrides);
        if !overrides && self.set().mode != FloorMode::AudioCutIn {
            self.check_queue_order(client, priority, freed);
        }
        self.start_grant(client, priority, ssrc, overrides, from_queue, freed);
    }

    /// Ends the grants that a new one replaces. Gives the earliest time at which they can have ended.
    fn make_room(&mut self, client: ClientId, overrides: bool) -> Micros {
        let mut freed = Micros::ZERO;
        while self.call.floor.grants.len() >= self.capacity() + usize::from(overrides) {
            let grants = &self.call.floor.grants;
            let ended = grants
                .iter()
                .rposition(|grant| self.earliest_end(grant).is_some());
            let ended = self.likeliest_to_have_ended().or(ended);
            freed = self.end_grant(
                ended.unwrap_or(0),
                Rule::Talkers,
                &format!("{client} was granted"),
            );
        }
        let replaces = self.is_recent(self.call.floor.overrider_preempted);
        if overrides
            && !replaces
            && self
                .call
                .floor
                .grants
                .first()
                .is_some_and(|holder| !self.may_be_preempted(holder))
        {
            self.report(
                Rule::Talkers,
                Basis::Order,
                None,
                format!("{client} overrides a talker whom it does not beat"),
            );
        }
        freed
    }

    fn start_grant(
        &mut self,
        client: ClientId,
        priority: Priority,
        ssrc: Ssrc,
        overrides: bool,
        from_queue: bool,
        freed: Micros,
    ) {
        let (now, asking) = (self.now, self.party(client).asking);
        let start = self
            .tap
            .earliest(asking.map_or(freed, |asking| asking.since.max(freed)), now);
        let on_their_way = asking
            .filter(|asking| self.is_recent(Some(asking.last)))
            .map_or(0, |asking| asking.burst);
        let release = self
            .party(client)
            .last_release
            .filter(|&release| asking.is_none_or(|asking| release >= asking.since));
        let is_leaving = !matches!(
            self.leg(client).presence,
            Presence::In { .. } | Presence::Joining
        );
        let grant = Grant {
            client,
            leg: self.plan.member(client).leg,
            ssrc,
            priority,
            urgency: self.known_urgency(client),
            role: if overrides {
                Role::Overrider
            } else {
                Role::Holder
            },
            seen_at: now,
            from_queue,
            granteds: Run {
                start,
                seen: 1,
                prompted: on_their_way.saturating_sub((!from_queue).into()),
            },
            heard: start,
            may_talk_since: self.is_recent(self.leg(client).last_voice).then_some(start),
            talks_since: None,
            crossed: is_leaving || !self.tap.is_settled(release, now),
            released: None,
            revoked: None,
            beaten: None,
            overdue: false,
        };
        self.match_unseen_grant(client, ssrc);
        if !self.tap.is_exact() {
            // Voice may overtake the Floor Granted that allows it.
            let explained =
                |finding: &Finding| finding.rule == Rule::Voice && finding.about == Some(client);
            self.findings.retract(self.group, start, explained);
        }
        let floor = &mut self.call.floor;
        floor.queue.retain(|waiter| waiter.client != client);
        floor
            .grants
            .iter_mut()
            .for_each(|grant| grant.beaten = None);
        floor.grants.push(grant);
        let leg = self.leg_mut(client);
        (leg.may_talk_until, leg.warned) = (Micros::NEVER, None);
        leg.muted_until = leg.muted_until.map(|until| until.min(now));
    }

    /// The shorter and the longer of the values that a timer of a grant can have.
    pub(super) fn timer_of(&self, grant: &Grant, single: Timer, dual: Timer) -> (Micros, Micros) {
        let (single, dual) = (self.timer(single), self.timer(dual));
        match grant.role {
            Role::Holder => (single, single),
            Role::Overrider => (dual, dual),
            Role::Successor => (single.min(dual), single.max(dual)),
        }
    }

    /// T3, which an audio cut-in group does not have.
    pub(super) fn grace(&self) -> Micros {
        match self.set().mode {
            FloorMode::AudioCutIn => Micros::ZERO,
            _ => self.plan.limits.timer(Timer::T3).into(),
        }
    }

    /// The earliest time at which anything can have ended the grant, if that time has come.
    pub(super) fn earliest_end(&self, grant: &Grant) -> Option<Micros> {
        let start = grant.granteds.start;
        let leg = self.leg(grant.client);
        let withdrawn = if grant.crossed {
            Some(start)
        } else {
            grant.released
        };

        // 6.3.4.4.4: a revocation stops T1, and only more voice starts it again.
        let t1_runs = grant
            .revoked
            .is_none_or(|revoked| self.tap.is_recent(leg.last_voice, revoked.seen_at));
        let silent = t1_runs.then(|| grant.heard + self.timer_of(grant, Timer::T1, Timer::T11).0);
        let revoked = grant
            .revoked
            .map(|revoked| revoked.run.start)
            .or_else(|| self.unseen_revocation(grant));
        let graceless = revoked.map(|revoked| revoked + self.grace());
        let earliest = [withdrawn, silent, graceless].into_iter().flatten().min()?;
        (!self.tap.is_early(earliest, self.now)).then_some(earliest)
    }

    /// Ends a grant because of what was `seen`. Gives the earliest time at which it can have ended.
    pub(super) fn end_grant(&mut self, index: usize, rule: Rule, seen: &str) -> Micros {
        let grant = self.call.floor.grants[index].clone();
        let end = self.earliest_end(&grant);
        if end.is_none() {
            let (rule, basis, timer) = match (grant.revoked, rule) {
                (Some(_), _) => (Rule::TimerEarly, Basis::Memory, "T3"),
                (None, Rule::Talkers) => (rule, Basis::Order, "T1"),
                (None, _) => (rule, Basis::Memory, "T1"),
            };
            let holder = grant.client;
            let detail = format!(
                "{seen} while {holder} held the floor: it had not released, and {timer} had not expired"
            );
            self.report(rule, basis, Some(holder), detail);
        }
        self.drop_grant(index);
        let end = end.unwrap_or(grant.granteds.start);
        // Nobody may have been there to be told when it ended.
        if grant.overdue || grant.released.is_some() {
            end
        } else {
            self.tap.earliest(end, self.now)
        }
    }

    pub(super) fn drop_grant(&mut self, index: usize) {
        let now = self.now;
        let floor = &mut self.call.floor;
        let grant = floor.grants.remove(index);
        if let [remaining] = floor.grants.as_mut_slice()
            && remaining.role == Role::Overrider
        {
            remaining.role = Role::Successor;
        }
        if grant.revoked.is_some() && floor.grants.iter().all(|other| other.revoked.is_none()) {
            floor.revoking_until = Some(now);
        } else if grant.revoked.is_some() {
            floor.talker_rose = Some(now);
        }
        let until = now + self.tap.slack;
        let leg = self.party(grant.leg);
        leg.may_talk_until = until;
        leg.muted_until = leg.muted_until.map(|muted| muted.min(now));
        self.close_request(grant.client);
    }
}
