//! The server's own offers: the first, and those that continue a session (RFC 3264 5 and 8).

use super::lines::{Audio, Floor, Line, LineIce, Lines};
use super::{Context, Negotiation, ice};
use crate::sdp::audio::static_number;
use crate::sdp::parameters::FloorParameters;
use crate::sdp::terms::Terms;
use crate::sdp::text::Direction;
use crate::voice::{CALL_FORMAT_NUMBER, Protection, VoiceFormat};

const OTHER_PACKING_NUMBER: u8 = 98;

impl Negotiation {
    /// Makes an offer. The first leads with the call's voice format. A later one continues the
    /// session's lines, profile and numbers, and the leg goes on as it is until the answer comes.
    pub fn make_offer(&mut self, context: &Context) {
        self.offer = Some(self.next_offer(context));
        self.answering = None;
    }

    /// Makes the offer for a re-INVITE after the server's addresses for the leg have changed. It
    /// asks for what was agreed before, restarts ICE, and lets a leg behind NAT latch again.
    pub fn relocate(&mut self) {
        if self.ice.is_some() {
            self.ice = Some(ice::new_credentials(&mut self.secrets));
        }
        self.round = self.round.wrapping_add(1);
        self.offer = self.continued().or(self.offer.take());
        self.answering = None;
    }

    pub(super) fn next_offer(&self, context: &Context) -> Lines {
        let mut lines = self.continued().unwrap_or_else(|| first_offer(context));
        if let Some(floor) = lines.floor_mut().filter(|it| !it.parameters.no_floor_ctrl) {
            let terms = context.terms();
            // Without a limit of its own, the client is offered the priority that it has.
            let priority = context.limits.max_priority.or(floor.parameters.priority);
            let max_priority = priority.min(terms.max_priority);
            floor.parameters = Terms {
                max_priority,
                ..terms
            }
            .offered();
        }
        lines
    }

    /// The session's lines as an offer.
    fn continued(&self) -> Option<Lines> {
        let mut lines = self.session.clone()?;
        lines.ice.clone_from(&self.ice);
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
        // 14.5: what concerned one request is not repeated.
        if let Some(Floor { parameters, .. }) = lines.floor_mut() {
            (parameters.granted, parameters.implicit_request) = (false, false);
            parameters.ssrc = None;
        }
        Some(lines)
    }
}

fn first_offer(context: &Context) -> Lines {
    let floor = context.has_floor_line.then_some(Line::Floor(Floor {
        parameters: FloorParameters::default(),
        multiplexes: true,
        direction: Direction::BOTH,
        ice: LineIce::Off,
    }));
    let audio = Line::Audio(first_audio(context));
    Lines {
        media: [audio].into_iter().chain(floor).collect(),
        ..Lines::default()
    }
}

fn first_audio(context: &Context) -> Audio {
    let format = context.demand.format.clone();
    let format = format.unwrap_or_else(VoiceFormat::amr_wb);
    let number = static_number(&format).unwrap_or(CALL_FORMAT_NUMBER);
    let (profile, formats) = match context.demand.protection {
        Protection::Srtp { payload_type } => {
            ("RTP/SAVP", vec![(payload_type.unwrap_or(number), format)])
        }
        Protection::Any if context.srtp == Some(true) => ("RTP/AVP", vec![(number, format)]),
        _ => {
            let other = format.repacked().map(|other| (OTHER_PACKING_NUMBER, other));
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
