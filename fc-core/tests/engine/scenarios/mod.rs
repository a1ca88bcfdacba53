//! The floor control scenarios, worked out from TS 24.380 6.3.4 to 6.3.6 and annex A.3.

mod call_types;
mod grants;
mod modes;
mod preemption;
mod queueing;
