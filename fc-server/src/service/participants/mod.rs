//! Participants: their records, and their settings and ports in the engine.

mod joining;

use fc_core::sdp::{Context, Outcome};
use fc_core::{
    Departure, ParticipantId, ParticipantSettings, ParticipantState, Priority, ReportedTalker,
    Ssrc, Urgency,
};

use super::Service;
use super::call_record::{CallRecord, ParticipantRecord, Settled};
use super::census::Counted;
use super::registry::fill;
use crate::events::{Event, EventKind, Subject};
use crate::model::{
    LegRecord, MemberSpec, Name, ObservedLeg, Packed, Page, PageQuery, ParticipantView,
};
use crate::net::LocalAddresses;
use crate::problem::{Problem, Result};
use crate::store::Kind;
use crate::sync::lock;
use crate::worker::{Placement, Worker};

/// What a worker knows of a participant at one instant.
struct Observed {
    id: ParticipantId,
    state: ParticipantState,
    max_priority: Option<Priority>,
    urgency: Urgency,
    audio_ssrc: Option<Ssrc>,
    leg: ObservedLeg,
    outcome: Outcome,
}

fn observe(worker: &Worker, id: ParticipantId) -> Result<Observed> {
    let status = worker.engine.participant(id)?;
    Ok(Observed {
        id,
        state: status.state,
        max_priority: status.max_priority,
        urgency: status.urgency,
        audio_ssrc: status.audio_ssrc,
        leg: worker.observe_leg(status.leg, |engine, now| engine.reception(now, id))?,
        outcome: status.into(),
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
    /// The engine's settings, without the leg and the session.
    fn settings(call: &CallRecord, name: &str, member: &MemberSpec) -> ParticipantSettings {
        let mut settings = member.settings();
        settings.initiator = call.initiator.as_deref() == Some(name);
        settings
    }

    /// What the server may agree to in SDP, with a participant whom the documents allow `settings`.
    async fn sdp_context(
        &self,
        call: &CallRecord,
        name: &str,
        settings: &ParticipantSettings,
    ) -> Result<Context> {
        let (id, existing) = (call.id, call.participants.get(name).map(|record| record.id));
        let given = settings.clone();
        let ask = move |worker: &mut Worker| Ok(worker.engine.sdp_context(id, existing, &given)?);
        let mut context = self.workers[call.worker].run(ask).await?;
        // The initiator that the call names may join after others.
        context.starts_call &= settings.initiator || call.initiator.is_none();
        Ok(context)
    }

    /// Gives the engine the settings with this leg, and settles the server's SDP.
    async fn place_participant(
        &self,
        call: &CallRecord,
        existing: Option<ParticipantId>,
        name: &Name,
        (mut settings, leg): (ParticipantSettings, &mut LegRecord),
        placement: Placement,
    ) -> Result<Observed> {
        settings.leg = leg.leg(&self.advertised)?;
        let (id, name) = (call.id, name.clone());
        let put = move |worker: &mut Worker, placement| {
            let placed =
                worker.put_participant(id, existing, name.clone(), &settings, placement)?;
            placed.map(|id| observe(worker, id)).transpose()
        };
        let observed = self.place(call.worker, placement, put).await?;
        if leg.has_negotiation() {
            let local = leg.local(&observed.leg.status, &self.advertised);
            leg.write(local, observed.outcome);
        }
        Ok(observed)
    }

    fn view(
        &self,
        name: Name,
        member: MemberSpec,
        leg: &LegRecord,
        observed: &Observed,
    ) -> Result<ParticipantView> {
        Ok(ParticipantView {
            name,
            state: observed.state,
            settings: member.in_force(observed.max_priority, observed.urgency, observed.audio_ssrc),
            leg: leg.view(&observed.leg, &self.advertised)?,
        })
    }

    async fn observe_participant(&self, call: &CallRecord, name: &str) -> Result<Observed> {
        let id = call.participant(name)?.id;
        self.workers[call.worker]
            .run(move |worker| observe(worker, id))
            .await
    }

    async fn observe(&self, call: &CallRecord, name: &str) -> Result<(Settled, Observed)> {
        let observed = self.observe_participant(call, name).await?;
        Ok((call.participant(name)?.settled.unpack(), observed))
    }

    /// Gives the engine the settings of a participant that it has.
    async fn apply(
        &self,
        call: &CallRecord,
        name: &str,
        settled: &mut Settled,
        urgency: Urgency,
        placement: Placement,
    ) -> Result<Observed> {
        let mut settings = Self::settings(call, name, &settled.member);
        let session = self
            .bring_session(settled.member.session.as_deref(), call.worker)
            .await?;
        settings.session = settled
            .member
            .connect(session.map(|session| session.id), &call.name)?;
        settings.urgency = urgency;
        let (id, given) = (call.participant(name)?.id, (settings, &mut settled.leg));
        (self.place_participant(call, Some(id), &name.into(), given, placement)).await
    }

    /// Prepares the re-INVITE of a participant whose addresses have changed, and gives those.
    pub(super) async fn relocate_participant(
        &self,
        call: &mut CallRecord,
        name: &str,
        placement: Placement,
    ) -> Result<LocalAddresses> {
        let (mut settled, observed) = self.observe(call, name).await?;
        settled.leg.relocate();
        let observed = self
            .apply(call, name, &mut settled, observed.urgency, placement)
            .await?;
        self.keep_settled(call, name, &settled);
        Ok(settled.leg.local(&observed.leg.status, &self.advertised))
    }

    /// Gives a participant other ports, for a reason outside its own requests.
    async fn move_participant(&self, call: Name, name: Name) {
        let mut entry = self.lock_call(&call).await;
        let Some(record) = entry.record.as_mut() else {
            return;
        };
        match (self.relocate_participant(record, &name, Placement::Move)).await {
            Ok(local) => {
                // If that fails, it is tried again later.
                drop(self.save_call(record, None, None).await);
                self.announce_move(&call, name, local);
            }
            Err(problem) => {
                tracing::warn!(?call, participant = ?name, "not moved: {}", problem.detail);
            }
        }
    }

    pub(super) fn announce_move(&self, call: &Name, name: Name, local: LocalAddresses) {
        let subject = Subject {
            call: Some(call.clone()),
            participant: Some(name),
            session: None,
        };
        let moved = EventKind::ParticipantMoved { local };
        self.shared.events.publish(Event::now(subject, moved));
    }

    fn keep_settled(&self, call: &mut CallRecord, name: &str, settled: &Settled) {
        if let Some(record) = call.participants.get_mut(name) {
            record.settled = Packed::new(settled);
            self.touch(call, name);
        }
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
            self.apply(call, name, &mut settled, observed.urgency, Placement::Stay)
                .await?;
            Ok::<_, Problem>(settled)
        };
        match amend.await {
            Ok(settled) => self.keep_settled(call, name, &settled),
            Err(problem) if call.participants.contains_key(name) => {
                tracing::warn!(call = ?call.name, participant = ?name, "not updated: {}", problem.detail);
                self.touch(call, name);
            }
            Err(_) => {}
        }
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
