//! What users do besides talking, and what broken clients do.

use fc_core::wire::FloorKind;
use fc_core::{Priority, Urgency};

use super::World;
use super::agenda::Action;
use super::presence::CallState;
use super::press::Stage;
use crate::ids::{ClientId, GroupId, Id};
use crate::message::Up;
use crate::signal::Command;
use crate::time::Micros;

const LONGEST_PAUSE: Micros = Micros::seconds(5);

impl World<'_> {
    fn pick_at(&mut self, group: GroupId, stage: fn(Stage) -> bool) -> Option<ClientId> {
        self.pick(group, |world, client| {
            world.clients[client.index()]
                .press
                .is_some_and(|press| stage(press.stage))
        })
    }

    pub(super) fn on_control(&mut self, group: GroupId) {
        let dispatcher = self.plan.first_client(group);
        let is_direct = |world: &Self, client| {
            world.is_in_call(client) && !world.plan.member(client).non_controlling
        };
        let Some(anybody) = self
            .pick(group, is_direct)
            .filter(|_| self.plan.set(group).floor_control)
        else {
            return;
        };
        let choices = if self.plan.set(group).bearer.is_some() {
            6
        } else {
            3
        };
        match self.rng(group).u8(..choices) {
            0 => {
                let target = self.pick_at(group, |stage| stage == Stage::Queued);
                self.send(dispatcher, Up::CancelQueued(target));
            }
            1 => {
                if let Some(talker) =
                    self.pick_at(group, |stage| matches!(stage, Stage::Talking { .. }))
                {
                    self.send(dispatcher, Up::RevokeRequest(talker));
                }
            }
            2 => {
                self.set_voice_flow(anybody, false);
                let pause = LONGEST_PAUSE.random_part(self.rng(group));
                self.agenda
                    .plan(self.now + pause, Action::ResumeVoice(anybody));
            }
            3 if self.groups[group.index()].call == CallState::Up => {
                self.command(Command::MoveToUnicast(group))
            }
            // A radio drives out of the bearer's reach, or into it.
            _ => {
                let client = &mut self.clients[anybody.index()];
                client.covered = !client.covered;
                client.subchannel = None;
                self.report_listening(anybody, false);
            }
        }
    }

    pub(super) fn set_voice_flow(&mut self, client: ClientId, resume: bool) {
        self.send(client, Up::MediaFlow { resume });
        self.clients[client.index()].paused = !resume;
        self.update_hearing(client);
    }

    /// Sends any message, whatever the state and the sender's rights.
    pub(super) fn on_babble(&mut self, group: GroupId) {
        let Some(client) = self.pick(group, |world, client| world.plan.member(client).babbles)
        else {
            return;
        };
        let other = self.pick(group, |_, _| true).unwrap_or(client);
        // The urgency in a request of a non-controlling function is believed.
        let is_believed = self.plan.member(client).non_controlling;
        let rng = self.rng(group);
        let urgency = if rng.bool() && !is_believed {
            Urgency::Emergency
        } else {
            Urgency::Normal
        };
        let message = match rng.u8(..10) {
            0 => Up::Request {
                priority: Priority(rng.u8(..)),
                urgency,
            },
            1 | 2 => Up::Request {
                priority: Priority(rng.u8(..5)),
                urgency,
            },
            3 | 4 => Up::Release {
                ack: rng.bool(),
                dual: rng.bool(),
            },
            5 => Up::PositionRequest,
            6 => Up::Ack(FloorKind::Granted),
            7 => Up::CancelQueued(rng.bool().then_some(other)),
            8 => Up::RevokeRequest(other),
            _ => Up::Garbage(rng.u8(..)),
        };
        self.send(client, message);
    }
}
