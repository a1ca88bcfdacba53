//! A worker: one thread, one engine and the sockets of its calls.
//!
//! A datagram goes from [`sockets`] through the [`intake`] and the engine to the [`outbox`], in the
//! order that [`turn`] sets. The control plane reaches a worker only through a [`WorkerHandle`],
//! which runs the methods of [`commands`] and [`sessions`] between turns.

mod capture;
mod commands;
mod departures;
mod handle;
mod header;
mod intake;
mod names;
mod outbox;
mod placement;
mod redirects;
mod report;
mod sessions;
mod snapshots;
mod sockets;
mod turn;
mod validity;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use fc_core::{Engine, LegStatus, Reception, SessionId, Time};

pub(crate) use capture::Captured;
pub(crate) use departures::Departures;
pub(crate) use handle::WorkerHandle;
pub(crate) use placement::{LegKind, Placement};
pub(crate) use redirects::Inbox;
pub(crate) use sessions::SavedSession;
pub(crate) use snapshots::{Arrival, SavedCall, Seat, Seated};
pub(crate) use validity::Validity;

use crate::clock::unix_time;
use crate::events::{Event, EventLog};
use crate::model::ObservedLeg;
use crate::net::Writer;
use crate::problem::Result;
use crate::store::Unsaved;
use crate::telemetry::Metrics;

/// What all workers share with the control plane.
#[derive(Clone)]
pub(crate) struct Shared {
    pub(crate) metrics: Arc<Metrics>,
    pub(crate) events: Arc<EventLog>,
    /// By worker.
    pub(crate) inboxes: Arc<[Inbox]>,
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
    occupants: placement::Occupants,
    /// The worker that has each stand-in's session.
    stand_ins: BTreeMap<SessionId, usize>,
    intake: intake::Intake,
    outbox: outbox::Outbox,
    /// Since when floor datagrams have been waiting without a break.
    floor_busy_since: Option<Time>,
    taps: capture::Taps,
    /// Events on their way to the log.
    events: Vec<Event>,
    shared: Shared,
    origin: Instant,
    /// The same instant, since the Unix epoch.
    unix_origin: Duration,
}

impl Worker {
    fn new(engine: Engine, sockets: sockets::Sockets, shared: Shared) -> Self {
        Self {
            engine,
            names: names::Names::default(),
            sockets,
            occupants: placement::Occupants::default(),
            stand_ins: BTreeMap::new(),
            intake: intake::Intake::new(),
            outbox: outbox::Outbox::new(Writer::new(), Arc::clone(&shared.metrics)),
            taps: capture::Taps::new(shared.metrics.capture_drops.clone()),
            floor_busy_since: None,
            events: Vec::new(),
            shared,
            origin: Instant::now(),
            unix_origin: unix_time(),
        }
    }

    pub(crate) fn now(&self) -> Time {
        self.origin.elapsed().into()
    }

    pub(crate) fn observe_leg(
        &self,
        status: LegStatus,
        reception: impl FnOnce(&Engine, Time) -> Result<Reception, fc_core::Error>,
    ) -> Result<ObservedLeg> {
        let now = self.now();
        Ok(ObservedLeg {
            status,
            reception: reception(&self.engine, now)?,
            at: self.unix_origin + now.since_origin(),
        })
    }
}
