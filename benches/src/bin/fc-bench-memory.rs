//! Counts the engine's allocations for `fc-bench`, which must not run on a counting allocator
//! itself: that would slow the peers that allocate.

use std::alloc::System;

use clap::Parser;
use fc_benches::Fleet;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

/// Prints the engine's bytes, and its allocations under steady traffic, as JSON.
#[derive(Parser)]
struct Arguments {
    /// The number of calls.
    calls: usize,
    /// The members of each.
    members: usize,
}

fn main() {
    let Arguments { calls, members } = Arguments::parse();
    let region = Region::new(ALLOCATOR);
    let mut fleet = Fleet::new(calls, members);
    // A call allocates for its first talker.
    fleet.align_timers();
    let held = region.change();
    let bytes = held.bytes_allocated - held.bytes_deallocated;

    let mut fleet = Fleet::new(calls.min(100), members);
    let mut traffic = || (0..fleet.calls()).for_each(|call| fleet.talk_burst(call, 250));
    traffic();
    let region = Region::new(ALLOCATOR);
    traffic();
    let steady = region.change();
    let allocations = steady.allocations + steady.reallocations;
    println!(
        "{}",
        serde_json::json!({"bytes": bytes, "steady_allocations": allocations})
    );
}
