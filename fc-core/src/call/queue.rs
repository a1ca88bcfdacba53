//! The active floor request queue (TS 24.380 6.3.5.4.4, 6.3.4.3.2, 6.3.4.4.13).

use std::cmp::Reverse;

use super::Call;
use super::client::{Client, Request};
use super::floor::{Floor, State, Waiting};
use super::message::Message;
use super::setup::MAX_PARTICIPANTS;
use crate::api::{DequeueCause, Event, Seat, Urgency};
use crate::io::Turn;
use crate::time::Tick;
use crate::units::Priority;
use crate::wire::{CancelResult, DenyCause, QueueInfo, TextList};

/// No queue is longer, whatever its depth and whoever asks.
const MAX_QUEUE: usize = MAX_PARTICIPANTS as usize;
/// So that one client cannot fill the queue by inventing Track Info references.
const MAX_REQUESTS_OF_A_LONE_CLIENT: usize = 8;

impl Call {
    /// Queues a request that does not pre-empt, or moves its sender's entry.
    pub(super) fn wait_or_deny(&mut self, turn: &mut Turn<'_>, request: Request) {
        let client = request.client;
        let queued = self.floor.waiting(client).map(|entry| entry.request.rank());
        if !request.queueing {
            self.dequeue(turn, client, DequeueCause::Denied);
            return self.deny(turn, client, DenyCause::AnotherClientHasPermission);
        }
        // A retransmission keeps its place.
        if queued == Some(request.rank()) {
            return self.send_position(turn, client);
        }
        if !self.has_room_to_wait(&request) {
            return self.deny(turn, client, DenyCause::QueueFull);
        }
        self.enqueue(turn, request, false, |call, turn, entry| {
            match entry.preempting {
                true => call.beats(turn, &request, &entry.request, false),
                false => request.rank() > entry.request.rank(),
            }
        });
        self.report_position(turn, client);
    }

    /// Moving an entry needs no room.
    pub(super) fn has_room_to_wait(&self, request: &Request) -> bool {
        if self.floor.waiting(request.client).is_some() {
            return true;
        }
        let queue = &self.floor.queue;
        let seat = request.client.seat;
        let is_preemptive =
            request.urgency > Urgency::Normal || request.priority >= self.setup.preempt_priority;
        let depth = match usize::from(self.service.queue_depth) {
            depth @ 1.. if !is_preemptive => depth.min(MAX_QUEUE),
            _ => MAX_QUEUE,
        };
        queue.len() < depth
            && (self.named_by_leg(request.client).is_some()
                || queue
                    .iter()
                    .filter(|entry| entry.request.client.seat == seat)
                    .count()
                    < MAX_REQUESTS_OF_A_LONE_CLIENT)
    }

    /// Puts a pre-emptive request ahead of all others, whatever the depth and whether it queues.
    pub(super) fn enqueue_preemptor(
        &mut self,
        turn: &mut Turn<'_>,
        request: Request,
        is_upgrade: bool,
    ) {
        self.enqueue(turn, request, true, |call, turn, entry| {
            let beats = |other: &Request| call.beats(turn, &entry.request, other, false);
            // It was only kept from pre-empting by another that has since gone.
            let came_first = entry.request.rank() >= request.rank()
                && call
                    .floor
                    .talkers
                    .iter()
                    .any(|talker| beats(&talker.request));
            call.beats(turn, &request, &entry.request, is_upgrade)
                || !(entry.preempting || came_first || beats(&request))
        });
    }

    /// Inserts a request ahead of the first entry that it `passes`. A move keeps the time waited.
    fn enqueue(
        &mut self,
        turn: &mut Turn<'_>,
        request: Request,
        preempting: bool,
        passes: impl Fn(&Self, &Turn<'_>, &Waiting) -> bool,
    ) {
        let earlier = self
            .floor
            .queue_position(request.client)
            .map(|position| self.floor.queue.remove(position));
        let since = earlier.map_or(turn.upcoming, |entry| entry.since);
        let queue = &self.floor.queue;
        let position = queue
            .iter()
            .position(|entry| passes(self, turn, entry))
            .unwrap_or(queue.len());
        let entry = Waiting {
            request,
            since,
            // A talker has been revoked for it, so T3 bounds its wait.
            expiry: match preempting {
                true => Tick::NEVER,
                false => turn.start_from(since, self.service.max_queue_wait),
            },
            preempting,
        };
        self.floor.queue.insert(position, entry);
    }

    /// Tells a client that has just been queued, and signalling, where it stands.
    pub(super) fn report_position(&mut self, turn: &mut Turn<'_>, client: Client) {
        let Some(index) = self.floor.queue_position(client) else {
            return;
        };
        if self.floor.queue[index].request.queueing {
            self.send_position(turn, client);
        }
        turn.report(Event::Queued {
            participant: self.participant_id(client.seat),
            position: index + 1,
        });
    }

    /// 8.2.3.5. The head is position 1.
    pub(super) fn send_position(&mut self, turn: &mut Turn<'_>, client: Client) {
        let info = match self.floor.queue_position(client) {
            Some(index) => QueueInfo {
                position: u8::try_from(index + 1)
                    .ok()
                    .filter(|&position| position < QueueInfo::NOT_QUEUED)
                    .unwrap_or(QueueInfo::UNKNOWN_POSITION),
                priority: self.floor.queue[index].request.priority,
            },
            None => QueueInfo {
                position: QueueInfo::NOT_QUEUED,
                priority: Priority::default(),
            },
        };
        self.send(turn, client, Message::QueuePosition(info));
    }

    pub(super) fn dequeue(&mut self, turn: &mut Turn<'_>, client: Client, cause: DequeueCause) {
        if let Some(position) = self.floor.queue_position(client) {
            self.floor.queue.remove(position);
            let participant = self.participant_id(client.seat);
            turn.report(Event::Dequeued { participant, cause });
        }
    }

    /// Denies the requests of a leg that wait, in the queue or for the call to begin.
    pub(super) fn deny_waiting(&mut self, turn: &mut Turn<'_>, seat: Seat, cause: DenyCause) {
        let next = |floor: &Floor| {
            let waiting = floor.requests().skip(floor.talkers.len());
            waiting
                .map(|request| request.client)
                .find(|client| client.seat == seat)
        };
        while let Some(client) = next(&self.floor) {
            self.dequeue(turn, client, DequeueCause::Denied);
            self.floor.drop_early_requests(|other| other == client);
            self.deny(turn, client, cause);
        }
    }

    /// A pre-emptor takes a revoked talker's place, even if `max_talkers` has since been lowered.
    pub(super) fn serve_preemptor(&mut self, turn: &mut Turn<'_>) {
        if self.floor.queue.iter().any(|entry| entry.preempting) {
            self.grant_to_head(turn);
        }
    }

    fn grant_to_head(&mut self, turn: &mut Turn<'_>) {
        let head = self.floor.queue.remove(0);
        self.grant(turn, head.request, Some(head.since));
    }

    /// 6.3.4.3.2 step 3: fills the free places from the head, with no Floor Idle in between.
    pub(super) fn serve_queue(&mut self, turn: &mut Turn<'_>) {
        if matches!(self.floor.state, State::Initialising { .. }) {
            return;
        }
        while self.has_room_to_talk() && !self.floor.queue.is_empty() {
            self.grant_to_head(turn);
        }
        if self.floor.open_revokes() == 0 && self.floor.queue.iter().any(|entry| entry.preempting) {
            self.demote_preemptors(turn);
        }
    }

    /// Those that pre-empted but were overtaken become ordinary entries. One that cannot queue is
    /// denied: it will have given up, and a grant to it would hold the floor for all of T1.
    fn demote_preemptors(&mut self, turn: &mut Turn<'_>) {
        for entry in &mut self.floor.queue {
            entry.preempting = false;
            entry.expiry = turn.start_from(entry.since, self.service.max_queue_wait);
        }
        while let Some(entry) = self
            .floor
            .queue
            .iter()
            .find(|entry| !entry.request.queueing)
        {
            let client = entry.request.client;
            self.dequeue(turn, client, DequeueCause::Denied);
            self.deny(turn, client, DenyCause::AnotherClientHasPermission);
        }
        self.sort_queue();
    }

    /// Restores the order after ranks have changed. Equals keep their order, and those that have
    /// pre-empted or have passed one that has stay ahead of the rest.
    pub(super) fn sort_queue(&mut self) {
        let queue = &mut self.floor.queue;
        let last = queue.iter().rposition(|entry| entry.preempting);
        let (front, rest) = queue.split_at_mut(last.map_or(0, |last| last + 1));
        for part in [front, rest] {
            part.sort_by_key(|entry| Reverse(entry.request.rank()));
        }
    }

    /// `max-user-request-time`, which has no procedure in TS 24.380.
    pub(super) fn on_queue_timeout(&mut self, turn: &mut Turn<'_>, position: usize) {
        let client = self.floor.queue[position].request.client;
        self.notify_cancelled(turn, position, None);
        self.dequeue(turn, client, DequeueCause::TimedOut);
    }

    /// A client that would not understand the notification is denied instead.
    fn notify_cancelled(&mut self, turn: &mut Turn<'_>, position: usize, by: Option<Client>) {
        let Request {
            client, queueing, ..
        } = self.floor.queue[position].request;
        let is_legacy = self
            .members
            .get(client.seat)
            .is_some_and(|member| member.link.legacy_fields);
        let message = match queueing && !is_legacy {
            true => Message::Cancelled { by },
            false => Message::Deny(DenyCause::Other),
        };
        self.send(turn, client, message);
    }

    /// 6.3.4.4.13. Without a list, the whole queue is cancelled.
    pub(super) fn cancel_requests(
        &mut self,
        turn: &mut Turn<'_>,
        by: Client,
        users: Option<TextList<'_>>,
    ) {
        let is_listed = |call: &Self, entry: &Waiting| {
            let user_id = call.user_id(entry.request.client);
            users.is_none_or(|users| users.iter().any(|user| Some(user) == user_id))
        };
        let is_queued = |user| {
            self.floor
                .queue
                .iter()
                .any(|entry| self.user_id(entry.request.client) == Some(user))
        };
        let result = if !self
            .members
            .get(by.seat)
            .is_some_and(|member| member.details().rights.cancel_queued)
        {
            CancelResult::NotAuthorized
        } else if self.floor.queue.is_empty() {
            CancelResult::QueueEmpty
        } else if !self.floor.queue.iter().any(|entry| is_listed(self, entry)) {
            CancelResult::NoneQueued
        } else if users.is_some_and(|users| !users.iter().all(is_queued)) {
            CancelResult::SomeNotQueued
        } else {
            CancelResult::Removed
        };
        let mut position = 0;
        while result != CancelResult::NotAuthorized
            && let Some(&entry) = self.floor.queue.get(position)
        {
            if is_listed(self, &entry) {
                self.notify_cancelled(turn, position, Some(by));
                self.dequeue(turn, entry.request.client, DequeueCause::Cancelled);
            } else {
                position += 1;
            }
        }
        self.send(turn, by, Message::CancelResult(result));
    }
}
