//! What is going to happen, in order of time and then of planning.

use std::cmp::Ordering;
use std::collections::{BinaryHeap, VecDeque};

use super::press::{Intent, PressNumber};
use crate::address::Port;
use crate::codec::voice::Header;
use crate::ids::{ClientId, GroupId};
use crate::message::{Downlink, Frame, Up};
use crate::time::Micros;

#[derive(Debug)]
pub(super) enum Action {
    /// The next step towards the end of the run.
    Phase,
    Sweep,
    Spurt(GroupId),
    Press(GroupId, Intent),
    Control(GroupId),
    Babble(GroupId),
    Leave(GroupId),
    Join(ClientId),
    CallRested(GroupId),
    ClientTimer(ClientId),
    ResumeVoice(ClientId),
    Reappear(ClientId),
    Report(ClientId),
    KeepAlive(ClientId),
    User(ClientId, PressNumber, UserAction),
    /// A packet has crossed the radio link.
    Uplink(Box<Outgoing>),
    Downlink(ClientId, Box<Downlink>),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum UserAction {
    Speak,
    Accept,
    AskPosition,
    GiveUp,
}

/// A client's packet on its way to the server.
#[derive(Clone, Copy, Debug)]
pub(super) enum Outgoing {
    Control(ClientId, Up),
    /// The same protected datagram twice. The second is a replay, and means nothing.
    Replayed(ClientId, Up),
    Again(ClientId),
    Voice(Frame, Header),
    Report(ClientId, Port),
    KeepAlive(ClientId, Port),
}

#[derive(Debug)]
struct Entry {
    due: Micros,
    order: u64,
    action: Action,
}

#[derive(Debug, Default)]
pub(super) struct Agenda {
    entries: BinaryHeap<Entry>,
    planned: u64,
    /// Frames all have one length, so nearly all fall due in the order in which they are planned.
    frames: VecDeque<(Micros, ClientId, PressNumber)>,
}

impl Agenda {
    pub(super) fn plan(&mut self, due: Micros, action: Action) {
        self.planned += 1;
        self.entries.push(Entry {
            due,
            order: self.planned,
            action,
        });
    }

    pub(super) fn plan_frame(&mut self, due: Micros, client: ClientId, press: PressNumber) {
        // A simulator that is behind plans from the times of datagrams, and skips frames.
        if self.frames.back().is_some_and(|last| last.0 > due) {
            self.plan(due, Action::User(client, press, UserAction::Speak));
        } else {
            self.frames.push_back((due, client, press));
        }
    }

    fn next_entry(&self) -> Micros {
        self.entries.peek().map_or(Micros::NEVER, |entry| entry.due)
    }

    pub(super) fn next_due(&self) -> Micros {
        self.next_entry()
            .min(self.frames.front().map_or(Micros::NEVER, |frame| frame.0))
    }

    pub(super) fn pop(&mut self) -> Option<(Micros, Action)> {
        let entry = self.next_entry();
        match self.frames.pop_front_if(|frame| frame.0 < entry) {
            Some((due, client, press)) => {
                Some((due, Action::User(client, press, UserAction::Speak)))
            }
            None => self.entries.pop().map(|entry| (entry.due, entry.action)),
        }
    }
}

impl Ord for Entry {
    fn cmp(&self, other: &Self) -> Ordering {
        (other.due, other.order).cmp(&(self.due, self.order))
    }
}

impl PartialOrd for Entry {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Entry {
    fn eq(&self, other: &Self) -> bool {
        self.order == other.order
    }
}

impl Eq for Entry {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_does_not_wait_behind_one_that_is_due_later() {
        let mut agenda = Agenda::default();
        for due in [20, 240, 21, 260] {
            agenda.plan_frame(Micros(due), ClientId(0), 1);
        }
        let order: Vec<_> = std::iter::from_fn(|| Some(agenda.pop()?.0.0)).collect();
        assert_eq!(order, [20, 21, 240, 260]);
    }
}
