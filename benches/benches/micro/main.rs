//! criterion benchmarks of the codec, the timer wheel, the engine and SRTCP.

mod codec;
mod engine;
mod srtcp;
mod timers;

use std::time::Duration;

use criterion::Criterion;

fn main() {
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    codec::run(&mut criterion);
    srtcp::run(&mut criterion);
    engine::run(&mut criterion);
    timers::run(&mut criterion);
    criterion.final_summary();
}
