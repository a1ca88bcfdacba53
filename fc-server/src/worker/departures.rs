//! Participants that went with their session, which the control plane has yet to hear of.

use std::collections::BTreeMap;
use std::sync::Mutex;

use fc_core::ParticipantId;
use tokio::sync::Notify;

use super::Worker;
use crate::model::Name;
use crate::sync::lock;

/// One is noted before its event is published, so whoever reads the event finds it gone.
#[derive(Default)]
pub(crate) struct Departures {
    by_call: Mutex<BTreeMap<Name, Vec<(Name, ParticipantId)>>>,
    noted: Notify,
}

impl Departures {
    pub(crate) fn take(&self, call: &str) -> Vec<(Name, ParticipantId)> {
        lock(&self.by_call).remove(call).unwrap_or_default()
    }

    /// Waits for departures, and names their calls.
    pub(crate) async fn calls(&self) -> Vec<Name> {
        self.noted.notified().await;
        lock(&self.by_call).keys().cloned().collect()
    }

    fn note(&self, call: Name, name: Name, id: ParticipantId) {
        lock(&self.by_call)
            .entry(call)
            .or_default()
            .push((name, id));
        self.noted.notify_one();
    }
}

impl Worker {
    pub(super) fn note_departure(&mut self, id: ParticipantId) {
        let subject = self.names.of_participant(id);
        if let Some((call, name)) = subject.call.zip(subject.participant) {
            self.shared.departures.note(call, name, id);
        }
        self.forget(id);
    }
}
