//! The readings that we chose where TS 24.380 is silent or contradicts itself: `docs/readings.md`.

mod changes;
mod joining;
mod modes;
mod permission;
mod preemption;
mod track_info;
mod zero;

use fc_core::Priority;

use crate::harness::Setup;

fn up_to_16(setup: Setup) -> Setup {
    setup.members("ABCDEF", |member| member.max_priority = Some(Priority(16)))
}
