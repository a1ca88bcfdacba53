//! A worker: one thread, one engine and the sockets of its calls.
//!
//! A datagram goes from [`sockets`] through the [`intake`] and the engine to the [`outbox`], in the
//! order that [`turn`] sets. The control plane reaches a worker only through a [`WorkerHandle`],
//! which runs the methods of [`commands`] between turns.

mod capture;
mod commands;
mod departures;
mod handle;
mod header;
mod intake;
mod names;
mod outbox;
mod report;
mod snapshots;
mod sockets;
mod turn;
mod validity;

use std::sync::Arc;
use std::time::Instant;

use fc_core::{Engine, Time};

pub(crate) use capture::Captured;
pub(crate) use commands::{Placed, Placement};
pub(crate) use departures::Departures;
pub(crate) use handle::WorkerHandle;
pub(crate) use snapshots::{Arrival, SavedCall, Seat, Seated};
pub(crate) use validity::Validity;

use crate::events::{Event, EventLog};
use crate::net::Writer;
use crate::store::Unsaved;
use crate::telemetry::Metrics;

/// What all workers share with the control plane.
#[derive(Clone)]
pub(crate) struct Shared {
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) events: Arc<EventLog>,
    pub(crate) departures: Arc<Departures>,
    /// With a store.
    pub(crate) unsaved: Option<Arc<Unsaved>>,
    /// In a cluster.
    pub(crate) validity: Option<Arc<Validity>>,
}

pub(crate) struct Worker {
    pub(crate) engine: Engine,
    pub(crate) names: names::Names,
    sockets: sockets::Sockets,
    intake: intake::Intake,
    outbox: outbox::Outbox,
    /// Since when floor datagrams have been waiting without a break.
    floor_busy_since: Option<Time>,
    taps: capture::Taps,
    /// Events on their way to the log.
    events: Vec<Event>,
    shared: Shared,
    origin: Instant,
}

impl Worker {
    fn new(engine: Engine, sockets: sockets::Sockets, shared: Shared) -> Self {
        Self {
            engine,
            names: names::Names::default(),
            sockets,
            intake: intake::Intake::new(),
            outbox: outbox::Outbox::new(Writer::new(), Arc::clone(&shared.metrics)),
            taps: capture::Taps::new(shared.metrics.capture_drops.clone()),
            floor_busy_since: None,
            events: Vec::new(),
            shared,
            origin: Instant::now(),
        }
    }

    pub(crate) fn now(&self) -> Time {
        self.origin.elapsed().into()
    }
}
