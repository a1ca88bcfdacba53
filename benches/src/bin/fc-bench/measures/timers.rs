//! The timer wheel beside its peers.

use anyhow::Result;
use fc_benches::timers::{self, Contender, Costs, Mix, Operations};

use super::setting::Setting;
use super::turns::alternate;
use crate::report::{Chart, Figure, Report, Row, Target};

/// Pending timers, and the ticks that make a few million operations with so many. Wheels refile
/// every 64 to 512 ticks, so these are multiples of 512.
const SIZES: [(usize, u32); 4] = [
    (1000, 102_400),
    (10_000, 10_240),
    (100_000, 1536),
    (1_000_000, 512),
];

type Kind = (&'static str, fn(&Costs) -> f64);

const KINDS: [Kind; 4] = [
    ("start", |costs| costs.start),
    ("restart", |costs| costs.restart),
    ("stop", |costs| costs.stop),
    ("expiry", |costs| costs.expiry),
];

pub(super) fn run(setting: &Setting, report: &mut Report) -> Result<()> {
    let mut standard = Chart::new(
        "Timers: the mix of TS 24.380, per operation",
        "timers pending",
        "ns",
    );
    let mut alarms = Chart::new(
        "Timers: one alarm for each call, per operation",
        "timers pending",
        "ns",
    );
    let sizes = &SIZES[..if setting.quick { 2 } else { 4 }];
    for &(pending, ticks) in sizes {
        let rounds = setting.rounds(if pending < 1_000_000 { 5 } else { 3 });
        let ticks = setting.count(ticks as usize) as u32;

        let mix = Mix::standard(pending, ticks);
        let field = replay(&mix, rounds, pending, &mut standard)?;
        let (id, measure) = (
            format!("timers.mix.{pending}"),
            format!("Timers, the mix of TS 24.380, {pending} pending"),
        );
        report.rows.extend([
            field
                .row(
                    &format!("{id}.delay_queue"),
                    &measure,
                    field.of(Contender::DelayQueue),
                )
                .target(Target::RatioAtMost(1.0 / 3.0)),
            field
                .row(&id, &measure, field.best_wheel())
                .target(Target::RatioAtMost(1.0)),
        ]);
        if pending == sizes[0].0 {
            report.notes.push(describe(mix.operations()));
        }

        let field = replay(&Mix::alarms(pending, ticks), rounds, pending, &mut alarms)?;
        let measure = format!("Timers, one alarm for each call, {pending} pending");
        report.rows.push(
            field
                .row(
                    &format!("timers.alarms.{pending}"),
                    &measure,
                    field.best_wheel(),
                )
                .target(Target::RatioAtMost(1.0)),
        );

        singly(setting, report, rounds, pending)?;
    }
    let pending = setting.count(100_000);
    let pauses =
        (0..setting.rounds(5)).map(|_| timers::boundary_pause(pending).as_secs_f64() * 1e3);
    let measure = format!("The wheel's pause every 262 s, when it refiles {pending} timers");
    report.rows.push(Row::new(
        "timers.boundary",
        measure,
        "ms",
        &Figure::new("fc-core", pauses),
    ));
    report.charts.extend([standard, alarms]);
    Ok(())
}

/// Nanoseconds for each operation, by contender.
struct Field(Vec<Figure>);

impl Field {
    fn new<T>(results: &[Vec<T>], nanos: impl Fn(&T) -> f64) -> Self {
        let named = Contender::ALL.iter().zip(results);
        Self(
            named
                .map(|(contender, results)| {
                    Figure::new(contender.name(), results.iter().map(&nanos))
                })
                .collect(),
        )
    }

    fn of(&self, contender: Contender) -> &Figure {
        &self.0[contender as usize]
    }

    fn best_wheel(&self) -> &Figure {
        let wheels = Contender::WHEELS.iter().map(|&wheel| self.of(wheel));
        wheels
            .min_by(|a, b| a.median.total_cmp(&b.median))
            .expect("there are wheels")
    }

    fn row(&self, id: &str, measure: &str, baseline: &Figure) -> Row {
        Row::new(id, measure, "ns", self.of(Contender::Ours)).against(baseline)
    }
}

fn replay(mix: &Mix, rounds: usize, pending: usize, chart: &mut Chart) -> Result<Field> {
    let times = alternate(rounds, Contender::ALL.len(), |_, contender| {
        Ok(Contender::ALL[contender].replay(mix))
    })?;
    let operations = mix.operations().total() as f64;
    let field = Field::new(&times, |time| time.as_secs_f64() * 1e9 / operations);
    field
        .0
        .iter()
        .for_each(|figure| chart.add(&figure.name, pending, figure));
    Ok(field)
}

fn singly(setting: &Setting, report: &mut Report, rounds: usize, pending: usize) -> Result<()> {
    let batches = setting.count(100_000).div_ceil(pending);
    let costs = alternate(rounds, Contender::ALL.len(), |_, contender| {
        Ok(Contender::ALL[contender].single_costs(pending, batches))
    })?;
    for (kind, nanos) in KINDS {
        let field = Field::new(&costs, nanos);
        let (id, measure) = (
            format!("timers.{kind}.{pending}"),
            format!("Timer {kind}, {pending} pending"),
        );
        report.rows.extend([
            field
                .row(&id, &measure, field.best_wheel())
                .target(Target::RatioAtMost(1.0)),
            field.row(
                &format!("{id}.delay_queue"),
                &measure,
                field.of(Contender::DelayQueue),
            ),
            field.row(
                &format!("{id}.heap"),
                &measure,
                field.of(Contender::BinaryHeap),
            ),
        ]);
    }
    Ok(())
}

fn describe(operations: Operations) -> String {
    let Operations {
        starts,
        restarts,
        stops,
        expiries,
    } = operations;
    let [starts, restarts, stops, expiries] = [starts, restarts, stops, expiries]
        .map(|count| 100.0 * count as f64 / operations.total() as f64);
    format!(
        "The timer mix of TS 24.380 is {restarts:.1}% restarts of T1 by voice, {starts:.1}% starts, \
         {stops:.1}% stops and {expiries:.1}% expiries. The engine passes the same traffic to its \
         wheel as one alarm for each call, which voice never touches. A wheel named as a baseline \
         was the fastest of the three in that row."
    )
}
