//! The media distributor: the call's voice format, and each listener's form of a packet.

use serde::{Deserialize, Serialize};

use super::Call;
use super::member::Members;
use crate::api::{CallSettings, DropReason, Error, Event, FloorMode, Seat};
use crate::bearer;
use crate::io::{Content, Link, Media, Outbox, Payload, Stamp, Trouble, Turn};
use crate::random::Random;
use crate::time::{Millis, Tick};
use crate::units::Ssrc;
use crate::voice::{
    CALL_FORMAT_NUMBER, ClockRate, Demand, Form, Packing, Protection, Stream, VoiceFormat, amr_wb,
};
use crate::wire::rtp::{self, Header};

/// While there is voice, its listeners are looked over this often.
const WATCH_PERIOD: Millis = Millis(500);
/// More forms than this in one call cost a copy for each further listener.
const KEPT_FORMS: usize = 8;

/// A voice packet as it arrived.
#[derive(Clone, Copy)]
pub(crate) struct Voice<'a> {
    pub(crate) packet: &'a [u8],
    pub(crate) header: Header,
}

/// The grant under which a packet is sent.
#[derive(Clone, Copy, Default)]
pub(super) struct Grant {
    pub(super) overriding: bool,
    /// This is its first packet.
    pub(super) is_new: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Distributor {
    /// That of the settings, or else the one that a leg brought.
    format: Option<VoiceFormat>,
    is_format_set: bool,
    /// Present with `continuous_rtp`.
    stream: Option<Box<Stream>>,
    silence_limit: Millis,
    next_watch: Tick,
}

impl Default for Distributor {
    fn default() -> Self {
        Self {
            format: None,
            is_format_set: false,
            stream: None,
            silence_limit: CallSettings::SILENCE_LIMIT.into(),
            next_watch: Tick::ZERO,
        }
    }
}

impl Distributor {
    /// Checks that the call's legs can be served under these settings.
    pub(super) fn check(
        &self,
        settings: &CallSettings,
        mode: FloorMode,
        members: &Members,
    ) -> Result<(), Error> {
        let has_one_talker = matches!(mode, FloorMode::Single | FloorMode::AudioCutIn);
        if settings.continuous_rtp && !(has_one_talker && settings.floor_control) {
            let problem = "needs floor control and one talker at a time";
            return Err(Error::invalid("continuous_rtp", problem));
        }
        if settings.continuous_rtp && members.iter().any(|(_, it)| it.link.media.srtp) {
            return Err(NO_STREAM_OF_SRTP);
        }
        let (Some(format), Some(wanted)) = (&self.format, &settings.voice_format) else {
            return Ok(());
        };
        let demand = Demand {
            format: Some(wanted.clone()),
            protection: Protection::Any,
        };
        // A leg without SDP has the call's format, and cannot be told of another.
        let is_fixed = |link: &Link| link.media.srtp || link.media.packing.is_none();
        let can_follow = |link: &Link| match is_fixed(link) {
            true => link.awaits_answer() || format.has_payloads_of(wanted),
            false => format.converts_to(wanted),
        };
        match members.iter().all(|(_, member)| can_follow(&member.link)) {
            true => Ok(()),
            false => Err(Error::VoiceMismatch {
                leg: format.to_string(),
                call: demand.to_string(),
            }),
        }
    }

    pub(super) fn configure(&mut self, settings: &CallSettings, random: &mut Random) {
        self.is_format_set = settings.voice_format.is_some();
        self.format = settings.voice_format.clone().or(self.format.take());
        self.silence_limit = settings.silence_limit.into();
        let stream = || Box::new(Stream::new(random));
        self.stream = (settings.continuous_rtp).then(|| self.stream.take().unwrap_or_else(stream));
    }

    /// The SSRC that listeners get in place of each talker's.
    pub(super) fn stream_ssrc(&self) -> Option<Ssrc> {
        Some(self.stream.as_ref()?.ssrc)
    }

    #[cfg(feature = "snapshot")]
    pub(super) fn skip(&mut self, numbers: u16) {
        if let Some(stream) = &mut self.stream {
            stream.skip(numbers);
        }
    }

    fn packing(&self) -> Option<Packing> {
        self.format.as_ref().map(VoiceFormat::packing)
    }
}

const NO_STREAM_OF_SRTP: Error = Error::InvalidSetting {
    setting: "continuous_rtp",
    problem: "cannot rewrite the packets of a leg with SRTP",
};

/// A packet in the outbox, and a copy for each other form that listeners take.
struct Copies<'a> {
    packet: &'a [u8],
    header: Header,
    original: Payload,
    /// Whether the packet is known to be speech in the clear, and may thus be changed.
    is_changeable: bool,
    packing: Option<Packing>,
    /// The packet in the other packing, once somebody has needed it.
    repacked: Option<Result<Payload, amr_wb::Malformed>>,
    others: [Option<((u8, bool), Payload)>; KEPT_FORMS],
}

impl<'a> Copies<'a> {
    /// `header` is the one that listeners are to get.
    fn new(out: &mut Outbox, voice: Voice<'a>, header: Header, speech: Speech) -> Self {
        let original = out.store(voice.packet);
        if header != voice.header {
            out.set_header(original, header);
        }
        Self {
            packet: voice.packet,
            header,
            original,
            is_changeable: speech.is_changeable,
            packing: speech.packing,
            repacked: None,
            others: [None; KEPT_FORMS],
        }
    }

    /// `None` if the packet would have to be repacked, and is malformed.
    #[inline]
    fn in_form(
        &mut self,
        out: &mut Outbox,
        payload_type: Option<u8>,
        packing: Option<Packing>,
    ) -> Option<Payload> {
        let own_number = self.header.payload_type;
        if !self.is_changeable
            || (payload_type.unwrap_or(own_number), packing) == (own_number, self.packing)
        {
            return Some(self.original);
        }
        let is_amr_wb = |packing: Option<Packing>| packing.is_some_and(|it| it != Packing::Opaque);
        let repack = packing != self.packing && is_amr_wb(packing) && is_amr_wb(self.packing);
        // The talker's number stands for the talker's packing.
        let payload_type = payload_type.unwrap_or(if repack {
            CALL_FORMAT_NUMBER
        } else {
            own_number
        });
        let form = (payload_type, repack);
        let mut kept = self.others.iter().flatten();
        if let Some(&(_, copy)) = kept.find(|(kept, _)| *kept == form) {
            return Some(copy);
        }
        let source = match repack {
            true => self.repacked(out)?,
            false => self.original,
        };
        let header = Header {
            payload_type,
            ..self.header
        };
        let copy = match header == self.header {
            true => source,
            false => out.with_header(source, header),
        };
        if let Some(free) = self.others.iter_mut().find(|kept| kept.is_none()) {
            *free = Some((form, copy));
        }
        Some(copy)
    }

    fn repacked(&mut self, out: &mut Outbox) -> Option<Payload> {
        let from = self.packing?;
        let repacked = self.repacked.get_or_insert_with(|| {
            let repacked = out.encode(|bytes| {
                let payload = rtp::copy_header(self.packet, bytes).ok_or(amr_wb::Malformed)?;
                amr_wb::repack(payload, from, bytes)
            });
            let repacked = repacked.ok_or(amr_wb::Malformed)?;
            out.set_header(repacked, self.header);
            Ok(repacked)
        });
        repacked.as_ref().ok().copied()
    }

    fn is_malformed(&self) -> bool {
        matches!(self.repacked, Some(Err(_)))
    }
}

/// What is known of a packet's payload.
#[derive(Clone, Copy)]
struct Speech {
    is_changeable: bool,
    packing: Option<Packing>,
}

impl Call {
    /// The format that binds a leg that joins the call, or the one in `seat`.
    pub(crate) fn voice_format(&self, seat: Option<Seat>) -> Option<VoiceFormat> {
        // Bearers and legs without SDP have the format too, though they never name it.
        let has_others = self.members.len() > usize::from(seat.is_some());
        let is_binding = self.distributor.is_format_set || has_others || self.multicast.is_some();
        self.distributor.format.clone().filter(|_| is_binding)
    }

    /// What the call asks of a leg that joins it, or of the one in `seat`.
    pub(crate) fn demand(&self, seat: Option<Seat>) -> Demand {
        let says_how = |media: &Media| media.packing.is_some() || media.srtp;
        Demand {
            format: self.voice_format(seat),
            protection: match self.other_voice(seat, says_how) {
                Some(Media {
                    srtp: true,
                    payload_type,
                    ..
                }) => Protection::Srtp { payload_type },
                None if self.distributor.stream.is_none() => Protection::Any,
                _ => Protection::Clear,
            },
        }
    }

    /// The voice of the first such leg besides the one in `seat`.
    fn other_voice(&self, seat: Option<Seat>, is_such: impl Fn(&Media) -> bool) -> Option<Media> {
        let others = self
            .members
            .iter()
            .filter(|&(other, _)| Some(other) != seat);
        others.map(|(_, member)| member.link.media).find(is_such)
    }

    /// Checks that the call can serve the voice of a leg that joins it, or of the one in `seat`.
    pub(crate) fn check_voice(
        &self,
        seat: Option<Seat>,
        form: Option<Form<'_>>,
        srtp: bool,
    ) -> Result<(), Error> {
        let has_clear_sdp = || {
            let is_negotiated = |media: &Media| media.packing.is_some();
            self.distributor.format.is_some()
                && (self.other_voice(seat, is_negotiated)).is_some_and(|media| !media.srtp)
        };
        match form {
            Some(form) => self.demand(seat).check(form),
            None if srtp && self.distributor.stream.is_some() => Err(NO_STREAM_OF_SRTP),
            None if srtp && has_clear_sdp() => Err(Error::VoiceMismatch {
                leg: "SRTP".into(),
                call: self.demand(seat).to_string(),
            }),
            None => Ok(()),
        }
    }

    /// Makes the format of the leg in `seat` the call's, if nothing else has given it one.
    pub(crate) fn adopt_format(&mut self, seat: Seat, format: Option<VoiceFormat>) {
        if format.is_some() && self.voice_format(Some(seat)).is_none() {
            self.distributor.format = format;
        }
    }

    pub(crate) fn clock_rate(&self) -> ClockRate {
        let format = self.distributor.format.as_ref();
        format.map_or(ClockRate::DEFAULT, VoiceFormat::clock_rate)
    }

    /// 6.3.4.4.5, 6.3.6.3.5.
    pub(super) fn distribute(
        &mut self,
        turn: &mut Turn<'_>,
        (from, talker): (Seat, Media),
        grant: Grant,
        voice: Voice<'_>,
    ) -> Result<(), DropReason> {
        let (rate, call_packing) = (self.clock_rate(), self.distributor.packing());
        let speech = match talker.content(voice.header.payload_type) {
            Content::Speech(packing) if !talker.srtp => Speech {
                is_changeable: true,
                packing: packing.or(call_packing),
            },
            _ => Speech {
                is_changeable: false,
                packing: None,
            },
        };
        let header = match &mut self.distributor.stream {
            Some(stream) => stream.place(voice.header, grant.is_new, turn.now, rate),
            None => Some(voice.header),
        };
        let header = header.ok_or(DropReason::NoPermission)?;
        let mut copies = Copies::new(turn.out, voice, header, speech);
        // A non-controlling function tells its own talker's voice by the SSRC.
        let mut as_sent = None;
        let duet = self.duet();
        let subchannel = self.multicast.as_ref().and_then(|it| it.mapped());
        let (mut has_listeners, mark) = (false, turn.out.mark());
        for (seat, member) in self.members.seats_mut() {
            let is_left_out =
                seat == from || duet.is_some_and(|it| !it.hears(seat, member, grant.overriding));
            // 6.5.4.12, 6.5.4.13: a non-controlling function gives its clients only what comes from
            // here, their own talker's voice included, and chooses for each in a dual floor.
            let stands_for_many = || member.details().non_controlling && self.setup.floor_control;
            if is_left_out && !stands_for_many() {
                continue;
            }
            if member.listening && subchannel.is_some() {
                has_listeners = true;
                continue;
            }
            let media = &member.link.media;
            if member.voice_stopped || media.is_deaf {
                continue;
            }
            let copies = match header != voice.header && stands_for_many() {
                true => as_sent
                    .get_or_insert_with(|| Copies::new(turn.out, voice, voice.header, speech)),
                false => &mut copies,
            };
            let copy = match media.srtp {
                true => Some(copies.original),
                false => {
                    copies.in_form(turn.out, media.payload_type, media.packing.or(call_packing))
                }
            };
            if let Some(copy) = copy {
                member.link.send_voice(turn.out, copy);
            }
        }
        turn.out.group_since(mark);
        if let Some(loan) = subchannel.filter(|_| has_listeners) {
            let payload_type = loan.bearer.settings().payload_type;
            if let Some(copy) = copies.in_form(turn.out, payload_type, call_packing) {
                bearer::send_voice(turn.out, loan, copy);
            }
            self.note_traffic(turn);
        }
        if turn.now >= self.distributor.next_watch {
            self.watch_listeners(turn, from);
        }
        match copies.is_malformed() || as_sent.is_some_and(|copies| copies.is_malformed()) {
            true => Err(DropReason::Malformed),
            false => Ok(()),
        }
    }

    /// Tells signalling of those whom the voice probably does not reach.
    fn watch_listeners(&mut self, turn: &mut Turn<'_>, talker: Seat) {
        self.distributor.next_watch = turn.now.plus(WATCH_PERIOD);
        let (now, limit) = (Stamp::at(turn.time), self.distributor.silence_limit.into());
        let (call, is_on_bearer) = (self.id, self.subchannel().is_some());
        for (seat, member) in self.members.seats_mut() {
            let is_sent_voice = seat != talker
                && !(member.listening && is_on_bearer)
                && !(member.voice_stopped || member.link.media.is_deaf);
            let participant = member.id(call, seat);
            while is_sent_voice && let Some(trouble) = member.link.new_trouble(now, limit) {
                turn.report(match trouble {
                    Trouble::Unlatched(channel) => Event::Unlatched {
                        participant,
                        channel,
                    },
                    Trouble::Silent(silence) => Event::Silent {
                        participant,
                        silence,
                    },
                });
            }
        }
    }
}
