//! A Release 13 client has no Floor Release Multi Talker. It is told who goes on talking instead, so
//! the checker has to work out who has stopped.

use fc_core::{FloorMode, Ssrc};

use super::state::Judge;
use crate::ids::ClientId;
use crate::message::Recipient;
use crate::time::Micros;

impl Judge<'_> {
    pub(super) fn misses_talker_left(&self, client: ClientId) -> bool {
        self.set().mode == FloorMode::MultiTalker && self.plan.member(client).legacy_fields
    }

    /// Of several talkers, the one whose place a new grant has most likely taken.
    pub(super) fn likeliest_to_have_ended(&self) -> Option<usize> {
        let grants = self.call.floor.grants.iter().enumerate();
        let due = grants.filter(|(_, it)| self.capacity() > 1 && self.earliest_end(it).is_some());
        let likeliest =
            due.min_by_key(|(_, it)| (it.released.is_none(), it.revoked.is_none(), it.heard));
        likeliest.map(|(index, _)| index)
    }

    /// A Floor Taken ends the other grants that are due, unless somebody was just told which has ended.
    pub(super) fn on_remaining_talker(&mut self, to: Recipient, named: &[Ssrc]) {
        let floor = &self.call.floor;
        if !to.client().is_some_and(|it| self.misses_talker_left(it))
            || floor.talker_left == Some(self.now)
        {
            return;
        }
        // One that answers an input does not show that a timer, which is all but due, has expired.
        let follows_timer = self.tap.is_exact() && floor.last_input != Some(self.now);
        let is_graceless = self.tap.is_exact() && self.grace() == Micros::ZERO;
        for index in (0..floor.grants.len()).rev() {
            let grant = &self.call.floor.grants[index];
            if named.contains(&grant.ssrc) || self.earliest_end(grant).is_none() {
                continue;
            }
            if follows_timer
                || grant.released.is_some()
                || (is_graceless && grant.revoked.is_some())
            {
                self.drop_grant(index);
            } else {
                self.call.floor.grants[index].overdue = true;
            }
        }
    }
}
