//! The engine alone: a floor cycle from datagram in to datagrams and events out.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use fc_benches::{Answers, Fleet};
use nix::sys::socket::MsgFlags;

use super::setting::Setting;
use super::turns::alternate;
use crate::report::{Chart, Figure, Report, Row, Target};
use crate::udp::{self, BATCH, Reader};

const ROUNDS: usize = 9;
const TURN_MILLIS: u64 = 50;

pub(super) fn run(setting: &Setting, report: &mut Report) -> Result<()> {
    beside_a_send(setting, report)?;
    by_members(setting, report)?;
    by_calls(setting, report)?;
    while_filling(setting, report);
    Ok(())
}

fn while_filling(setting: &Setting, report: &mut Report) {
    let calls = setting.count(100_000);
    let millis = |_| Fleet::longest_set_up(calls, 10).as_secs_f64() * 1e3;
    let figure = Figure::new("fc-core", (0..setting.rounds(3)).map(millis));
    let measure = format!("The engine alone: the longest of {calls} set-ups of a call of 10");
    report
        .rows
        .push(Row::new("engine.set_up", measure, "ms", &figure));
}

fn beside_a_send(setting: &Setting, report: &mut Report) -> Result<()> {
    let (mut fleet, length) = (Fleet::new(1, 10), setting.millis(TURN_MILLIS));
    let samples = alternate(setting.rounds(ROUNDS), 2, |_, contender| match contender {
        0 => Ok(nanos_per_cycle(&mut fleet, length, 0)),
        _ => nanos_per_send(length),
    })?;
    let cycle = Figure::new("fc-core", samples[0].clone());
    let row = Row::new(
        "engine.cycle",
        "The engine alone: a floor cycle in a group of 10",
        "ns",
        &cycle,
    );
    let send = Figure::new("one UDP send", samples[1].clone());
    report
        .rows
        .push(row.against(&send).target(Target::RatioAtMost(0.25)));
    Ok(())
}

fn by_members(setting: &Setting, report: &mut Report) -> Result<()> {
    let sizes = [10, 100, 1000];
    let samples = cycle_costs(setting, &mut sizes.map(|members| Fleet::new(1, members)))?;
    let mut chart = Chart::new(
        "Engine: a floor cycle, per member",
        "members of the group",
        "ns",
    );
    let [_, hundred, thousand] = [0, 1, 2].map(|index| {
        let members = sizes[index];
        let figure = Figure::new(
            format!("group of {members}"),
            samples[index].iter().map(|nanos| nanos / members as f64),
        );
        chart.add("fc-core", members, &figure);
        figure
    });
    let row = Row::new(
        "engine.members",
        "The engine alone: a floor cycle in a group of 1000, per member",
        "ns",
        &thousand,
    );
    report
        .rows
        .push(row.against(&hundred).target(Target::RatioAtMost(1.0)));
    report.charts.push(chart);
    Ok(())
}

fn by_calls(setting: &Setting, report: &mut Report) -> Result<()> {
    let sizes = [1000, 10_000, 100_000].map(|calls| setting.count(calls));
    let mut fleets = sizes.map(|calls| Fleet::new(calls, 10));
    // A call's first cycle allocates.
    fleets.iter_mut().for_each(Fleet::align_timers);
    let samples = cycle_costs(setting, &mut fleets)?;
    let mut chart = Chart::new(
        "Engine: a floor cycle on a random call",
        "calls of 10 members",
        "ns",
    );
    let [few, _, many] = [0, 1, 2].map(|index| {
        let figure = Figure::new(format!("among {}", sizes[index]), samples[index].clone());
        chart.add("fc-core", sizes[index], &figure);
        figure
    });
    let measure = format!(
        "The engine alone: a floor cycle on a random call {}",
        many.name
    );
    report.rows.push(
        Row::new("engine.calls", measure, "ns", &many)
            .against(&few)
            .target(Target::RatioAtMost(3.0)),
    );
    report.charts.push(chart);

    let [.., fleet] = &mut fleets;
    let measure = format!(
        "The engine alone: T7 expires in {} calls of 10 together",
        fleet.calls()
    );
    let millis = (0..setting.rounds(3)).map(|_| {
        fleet.align_timers();
        let started = Instant::now();
        fleet.expire_aligned_timers();
        started.elapsed().as_secs_f64() * 1e3
    });
    report.rows.push(Row::new(
        "engine.timers_together",
        measure,
        "ms",
        &Figure::new("fc-core", millis),
    ));
    Ok(())
}

fn cycle_costs(setting: &Setting, fleets: &mut [Fleet]) -> Result<Vec<Vec<f64>>> {
    alternate(setting.rounds(ROUNDS), fleets.len(), |round, fleet| {
        Ok(nanos_per_cycle(
            &mut fleets[fleet],
            setting.millis(TURN_MILLIS),
            round as u64,
        ))
    })
}

fn nanos_per_cycle(fleet: &mut Fleet, length: Duration, seed: u64) -> f64 {
    const BETWEEN_CLOCK_READS: u32 = 256;
    let (mut random, mut cycles, started) = (fastrand::Rng::with_seed(seed), 0, Instant::now());
    while started.elapsed() < length {
        for _ in 0..BETWEEN_CLOCK_READS {
            fleet.floor_cycle(random.usize(..fleet.calls()));
        }
        cycles += BETWEEN_CLOCK_READS;
    }
    started.elapsed().as_secs_f64() * 1e9 / f64::from(cycles)
}

/// A Floor Taken over loopback at its cheapest: the caches are warm and nobody is woken.
fn nanos_per_send(length: Duration) -> Result<f64> {
    let (sender, receiver, taken) = (udp::bind()?, udp::bind()?, Answers::record().taken);
    let (to, mut reader) = (receiver.local_addr()?, Reader::new(false));
    let (mut sends, mut spent) = (0, Duration::ZERO);
    while spent < length {
        let started = Instant::now();
        for _ in 0..BATCH {
            sender.send_to(&taken, to)?;
        }
        spent += started.elapsed();
        sends += BATCH;
        let mut unread = BATCH;
        while unread > 0 {
            ensure!(started.elapsed().as_secs() < 5, "a datagram was lost");
            unread -= reader.read(&receiver, MsgFlags::MSG_DONTWAIT)?.len();
        }
    }
    Ok(spent.as_secs_f64() * 1e9 / sends as f64)
}
