//! The backlog of events, which is the one place that numbers them.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, TryLockError};

use tokio::sync::Notify;

use super::{Event, EventKind, Numbered, Subject};
use crate::sync::lock;

/// The most events that a reader copies while it holds the lock.
const READ_BATCH: usize = 256;

pub(crate) struct EventLog {
    backlog: Mutex<Backlog>,
    grown: Notify,
}

struct Backlog {
    events: VecDeque<Event>,
    capacity: usize,
    /// The number of the oldest event.
    first: u64,
}

impl Backlog {
    fn end(&self) -> u64 {
        self.first + self.events.len() as u64
    }

    fn push(&mut self, event: Event) {
        if self.events.len() >= self.capacity {
            self.events.pop_front();
            self.first += 1;
        }
        self.events.push_back(event);
    }
}

impl EventLog {
    /// A log that keeps `capacity` events, and numbers them from `first`.
    pub(crate) fn new(capacity: usize, first: u64) -> Self {
        let backlog = Backlog {
            events: VecDeque::new(),
            capacity: capacity.max(1),
            first,
        };
        Self {
            backlog: Mutex::new(backlog),
            grown: Notify::new(),
        }
    }

    /// The number before that of the next event.
    pub(crate) fn last(&self) -> u64 {
        lock(&self.backlog).end() - 1
    }

    pub(crate) fn publish(&self, event: Event) {
        lock(&self.backlog).push(event);
        self.grown.notify_waiters();
    }

    /// Takes all of `events`, or none if that would mean waiting: a worker never does.
    pub(crate) fn try_publish(&self, events: &mut Vec<Event>) {
        let mut backlog = match self.backlog.try_lock() {
            Ok(backlog) => backlog,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => return,
        };
        events.drain(..).for_each(|event| backlog.push(event));
        drop(backlog);
        self.grown.notify_waiters();
    }

    /// Reads from the event after `last_seen`, or else from the next one to happen.
    pub(crate) fn reader(self: &Arc<Self>, last_seen: Option<u64>) -> EventReader {
        let end = lock(&self.backlog).end();
        EventReader {
            log: Arc::clone(self),
            next: last_seen.map_or(end, |id| id.saturating_add(1)),
        }
    }
}

pub(crate) struct EventReader {
    log: Arc<EventLog>,
    next: u64,
}

impl EventReader {
    pub(crate) fn has_caught_up(&self) -> bool {
        self.next == lock(&self.log.backlog).end()
    }

    /// Waits for one or more events. The first is a gap if some were missed.
    pub(crate) async fn read(&mut self) -> Vec<Numbered> {
        let log = Arc::clone(&self.log);
        loop {
            let grown = log.grown.notified();
            let events = self.take(&lock(&log.backlog));
            if !events.is_empty() {
                return events;
            }
            grown.await;
        }
    }

    fn take(&mut self, backlog: &Backlog) -> Vec<Numbered> {
        let mut events = Vec::new();
        // A number from the future comes from an earlier run of the server.
        if !(backlog.first..=backlog.end()).contains(&self.next) {
            let missed = backlog.first.saturating_sub(self.next);
            self.next = backlog.first;
            events.push(Numbered {
                id: backlog.first - 1,
                event: Event::now(Subject::default(), EventKind::Gap { missed }),
            });
        }
        let skip = usize::try_from(self.next - backlog.first).unwrap_or(backlog.events.len());
        for event in backlog.events.range(skip..).take(READ_BATCH).cloned() {
            events.push(Numbered {
                id: self.next,
                event,
            });
            self.next += 1;
        }
        events
    }
}
