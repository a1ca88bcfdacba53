//! Whose voice is passed on, and voice without permission (TS 24.380 6.3.4.4.5, 6.3.5.7, 6.3.6.3.5).

use super::Call;
use super::client::Client;
use super::distributor::{Grant, Voice};
use super::floor::{Offender, Phase, State, Suspect};
use super::message::Message;
use crate::api::{DropReason, Event, Seat};
use crate::io::{Content, Turn};
use crate::time::Millis;
use crate::units::Ssrc;
use crate::wire::RevokeCause;

/// Voice counts as stopped after a silence of T8, and never sooner than this.
const SHORTEST_SILENCE: Millis = Millis(500);
const REPEATS_BEFORE_REPORT: u16 = 3;

impl Call {
    /// Whether the voice on a shared address is this member's.
    pub(crate) fn is_granted(&self, seat: Seat, ssrc: Ssrc) -> bool {
        self.grant_of(seat, Some(ssrc)).is_some()
    }

    fn grant_of(&self, seat: Seat, ssrc: Option<Ssrc>) -> Option<usize> {
        self.floor.talkers.iter().position(|talker| {
            talker.request.client.seat == seat
                && ssrc.is_none_or(|ssrc| ssrc == talker.request.audio_ssrc)
        })
    }

    pub(crate) fn on_voice(
        &mut self,
        turn: &mut Turn<'_>,
        seat: Seat,
        voice: Voice<'_>,
    ) -> Result<(), DropReason> {
        let rate = self.clock_rate();
        let member = self.members.get_mut(seat);
        let link = &mut member.ok_or(DropReason::UnknownSender)?.link;
        let (talker, content) = (link.media, link.media.content(voice.header.payload_type));
        if content == Content::NotNegotiated {
            return Err(DropReason::NotNegotiated);
        }
        link.count_voice(voice.header, turn.time, rate);
        if !self.setup.floor_control {
            return self.distribute(turn, (seat, talker), Grant::default(), voice);
        }
        // The address says who talks, since some clients ignore the SSRC that they were granted.
        let Some(index) = self
            .grant_of(seat, Some(voice.header.ssrc))
            .or_else(|| self.grant_of(seat, None))
        else {
            // A listener has no means to ask, and could not be told to stop.
            let listener = self.members.get(seat);
            if content != Content::Other && listener.is_some_and(|it| it.link.has_floor_channel()) {
                self.on_voice_without_permission(turn, seat);
            }
            return Err(DropReason::NoPermission);
        };
        let overriding = self.floor.talkers[index].overriding;
        let is_new = matches!(self.floor.talkers[index].phase, Phase::Granted { .. });
        if is_new {
            let limit = self.talk_limit(overriding);
            self.floor.talkers[index].phase = Phase::Talking {
                stop: turn.start(limit),
                warning: turn.start(limit.until_warning(self.service.transmit_warning)),
            };
        }
        self.floor.talkers[index].end_of_media = turn.start(match overriding {
            true => self.service.t11_end_of_dual_media,
            false => self.service.t1_end_of_media,
        });
        self.distribute(turn, (seat, talker), Grant { overriding, is_new }, voice)
    }

    /// 6.3.5.3.8, 6.3.5.4.6, 6.3.5.7.2.
    fn on_voice_without_permission(&mut self, turn: &mut Turn<'_>, seat: Seat) {
        let silence = self.offender_silence();
        if let Some(offender) = self
            .floor
            .offenders
            .iter_mut()
            .find(|offender| offender.client.seat == seat)
        {
            offender.quiet = turn.start(silence);
            return;
        }
        let is_suspect = match self.floor.state {
            State::Taken => true,
            State::Idle { suspect, .. } => {
                suspect == Suspect::Releaser(seat) || suspect == Suspect::Anybody
            }
            State::Starting { .. } | State::Initialising { .. } => false,
        };
        if is_suspect
            && self
                .members
                .get(seat)
                .is_some_and(|member| turn.now >= member.tolerated_until)
        {
            let client = Client::direct(seat);
            self.send_first_revoke(turn, client, RevokeCause::NoPermission, false);
            self.add_offender(turn, client, RevokeCause::NoPermission, false);
        }
    }

    fn offender_silence(&self) -> Millis {
        self.service.t8_revoke.max(SHORTEST_SILENCE)
    }

    pub(super) fn add_offender(
        &mut self,
        turn: &mut Turn<'_>,
        client: Client,
        cause: RevokeCause,
        was_overriding: bool,
    ) {
        let silence = self.offender_silence();
        self.floor.offenders.push(Offender {
            client,
            cause,
            was_overriding,
            repeat: turn.start(self.service.t8_revoke),
            repeats: 0,
            quiet: turn.start(silence),
        });
    }

    /// 6.3.5.7.3, 6.3.5.6.3.
    pub(super) fn on_t8_of_offender(&mut self, turn: &mut Turn<'_>, index: usize) {
        let offender = &mut self.floor.offenders[index];
        offender.repeat = turn.start(self.service.t8_revoke);
        offender.repeats = offender.repeats.saturating_add(1);
        let Offender {
            client,
            cause,
            was_overriding,
            repeats,
            ..
        } = *offender;
        self.send(
            turn,
            client,
            Message::Revoke {
                cause,
                dual: was_overriding,
            },
        );
        if repeats == REPEATS_BEFORE_REPORT {
            let participant = self.participant_id(client.seat);
            turn.report(Event::RevokeIgnored { participant });
        }
    }

    /// A client without permission ignores Floor Revoke and so sends no Floor Release. Once its
    /// voice has stopped it is told what it has missed.
    pub(super) fn on_offender_quiet(&mut self, turn: &mut Turn<'_>, index: usize) {
        let offender = self.floor.offenders.remove(index);
        if !self.is_talking(offender.client.seat) {
            self.describe_floor(turn, offender.client);
        }
    }

    pub(super) fn is_talking(&self, seat: Seat) -> bool {
        self.grant_of(seat, None).is_some()
    }
}
