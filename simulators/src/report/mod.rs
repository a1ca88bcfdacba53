//! The results of a run.

mod build;
mod distribution;
mod html;
mod plots;
mod text;

use std::collections::BTreeMap;

use serde::Serialize;

pub(crate) use build::Conditions;
pub use distribution::Distribution;

use crate::check::{Rule, Rung};
use crate::stats::{Interval, TimelinePress};
use crate::time::Micros;

/// What a run measured and found.
///
/// It serialises to the JSON of `fc-sim --json`, displays as the terminal summary, and has
/// [`to_html`](Self::to_html). Times hold the scenario's network faults, and no real radio.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What the scenario says of itself.
    pub description: String,
    /// The server under test.
    pub target: TargetKind,
    /// The seed of every random choice.
    pub seed: u64,
    /// The number of groups.
    pub groups: u64,
    /// The number of clients.
    pub clients: u64,
    /// How long users pressed.
    pub duration_ms: f64,
    /// The run was stopped before its end.
    pub interrupted: bool,
    /// No rule was broken, and no threshold missed.
    pub passed: bool,

    /// Presses that asked for the floor. Each is counted in exactly one of the next six.
    pub requests: u64,
    /// Those that got the floor.
    pub grants: u64,
    /// Those that were denied.
    pub denials: u64,
    /// Those that ended because Floor Taken for another client came first.
    pub lost_races: u64,
    /// Those that got no answer in time.
    pub unanswered: u64,
    /// Those that left the queue without the floor.
    pub dequeued: u64,
    /// Those that the user gave up, or that the end of the call or run cut off.
    pub abandoned: u64,
    /// Requests that were queued.
    pub queued: u64,
    /// Talkers that a Floor Revoke stopped.
    pub revokes: u64,
    /// Floor Granted messages that came when the client no longer expected one.
    pub ignored_grants: u64,
    /// Planned presses for which no member was free.
    pub skipped_presses: u64,

    /// From a press to its grant, for requests that were neither queued nor urgent.
    pub access_time_ms: Distribution,
    /// The same for emergency and imminent peril, with their signalling and any wait.
    pub emergency_access_time_ms: Distribution,
    /// The same for presses that also set up the call.
    pub call_setup_time_ms: Distribution,
    /// The same for requests that were queued.
    pub queue_wait_ms: Distribution,
    /// From the capture of a voice frame to each of its listeners.
    pub voice_delay_ms: Distribution,
    /// From the decision to join while somebody talks, to the first voice.
    pub late_entry_ms: Distribution,
    /// The limits of TS 22.179, for the times that have samples. They do not decide `passed`.
    pub kpis: Vec<LimitCheck>,
    /// The scenario's thresholds, for the figures that have samples.
    pub thresholds: Vec<LimitCheck>,

    /// Voice sent and heard.
    pub voice: Voice,
    /// What bearers carried and saved.
    pub bearers: Bearers,
    /// How clients are connected.
    pub legs: Legs,
    /// The work of signalling.
    pub signalling: Signalling,
    /// Calls that the server restored or moved.
    pub recovery: Recovery,
    /// The server's control messages, by kind.
    pub messages: BTreeMap<&'static str, u64>,
    /// Commands, timers, user actions and datagrams in both directions.
    pub events: u64,
    /// How the machine coped. Absent on the virtual clock.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub machine: Option<Machine>,

    /// How often a rule was broken. Counting stops at 100,000.
    pub violations: u64,
    /// The first ten of them.
    pub violation_details: Vec<Violation>,
    /// Findings that a datagram lost outside the simulated network would explain.
    pub unconfirmed: u64,
    /// The first ten of them.
    pub unconfirmed_details: Vec<Violation>,
    /// What else the reader should know.
    pub notes: Vec<String>,

    #[serde(skip)]
    charts: Charts,
}

/// Which kind of [`Target`](crate::Target) a run had.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TargetKind {
    /// Over UDP, inside the simulator's process.
    Embedded,
    /// Over UDP.
    Remote,
    /// The engine, on a virtual clock.
    Virtual,
}

/// A figure against its limit.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct LimitCheck {
    /// The figure's key in a scenario's `[thresholds]`.
    pub name: &'static str,
    /// Milliseconds, or a share for `voice_delivery`.
    pub value: f64,
    /// In the same unit.
    pub limit: f64,
    /// Whether the limit was kept.
    pub met: bool,
}

/// Voice sent and heard.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Voice {
    /// The frames of clients that believed they had the floor.
    pub sent: u64,
    /// Those frames, times their listeners.
    pub expected: u64,
    /// Those that arrived, without duplicates.
    pub delivered: u64,
    /// The share of the expected frames that did not arrive.
    pub loss: f64,
}

/// What bearers carried and saved.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Bearers {
    /// Packets on bearers, Map and Unmap included.
    pub packets: u64,
    /// The unicast packets that listeners did not need, less those.
    pub packets_saved: u64,
}

/// How clients are connected, and what they sent to keep their legs alive.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Legs {
    /// Clients with SDP. The next three are among them.
    pub sdp: u64,
    /// Those that answer the server's offer.
    pub invited: u64,
    /// Those behind NAT.
    pub nat: u64,
    /// Those that take another packing of AMR-WB than their call has.
    pub repacked: u64,
    /// RTCP reports sent.
    pub reports: u64,
    /// Keep-alives sent.
    pub keep_alives: u64,
}

/// The work of signalling.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Signalling {
    /// Calls set up.
    pub calls: u64,
    /// Members that joined a running call.
    pub late_joins: u64,
    /// Connects that were refused or not answered.
    pub failed_connects: u64,
    /// Commands sent.
    pub commands: u64,
    /// Commands refused, such as a call on a session that is still releasing the last.
    pub refused_commands: u64,
}

/// Calls that the server restored or moved.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Recovery {
    /// `call_restored` events.
    pub restores: u64,
    /// The longest time from a call's last grant before such an event to its first after it.
    pub longest_gap_ms: f64,
    /// The longest time from such an event to the call's next grant.
    pub longest_wait_ms: f64,
    /// Calls that had no grant after their last such event.
    pub calls_without_grant: u64,
}

/// How the machine coped with a run over UDP.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Machine {
    /// How long it took to set all calls up.
    pub setup_ms: f64,
    /// The share of the time in which the simulator's thread had work.
    pub simulator_busy: f64,
    /// How late it was with presses and frames.
    pub simulator_lateness_ms: Distribution,
    /// Datagrams that it dropped, or was too late to send.
    pub simulator_drops: u64,
    /// Datagrams that the server's metrics count as dropped or shed.
    pub server_drops: u64,
    /// The simulator did not keep up, so the figures say too little about the server.
    pub simulator_is_bottleneck: bool,
}

/// A broken rule.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Violation {
    /// Which rule.
    pub rule: Rule,
    /// When it was seen, from the start of the run.
    pub at_ms: f64,
    /// The group, if it concerns one.
    pub group: Option<String>,
    /// What happened.
    pub detail: String,
    /// The group's last messages.
    pub ladder: Vec<Rung>,
}

/// What only the HTML report shows.
#[derive(Clone, Debug, PartialEq)]
struct Charts {
    started: Micros,
    interval: Micros,
    load: Vec<Interval>,
    timeline: Vec<TimelinePress>,
    ladder: Vec<Rung>,
}
