//! The timers and counters of a conversation on a bearer (TS 24.380 10.2.3).

use fc_core::FloorMode;
use fc_core::config::{Counter, Timer};
use fc_core::wire::BearerKind;

use super::findings::{Basis, Finding, Rule};
use super::state::{Conversation, Judge, Run};
use crate::ids::SubchannelId;
use crate::time::Micros;

impl Judge<'_> {
    /// The timers of silence, Map and Unmap, and the counter of Unmap.
    fn bearer_timers(&self) -> (Timer, Timer, Timer, Counter) {
        match self.set().bearer.map(|bearer| bearer.kind) {
            Some(BearerKind::Mbs) => (Timer::T25, Timer::T26, Timer::T27, Counter::C27),
            _ => (Timer::T15, Timer::T16, Timer::T17, Counter::C17),
        }
    }

    pub(super) fn on_map(&mut self, subchannel: SubchannelId) {
        let (silence, period, ..) = self.bearer_timers();
        // Where nobody listens, a conversation ends without a word.
        let goes_on = |conversation: &Conversation| {
            let may_have_ended = !self
                .tap
                .is_early(conversation.traffic + self.timer(silence), self.now);
            conversation.subchannel == subchannel
                && conversation.unmaps.is_none()
                && !may_have_ended
                && !self
                    .tap
                    .is_recent(self.call.floor.deserted, conversation.last_map)
        };
        let start = self.now - self.tap.lag;
        let fresh = Conversation {
            subchannel,
            maps: Run::starting(start),
            last_map: self.now,
            follows: self.call.floor.conversation.is_some(),
            unmaps: None,
            traffic: start,
        };
        let mut conversation = self
            .call
            .floor
            .conversation
            .filter(goes_on)
            .unwrap_or(fresh);
        if conversation.maps.seen == 0 && self.call.floor.conversation.is_some() {
            conversation.traffic = self
                .call
                .floor
                .conversation
                .map_or(start, |last| last.traffic.min(start));
        }
        if conversation.maps.seen == 0 && !self.tap.is_exact() {
            // Voice may overtake the first Map.
            let explained = |finding: &Finding| {
                (finding.rule, finding.basis, finding.about) == (Rule::Voice, Basis::Order, None)
            };
            self.findings.retract(self.group, start, explained);
        }
        conversation.maps = self.repeat(conversation.maps, "Map", period, u32::MAX);
        conversation.last_map = self.now;
        self.call.floor.conversation = Some(conversation);
        self.call.subchannels.retain(|lent| lent.0 != subchannel);
        self.call.subchannels.push((subchannel, Micros::NEVER));
    }

    pub(super) fn note_bearer_traffic(&mut self) {
        if let Some(conversation) = &mut self.call.floor.conversation {
            conversation.traffic = conversation.traffic.max(self.now - self.tap.lag);
        }
    }

    pub(super) fn on_unmap(&mut self, subchannel: SubchannelId) {
        let floor = &self.call.floor;
        let Some(conversation) = floor
            .conversation
            .filter(|conversation| conversation.subchannel == subchannel)
        else {
            return;
        };
        let (silence, _, period, counter) = self.bearer_timers();
        let (ending, due) = (floor.ending, conversation.traffic + self.timer(silence));
        // A subchannel cannot give listeners a choice of talkers.
        let is_moved =
            self.is_recent(floor.unicast_requested) || self.set().mode == FloorMode::Dual;
        // The first Map of a conversation may overtake the last Unmap of the one before.
        if conversation.maps.seen == 1
            && conversation.follows
            && conversation.unmaps.is_none()
            && !self.tap.is_exact()
        {
            return;
        }
        if conversation.unmaps.is_none() && !ending && !is_moved && self.tap.is_early(due, self.now)
        {
            self.report(
                Rule::TimerEarly,
                Basis::Memory,
                None,
                format!("Unmap came before {silence} allowed it, at {due}"),
            );
        }
        // The end of the call adds one.
        let run = Run {
            prompted: ending.into(),
            ..conversation
                .unmaps
                .unwrap_or(Run::starting(self.now - self.tap.lag))
        };
        let unmaps = Some(self.repeat(run, "Unmap", period, self.counter(counter) + 1));
        self.call.floor.conversation = Some(Conversation {
            unmaps,
            ..conversation
        });
    }
}
