//! One server's metrics. Handles are registered once, so counting is one atomic addition.

use fc_core::wire::{DenyCause, RevokeCause};
use fc_core::{Channel, DropReason};
use metrics::{Counter, Gauge, Histogram};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};

use crate::problem::{Code, Problem};

const SECONDS: [f64; 14] = [
    0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.3, 1.0, 2.0, 5.0, 10.0, 30.0, 60.0,
];

/// A limit whose refusals are counted.
#[derive(Clone, Copy)]
pub(crate) enum Limit {
    Calls,
    Participants,
    Documents,
    Ports,
    Body,
    Connections,
    Captures,
}

const LIMITS: [&str; 7] = [
    "calls",
    "participants",
    "documents",
    "ports",
    "body",
    "connections",
    "captures",
];

/// One counter for each [`Channel`].
pub(crate) struct ByChannel(Vec<Counter>);

impl ByChannel {
    fn new(name: &'static str, help: &'static str) -> Self {
        Self(counters(name, help, "channel", ["floor", "media"]))
    }

    pub(crate) fn of(&self, channel: Channel) -> &Counter {
        &self.0[channel as usize]
    }
}

pub(crate) struct Metrics {
    exporter: PrometheusHandle,
    pub(crate) received: ByChannel,
    pub(crate) sent: ByChannel,
    pub(crate) kernel_drops: ByChannel,
    /// In the order of [`DropReason::ALL`].
    pub(crate) dropped: Vec<Counter>,
    pub(crate) redirected: Counter,
    pub(crate) redirect_drops: Counter,
    pub(crate) shed: ByChannel,
    pub(crate) send_errors: ByChannel,
    pub(crate) grants: Counter,
    denials: Vec<Counter>,
    revokes: Vec<Counter>,
    pub(crate) queued: Counter,
    pub(crate) queue_wait: Histogram,
    pub(crate) timer_lateness: Histogram,
    overloads: Vec<Counter>,
    pub(crate) access_refusals: Counter,
    pub(crate) events_missed: Counter,
    pub(crate) capture_drops: Counter,
    pub(crate) lost: Counter,
    pub(crate) store_writes: Counter,
    pub(crate) store_failures: Counter,
    pub(crate) calls: Gauge,
    pub(crate) participants: Gauge,
    pub(crate) sessions: Gauge,
    pub(crate) bearers: Gauge,
    pub(crate) timers: Gauge,
    pub(crate) routes: Gauge,
    pub(crate) port_pairs: Gauge,
    pub(crate) connections: Gauge,
}

impl Metrics {
    pub(crate) fn new() -> Self {
        let builder = PrometheusBuilder::new().set_buckets(&SECONDS);
        let recorder = builder.expect("there are buckets").build_recorder();
        metrics::with_local_recorder(&recorder, || Self::register(recorder.handle()))
    }

    #[rustfmt::skip]
    fn register(exporter: PrometheusHandle) -> Self {
        let reasons = DropReason::ALL.iter().map(|reason| reason.name());
        let denials = DenyCause::ALL.iter().map(|cause| cause.name());
        let revokes = RevokeCause::ALL.iter().map(|cause| cause.name());
        Self {
            exporter,
            received: ByChannel::new("fc_datagrams_received_total", "Datagrams read"),
            sent: ByChannel::new("fc_datagrams_sent_total", "Datagrams sent"),
            kernel_drops: ByChannel::new("fc_kernel_drops_total", "Datagrams that the kernel dropped at a socket"),
            dropped: counters("fc_datagrams_dropped_total", "Datagrams read that had no effect", "reason", reasons),
            redirected: counter("fc_datagrams_redirected_total", "Datagrams passed to the worker of their session's call"),
            redirect_drops: counter("fc_redirect_drops_total", "Datagrams for which that worker had no room"),
            shed: ByChannel::new("fc_datagrams_shed_total", "Datagrams not sent for want of room in a socket or a queue"),
            send_errors: ByChannel::new("fc_send_errors_total", "Datagrams that the kernel refused to send"),
            grants: counter("fc_grants_total", "Grants of the floor"),
            denials: counters("fc_denials_total", "Requests denied", "cause", denials),
            revokes: counters("fc_revokes_total", "Talkers told to stop", "cause", revokes),
            queued: counter("fc_requests_queued_total", "Requests queued"),
            queue_wait: histogram("fc_queue_wait_seconds", "Time from queueing to a grant"),
            timer_lateness: histogram("fc_timer_lateness_seconds", "Lateness of the latest timer in each batch"),
            overloads: counters("fc_overload_refusals_total", "Requests refused at a limit", "limit", LIMITS),
            access_refusals: counter("fc_access_refusals_total", "Requests refused for their token, Host or Origin"),
            events_missed: counter("fc_events_missed_total", "Events that left the backlog before a reader got them"),
            capture_drops: counter("fc_capture_drops_total", "Datagrams left out of a pcap whose reader was slow"),
            lost: counter("fc_datagrams_lost_total", "Datagrams that an engine could not buffer or protect"),
            store_writes: counter("fc_store_writes_total", "Writes to the state directory or etcd"),
            store_failures: counter("fc_store_failures_total", "Writes to the state directory or etcd that failed"),
            calls: gauge("fc_calls", "Calls"),
            participants: gauge("fc_participants", "Participants"),
            sessions: gauge("fc_sessions", "Pre-established sessions"),
            bearers: gauge("fc_bearers", "Bearers"),
            timers: gauge("fc_timers", "Entries in the timer wheels"),
            routes: gauge("fc_routes", "Entries that lead from a sender's address to its leg"),
            port_pairs: gauge("fc_port_pairs", "Pairs of UDP ports in use"),
            connections: gauge("fc_connections", "Connections to the control API"),
        }
    }

    pub(crate) fn count_denial(&self, cause: DenyCause) {
        count_cause(&self.denials, DenyCause::ALL, &cause);
    }

    pub(crate) fn count_revoke(&self, cause: RevokeCause) {
        count_cause(&self.revokes, RevokeCause::ALL, &cause);
    }

    pub(crate) fn count_refusal(&self, limit: Limit) {
        self.overloads[limit as usize].increment(1);
    }

    /// Counts a refusal at `limit`, and words it.
    pub(crate) fn refuse(&self, limit: Limit, detail: impl std::fmt::Display) -> Problem {
        self.count_refusal(limit);
        let code = match limit {
            Limit::Body => Code::TooLarge,
            _ => Code::Overloaded,
        };
        Problem::new(code, detail)
    }

    /// Folds histogram samples into their buckets. They pile up until this or `render` runs.
    pub(crate) fn upkeep(&self) {
        self.exporter.run_upkeep();
    }

    pub(crate) fn render(&self) -> String {
        self.exporter.render()
    }
}

fn count_cause<C: PartialEq>(counters: &[Counter], causes: &[C], cause: &C) {
    if let Some(index) = causes.iter().position(|known| known == cause) {
        counters[index].increment(1);
    }
}

fn counter(name: &'static str, help: &'static str) -> Counter {
    metrics::describe_counter!(name, help);
    metrics::counter!(name)
}

fn counters(
    name: &'static str,
    help: &'static str,
    label: &'static str,
    values: impl IntoIterator<Item = &'static str>,
) -> Vec<Counter> {
    metrics::describe_counter!(name, help);
    let labelled = |value| metrics::counter!(name, label => value);
    values.into_iter().map(labelled).collect()
}

fn gauge(name: &'static str, help: &'static str) -> Gauge {
    metrics::describe_gauge!(name, help);
    metrics::gauge!(name)
}

fn histogram(name: &'static str, help: &'static str) -> Histogram {
    metrics::describe_histogram!(name, help);
    metrics::histogram!(name)
}
