//! The messages that tell a whole call the state of its floor, and their sequence numbers.

use fc_core::config::{Counter, Timer};
use fc_core::wire::SequenceNumber;
use fc_core::{Hears, Ssrc};

use super::findings::{Basis, Rule};
use super::order::{LONGEST_STEP, step};
use super::state::{Judge, Role, Run, Want};
use crate::ids::ClientId;
use crate::message::Recipient;
use crate::time::Micros;

impl Judge<'_> {
    /// A message that tells the state of the floor answers the Floor Releases of all who get it.
    pub(super) fn note_state(&mut self, to: Recipient) {
        let plan = self.plan;
        let leg = to.client().map(|client| plan.member(client).leg);
        self.pay(|debt| {
            debt.want == Want::State && leg.is_none_or(|leg| plan.member(debt.client).leg == leg)
        });
        match leg {
            Some(leg) => self.party(leg).warned = None,
            None => {
                plan.clients(self.group)
                    .for_each(|client| self.party(client).warned = None);
                self.note_bearer_traffic();
            }
        }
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
            let about = self.note_unseen_grant(talkers);
            self.report(
                Rule::Talkers,
                Basis::Order,
                about,
                "Floor Taken names a talker who has no grant".to_owned(),
            );
        }
    }

    pub(super) fn on_talker_left(&mut self, ssrc: Ssrc) {
        self.call.floor.talker_left = Some(self.now);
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
            ..Run::starting(start)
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
