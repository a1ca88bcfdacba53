//! Floor Revoke has a cause, and a grant ends within its bound.

use fc_core::config::Timer;
use fc_core::wire::RevokeCause;
use fc_core::{CallType, FloorMode, Hears};

use super::findings::{Basis, Rule};
use super::state::{Grant, Judge, Presence, Revocation, Role, Run};
use crate::ids::{ClientId, Id};
use crate::time::Micros;

/// A client that sends voice without the floor is forgiven after T8 of silence, or this long.
const SHORTEST_SILENCE: Micros = Micros::millis(500);

impl Judge<'_> {
    pub(super) fn on_revoke(&mut self, client: ClientId, cause: RevokeCause) {
        let Some(index) = self.grant_of(client) else {
            return self.on_warning(client, cause);
        };
        let grant = self.call.floor.grants[index].clone();
        // Its end was not seen, and its client talks on.
        if grant.overdue && cause == RevokeCause::NoPermission {
            self.drop_grant(index);
            return self.on_warning(client, cause);
        }
        let revocation = grant.revoked.unwrap_or_else(|| {
            let start = self.justify(&grant, cause);
            Revocation {
                cause,
                seen_at: self.now,
                run: Run::starting(self.tap.earliest(start, self.now)),
            }
        });
        if cause != revocation.cause {
            self.report(
                Rule::Repeats,
                Basis::Memory,
                None,
                format!("Floor Revoke to {client} changed its cause"),
            );
        }
        let run = self.repeat(revocation.run, "Floor Revoke", Timer::T8, u32::MAX);
        // 6.3.6.3.4: an overrider has no grace.
        if grant.role == Role::Overrider {
            self.call.floor.overrider_preempted =
                (cause == RevokeCause::Preempted).then_some(self.now);
            self.drop_grant(index);
            return self.mute(client);
        }
        let floor = &mut self.call.floor;
        floor.grants[index].revoked = Some(Revocation { run, ..revocation });
        floor.revoking_until = Some(Micros::NEVER);
        self.leg_mut(client).muted_until = Some(Micros::NEVER);
    }

    /// T2 and T12, which an ambient listening call does not have.
    fn talk_limit(&self, grant: &Grant) -> (Micros, Micros) {
        match self.set().call_type {
            CallType::Ambient => (Micros::NEVER, Micros::NEVER),
            _ => self.timer_of(grant, Timer::T2, Timer::T12),
        }
    }

    /// Gives the earliest time at which the revocation can have been decided.
    fn justify(&mut self, grant: &Grant, cause: RevokeCause) -> Micros {
        let client = grant.client;
        let is_justified = match cause {
            RevokeCause::MediaBurstTooLong => {
                let due = grant.may_talk_since.unwrap_or(Micros::NEVER) + self.talk_limit(grant).0;
                if !self.tap.is_early(due, self.now) {
                    return due;
                }
                let detail = format!(
                    "{client} was revoked for talking too long before its time was over, at {due}"
                );
                self.report(Rule::TimerEarly, Basis::Memory, None, detail);
                true
            }
            RevokeCause::Preempted => self.may_be_preempted(grant),
            RevokeCause::RevokedByAnotherClient => self.is_recent(self.call.floor.revoke_requested),
            RevokeCause::OnlyOneClient => !self.has_company(self.now - self.tap.lag),
            _ => false,
        };
        if !is_justified {
            self.report(
                Rule::Answers,
                Basis::Memory,
                None,
                format!("{client} was revoked without ground: {cause}"),
            );
        }
        grant.granteds.start
    }

    /// The earliest time of a Floor Revoke that the end of its grant may have overtaken.
    pub(super) fn unseen_revocation(&self, grant: &Grant) -> Option<Micros> {
        if self.tap.is_exact() {
            return None;
        }
        let is_wanted =
            self.may_be_preempted(grant) || self.is_recent(self.call.floor.revoke_requested);
        let too_long = grant
            .may_talk_since
            .map(|since| since + self.talk_limit(grant).0);
        let earliest = if is_wanted {
            Some(grant.granteds.start)
        } else {
            too_long
        };
        earliest.map(|earliest| earliest.max(self.now - self.tap.lag - self.grace()))
    }

    /// Floor Revoke to a client without the floor: it sends voice, or was a talker of another kind.
    fn on_warning(&mut self, client: ClientId, cause: RevokeCause) {
        let leg = self.leg(client);
        let has_talked = leg.last_voice.is_some()
            || leg.may_talk_until > Micros::ZERO
            || self.parties[client.index()].asking.is_some();
        let due = leg
            .warned
            .map_or(Micros::ZERO, |warned| warned + self.timer(Timer::T8));
        if !has_talked {
            self.report(
                Rule::Answers,
                Basis::Order,
                None,
                format!("{client} was revoked without ground: {cause}"),
            );
        } else if self.tap.is_exact() && due != Micros::NEVER && self.tap.is_early(due, self.now) {
            self.report(
                Rule::TimerEarly,
                Basis::Memory,
                None,
                format!("Floor Revoke was repeated before T8 allowed it, at {due}"),
            );
        }
        self.mute(client);
    }

    /// For as long as Floor Revoke is repeated, the client's requests have no procedure.
    fn mute(&mut self, client: ClientId) {
        // The voice may go on until the next repeat is due, and then the silence has to last.
        let silence = self.timer(Timer::T8).max(SHORTEST_SILENCE);
        let (now, until) = (self.now, self.tap.deadline(self.now + silence * 2));
        self.call.floor.reminders = self.call.floor.reminders.saturating_add(1);
        let leg = self.leg_mut(client);
        (leg.warned, leg.muted_until) = (Some(now), Some(until));
    }

    /// When the first thing that has to end or revoke the grant is due, and what it is.
    fn next_bound(&self, grant: &Grant) -> Option<(Micros, Micros, &'static str)> {
        let last_voice = self.leg(grant.client).last_voice.unwrap_or_default();
        let t1 = self.timer_of(grant, Timer::T1, Timer::T11).1;
        // A command may be retried for a long time, and counts from its answer.
        let released = grant
            .released
            .and_then(|at| match self.leg(grant.client).presence {
                Presence::Leaving => None,
                Presence::Out { since } => Some(at.max(since)),
                Presence::Joining | Presence::In { .. } => Some(at),
            });
        let bounds = [
            released.map(|at| (at, Micros::ZERO, "it released or left")),
            match grant.revoked {
                Some(revoked) => Some((revoked.seen_at, self.grace(), "its grace ended")),
                None => grant
                    .talks_since
                    .map(|at| (at, self.talk_limit(grant).1, "its time to talk ended")),
            },
            grant
                .beaten
                .filter(|_| grant.revoked.is_none())
                .map(|at| (at, Micros::ZERO, "a request pre-empted it")),
            grant
                .revoked
                .is_none_or(|revoked| last_voice > revoked.seen_at)
                .then(|| {
                    (
                        grant.seen_at.max(last_voice),
                        t1,
                        "it had been silent for T1",
                    )
                }),
        ];
        bounds
            .into_iter()
            .flatten()
            .min_by_key(|&(start, span, _)| start + span)
            .filter(|_| !grant.overdue)
    }

    pub(super) fn check_bounds(&mut self) {
        for index in 0..self.call.floor.grants.len() {
            let grant = &self.call.floor.grants[index];
            let Some((start, span, why)) = self
                .next_bound(grant)
                .filter(|bound| self.is_overdue(bound.0, bound.1))
            else {
                continue;
            };
            let (client, due) = (grant.client, start + span);
            if self
                .plan
                .clients(self.group)
                .any(|other| other != client && self.would_hear(other, due))
            {
                self.report(
                    Rule::FloorFreed,
                    Basis::Delivery,
                    Some(client),
                    format!("{client} kept the floor after {why}, at {due}"),
                );
            }
            self.call.floor.grants[index].overdue = true;
        }
    }

    /// Whether the end of a grant at that time would certainly have been announced to the client.
    fn would_hear(&self, client: ClientId, at: Micros) -> bool {
        let hears_all = self.plan.member(client).hears == Hears::Both
            && (self.set().mode != FloorMode::Dual
                || self.parties[client.index()].asking.is_none());
        // One that is talking is not told who else goes on.
        let is_left_out = self.misses_talker_left(client) && self.grant_of(client).is_some();
        hears_all
            && !is_left_out
            && self.is_in_since(client, at)
            && !self.was_muted_since(client, at)
    }
}
