//! The active floor request queue (TS 24.380 6.3.5.4.4, 6.3.4.3.2, 6.3.4.4.13).

use super::Call;
use super::client::{Client, Request};
use super::floor::{Floor, State, Waiting};
use super::message::Message;
use super::setup::MAX_PARTICIPANTS;
use crate::api::{DequeueCause, Event, Seat, Urgency};
use crate::io::{MissedAnswer, Turn};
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
        self.enqueue(turn, request, false);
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

    /// Queues a request, or moves its sender's entry, which keeps the time waited.
    pub(super) fn enqueue(&mut self, turn: &mut Turn<'_>, request: Request, preempting: bool) {
        let position = self.floor.queue_position(request.client);
        let earlier = position.map(|position| self.floor.queue.remove(position));
        let since = earlier.map_or(turn.upcoming, |entry| entry.since);
        let entry = Waiting {
            request,
            since,
            // A talker has been revoked for it, so T3 bounds its wait.
            expiry: match preempting {
                true => Tick::NEVER,
                false => turn.start_from(since, self.service.max_queue_wait),
            },
            preempting,
            leads: preempting,
        };
        // One that is only weighed again stays ahead of its equals.
        let kept =
            position.filter(|_| earlier.is_some_and(|old| old.request.rank() == request.rank()));
        let queue = &mut self.floor.queue;
        queue.insert(kept.unwrap_or(queue.len()), entry);
        self.sort_queue(turn);
    }

    /// Tells a client that has just been queued, and signalling, where it stands.
    pub(super) fn report_position(&mut self, turn: &mut Turn<'_>, client: Client) {
        let Some(index) = self.floor.queue_position(client) else {
            return;
        };
        if self.floor.queue[index].request.queueing {
            self.send_position(turn, client);
            self.keep_if_missed(client.seat, MissedAnswer::Queued);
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
        self.weigh_urgent_head(turn);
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
        self.sort_queue(turn);
    }

    /// The one order of the queue: by urgency, then those that lead, then by priority, then by
    /// arrival. While a talker is revoked for a request, all that would pre-empt a talker, or
    /// displace that request, lead.
    pub(super) fn sort_queue(&mut self, turn: &Turn<'_>) {
        let preemptors = self.floor.queue.iter().filter(|entry| entry.preempting);
        let weakest = preemptors
            .map(|entry| entry.request)
            .min_by_key(|request| request.urgency);
        let order = |entry: &Waiting| (entry.request.urgency, entry.leads, entry.request.priority);
        // An insertion sort, since the queue is nearly in order and nothing may be allocated.
        for index in 0..self.floor.queue.len() {
            let entry = &self.floor.queue[index];
            let beats = |other: &Request| self.beats(turn, &entry.request, other, false);
            let leads = weakest.is_some_and(|weakest| {
                entry.leads
                    || self
                        .floor
                        .talkers
                        .iter()
                        .any(|talker| beats(&talker.request))
                    || (entry.request.urgency > weakest.urgency && beats(&weakest))
            });
            let queue = &mut self.floor.queue[..=index];
            queue[index].leads = leads;
            let own = order(&queue[index]);
            let place = queue[..index].partition_point(|earlier| order(earlier) >= own);
            queue[place..].rotate_right(1);
        }
    }

    /// `max-user-request-time`, which has no procedure in TS 24.380.
    pub(super) fn on_queue_timeout(&mut self, turn: &mut Turn<'_>, position: usize) {
        let client = self.floor.queue[position].request.client;
        self.notify_cancelled(turn, position, None);
        self.dequeue(turn, client, DequeueCause::TimedOut);
        self.weigh_urgent_head(turn);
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
