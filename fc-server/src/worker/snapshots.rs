//! Commands that save calls and sessions, take them out, and bring them back.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use fc_core::{Bearer, CallId, Error, LegStatus, ParticipantId, PortPair, Restore, SessionId};

use super::Worker;
use super::names::KnownCall;
use super::placement::LegKind;
use crate::model::Name;
use crate::net::Pair;
use crate::problem::Result;

pub(crate) struct SavedCall {
    pub(crate) snapshot: Vec<u8>,
    /// The participants, in the snapshot's order.
    pub(crate) seats: Vec<Name>,
    /// The sessions that the snapshot includes.
    pub(crate) sessions: Vec<Name>,
}

/// A saved call, with all that a worker needs to run it.
pub(crate) struct Arrival {
    pub(crate) name: Name,
    pub(crate) snapshot: Vec<u8>,
    /// For how long the original may have run on, unless it stopped there.
    pub(crate) age: Option<Duration>,
    pub(crate) bearer: Option<Bearer>,
    pub(crate) seats: Vec<Seat>,
}

pub(crate) struct Seat {
    pub(crate) name: Name,
    pub(crate) session: Option<Name>,
}

pub(crate) struct Seated {
    pub(crate) id: ParticipantId,
    pub(crate) session: Option<SessionId>,
    pub(crate) leg: LegStatus,
}

impl Worker {
    pub(crate) fn save_call(&self, id: CallId) -> Result<SavedCall> {
        let mut saved = SavedCall {
            snapshot: self.engine.save_call(self.now(), id)?,
            seats: Vec::new(),
            sessions: Vec::new(),
        };
        for participant in self.engine.participants(id)? {
            let status = self.engine.participant(participant)?;
            let names = self.names.of_leg(Some(participant), status.session);
            let name = names.participant.ok_or(Error::UnknownParticipant)?;
            saved.seats.push(name);
            saved.sessions.extend(names.session);
        }
        Ok(saved)
    }

    /// Saves a call and drops it, with its sessions, without a word to its clients.
    pub(crate) fn take_call(&mut self, id: CallId) -> Result<SavedCall> {
        self.collect();
        let (saved, seated) = (self.save_call(id)?, self.seated(id)?);
        let occupants: Vec<_> = seated
            .iter()
            .filter_map(|it| self.occupant(it.id))
            .collect();
        self.engine.forget_call(id)?;
        occupants.iter().for_each(|it| self.vacate(it, true));
        for Seated { session, leg, .. } in seated {
            if let Some(session) = session {
                self.occupants.rest(&leg, self.now());
                self.sockets.release(leg.ports);
                self.names.sessions.remove(&session);
            }
        }
        self.names.calls.remove(&id);
        self.taps.end(id);
        Ok(saved)
    }

    fn seated(&self, call: CallId) -> Result<Vec<Seated>> {
        let seated = |id| {
            let status = self.engine.participant(id)?;
            let (session, leg) = (status.session, status.leg);
            Ok(Seated { id, session, leg })
        };
        self.engine.participants(call)?.map(seated).collect()
    }

    /// `pairs` holds the new pair for each of the snapshot's.
    pub(crate) fn restore_call(
        &mut self,
        call: &Arrival,
        pairs: &BTreeMap<PortPair, (Arc<Pair>, LegKind)>,
    ) -> Result<(CallId, Vec<Seated>)> {
        let mut held = Vec::new();
        let outcome = pairs
            .values()
            .try_for_each(|(pair, kind)| self.hold(pair, *kind).map(|()| held.push(pair.ports)))
            .and_then(|()| self.seat_call(call, pairs));
        held.into_iter()
            .for_each(|ports| self.sockets.release(ports));
        outcome
    }

    fn seat_call(
        &mut self,
        call: &Arrival,
        pairs: &BTreeMap<PortPair, (Arc<Pair>, LegKind)>,
    ) -> Result<(CallId, Vec<Seated>)> {
        let mut how = call.age.map_or_else(Restore::exact, Restore::after_crash);
        how = how.with_ports(|old| pairs.get(&old).map_or(old, |(pair, _)| pair.ports));
        if let Some(bearer) = &call.bearer {
            how = how.with_bearer(bearer.clone());
        }
        let id = self.engine.restore_call(self.now(), &call.snapshot, how)?;
        let known = KnownCall {
            name: call.name.clone(),
            participants: BTreeMap::new(),
        };
        self.names.calls.insert(id, known);
        let seated = self.seated(id)?;
        for (seat, seated) in call.seats.iter().zip(&seated) {
            self.sockets.retain(seated.leg.ports);
            self.names.insert(seated.id, seat.name.clone());
            if seated.session.is_none() {
                let user_id = self.engine.participant(seated.id)?.user_id;
                self.occupants.add_user(seated.leg.ports, id, user_id);
            }
            self.names
                .sessions
                .extend(seated.session.zip(seat.session.clone()));
        }
        Ok((id, seated))
    }

    /// Drops the datagrams that wait to be sent, since their calls now run elsewhere.
    #[cfg(feature = "etcd")]
    pub(crate) fn drop_output(&mut self) {
        let metrics = Arc::clone(&self.shared.metrics);
        self.outbox = super::outbox::Outbox::new(crate::net::Writer::new(), metrics);
    }
}
