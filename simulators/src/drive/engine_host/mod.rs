//! Carries commands out on an engine, as a server would.

mod legs;

use std::collections::HashMap;
use std::time::Duration;

use fc_core::protect::SendIndexes;
use fc_core::sdp::Negotiation;
use fc_core::{
    Bearer, BearerSettings, CallId, CallLimit, CallSettings, Departure, Engine, Error, Event,
    PacketRates, ParticipantId, ReportedTalker, Restore, SessionId, SessionState,
    SubchannelAddresses, Time, Tunnel, VoiceFormat,
};

use crate::address::{AddressBook, Pair};
use crate::ids::{BearerId, ClientId, GroupId, Id};
use crate::plan::{KeyUse, Plan};
use crate::signal::{Answer, Command, Notice};
use legs::Refusal;

#[derive(Debug)]
pub(super) struct EngineHost<'a> {
    plan: &'a Plan,
    addresses: &'a AddressBook,
    pub(super) engine: Engine,
    indexes: SendIndexes,
    bearers: Vec<Option<Bearer>>,
    calls: Vec<Option<CallId>>,
    participants: Vec<Option<ParticipantId>>,
    sessions: Vec<Option<SessionId>>,
    negotiations: HashMap<ClientId, Negotiation>,
    group_of: HashMap<CallId, GroupId>,
    client_of: HashMap<SessionId, ClientId>,
}

fn new_engine(plan: &Plan, indexes: &SendIndexes, seed: u64) -> Engine {
    Engine::builder(&plan.limits)
        .seed(seed)
        .packet_rates(PacketRates::UNLIMITED)
        .send_indexes(indexes.clone())
        .build()
}

impl<'a> EngineHost<'a> {
    pub(super) fn new(plan: &'a Plan, addresses: &'a AddressBook) -> Self {
        let indexes = SendIndexes::new();
        Self {
            plan,
            addresses,
            engine: new_engine(plan, &indexes, plan.script.seed),
            indexes,
            bearers: vec![None; plan.bearers.len()],
            calls: vec![None; plan.groups.len()],
            participants: vec![None; plan.members.len()],
            sessions: vec![None; plan.members.len()],
            negotiations: HashMap::new(),
            group_of: HashMap::new(),
            client_of: HashMap::new(),
        }
    }

    pub(super) fn execute(&mut self, now: Time, command: Command) -> Answer {
        self.try_execute(now, command)
            .unwrap_or_else(|error| Answer::Refused(error.to_string()))
    }

    fn try_execute(&mut self, now: Time, command: Command) -> Result<Answer, Refusal> {
        match command {
            Command::PutBearer(bearer) => {
                self.bearers[bearer.index()] = Some(Bearer::new(self.bearer_settings(bearer))?)
            }
            Command::DeleteBearer(id) => {
                let lent = |bearer: &Bearer| {
                    bearer.free_subchannels() < bearer.settings().subchannels.len()
                };
                if self.bearers[id.index()].take().filter(lent).is_some() {
                    return Ok(Answer::subchannel_lent(id));
                }
            }
            Command::PutSession(client, exchange) => {
                return self.put_session(now, client, exchange);
            }
            Command::DeleteSession {
                client,
                expect_free,
            } => {
                if let Some(session) = self.sessions[client.index()].take() {
                    let state = self.engine.session(session)?.state;
                    self.engine.end_session(now, session)?;
                    if expect_free && state != SessionState::Free {
                        return Ok(Answer::session_busy(client));
                    }
                }
            }
            Command::PutCall {
                group,
                initialising,
                ..
            } => {
                let settings = self.call_settings(group, initialising)?;
                match self.calls[group.index()] {
                    Some(call) => self.engine.update_call(now, call, &settings)?,
                    None => {
                        let call = self.engine.create_call(now, &settings)?;
                        self.note_call(group, call);
                    }
                }
            }
            Command::MoveToUnicast(group) => self.engine.move_to_unicast(now, self.call(group)?)?,
            Command::FindCall(group)
                if self
                    .call(group)
                    .and_then(|call| self.engine.call(call))
                    .is_err() =>
            {
                return Ok(Answer::Absent);
            }
            Command::FindCall(_) => {}
            Command::EndCall(group) => {
                if let Some(call) = self.calls[group.index()].take() {
                    self.group_of.remove(&call);
                    self.engine.end_call(now, call, None)?;
                }
            }
            Command::PutMember(client, membership) => {
                return self.put_member(now, client, membership);
            }
            Command::ReportTalker(client, priority) => {
                let member = self.plan.member(client);
                let mut talker = ReportedTalker::default();
                talker.user_id = (!member.privacy).then(|| client.uri());
                (talker.priority, talker.queueing, talker.references) =
                    (priority, member.queueing, vec![client.0]);
                let leg = self
                    .participant(member.leg)
                    .ok_or(Error::UnknownParticipant)?;
                self.engine.report_talker(now, leg, &talker)?;
            }
            Command::RemoveMember { client, left } => {
                if let Some(participant) = self.participant(client) {
                    let departure = if left {
                        Departure::Left
                    } else {
                        Departure::Disconnected(None)
                    };
                    self.engine
                        .remove_participant(now, participant, departure)?;
                }
            }
            Command::Audit => {
                let usage = self.engine.usage();
                let counts = [
                    (usage.calls, "calls"),
                    (usage.participants, "participants"),
                    (usage.sessions, "sessions"),
                    (usage.timers, "timers"),
                    (usage.routes, "routes"),
                ];
                let left = counts
                    .iter()
                    .filter(|count| count.0 > 0)
                    .map(|(count, what)| format!("{count} {what}"));
                return Ok(Answer::Leftovers(left.collect()));
            }
        }
        Ok(Answer::Done)
    }

    fn note_call(&mut self, group: GroupId, call: CallId) {
        self.calls[group.index()] = Some(call);
        self.group_of.insert(call, group);
    }

    fn note_session(&mut self, client: ClientId, session: SessionId) {
        self.sessions[client.index()] = Some(session);
        self.client_of.insert(session, client);
    }

    fn call(&self, group: GroupId) -> Result<CallId, Error> {
        self.calls[group.index()].ok_or(Error::UnknownCall)
    }

    fn participant(&self, client: ClientId) -> Option<ParticipantId> {
        self.participants[client.index()]
            .filter(|&participant| self.engine.participant(participant).is_ok())
    }

    fn bearer_of(&self, group: GroupId) -> Option<Bearer> {
        self.bearers[self.plan.groups[group.index()].bearer?.index()].clone()
    }

    fn bearer_settings(&self, id: BearerId) -> BearerSettings {
        let addresses = self.addresses.bearer(id);
        let subchannels = addresses
            .subchannels
            .iter()
            .map(|&Pair { floor, media }| SubchannelAddresses { floor, media });
        let kind = self.plan.bearers[id.index()].spec.kind;
        let mut settings = BearerSettings::new(
            kind,
            id.tmgi(),
            addresses.general_purpose,
            subchannels.collect::<Vec<_>>(),
        );
        settings.tunnel = addresses
            .tunnel
            .map(|(endpoint, source)| Tunnel::new(endpoint, source));
        settings.payload_type = self.plan.bearers[id.index()].named_type;
        settings.floor_key = self.plan.key(KeyUse::BearerFloor(id)).map(Into::into);
        settings.control_key = self.plan.key(KeyUse::BearerControl(id)).map(Into::into);
        settings
    }

    fn call_settings(&self, group: GroupId, initialising: bool) -> Result<CallSettings, Error> {
        let set = self.plan.set(group);
        let mut settings = CallSettings::default()
            .with_call_type(set.call_type)
            .with_mode(set.mode);
        settings.group_id = (!set.is_private()).then(|| group.uri());
        settings.max_talkers = set.talker_limit();
        settings.preempt_priority = Some(self.plan.preempt_priority(group));
        settings.hang_time = set.hang_time.map(|span| span.0.into());
        settings.bearer = self.bearer_of(group);
        (
            settings.floor_control,
            settings.system,
            settings.request_acks,
        ) = (set.floor_control, set.system, set.request_acks);
        (settings.temporary, settings.initialising) = (set.is_temporary(), initialising);
        if set.uses_sdp() {
            let (codec, parameters) = set.packing.voice_format();
            settings.voice_format = Some(VoiceFormat::new(codec, parameters)?);
        }
        Ok(settings)
    }

    /// The next event that signalling acts on.
    pub(super) fn poll_notice(&mut self) -> Option<Notice> {
        loop {
            let event = self.engine.poll_event()?;
            if let Some(notice) = self.notice(event) {
                return Some(notice);
            }
        }
    }

    fn notice(&self, event: Event) -> Option<Notice> {
        let client = |id| ClientId::from_uri(self.engine.participant(id).ok()?.user_id);
        Some(match event {
            Event::LimitReached {
                call,
                limit: CallLimit::HangTime,
                release,
                ..
            } => Notice::HangTimeOver {
                group: *self.group_of.get(&call)?,
                release,
            },
            Event::LimitReached {
                call,
                release: true,
                ..
            } => Notice::MaxDurationReached(*self.group_of.get(&call)?),
            Event::SessionFailed { session, .. } => {
                Notice::SessionFailed(*self.client_of.get(&session)?)
            }
            Event::SessionFree { session, .. } => {
                Notice::SessionFree(*self.client_of.get(&session)?)
            }
            Event::Unlatched { participant, .. } => Notice::Unlatched(client(participant)?),
            Event::Silent { participant, .. } => Notice::Silent(client(participant)?),
            _ => return None,
        })
    }

    /// Saves everything, drops the engine and restores it all into a fresh one. Gives the groups
    /// whose calls were restored.
    pub(super) fn restart(&mut self, now: Time, crash: bool) -> Result<Vec<GroupId>, Error> {
        let how = || {
            if crash {
                Restore::after_crash(Duration::ZERO)
            } else {
                Restore::exact()
            }
        };
        let mut calls = Vec::new();
        for (group, call) in self.plan.group_ids().zip(&self.calls) {
            if let &Some(call) = call {
                calls.push((group, self.engine.save_call(now, call)?));
            }
        }
        let mut sessions = Vec::new();
        for (client, session) in ClientId::all(self.sessions.len()).zip(&self.sessions) {
            if let &Some(session) = session
                && self.engine.session(session)?.state != SessionState::InUse
            {
                sessions.push((client, self.engine.save_session(now, session)?));
            }
        }
        for bearer in self.bearers.iter_mut().flatten() {
            *bearer = Bearer::restore(&bearer.save())?;
        }
        for negotiation in self.negotiations.values_mut() {
            *negotiation = Negotiation::restore(&negotiation.save())?;
        }
        self.engine = new_engine(self.plan, &self.indexes, !self.plan.script.seed);
        self.group_of.clear();
        self.client_of.clear();
        self.participants.fill(None);

        for (client, saved) in sessions {
            let session = self.engine.restore_session(now, &saved, how())?;
            self.note_session(client, session);
        }
        for (group, saved) in &calls {
            let how = self
                .bearer_of(*group)
                .into_iter()
                .fold(how(), Restore::with_bearer);
            let call = self.engine.restore_call(now, saved, how)?;
            self.note_call(*group, call);
            let participants: Vec<_> = self.engine.participants(call)?.collect();
            for participant in participants {
                let status = self.engine.participant(participant)?;
                let client = ClientId::from_uri(status.user_id).ok_or(Error::UnknownParticipant)?;
                self.participants[client.index()] = Some(participant);
                if let Some(session) = status.session {
                    self.note_session(client, session);
                }
            }
        }
        Ok(calls.into_iter().map(|call| call.0).collect())
    }
}
