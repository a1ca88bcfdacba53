//! What the engine lets a leg negotiate.

use super::Engine;
use crate::api::{CallId, Error, ParticipantId, ParticipantSettings, SessionId};
use crate::sdp::Context;

impl Engine {
    /// What may be agreed with a participant that is about to be added to `call`, or with the
    /// `existing` one.
    ///
    /// `settings` are those that it is to have, before SDP has any say: `max_priority` is the most
    /// that it may negotiate, and `receive_only`, `initiator` and `urgency` count too.
    ///
    /// # Errors
    /// The call or the participant is unknown.
    pub fn sdp_context(
        &self,
        call: CallId,
        existing: Option<ParticipantId>,
        settings: &ParticipantSettings,
    ) -> Result<Context, Error> {
        if let Some(id) = existing {
            let member = self.store.member(id).ok().filter(|_| id.call == call);
            member.ok_or(Error::UnknownParticipant)?;
        }
        let seat = existing.map(|id| id.seat);
        Ok(self.store.call(call)?.sdp_context(seat, settings))
    }

    /// What may be agreed with a session that is about to be created, or with the `existing` one.
    ///
    /// # Errors
    /// The session is unknown.
    pub fn session_sdp_context(&self, existing: Option<SessionId>) -> Result<Context, Error> {
        let mut context = Context::new(self.service.top_priority);
        let owner = existing.map(|id| self.store.session(id)).transpose()?;
        if let Some((call, seat, _)) = owner.and_then(|it| self.store.member_at(it.owner())) {
            context.demand = call.demand(Some(seat));
        }
        Ok(context)
    }
}
