//! The `PUT` of a participant: admission by the documents, SDP, and storing the outcome.

use fc_core::{Admission, Departure, ParticipantSettings, Urgency};

use crate::clock::unix_time;
use crate::model::{
    LegRecord, LegSpec, MemberSpec, Name, Packed, ParticipantSpec, ParticipantView, SdpStep,
};
use crate::problem::{Code, Problem, Result};
use crate::service::call_record::{CallRecord, ParticipantRecord, Settled};
use crate::service::census::Counted;
use crate::service::durable::Exclusive;
use crate::service::{Put, Service};
use crate::store::Kind;
use crate::sync::lock;
use crate::worker::{Placement, Worker};

/// What a `PUT` does to other participants, by call and name. They may be in other calls.
struct Affected {
    /// They lose their alias to this one.
    losers: Vec<(Name, Name)>,
    /// It cannot stay on its ports.
    neighbour: Option<(Name, Name)>,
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
        let (put, Affected { losers, neighbour }) = self
            .join(self.lock_call(call).await.existing()?, name, spec)
            .await?;
        // Only now, since two calls are never locked at once.
        if let Some((call, name)) = neighbour {
            self.move_participant(call, name).await;
        }
        for (call, name) in losers {
            let elsewhere = match self.cluster() {
                Some(cluster) => {
                    cluster
                        .take_alias(call.clone(), name.clone(), alias.clone())
                        .await
                }
                None => Ok(false),
            };
            match elsewhere {
                Ok(true) => {}
                Ok(false) => self.take_alias(call, name, alias.clone()).await,
                Err(problem) => {
                    tracing::warn!(?alias, "its holder keeps it too: {}", problem.detail)
                }
            }
        }
        Ok(put)
    }

    async fn join(
        &self,
        call: &mut CallRecord,
        name: Name,
        spec: ParticipantSpec,
    ) -> Result<(Put<ParticipantView>, Affected)> {
        let ParticipantSpec { mut member, leg } = spec;
        let (name, old) = match call.participants.get_key_value(&name) {
            Some((name, record)) => (name.clone(), Some(record.settled.unpack())),
            None => (name, None),
        };
        let before = match old {
            Some(_) => Some(self.observe_participant(call, &name).await?),
            None => None,
        };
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
        let (mut leg, step) = LegRecord::updated(old.map(|old| old.leg), leg)?;
        let mut settings = Self::settings(call, &name, &member);

        let _admitting = self.lock_limits(&member).await?;
        let admission = self.admit(call, &name, &member, &mut settings)?;
        let mut session = self
            .bring_session(member.session.as_deref(), call.worker)
            .await?;
        settings.session =
            member.connect(session.as_ref().map(|session| session.id), &call.name)?;
        // A participant on a session has what the session's SDP agreed.
        let negotiated = session
            .as_mut()
            .map_or(&mut leg, |session| &mut session.leg);
        if step.is_some() || negotiated.has_negotiation() {
            let mut context = self.sdp_context(call, &name, &settings).await?;
            context.queueing = member.queueing.unwrap_or(true);
            context.implicit_request = member.implicit_request;
            if let Some(step) = &step {
                negotiated.take_step(step, &context)?;
            }
            negotiated.configure(&context, &mut settings);
        }
        member.settle(&settings);

        self.reserve_for(&[&leg.key()]).await?;
        let is_told = step.as_ref().is_some_and(SdpStep::tells_addresses);
        let placement = match step {
            Some(SdpStep::Offer(_)) => Placement::StayIfAlike,
            _ => Placement::Stay,
        };
        let (existing, given) = (
            before.as_ref().map(|it| it.id),
            (settings.clone(), &mut leg),
        );
        let mut observed =
            (self.place_participant(call, existing, &name, given, placement)).await?;
        let ports = observed.leg.status.ports;
        let has_moved = !is_told
            && before
                .as_ref()
                .is_some_and(|it| it.leg.status.ports != ports);
        let mut neighbour = None;
        if has_moved {
            let old_ports = before.as_ref().map(|it| it.leg.status.ports);
            if let Some((ports, ip)) = old_ports.zip(observed.leg.status.source) {
                let ask = move |worker: &mut Worker| Ok(worker.neighbour_at_risk(ports, ip));
                let subject = self.workers[call.worker].run(ask).await?;
                neighbour = subject.and_then(|it| it.call.zip(it.participant));
            }
            leg.relocate();
            let given = (settings, &mut leg);
            observed =
                (self.place_participant(call, existing, &name, given, Placement::Stay)).await?;
        }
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
        let replaced = call.participants.insert(name.clone(), record);
        self.touch(call, &name);
        if let Err(problem) = self.save_call(call, None, lent).await {
            drop(session);
            // Its emergency may have timed out since its record was made.
            let urgency = before.map(|before| before.urgency).unwrap_or_default();
            self.undo_join(call, &name, replaced, urgency).await?;
            return Err(problem);
        }
        let losers = admission
            .takes_over()
            .map(|(call, name)| (call.into(), name.into()))
            .collect();
        lock(&self.directory).commit(admission);
        let created = place.map(|place| place.keep()).is_some();
        if has_moved {
            let local = settled.leg.local(&observed.leg.status, &self.advertised);
            self.announce_move(&call.name, name.clone(), local);
        }

        let leg = session
            .as_ref()
            .map_or(&settled.leg, |session| &session.leg);
        let view = self.view(name, settled.member, leg, &observed)?;
        Ok((Put { created, view }, Affected { losers, neighbour }))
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
            let mut settled = before.settled.unpack();
            call.participants.insert(name.clone(), before);
            return self
                .apply(call, name, &mut settled, urgency, Placement::Stay)
                .await
                .map(drop);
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
}
