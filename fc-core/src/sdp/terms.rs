//! The controlling function's side of the offer and answer rules (TS 24.380 clause 14).

use super::parameters::FloorParameters;
use crate::units::{Priority, Ssrc};

/// What the server knows of a call and a participant when it offers or answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Terms {
    /// The server queues floor requests in this call.
    pub queueing: bool,
    /// The lower of the member's `<user-priority>` and `<num-levels-priority-hierarchy>`. Without
    /// it an answer allows what was asked for, and an offer names no priority.
    pub max_priority: Option<Priority>,
    /// The member is marked `<on-network-recvonly>`.
    pub receive_only: bool,
    /// The group uses audio cut-in, which has neither a queue nor priorities.
    pub audio_cut_in: bool,
    /// An implicit request may be accepted: the offer starts a call or upgrades it to an
    /// emergency call. Leave it unset for a client that joins a chat call or a call in progress.
    pub accept_implicit_request: bool,
    /// The implicit request was granted.
    pub granted: bool,
    /// The call is a temporary group call.
    pub temporary: bool,
    /// The offer changes a channel that was negotiated before.
    pub later_offer: bool,
    /// The audio SSRC for an implicit request: the offered one, unless there is none or it
    /// collides.
    pub audio_ssrc: Option<Ssrc>,
    /// The header SSRC that the server wants to receive, if it multiplexes. It must be unique
    /// within the server.
    pub floor_ssrc: Option<Ssrc>,
}

impl Terms {
    /// The parameters of the server's own [`offer`](super::offer) (14.2).
    pub fn offered(&self) -> FloorParameters {
        FloorParameters {
            queueing: self.queues(),
            priority: self.max_priority.filter(|_| self.has_priority()),
            floor_ssrc: self.floor_ssrc,
            ..FloorParameters::default()
        }
    }

    fn queues(&self) -> bool {
        self.queueing && !self.audio_cut_in
    }

    fn has_priority(&self) -> bool {
        !self.receive_only && !self.audio_cut_in
    }
}

/// The parameters with which the server answers an offer (14.3, 14.5).
pub fn negotiate(offered: &FloorParameters, terms: &Terms) -> FloorParameters {
    if offered.no_floor_ctrl {
        // 12.1.2.2 echoes it; 14.3.7 names `mc_implicit_request` in its place, which is a slip.
        return FloorParameters {
            no_floor_ctrl: true,
            ..FloorParameters::default()
        };
    }
    let implicit_request = offered.implicit_request && terms.accept_implicit_request;
    let may_grant = offered.granted && !terms.temporary && !terms.later_offer;
    FloorParameters {
        queueing: offered.queueing && terms.queues(),
        priority: offered
            .priority
            .filter(|_| terms.has_priority())
            .map(|wanted| wanted.min(terms.max_priority.unwrap_or(wanted))),
        granted: implicit_request && terms.granted && may_grant,
        implicit_request,
        ssrc: terms.audio_ssrc.filter(|_| implicit_request),
        no_floor_ctrl: false,
        floor_ssrc: offered.floor_ssrc.and(terms.floor_ssrc),
    }
}

/// What holds once an offer is answered (14.4).
///
/// Whatever was not offered is discarded, except `mc_ssrc`. An answer cannot raise the priority.
pub fn accept_answer(offered: &FloorParameters, answered: &FloorParameters) -> FloorParameters {
    FloorParameters {
        queueing: offered.queueing && answered.queueing,
        priority: offered
            .priority
            .zip(answered.priority)
            .map(|(a, b)| a.min(b)),
        granted: offered.granted && answered.granted,
        implicit_request: offered.implicit_request && answered.implicit_request,
        ssrc: answered.ssrc,
        no_floor_ctrl: offered.no_floor_ctrl && answered.no_floor_ctrl,
        floor_ssrc: offered.floor_ssrc.and(answered.floor_ssrc),
    }
}
