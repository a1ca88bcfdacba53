//! A user at the button: pressing, waiting, talking and letting go.

use fc_core::wire::ReasonCode;
use fc_core::{FloorMode, Priority, Urgency};

use super::World;
use super::agenda::{Action, UserAction};
use super::presence::{CallState, Presence};
use super::press::{Claim, Intent, Press, PressNumber, Stage};
use crate::codec::own_ssrc;
use crate::ids::{ClientId, GroupId, Id};
use crate::message::{Down, Frame, Up};
use crate::participant::{Indication, Input, Participant};
use crate::stats::{ACCESS_LIMIT, Measure, PressEnd, PressRecord};
use crate::time::Micros;

/// The longest that a user takes to accept a grant from the queue.
const REACTION: Micros = Micros::millis(300);
const ASKS_POSITION_AFTER: Micros = Micros::seconds(3);
/// A radio that has vanished stays away for up to this long.
const ABSENCE: Micros = Micros::seconds(20);

impl World<'_> {
    /// A random client of the group that `suits`.
    pub(super) fn pick(
        &mut self,
        group: GroupId,
        suits: impl Fn(&Self, ClientId) -> bool,
    ) -> Option<ClientId> {
        let (first, members) = (
            self.plan.first_client(group).0,
            self.plan.set(group).members.0,
        );
        let start = self.rng(group).u32(..members);
        (0..members)
            .map(|step| ClientId(first + (start + step) % members))
            .find(|&client| suits(self, client))
    }

    pub(super) fn on_press(&mut self, group: GroupId, intent: Intent) {
        let is_down = self.groups[group.index()].call == CallState::Down;
        let sole_talker = self
            .plan
            .sole_talker(group)
            .filter(|_| intent.leads || is_down);
        let needs_signalling = is_down || matches!(intent.claim, Claim::Urgent(_));
        let client = self.pick(group, |world, id| {
            let (client, member) = (&world.clients[id.index()], world.plan.member(id));
            let is_free = client.press.is_none() && client.machine.is_idle() && !client.vanished;
            (is_down || world.is_in_call(id))
                && is_free
                && sole_talker.is_none_or(|sole| sole == id)
                && !(needs_signalling && member.non_controlling)
                && !(intent.leads && member.receive_only)
        });
        let Some(client) = client else {
            self.stats.skipped_presses += 1;
            return;
        };
        if is_down {
            self.begin_press(client, intent, true);
            return self.start_call(group, Some(client));
        }
        let is_rogue = self.plan.member(client).talks_without_floor && self.rng(group).bool();
        let press = self.begin_press(client, intent, false);
        if is_rogue || !press.asks {
            self.stats.requests -= u64::from(press.asks);
            self.clients[client.index()].press = Some(Press {
                asks: false,
                ..press
            });
            self.start_talking(client);
        } else if needs_signalling {
            // A client cannot promote itself: signalling gives it the urgency first.
            let implicit = self.rng(group).bool();
            self.set_stage(client, Stage::Signalling { implicit });
            self.put_member(client, implicit);
            if implicit {
                self.ask(client, true);
            }
        } else {
            self.ask(client, false);
        }
    }

    pub(super) fn begin_press(&mut self, id: ClientId, intent: Intent, sets_up: bool) -> Press {
        let set = self.plan.set(self.plan.member(id).group);
        let client = &mut self.clients[id.index()];
        client.presses += 1;
        let stage = Stage::Signalling { implicit: true };
        let press = Press {
            number: client.presses,
            intent,
            stage,
            at: self.now,
            sets_up,
            asks: set.floor_control,
        };
        client.press = Some(press);
        self.stats.requests += u64::from(press.asks);
        self.agenda.plan(
            self.now + set.traffic.patience.0,
            Action::User(id, press.number, UserAction::GiveUp),
        );
        press
    }

    fn set_stage(&mut self, client: ClientId, stage: Stage) {
        if let Some(press) = &mut self.clients[client.index()].press {
            press.stage = stage;
        }
    }

    /// Signalling has answered, so a press that waited for it goes on.
    pub(super) fn resume_press(&mut self, client: ClientId, urgency: Urgency) {
        match self.clients[client.index()].press {
            Some(Press {
                stage: Stage::Signalling { .. },
                asks: false,
                ..
            }) => self.start_talking(client),
            Some(
                press @ Press {
                    stage: Stage::Signalling { implicit },
                    ..
                },
            ) if press.urgency() == urgency => {
                self.ask(client, implicit);
            }
            _ => {}
        }
    }

    fn ask(&mut self, client: ClientId, implicit: bool) {
        let Some(press) = self.clients[client.index()].press else {
            return;
        };
        let member = self.plan.member(client);
        let threshold = self.plan.preempt_priority(member.group);
        let wanted = match press.intent.claim {
            Claim::Preemptive => self
                .rng(member.group)
                .u8(threshold.0..=threshold.0.saturating_add(1)),
            _ => self.rng(member.group).u8(..threshold.0.max(1)),
        };
        let priority = Priority(wanted).min(member.max_priority.unwrap_or_default());
        let preemptive = priority >= threshold
            || press.urgency() != Urgency::Normal
            || self.plan.set(member.group).mode == FloorMode::AudioCutIn;
        self.set_stage(client, Stage::Asking);
        let request = Up::Request {
            priority,
            urgency: press.urgency(),
        };
        self.feed(
            client,
            Input::Press {
                request,
                preemptive,
                implicit,
            },
        );
    }

    /// Runs the client's machine, and acts on what comes out.
    pub(super) fn feed(&mut self, id: ClientId, input: Input<'_>) {
        let machine = &mut self.clients[id.index()].machine;
        let before = machine.deadline;
        let output = machine.handle(self.now, input);
        if let Some(deadline) = machine
            .deadline
            .filter(|&deadline| Some(deadline) != before)
        {
            self.agenda.plan(deadline, Action::ClientTimer(id));
        }
        for message in output.ack.into_iter().chain(output.send) {
            self.send(id, message);
        }
        if let Some(indication) = output.tell {
            self.on_indication(id, indication);
        }
    }

    fn on_indication(&mut self, client: ClientId, indication: Indication) {
        self.stats.ignored_grants += u64::from(indication == Indication::IgnoredGrant);
        let Some(press) = self.clients[client.index()]
            .press
            .filter(|press| press.asks)
        else {
            return;
        };
        let later = |world: &mut Self, wait, action| {
            world
                .agenda
                .plan(world.now + wait, Action::User(client, press.number, action))
        };
        match indication {
            Indication::Granted => {
                let group = self.plan.member(client).group;
                self.stats
                    .note_grant(self.now, group, self.now - press.at, press.measure());
                self.start_talking(client);
            }
            Indication::Queued => {
                self.stats.queued += 1;
                self.set_stage(client, Stage::Queued);
                later(self, ASKS_POSITION_AFTER, UserAction::AskPosition);
            }
            // Somebody who has pre-empted is holding the button.
            Indication::Offered if press.intent.claim != Claim::Ordinary => {
                self.feed(client, Input::Accept)
            }
            Indication::Offered => {
                let reaction = REACTION.random_part(self.rng(self.plan.member(client).group));
                later(self, reaction, UserAction::Accept);
            }
            Indication::Denied => self.end_press(client, PressEnd::Denied),
            Indication::LostRace => self.end_press(client, PressEnd::LostRace),
            Indication::Unanswered => self.end_press(client, PressEnd::Unanswered),
            Indication::Dequeued => self.end_press(client, PressEnd::Dequeued),
            Indication::Revoked => self.end_press(client, PressEnd::Revoked),
            Indication::IgnoredGrant => {}
        }
    }

    fn start_talking(&mut self, client: ClientId) {
        if let Some(press) = &mut self.clients[client.index()].press {
            press.stage = Stage::Talking {
                since: self.now,
                until: self.now + press.intent.length,
            };
            self.agenda
                .plan_frame(self.now + Frame::LENGTH, client, press.number);
        }
    }

    pub(super) fn on_user(
        &mut self,
        client: ClientId,
        number: PressNumber,
        action: UserAction,
        late: Micros,
    ) {
        let Some(press) = self.clients[client.index()]
            .press
            .filter(|press| press.number == number)
        else {
            return;
        };
        match (action, press.stage) {
            (UserAction::Speak, Stage::Talking { since, until }) if self.now < until => {
                let ssrc = if press.asks {
                    self.clients[client.index()].machine.audio_ssrc
                } else {
                    own_ssrc(client)
                };
                let is_heard =
                    press.asks || !self.plan.set(self.plan.member(client).group).floor_control;
                let skipped = self.speak(
                    client,
                    ssrc,
                    is_heard,
                    self.now <= since + Frame::LENGTH,
                    late,
                );
                self.agenda
                    .plan_frame(self.now + Frame::LENGTH * (skipped + 1), client, number);
            }
            (UserAction::Speak, _) => self.finish_talking(client, press),
            (UserAction::Accept, _) => self.feed(client, Input::Accept),
            (UserAction::AskPosition, _) => self.feed(client, Input::AskPosition),
            (UserAction::GiveUp, Stage::Talking { .. }) => {}
            (UserAction::GiveUp, _) => self.let_go(client),
        }
    }

    fn finish_talking(&mut self, id: ClientId, press: Press) {
        let member = self.plan.member(id);
        if member.vanishes && self.rng(member.group).bool() {
            let absence = ABSENCE.random_part(self.rng(member.group));
            self.agenda.plan(self.now + absence, Action::Reappear(id));
            self.clients[id.index()].vanished = true;
            return self.drop_press(id);
        }
        if !press.asks && self.plan.set(member.group).floor_control && self.rng(member.group).bool()
        {
            self.send(
                id,
                Up::Release {
                    ack: false,
                    dual: false,
                },
            );
        }
        self.let_go(id);
    }

    pub(super) fn let_go(&mut self, client: ClientId) {
        self.feed(client, Input::Release);
        self.end_press(client, PressEnd::Abandoned);
    }

    /// Forgets the floor without a word.
    pub(super) fn drop_press(&mut self, client: ClientId) {
        let group = self.plan.member(client).group;
        self.clients[client.index()].machine = Participant::new(self.plan.set(group).request_acks);
        self.end_press(client, PressEnd::Abandoned);
        self.update_hearing(client);
    }

    fn end_press(&mut self, client: ClientId, outcome: PressEnd) {
        let Some(press) = self.clients[client.index()].press.take() else {
            return;
        };
        let is_overdue = self.now > press.at + self.radio.longest_delay() * 2 + ACCESS_LIMIT;
        let (group, record) = (
            self.plan.member(client).group,
            press.record(outcome, is_overdue),
        );
        self.stats.note_press(self.now, client, group, record);
        if self.clients[client.index()].urgency != Urgency::Normal
            && self.clients[client.index()].presence.is_member()
        {
            self.put_member(client, false);
        }
    }

    /// A control message has crossed the radio link.
    pub(super) fn hear(&mut self, id: ClientId, message: Down, ack_required: bool) {
        let (member, client) = (self.plan.member(id), &mut self.clients[id.index()]);
        match message {
            _ if client.vanished => {}
            // 9.2.2.3.2, 9.2.2.4.2
            Down::Connect => {
                let refuses =
                    !client.connected && member.refuses_calls && self.rng(member.group).bool();
                self.clients[id.index()].connected = !refuses;
                self.send(
                    id,
                    Up::Acknowledge(if refuses {
                        ReasonCode::Busy
                    } else {
                        ReasonCode::Accepted
                    }),
                );
                self.update_hearing(id);
            }
            // 9.2.2.3.4, 9.2.2.4.5
            Down::Disconnect => {
                client.connected = false;
                self.send(id, Up::Acknowledge(ReasonCode::Accepted));
                if self.clients[id.index()].presence == Presence::Present {
                    self.drop_press(id);
                }
            }
            // 10.3: the first Map of a call is answered with a listening report.
            Down::Map(subchannel) => {
                client.subchannel = Some(subchannel);
                self.report_listening(id, true);
            }
            Down::Unmap => client.subchannel = None,
            Down::Revoke { .. } if member.ignores_revoke => {}
            // 6.2.4.2.2: what comes before the answer of signalling is kept for afterwards.
            _ if client.presence == Presence::Joining => client.early.push((message, ack_required)),
            _ if self.is_in_call(id) => self.feed(
                id,
                Input::Message {
                    message: &message,
                    ack_required,
                },
            ),
            _ => {}
        }
    }
}

impl Press {
    fn measure(&self) -> Measure {
        Measure {
            sets_up: self.sets_up,
            urgent: self.urgency() != Urgency::Normal,
            queued: self.stage == Stage::Queued,
        }
    }

    fn record(&self, outcome: PressEnd, is_overdue: bool) -> PressRecord {
        let (talked_since, outcome) = match (self.stage, outcome) {
            (Stage::Talking { since, .. }, PressEnd::Revoked) => (Some(since), outcome),
            (Stage::Talking { since, .. }, _) => (Some(since), PressEnd::Finished),
            // The run or the call ended under it, and the server was already too late.
            (Stage::Asking, PressEnd::Abandoned) if is_overdue => (None, PressEnd::Unanswered),
            _ => (None, outcome),
        };
        PressRecord {
            at: self.at,
            talked_since,
            outcome,
            urgent: self.measure().urgent,
            asked: self.asks,
        }
    }
}
