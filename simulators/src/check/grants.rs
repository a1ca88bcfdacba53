//! Who holds the floor: how a grant starts, and what may end it.

use fc_core::config::{Counter, Timer};
use fc_core::wire::SequenceNumber;
use fc_core::{FloorMode, Hears, Priority, Ssrc};

use super::findings::{Basis, Finding, Rule};
use super::order::{LONGEST_STEP, step};
use super::state::{Grant, Judge, Presence, Role, Run, Want};
use crate::ids::ClientId;
use crate::message::Recipient;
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
            from_queue: from_queue && !overrides,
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
    fn earliest_end(&self, grant: &Grant) -> Option<Micros> {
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
        }
        let until = now + self.tap.slack;
        let leg = self.party(grant.leg);
        leg.may_talk_until = until;
        leg.muted_until = leg.muted_until.map(|muted| muted.min(now));
        self.close_request(grant.client);
    }

    pub(super) fn on_taken(&mut self, sequence: SequenceNumber, talkers: &[Ssrc]) {
        // The end of a grant may overtake a Floor Taken for another recipient.
        let order = &self.call.order;
        let were_granted = talkers.iter().all(|&ssrc| order.has_granted(ssrc));
        if !self.tap.is_exact() && (were_granted || order.step_to(sequence) <= 0) {
            return;
        }
        let grants = &self.call.floor.grants;
        if grants.is_empty()
            || talkers
                .iter()
                .any(|&ssrc| grants.iter().all(|grant| grant.ssrc != ssrc))
        {
            self.report(
                Rule::Talkers,
                Basis::Order,
                None,
                "Floor Taken names a talker who has no grant".to_owned(),
            );
        }
    }

    pub(super) fn on_talker_left(&mut self, ssrc: Ssrc) {
        if let Some(index) = self
            .call
            .floor
            .grants
            .iter()
            .position(|grant| grant.ssrc == ssrc)
        {
            let end = self.end_grant(
                index,
                Rule::TimerEarly,
                "Floor Release Multi Talker was sent",
            );
            if self.call.floor.grants.is_empty() {
                self.start_idle_period(end);
            }
        }
    }

    pub(super) fn on_idle(&mut self, to: Recipient, sequence: SequenceNumber, dual: bool) {
        let (floor, step) = (&self.call.floor, self.call.order.step_to(sequence));
        // One who hears only an overrider may be told so before the override is seen.
        let is_selective = |client| {
            self.plan.member(client).hears == Hears::Overriding && self.grant_of(client).is_none()
        };
        let may_herald = !dual && !floor.grants.is_empty() && to.client().is_some_and(is_selective);
        if step < 0 || (may_herald && !self.tap.is_exact() && step <= LONGEST_STEP) {
            return;
        }
        // A server that comes back from a crash skips numbers, and has lost both floors.
        let has_jumped = step > LONGEST_STEP;
        let overrider = floor
            .grants
            .iter()
            .position(|grant| grant.role == Role::Overrider && !has_jumped);
        // 6.3.5.5.8: the overrider hears the holder, whatever it chose.
        let hears_holder = to.client().is_none_or(|client| {
            self.plan.member(client).hears != Hears::Overriding
                || overrider == self.grant_of(client)
        });
        let is_news = floor.ended_by != Some(sequence);
        let seen = "Floor Idle was sent";
        match overrider {
            // 6.3.6.3.6: the override has ended.
            Some(index) if dual => drop(self.end_grant(index, Rule::TimerEarly, seen)),
            // 6.3.6.3.2: it only clears the way for those who hear nobody but the overrider.
            Some(_) if !hears_holder => return,
            // 6.3.6.3.9: the overridden talker has ended.
            Some(_) => drop(self.end_grant(0, Rule::TimerEarly, seen)),
            None if dual || (!is_news && !floor.grants.is_empty()) => return,
            None => {
                let mut end = None;
                while !self.call.floor.grants.is_empty() {
                    end = Some(self.end_grant(0, Rule::TimerEarly, seen));
                }
                if let Some(end) = end {
                    self.start_idle_period(end);
                }
                self.check_queue_is_served(self.call.floor.idle_since);
                self.count_idle(to);
            }
        }
        self.call.floor.ended_by = Some(sequence);
    }

    pub(super) fn start_idle_period(&mut self, start: Micros) {
        let (tap, now) = (self.tap, self.now);
        let restart = |run: Run, last_prompt| Run {
            prompted: if tap.is_recent(last_prompt, now) {
                run.prompted.min(1000)
            } else {
                0
            },
            ..Run::from(start)
        };
        for client in self.plan.clients(self.group) {
            let party = self.party(client);
            party.idles = restart(party.idles, party.last_prompt);
        }
        let floor = &mut self.call.floor;
        floor.subchannel_idles = restart(floor.subchannel_idles, floor.last_prompt);
        floor.idle_since = start;
    }

    /// Floor Release and joining are answered with the state of the floor.
    pub(super) fn note_prompt(&mut self, client: ClientId) {
        // On an exact tap it is known that a taken floor will not be answered with Floor Idle.
        if self.tap.is_exact() && !self.call.floor.grants.iter().all(|grant| grant.overdue) {
            return;
        }
        let now = Some(self.now);
        let leg = self.leg_mut(client);
        (leg.last_prompt, leg.idles.prompted) = (now, leg.idles.prompted + 1);
        let floor = &mut self.call.floor;
        (floor.last_prompt, floor.subchannel_idles.prompted) =
            (now, floor.subchannel_idles.prompted + 1);
    }

    /// 6.3.4.3.4.
    fn count_idle(&mut self, to: Recipient) {
        let limit = self.counter(Counter::C7);
        if let Some(client) = to.client() {
            // One that falls silent after Floor Revoke is told the state of the floor.
            let is_reminder = self.was_muted_since(client, self.now + Micros(1));
            let mut run = self.leg(client).idles;
            run.prompted += u32::from(is_reminder);
            self.leg_mut(client).idles = self.repeat(run, "Floor Idle", Timer::T7, limit);
        } else {
            let (run, reminders) = (self.call.floor.subchannel_idles, self.call.floor.reminders);
            let counted = Run {
                prompted: run.prompted.saturating_add(reminders),
                ..run
            };
            let counted = self.repeat(counted, "Floor Idle", Timer::T7, limit);
            self.call.floor.subchannel_idles = Run {
                prompted: counted.prompted.saturating_sub(reminders),
                ..counted
            };
        }
    }

    pub(super) fn on_sequence(&mut self, to: Recipient, sequence: SequenceNumber) {
        let last = match to.client() {
            Some(client) => self.leg_mut(client).sequence.replace(sequence),
            None => self.call.floor.sequence.replace(sequence),
        };
        if let Some(last) = last.filter(|&last| step(Some(last), sequence) < 0) {
            let detail = format!("sequence number {} came after {}", sequence.0, last.0);
            self.report(Rule::Sequence, Basis::Order, None, detail);
        }
    }
}
