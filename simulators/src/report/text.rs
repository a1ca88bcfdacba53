//! The terminal summary.

use std::fmt;

use indicatif::HumanCount;

use super::{Distribution, LimitCheck, Report, TargetKind, Violation, Voice};

/// Milliseconds, with as many decimals as are worth reading.
pub(super) fn millis(value: f64) -> String {
    let decimals = if value < 10.0 {
        2
    } else {
        usize::from(value < 100.0)
    };
    format!("{value:.decimals$}")
}

fn percent(share: f64) -> String {
    // Rounding down keeps a small loss from reading as none. The margin is for shares such as
    // 0.57, whose nearest binary fraction lies just below.
    format!("{:.2} %", (share * 10_000.0 + 1e-9).floor() / 100.0)
}

impl Voice {
    pub(super) fn delivered_share(&self) -> String {
        match self.expected {
            0 => "none".to_owned(),
            _ => percent(1.0 - self.loss),
        }
    }
}

impl Report {
    pub(super) fn setting(&self) -> String {
        let target = match self.target {
            TargetKind::Embedded => "over UDP against the embedded server",
            TargetKind::Remote => "over UDP against a remote server",
            TargetKind::Virtual => "on a virtual clock",
        };
        let (groups, clients, seconds) = (
            HumanCount(self.groups),
            HumanCount(self.clients),
            self.duration_ms / 1e3,
        );
        let interrupted = if self.interrupted {
            ", interrupted"
        } else {
            ""
        };
        format!(
            "{groups} groups, {clients} clients, {seconds:.1} s {target}, seed {}{interrupted}",
            self.seed
        )
    }

    /// Each time that has samples, with the verdict of TS 22.179 if that sets a limit.
    pub(super) fn times(
        &self,
    ) -> impl Iterator<Item = (&'static str, &Distribution, Option<&LimitCheck>)> {
        let times = [
            ("Access time", &self.access_time_ms, "access_time_p95"),
            (
                "Emergency access time",
                &self.emergency_access_time_ms,
                "emergency_access_time_p99",
            ),
            ("Voice delay", &self.voice_delay_ms, "voice_delay_p95"),
            ("Late entry", &self.late_entry_ms, "late_entry_p95"),
            ("Call set-up", &self.call_setup_time_ms, ""),
            ("Queue wait", &self.queue_wait_ms, ""),
        ];
        let times = times.into_iter().filter(|time| time.1.count > 0);
        times.map(|(label, time, kpi)| {
            (
                label,
                time,
                self.kpis.iter().find(|verdict| verdict.name == kpi),
            )
        })
    }

    /// The counts that are worth a line, each with its heading.
    pub(super) fn facts(&self) -> Vec<(&'static str, String)> {
        let outcomes = [
            (self.lost_races, "lost to a simultaneous press"),
            (self.dequeued, "dropped from the queue"),
            (self.unanswered, "unanswered"),
            (self.abandoned, "given up or still waiting at the end"),
        ];
        let outcomes = outcomes.iter().filter(|outcome| outcome.0 > 0);
        let outcomes: String = outcomes
            .map(|&(count, what)| format!(", {} {what}", HumanCount(count)))
            .collect();
        let [
            requests,
            grants,
            denials,
            queued,
            revokes,
            ignored,
            delivered,
            expected,
        ] = [
            self.requests,
            self.grants,
            self.denials,
            self.queued,
            self.revokes,
            self.ignored_grants,
            self.voice.delivered,
            self.voice.expected,
        ]
        .map(HumanCount);
        let mut facts = vec![
            (
                "Requests",
                format!("{requests}: {grants} granted, {denials} denied{outcomes}"),
            ),
            (
                "Contention",
                format!(
                    "{queued} queued, {revokes} talkers revoked, {ignored} grants ignored by their client"
                ),
            ),
            (
                "Voice",
                format!(
                    "{delivered} of {expected} packets delivered ({})",
                    self.voice.delivered_share()
                ),
            ),
        ];
        if self.bearers.packets > 0 {
            let (packets, saved) = (
                HumanCount(self.bearers.packets),
                HumanCount(self.bearers.packets_saved),
            );
            facts.push((
                "Bearers",
                format!("{packets} packets saved the server {saved}"),
            ));
        }
        let legs = &self.legs;
        if legs.sdp > 0 {
            let [sdp, invited, nat, repacked] =
                [legs.sdp, legs.invited, legs.nat, legs.repacked].map(HumanCount);
            facts.push(("Legs", format!("{sdp} with SDP: {invited} invited, {nat} behind NAT, {repacked} in the other packing")));
        }
        let signalling = &self.signalling;
        if signalling.calls > self.groups
            || signalling.late_joins + signalling.failed_connects + signalling.refused_commands > 0
        {
            let [calls, joins, failed, refused] = [
                signalling.calls,
                signalling.late_joins,
                signalling.failed_connects,
                signalling.refused_commands,
            ]
            .map(HumanCount);
            facts.push(("Signalling", format!("{calls} calls, {joins} late joins, {failed} failed Connects, {refused} refused commands")));
        }
        let recovery = &self.recovery;
        if recovery.restores > 0 {
            let (gap, wait) = (
                millis(recovery.longest_gap_ms),
                millis(recovery.longest_wait_ms),
            );
            let (restores, silent) = (recovery.restores, recovery.calls_without_grant);
            facts.push(("Recovery", format!("{restores} calls restored; longest gap between grants {gap} ms, {wait} ms after the event; {silent} had no grant since")));
        }
        if let Some(machine) = &self.machine {
            let (busy, late) = (
                machine.simulator_busy * 100.0,
                millis(machine.simulator_lateness_ms.p95),
            );
            let (own, server) = (
                HumanCount(machine.simulator_drops),
                HumanCount(machine.server_drops),
            );
            facts.push(("Machine", format!("simulator {busy:.0} % busy and {late} ms late (p95); drops: {own} there, {server} at the server")));
        }
        let unconfirmed = if self.unconfirmed > 0 {
            format!(", {} unconfirmed", self.unconfirmed)
        } else {
            String::new()
        };
        facts.push((
            "Rules",
            format!(
                "{} violations in {} events{unconfirmed}",
                self.violations,
                HumanCount(self.events)
            ),
        ));
        facts.extend(
            self.thresholds
                .iter()
                .map(|verdict| ("Threshold", format!("{}: {verdict}", verdict.name))),
        );
        if self
            .machine
            .as_ref()
            .is_some_and(|machine| machine.simulator_is_bottleneck)
        {
            facts.push((
                "Note",
                "the simulator did not keep up, so these figures understate the server".to_owned(),
            ));
        }
        facts.extend(self.notes.iter().map(|note| ("Note", note.clone())));
        facts
    }
}

pub(super) const RADIO_NOTE: &str = "The limits of TS 22.179 include the radio. These times do not, beyond the scenario's own faults.";

impl LimitCheck {
    /// The limit, as the table of times shows it.
    pub(super) fn target(&self) -> String {
        let percentile = self.name.rsplit('_').next().unwrap_or_default();
        format!(
            "{percentile} within {} ms: {}",
            self.limit,
            if self.met { "met" } else { "missed" }
        )
    }
}

impl fmt::Display for LimitCheck {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let show = |value| {
            if self.name == "voice_delivery" {
                percent(value)
            } else {
                millis(value) + " ms"
            }
        };
        write!(
            f,
            "{} against {}, {}",
            show(self.value),
            show(self.limit),
            if self.met { "met" } else { "missed" }
        )
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let group = self
            .group
            .as_ref()
            .map_or(String::new(), |group| format!(" in {group}"));
        writeln!(
            f,
            "rule `{}`{group} at {:.3} s: {}",
            self.rule,
            self.at_ms / 1e3,
            self.detail
        )?;
        self.ladder.iter().try_for_each(|rung| {
            writeln!(
                f,
                "{:>14.6} s  {:>10} -> {:<15} {}",
                rung.at_ms / 1e3,
                rung.from,
                rung.to,
                rung.message
            )
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let details = [
            ("Violation", &self.violation_details),
            ("Unconfirmed finding", &self.unconfirmed_details),
        ];
        for (heading, violations) in details {
            for violation in violations.iter().take(3) {
                writeln!(f, "{heading} with seed {}, {violation}", self.seed)?;
            }
        }
        if !self.description.is_empty() {
            writeln!(f, "{}", self.description.replace(char::is_control, " "))?;
        }
        writeln!(f, "{}\n", self.setting())?;
        writeln!(
            f,
            "{:<22}{:>14}{:>9}{:>9}{:>9}{:>9}  TS 22.179",
            "Times in ms", "samples", "p50", "p95", "p99", "max"
        )?;
        for (label, time, kpi) in self.times() {
            let [p50, p95, p99, max] = [time.p50, time.p95, time.p99, time.max].map(millis);
            let (count, target) = (
                HumanCount(time.count).to_string(),
                kpi.map(LimitCheck::target).unwrap_or_default(),
            );
            writeln!(
                f,
                "{}",
                format!("{label:<22}{count:>14}{p50:>9}{p95:>9}{p99:>9}{max:>9}  {target}")
                    .trim_end()
            )?;
        }
        writeln!(f, "{RADIO_NOTE}\n")?;
        self.facts()
            .iter()
            .try_for_each(|(heading, fact)| writeln!(f, "{heading:<12}{fact}"))
    }
}
