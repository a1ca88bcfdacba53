//! Commands on sessions, and on the stand-ins of those that are in another worker's engine.
//!
//! A session keeps its ports, and one worker reads those. While the session is elsewhere, that
//! worker has a stand-in for it and redirects its datagrams. The other one sends for itself.

use std::sync::Arc;

use fc_core::{Error, Leg, LegStatus, Restore, SessionId, SessionState};

use super::Worker;
use super::placement::{LegKind, Needs, Placement};
use crate::model::Name;
use crate::net::Pair;
use crate::problem::Result;

/// A session as it leaves or reaches a worker.
#[derive(Clone)]
pub(crate) struct SavedSession {
    pub(crate) snapshot: Vec<u8>,
    pub(crate) leg: LegStatus,
}

impl Worker {
    /// Creates a session, or updates the `existing` one. `None` if it needs a new pair, and nothing
    /// has changed.
    pub(crate) fn put_session(
        &mut self,
        existing: Option<SessionId>,
        name: Name,
        leg: &Leg,
        placement: Placement,
    ) -> Result<Option<(SessionId, Arc<Pair>)>> {
        let before = existing.map(|id| self.engine.session(id)).transpose()?;
        let (mut placed, now) = (leg.clone(), self.now());
        // A stand-in cannot know which of several calls on one address has granted an SSRC.
        placed.sole_address = true;
        let put = |Self { engine, .. }: &mut Self, ports| {
            placed.ports = ports;
            let Some(id) = existing else {
                // The time from which its ports count as unlatched.
                engine.advance_at_most(now, 0);
                return engine.create_session(&placed);
            };
            engine.update_session(now, id, &placed).map(|()| id)
        };
        let present = before.as_ref().map(|before| &before.leg);
        let Some(id) = self.place(&Needs::new(leg, None), present, placement, put)? else {
            return Ok(None);
        };
        self.names.sessions.insert(id, name);
        if let Some(before) = before {
            if before.leg.ports != placed.ports {
                self.occupants.rest(&before.leg, now);
            }
            self.release(before.leg.ports);
            if let Some(participant) = before.participant {
                self.update_taps(participant.call());
            }
        }
        Ok(Some((id, Arc::clone(self.sockets.pair(placed.ports)))))
    }

    /// Ends a session with its participant, or a stand-in.
    pub(crate) fn end_session(&mut self, id: SessionId) -> Result<()> {
        let leg = self.remove_session(id)?;
        self.occupants.rest(&leg, self.now());
        Ok(())
    }

    fn remove_session(&mut self, id: SessionId) -> Result<LegStatus> {
        let status = self.engine.session(id)?;
        self.engine.end_session(self.now(), id)?;
        self.release(status.leg.ports);
        self.names.sessions.remove(&id);
        self.stand_ins.remove(&id);
        if let Some(participant) = status.participant {
            self.note_departure(participant);
        }
        Ok(status.leg)
    }

    /// Takes a free session out, for the worker `to`. If this one reads its ports, it keeps a
    /// stand-in, and names that.
    pub(crate) fn take_session(
        &mut self,
        id: SessionId,
        to: usize,
    ) -> Result<(SavedSession, Option<SessionId>)> {
        let status = self.engine.session(id)?;
        if status.state != SessionState::Free {
            return Err(Error::SessionBusy.into());
        }
        let saved = SavedSession {
            snapshot: self.engine.save_session(self.now(), id)?,
            leg: status.leg,
        };
        let pair = Arc::clone(self.sockets.pair(status.leg.ports));
        if !self.sockets.reads(&pair) {
            self.remove_session(id)?;
            return Ok((saved, None));
        }
        let stand_in = self.save_stand_in(id)?;
        let stand_in = self.put_stand_in(Some(id), &stand_in, &pair, to)?;
        Ok((saved, Some(stand_in)))
    }

    /// Runs a saved session. `None` if it needs a new pair.
    pub(crate) fn restore_session(
        &mut self,
        name: Name,
        saved: &SavedSession,
        placement: Placement,
    ) -> Result<Option<(SessionId, Arc<Pair>)>> {
        let now = self.now();
        let restore = |Self { engine, .. }: &mut Self, ports| {
            let how = Restore::exact().with_ports(|_| ports);
            Ok((engine.restore_session(now, &saved.snapshot, how)?, ports))
        };
        let placed = self.place(&Needs::like(&saved.leg), None, placement, restore)?;
        Ok(placed.map(|(id, ports)| {
            self.names.sessions.insert(id, name);
            (id, Arc::clone(self.sockets.pair(ports)))
        }))
    }

    /// Runs a saved session on the ports that it has, in place of its `stand_in` if that is here.
    pub(crate) fn receive_session(
        &mut self,
        name: Name,
        saved: &SavedSession,
        pair: &Arc<Pair>,
        stand_in: Option<SessionId>,
    ) -> Result<SessionId> {
        let id = self.replace_session(stand_in, saved, pair)?;
        self.names.sessions.insert(id, name);
        Ok(id)
    }

    pub(crate) fn save_stand_in(&self, id: SessionId) -> Result<SavedSession> {
        Ok(SavedSession {
            snapshot: self.engine.save_stand_in(self.now(), id)?,
            leg: self.engine.session(id)?.leg,
        })
    }

    /// Redirects a session's datagrams to the worker `to`. The `old` stand-in goes in any case.
    pub(crate) fn put_stand_in(
        &mut self,
        old: Option<SessionId>,
        saved: &SavedSession,
        pair: &Arc<Pair>,
        to: usize,
    ) -> Result<SessionId> {
        let id = self.replace_session(old, saved, pair)?;
        self.redirect(id, to);
        Ok(id)
    }

    pub(crate) fn redirect(&mut self, stand_in: SessionId, to: usize) {
        self.stand_ins.insert(stand_in, to);
    }

    fn replace_session(
        &mut self,
        old: Option<SessionId>,
        saved: &SavedSession,
        pair: &Arc<Pair>,
    ) -> Result<SessionId> {
        // First, so that the pair does not lose its last user in between.
        self.hold(pair, LegKind::of(&saved.leg))?;
        let removed = old.map(|old| self.remove_session(old)).transpose();
        let how = Restore::exact().with_ports(|_| pair.ports);
        let now = self.now();
        removed
            .and_then(|_| Ok(self.engine.restore_session(now, &saved.snapshot, how)?))
            .inspect_err(|_| self.sockets.release(pair.ports))
    }
}
