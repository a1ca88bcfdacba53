//! What the server keeps of a leg between requests. The rules of SDP are in [`fc_core::sdp`].

use fc_core::protect::Key;
use fc_core::sdp::{
    self, Context, Description, FloorParameters, Negotiation, Outcome, SdpError, Terms,
};
use fc_core::{Leg, LegStatus, ParticipantSettings};
use serde::{Deserialize, Serialize};

use super::leg::{Remote, SdpStep};
use super::{LegSpec, LegView, ObservedLeg};
use crate::net::{Advertised, LocalAddresses};
use crate::problem::{Code, Problem, Result};

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct LegRecord {
    /// Without its SDP, except in format 1.
    spec: LegSpec,
    #[serde(with = "saved")]
    negotiation: Option<Negotiation>,
    /// How often the server's addresses for it have changed.
    moves: u16,
    /// Format 1: the `a=fmtp` parameters of the server's latest SDP.
    sent: Option<String>,
    /// Format 1: that SDP was an offer.
    offered: bool,
}

impl LegRecord {
    /// The record after a request, and the step that the request takes in offer and answer.
    pub(crate) fn updated(old: Option<Self>, mut spec: LegSpec) -> Result<(Self, Option<SdpStep>)> {
        let old = old.unwrap_or_default();
        let step = spec.take_step(&old.spec)?;
        Ok((Self { spec, ..old }, step))
    }

    pub(crate) fn has_negotiation(&self) -> bool {
        self.negotiation.is_some()
    }

    pub(crate) fn key(&self) -> Option<Key> {
        self.spec.key()
    }

    pub(crate) fn take_step(&mut self, step: &SdpStep, context: &Context) -> Result<()> {
        let mut context = context.clone();
        context.srtp = self.spec.srtp;
        let negotiation = self.negotiation.get_or_insert_default();
        let refuse = |key| {
            move |error| {
                let code = match error {
                    SdpError::Unserved { .. } => Code::UnsupportedMedia,
                    _ => Code::Invalid,
                };
                Problem::new(code, format!("`{key}`: {error}"))
            }
        };
        match step {
            SdpStep::Offer(text) => {
                (negotiation.receive_offer(text, &context)).map_err(refuse("sdp"))
            }
            SdpStep::Answer(text) => {
                (negotiation.receive_answer(text, &context)).map_err(refuse("sdp_answer"))
            }
            SdpStep::MakeOffer => {
                negotiation.make_offer(&context);
                Ok(())
            }
        }
    }

    /// The server's addresses for the leg have changed. It latches anew, since its NAT may give it
    /// other ports for them, and its SDP becomes the offer for a re-INVITE.
    pub(crate) fn relocate(&mut self) {
        self.moves = self.moves.wrapping_add(1);
        if let Some(negotiation) = &mut self.negotiation {
            negotiation.relocate();
        }
    }

    /// Lets the client's SDP, if it has given any, decide what a participant may do with the floor.
    pub(crate) fn configure(&mut self, context: &Context, settings: &mut ParticipantSettings) {
        let negotiation = self.negotiation.as_mut();
        if let Some(negotiation) = negotiation.filter(|_| self.spec.remote.is_none()) {
            let given = settings.audio_ssrc;
            negotiation.configure(context, settings);
            settings.audio_ssrc = given.or(settings.audio_ssrc);
        }
    }

    /// The engine's leg, without its ports.
    pub(crate) fn leg(&self, advertised: &Advertised) -> Result<Leg> {
        let mut leg = Leg::default();
        if let (Some(negotiation), None) = (&self.negotiation, self.spec.remote) {
            negotiation.configure_leg(&mut leg);
        }
        leg.latch_round = leg.latch_round.wrapping_add(self.moves);
        self.spec.complete(leg, advertised)
    }

    /// Settles the server's SDP, once the engine has the leg.
    pub(crate) fn write(&mut self, local: LocalAddresses, outcome: Outcome) {
        if let Some(negotiation) = &mut self.negotiation {
            negotiation.write(local.into(), outcome);
        }
    }

    pub(crate) fn view(&self, observed: &ObservedLeg, advertised: &Advertised) -> Result<LegView> {
        // An answer says nothing of a leg that has been given its addresses since.
        let is_shown = |it: &&Negotiation| it.has_offered() || self.spec.remote.is_none();
        let sdp = (self.negotiation.as_ref().filter(is_shown)).and_then(Negotiation::sdp);
        let local = self.local(&observed.status, advertised);
        Ok(LegView::new(&self.leg(advertised)?, observed, local, sdp))
    }

    /// The server's addresses, in the client's IP version. Once it has been told them in SDP, they
    /// must not change with the packets that it sends.
    pub(crate) fn local(&self, status: &LegStatus, advertised: &Advertised) -> LocalAddresses {
        let leg = self.leg(advertised).unwrap_or_default();
        let addresses = [leg.floor, leg.media, status.floor, status.media];
        let known = addresses.into_iter().flatten().map(|address| address.ip());
        advertised.local(status.ports, leg.source.into_iter().chain(known).next())
    }

    /// Brings a record of format 1, which kept the client's SDP, up to date. `advertised` and
    /// `status` are as they were stored. False if there is nothing to do.
    pub(crate) fn migrate(&mut self, status: &LegStatus, advertised: &Advertised) -> bool {
        let client = self.spec.sdp.take().or(self.spec.sdp_answer.take());
        let (sent, offered) = (self.sent.take(), std::mem::take(&mut self.offered));
        self.spec.make_offer = false;
        if sent.is_none() && client.is_none() {
            return false;
        }
        let sent = sent.and_then(|sent| sent.parse().ok()).unwrap_or_default();
        let peer = status.floor.or(status.media).map(|address| address.ip());
        let local = advertised.local(status.ports, peer);
        self.negotiation = resume(client.as_deref(), (sent, offered), local, status).ok();
        if self.negotiation.is_none() && client.is_some() {
            // Its SDP would be refused today. The leg stays where the engine has it.
            self.spec.remote = Some(Remote::of(status));
        }
        true
    }
}

/// Writes the server's SDP again as it was written for format 1, and goes on from that.
fn resume(
    client: Option<&str>,
    (mut sent, offered): (FloorParameters, bool),
    LocalAddresses { floor, media, .. }: LocalAddresses,
    status: &LegStatus,
) -> Result<Negotiation, SdpError> {
    let floor_ssrc = Some(status.local_floor_ssrc);
    if offered {
        let mut terms = Terms::default();
        (terms.queueing, terms.max_priority) = (sent.queueing, sent.priority);
        terms.floor_ssrc = floor_ssrc;
        return Negotiation::after_offer(&sdp::offer(floor, media, &terms), client);
    }
    let text = client.ok_or(SdpError::NoMedia)?;
    let offer = Description::parse(text)?;
    let asked = offer.parameters().floor_ssrc;
    sent.floor_ssrc = asked.and(floor_ssrc).filter(|_| !sent.no_floor_ctrl);
    Negotiation::after_answer(text, &offer.answer(floor, media, &sent))
}

/// A negotiation as the Base64 of its saved form, which takes a third less memory than hex.
mod saved {
    use base64::prelude::{BASE64_STANDARD_NO_PAD as BASE64, Engine};
    use fc_core::sdp::Negotiation;
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub(super) fn serialize<S: Serializer>(
        negotiation: &Option<Negotiation>,
        out: S,
    ) -> Result<S::Ok, S::Error> {
        (negotiation.as_ref().map(|it| BASE64.encode(it.save()))).serialize(out)
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(
        input: D,
    ) -> Result<Option<Negotiation>, D::Error> {
        let restore = |text: String| {
            Negotiation::restore(&BASE64.decode(text).map_err(Error::custom)?)
                .map_err(Error::custom)
        };
        Option::deserialize(input)?.map(restore).transpose()
    }
}
