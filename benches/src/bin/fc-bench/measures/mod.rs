//! The list of measures, with the programs and cores that each needs.

mod capacity;
mod engine;
mod floor;
mod latency;
mod lateness;
mod memory;
mod national;
mod setting;
mod setups;
mod timers;
mod turns;
mod voice;

use std::fmt;

use anyhow::Result;
use clap::ValueEnum;
pub(crate) use national::extrapolate;
pub(crate) use setting::Setting;

use crate::report::Report;
use crate::rig::{Cores, Program, keep_awake};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Measure {
    /// Server CPU per delivered voice packet, beside the bare relays and rtpengine.
    Voice,
    /// Server CPU per floor cycle, beside the bare responder and with SRTCP.
    Floor,
    /// Request to Granted on an idle server.
    Latency,
    /// Request to Granted on a worker half loaded by voice.
    LoadedLatency,
    /// The timer wheel beside its peers.
    Timers,
    /// A floor cycle in the engine alone, by group size and number of calls.
    Engine,
    /// The engine's bytes per participant, and its allocations under steady traffic.
    EngineMemory,
    /// The server's resident bytes per participant.
    ServerMemory,
    /// Timer lateness under load, and when 100,000 timers fall due together.
    Lateness,
    /// Call set-ups per second, and grants during a burst of them.
    Setups,
    /// One worker against two.
    Workers,
    /// The largest load that fc-sim holds.
    Capacity,
}

impl Measure {
    pub(crate) fn programs(self) -> &'static [Program] {
        match self {
            Self::Timers | Self::Engine => &[],
            Self::EngineMemory => &[Program::Memory],
            Self::Capacity => &[Program::Simulator],
            _ => &[Program::Server],
        }
    }

    pub(crate) fn run(self, setting: &Setting, report: &mut Report) -> Result<()> {
        let cores = &setting.cores;
        Cores::move_to(match self {
            Self::Timers | Self::Engine => cores.subject(),
            Self::Setups => cores.all_but_subject(),
            _ => cores.generator(),
        })?;
        let run = match self {
            Self::Voice => voice::run,
            Self::Floor => floor::run,
            Self::Latency => latency::idle,
            Self::LoadedLatency => latency::loaded,
            Self::Timers => timers::run,
            Self::Engine => engine::run,
            Self::EngineMemory => memory::engine,
            Self::ServerMemory => memory::server,
            Self::Lateness => lateness::run,
            Self::Setups => setups::run,
            Self::Workers => capacity::workers,
            Self::Capacity => capacity::simulator,
        };
        let awake = match self {
            Self::Timers | Self::Engine | Self::EngineMemory => &[],
            // The generator spins on its own processor.
            Self::Voice | Self::Floor | Self::Latency | Self::LoadedLatency | Self::Lateness => {
                cores.subject()
            }
            Self::ServerMemory | Self::Setups | Self::Workers | Self::Capacity => cores.all(),
        };
        keep_awake(awake, || run(setting, report))
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.to_possible_value().ok_or(fmt::Error)?.get_name())
    }
}
