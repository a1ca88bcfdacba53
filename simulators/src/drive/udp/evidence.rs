//! How far the findings and the figures of a run over UDP can be trusted.

use super::losses::Losses;
use super::pump::Health;
use super::sockets::OwnLosses;
use crate::check::Basis;
use crate::report::{Distribution, Machine};
use crate::stats::Stats;
use crate::time::Micros;

/// After a longer stall, the tap's bound on the lag may not have held.
const LONGEST_STALL: Micros = Micros::seconds(3);
/// A simulator that is busier, or later at the 95th percentile, distorts the load.
const BUSIEST: f64 = 0.9;
const LATEST_MS: f64 = 20.0;

pub(super) struct Evidence {
    pub(super) health: Health,
    pub(super) own: OwnLosses,
    /// Absent: no server gave its metrics.
    pub(super) server: Option<Losses>,
    pub(super) is_path_lossless: bool,
    /// The order of arrival across the simulator's sockets is known.
    pub(super) is_ordered: bool,
    /// Sessions may fail or calls move, which only events tell.
    pub(super) needs_events: bool,
}

impl Evidence {
    /// The last basis of findings that can be trusted, and why the next cannot.
    pub(super) fn doubt(&self) -> Option<(Basis, &'static str)> {
        let Self {
            health,
            own,
            server,
            ..
        } = self;
        let blind_spots = [
            (
                !self.is_path_lossless,
                "the network to the server may lose datagrams",
            ),
            (
                !self.is_ordered,
                "this system does not tell when datagrams arrive",
            ),
            (
                own.control_unread != Some(0),
                "the simulator's sockets may have dropped control messages",
            ),
            (
                server.is_some_and(|lost| lost.floor_unsent > 0),
                "the server could not send all its control messages",
            ),
            (
                health.longest_turn > LONGEST_STALL,
                "the simulator stood still for seconds",
            ),
            (health.clock_stepped, "the system's clock was set"),
            (
                health.missed_events && self.needs_events,
                "events of the server were missed",
            ),
        ];
        if let Some((_, reason)) = blind_spots.into_iter().find(|spot| spot.0) {
            return Some((Basis::Certain, reason));
        }
        let is_unsure = own.control_unsent > 0 || server.is_none_or(|lost| lost.floor_unread > 0);
        is_unsure.then_some((
            Basis::Memory,
            "the server may not have got every control message",
        ))
    }

    pub(super) fn machine(&self, stats: &Stats) -> Machine {
        let (own, server) = (self.own, self.server.unwrap_or_default());
        let running = (stats.ended - stats.started).max(Micros(1));
        let busy = 1.0 - (self.health.idle.as_seconds() / running.as_seconds()).min(1.0);
        let lateness = Distribution::from(&self.health.lateness);
        let drops = own.control_unread.unwrap_or(0)
            + own.voice_unread
            + own.control_unsent
            + own.voice_unsent
            + stats.skipped_frames;
        Machine {
            setup_ms: stats.started.as_millis(),
            simulator_busy: (busy * 1000.0).round() / 1000.0,
            simulator_is_bottleneck: busy > BUSIEST || lateness.p95 > LATEST_MS || drops > 0,
            simulator_lateness_ms: lateness,
            simulator_drops: drops,
            server_drops: server.floor_unread + server.floor_unsent + server.voice,
        }
    }
}
