//! Commands that change the engine together with the worker's names and sockets.

use std::collections::BTreeMap;
use std::sync::Arc;

use fc_core::wire::ReasonCause;
use fc_core::{
    CallId, CallSettings, Departure, Error, Leg, ParticipantId, ParticipantSettings, PortPair,
    Restore, SessionId, SessionState,
};

use super::Worker;
use super::names::KnownCall;
use crate::model::Name;
use crate::net::{Pair, Purpose};
use crate::problem::{Code, Problem, Result};

/// Which ports a participant's leg gets.
pub(crate) enum Placement {
    /// Those that it has, or else shared ones, if the worker has any that suit it.
    Existing,
    /// This new pair.
    New(Arc<Pair>),
}

pub(crate) enum Placed {
    Done(ParticipantId),
    /// Nothing has changed. Binding can take long, so the control plane does it.
    NeedsPair(Purpose),
}

impl Worker {
    pub(crate) fn adopt(&mut self, pair: Arc<Pair>) -> Result<()> {
        let refuse =
            |error| Problem::new(Code::Overloaded, format!("cannot watch a socket: {error}"));
        self.sockets.adopt(pair).map_err(refuse)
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
        let held = self
            .engine
            .participants(id)?
            .filter_map(|id| self.ports_held_by(id));
        let held: Vec<_> = held.collect();
        self.engine.end_call(self.now(), id, cause)?;
        self.collect();
        held.into_iter()
            .for_each(|ports| self.sockets.release(ports));
        self.names.calls.remove(&id);
        self.taps.end(id);
        Ok(())
    }

    /// A participant on a session holds none: the session does.
    fn ports_held_by(&self, id: ParticipantId) -> Option<PortPair> {
        let status = self.engine.participant(id).ok()?;
        status.session.is_none().then_some(status.leg.ports)
    }

    /// Adds a participant to `call`, or updates the `existing` one.
    pub(crate) fn put_participant(
        &mut self,
        call: CallId,
        existing: Option<ParticipantId>,
        name: Name,
        mut settings: ParticipantSettings,
        placement: Placement,
    ) -> Result<Placed> {
        let old_ports = existing.and_then(|id| self.ports_held_by(id));
        let now = self.now();
        let floor_ssrc = settings.leg.floor_ssrc;
        let (on_session, wants_own) = (settings.session.is_some(), wants_own_pair(&settings.leg));
        let mut put = |worker: &mut Self, ports| {
            settings.leg.ports = ports;
            match existing {
                Some(id) => worker
                    .engine
                    .update_participant(now, id, &settings)
                    .map(|()| id),
                None => worker.engine.add_participant(now, call, &settings),
            }
        };
        let has_own = |ports: &PortPair| self.sockets.pair(*ports).purpose == Purpose::Own;
        let id = match (placement, old_ports.filter(has_own)) {
            _ if on_session => put(self, PortPair::default())?,
            (Placement::New(pair), _) => self.on_new_pair(pair, put)?,
            (Placement::Existing, Some(own)) => self.on_held_pair(own, put)?,
            (Placement::Existing, None) if wants_own => return Ok(Placed::NeedsPair(Purpose::Own)),
            (Placement::Existing, None) => match self.on_shared_pair(old_ports, put)? {
                Some(id) => id,
                None => return Ok(Placed::NeedsPair(Purpose::Shared)),
            },
        };
        self.names.insert(id, name, floor_ssrc);
        self.update_taps(call);
        if let Some(ports) = old_ports {
            self.release(ports);
        }
        Ok(Placed::Done(id))
    }

    fn on_new_pair<T>(
        &mut self,
        pair: Arc<Pair>,
        put: impl FnOnce(&mut Self, PortPair) -> Result<T, Error>,
    ) -> Result<T> {
        let ports = pair.ports;
        self.adopt(pair)?;
        Ok(put(self, ports).inspect_err(|_| self.sockets.release(ports))?)
    }

    fn on_held_pair<T>(
        &mut self,
        ports: PortPair,
        put: impl FnOnce(&mut Self, PortPair) -> Result<T, Error>,
    ) -> Result<T, Error> {
        put(self, ports).inspect(|_| self.sockets.retain(ports))
    }

    /// Tries the leg's `present` pair, and then each shared one. `None` if its address is in use on all.
    fn on_shared_pair<T>(
        &mut self,
        present: Option<PortPair>,
        mut put: impl FnMut(&mut Self, PortPair) -> Result<T, Error>,
    ) -> Result<Option<T>, Error> {
        let candidates: Vec<_> = present
            .iter()
            .chain(self.sockets.shared())
            .copied()
            .collect();
        for ports in candidates {
            match self.on_held_pair(ports, &mut put) {
                Err(Error::AddressInUse(_)) => {}
                outcome => return outcome.map(Some),
            }
        }
        Ok(None)
    }

    pub(crate) fn remove_participant(
        &mut self,
        id: ParticipantId,
        departure: Departure,
    ) -> Result<()> {
        let ports = self.ports_held_by(id);
        match self.engine.remove_participant(self.now(), id, departure) {
            // Its session failed a moment ago.
            Ok(()) | Err(Error::UnknownParticipant) => {}
            Err(error) => return Err(error.into()),
        }
        self.collect();
        self.forget(id);
        if let Some(ports) = ports {
            self.sockets.release(ports);
        }
        Ok(())
    }

    pub(super) fn forget(&mut self, id: ParticipantId) {
        self.names.remove(id);
        self.update_taps(id.call());
    }

    pub(crate) fn create_session(
        &mut self,
        name: Name,
        leg: Leg,
        pair: Arc<Pair>,
    ) -> Result<SessionId> {
        let id = self.on_new_pair(pair, |worker, ports| {
            worker.engine.create_session(&leg.with_ports(ports))
        })?;
        self.names.sessions.insert(id, name);
        Ok(id)
    }

    /// Ends a session, and with it its participant.
    pub(crate) fn end_session(&mut self, id: SessionId) -> Result<()> {
        let status = self.engine.session(id)?;
        self.engine.end_session(self.now(), id)?;
        self.release(status.leg.ports);
        self.names.sessions.remove(&id);
        if let Some(participant) = status.participant {
            self.note_departure(participant);
        }
        Ok(())
    }

    /// Takes a free session out, for another worker to [restore](Self::restore_session).
    pub(crate) fn take_session(&mut self, id: SessionId) -> Result<Vec<u8>> {
        if self.engine.session(id)?.state != SessionState::Free {
            return Err(Error::SessionBusy.into());
        }
        let saved = self.engine.save_session(self.now(), id)?;
        self.end_session(id)?;
        Ok(saved)
    }

    pub(crate) fn restore_session(
        &mut self,
        name: Name,
        saved: &[u8],
        pair: Arc<Pair>,
    ) -> Result<SessionId> {
        let now = self.now();
        let id = self.on_new_pair(pair, |worker, ports| {
            let how = Restore::exact().with_ports(|_| ports);
            worker.engine.restore_session(now, saved, how)
        })?;
        self.names.sessions.insert(id, name);
        Ok(id)
    }
}

/// Only its port tells whose packet it is, when a leg's address is unknown or will be translated.
fn wants_own_pair(leg: &Leg) -> bool {
    leg.nat || (leg.floor.is_none() && leg.media.is_none())
}
