//! Participants: their records, and their settings and ports in the engine.

mod joining;

use fc_core::{
    Departure, LegStatus, ParticipantId, ParticipantSettings, ParticipantState, Priority,
    ReportedTalker, Ssrc, Urgency,
};

use super::Service;
use super::call_record::{CallRecord, ParticipantRecord, Settled};
use super::census::Counted;
use super::registry::fill;
use crate::events::{Event, EventKind, Subject};
use crate::model::{MemberSpec, Name, Negotiation, Packed, Page, PageQuery, ParticipantView};
use crate::net::Purpose;
use crate::problem::{Problem, Result};
use crate::store::Kind;
use crate::sync::lock;
use crate::worker::{Placed, Placement, Worker};

/// What a worker knows of a participant at one instant.
struct Observed {
    id: ParticipantId,
    state: ParticipantState,
    max_priority: Option<Priority>,
    urgency: Urgency,
    audio_ssrc: Option<Ssrc>,
    leg: LegStatus,
}

fn observe(worker: &Worker, id: ParticipantId) -> Result<Observed> {
    let status = worker.engine.participant(id)?;
    Ok(Observed {
        id,
        state: status.state,
        max_priority: status.max_priority,
        urgency: status.urgency,
        audio_ssrc: status.audio_ssrc,
        leg: status.leg,
    })
}

impl CallRecord {
    fn participant(&self, name: &str) -> Result<&ParticipantRecord> {
        self.participants
            .get(name)
            .ok_or_else(|| Problem::not_found("participant", name))
    }
}

impl Service {
    fn settings(
        &self,
        call: &CallRecord,
        name: &str,
        member: &MemberSpec,
        leg: &Negotiation,
    ) -> Result<ParticipantSettings> {
        let mut settings = member.settings();
        settings.leg = leg.spec.leg(&self.advertised)?;
        settings.initiator = call.initiator.as_deref() == Some(name);
        Ok(settings)
    }

    /// Gives the settings to the engine, opening a pair of ports if the worker has none that suits.
    async fn place(
        &self,
        call: &CallRecord,
        name: &Name,
        settings: ParticipantSettings,
    ) -> Result<Observed> {
        let (id, existing) = (call.id, call.participants.get(name).map(|record| record.id));
        let mut placement = Placement::Existing;
        loop {
            let (name, settings) = (name.clone(), settings.clone());
            let put = move |worker: &mut Worker| match worker
                .put_participant(id, existing, name, settings, placement)?
            {
                Placed::Done(id) => observe(worker, id).map(Ok),
                Placed::NeedsPair(purpose) => Ok(Err(purpose)),
            };
            match self.workers[call.worker].run(put).await? {
                Ok(observed) => return Ok(observed),
                Err(Purpose::Shared) => {
                    placement = Placement::New(self.open_shared_pair(call.worker)?);
                }
                Err(purpose) => placement = Placement::New(self.open_pair(purpose)?),
            }
        }
    }

    fn view(
        &self,
        name: Name,
        member: MemberSpec,
        leg: &Negotiation,
        observed: &Observed,
    ) -> Result<ParticipantView> {
        Ok(ParticipantView {
            name,
            state: observed.state,
            settings: member.in_force(observed.max_priority, observed.urgency, observed.audio_ssrc),
            leg: leg.view(&observed.leg, &self.advertised)?,
        })
    }

    async fn observe(&self, call: &CallRecord, name: &str) -> Result<(Settled, Observed)> {
        let record = call.participant(name)?;
        let id = record.id;
        let observed = self.workers[call.worker]
            .run(move |worker| observe(worker, id))
            .await?;
        Ok((record.settled.unpack(), observed))
    }

    /// Gives the engine the settings of a participant that it has.
    async fn apply(
        &self,
        call: &CallRecord,
        name: &str,
        settled: &Settled,
        urgency: Urgency,
    ) -> Result<()> {
        let mut settings = self.settings(call, name, &settled.member, &settled.leg)?;
        let session = self
            .bring_session(settled.member.session.as_deref(), call.worker)
            .await?;
        settings.session = settled
            .member
            .connect(session.map(|session| session.id), &call.name)?;
        settings.urgency = urgency;
        self.place(call, &name.into(), settings).await.map(drop)
    }

    /// Lets a leg behind NAT latch anew, since its NAT may give it other ports for a new server address.
    pub(super) async fn unlatch(&self, call: &CallRecord, name: &str) -> Result<()> {
        let mut plain = call.participant(name)?.settled.unpack();
        if plain.leg.spec.take_nat() {
            let (settled, observed) = self.observe(call, name).await?;
            self.apply(call, name, &plain, observed.urgency).await?;
            self.apply(call, name, &settled, observed.urgency).await?;
        }
        Ok(())
    }

    /// Changes a participant for a reason outside its own requests, if it is in the call.
    pub(super) async fn amend_participant(
        &self,
        call: &mut CallRecord,
        name: &str,
        edit: impl FnOnce(&mut MemberSpec),
    ) {
        let amend = async {
            let (mut settled, observed) = self.observe(call, name).await?;
            edit(&mut settled.member);
            // An emergency that has timed out must not come back.
            self.apply(call, name, &settled, observed.urgency).await?;
            Ok::<_, Problem>(settled)
        };
        match (amend.await, call.participants.get_mut(name)) {
            (Ok(settled), Some(record)) => record.settled = Packed::new(&settled),
            (Err(problem), Some(_)) => {
                tracing::warn!(call = ?call.name, participant = ?name, "not updated: {}", problem.detail)
            }
            (_, None) => return,
        }
        self.touch(call, name);
    }

    pub(crate) async fn take_alias(&self, call: Name, name: Name, alias: String) {
        if let Some(record) = self.lock_call(&call).await.record.as_mut() {
            let take = |member: &mut MemberSpec| {
                drop(member.functional_alias.take_if(|held| *held == alias))
            };
            self.amend_participant(record, &name, take).await;
            // If that fails, it is tried again later.
            drop(self.save_call(record, None, None).await);
        }
        let subject = Subject {
            call: Some(call),
            participant: Some(name),
            session: None,
        };
        let kind = EventKind::AliasTakenOver {
            functional_alias: alias,
        };
        self.shared.events.publish(Event::now(subject, kind));
    }

    pub(crate) async fn participant(&self, call: &str, name: Name) -> Result<ParticipantView> {
        let mut entry = self.lock_call(call).await;
        let (
            Settled {
                member, mut leg, ..
            },
            observed,
        ) = self.observe(entry.existing()?, &name).await?;
        if let Some(session) = &member.session {
            leg = self.sessions.lock(session).await.existing()?.leg.unpack();
        }
        self.view(name, member, &leg, &observed)
    }

    pub(crate) async fn list_participants(
        &self,
        call: &str,
        query: &PageQuery,
    ) -> Result<Page<ParticipantView>> {
        let names = query.select(&self.lock_call(call).await.existing()?.participants)?;
        fill(names, |name| self.participant(call, name)).await
    }

    pub(crate) async fn delete_participant(
        &self,
        call: &str,
        name: &str,
        departure: Departure,
    ) -> Result<()> {
        if let Some(call) = self.lock_call(call).await.record.as_mut()
            && let Some(id) = call.participants.get(name).map(|record| record.id)
        {
            self.erase_participant(call, name).await?;
            self.workers[call.worker]
                .run(move |worker| worker.remove_participant(id, departure))
                .await?;
            self.forget_participant(call, name);
        }
        Ok(())
    }

    pub(super) fn forget_participant(&self, call: &mut CallRecord, name: &str) {
        if let Some(record) = call.participants.remove(name) {
            self.release_participant(call, name, &record);
        }
        self.touch(call, name);
        self.save_soon(|| Kind::Call.of(&call.name));
    }

    /// Frees what a participant that has left counted towards.
    pub(super) fn release_participant(
        &self,
        call: &CallRecord,
        name: &str,
        record: &ParticipantRecord,
    ) {
        if self.durable.is_some()
            && let Some(session) = record.settled.unpack().member.session
        {
            self.save_soon(|| Kind::Session.of(&session));
        }
        lock(&self.directory).release(&call.name, name);
        self.census.remove(Counted::Participant, call.worker, 1);
    }

    pub(crate) async fn report_talker(
        &self,
        call: &str,
        name: &str,
        talker: ReportedTalker,
    ) -> Result<()> {
        let mut entry = self.lock_call(call).await;
        let call = entry.existing()?;
        let id = call.participant(name)?.id;
        let report = move |worker: &mut Worker| {
            Ok(worker.engine.report_talker(worker.now(), id, &talker)?)
        };
        // It cannot be undone, so the store first has to show that it takes the call.
        self.save_call(call, None, None).await?;
        self.workers[call.worker].run(report).await?;
        self.save_call(call, None, None).await
    }
}
