//! Puts a call's messages back in the order of the server's decisions.
//!
//! A server keeps the order for each recipient, and may serve the recipients in any order. Sequence
//! numbers order Floor Taken and Floor Idle, and a grant belongs just before the Floor Taken that
//! names it. Other messages stay where they are, and the rules allow for that.

use std::collections::{HashSet, VecDeque};

use fc_core::Ssrc;
use fc_core::wire::SequenceNumber;

use crate::message::{Down, Recipient};
use crate::time::Micros;

/// A message stops waiting for one that nobody may have been sent.
const PATIENCE: Micros = Micros::seconds(4);
/// More sequence numbers than this are skipped only by a server that comes back from a crash.
pub(super) const LONGEST_STEP: i16 = 1000;
const REMEMBERED_GRANTS: usize = 64;
/// More messages wait only if the ones that they wait for are lost.
const MOST_WAITING: usize = 2000;

#[derive(Clone, Copy, Debug)]
pub(super) struct Seen {
    pub(super) at: Micros,
    pub(super) to: Recipient,
    pub(super) message: Down,
}

#[derive(Debug, Default)]
pub(super) struct Order {
    waiting: VecDeque<Seen>,
    newest: Option<SequenceNumber>,
    /// The audio SSRCs of the last grants.
    granted: VecDeque<Ssrc>,
}

/// How far `sequence` is ahead of `other`.
pub(super) fn step(other: Option<SequenceNumber>, sequence: SequenceNumber) -> i16 {
    other.map_or(1, |other| sequence.0.wrapping_sub(other.0).cast_signed())
}

impl Order {
    pub(super) fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub(super) fn has_granted(&self, ssrc: Ssrc) -> bool {
        self.granted.contains(&ssrc)
    }

    pub(super) fn push(&mut self, seen: Seen) {
        self.waiting.push_back(seen);
    }

    /// The next message whose turn has come. Call [`Self::note`] once it is judged.
    pub(super) fn pop(&mut self, now: Micros) -> Option<Seen> {
        let oldest = self.waiting.front()?;
        let index = if self.is_due(&oldest.message, &[]) {
            0
        } else {
            let mut recipients = HashSet::new();
            let heads = self
                .waiting
                .iter()
                .enumerate()
                .filter(|(_, seen)| recipients.insert(seen.to));
            let (places, heads): (Vec<usize>, Vec<&Down>) =
                heads.map(|(place, seen)| (place, &seen.message)).unzip();
            let due = heads
                .iter()
                .position(|message| self.is_due(message, &heads));
            let has_waited = now > oldest.at + PATIENCE || self.waiting.len() > MOST_WAITING;
            due.map(|head| places[head]).or(has_waited.then_some(0))?
        };
        self.waiting.remove(index)
    }

    fn is_next(&self, sequence: SequenceNumber) -> bool {
        !(2..=LONGEST_STEP).contains(&step(self.newest, sequence))
    }

    /// `heads` has the first waiting message of each recipient.
    fn is_due(&self, message: &Down, heads: &[&Down]) -> bool {
        match *message {
            Down::Idle { sequence, .. } => self.is_next(sequence),
            Down::Taken {
                sequence, talkers, ..
            } => {
                let is_known = talkers
                    .as_slice()
                    .iter()
                    .all(|&ssrc| self.has_granted(ssrc));
                step(self.newest, sequence) <= 0 || (self.is_next(sequence) && is_known)
            }
            Down::TalkerLeft(ssrc) => self.has_granted(ssrc),
            Down::Granted { ssrc, .. } => {
                let announces = |head: &&Down| matches!(**head, Down::Taken { sequence, talkers, .. } if self.is_next(sequence) && talkers.as_slice().contains(&ssrc));
                self.has_granted(ssrc) || heads.iter().any(announces)
            }
            _ => true,
        }
    }

    pub(super) fn note(&mut self, message: &Down) {
        match *message {
            Down::Idle { sequence, .. } | Down::Taken { sequence, .. } => {
                let step = step(self.newest, sequence);
                if step > LONGEST_STEP && matches!(message, Down::Idle { .. }) {
                    self.granted.clear();
                }
                if step > 0 {
                    self.newest = Some(sequence);
                }
            }
            Down::Granted { ssrc, .. } if !self.has_granted(ssrc) => {
                self.granted.truncate(REMEMBERED_GRANTS - 1);
                self.granted.push_front(ssrc);
            }
            _ => {}
        }
    }

    /// How far a number is ahead of the newest that has been judged.
    pub(super) fn step_to(&self, sequence: SequenceNumber) -> i16 {
        step(self.newest, sequence)
    }
}
