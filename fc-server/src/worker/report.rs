//! From the engine's events to named events, metrics and word for the control plane.

use fc_core::Event as EngineEvent;

use super::Worker;
use crate::clock::millis;
use crate::events::{Event, EventKind, Subject};
use crate::store::{Kind, Unsaved};
use crate::telemetry::Metrics;

impl Worker {
    pub(super) fn collect_events(&mut self) {
        let mut departed = Vec::new();
        while let Some(event) = self.engine.poll_event() {
            count(&self.shared.metrics, &event);
            if let Some(unsaved) = &self.shared.unsaved {
                self.note_unsaved(&event, unsaved);
            }
            if let Some((subject, kind)) = self.describe(&event) {
                self.events.push(Event::now(subject, kind));
            }
            match event {
                EngineEvent::SessionFailed { participant, .. } => departed.push(participant),
                EngineEvent::Latched {
                    participant: Some(participant),
                    ..
                } => self.update_taps(participant.call()),
                _ => {}
            }
        }
        // Later events of the same step may still name them.
        departed.into_iter().for_each(|id| self.note_departure(id));
    }

    fn note_unsaved(&self, event: &EngineEvent, unsaved: &Unsaved) {
        use EngineEvent as E;
        let Subject { call, session, .. } = match *event {
            E::SaveDue { call, .. } => self.names.of_call(call),
            E::Latched {
                participant,
                session,
                ..
            } => self.names.of_leg(participant, session),
            E::SessionConnected { participant, .. } => self.names.of_participant(participant),
            E::SessionFree { session, .. } => self.names.of_leg(None, Some(session)),
            _ => return,
        };
        let call = call.map(|name| Kind::Call.of(&name));
        if let Some(unit) = call.or(session.map(|name| Kind::Session.of(&name))) {
            unsaved.note(unit);
        }
    }

    pub(super) fn publish(&mut self) {
        if !self.events.is_empty() {
            self.shared.events.try_publish(&mut self.events);
        }
    }

    #[rustfmt::skip]
    fn describe(&self, event: &EngineEvent) -> Option<(Subject, EventKind)> {
        use {EngineEvent as E, EventKind as K};
        let of_call = |call, kind| (self.names.of_call(call), kind);
        let of = |participant, kind| (self.names.of_participant(participant), kind);
        let of_leg = |participant, session, kind| (self.names.of_leg(participant, session), kind);
        Some(match *event {
            E::Granted { participant, priority, waited, .. } => of(participant, K::Granted { priority, waited_ms: waited.map(millis) }),
            E::Denied { participant, cause, .. } => of(participant, K::Denied { cause }),
            E::Queued { participant, position, .. } => of(participant, K::Queued { position }),
            E::Dequeued { participant, cause, .. } => of(participant, K::Dequeued { cause }),
            E::Revoked { participant, cause, .. } => of(participant, K::Revoked { cause }),
            E::RevokeIgnored { participant, .. } => of(participant, K::RevokeIgnored),
            E::Released { participant, cause, .. } => of(participant, K::Released { cause }),
            E::TransmitWarning { participant, remaining, .. } => of(participant, K::TransmitWarning { remaining_ms: millis(remaining) }),
            E::Idle { call, .. } => of_call(call, K::Idle),
            E::HangTimeWarning { call, remaining, .. } => of_call(call, K::HangTimeWarning { remaining_ms: millis(remaining) }),
            E::LimitReached { call, limit, release, .. } => of_call(call, K::LimitReached { limit, release }),
            E::UrgencyChanged { call, urgency, .. } => {
                let resource_priority = self.engine.call(call).ok().and_then(|call| call.resource_priority);
                of_call(call, K::UrgencyChanged { urgency, resource_priority })
            }
            E::Mapped { call, subchannel, .. } => of_call(call, K::Mapped { subchannel }),
            E::Unmapped { call, .. } => of_call(call, K::Unmapped),
            E::BearerFull { call, .. } => of_call(call, K::BearerFull),
            E::Latched { participant, session, channel, address, .. } => of_leg(participant, session, K::Latched { channel, address }),
            E::Unlatched { participant, channel, .. } => of(participant, K::Unlatched { channel }),
            E::Silent { participant, silence, .. } => of(participant, K::Silent { silence_ms: millis(silence) }),
            E::SessionConnected { session, participant, .. } => of_leg(Some(participant), Some(session), K::SessionConnected),
            E::SessionFailed { session, participant, refusal, .. } => of_leg(Some(participant), Some(session), K::SessionFailed { refusal }),
            E::SessionFree { session, unanswered, .. } => of_leg(None, Some(session), K::SessionFree { unanswered }),
            _ => return None,
        })
    }
}

fn count(metrics: &Metrics, event: &EngineEvent) {
    match *event {
        EngineEvent::Granted { waited, .. } => {
            metrics.grants.increment(1);
            if let Some(waited) = waited {
                metrics.queue_wait.record(waited);
            }
        }
        EngineEvent::Denied { cause, .. } => metrics.count_denial(cause),
        EngineEvent::Revoked { cause, .. } => metrics.count_revoke(cause),
        EngineEvent::Queued { .. } => metrics.queued.increment(1),
        _ => {}
    }
}
