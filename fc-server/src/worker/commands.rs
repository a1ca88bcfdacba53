//! Commands that change the engine's calls together with the worker's names and sockets.

use std::collections::BTreeMap;
use std::sync::Arc;

use fc_core::wire::ReasonCause;
use fc_core::{
    CallId, CallSettings, Departure, Error, LegStatus, ParticipantId, ParticipantSettings, PortPair,
};

use super::Worker;
use super::names::KnownCall;
use super::placement::{LegKind, Needs, Placement};
use crate::model::Name;
use crate::net::Pair;
use crate::problem::{Code, Problem, Result};

/// A participant that is on the worker's ports by itself, and not through a session.
pub(super) struct Occupant {
    user_id: String,
    leg: LegStatus,
}

impl Worker {
    /// Counts one more user of a pair. If the worker did not have it, it is for legs of this `kind`.
    pub(crate) fn hold(&mut self, pair: &Arc<Pair>, kind: LegKind) -> Result<()> {
        let refuse =
            |error| Problem::new(Code::Overloaded, format!("cannot watch a socket: {error}"));
        self.sockets.hold(pair, kind).map_err(refuse)
    }

    /// Lets go of a pair for one user, after queueing what is still to be sent from it.
    pub(crate) fn release(&mut self, ports: PortPair) {
        self.collect();
        self.sockets.release(ports);
    }

    pub(crate) fn create_call(&mut self, name: Name, settings: &CallSettings) -> Result<CallId> {
        let id = self.engine.create_call(self.now(), settings)?;
        let participants = BTreeMap::new();
        self.names
            .calls
            .insert(id, KnownCall { name, participants });
        Ok(id)
    }

    pub(crate) fn end_call(&mut self, id: CallId, cause: Option<ReasonCause>) -> Result<()> {
        let occupants = self.engine.participants(id)?;
        let occupants: Vec<_> = occupants.filter_map(|id| self.occupant(id)).collect();
        self.engine.end_call(self.now(), id, cause)?;
        self.collect();
        occupants.iter().for_each(|it| self.vacate(it, true));
        self.names.calls.remove(&id);
        self.taps.end(id);
        Ok(())
    }

    pub(super) fn occupant(&self, id: ParticipantId) -> Option<Occupant> {
        let status = self.engine.participant(id).ok()?;
        status.session.is_none().then(|| Occupant {
            user_id: status.user_id.into(),
            leg: status.leg,
        })
    }

    /// Undoes what placing a participant did. `has_left` unless it is on the same ports again.
    pub(super) fn vacate(&mut self, Occupant { user_id, leg }: &Occupant, has_left: bool) {
        self.occupants.remove_user(leg.ports, user_id);
        if has_left {
            self.occupants.rest(leg, self.now());
        }
        self.release(leg.ports);
    }

    /// Adds a participant to `call`, or updates the `existing` one. `None` if it needs a new pair,
    /// and nothing has changed.
    pub(crate) fn put_participant(
        &mut self,
        call: CallId,
        existing: Option<ParticipantId>,
        name: Name,
        settings: &ParticipantSettings,
        placement: Placement,
    ) -> Result<Option<ParticipantId>> {
        let (before, now) = (existing.and_then(|id| self.occupant(id)), self.now());
        let mut placed = settings.clone();
        let mut put = |Self { engine, .. }: &mut Self, ports| {
            placed.leg.ports = ports;
            match existing {
                Some(id) => engine.update_participant(now, id, &placed).map(|()| id),
                None => engine.add_participant(now, call, &placed),
            }
        };
        let id = if settings.session.is_some() {
            put(self, PortPair::default())?
        } else {
            let needs = Needs::new(&settings.leg, Some((call, &settings.user_id)));
            let present = before.as_ref().map(|before| &before.leg);
            let Some(id) = self.place(&needs, present, placement, put)? else {
                return Ok(None);
            };
            (self.occupants).add_user(placed.leg.ports, call, &settings.user_id);
            id
        };
        self.names.insert(id, name);
        self.update_taps(call);
        if let Some(before) = before {
            let leg = self.engine.participant(id)?.leg;
            if leg.ports == before.leg.ports && leg.nat && !before.leg.nat {
                self.occupants.add_latecomer(id, &leg, now);
            }
            self.vacate(&before, before.leg.ports != leg.ports);
        }
        Ok(Some(id))
    }

    pub(crate) fn remove_participant(
        &mut self,
        id: ParticipantId,
        departure: Departure,
    ) -> Result<()> {
        let occupant = self.occupant(id);
        match self.engine.remove_participant(self.now(), id, departure) {
            // Its session failed a moment ago.
            Ok(()) | Err(Error::UnknownParticipant) => {}
            Err(error) => return Err(error.into()),
        }
        self.collect();
        self.forget(id);
        if let Some(occupant) = occupant {
            self.vacate(&occupant, true);
        }
        Ok(())
    }

    pub(super) fn forget(&mut self, id: ParticipantId) {
        self.names.remove(id);
        self.update_taps(id.call());
    }
}
