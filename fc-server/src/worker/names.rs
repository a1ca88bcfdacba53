//! The names of the engine's handles. They live beside the engine, so that an event is named
//! before its subject can be removed. Trees grow without the pauses of a hash table.

use std::collections::BTreeMap;

use fc_core::{CallId, ParticipantId, SessionId};

use crate::events::Subject;
use crate::model::Name;

#[derive(Default)]
pub(crate) struct Names {
    pub(super) calls: BTreeMap<CallId, KnownCall>,
    pub(super) sessions: BTreeMap<SessionId, Name>,
}

pub(super) struct KnownCall {
    pub(super) name: Name,
    pub(super) participants: BTreeMap<ParticipantId, Name>,
}

impl Names {
    pub(super) fn insert(&mut self, id: ParticipantId, name: Name) {
        if let Some(call) = self.calls.get_mut(&id.call()) {
            call.participants.insert(id, name);
        }
    }

    pub(super) fn remove(&mut self, id: ParticipantId) {
        if let Some(call) = self.calls.get_mut(&id.call()) {
            call.participants.remove(&id);
        }
    }

    pub(super) fn of_call(&self, id: CallId) -> Subject {
        Subject {
            call: self.calls.get(&id).map(|call| call.name.clone()),
            ..Subject::default()
        }
    }

    pub(crate) fn of_participant(&self, id: ParticipantId) -> Subject {
        let call = self.calls.get(&id.call());
        let participant = call.and_then(|call| call.participants.get(&id));
        Subject {
            call: call.map(|call| call.name.clone()),
            participant: participant.cloned(),
            session: None,
        }
    }

    pub(super) fn of_leg(
        &self,
        participant: Option<ParticipantId>,
        session: Option<SessionId>,
    ) -> Subject {
        Subject {
            session: session.and_then(|id| self.sessions.get(&id).cloned()),
            ..participant
                .map(|id| self.of_participant(id))
                .unwrap_or_default()
        }
    }
}
