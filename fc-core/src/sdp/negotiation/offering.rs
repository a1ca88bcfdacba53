//! The server's own offers: the first, and those that continue a session (RFC 3264 5 and 8).

use super::lines::{Audio, Floor, Line, LineIce, Lines};
use super::{Context, Negotiation, ice};
use crate::sdp::audio::static_number;
use crate::sdp::parameters::FloorParameters;
use crate::sdp::terms::Terms;
use crate::sdp::text::Direction;
use crate::voice::{Protection, VoiceFormat};

/// Our numbers for the call's format, and for the other packing of AMR-WB.
const FIRST_NUMBER: u8 = 97;
const SECOND_NUMBER: u8 = 98;

impl Negotiation {
    /// Makes an offer. The first leads with the call's voice format. A later one continues the
    /// session's lines, profile and numbers, and the leg goes on as it is until the answer comes.
    pub fn make_offer(&mut self, context: &Context) {
        self.offer = Some(self.next_offer(context));
        (self.is_offer_open, self.answering) = (true, None);
    }

    /// Makes the offer for a re-INVITE after the server's addresses for the leg have changed. It
    /// restarts ICE, and lets a leg behind NAT latch again.
    pub fn relocate(&mut self, context: &Context) {
        if self.ice.is_some() {
            self.ice = Some(ice::new_credentials(&mut self.secrets));
        }
        self.round = self.round.wrapping_add(1);
        self.make_offer(context);
    }

    pub(super) fn next_offer(&self, context: &Context) -> Lines {
        let mut lines = self.session.clone().unwrap_or_default();
        lines.ice.clone_from(&self.ice);
        let known = lines.floor().map(|floor| floor.parameters);
        for line in &mut lines.media {
            // The server never holds. A client that still does says so in its answer.
            let (direction, ice) = match line {
                Line::Audio(Audio { direction, ice, .. }) => (direction, ice),
                Line::Floor(Floor { direction, ice, .. }) => (direction, ice),
                Line::Unused(_) => continue,
            };
            *direction = Direction::BOTH;
            if *ice == LineIce::Mismatch {
                *ice = LineIce::Off;
            }
        }
        if self.session.is_none() {
            lines.media.push(Line::Audio(first_audio(context)));
            if context.has_floor_line {
                lines.media.push(Line::Floor(Floor {
                    parameters: FloorParameters::default(),
                    multiplexes: true,
                    direction: Direction::BOTH,
                    ice: LineIce::Off,
                }));
            }
        }
        if let Some(floor) = lines.floor_mut() {
            floor.parameters = offered_parameters(context, known.unwrap_or_default());
        }
        lines
    }
}

/// 14.2, 14.5. What concerned one request, such as `mc_granted`, is not repeated.
fn offered_parameters(context: &Context, known: FloorParameters) -> FloorParameters {
    if known.no_floor_ctrl {
        return known;
    }
    let terms = context.terms();
    // Without a limit of its own, the client is offered the priority that it has.
    let priority = context.limits.max_priority.or(known.priority);
    let max_priority = priority.min(terms.max_priority);
    Terms {
        max_priority,
        ..terms
    }
    .offered()
}

fn first_audio(context: &Context) -> Audio {
    let format = context.demand.format.clone();
    let format = format.unwrap_or_else(VoiceFormat::amr_wb);
    let number = static_number(&format).unwrap_or(FIRST_NUMBER);
    let (profile, formats) = match context.demand.protection {
        Protection::Srtp { payload_type } => ("RTP/SAVP", vec![(payload_type, format)]),
        Protection::Any if context.srtp == Some(true) => ("RTP/AVP", vec![(number, format)]),
        _ => {
            let other = format.repacked().map(|other| (SECOND_NUMBER, other));
            (
                "RTP/AVP",
                [(number, format)].into_iter().chain(other).collect(),
            )
        }
    };
    Audio {
        profile: profile.into(),
        formats,
        direction: Direction::BOTH,
        multiplexes: false,
        names_rtcp: false,
        ice: LineIce::Off,
    }
}
