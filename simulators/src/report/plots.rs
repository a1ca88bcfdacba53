//! The report's drawings, as inline SVG.

use std::collections::BTreeSet;
use std::fmt::{self, Write};

use super::distribution::DECADES;
use super::{Charts, Distribution};
use crate::check::Rung;
use crate::stats::{ACCESS_LIMIT, PressEnd, TimelinePress};
use crate::time::Micros;

const LEFT: f64 = 52.0;
const RIGHT: f64 = 16.0;
const TOP: f64 = 10.0;
const BOTTOM: f64 = 26.0;
/// The width of a plot that takes half of the page.
const HALF: f64 = 520.0;
const MOST_TIMELINE_SECONDS: f64 = 120.0;
const MOST_TIMELINE_ROWS: usize = 24;

/// Text that stays text inside HTML and SVG.
pub(super) struct Escaped<'a>(pub(super) &'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '<' | '>' | '&' | '"' | '\'' => write!(f, "&#{};", u32::from(character)),
            _ => f.write_char(character),
        })
    }
}

/// A plot's area, and the values at its edges.
struct Area {
    width: f64,
    height: f64,
    x_max: f64,
    y: (f64, f64),
}

impl Area {
    fn x(&self, value: f64) -> f64 {
        LEFT + (value / self.x_max).clamp(0.0, 1.0) * (self.width - LEFT - RIGHT)
    }

    fn y(&self, value: f64) -> f64 {
        let part = ((value - self.y.0) / (self.y.1 - self.y.0)).clamp(0.0, 1.0);
        self.height - BOTTOM - part * (self.height - BOTTOM - TOP)
    }

    fn open(&self, out: &mut String, title: &str) -> fmt::Result {
        write!(
            out,
            r#"<svg viewBox="0 0 {} {}" role="img" aria-label="{title}">"#,
            self.width, self.height
        )
    }

    fn x_tick(&self, out: &mut String, value: f64, label: &str) -> fmt::Result {
        let (x, bottom) = (self.x(value), self.height - BOTTOM);
        write!(
            out,
            r#"<path class="grid" d="M{x:.1} {TOP}V{bottom}"/><text x="{x:.1}" y="{}" text-anchor="middle">{label}</text>"#,
            bottom + 17.0
        )
    }

    fn y_tick(&self, out: &mut String, value: f64, label: &str) -> fmt::Result {
        let (y, right) = (self.y(value), self.width - RIGHT);
        write!(
            out,
            r#"<path class="grid" d="M{LEFT} {y:.1}H{right}"/><text x="{}" y="{:.1}" text-anchor="end">{label}</text>"#,
            LEFT - 6.0,
            y + 4.0
        )
    }

    fn time_ticks(&self, out: &mut String) -> fmt::Result {
        let (unit, name) = [(3600.0, "h"), (60.0, "min")]
            .into_iter()
            .find(|unit| self.x_max > unit.0 * 4.0)
            .unwrap_or((1.0, "s"));
        ticks(self.x_max / unit).try_for_each(|value| {
            self.x_tick(out, value * unit, &format!("{} {name}", short(value)))
        })
    }

    fn line(
        &self,
        out: &mut String,
        class: &str,
        points: impl Iterator<Item = (f64, f64)>,
    ) -> fmt::Result {
        let points: Vec<_> = points
            .map(|(x, y)| format!("{:.1},{:.1}", self.x(x), self.y(y)))
            .collect();
        write!(
            out,
            r#"<polyline class="{class}" points="{}"/>"#,
            points.join(" ")
        )
    }
}

/// Round values from zero up to `max`.
fn ticks(max: f64) -> impl Iterator<Item = f64> {
    let decade = 10_f64.powf((max / 6.0).log10().floor());
    let step = [1.0, 2.0, 5.0]
        .map(|factor| factor * decade)
        .into_iter()
        .find(|step| max / step <= 6.0)
        .unwrap_or(decade * 10.0);
    (0..=6)
        .map(move |index| f64::from(index) * step)
        .filter(move |&value| value <= max * 1.0001)
}

fn short(value: f64) -> String {
    let (unit, suffix) = [(1e6, "M"), (1e3, "k")]
        .into_iter()
        .find(|unit| value >= unit.0)
        .unwrap_or((1.0, ""));
    format!("{}{suffix}", (value / unit * 1000.0).round() / 1000.0)
}

/// Milliseconds against percentiles, both on logarithmic axes. Series N has the class `sN`.
pub(super) fn latency(out: &mut String, series: &[&Distribution]) -> fmt::Result {
    let limit = ACCESS_LIMIT.as_millis();
    let longest = series.iter().map(|times| times.max).fold(limit, f64::max);
    let shortest = series
        .iter()
        .map(|times| times.p50 / 2.0)
        .fold(limit / 10.0, f64::min)
        .max(0.01);
    let area = Area {
        width: HALF,
        height: 230.0,
        x_max: DECADES.into(),
        y: (shortest.log10().floor(), longest.log10().ceil()),
    };
    area.open(out, "Times by percentile")?;
    for (decades, label) in [
        (2_f64.log10(), "p50"),
        (1.0, "p90"),
        (20_f64.log10(), "p95"),
        (2.0, "p99"),
        (3.0, "p99.9"),
    ] {
        area.x_tick(out, decades, label)?;
    }
    for decade in (-2..9)
        .map(f64::from)
        .filter(|decade| (area.y.0..=area.y.1).contains(decade))
    {
        area.y_tick(out, decade, &short(10_f64.powf(decade)))?;
    }
    area.line(
        out,
        "limit",
        [(0.0, limit.log10()), (area.x_max, limit.log10())].into_iter(),
    )?;
    write!(
        out,
        r#"<text x="{}" y="{:.1}" text-anchor="end">{limit} ms</text>"#,
        HALF - RIGHT - 4.0,
        area.y(limit.log10()) - 4.0
    )?;
    for (index, times) in series.iter().enumerate() {
        area.line(
            out,
            &format!("s{index}"),
            times
                .curve
                .iter()
                .map(|&(decades, millis)| (decades, millis.log10())),
        )?;
    }
    out.write_str("</svg>")
}

/// Values for each interval of the run. Series N has the class `sN`.
pub(super) fn over_time(
    out: &mut String,
    title: &str,
    interval: f64,
    height: f64,
    series: &[Vec<f64>],
) -> fmt::Result {
    let (intervals, highest) = (
        series[0].len() as f64,
        series.iter().flatten().copied().fold(1.0, f64::max),
    );
    let area = Area {
        width: HALF,
        height,
        x_max: intervals * interval,
        y: (0.0, highest * 1.08),
    };
    area.open(out, title)?;
    area.time_ticks(out)?;
    ticks(area.y.1).try_for_each(|value| area.y_tick(out, value, &short(value)))?;
    for (index, values) in series.iter().enumerate().rev() {
        let middles = (0..).map(|step| (f64::from(step) + 0.5) * interval);
        area.line(
            out,
            &format!("s{index}"),
            middles.zip(values.iter().copied()),
        )?;
    }
    out.write_str("</svg>")
}

/// A row for each member who pressed: when it waited, and when it talked.
pub(super) fn timeline(out: &mut String, charts: &Charts) -> fmt::Result {
    let seconds = |at: Micros| (at - charts.started).as_seconds();
    let presses = || {
        charts
            .timeline
            .iter()
            .filter(|press| seconds(press.press.at) < MOST_TIMELINE_SECONDS)
    };
    let mut rows = BTreeSet::new();
    let mut shown = Vec::new();
    for press in presses() {
        if rows.len() == MOST_TIMELINE_ROWS && !rows.contains(&press.client) {
            break;
        }
        rows.insert(press.client);
        shown.push(press);
    }
    let x_max = shown
        .iter()
        .map(|press| seconds(press.ended))
        .fold(1.0, f64::max);
    let area = Area {
        width: HALF * 2.0 + 40.0,
        height: TOP + BOTTOM + 20.0 * rows.len() as f64,
        x_max,
        y: (0.0, 1.0),
    };
    area.open(out, "Who talked when")?;
    area.time_ticks(out)?;
    for (client, top) in rows
        .iter()
        .zip((0..).map(|row| TOP + 20.0 * f64::from(row)))
    {
        write!(
            out,
            r#"<text x="{}" y="{}" text-anchor="end">{client}</text>"#,
            LEFT - 6.0,
            top + 14.0
        )?;
        for &&TimelinePress { press, ended, .. } in
            shown.iter().filter(|press| press.client == *client)
        {
            let mut bar = |class: &str, from, to, inset: f64| {
                let (from, to) = (seconds(from), seconds(to));
                let (x, width) = (area.x(from), (area.x(to) - area.x(from)).max(2.5));
                let (y, height) = (top + inset, 20.0 - 2.0 * inset);
                write!(
                    out,
                    r#"<rect class="{class}" x="{x:.1}" y="{y}" width="{width:.1}" height="{height}" rx="2"><title>{client} {class}, {from:.2} to {to:.2} s</title></rect>"#
                )
            };
            bar(
                "waiting",
                press.at,
                press.talked_since.unwrap_or(ended),
                8.0,
            )?;
            if let Some(since) = press.talked_since {
                bar(
                    if press.urgent { "emergency" } else { "talking" },
                    since,
                    ended,
                    3.0,
                )?;
            }
            if !matches!(press.outcome, PressEnd::Finished | PressEnd::Abandoned) {
                bar("stopped", ended, ended, 1.0)?;
            }
        }
    }
    out.write_str("</svg>")
}

/// Signalling, the server and the clients as three lines, with an arrow for each message.
pub(super) fn ladder(out: &mut String, rungs: &[Rung]) -> fmt::Result {
    let (signalling, server, clients) = (130.0, 520.0, 910.0);
    let height = 40.0 + 24.0 * rungs.len() as f64;
    write!(
        out,
        r#"<svg class="ladder" viewBox="0 0 1080 {height}" role="img" aria-label="Message ladder">"#
    )?;
    for (x, name) in [
        (signalling, "Signalling"),
        (server, "Floor server"),
        (clients, "Clients"),
    ] {
        write!(
            out,
            r#"<text class="party" x="{x}" y="14" text-anchor="middle">{name}</text><path class="life" d="M{x} 22V{height}"/>"#
        )?;
    }
    for (rung, y) in rungs
        .iter()
        .zip((0..).map(|row| 50.0 + 24.0 * f64::from(row)))
    {
        let is_down = rung.from == "server";
        let peer = if is_down { &rung.to } else { &rung.from };
        let side: f64 = if peer == "signalling" {
            signalling
        } else {
            clients
        };
        let (from, to, class) = if is_down {
            (server, side, "s0")
        } else {
            (side, server, "s2")
        };
        let back = 8_f64.copysign(from - to);
        write!(
            out,
            r#"<text x="90" y="{}" text-anchor="end">{:.4} s</text>"#,
            y + 4.0,
            rung.at_ms / 1e3
        )?;
        write!(
            out,
            r#"<path class="{class}" d="M{from} {y}H{to}m{back} -4L{to} {y}l{back} 4"/>"#
        )?;
        write!(
            out,
            r#"<text class="say" x="{}" y="{}" text-anchor="middle">{}</text>"#,
            from.midpoint(to),
            y - 5.0,
            Escaped(&rung.message)
        )?;
        if side == clients {
            write!(
                out,
                r#"<text class="say" x="{}" y="{}">{}</text>"#,
                clients + 10.0,
                y + 4.0,
                Escaped(peer)
            )?;
        }
    }
    out.write_str("</svg>")
}
