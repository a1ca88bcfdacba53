//! Broken rules, held until it is known whether a loss or an outage explains them.

use std::fmt;

use serde::Serialize;

use super::ladder::Rung;
use crate::ids::{ClientId, GroupId};
use crate::time::Micros;

/// Findings beyond this many are not kept.
const MOST_FINDINGS: usize = 100_000;
/// Only this many of the first findings of each basis have a ladder.
const MOST_LADDERS: usize = 50;

/// A rule of the checker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Rule {
    /// Never more talkers than the mode allows, and none announced who has no grant.
    Talkers,
    /// No voice from a client without the floor, and none across calls. Each listener gets the
    /// talker's frames in its own packing and under its own number.
    Voice,
    /// The queue is served by urgency, priority and arrival.
    QueueOrder,
    /// Every request is answered as the standard demands.
    Answers,
    /// No more repeats than the counters allow.
    Repeats,
    /// No timer expires early.
    TimerEarly,
    /// The floor is free again within its bound.
    FloorFreed,
    /// Message sequence numbers only move forward.
    Sequence,
    /// Every datagram and SDP is of use to its recipient, and protected where it has to be.
    Wire,
    /// Nothing is sent to those who have left, and nothing remains after the last call.
    NothingLeft,
    /// A call exists until signalling ends it.
    CallsKept,
    /// Saving and restoring changes nothing that follows.
    Restore,
    /// No client is reported as unlatched or silent while it sends keep-alives or reports.
    Liveness,
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// What a finding takes for granted. Each variant needs all that the ones before it need.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Basis {
    /// Nothing.
    Certain,
    /// The tap saw every control message of the server, in order for each recipient.
    Order,
    /// The server did not lose the call's state in a crash.
    Memory,
    /// The server was running, and got everything that passed the tap.
    Delivery,
}

#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub(crate) rule: Rule,
    pub(crate) basis: Basis,
    pub(crate) at: Micros,
    pub(crate) group: Option<GroupId>,
    /// The client whose silent removal would explain it.
    pub(super) about: Option<ClientId>,
    pub(crate) detail: String,
    pub(crate) ladder: Vec<Rung>,
}

#[derive(Debug, Default)]
pub(super) struct Findings {
    kept: Vec<Finding>,
    ladders: [usize; 4],
}

impl Findings {
    pub(super) fn add(&mut self, mut finding: Finding, ladder: impl FnOnce() -> Vec<Rung>) {
        let ladders = &mut self.ladders[finding.basis as usize];
        if *ladders < MOST_LADDERS {
            *ladders += 1;
            finding.ladder = ladder();
        }
        // A flood of findings that loss may explain must not crowd out the others.
        let room = if finding.basis == Basis::Delivery {
            MOST_FINDINGS / 2
        } else {
            MOST_FINDINGS
        };
        if self.kept.len() < room {
            self.kept.push(finding);
        }
    }

    /// Takes back a group's findings since a time, now that an event has explained them.
    pub(super) fn retract(
        &mut self,
        group: GroupId,
        since: Micros,
        explained: impl Fn(&Finding) -> bool,
    ) {
        self.kept.retain(|finding| {
            let retracted =
                finding.group == Some(group) && finding.at >= since && explained(finding);
            self.ladders[finding.basis as usize] -=
                usize::from(retracted && !finding.ladder.is_empty());
            !retracted
        });
    }

    pub(super) fn into_vec(self) -> Vec<Finding> {
        self.kept
    }
}
