//! Whole floor cycles and voice fan-out, from datagram in to datagrams out.

use std::cell::LazyCell;

use criterion::{BenchmarkId, Criterion, Throughput};
use fc_benches::Fleet;

/// The packets of a talk burst of 20 s.
const BURST: u32 = 1000;

pub(crate) fn run(criterion: &mut Criterion) {
    floor_cycle(criterion);
    voice(criterion);
}

fn floor_cycle(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("floor cycle");
    for members in [10, 100, 1000] {
        let mut fleet = Fleet::new(1, members);
        group.bench_function(BenchmarkId::new("members", members), |bencher| {
            bencher.iter(|| fleet.floor_cycle(0));
        });
    }
    let mut fleet = Fleet::protected(1, 10);
    group.bench_function("srtcp", |bencher| bencher.iter(|| fleet.floor_cycle(0)));

    let mut random = fastrand::Rng::with_seed(1);
    for calls in [1000, 100_000] {
        let mut fleet = LazyCell::new(|| Fleet::new(calls, 10));
        group.bench_function(BenchmarkId::new("among calls", calls), |bencher| {
            let fleet = &mut *fleet;
            bencher.iter(|| fleet.floor_cycle(random.usize(..calls)));
        });
    }
}

fn voice(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("voice burst");
    for members in [10, 100, 500] {
        let mut fleet = Fleet::new(1, members);
        group.throughput(Throughput::Elements(
            u64::from(BURST) * (members as u64 - 1),
        ));
        group.bench_function(BenchmarkId::new("members", members), |bencher| {
            bencher.iter(|| fleet.talk_burst(0, BURST));
        });
    }
}
