//! A leg's offers and answers, for its whole life (RFC 3264, TS 24.380 clause 14).

mod choice;
mod context;
mod ice;
mod lines;
mod offering;
mod receiving;
mod resuming;
#[cfg(feature = "snapshot")]
mod saved;

use std::net::{IpAddr, SocketAddr};

use serde::{Deserialize, Serialize};

pub use context::Context;

use super::parameters::FloorParameters;
use super::terms::negotiate;
use super::text::Direction;
use super::write::{Origin, Writer};
use crate::api::{
    Agreed, AgreedVoice, Leg, ParticipantSettings, ParticipantState, ParticipantStatus,
    SessionStatus,
};
use crate::io::{IceCredentials, IceTerms};
use crate::random::Secrets;
use crate::units::Ssrc;
use crate::voice::{Packing, VoiceFormat};
use lines::{Line, Lines};

/// The server's addresses for a leg, as clients reach them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Local {
    /// The floor control socket.
    pub floor: SocketAddr,
    /// The voice socket.
    pub media: SocketAddr,
    /// The socket for the voice line's RTCP, if the host has one.
    pub rtcp: Option<SocketAddr>,
}

impl Local {
    /// The addresses of a host that has no socket for RTCP.
    #[must_use]
    pub fn new(floor: SocketAddr, media: SocketAddr) -> Self {
        let rtcp = None;
        Self { floor, media, rtcp }
    }

    /// Sets [`rtcp`](Self::rtcp).
    #[must_use]
    pub fn with_rtcp(self, rtcp: SocketAddr) -> Self {
        let rtcp = Some(rtcp);
        Self { rtcp, ..self }
    }
}

/// What the engine has made of a leg. It comes from a participant's or a session's status.
#[derive(Clone, Copy, Debug)]
pub struct Outcome {
    floor_ssrc: Ssrc,
    is_granted: bool,
    audio_ssrc: Option<Ssrc>,
}

impl From<ParticipantStatus<'_>> for Outcome {
    fn from(status: ParticipantStatus<'_>) -> Self {
        Self {
            floor_ssrc: status.leg.local_floor_ssrc,
            is_granted: status.state == ParticipantState::Permitted,
            audio_ssrc: status.audio_ssrc,
        }
    }
}

impl From<SessionStatus> for Outcome {
    fn from(status: SessionStatus) -> Self {
        Self {
            floor_ssrc: status.leg.local_floor_ssrc,
            is_granted: false,
            audio_ssrc: None,
        }
    }
}

/// The offers and answers of one participant or session. Keep it for as long as the leg.
///
/// Each exchange has three steps, which the [module](super) shows:
///
/// 1. [`receive_offer`](Self::receive_offer), [`make_offer`](Self::make_offer) or
///    [`receive_answer`](Self::receive_answer).
/// 2. [`configure`](Self::configure) the settings, and hand them to the engine. If the engine refuses
///    them, go back to a clone from before step 1.
/// 3. [`write`](Self::write) the server's SDP.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Negotiation {
    secrets: Secrets,
    id: u64,
    /// The lines as the last exchange left them.
    session: Option<Lines>,
    /// The server's latest description, if that is an offer.
    offer: Option<Lines>,
    client: Option<Client>,
    ice: Option<IceCredentials>,
    written: Option<Written>,
    /// Counts the exchanges, since each lets a leg behind NAT latch again.
    round: u16,
    /// The offer's implicit request was accepted, and no later update has overtaken it.
    has_request: bool,
    /// Steps 1 to 3 are under way for an offer of the client's.
    answering: Option<Answering>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Answering {
    /// The answer may say `mc_granted` (14.3.4, 14.5).
    may_grant: bool,
    /// The request is new, so the answer is to say what became of it.
    awaits_outcome: bool,
}

/// What the client's latest description says.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Client {
    /// Tells a repeat of the description from a new one.
    digest: u64,
    /// Tells a restart of ICE.
    ice_digest: Option<u64>,
    floor: Option<ClientFloor>,
    audio: Option<ClientAudio>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct ClientFloor {
    address: Option<SocketAddr>,
    floor_ssrc: Option<Ssrc>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct ClientAudio {
    address: Option<SocketAddr>,
    rtcp: Option<SocketAddr>,
    /// What it takes, under its own number.
    payload_type: u8,
    format: VoiceFormat,
    /// What it may send, under ours.
    incoming: Vec<(u8, Packing)>,
    direction: Direction,
    srtp: bool,
    ssrc: Option<Ssrc>,
}

/// What else went into the server's latest description.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Written {
    version: u64,
    origin_ip: IpAddr,
    local: Local,
    floor_ssrc: Ssrc,
    /// Of its text under this version.
    digest: u64,
}

impl Default for Negotiation {
    fn default() -> Self {
        Self::new()
    }
}

impl Negotiation {
    /// A leg that has had no offer yet.
    #[must_use]
    pub fn new() -> Self {
        Self::with_secrets(Secrets::System)
    }

    /// As [`new`](Self::new), but the same seed and inputs give the same text. Use it only for
    /// tests, since whoever knows the seed knows the ICE password.
    #[must_use]
    pub fn seeded(seed: u64) -> Self {
        Self::with_secrets(Secrets::seeded(seed))
    }

    fn with_secrets(mut secrets: Secrets) -> Self {
        Self {
            // RFC 3264 5 wants it to fit a signed number of 64 bits, and some clients read only 32.
            id: secrets.next() >> 33,
            secrets,
            session: None,
            offer: None,
            client: None,
            ice: None,
            written: None,
            round: 0,
            has_request: false,
            answering: None,
        }
    }

    /// Whether the server's latest description is an offer.
    #[must_use]
    pub fn has_offered(&self) -> bool {
        self.offer.is_some()
    }

    /// Fills in a participant's leg, `queueing`, `max_priority`, `implicit_request` and `audio_ssrc`.
    ///
    /// Do that for every update, also one without SDP. The client then gets no more than both its
    /// last exchange and the present `context` allow. For a participant on a session, use the
    /// session's negotiation.
    pub fn configure(&mut self, context: &Context, settings: &mut ParticipantSettings) {
        self.configure_leg(&mut settings.leg);
        let (Some(session), Some(client)) = (&self.session, &self.client) else {
            return;
        };
        let known = session.floor().map(|floor| floor.parameters);
        let agreed = negotiate(&known.unwrap_or_default(), &context.terms());
        (settings.queueing, settings.max_priority) = (agreed.queueing, agreed.priority);
        // 14.5: a rise in urgency asks for the floor only if its own offer says so.
        let is_overtaken = context.upgrades && self.answering.is_none();
        self.has_request &= !is_overtaken && context.implicit_request != Some(false);
        settings.implicit_request = self.has_request || context.implicit_request == Some(true);
        let offered = client.audio.as_ref().and_then(|audio| audio.ssrc);
        settings.audio_ssrc = offered.or(settings.audio_ssrc);
    }

    /// Fills in a leg's addresses, `floor_ssrc`, voice, ICE and `latch_round`. What SDP does not say,
    /// such as its ports, `nat`, `source` and `key`, is left as it is.
    pub fn configure_leg(&self, leg: &mut Leg) {
        let Some(client) = &self.client else {
            let awaits_answer = self.offer.is_some();
            leg.agreed = awaits_answer.then(|| Agreed {
                awaits_answer,
                ..Agreed::default()
            });
            return;
        };
        let (floor, audio) = (client.floor.as_ref(), client.audio.as_ref());
        leg.floor = floor.and_then(|floor| floor.address);
        leg.floor_ssrc = floor.and_then(|floor| floor.floor_ssrc);
        leg.media = audio.and_then(|audio| audio.address);
        leg.rtcp = audio.and_then(|audio| audio.rtcp);
        leg.payload_type = audio.map(|audio| audio.payload_type);
        leg.srtp = audio.is_some_and(|audio| audio.srtp);
        leg.latch_round = self.round;
        let line = self.session.as_ref().and_then(Lines::audio);
        let ice = self.ice.clone().zip(self.session.as_ref());
        leg.agreed = Some(Agreed {
            awaits_answer: false,
            has_floor_line: floor.is_some(),
            voice: audio.map(|audio| AgreedVoice {
                format: audio.format.clone(),
                incoming: audio.incoming.clone(),
                sends: audio.direction.sends,
                receives: audio.direction.receives,
                multiplexes: line.is_some_and(|line| line.multiplexes),
            }),
            ice: ice.map(|(credentials, session)| IceTerms {
                credentials,
                ports: session.ice_ports(),
            }),
        });
    }

    /// The server's offer or answer, once the engine has the leg. Its version is that of the one
    /// before if nothing has changed, and otherwise the next. `None` before any offer.
    pub fn write(&mut self, local: Local, outcome: impl Into<Outcome>) -> Option<String> {
        let outcome: Outcome = outcome.into();
        let answering = self.answering.take().filter(|it| it.awaits_outcome);
        let floor = self.session.as_mut().and_then(Lines::floor_mut);
        if let (Some(answering), Some(floor)) = (answering, floor) {
            let offered = self.client.as_ref().and_then(|it| it.audio.as_ref()?.ssrc);
            floor.parameters.granted = answering.may_grant && outcome.is_granted;
            floor.parameters.ssrc = outcome.audio_ssrc.or(offered);
        }
        let before = self.written;
        let mut written = Written {
            version: before.map_or(1, |before| before.version),
            origin_ip: before.map_or(local.media.ip(), |before| before.origin_ip),
            local,
            floor_ssrc: outcome.floor_ssrc,
            digest: 0,
        };
        let mut text = self.render(&written)?;
        if before.is_some_and(|before| before.digest != digest(&text)) {
            written.version = written.version.wrapping_add(1);
            text = self.render(&written)?;
        }
        written.digest = digest(&text);
        self.written = Some(written);
        Some(text)
    }

    /// What [`write`](Self::write) gave last.
    #[must_use]
    pub fn sdp(&self) -> Option<String> {
        self.render(self.written.as_ref()?)
    }

    fn render(&self, written: &Written) -> Option<String> {
        let lines = self.offer.as_ref().or(self.session.as_ref())?;
        let origin = Origin {
            id: self.id,
            version: written.version,
            ip: written.origin_ip,
        };
        let mut writer = Writer::new(origin, written.local.media.ip(), lines.timing);
        if let Some(credentials) = &lines.ice {
            ice::write_session(&mut writer, credentials);
        }
        for line in &lines.media {
            match line {
                Line::Unused(line) => writer.unused(line),
                Line::Audio(audio) => audio.write(&mut writer, &written.local),
                Line::Floor(floor) => {
                    let parameters = FloorParameters {
                        floor_ssrc: floor.multiplexes.then_some(written.floor_ssrc),
                        ..floor.parameters
                    };
                    floor.write(&mut writer, &written.local, &parameters);
                }
            }
        }
        Some(writer.text)
    }
}

/// FNV-1a, which stays the same from one release to the next.
fn digest(text: &str) -> u64 {
    let step = |hash: u64, octet| (hash ^ u64::from(octet)).wrapping_mul(0x100_0000_01b3);
    text.bytes().fold(0xcbf2_9ce4_8422_2325, step)
}
