//! A leg's SDP exchange over several requests. The rules themselves are in [`fc_core::sdp`].

use fc_core::sdp::{self, FloorParameters, Terms};
use fc_core::{LegStatus, ParticipantSettings, Priority, Ssrc};
use serde::{Deserialize, Serialize};

use super::{LegSpec, LegView};
use crate::net::Advertised;
use crate::problem::Result;

/// A leg's spec, and how far its SDP exchange has come.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Negotiation {
    pub(crate) spec: LegSpec,
    /// The `a=fmtp` parameters of the server's own latest SDP.
    sent: Option<String>,
    /// That SDP is an offer.
    offered: bool,
    /// The client's offer is not the leg's first.
    later_offer: bool,
    /// The request has an offer, and so its answer will reach the client.
    #[serde(skip)]
    gave_offer: bool,
    /// That offer is not the one before.
    #[serde(skip)]
    new_offer: bool,
}

/// What the server is willing to agree to.
#[derive(Clone, Copy, Default)]
pub(crate) struct Context {
    pub(crate) terms: Terms,
    /// Caps an offered priority where the terms name none.
    pub(crate) top_priority: Priority,
    /// Signalling's own word on an implicit request, which overrules the two below.
    pub(crate) implicit_request: Option<bool>,
    /// The participant starts the call, so its first offer may ask for the floor.
    pub(crate) starts_call: bool,
    /// Its urgency rises, so any offer may ask for the floor.
    pub(crate) upgrades: bool,
}

impl Negotiation {
    pub(crate) fn new(mut spec: LegSpec, old: Option<Self>) -> Self {
        let old = old.unwrap_or_default();
        let gave_offer = spec.sdp.is_some();
        spec.keep(&old.spec);
        let new_offer = spec.sdp.is_some() && spec.sdp != old.spec.sdp;
        let had_sdp = old.spec.sdp.is_some() || old.spec.sdp_answer.is_some();
        Self {
            offered: !gave_offer && (spec.make_offer || spec.sdp_answer.is_some() || old.offered),
            later_offer: if new_offer { had_sdp } else { old.later_offer },
            sent: old
                .sent
                .filter(|_| !new_offer && (old.offered || !spec.make_offer)),
            gave_offer,
            new_offer,
            spec,
        }
    }

    fn sent(&self) -> Option<FloorParameters> {
        self.sent.as_ref()?.parse().ok()
    }

    /// Lets the client's SDP, if it has given any, decide what a participant negotiated.
    pub(crate) fn agree_for(
        &mut self,
        context: &Context,
        settings: &mut ParticipantSettings,
    ) -> Result<()> {
        if let Some((agreed, offer)) = self.agree(context)?.zip(self.spec.description()?) {
            (settings.queueing, settings.max_priority) = (agreed.queueing, agreed.priority);
            settings.implicit_request |= agreed.implicit_request;
            settings.audio_ssrc = settings.audio_ssrc.or(offer.ssrc());
        }
        Ok(())
    }

    /// What holds for the leg, if the client has given SDP.
    pub(crate) fn agree(&mut self, context: &Context) -> Result<Option<FloorParameters>> {
        let mut terms = context.terms;
        if self.offered && (self.spec.make_offer || self.sent.is_none()) {
            self.sent = Some(terms.offered().to_string());
        }
        let Some(description) = self.spec.description()? else {
            return Ok(None);
        };
        let (before, mut asked) = (self.sent().unwrap_or_default(), *description.parameters());
        if self.offered {
            asked = sdp::accept_answer(&before, &asked);
        } else if !self.gave_offer {
            // The client knows of no more than the answer that it has.
            let known = sdp::accept_answer(&asked, &before);
            (asked.queueing, asked.priority) = (known.queueing, known.priority);
        }
        terms.max_priority = terms.max_priority.or(Some(context.top_priority));
        let starts_call = context.starts_call && self.new_offer && !self.later_offer;
        let by_rule = starts_call || context.upgrades || before.implicit_request;
        terms.accept_implicit_request = context.implicit_request.unwrap_or(by_rule);
        let mut agreed = sdp::negotiate(&asked, &terms);
        if !self.offered {
            // A repeated offer gets the answer that it got before.
            if agreed.implicit_request {
                (agreed.granted, agreed.ssrc) = (before.granted, before.ssrc);
            }
            let mut answer = agreed;
            if !self.gave_offer {
                (answer.queueing, answer.priority) = (before.queueing, before.priority);
            }
            self.sent = Some(answer.to_string());
        }
        Ok(Some(agreed))
    }

    /// Completes the answer to a new offer with what the engine made of its implicit request.
    pub(crate) fn note_outcome(
        &mut self,
        mut terms: Terms,
        granted: bool,
        audio_ssrc: Option<Ssrc>,
    ) {
        let (Some(mut sent), Ok(Some(offer))) = (self.sent(), self.spec.description()) else {
            return;
        };
        if sent.implicit_request && sent.ssrc.is_none() {
            terms.accept_implicit_request = true;
            terms.later_offer = self.later_offer;
            terms.granted = granted;
            terms.audio_ssrc = audio_ssrc.or(offer.ssrc());
            let outcome = sdp::negotiate(offer.parameters(), &terms);
            (sent.granted, sent.ssrc) = (outcome.granted, outcome.ssrc);
            self.sent = Some(sent.to_string());
        }
    }

    /// Gives a participant what its session's SDP, if it has any, negotiated.
    pub(crate) fn inherit(&self, context: &Context, settings: &mut ParticipantSettings) {
        let (Some(mut agreed), Ok(Some(description))) = (self.sent(), self.spec.description())
        else {
            return;
        };
        if self.offered {
            agreed = sdp::accept_answer(&agreed, description.parameters());
        }
        let agreed = sdp::negotiate(&agreed, &context.terms);
        (settings.queueing, settings.max_priority) = (agreed.queueing, agreed.priority);
    }

    pub(crate) fn view(&self, status: &LegStatus, advertised: &Advertised) -> Result<LegView> {
        let mut view = LegView::new(&self.spec.leg(advertised)?, status, advertised);
        let Some(mut sent) = self.sent() else {
            return Ok(view);
        };
        let (floor, media) = (view.local.floor, view.local.media);
        let floor_ssrc = Some(Ssrc(view.local_floor_ssrc));
        if self.offered {
            let mut terms = Terms::default();
            (terms.queueing, terms.max_priority, terms.floor_ssrc) =
                (sent.queueing, sent.priority, floor_ssrc);
            view.sdp = Some(sdp::offer(floor, media, &terms));
        } else if let Some(offer) = self.spec.description()? {
            sent.floor_ssrc = offer
                .parameters()
                .floor_ssrc
                .and(floor_ssrc)
                .filter(|_| !sent.no_floor_ctrl);
            view.sdp = Some(offer.answer(floor, media, &sent));
        }
        Ok(view)
    }
}
