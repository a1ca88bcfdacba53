//! From a run's counts and findings to its report.

use super::{
    Bearers, Charts, Distribution, Legs, LimitCheck, Machine, Recovery, Report, Signalling,
    TargetKind, Violation, Voice,
};
use crate::check::{Basis, Finding};
use crate::plan::{Member, Plan};
use crate::scenario::{Span, Thresholds};
use crate::stats::{ACCESS_LIMIT, Histogram, PressEnd, Stats};
use crate::terminal::Joining;
use crate::time::Micros;
use crate::world::Outcome;

const MOST_DETAILS: usize = 10;
/// A request that was never answered waited at least until its client gave up.
const UNANSWERED_WAIT: Micros = Micros::seconds(3);

/// TS 22.179 6.15.3 and 6.15.4: KPI 1, 3 and 4a.
const KPIS: Thresholds = Thresholds {
    access_time_p95: Some(Span(ACCESS_LIMIT)),
    emergency_access_time_p99: Some(Span(ACCESS_LIMIT)),
    voice_delay_p95: Some(Span(Micros::millis(300))),
    late_entry_p95: Some(Span(Micros::millis(150))),
    voice_delivery: None,
};

/// What a driver knows about its run.
#[derive(Debug)]
pub(crate) struct Conditions {
    pub(crate) target: TargetKind,
    /// The last basis of findings that can be trusted, and why the next cannot.
    pub(crate) doubt: Option<(Basis, &'static str)>,
    pub(crate) machine: Option<Machine>,
    pub(crate) notes: Vec<String>,
}

impl Conditions {
    pub(crate) const VIRTUAL: Self = Self {
        target: TargetKind::Virtual,
        doubt: None,
        machine: None,
        notes: Vec::new(),
    };
}

impl From<Finding> for Violation {
    fn from(
        Finding {
            rule,
            at,
            group,
            detail,
            ladder,
            ..
        }: Finding,
    ) -> Self {
        Self {
            rule,
            at_ms: at.as_millis(),
            group: group.map(|group| group.to_string()),
            detail,
            ladder,
        }
    }
}

fn legs(plan: &Plan, stats: &Stats) -> Legs {
    let count =
        |has: &dyn Fn(&Member) -> bool| plan.members.iter().filter(|it| has(it)).count() as u64;
    Legs {
        sdp: count(&|it| it.terminal.uses_sdp()),
        invited: count(&|it| it.terminal.joining == Joining::Invitation),
        nat: count(&|it| it.terminal.behind_nat),
        repacked: count(&|it| it.terminal.form.packing != plan.set(it.group).packing),
        reports: stats.reports,
        keep_alives: stats.keep_alives,
    }
}

impl Report {
    pub(crate) fn new(plan: &Plan, outcome: Outcome, conditions: Conditions) -> Self {
        let Outcome {
            stats,
            findings,
            ladder,
            interrupted,
        } = outcome;
        let Conditions {
            target,
            doubt,
            machine,
            mut notes,
        } = conditions;
        let is_confirmed =
            |finding: &Finding| doubt.is_none_or(|(trusted, _)| finding.basis <= trusted);
        let (violations, unconfirmed): (Vec<_>, Vec<_>) =
            findings.into_iter().partition(is_confirmed);
        if let Some((_, reason)) = doubt {
            notes.push(format!(
                "findings that a lost datagram would explain count as unconfirmed: {reason}"
            ));
        }
        let details = |findings: Vec<Finding>| {
            findings
                .into_iter()
                .take(MOST_DETAILS)
                .map(Violation::from)
                .collect()
        };
        let thresholds = judge(&plan.script.thresholds, &stats);
        Self {
            description: plan.script.description.clone(),
            target,
            seed: plan.script.seed,
            groups: plan.groups.len() as u64,
            clients: plan.members.len() as u64,
            duration_ms: (stats.ended - stats.started).as_millis(),
            interrupted,
            passed: violations.is_empty() && thresholds.iter().all(|verdict| verdict.met),
            requests: stats.requests,
            grants: stats.grants,
            denials: stats.count(PressEnd::Denied),
            lost_races: stats.count(PressEnd::LostRace),
            unanswered: stats.count(PressEnd::Unanswered),
            dequeued: stats.count(PressEnd::Dequeued),
            abandoned: stats.count(PressEnd::Abandoned),
            queued: stats.queued,
            revokes: stats.count(PressEnd::Revoked),
            ignored_grants: stats.ignored_grants,
            skipped_presses: stats.skipped_presses,
            access_time_ms: (&stats.access_time).into(),
            emergency_access_time_ms: (&stats.emergency_access_time).into(),
            call_setup_time_ms: (&stats.call_setup_time).into(),
            queue_wait_ms: (&stats.queue_wait).into(),
            voice_delay_ms: (&stats.voice_delay).into(),
            late_entry_ms: (&stats.late_entry).into(),
            kpis: judge(&KPIS, &stats),
            thresholds,
            voice: Voice {
                sent: stats.frames,
                expected: stats.voice_expected,
                delivered: stats.voice_delivered,
                loss: 1.0 - delivery(&stats).unwrap_or(1.0),
            },
            bearers: Bearers {
                packets: stats.bearer_packets,
                packets_saved: stats.replaced_packets.saturating_sub(stats.bearer_packets),
            },
            legs: legs(plan, &stats),
            signalling: Signalling {
                calls: stats.calls,
                late_joins: stats.late_joins,
                failed_connects: stats.failed_connects,
                commands: stats.commands,
                refused_commands: stats.refused_commands,
            },
            recovery: Recovery {
                restores: stats.restores,
                longest_gap_ms: stats.longest_gap.as_millis(),
                longest_wait_ms: stats.longest_wait_after_restore.as_millis(),
                calls_without_grant: stats.silent_after_restore(),
            },
            events: stats.events(),
            machine,
            violations: violations.len() as u64,
            violation_details: details(violations),
            unconfirmed: unconfirmed.len() as u64,
            unconfirmed_details: details(unconfirmed),
            notes,
            messages: stats.messages,
            charts: Charts {
                started: stats.started,
                interval: stats.interval,
                load: stats.load,
                timeline: stats.timeline,
                ladder,
            },
        }
    }
}

/// The share of the expected voice that arrived, if any was expected.
fn delivery(stats: &Stats) -> Option<f64> {
    (stats.voice_expected > 0).then(|| stats.voice_delivered as f64 / stats.voice_expected as f64)
}

/// A figure without samples is not judged.
fn judge(limits: &Thresholds, stats: &Stats) -> Vec<LimitCheck> {
    let with_unanswered = |times: &Histogram, unanswered| {
        let mut times = times.clone();
        times.record(UNANSWERED_WAIT, unanswered);
        times
    };
    let urgent = stats.unanswered_urgent;
    let ordinary = stats.count(PressEnd::Unanswered) - urgent;
    let time =
        |name, limit: Option<Span>, histogram: &Histogram, percentile: fn(&Distribution) -> f64| {
            let (limit, distribution) = (limit?.0.as_millis(), Distribution::from(histogram));
            let value = percentile(&distribution);
            (distribution.count > 0).then_some(LimitCheck {
                name,
                value,
                limit,
                met: value <= limit,
            })
        };
    let verdicts = [
        time(
            "access_time_p95",
            limits.access_time_p95,
            &with_unanswered(&stats.access_time, ordinary),
            |times| times.p95,
        ),
        time(
            "emergency_access_time_p99",
            limits.emergency_access_time_p99,
            &with_unanswered(&stats.emergency_access_time, urgent),
            |times| times.p99,
        ),
        time(
            "voice_delay_p95",
            limits.voice_delay_p95,
            &stats.voice_delay,
            |times| times.p95,
        ),
        time(
            "late_entry_p95",
            limits.late_entry_p95,
            &stats.late_entry,
            |times| times.p95,
        ),
        limits
            .voice_delivery
            .zip(delivery(stats))
            .map(|(limit, value)| LimitCheck {
                name: "voice_delivery",
                value,
                limit: limit.0,
                met: value >= limit.0,
            }),
    ];
    verdicts.into_iter().flatten().collect()
}
