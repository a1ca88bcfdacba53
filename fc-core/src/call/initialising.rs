//! 'G: Initialising' (TS 24.380 6.3.4.8): a temporary group call gathers the talkers of its
//! constituent groups, and picks one.

use std::cmp::Reverse;

use super::Call;
use super::client::Request;
use super::floor::{Candidate, Claim, State, Suspect};
use crate::api::{Error, FloorMode, ReportedTalker, Seat};
use crate::io::Turn;
use crate::wire::{RevokeCause, TrackInfo};

const MAX_CANDIDATES: usize = 1024;

impl Call {
    /// 6.3.4.8.3.
    pub(crate) fn report_talker(
        &mut self,
        seat: Seat,
        talker: &ReportedTalker,
    ) -> Result<(), Error> {
        let State::Initialising { candidates } = &self.floor.state else {
            return Err(Error::NotInitialising);
        };
        if candidates.len() >= MAX_CANDIDATES {
            return Err(Error::invalid("talker", "is one of more than 1,024"));
        }
        if !self
            .members
            .get(seat)
            .is_some_and(|member| member.joined && member.details().non_controlling)
        {
            return Err(Error::invalid(
                "non_controlling",
                "must be set, on a leg with an address, to report a talker",
            ));
        }
        Error::check_text("user_id", talker.user_id.as_deref())?;
        let mut storage = Vec::new();
        let participant_type = talker.participant_type.as_deref().unwrap_or("unknown");
        let track_info = TrackInfo::build(
            &mut storage,
            talker.queueing,
            participant_type,
            &talker.references,
        )
        .map_err(|_| {
            Error::invalid(
                "references",
                "must be one or more, and fit Track Info with the participant type",
            )
        })?;

        let client = self.floor.identify(seat, track_info);
        if let Some(relayed) = self.floor.relayed.get_mut(client) {
            relayed.name(talker.user_id.as_deref(), None);
        }
        let mut request = self
            .new_request(client, talker.priority, None)
            .ok_or(Error::UnknownParticipant)?;
        request.urgency = request.urgency.max(talker.urgency);
        self.add_candidate(
            request,
            if talker.dual {
                Claim::Overriding
            } else {
                Claim::Talking
            },
        );
        Ok(())
    }

    pub(super) fn add_candidate(&mut self, request: Request, claim: Claim) {
        self.floor
            .drop_early_requests(|client| client == request.client);
        if let State::Initialising { candidates } = &mut self.floor.state {
            candidates.push(Candidate { request, claim });
        }
    }

    /// 6.3.4.8.4: all constituent groups have answered.
    pub(super) fn finish_initialising(&mut self, turn: &mut Turn<'_>) {
        let State::Initialising { candidates } = &mut self.floor.state else {
            return;
        };
        let mut candidates = std::mem::take(candidates);
        // Of equals, one that is already talking goes on.
        candidates.sort_by_key(|candidate| {
            Reverse((candidate.request.rank(), candidate.claim != Claim::Implicit))
        });
        let is_dual = self.setup.mode == FloorMode::Dual
            && candidates
                .iter()
                .any(|candidate| candidate.claim != Claim::Overriding);
        let mut take = |overriding: bool| {
            let is_wanted = |candidate: &Candidate| {
                overriding == (is_dual && candidate.claim == Claim::Overriding)
            };
            Some(
                candidates
                    .remove(candidates.iter().position(is_wanted)?)
                    .request,
            )
        };
        let (holder, overrider) = (take(false), take(true));

        for loser in candidates
            .iter()
            .filter(|candidate| candidate.claim != Claim::Implicit)
        {
            let was_overriding = loser.claim == Claim::Overriding;
            self.send_first_revoke(
                turn,
                loser.request.client,
                RevokeCause::Preempted,
                was_overriding,
            );
        }
        self.floor.state = State::Taken;
        if let Some(request) = holder {
            self.floor
                .queue
                .retain(|entry| entry.request.client != request.client);
            self.grant(turn, request, None);
        }
        if let Some(request) = overrider {
            self.start_override(turn, request);
        }
        self.serve_queue(turn);
        if self.floor.talkers.is_empty() {
            self.enter_idle(turn, Suspect::Nobody);
        }
    }
}
