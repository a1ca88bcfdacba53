//! Taking in a client's offer or answer.

use std::net::SocketAddr;

use super::choice::{Choice, choose, unserved};
use super::lines::{Audio, Floor, Line, LineIce, Lines};
use super::{Answering, Client, ClientAudio, ClientFloor, Context, Negotiation, digest, ice};
use crate::io::MAX_INCOMING_TYPES;
use crate::sdp::error::SdpError;
use crate::sdp::parameters::FloorParameters;
use crate::sdp::terms::{Terms, accept_answer, negotiate};
use crate::sdp::text::{Media, Text};
use crate::sdp::write::UnusedLine;
use crate::voice::VoiceFormat;

/// A client's description, and the lines of it that are used.
struct Reading<'a> {
    text: Text<'a>,
    digest: u64,
    audio: Option<Choice>,
    floor: Option<(usize, FloorParameters)>,
}

impl<'a> Reading<'a> {
    /// `offer` is ours, if this is its answer.
    fn new(sdp: &'a str, context: &Context, offer: Option<&Lines>) -> Result<Self, SdpError> {
        let text = Text::parse(sdp)?;
        let audio = choose(&text, context, offer.and_then(Lines::audio))?;
        let mut lines = text.media.iter().enumerate();
        let floor = match lines.find(|(_, media)| media.is_floor() && media.is_enabled()) {
            Some((line, media)) => Some((line, text.floor_parameters(media)?)),
            None => None,
        };
        // 14.2.1: a call without floor control has no such channel, unless the client says itself
        // that it wants none of the floor there.
        let floor = floor.filter(|(_, asked)| context.has_floor_line || asked.no_floor_ctrl);
        Ok(Self {
            text,
            digest: digest(sdp),
            audio,
            floor,
        })
    }

    fn used_lines(&self) -> impl Iterator<Item = &Media<'a>> {
        let audio = self.audio.as_ref().map(|choice| choice.line);
        let lines = audio.into_iter().chain(self.floor.map(|(line, _)| line));
        lines.map(|line| &self.text.media[line])
    }

    fn ice_digest(&self) -> Option<u64> {
        let credentials = |media| ice::client_credentials(&self.text, media);
        let all: Vec<_> = self.used_lines().filter_map(credentials).collect();
        (!all.is_empty()).then(|| digest(&all.concat().join(" ")))
    }
}

impl Negotiation {
    /// Takes the client's offer, its first or any later one. The same text again gets the same answer.
    ///
    /// # Errors
    /// The text is malformed, or has audio of which nothing can be served. Nothing has then changed.
    pub fn receive_offer(&mut self, sdp: &str, context: &Context) -> Result<(), SdpError> {
        let reading = Reading::new(sdp, context, None)?;
        let is_first = self.client.is_none();
        let is_repeat = self.offer.is_none() && self.is_repeated(&reading);
        let before = self.session.as_ref().and_then(Lines::floor);
        let before = before.filter(|floor| is_repeat && floor.parameters.implicit_request);

        // 14.3.5, 14.5
        let by_rule = (context.starts_call && is_first) || context.upgrades || before.is_some();
        let terms = Terms {
            accept_implicit_request: context.implicit_request.unwrap_or(by_rule),
            ..context.terms()
        };
        let asked = reading.floor.map(|(_, asked)| asked).unwrap_or_default();
        let mut agreed = negotiate(&asked, &terms);
        let before = before.filter(|_| agreed.implicit_request && !context.upgrades);
        if let Some(Floor { parameters, .. }) = before {
            (agreed.granted, agreed.ssrc) = (parameters.granted, parameters.ssrc);
        }
        let answering = Answering {
            may_grant: asked.granted && is_first && !terms.temporary,
            awaits_outcome: agreed.implicit_request && before.is_none(),
        };
        let has_request = agreed.implicit_request && (before.is_none() || self.has_request);
        let multiplexes = asked.floor_ssrc.is_some() && !asked.no_floor_ctrl;
        self.agree(reading, context, None, (agreed, multiplexes))?;
        self.offer = None;
        (self.answering, self.has_request) = (Some(answering), has_request);
        Ok(())
    }

    /// Takes the client's answer to the server's offer. If there is none, one is assumed.
    ///
    /// Signalling may have edited the offer's audio line, so the answer's profile and formats are
    /// believed even where they are not the offer's.
    ///
    /// # Errors
    /// The text is malformed, or has no audio that can be served. Nothing has then changed.
    pub fn receive_answer(&mut self, sdp: &str, context: &Context) -> Result<(), SdpError> {
        let offer = self.offer.clone();
        let offer = offer.unwrap_or_else(|| self.next_offer(context));
        let reading = Reading::new(sdp, context, Some(&offer))?;
        let has_audio_line = reading.text.media.iter().any(Media::is_audio);
        if has_audio_line && reading.audio.is_none() && offer.audio().is_some() {
            return Err(unserved(vec!["audio on port 0".into()], context));
        }
        let answered = reading.floor.map(|(_, it)| it).unwrap_or_default();
        let offered = offer.floor().map(|it| it.parameters).unwrap_or_default();
        let agreed = FloorParameters {
            // The client picks no SSRC for us.
            ssrc: None,
            ..accept_answer(&offered, &answered)
        };
        let multiplexes = answered.floor_ssrc.is_some() && !agreed.no_floor_ctrl;
        self.agree(reading, context, Some(&offer), (agreed, multiplexes))?;
        (self.offer, self.answering) = (Some(offer), None);
        Ok(())
    }

    fn is_repeated(&self, reading: &Reading<'_>) -> bool {
        (self.client.as_ref()).is_some_and(|client| client.digest == reading.digest)
    }

    /// Makes the client's lines the session's. `offer` is ours, if they answer it.
    fn agree(
        &mut self,
        reading: Reading<'_>,
        context: &Context,
        offer: Option<&Lines>,
        (parameters, multiplexes): (FloorParameters, bool),
    ) -> Result<(), SdpError> {
        let text = &reading.text;
        let may_use_ice = match offer {
            Some(offer) => offer.ice.is_some(),
            // A client that only refreshes its session starts no checks.
            None => self.ice.is_some() || !self.is_repeated(&reading),
        };
        let ice_digest = reading.ice_digest().filter(|_| may_use_ice);
        let old_digest = self.client.as_ref().and_then(|client| client.ice_digest);
        // Once ICE has run, the client's address may be one that only its checks have found.
        let ice_goes_on = self.ice.is_some() && ice_digest == old_digest;
        let ice_of = |media: &Media<'_>, address| match ice::client_credentials(text, media) {
            Some(_) if may_use_ice && (ice_goes_on || !ice::is_mismatch(media, address)) => {
                LineIce::On
            }
            Some(_) if offer.is_none() => LineIce::Mismatch,
            _ => LineIce::Off,
        };
        let unused = |media| Line::Unused(UnusedLine::of(media));
        let mut session = Lines {
            timing: offer.map_or(text.timing, |offer| offer.timing),
            ice: None,
            media: text.media.iter().map(unused).collect(),
        };
        let mut client = Client {
            digest: reading.digest,
            ice_digest,
            floor: None,
            audio: None,
        };
        if let Some((line, asked)) = reading.floor {
            let media = &text.media[line];
            let address = text.address(media)?;
            let old = self.client.as_ref().and_then(|it| it.floor?.address);
            client.floor = Some(ClientFloor {
                // A hold with the address 0.0.0.0 leaves the floor as it is.
                address: address.or(old),
                floor_ssrc: asked.floor_ssrc.filter(|_| multiplexes),
            });
            session.media[line] = Line::Floor(Floor {
                parameters,
                multiplexes,
                direction: text.direction(media).mirrored(),
                ice: ice_of(media, address),
            });
        }
        if let Some(choice) = &reading.audio {
            let media = &text.media[choice.line];
            let address = text.address(media)?;
            let ours = our_formats(choice, context, offer.map(Lines::audio));
            let (audio, line) = self.agree_on_audio(text, choice, ours, ice_of(media, address))?;
            (client.audio, session.media[choice.line]) = (Some(audio), Line::Audio(line));
        }
        // RFC 8839 4.4.2.1: an offer with new credentials restarts ICE, and gets new ones.
        session.ice = match offer {
            _ if session.ice_ports() == [false; 3] => None,
            Some(offer) => offer.ice.clone(),
            None if ice_goes_on => self.ice.clone(),
            None => Some(ice::new_credentials(&mut self.secrets)),
        };
        self.ice.clone_from(&session.ice);
        self.round = self.round.wrapping_add(1);
        (self.session, self.client) = (Some(session), Some(client));
        Ok(())
    }

    fn agree_on_audio(
        &self,
        text: &Text<'_>,
        choice: &Choice,
        ours: Vec<(u8, VoiceFormat)>,
        ice: LineIce,
    ) -> Result<(ClientAudio, Audio), SdpError> {
        let media = &text.media[choice.line];
        let address: Option<SocketAddr> = text.address(media)?;
        let (offered, multiplexes) = (text.direction(media), media.own.has("rtcp-mux"));
        let old = self.client.as_ref().and_then(|it| it.audio.as_ref());
        // RFC 3264 8.4: the address 0.0.0.0 in place of a real one is the older way to hold.
        let was_reached = old.is_some_and(|old| old.address.is_some());
        let mut direction = offered;
        direction.receives &= address.is_some() || ice == LineIce::On || !was_reached;
        let (payload_type, format) = choice.formats[0].clone();
        let client = ClientAudio {
            address: address.or(old.and_then(|old| old.address)),
            rtcp: Text::rtcp_address(media, address)?.filter(|_| !multiplexes),
            payload_type,
            format,
            incoming: (ours.iter().map(|(number, it)| (*number, it.packing()))).collect(),
            direction,
            srtp: choice.srtp,
            ssrc: media.ssrc()?,
        };
        let line = Audio {
            profile: media.protocol.into(),
            formats: ours,
            direction: offered.mirrored(),
            multiplexes,
            names_rtcp: media.own.has("rtcp"),
            ice,
        };
        Ok((client, line))
    }
}

/// The formats that the client may send, under our numbers (RFC 3264 5.1, 6.1). `offered` is
/// present if the client has answered.
fn our_formats(
    choice: &Choice,
    context: &Context,
    offered: Option<Option<&Audio>>,
) -> Vec<(u8, VoiceFormat)> {
    let (best_number, best) = &choice.formats[0];
    let Some(offered) = offered else {
        let wanted = context.demand.format.as_ref();
        let format = wanted.map_or_else(|| best.clone(), |it| best.with_mode_set_of(it));
        return vec![(*best_number, format)];
    };
    let mut ours: Vec<(u8, VoiceFormat)> = Vec::new();
    // SRTP is relayed as it is, so it has to come in the one form that listeners take.
    let count = if choice.srtp { 1 } else { choice.formats.len() };
    for (number, format) in choice.formats[..count]
        .iter()
        .filter(|it| it.1.converts_to(best))
    {
        let mut formats = offered.iter().flat_map(|offered| &offered.formats);
        let in_offer = formats.find(|(_, it)| !choice.srtp && it.has_payloads_of(format));
        let entry = in_offer.cloned().unwrap_or((*number, format.clone()));
        if ours.len() < MAX_INCOMING_TYPES - 1 && ours.iter().all(|(own, _)| *own != entry.0) {
            ours.push(entry);
        }
    }
    ours
}
