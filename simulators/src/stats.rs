//! What is counted and timed during a run.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::ids::{ClientId, GroupId, Id, SAMPLE_GROUP};
use crate::plan::Plan;
use crate::time::Micros;

/// TS 22.179 6.15.3, KPI 1.
pub(crate) const ACCESS_LIMIT: Micros = Micros::millis(300);
const MOST_INTERVALS: u64 = 120;
const MOST_TIMELINE_PRESSES: usize = 200;

/// How far a run has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The part of the scenario's duration that is over. Zero while calls are set up.
    pub elapsed: Duration,
    /// Presses that asked for the floor.
    pub requests: u64,
    /// Those that got it.
    pub grants: u64,
    /// Voice frames that reached a listener.
    pub voice_delivered: u64,
}

/// Times of up to a day, to three significant figures.
#[derive(Clone, Debug)]
pub(crate) struct Histogram(pub(crate) hdrhistogram::Histogram<u64>);

impl Default for Histogram {
    fn default() -> Self {
        let histogram = hdrhistogram::Histogram::new_with_max(Micros::seconds(86_400).0, 3);
        Self(histogram.expect("the bounds are constants"))
    }
}

impl Histogram {
    pub(crate) fn record(&mut self, time: Micros, count: u64) {
        if count > 0 {
            self.0.saturating_record_n(time.0, count);
        }
    }
}

/// How a press ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PressEnd {
    Finished,
    Revoked,
    Denied,
    LostRace,
    Unanswered,
    Dequeued,
    Abandoned,
}

/// Which times a grant counts towards.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measure {
    pub(crate) sets_up: bool,
    pub(crate) urgent: bool,
    pub(crate) queued: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PressRecord {
    pub(crate) at: Micros,
    pub(crate) talked_since: Option<Micros>,
    pub(crate) outcome: PressEnd,
    pub(crate) urgent: bool,
    pub(crate) asked: bool,
}

/// A press in the sample group.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TimelinePress {
    pub(crate) client: ClientId,
    pub(crate) press: PressRecord,
    pub(crate) ended: Micros,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Interval {
    pub(crate) grants: u64,
    pub(crate) frames: u64,
    pub(crate) expected: u64,
    pub(crate) delivered: u64,
}

#[derive(Clone, Copy, Debug, Default)]
struct GroupHistory {
    last_grant: Option<Micros>,
    /// It was restored then, and has had no grant since.
    restored: Option<Micros>,
}

#[derive(Debug, Default)]
pub(crate) struct Stats {
    pub(crate) started: Micros,
    pub(crate) ended: Micros,
    pub(crate) requests: u64,
    pub(crate) grants: u64,
    pub(crate) queued: u64,
    /// Indexed by [`PressEnd`].
    outcomes: [u64; 7],
    /// The part of the unanswered requests that was urgent.
    pub(crate) unanswered_urgent: u64,
    pub(crate) ignored_grants: u64,
    pub(crate) skipped_presses: u64,
    pub(crate) calls: u64,
    pub(crate) late_joins: u64,
    pub(crate) reports: u64,
    pub(crate) keep_alives: u64,
    pub(crate) failed_connects: u64,
    pub(crate) commands: u64,
    pub(crate) refused_commands: u64,
    pub(crate) steps: u64,
    pub(crate) datagrams_sent: u64,
    pub(crate) datagrams_received: u64,
    pub(crate) messages: BTreeMap<&'static str, u64>,
    pub(crate) frames: u64,
    pub(crate) skipped_frames: u64,
    pub(crate) voice_expected: u64,
    pub(crate) voice_delivered: u64,
    pub(crate) bearer_packets: u64,
    pub(crate) replaced_packets: u64,
    pub(crate) access_time: Histogram,
    pub(crate) emergency_access_time: Histogram,
    pub(crate) call_setup_time: Histogram,
    pub(crate) queue_wait: Histogram,
    pub(crate) voice_delay: Histogram,
    pub(crate) late_entry: Histogram,
    pub(crate) restores: u64,
    pub(crate) longest_gap: Micros,
    pub(crate) longest_wait_after_restore: Micros,
    pub(crate) interval: Micros,
    pub(crate) load: Vec<Interval>,
    pub(crate) timeline: Vec<TimelinePress>,
    history: Vec<GroupHistory>,
}

impl Stats {
    pub(crate) fn new(plan: &Plan) -> Self {
        let duration = plan.script.duration.0.0;
        // Whole frames fit an interval, so that the load does not seem to flicker.
        let interval = duration.div_ceil(MOST_INTERVALS).next_multiple_of(100_000);
        Self {
            interval: Micros(interval),
            load: (0..duration.div_ceil(interval))
                .map(|_| Interval::default())
                .collect(),
            history: vec![GroupHistory::default(); plan.groups.len()],
            ..Self::default()
        }
    }

    fn interval_at(&mut self, at: Micros) -> &mut Interval {
        let index = usize::try_from((at - self.started).0 / self.interval.0).unwrap_or(usize::MAX);
        let last = self.load.len() - 1;
        &mut self.load[index.min(last)]
    }

    pub(crate) fn events(&self) -> u64 {
        self.steps + self.commands + self.datagrams_sent + self.datagrams_received
    }

    pub(crate) fn count(&self, outcome: PressEnd) -> u64 {
        self.outcomes[outcome as usize]
    }

    pub(crate) fn note_grant(
        &mut self,
        now: Micros,
        group: GroupId,
        waited: Micros,
        measure: Measure,
    ) {
        self.grants += 1;
        self.interval_at(now).grants += 1;
        let histogram = match measure {
            Measure { sets_up: true, .. } => &mut self.call_setup_time,
            Measure { urgent: true, .. } => &mut self.emergency_access_time,
            Measure { queued: true, .. } => &mut self.queue_wait,
            _ => &mut self.access_time,
        };
        histogram.record(waited, 1);
        let history = std::mem::replace(
            &mut self.history[group.index()],
            GroupHistory {
                last_grant: Some(now),
                restored: None,
            },
        );
        if let Some(restored) = history.restored {
            self.longest_gap = self
                .longest_gap
                .max(now - history.last_grant.unwrap_or(self.started));
            self.longest_wait_after_restore = self.longest_wait_after_restore.max(now - restored);
        }
    }

    pub(crate) fn note_press(
        &mut self,
        ended: Micros,
        client: ClientId,
        group: GroupId,
        press: PressRecord,
    ) {
        self.outcomes[press.outcome as usize] += u64::from(press.asked);
        self.unanswered_urgent += u64::from(press.urgent && press.outcome == PressEnd::Unanswered);
        if group == SAMPLE_GROUP && self.timeline.len() < MOST_TIMELINE_PRESSES {
            self.timeline.push(TimelinePress {
                client,
                press,
                ended,
            });
        }
    }

    pub(crate) fn note_frame(&mut self, captured: Micros, listeners: u32) {
        self.frames += 1;
        self.voice_expected += u64::from(listeners);
        let interval = self.interval_at(captured);
        interval.frames += 1;
        interval.expected += u64::from(listeners);
    }

    #[inline]
    pub(crate) fn note_voice(&mut self, captured: Micros, delay: Micros, listeners: u64) {
        if listeners > 0 {
            self.voice_delivered += listeners;
            self.voice_delay.record(delay, listeners);
            self.interval_at(captured).delivered += listeners;
        }
    }

    pub(crate) fn note_message(&mut self, name: &'static str) {
        *self.messages.entry(name).or_default() += 1;
    }

    pub(crate) fn note_restore(&mut self, now: Micros, group: GroupId) {
        self.restores += 1;
        self.history[group.index()].restored.get_or_insert(now);
    }

    /// Calls that were restored and had no grant afterwards.
    pub(crate) fn silent_after_restore(&self) -> u64 {
        self.history
            .iter()
            .filter(|history| history.restored.is_some())
            .count() as u64
    }
}
