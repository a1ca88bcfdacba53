//! The report as one page that needs no script and no network.

use std::fmt::{self, Write};

use indicatif::HumanCount;

use super::plots::{self, Escaped};
use super::text::{RADIO_NOTE, millis};
use super::{LimitCheck, Report};
use crate::ids::SAMPLE_GROUP;
use crate::message::Frame;
use crate::stats::Interval;

fn class_of(met: bool) -> &'static str {
    if met { "met" } else { "missed" }
}

fn legend<'a>(out: &mut String, keys: impl IntoIterator<Item = (&'a str, &'a str)>) -> fmt::Result {
    out.push_str("<p>");
    keys.into_iter().try_for_each(|(class, label)| {
        write!(out, r#"<span class="key {class}">{label}</span> "#)
    })?;
    out.write_str("</p>")
}

impl Report {
    /// A self-contained page with the latency plots, the load over time, and the timeline and
    /// message ladder of the first group.
    #[must_use]
    pub fn to_html(&self) -> String {
        let mut page = String::new();
        self.write_page(&mut page).expect("a String takes any text");
        page
    }

    fn write_page(&self, out: &mut String) -> fmt::Result {
        let title = Escaped(if self.description.is_empty() {
            "Floor control simulation"
        } else {
            &self.description
        });
        let (class, verdict) = (
            class_of(self.passed),
            if self.passed { "Passed" } else { "Failed" },
        );
        write!(
            out,
            r#"<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1"><title>fc-sim: {title}</title><style>{}</style><header><div><h1>{title}</h1><p>{}</p></div><b class="{class}">{verdict}</b></header><main>"#,
            include_str!("style.css"),
            self.setting(),
        )?;
        self.write_tiles(out)?;
        self.write_findings(out)?;
        self.write_plots(out)?;
        write!(
            out,
            r#"<section class="wide"><h2>Who talked when in {SAMPLE_GROUP}</h2>"#
        )?;
        legend(
            out,
            [
                ("talking", "Talking"),
                ("emergency", "Emergency or imminent peril"),
                ("waiting", "Waiting"),
                ("stopped", "Revoked or refused"),
            ],
        )?;
        plots::timeline(out, &self.charts)?;
        out.push_str("</section>");
        self.write_tables(out)?;
        write!(
            out,
            r#"<section class="wide"><h2>The first messages of {SAMPLE_GROUP}</h2>"#
        )?;
        plots::ladder(out, &self.charts.ladder)?;
        out.write_str("</section></main><p>Talk spurts and sessions follow the public-safety call statistics in NIST&#39;s psc-ns3.</p></html>\n")
    }

    fn write_tiles(&self, out: &mut String) -> fmt::Result {
        let time = |count, value| {
            if count > 0 {
                millis(value) + " ms"
            } else {
                "none".to_owned()
            }
        };
        let (access, emergency) = (&self.access_time_ms, &self.emergency_access_time_ms);
        let tiles = [
            (
                HumanCount(self.grants).to_string(),
                format!("grants, of {} requests", HumanCount(self.requests)),
            ),
            (
                time(access.count, access.p95),
                "access time, p95".to_owned(),
            ),
            (
                time(emergency.count, emergency.p99),
                "in emergencies, p99".to_owned(),
            ),
            (
                self.voice.delivered_share(),
                "of the voice delivered".to_owned(),
            ),
            (self.violations.to_string(), "rule violations".to_owned()),
        ];
        out.push_str(r#"<div class="tiles">"#);
        tiles
            .iter()
            .try_for_each(|(value, label)| write!(out, "<div><b>{value}</b>{label}</div>"))?;
        out.write_str("</div>")
    }

    fn write_findings(&self, out: &mut String) -> fmt::Result {
        for (heading, findings) in [
            ("Violation", &self.violation_details),
            ("Unconfirmed finding", &self.unconfirmed_details),
        ] {
            for finding in findings {
                let (rule, detail, group) = (
                    finding.rule,
                    Escaped(&finding.detail),
                    Escaped(finding.group.as_deref().unwrap_or("the run")),
                );
                write!(
                    out,
                    r#"<section class="wide"><h2 class="missed">{heading} of {rule} in {group}, seed {}</h2><p>{detail}</p>"#,
                    self.seed
                )?;
                if !finding.ladder.is_empty() {
                    plots::ladder(out, &finding.ladder)?;
                }
                out.push_str("</section>");
            }
        }
        Ok(())
    }

    fn write_plots(&self, out: &mut String) -> fmt::Result {
        out.push_str("<section><h2>Times in ms, by percentile</h2>");
        let (labels, times): (Vec<_>, Vec<_>) =
            self.times().map(|(label, times, _)| (label, times)).unzip();
        legend(
            out,
            ["s0", "s1", "s2", "s3", "s4", "s5"].into_iter().zip(labels),
        )?;
        plots::latency(out, &times)?;

        let interval = self.charts.interval.as_seconds();
        let rate = |count: fn(&Interval) -> u64, unit: f64| {
            self.charts
                .load
                .iter()
                .map(|part| count(part) as f64 * unit / interval)
                .collect()
        };
        out.push_str("</section><section><h2>Load over time</h2>");
        legend(
            out,
            [
                ("s0", "Voice packets delivered per second"),
                ("s1", "Expected"),
            ],
        )?;
        plots::over_time(
            out,
            "Voice packets per second",
            interval,
            115.0,
            &[
                rate(|part| part.delivered, 1.0),
                rate(|part| part.expected, 1.0),
            ],
        )?;
        legend(out, [("s0", "Talkers"), ("s1", "Grants per second")])?;
        let talkers = rate(|part| part.frames, Frame::LENGTH.as_seconds());
        plots::over_time(
            out,
            "Talkers and grants",
            interval,
            100.0,
            &[talkers, rate(|part| part.grants, 1.0)],
        )?;
        out.write_str("</section>")
    }

    fn write_tables(&self, out: &mut String) -> fmt::Result {
        out.push_str(r#"<section class="wide"><table><tr><th>Times in ms"#);
        ["Samples", "p50", "p95", "p99", "Max"]
            .iter()
            .try_for_each(|heading| write!(out, r#"<th class="number">{heading}"#))?;
        out.push_str("<th>TS 22.179");
        for (label, times, kpi) in self.times() {
            write!(
                out,
                r#"<tr><td>{label}<td class="number">{}"#,
                HumanCount(times.count)
            )?;
            [times.p50, times.p95, times.p99, times.max]
                .into_iter()
                .try_for_each(|value| write!(out, r#"<td class="number">{}"#, millis(value)))?;
            write!(
                out,
                r#"<td class="{}">{}"#,
                class_of(kpi.is_none_or(|kpi| kpi.met)),
                kpi.map(LimitCheck::target).unwrap_or_default()
            )?;
        }
        write!(
            out,
            r#"</table><p>{}</p></section><section class="wide"><table>"#,
            Escaped(RADIO_NOTE)
        )?;
        self.facts().iter().try_for_each(|(heading, fact)| {
            write!(out, "<tr><th>{heading}<td>{}", Escaped(fact))
        })?;
        out.write_str("</table></section>")
    }
}
