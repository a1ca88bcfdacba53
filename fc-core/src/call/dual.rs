//! The dual floor machine (TS 24.380 6.3.6): one talker overrides another, and each listener
//! hears one or both.

use super::Call;
use super::client::{Client, Request};
use super::floor::{Phase, Talker};
use super::member::Member;
use super::message::Message;
use crate::api::{Hears, ReleaseCause, Seat};
use crate::io::{Repeat, Turn};
use crate::wire::RevokeCause;

/// The seats of the two talkers. Each hears the other, whatever it chose (6.3.5.5.8).
#[derive(Clone, Copy)]
pub(super) struct Duet {
    overridden: Seat,
    overriding: Seat,
}

impl Duet {
    /// Whether a member hears the overriding talker, or else the overridden one.
    pub(super) fn hears(self, seat: Seat, member: &Member, overriding: bool) -> bool {
        let (talker, other, deaf) = match overriding {
            true => (self.overriding, self.overridden, Hears::Overridden),
            false => (self.overridden, self.overriding, Hears::Overriding),
        };
        seat != talker && (seat == other || member.details().hears != deaf)
    }

    /// Whether a listener hears that talker and not the other.
    fn hears_only(self, seat: Seat, member: &Member, overriding: bool) -> bool {
        let is_listener = seat != self.overridden && seat != self.overriding;
        is_listener && !self.hears(seat, member, !overriding)
    }

    /// Whether a member has to be told who goes on when that talker stops. Any non-controlling
    /// function may have clients that heard nobody else.
    fn is_left_silent(self, seat: Seat, member: &Member, overriding: bool) -> bool {
        self.hears_only(seat, member, overriding) || member.details().non_controlling
    }
}

/// The overridden talker is always listed first.
const OVERRIDDEN: usize = 0;

impl Call {
    pub(super) fn duet(&self) -> Option<Duet> {
        let overriding = self.floor.talkers[self.floor.overrider()?].request.client;
        self.duet_with(overriding)
    }

    fn duet_with(&self, overriding: Client) -> Option<Duet> {
        Some(Duet {
            overridden: self.floor.talkers.get(OVERRIDDEN)?.request.client.seat,
            overriding: overriding.seat,
        })
    }

    /// 6.3.6.2.2, 6.3.6.3.2.
    pub(super) fn start_override(&mut self, turn: &mut Turn<'_>, request: Request) {
        let Some(duet) = self.duet_with(request.client) else {
            return;
        };
        let waiting = self
            .floor
            .queue_position(request.client)
            .map(|position| self.floor.queue.remove(position));
        let talker = Talker {
            request,
            overriding: true,
            end_of_media: turn.start(self.service.t11_end_of_dual_media),
            phase: Phase::Granted {
                repeat: Repeat::none(),
            },
        };
        let waited = waiting.map(|entry| turn.now.since(entry.since).into());
        let talker = self.add_talker(turn, talker, waited);
        self.leave_bearer_if_selective(turn);
        self.announce(turn, Message::Idle { dual: false }, |seat, member| {
            duet.hears_only(seat, member, true)
        });
        self.announce(turn, Message::Taken { talker }, |seat, member| {
            duet.hears(seat, member, true)
        });
    }

    /// A subchannel cannot give different listeners different talkers.
    pub(super) fn has_selective_listeners(&self) -> bool {
        self.floor.overrider().is_some()
            && self
                .members
                .iter()
                .any(|(_, member)| member.listening && member.details().hears != Hears::Both)
    }

    pub(super) fn leave_bearer_if_selective(&mut self, turn: &mut Turn<'_>) {
        if self.multicast.is_some() && self.has_selective_listeners() {
            self.move_to_unicast(turn);
        }
    }

    /// 6.3.6.3.3, 6.3.6.3.6, 6.3.6.3.8: the overriding talker has stopped. It is told who goes on,
    /// as are those who heard only it.
    pub(super) fn end_override(&mut self, turn: &mut Turn<'_>, ended: Client) {
        let Some(duet) = self.duet_with(ended) else {
            return;
        };
        self.announce(turn, Message::Idle { dual: true }, |seat, member| {
            duet.hears(seat, member, true) || member.details().non_controlling
        });
        self.announce_survivor(turn, ended, |seat, member| {
            duet.is_left_silent(seat, member, true)
        });
    }

    /// 6.3.6.3.4: a revoked overrider has no grace, and its listeners get no Floor Idle.
    pub(super) fn cut_override(&mut self, turn: &mut Turn<'_>, index: usize, cause: RevokeCause) {
        let client = self.floor.talkers[index].request.client;
        self.send_first_revoke(turn, client, cause, true);
        self.remove_talker(turn, index, ReleaseCause::Revoked);
        self.add_offender(turn, client, cause, true);
        if let Some(duet) = self.duet_with(client) {
            self.end_dual_floor_behind_legs(turn);
            let taken = Message::Taken { talker: OVERRIDDEN };
            self.announce(turn, taken, |seat, member| {
                duet.is_left_silent(seat, member, true)
            });
        }
    }

    /// 6.3.4.3.2, 6.3.6.3.9: the overridden grant has ended. The overrider becomes the holder, and
    /// T1 and T2 take over the time left of T11 and T12.
    pub(super) fn hand_over(&mut self, turn: &mut Turn<'_>, overrider: usize, ended: Client) {
        let talker = &mut self.floor.talkers[overrider];
        talker.overriding = false;
        let duet = Duet {
            overridden: ended.seat,
            overriding: talker.request.client.seat,
        };
        self.end_dual_floor_behind_legs(turn);
        self.announce(turn, Message::Idle { dual: false }, |seat, member| {
            duet.hears(seat, member, false) && !member.details().non_controlling
        });
        self.announce_survivor(turn, ended, |seat, member| {
            duet.is_left_silent(seat, member, false)
        });
        self.serve_queue(turn);
    }

    /// A non-controlling function keeps its listeners apart until this one message comes (6.5.4.8).
    fn end_dual_floor_behind_legs(&mut self, turn: &mut Turn<'_>) {
        self.announce(turn, Message::Idle { dual: true }, |_, member| {
            member.details().non_controlling
        });
    }

    /// Floor Taken for the one remaining talker, to the one that ended and to `others`.
    fn announce_survivor(
        &mut self,
        turn: &mut Turn<'_>,
        ended: Client,
        others: impl Fn(Seat, &Member) -> bool,
    ) {
        let taken = Message::Taken { talker: 0 };
        let is_direct = ended.relayed.is_none();
        self.announce(turn, taken, |seat, member| {
            (is_direct && seat == ended.seat) || others(seat, member)
        });
        let leg = self.members.get(ended.seat);
        if !is_direct && !leg.is_some_and(|leg| others(ended.seat, leg)) {
            self.send(turn, ended, taken);
        }
    }

    /// One Floor Taken for each talker that a client hears.
    pub(super) fn describe_dual_floor(&mut self, turn: &mut Turn<'_>, client: Client) {
        for talker in 0..self.floor.talkers.len() {
            let overriding = self.floor.talkers[talker].overriding;
            let listener = self.duet().zip(self.members.get(client.seat));
            // A client behind a talker's own leg is answered all the same.
            let is_own_leg = self.floor.talkers[talker].request.client.seat == client.seat;
            if is_own_leg
                || listener
                    .is_some_and(|(duet, member)| duet.hears(client.seat, member, overriding))
            {
                self.send(turn, client, Message::Taken { talker });
            }
        }
    }
}
