//! The media distributor, and voice without permission (TS 24.380 6.3.4.4.5, 6.3.5.7, 6.3.6.3.5).

use super::Call;
use super::client::Client;
use super::floor::{Offender, Phase, State, Suspect};
use super::message::Message;
use crate::api::{DropReason, Event, Seat};
use crate::bearer;
use crate::io::{Outbox, Payload, Turn};
use crate::time::Millis;
use crate::units::Ssrc;
use crate::wire::RevokeCause;

/// Voice counts as stopped after a silence of T8, and never sooner than this.
const SHORTEST_SILENCE: Millis = Millis(500);
const REPEATS_BEFORE_REPORT: u16 = 3;

/// A voice packet as it arrived.
#[derive(Clone, Copy)]
pub(crate) struct Voice<'a> {
    pub(crate) packet: &'a [u8],
    pub(crate) ssrc: Ssrc,
    pub(crate) payload_type: u8,
}

/// A packet in the outbox, and a copy for each other payload type number that listeners use.
struct Copies {
    original: Payload,
    /// The packet's payload type, if it is the talker's voice codec and may be changed.
    renumberable: Option<u8>,
    /// More numbers than this in one call cost a copy for each further listener.
    others: [Option<(u8, Payload)>; 4],
}

impl Copies {
    #[inline]
    fn numbered(&mut self, out: &mut Outbox, wanted: Option<u8>) -> Payload {
        let Some(wanted) =
            wanted.filter(|&wanted| self.renumberable.is_some_and(|own| own != wanted))
        else {
            return self.original;
        };
        let mut make = || (wanted, out.renumbered(self.original, wanted));
        match self
            .others
            .iter_mut()
            .find(|copy| copy.is_none_or(|(number, _)| number == wanted))
        {
            Some(copy) => copy.get_or_insert_with(make).1,
            None => make().1,
        }
    }
}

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
        if !self.setup.floor_control {
            self.distribute(turn, seat, false, voice);
            return Ok(());
        }
        // The address says who talks, since some clients ignore the SSRC that they were granted.
        let Some(index) = self
            .grant_of(seat, Some(voice.ssrc))
            .or_else(|| self.grant_of(seat, None))
        else {
            self.on_voice_without_permission(turn, seat);
            return Err(DropReason::NoPermission);
        };
        let overriding = self.floor.talkers[index].overriding;
        if let Phase::Granted { .. } = self.floor.talkers[index].phase {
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
        self.distribute(turn, seat, overriding, voice);
        Ok(())
    }

    fn distribute(&mut self, turn: &mut Turn<'_>, from: Seat, overriding: bool, voice: Voice<'_>) {
        let talker_number = self
            .members
            .get(from)
            .and_then(|talker| talker.link.payload_type);
        let mut copies = Copies {
            original: turn.out.store(voice.packet),
            renumberable: talker_number.filter(|&number| number == voice.payload_type),
            others: [None; 4],
        };
        let (duet, subchannel) = (self.duet(), self.subchannel());
        let mut has_listeners = false;
        for (seat, member) in self.members.iter() {
            let is_left_out =
                seat == from || duet.is_some_and(|duet| !duet.hears(seat, member, overriding));
            // 6.5.4.12, 6.5.4.13: a non-controlling function gives its clients only what comes from
            // here, their own talker's voice included, and chooses for each in a dual floor.
            if is_left_out && !(member.details().non_controlling && self.setup.floor_control) {
                continue;
            }
            if member.listening && subchannel.is_some() {
                has_listeners = true;
            } else if !member.voice_stopped {
                let copy = copies.numbered(turn.out, member.link.payload_type);
                member.link.send_voice(turn.out, copy);
            }
        }
        if let Some(loan) = subchannel.filter(|_| has_listeners) {
            let copy = copies.numbered(turn.out, loan.bearer.settings().payload_type);
            bearer::send_voice(turn.out, loan, copy);
            self.note_traffic(turn);
        }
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
