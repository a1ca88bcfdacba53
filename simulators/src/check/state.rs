//! What the checker believes about a call, from its commands and packets alone.

use std::time::Duration;

use fc_core::config::{Counter, Timer};
use fc_core::wire::{RevokeCause, SequenceNumber};
use fc_core::{Priority, Ssrc, Urgency};

use super::findings::{Basis, Finding, Findings, Rule};
use super::ladder::Ladder;
use super::order::Order;
use super::tap::Tap;
use crate::ids::{ClientId, GroupId, Id, SubchannelId};
use crate::plan::Plan;
use crate::scenario::GroupSet;
use crate::time::Micros;

const LADDER_LINES: usize = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Presence {
    Out {
        since: Micros,
    },
    /// The command has been sent, and not yet answered.
    Joining,
    In {
        since: Micros,
    },
    Leaving,
}

impl Default for Presence {
    fn default() -> Self {
        Self::Out {
            since: Micros::ZERO,
        }
    }
}

/// Urgency decides first, then priority.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    pub(super) urgency: Urgency,
    pub(super) priority: Priority,
}

/// A request that the server may be holding.
#[derive(Clone, Copy, Debug)]
pub(super) struct Asking {
    pub(super) since: Micros,
    pub(super) last: Micros,
    /// Requests that followed each other within the tap's lag.
    pub(super) burst: u32,
    /// The most that they can have counted for.
    pub(super) highest: Rank,
    /// Signalling made one of them, so local policy chose its rank.
    pub(super) implicit: bool,
}

/// A message that a timer repeats.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Run {
    /// The first cannot have been sent sooner.
    pub(super) start: Micros,
    pub(super) seen: u32,
    /// How many may be answers, and not repeats.
    pub(super) prompted: u32,
}

impl Run {
    pub(super) fn starting(start: Micros) -> Self {
        Self {
            start,
            ..Self::default()
        }
    }
}

/// A client. What concerns its leg is kept by the leg's first client.
#[derive(Clone, Debug, Default)]
pub(super) struct Party {
    pub(super) presence: Presence,
    /// Voice that was sent before this may be forwarded.
    pub(super) may_talk_until: Micros,
    pub(super) last_voice: Option<Micros>,
    /// Until then it may be in a state in which requests are dropped and Floor Idle is withheld.
    pub(super) muted_until: Option<Micros>,
    pub(super) urgency: Urgency,
    /// When the last change was answered. Never, while one is on its way.
    pub(super) urgency_changed: Option<Micros>,
    pub(super) urgency_changes_pending: u32,
    pub(super) asking: Option<Asking>,
    pub(super) last_release: Option<Micros>,
    /// Its last Floor Release or join, which Floor Idle may answer.
    pub(super) last_prompt: Option<Micros>,
    pub(super) idles: Run,
    pub(super) sequence: Option<SequenceNumber>,
    /// The last Floor Revoke that it got without holding the floor.
    pub(super) warned: Option<Micros>,

    /// It is behind NAT, and has had an exchange but sent no keep-alive to the floor port since.
    pub(super) is_unlatched: bool,
    /// The talker that a Floor Taken named meanwhile, who may be this client.
    pub(super) announced: Option<Ssrc>,
    /// Its last report or keep-alive.
    pub(super) last_upkeep: Option<Micros>,

    pub(super) connects: Run,
    /// The Connects before a crash, which `connects` has forgotten.
    pub(super) earlier_connects: u32,
    pub(super) disconnects: Run,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Revocation {
    pub(super) cause: RevokeCause,
    pub(super) seen_at: Micros,
    pub(super) run: Run,
}

#[derive(Clone, Debug)]
pub(super) struct Grant {
    pub(super) client: ClientId,
    pub(super) leg: ClientId,
    pub(super) ssrc: Ssrc,
    pub(super) priority: Priority,
    /// Absent: it cannot be known.
    pub(super) urgency: Option<Urgency>,
    pub(super) role: Role,
    pub(super) seen_at: Micros,
    pub(super) from_queue: bool,
    pub(super) granteds: Run,
    /// T1 was last started no sooner than this.
    pub(super) heard: Micros,
    /// T2 was started no sooner than this.
    pub(super) may_talk_since: Option<Micros>,
    /// T2 was started no later than this.
    pub(super) talks_since: Option<Micros>,
    /// A Floor Release or a removal that was sent before the grant was seen may have come after it.
    pub(super) crossed: bool,
    /// The first Floor Release or removal that was sent after the grant was seen.
    pub(super) released: Option<Micros>,
    pub(super) revoked: Option<Revocation>,
    /// A request that beats it came then.
    pub(super) beaten: Option<Micros>,
    /// Its end is overdue, and was reported or could not have been seen.
    pub(super) overdue: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Holder,
    Overrider,
    /// It overrode, and then took over the floor with its timers.
    Successor,
}

/// A request that the server said it has queued.
#[derive(Clone, Copy, Debug)]
pub(super) struct Waiter {
    pub(super) client: ClientId,
    pub(super) priority: Priority,
    /// Absent: it cannot be known.
    pub(super) urgency: Option<Urgency>,
    /// Nothing is on its way that may have withdrawn it.
    pub(super) certain: bool,
    /// It was queued between these times.
    pub(super) asked_at: Micros,
    pub(super) seen_at: Micros,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Want {
    /// Floor Granted, Floor Deny or Floor Queue Position Info.
    Verdict,
    /// Whatever tells the state of the floor.
    State,
    Position,
    Ack,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Debt {
    pub(super) client: ClientId,
    pub(super) want: Want,
    pub(super) since: Micros,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Conversation {
    pub(super) subchannel: SubchannelId,
    pub(super) maps: Run,
    pub(super) last_map: Micros,
    /// The call had a conversation before it.
    pub(super) follows: bool,
    pub(super) unmaps: Option<Run>,
    /// T15 was last started no sooner than this.
    pub(super) traffic: Micros,
}

/// What lasts as long as one call of a group.
#[derive(Debug, Default)]
pub(super) struct Floor {
    pub(super) exists: bool,
    pub(super) ending: bool,
    pub(super) initialising: bool,
    /// Since when it has certainly arbitrated.
    pub(super) begun: Option<Micros>,
    pub(super) grants: Vec<Grant>,
    pub(super) queue: Vec<Waiter>,
    pub(super) debts: Vec<Debt>,
    /// The last sequence number on the subchannel.
    pub(super) sequence: Option<SequenceNumber>,
    /// The Floor Idle that was last taken to end a grant.
    pub(super) ended_by: Option<SequenceNumber>,
    /// The last command, or message of a client.
    pub(super) last_input: Option<Micros>,
    /// When Floor Release Multi Talker was last seen.
    pub(super) talker_left: Option<Micros>,
    /// The floor went idle no sooner than this.
    pub(super) idle_since: Micros,
    pub(super) subchannel_idles: Run,
    /// A client that falls silent after Floor Revoke may be reminded of the floor on the subchannel.
    pub(super) reminders: u32,
    pub(super) last_prompt: Option<Micros>,
    /// When a revocation was last open. Never, while one is.
    pub(super) revoking_until: Option<Micros>,
    /// When a talker was last made more urgent, or one of several revoked talkers left the rest to be beaten.
    pub(super) talker_rose: Option<Micros>,
    /// When an overrider last had to make way for a more urgent one.
    pub(super) overrider_preempted: Option<Micros>,
    pub(super) revoke_requested: Option<Micros>,
    pub(super) cancel_requested: Option<Micros>,
    pub(super) unicast_requested: Option<Micros>,
    /// Since when somebody may have been in an emergency.
    pub(super) urgent_since: Option<Micros>,
    /// When the last listener on the bearer may have gone.
    pub(super) deserted: Option<Micros>,
    pub(super) conversation: Option<Conversation>,
}

#[derive(Debug)]
pub(super) struct Call {
    pub(super) floor: Floor,
    pub(super) order: Order,
    pub(super) ladder: Ladder,
    /// The subchannels that it was mapped to, and when another group took each.
    pub(super) subchannels: Vec<(SubchannelId, Micros)>,
    pub(super) last_heard: Micros,
    /// The start and the end of the last silence that was longer than the tap's lag.
    pub(super) silence: (Micros, Micros),
    /// When it was last restored, and the first basis that this excuses.
    pub(super) restored: Option<(Micros, Basis)>,
}

impl Default for Call {
    fn default() -> Self {
        Self {
            floor: Floor::default(),
            order: Order::default(),
            ladder: Ladder::of_last(LADDER_LINES),
            subchannels: Vec::new(),
            last_heard: Micros::ZERO,
            silence: (Micros::ZERO, Micros::ZERO),
            restored: None,
        }
    }
}

/// One call at the time of one observation. The rules are its methods.
pub(super) struct Judge<'a> {
    pub(super) plan: &'a Plan,
    pub(super) tap: Tap,
    pub(super) now: Micros,
    pub(super) group: GroupId,
    pub(super) call: &'a mut Call,
    /// Those of all groups.
    pub(super) parties: &'a mut [Party],
    pub(super) findings: &'a mut Findings,
}

impl<'a> Judge<'a> {
    pub(super) fn set(&self) -> &'a GroupSet {
        self.plan.set(self.group)
    }

    pub(super) fn party(&mut self, client: ClientId) -> &mut Party {
        &mut self.parties[client.index()]
    }

    pub(super) fn leg(&self, client: ClientId) -> &Party {
        &self.parties[self.plan.member(client).leg.index()]
    }

    pub(super) fn leg_mut(&mut self, client: ClientId) -> &mut Party {
        &mut self.parties[self.plan.member(client).leg.index()]
    }

    pub(super) fn grant_of(&self, client: ClientId) -> Option<usize> {
        self.call
            .floor
            .grants
            .iter()
            .position(|grant| grant.client == client)
    }

    pub(super) fn is_recent(&self, sent: Option<Micros>) -> bool {
        self.tap.is_recent(sent, self.now)
    }

    /// Whether the client has certainly been in the call since `since`.
    pub(super) fn is_in_since(&self, client: ClientId, since: Micros) -> bool {
        matches!(self.leg(client).presence, Presence::In { since: joined } if joined <= since)
    }

    pub(super) fn was_muted_since(&self, client: ClientId, since: Micros) -> bool {
        self.leg(client)
            .muted_until
            .is_some_and(|until| until >= since)
    }

    /// A timer of the configuration, or never if it is zero.
    pub(super) fn timer(&self, timer: Timer) -> Micros {
        Micros::of_timer(self.plan.limits.timer(timer))
    }

    pub(super) fn counter(&self, counter: Counter) -> u32 {
        self.plan.limits.counter(counter).into()
    }

    pub(super) fn limit(limit: Option<Duration>) -> Micros {
        limit.map_or(Micros::NEVER, Micros::of_timer)
    }

    /// Whether what is due `span` after `start` should have been seen. An outage stops the clock.
    pub(super) fn is_overdue(&self, start: Micros, span: Micros) -> bool {
        let restored = self
            .call
            .restored
            .map_or(Micros::ZERO, |restored| restored.0);
        self.now > self.tap.deadline(start.max(restored) + span)
    }

    pub(super) fn report(
        &mut self,
        rule: Rule,
        basis: Basis,
        about: Option<ClientId>,
        detail: String,
    ) {
        let excuses = |(at, excused)| self.is_recent(Some(at)) && basis >= excused;
        if self.call.restored.is_some_and(excuses) {
            return;
        }
        let (at, group) = (self.now, Some(self.group));
        let finding = Finding {
            rule,
            basis,
            at,
            group,
            about,
            detail,
            ladder: Vec::new(),
        };
        self.findings.add(finding, || self.call.ladder.rungs());
    }

    /// Counts a message of a run, which may hold `limit` in all, a `timer` apart.
    pub(super) fn repeat(&mut self, mut run: Run, what: &str, timer: Timer, limit: u32) -> Run {
        run.seen += 1;
        let (repeats, period) = (
            run.seen.saturating_sub(run.prompted.saturating_add(1)),
            self.timer(timer),
        );
        let limit = if period == Micros::NEVER {
            1
        } else {
            limit.max(1)
        };
        let due = run.start + period * repeats;
        if repeats >= limit {
            let detail = format!(
                "{what} was sent {} times unasked, and the limit is {limit}",
                repeats + 1
            );
            self.report(Rule::Repeats, Basis::Memory, None, detail);
        } else if self.tap.is_early(due, self.now) {
            let detail = format!("{what} was repeated before {timer} allowed it, at {due}");
            self.report(Rule::TimerEarly, Basis::Memory, None, detail);
        } else {
            return run;
        }
        // One fault is reported once.
        Run {
            prompted: u32::MAX / 2,
            ..run
        }
    }
}
