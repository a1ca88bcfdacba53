//! Participants: admission by the documents, SDP, and the choice of ports.

use fc_core::sdp::Terms;
use fc_core::{
    Admission, CallType, Departure, FloorMode, LegStatus, ParticipantId, ParticipantSettings,
    ParticipantState, Priority, ReportedTalker, Ssrc, Urgency,
};
use serde::{Deserialize, Serialize};

use super::calls::CallRecord;
use super::census::Counted;
use super::durable::Exclusive;
use super::registry::fill;
use super::{Put, Service};
use crate::events::{Event, EventKind, Subject, unix_time};
use crate::model::{
    Context, LegSpec, MemberSpec, Name, Negotiation, Packed, Page, PageQuery, ParticipantSpec,
    ParticipantView,
};
use crate::net::Purpose;
use crate::problem::{Code, Problem, Result};
use crate::store::Kind;
use crate::sync::lock;
use crate::worker::{Placed, Placement, Worker};

pub(super) struct ParticipantRecord {
    pub(super) id: ParticipantId,
    pub(super) settled: Packed<Settled>,
}

/// A participant's spec after the documents and SDP: enough to make its settings again.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Settled {
    pub(super) member: MemberSpec,
    pub(super) leg: Negotiation,
    /// Matches its session's for as long as the session is its own.
    pub(super) loan: u64,
    /// When it took its alias, in microseconds, so that the holders keep their order in a restart.
    pub(super) alias_since: u64,
}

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

    /// What the server may agree to in SDP, for a participant whom the documents allow `settings`.
    fn context(
        &self,
        member: &MemberSpec,
        settings: &ParticipantSettings,
        old_urgency: Urgency,
    ) -> Context {
        let mut terms = Terms::default();
        terms.queueing = member.queueing.unwrap_or(true);
        terms.max_priority = settings
            .max_priority
            .map(|priority| priority.min(self.top_priority));
        terms.receive_only = settings.receive_only;
        terms.audio_cut_in = self.settings.mode == FloorMode::AudioCutIn;
        terms.temporary_group = self.settings.temporary;
        let is_first = self.initiator.is_none() && self.participants.is_empty();
        Context {
            terms,
            top_priority: self.top_priority,
            implicit_request: member.implicit_request,
            // TS 24.380 14.3.5
            starts_call: (settings.initiator || is_first)
                && self.settings.call_type != CallType::Chat,
            upgrades: settings.urgency > old_urgency,
        }
    }
}

impl Service {
    pub(crate) async fn put_participant(
        &self,
        call: &str,
        name: Name,
        spec: ParticipantSpec,
    ) -> Result<Put<ParticipantView>> {
        self.check_store().await?;
        let alias = spec.member.functional_alias.clone().unwrap_or_default();
        let (put, losers) = self
            .join(self.lock_call(call).await.existing()?, name, spec)
            .await?;
        // Only now, since two calls are never locked at once.
        for (call, name) in losers {
            match self.cluster() {
                Some(cluster) => {
                    if let Err(problem) = cluster.take_alias(call, name, alias.clone()).await {
                        tracing::warn!(?alias, "its holder keeps it too: {}", problem.detail);
                    }
                }
                None => self.take_alias(call, name, alias.clone()).await,
            }
        }
        Ok(put)
    }

    /// Also names the participants who lose their alias to this one.
    async fn join(
        &self,
        call: &mut CallRecord,
        name: Name,
        spec: ParticipantSpec,
    ) -> Result<(Put<ParticipantView>, Vec<(Name, Name)>)> {
        let ParticipantSpec { mut member, leg } = spec;
        let (name, old) = match call.participants.get_key_value(&name) {
            Some((name, record)) => (name.clone(), Some(record.settled.unpack())),
            None => (name, None),
        };
        let mut old_urgency = old
            .as_ref()
            .map(|old| old.member.urgency())
            .unwrap_or_default();
        if old_urgency > Urgency::Normal {
            // It may have timed out since.
            old_urgency = self.observe(call, &name).await?.1.urgency;
        }
        let place = match &old {
            Some(old) => member.keep(&old.member).map(|()| None)?,
            None => Some(self.census.add(Counted::Participant, call.worker)?),
        };
        if member.session.is_some() && leg != LegSpec::default() {
            return Err(Problem::invalid(
                "with a `session`, the keys of a leg belong to the session",
            ));
        }
        let alias_since = match (&member.functional_alias, &old) {
            (None, _) => 0,
            (alias, Some(old)) if *alias == old.member.functional_alias => old.alias_since,
            _ => unix_time().as_micros().try_into().unwrap_or(u64::MAX),
        };
        let mut leg = Negotiation::new(leg, old.map(|old| old.leg));
        let mut settings = self.settings(call, &name, &member, &leg)?;

        let _admitting = self.lock_limits(&member).await?;
        let admission = self.admit(call, &name, &member, &mut settings)?;
        let context = call.context(&member, &settings, old_urgency);
        let mut session = self
            .bring_session(member.session.as_deref(), call.worker)
            .await?;
        settings.session =
            member.connect(session.as_ref().map(|session| session.id), &call.name)?;
        match &session {
            Some(session) => session.leg.inherit(&context, &mut settings),
            None => leg.agree_for(&context, &mut settings)?,
        }
        member.settle(&settings);

        self.reserve_for(&[&settings.leg.key]).await?;
        let observed = self.place(call, &name, settings).await?;
        leg.note_outcome(
            context.terms,
            observed.state == ParticipantState::Permitted,
            observed.audio_ssrc,
        );
        let (loan, lent) = match &mut session {
            Some(session) => self.lend(session, place.is_some())?,
            None => (0, None),
        };
        let settled = Settled {
            member,
            leg,
            loan,
            alias_since,
        };
        let record = ParticipantRecord {
            id: observed.id,
            settled: Packed::new(&settled),
        };
        let before = call.participants.insert(name.clone(), record);
        self.touch(call, &name);
        if let Err(problem) = self.save_call(call, None, lent).await {
            drop(session);
            self.undo_join(call, &name, before, old_urgency).await?;
            return Err(problem);
        }
        let losers = admission
            .takes_over()
            .map(|(call, name)| (call.into(), name.into()))
            .collect();
        lock(&self.directory).commit(admission);
        let created = place.map(|place| place.keep()).is_some();

        let leg = session
            .as_ref()
            .map_or(&settled.leg, |session| &session.leg);
        let view = self.view(name, settled.member, leg, &observed)?;
        Ok((Put { created, view }, losers))
    }

    /// Locks the limits that span calls, from their check until the participant counts against them.
    async fn lock_limits(&self, member: &MemberSpec) -> Result<Vec<Exclusive<'_>>> {
        let mut held = Vec::new();
        if self.has_profile(&member.user_id) {
            held.push(self.exclusive(format!("user/{}", member.user_id)).await?);
        }
        if let Some(alias) = &member.functional_alias {
            held.push(self.exclusive(format!("alias/{alias}")).await?);
        }
        Ok(held)
    }

    /// Takes back a `PUT` that could not be stored.
    async fn undo_join(
        &self,
        call: &mut CallRecord,
        name: &Name,
        before: Option<ParticipantRecord>,
        urgency: Urgency,
    ) -> Result<()> {
        if let Some(before) = before {
            let settled = before.settled.unpack();
            call.participants.insert(name.clone(), before);
            return self.apply(call, name, &settled, urgency).await;
        }
        let Some(ParticipantRecord { id, settled }) = call.participants.remove(name) else {
            return Ok(());
        };
        if let Some(session) = settled.unpack().member.session {
            self.save_soon(|| Kind::Session.of(&session));
        }
        let remove =
            move |worker: &mut Worker| worker.remove_participant(id, Departure::Disconnected(None));
        self.workers[call.worker].run(remove).await
    }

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

    fn admit(
        &self,
        call: &CallRecord,
        name: &str,
        member: &MemberSpec,
        settings: &mut ParticipantSettings,
    ) -> Result<Admission> {
        let directory = lock(&self.directory);
        let admission = directory.admit(
            &call.name,
            &call.settings,
            name,
            settings,
            member.take_over_alias,
        );
        admission.map_err(|refusal| Problem::new(Code::Forbidden, refusal))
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
