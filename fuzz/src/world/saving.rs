//! Saving and restoring.

use fc_core::{Bearer, Leg, Restore};

use super::{World, find};
use crate::{Choices, settings};

impl World {
    /// Restores a call, a session or a bearer from bytes that nobody vouches for.
    pub fn restore_altered(&mut self, choices: &mut Choices<'_>) {
        let alter = |choices: &mut Choices<'_>, saved: &mut Vec<u8>| {
            saved.truncate(saved.len() - 4);
            choices.damage(saved);
            saved.extend(crc32fast::hash(saved).to_be_bytes());
        };
        self.judge.distrust();
        self.are_grants_limited = false;
        match choices.below(8) {
            0 => drop(self.restore_session(choices, alter)),
            1 => {
                let mut saved = self.bearers[0].save();
                alter(choices, &mut saved);
                self.bearers.extend(Bearer::restore(&saved));
            }
            _ => drop(self.restore_call(choices, alter)),
        }
        self.check();
    }

    pub(super) fn restore_session(
        &mut self,
        choices: &mut Choices<'_>,
        alter: impl Fn(&mut Choices<'_>, &mut Vec<u8>),
    ) -> Option<()> {
        let (id, leg) = choices.any_of(&self.sessions)?;
        let mut saved = self.engine.save_session(self.now, id).ok()?;
        alter(choices, &mut saved);
        self.engine.end_session(self.now, id).unwrap();
        let how = way_to_restore(choices);
        let restored = self.command(|engine, now| engine.restore_session(now, &saved, how));
        assert!(
            restored.is_some() || self.judge.is_distrustful(),
            "a session was lost"
        );
        self.sessions.push((restored?, leg));
        Some(())
    }

    pub(super) fn restore_call(
        &mut self,
        choices: &mut Choices<'_>,
        alter: impl Fn(&mut Choices<'_>, &mut Vec<u8>),
    ) -> Option<()> {
        let (old, call) = choices.any_of(&self.calls)?;
        let members = Vec::from_iter(self.engine.participants(old).unwrap().map(|id| {
            let member = find(&self.members, id);
            let leg = self.leg_of(&member);
            (member, leg)
        }));
        let mut saved = self.engine.save_call(self.now, old).unwrap();
        alter(choices, &mut saved);
        self.engine.forget_call(old).unwrap();
        let mut how = way_to_restore(choices);
        if let Some(bearer) = &call.bearer {
            how = how.with_bearer(bearer.clone());
        }
        let restored = self.command(|engine, now| engine.restore_call(now, &saved, how));
        assert!(
            restored.is_some() || self.judge.is_distrustful(),
            "a call was lost"
        );
        let id = restored?;
        self.judge.adopt(&self.engine, id);
        self.calls.push((id, call));
        let stranger = (settings::participant(0), Leg::default());
        let members = members.into_iter().chain(std::iter::repeat(stranger));
        for (id, (mut member, leg)) in self.engine.participants(id).unwrap().zip(members) {
            let session = self.engine.participant(id).unwrap().session;
            self.sessions.extend(session.map(|session| (session, leg)));
            member.session = member.session.zip(session).map(|(mut on, session)| {
                on.session = session;
                on
            });
            self.members.push((id, member));
        }
        Some(())
    }
}

fn way_to_restore(choices: &mut Choices<'_>) -> Restore<'static> {
    match choices.rarely() {
        true => Restore::after_crash(settings::duration(choices)),
        false => Restore::exact(),
    }
}
