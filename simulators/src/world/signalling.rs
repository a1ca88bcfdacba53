//! The signalling server: it sets calls up, lets members in and out, and ends calls when told to.

use fc_core::{CallType, Priority, Urgency};

use super::World;
use super::agenda::Action;
use super::presence::{CallState, Presence};
use super::press::{Claim, Intent, Press};
use crate::address::{Pair, ServerLeg};
use crate::error::Error;
use crate::ids::{ClientId, GroupId, Id};
use crate::signal::{Answer, Command, Exchange, Membership, Notice};
use crate::time::Micros;

/// The last packets of a call are given this long before the group's next call.
const REST: Micros = Micros::millis(500);
const SHORTEST_ABSENCE: Micros = Micros::seconds(1);
const MORE_ABSENCE: Micros = Micros::seconds(5);
/// What somebody says who has the floor from the start of a call.
const OPENING: Intent = Intent {
    claim: Claim::Ordinary,
    length: Micros::seconds(1),
    leads: true,
};

impl World<'_> {
    pub(super) fn command(&mut self, command: Command) {
        self.unanswered += 1;
        self.commands.push_back(command);
    }

    /// The next command for the server. The checker sees it now.
    pub(crate) fn poll_command(&mut self, now: Micros) -> Option<Command> {
        let command = self.commands.pop_front()?;
        self.stats.commands += 1;
        self.checker.command(now, command);
        Some(command)
    }

    pub(super) fn is_in_call(&self, id: ClientId) -> bool {
        let client = &self.clients[id.index()];
        client.presence == Presence::Present
            && (client.connected || !self.plan.member(id).pre_established)
    }

    /// Sets a call up with all its members. The `caller` is pressing.
    pub(super) fn start_call(&mut self, group: GroupId, caller: Option<ClientId>) {
        let (set, first) = (self.plan.set(group), self.plan.first_client(group));
        let sole_talker = self.plan.sole_talker(group);
        let initiator = caller.filter(|_| sole_talker.is_none()).unwrap_or(first);
        let state = &mut self.groups[group.index()];
        (state.call, state.initiator) = (CallState::Starting, initiator);
        self.stats.calls += 1;
        self.command(Command::PutCall {
            group,
            initiator,
            initialising: set.is_temporary(),
        });

        if let (CallType::Ambient, Some(listened_to), None) = (set.call_type, sole_talker, caller) {
            self.begin_press(listened_to, OPENING, true);
        }
        let asks = caller == Some(initiator) && set.floor_control;
        self.join(initiator, asks);
        for client in self.plan.clients(group) {
            if client != initiator && self.plan.member(client).leg == client {
                self.join(client, false);
            }
        }
        if set.is_temporary() {
            // Somebody in the constituent group may be talking as the groups are merged.
            let talker = self.pick(group, |world, client| {
                world.plan.member(client).non_controlling
            });
            if let Some(talker) = talker.filter(|_| self.rng(group).bool()) {
                self.begin_press(talker, OPENING, true);
                self.command(Command::ReportTalker(
                    talker,
                    Priority(1).min(self.plan.top_priority()),
                ));
            }
            self.command(Command::PutCall {
                group,
                initiator,
                initialising: false,
            });
        }
    }

    pub(super) fn join(&mut self, leg: ClientId, implicit_request: bool) {
        for client in self.plan.behind(leg) {
            self.clients[client.index()].presence = Presence::Joining;
        }
        if !self.plan.member(leg).pre_established {
            self.clients[leg.index()].server = None;
            self.codec.open_leg(leg);
        }
        self.put_member_with(leg, implicit_request, Exchange::First);
    }

    /// Tells the server the client's present settings.
    pub(super) fn put_member(&mut self, id: ClientId, implicit_request: bool) {
        self.put_member_with(id, implicit_request, Exchange::None);
    }

    fn put_member_with(&mut self, id: ClientId, implicit_request: bool, exchange: Exchange) {
        let member = self.plan.member(id);
        let client = &mut self.clients[id.index()];
        client.urgency = client
            .press
            .as_ref()
            .map_or(Urgency::Normal, Press::urgency);
        let initiator = self.groups[member.group.index()].initiator == id;
        let membership = Membership {
            initiator,
            implicit_request,
            urgency: client.urgency,
            listening: client.listening,
            // A session has exchanges of its own.
            exchange: if member.pre_established {
                Exchange::None
            } else {
                exchange
            },
        };
        self.command(Command::PutMember(id, membership));
    }

    pub(super) fn report_listening(&mut self, id: ClientId, listening: bool) {
        let client = &mut self.clients[id.index()];
        if client.presence == Presence::Present
            && client.listening != listening
            && self.phase.is_before_teardown()
        {
            client.listening = listening;
            self.put_member(id, false);
        }
    }

    pub(super) fn on_leave(&mut self, group: GroupId) {
        let may_leave = |world: &Self, client| {
            world.is_in_call(client) && !world.plan.member(client).non_controlling
        };
        if let Some(client) = self.pick(group, may_leave) {
            let left = self.rng(group).bool();
            self.remove(client, left);
        }
    }

    fn remove(&mut self, client: ClientId, left: bool) {
        self.put_out(client, Presence::Leaving);
        self.command(Command::RemoveMember { client, left });
    }

    fn put_out(&mut self, id: ClientId, presence: Presence) {
        let client = &mut self.clients[id.index()];
        (client.presence, client.subchannel) = (presence, None);
        (client.connected, client.listening, client.paused) = (false, false, false);
        client.early.clear();
        // The server may give its ports to a neighbour, whose leg would latch on to its packets.
        let member = self.plan.member(id);
        if member.terminal.behind_nat && !member.pre_established {
            client.server = None;
        }
        self.drop_press(id);
    }

    fn come_back_later(&mut self, client: ClientId) {
        let absence =
            SHORTEST_ABSENCE + MORE_ABSENCE.random_part(self.rng(self.plan.member(client).group));
        self.agenda.plan(self.now + absence, Action::Join(client));
    }

    pub(super) fn on_join(&mut self, client: ClientId) {
        let group = self.plan.member(client).group;
        if self.groups[group.index()].call == CallState::Up
            && self.clients[client.index()].presence == Presence::Absent
        {
            self.stats.late_joins += 1;
            self.ears[client.index()].joined = Some(self.now);
            self.join(client, false);
        }
    }

    pub(super) fn end_call(&mut self, group: GroupId) {
        if matches!(
            self.groups[group.index()].call,
            CallState::Starting | CallState::Up
        ) {
            self.groups[group.index()].call = CallState::Ending;
            for client in self.plan.clients(group) {
                self.put_out(client, Presence::Absent);
            }
            self.command(Command::EndCall(group));
        }
    }

    pub(crate) fn on_answer(&mut self, now: Micros, command: Command, answer: Answer) {
        self.now = now;
        self.unanswered -= 1;
        self.checker.answer(now, command, &answer);
        match (command, answer) {
            (_, Answer::Refused(reason) | Answer::UnusableSdp(reason)) => {
                self.on_refusal(command, reason)
            }
            (Command::PutSession(client, exchange), Answer::Leg(server)) => {
                self.on_leg(client, exchange, server)
            }
            (Command::PutMember(client, membership), answer) => {
                self.on_member_put(client, membership, &answer)
            }
            (Command::PutCall { group, .. }, _)
                if self.groups[group.index()].call == CallState::Starting =>
            {
                self.groups[group.index()].call = CallState::Up;
            }
            (Command::RemoveMember { client, .. }, _)
                if self.clients[client.index()].presence == Presence::Leaving =>
            {
                self.clients[client.index()].presence = Presence::Absent;
                self.come_back_later(client);
            }
            (Command::EndCall(group), _) => self.agenda.plan(now + REST, Action::CallRested(group)),
            _ => {}
        }
        self.on_quiet();
    }

    /// A client with SDP learns of the server's side only in an exchange.
    fn on_leg(&mut self, client: ClientId, exchange: Exchange, server: ServerLeg) {
        if exchange != Exchange::None || !self.plan.member(client).terminal.uses_sdp() {
            self.clients[client.index()].server = Some(server);
            self.open_nat(client);
        }
    }

    /// A client with SDP waits for the re-INVITE, and answers its offer.
    fn on_moved(&mut self, id: ClientId, local: Pair) {
        let (member, client) = (self.plan.member(id), &mut self.clients[id.index()]);
        if !member.terminal.uses_sdp() {
            client.server = Some(ServerLeg::without_sdp(
                local,
                member.terminal.form.payload_type,
            ));
            return;
        }
        client.server = None;
        if member.pre_established && self.phase.has_sessions() {
            self.command(Command::PutSession(id, Exchange::AfterMove));
        } else if client.presence.is_member() {
            self.put_member_with(id, false, Exchange::AfterMove);
        }
    }

    fn on_member_put(&mut self, leg: ClientId, membership: Membership, answer: &Answer) {
        let client = &mut self.clients[leg.index()];
        client.session_busy = self.plan.member(leg).pre_established;
        if !client.presence.is_member() {
            return;
        }
        if let &Answer::Leg(server) = answer {
            self.on_leg(leg, membership.exchange, server);
        }
        for id in self.plan.behind(leg) {
            self.clients[id.index()].presence = Presence::Present;
            self.update_hearing(id);
            self.resume_press(id, membership.urgency);
            for (message, ack_required) in std::mem::take(&mut self.clients[id.index()].early) {
                self.hear(id, message, ack_required);
            }
        }
    }

    fn on_refusal(&mut self, command: Command, reason: String) {
        self.stats.refused_commands += 1;
        if self.phase.is_setting_up() {
            return self.fail(Error::Refused {
                command: command.to_string(),
                reason,
            });
        }
        match command {
            Command::PutCall { group, .. } | Command::EndCall(group)
                if self.groups[group.index()].call == CallState::Ending =>
            {
                self.agenda.plan(self.now + REST, Action::CallRested(group));
            }
            Command::PutCall { group, .. } => self.end_call(group),
            // Its session may still be releasing the last call.
            Command::PutMember(leg, _)
                if self.clients[leg.index()].presence == Presence::Joining =>
            {
                for client in self.plan.behind(leg) {
                    self.put_out(client, Presence::Absent);
                }
                self.come_back_later(leg);
            }
            _ => {}
        }
    }

    pub(crate) fn on_notice(&mut self, now: Micros, notice: Notice) {
        self.now = now;
        self.checker.notice(now, notice);
        match notice {
            Notice::HangTimeOver {
                group,
                release: true,
            }
            | Notice::MaxDurationReached(group)
                if self.phase.is_running() =>
            {
                self.end_call(group);
            }
            Notice::SessionFailed(client) if self.clients[client.index()].presence.is_member() => {
                self.stats.failed_connects += 1;
                self.remove(client, false);
            }
            Notice::SessionFree(client) => self.clients[client.index()].session_busy = false,
            Notice::Moved(client, local) => self.on_moved(client, local),
            Notice::Restored { group, .. } => self.stats.note_restore(now, group),
            _ => {}
        }
    }
}
