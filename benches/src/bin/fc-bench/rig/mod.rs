//! The test rig: subjects in their own processes, and a load generator that checks every delivery.

mod api;
mod awake;
mod cores;
mod crowd;
mod load;
mod process;
mod programs;
mod rtpengine;
mod server;
mod signalling;
mod sink;
mod subject;
mod tally;
mod turn;

pub(crate) use awake::keep_awake;
pub(crate) use cores::Cores;
pub(crate) use crowd::{Crowd, raise_file_limit};
pub(crate) use load::{Load, Pacing};
pub(crate) use process::Process;
pub(crate) use programs::{Program, Programs};
pub(crate) use server::{CONNECTIONS, Server, ServerOptions};
pub(crate) use signalling::Legs;
pub(crate) use sink::Sink;
pub(crate) use subject::Subject;
pub(crate) use turn::{Outcome, take_turn};
