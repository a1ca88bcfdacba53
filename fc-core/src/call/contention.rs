//! A request that finds the floor taken (TS 24.380 6.3.5.4.4, 6.3.4.4.7, 6.3.4.4.7a, 6.3.4.4.12).

use super::Call;
use super::client::Request;
use super::floor::Phase;
use crate::api::{FloorMode, Urgency};
use crate::io::{Repeat, Turn};
use crate::policy::{Contender, Contest};
use crate::wire::{DenyCause, RevokeCause};

/// How a pre-emptive request gets to talk.
enum Way {
    /// It talks over the holder, in place of this overrider if there is one.
    Override { replacing: Option<usize> },
    /// This talker is revoked, and the request waits at the head of the queue.
    Revoke(usize),
    /// A revoke is open already, and the request waits at the head of the queue.
    Wait,
}

impl Call {
    /// `is_upgrade`: the implicit request of an upgrade, which needs no priority.
    pub(super) fn contend(&mut self, turn: &mut Turn<'_>, request: Request, is_upgrade: bool) {
        let client = request.client;
        if self.setup.mode == FloorMode::MultiTalker && !self.may_join_talkers(&request) {
            return self.deny(turn, client, DenyCause::AnotherClientHasPermission);
        }
        if self.has_room_to_talk() {
            return self.grant(turn, request, None);
        }
        // One that has already pre-empted keeps its place. One that merely waits is weighed again,
        // since its urgency or the talkers may have changed.
        let queued = self.floor.waiting(client);
        if queued.is_some_and(|entry| entry.preempting && request.rank() <= entry.request.rank()) {
            if request.queueing {
                self.send_position(turn, client);
            }
            return;
        }
        match self.way_to_preempt(turn, &request, is_upgrade) {
            None => self.wait_or_deny(turn, request),
            Some(Way::Override { replacing }) => {
                if let Some(overrider) = replacing {
                    self.cut_override(turn, overrider, RevokeCause::Preempted);
                }
                self.start_override(turn, request);
            }
            Some(way) => {
                self.enqueue(turn, request, true);
                if let Way::Revoke(victim) = way {
                    self.revoke(turn, victim, RevokeCause::Preempted);
                }
                self.report_position(turn, client);
            }
        }
    }

    /// A queued client cannot ask again (6.2.4.9), so the head of the queue is weighed again for
    /// it once it is more urgent than a talker.
    pub(super) fn weigh_urgent_head(&mut self, turn: &mut Turn<'_>) {
        let Some(head) = self.floor.queue.first().map(|entry| entry.request) else {
            return;
        };
        let mut talkers = self.floor.talkers.iter();
        if !talkers.any(|talker| talker.request.urgency < head.urgency)
            || self.floor.open_revokes() > 0
            || self.way_to_preempt(turn, &head, false).is_none()
        {
            return;
        }
        self.contend(turn, head, false);
        // An override has no T20, since its client repeats the request. This one cannot.
        if let Some(overrider) = self
            .floor
            .overrider()
            .filter(|&index| self.floor.talker(head.client) == Some(index))
        {
            let repeat = Repeat::begin(turn, self.service.t20_granted);
            self.floor.talkers[overrider].phase = Phase::Granted { repeat };
        }
    }

    pub(super) fn has_room_to_talk(&self) -> bool {
        self.floor.talkers.len() < self.setup.max_talkers.into()
    }

    /// An urgent request is never refused for being off the list of talkers.
    pub(super) fn may_join_talkers(&self, request: &Request) -> bool {
        let member = self.members.get(request.client.seat);
        request.urgency > Urgency::Normal
            || member.is_some_and(|member| member.details().rights.multi_talker)
    }

    fn way_to_preempt(&self, turn: &Turn<'_>, request: &Request, is_upgrade: bool) -> Option<Way> {
        let floor = &self.floor;
        let beats = |other: &Request| self.beats(turn, request, other, is_upgrade);
        // One that has pre-empted yields only to a greater urgency, or priorities would chase
        // each other round the grace period.
        let displaces =
            |other: &Request| (is_upgrade || request.urgency > other.urgency) && beats(other);
        if let Some(overrider) = floor.overrider() {
            let replacing = Some(overrider);
            return displaces(&floor.talkers[overrider].request)
                .then_some(Way::Override { replacing });
        }
        let preemptors = || floor.queue.iter().filter(|entry| entry.preempting);
        let rivals = preemptors().filter(|entry| entry.request.client != request.client);
        if rivals.clone().count() < floor.open_revokes() {
            return floor
                .talkers
                .iter()
                .any(|talker| beats(&talker.request))
                .then_some(Way::Wait);
        }
        // Of equals, the one that has talked longest.
        let unrevoked = floor
            .talkers
            .iter()
            .enumerate()
            .filter(|(_, talker)| !talker.is_revoked());
        match unrevoked.min_by_key(|(_, talker)| talker.request.rank()) {
            Some((victim, talker)) if beats(&talker.request) => Some(match self.setup.mode {
                FloorMode::Dual if !is_upgrade => Way::Override { replacing: None },
                _ => Way::Revoke(victim),
            }),
            // This frees no further place, so it is the one way that lengthens the queue for good.
            _ => (rivals.clone().any(|rival| displaces(&rival.request))
                && self.has_room_to_wait(request))
            .then_some(Way::Wait),
        }
    }

    /// Whether `request` pre-empts `holder`.
    pub(super) fn beats(
        &self,
        turn: &Turn<'_>,
        request: &Request,
        holder: &Request,
        is_upgrade: bool,
    ) -> bool {
        if self.setup.mode == FloorMode::AudioCutIn
            || (is_upgrade && request.urgency >= holder.urgency)
        {
            return true;
        }
        let member = self.members.get(request.client.seat);
        let may_preempt = request.urgency > holder.urgency
            || member.is_some_and(|member| member.details().rights.preempt);
        may_preempt
            && turn.policy.preempts(&Contest {
                request: self.contender(request),
                holder: self.contender(holder),
                preempt_priority: self.setup.preempt_priority,
                call_type: self.setup.call_type,
                group_id: self.setup.group_id.as_deref(),
            })
    }

    fn contender(&self, request: &Request) -> Contender<'_> {
        let client = request.client;
        let participant_type = match self.named_by_leg(client) {
            Some(relayed) => relayed.track_info().map(|track| track.participant_type()),
            None => self
                .members
                .get(client.seat)
                .and_then(|member| member.details().participant_type.as_deref()),
        };
        Contender {
            user_id: self.user_id(client).unwrap_or_default(),
            participant_type,
            priority: request.priority,
            urgency: request.urgency,
        }
    }
}
