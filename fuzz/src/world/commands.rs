//! What signalling asks.

use fc_core::{CallSettings, Departure, ReportedTalker, SessionId};

use super::{World, limits_grants};
use crate::{Choices, settings};

const MAX_CALLS: usize = 3;
const MAX_LEGS: usize = 12;

impl World {
    pub(super) fn reconfigure(&mut self, choices: &mut Choices<'_>) {
        if choices.flag() {
            let limits = settings::limits(choices);
            self.are_grants_limited &= limits_grants(&limits);
            self.engine.set_config(&limits);
        } else if self.bearers.len() < 4 {
            self.bearers
                .extend(self.bearers[0].updated(settings::bearer(choices)));
        }
    }

    pub(super) fn create_call(&mut self, choices: &mut Choices<'_>) {
        let mut call = CallSettings::default().with_group_id("sip:fire@example.org");
        settings::change_call(choices, &mut call, &self.bearers);
        if self.calls.len() < MAX_CALLS
            && let Some(id) = self.command(|engine, now| engine.create_call(now, &call))
        {
            self.calls.push((id, call));
        }
    }

    pub(super) fn call_command(&mut self, choices: &mut Choices<'_>) -> Option<()> {
        let (id, mut call) = choices.any_of(&self.calls)?;
        match choices.below(8) {
            6 => self.command(|engine, now| engine.move_to_unicast(now, id)),
            7 => self.command(|engine, now| engine.end_call(now, id, None)),
            _ => {
                settings::change_call(choices, &mut call, &self.bearers);
                self.update(|engine, now| engine.update_call(now, id, &call))?;
                replace(&mut self.calls, id, call)
            }
        }
    }

    pub(super) fn add_participant(&mut self, choices: &mut Choices<'_>, client: u8) {
        let mut member = settings::participant(client);
        settings::change_participant(choices, &mut member, &self.session_ids());
        if let Some((call, _)) = choices.any_of(&self.calls)
            && self.members.len() < MAX_LEGS
            && let Some(id) = self.command(|engine, now| engine.add_participant(now, call, &member))
        {
            self.members.push((id, member));
        }
    }

    pub(super) fn participant_command(&mut self, choices: &mut Choices<'_>) -> Option<()> {
        let (id, mut member) = choices.any_of(&self.members)?;
        match choices.below(4) {
            2 => {
                let departure = choices.pick(&[Departure::Left, Departure::Disconnected(None)]);
                self.command(|engine, now| engine.remove_participant(now, id, departure))
            }
            3 => {
                let mut talker = ReportedTalker::default();
                talker.user_id = choices.flag().then(|| settings::user_id(9));
                talker.priority = choices.pick(&settings::PRIORITIES);
                talker.urgency = choices.pick(&settings::URGENCIES);
                talker.references = Vec::from_iter(choices.maybe(&[0, 1, 2, 3]));
                (talker.dual, talker.queueing) = (choices.flag(), true);
                self.command(|engine, now| engine.report_talker(now, id, &talker))
            }
            _ => {
                settings::change_participant(choices, &mut member, &self.session_ids());
                self.update(|engine, now| engine.update_participant(now, id, &member))?;
                replace(&mut self.members, id, member)
            }
        }
    }

    pub(super) fn session_command(&mut self, choices: &mut Choices<'_>) -> Option<()> {
        let verb = choices.below(5);
        if verb < 2 && self.sessions.len() < MAX_LEGS {
            let mut leg = settings::leg(settings::client(choices));
            settings::change_leg(choices, &mut leg);
            let id = self.command(|engine, _| engine.create_session(&leg))?;
            self.sessions.push((id, leg));
            return Some(());
        }
        let (id, mut leg) = choices.any_of(&self.sessions)?;
        match verb {
            2 => self.command(|engine, now| engine.end_session(now, id)),
            3 => self.restore_session(choices, |_, _| {}),
            _ => {
                settings::change_leg(choices, &mut leg);
                self.update(|engine, now| engine.update_session(now, id, &leg))?;
                replace(&mut self.sessions, id, leg)
            }
        }
    }

    fn session_ids(&self) -> Vec<SessionId> {
        self.sessions.iter().map(|(id, _)| *id).collect()
    }
}

fn replace<K: PartialEq, V>(records: &mut [(K, V)], id: K, value: V) -> Option<()> {
    records.iter_mut().find(|(key, _)| *key == id)?.1 = value;
    Some(())
}
