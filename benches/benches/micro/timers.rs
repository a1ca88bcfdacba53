//! The wheel beside its peers, on the mix of timer operations that TS 24.380 asks for.

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use fc_benches::timers::{Contender, Mix};

pub(crate) fn run(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("timer mix");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    // With debug assertions, as under `cargo test --benches`, `DelayQueue` scans a slot to remove.
    let sizes: &[_] = match cfg!(debug_assertions) {
        true => &[(1000, 1024)],
        false => &[(1000, 51_200), (100_000, 1024)],
    };
    for &(pending, ticks) in sizes {
        let mix = Mix::standard(pending, ticks);
        group.throughput(Throughput::Elements(mix.operations().total() as u64));
        for contender in Contender::ALL {
            group.bench_function(BenchmarkId::new(contender.name(), pending), |bencher| {
                bencher.iter_custom(|replays| (0..replays).map(|_| contender.replay(&mix)).sum());
            });
        }
    }
}
