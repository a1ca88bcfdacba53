//! The general machine (TS 24.380 6.3.4): granting, revoking and freeing the floor.

use std::time::Duration;

use super::Call;
use super::client::{Client, Request};
use super::floor::{Phase, State, Suspect, Talker};
use super::message::Message;
use crate::api::{CallSettings, CallType, Event, FloorMode, ReleaseCause, Seat};
use crate::io::{MissedAnswer, Repeat, Turn};
use crate::time::{Millis, Tick};
use crate::wire::{DenyCause, RevokeCause};

impl Call {
    /// 6.3.4.3.3, 6.3.4.3.6.
    pub(super) fn on_request_while_idle(&mut self, turn: &mut Turn<'_>, request: Request) {
        if self.has_audience() {
            self.grant(turn, request, None);
        } else {
            self.deny(turn, request.client, DenyCause::OnlyOneParticipant);
        }
    }

    /// Whether the call has more than one client.
    pub(super) fn has_audience(&self) -> bool {
        let mut joined = self.members.joined();
        joined
            .next()
            .is_some_and(|(_, first)| first.details().non_controlling)
            || joined.next().is_some()
    }

    pub(super) fn deny(&mut self, turn: &mut Turn<'_>, client: Client, cause: DenyCause) {
        self.send(turn, client, Message::Deny(cause));
        self.keep_if_missed(client.seat, MissedAnswer::Denied(cause));
        let participant = self.participant_id(client.seat);
        turn.report(Event::Denied { participant, cause });
    }

    /// 6.3.4.4.2, 6.3.4.4.7a. `queued_since` is set for a request from the queue, which T20 guards.
    pub(super) fn grant(
        &mut self,
        turn: &mut Turn<'_>,
        request: Request,
        queued_since: Option<Tick>,
    ) {
        self.grant_without_telling(turn, request, queued_since, None);
    }

    /// `asker` waits for the answer to its own request, and gives that up on a Floor Taken (6.2.4.4.11).
    pub(super) fn grant_without_telling(
        &mut self,
        turn: &mut Turn<'_>,
        request: Request,
        queued_since: Option<Tick>,
        asker: Option<Seat>,
    ) {
        self.floor.state = State::Taken;
        self.stop_hang_time();
        // 6.3.5.6.7: news of a new talker ends the wait for a cut-off overrider's release.
        self.floor
            .offenders
            .retain(|offender| !offender.was_overriding);
        let repeat = match queued_since {
            Some(_) => Repeat::begin(turn, self.service.t20_granted),
            None => Repeat::none(),
        };
        let talker = Talker {
            request,
            overriding: false,
            end_of_media: turn.start(self.service.t1_end_of_media),
            phase: Phase::Granted { repeat },
        };
        let waited = queued_since.map(|since| turn.now.since(since).into());
        let talker = self.add_talker(turn, talker, waited);
        self.start_conversation(turn);
        self.announce(turn, Message::Taken { talker }, |seat, _| {
            seat != request.client.seat && Some(seat) != asker
        });
    }

    /// Lists a talker and sends it Floor Granted, ahead of any fan-out.
    pub(super) fn add_talker(
        &mut self,
        turn: &mut Turn<'_>,
        talker: Talker,
        waited: Option<Duration>,
    ) -> usize {
        let Request {
            client, priority, ..
        } = talker.request;
        self.floor.pardon(client);
        let index = self.floor.talkers.len();
        self.floor.talkers.reserve_exact(1);
        self.floor.talkers.push(talker);
        self.send_granted(turn, index);
        turn.report(Event::Granted {
            participant: self.participant_id(client.seat),
            priority,
            waited,
        });
        index
    }

    /// T2, or T12. There is none in ambient listening (6.3.4.4.5).
    pub(super) fn talk_limit(&self, overriding: bool) -> Millis {
        match self.setup.call_type {
            CallType::Ambient => Millis::ZERO,
            _ if overriding => self.service.t12_stop_dual_talking,
            _ => self.service.t2_stop_talking,
        }
    }

    /// The first Floor Granted, or a repeat with the time that is left (6.3.4.4.8, 6.3.6.3.7).
    pub(super) fn send_granted(&mut self, turn: &mut Turn<'_>, index: usize) {
        let talker = &self.floor.talkers[index];
        let time = match talker.phase {
            Phase::Talking { stop, .. } => stop.since(turn.upcoming).max(Millis(1)),
            _ => self.talk_limit(talker.overriding),
        };
        let seconds = match time.0 {
            0 => u16::MAX,
            millis => u16::try_from(millis / 1000).unwrap_or(u16::MAX).max(1),
        };
        self.send(
            turn,
            talker.request.client,
            Message::Granted {
                talker: index,
                seconds,
            },
        );
    }

    /// 6.3.4.4.9, 6.3.4.4.10.
    pub(super) fn on_t20(&mut self, turn: &mut Turn<'_>, index: usize) {
        if let Phase::Granted { repeat } = &mut self.floor.talkers[index].phase {
            repeat.count(turn, self.service.t20_granted);
        }
        self.send_granted(turn, index);
    }

    /// 6.3.4.5.2. Where there is no grace, the grant has ended when this returns.
    pub(super) fn revoke(&mut self, turn: &mut Turn<'_>, index: usize, cause: RevokeCause) {
        let Talker {
            request,
            overriding,
            ..
        } = self.floor.talkers[index];
        if overriding {
            self.cut_override(turn, index, cause);
            return self.weigh_urgent_head(turn);
        }
        self.send_first_revoke(turn, request.client, cause, false);
        let grace = self.service.t3_grace;
        if grace.is_zero() || self.setup.mode == FloorMode::AudioCutIn {
            return self.end_grant(turn, index, ReleaseCause::Revoked);
        }
        let talker = &mut self.floor.talkers[index];
        talker.end_of_media = Tick::NEVER;
        talker.phase = Phase::Revoked {
            cause,
            grace: turn.start(grace),
            repeat: turn.start(self.service.t8_revoke),
        };
    }

    pub(super) fn send_first_revoke(
        &mut self,
        turn: &mut Turn<'_>,
        client: Client,
        cause: RevokeCause,
        dual: bool,
    ) {
        self.send(turn, client, Message::Revoke { cause, dual });
        let participant = self.participant_id(client.seat);
        turn.report(Event::Revoked { participant, cause });
    }

    /// 6.3.5.6.3.
    pub(super) fn on_t8_of_talker(&mut self, turn: &mut Turn<'_>, index: usize) {
        let talker = &mut self.floor.talkers[index];
        if let Phase::Revoked { cause, repeat, .. } = &mut talker.phase {
            *repeat = turn.start(self.service.t8_revoke);
            let (client, cause) = (talker.request.client, *cause);
            self.send(turn, client, Message::Revoke { cause, dual: false });
        }
    }

    /// Every way out of a grant: 6.3.4.4.3, 6.3.4.4.6, 6.3.4.4.11 and 6.3.4.5.4 to 6.3.4.5.6.
    pub(super) fn end_grant(&mut self, turn: &mut Turn<'_>, index: usize, cause: ReleaseCause) {
        let ended = self.remove_talker(turn, index, cause);
        let client = ended.request.client;
        if ended.overriding {
            self.end_override(turn, client);
            return self.weigh_urgent_head(turn);
        }
        if let Some(overrider) = self.floor.overrider() {
            return self.hand_over(turn, overrider, client);
        }
        if self.setup.mode == FloorMode::MultiTalker {
            self.announce_release(turn, &ended.request, cause);
        }
        let remaining = self.floor.talkers.len();
        if ended.is_revoked() || cause == ReleaseCause::Revoked {
            self.serve_preemptor(turn);
        }
        self.serve_queue(turn);
        if self.floor.talkers.is_empty() {
            let suspect = match cause {
                ReleaseCause::Released => Suspect::Releaser(client.seat),
                _ => Suspect::Nobody,
            };
            self.enter_idle(turn, suspect);
        } else if self.floor.talkers.len() == remaining {
            self.name_remaining_talker(turn);
        }
    }

    /// A Release 13 client has no Floor Release Multi Talker, so it is told who goes on. That also
    /// answers its own Floor Release.
    fn name_remaining_talker(&mut self, turn: &mut Turn<'_>) {
        let mut talking = [None; CallSettings::MAX_TALKERS as usize];
        for (seat, talker) in talking.iter_mut().zip(&self.floor.talkers) {
            *seat = Some(talker.request.client.seat);
        }
        let talker = self.floor.talkers.len() - 1;
        self.announce(turn, Message::Taken { talker }, |seat, member| {
            member.link.legacy_fields && !talking.contains(&Some(seat))
        });
    }

    /// Takes a talker off the list, which stops all its timers.
    pub(super) fn remove_talker(
        &mut self,
        turn: &mut Turn<'_>,
        index: usize,
        cause: ReleaseCause,
    ) -> Talker {
        let talker = self.floor.talkers.remove(index);
        let seat = talker.request.client.seat;
        if let Some(member) = self.members.get_mut(seat) {
            member.tolerated_until = turn.now.plus(self.setup.late_voice_tolerance);
        }
        let participant = self.participant_id(seat);
        turn.report(Event::Released { participant, cause });
        talker
    }

    /// Floor Release Multi Talker, which a talker that fell silent does not get (6.3.4.4.3).
    fn announce_release(&mut self, turn: &mut Turn<'_>, ended: &Request, cause: ReleaseCause) {
        let (client, audio_ssrc) = (ended.client, ended.audio_ssrc);
        let message = |to_talker| Message::ReleaseMultiTalker {
            client,
            audio_ssrc,
            to_talker,
        };
        let is_told = cause != ReleaseCause::EndOfMedia;
        // The talker waits for its own name, and may need its Track Info.
        let is_told_apart = client.relayed.is_some() || self.public_user_id(client).is_none();
        if is_told && is_told_apart {
            self.send(turn, client, message(true));
        }
        self.announce(turn, message(false), |seat, _| {
            seat != client.seat || (is_told && !is_told_apart)
        });
    }

    /// 6.3.4.3.2 with an empty queue.
    pub(super) fn enter_idle(&mut self, turn: &mut Turn<'_>, suspect: Suspect) {
        // 6.3.5.6.6.
        self.floor
            .offenders
            .retain(|offender| !offender.was_overriding);
        self.floor.state = State::Idle {
            repeat: Repeat::begin(turn, self.service.t7_idle),
            suspect,
        };
        self.start_hang_time(turn);
        self.announce(turn, Message::Idle { dual: false }, |_, _| true);
        turn.report(Event::Idle { call: self.id });
    }

    /// 6.3.4.3.4.
    pub(super) fn on_t7(&mut self, turn: &mut Turn<'_>) {
        if let State::Idle { repeat, .. } = &mut self.floor.state {
            repeat.count(turn, self.service.t7_idle);
        }
        self.announce(turn, Message::Idle { dual: false }, |_, _| true);
    }

    /// Tells one client that the floor is idle, or who has it.
    pub(super) fn describe_floor(&mut self, turn: &mut Turn<'_>, client: Client) {
        match (&self.floor.state, self.floor.overrider()) {
            (State::Starting { .. } | State::Initialising { .. }, _) => {}
            (State::Idle { .. }, _) => self.send(turn, client, Message::Idle { dual: false }),
            (State::Taken, Some(_)) => self.describe_dual_floor(turn, client),
            (State::Taken, None) => {
                let talker = self.floor.talkers.len().saturating_sub(1);
                self.send(turn, client, Message::Taken { talker });
            }
        }
    }
}
