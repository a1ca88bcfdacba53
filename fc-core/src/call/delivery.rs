//! Getting a floor message to its recipients: encoded once, then by unicast or on the
//! conversation's subchannel (TS 24.380 6.4.2).

use super::Call;
use super::client::Client;
use super::member::Member;
use super::message::{Form, Message};
use crate::api::{Event, FloorMode, Loan, Seat};
use crate::bearer;
use crate::io::{Outbox, Payload, Turn, bearer_keys};

/// A host that restores after a crash saves a call each time it has used this many numbers.
const SEQUENCE_NUMBERS_PER_SAVE: u16 = 1024;

impl Call {
    pub(super) fn subchannel(&self) -> Option<&Loan> {
        self.multicast.as_ref()?.mapped()
    }

    pub(super) fn has_listeners(&self) -> bool {
        self.members.joined().any(|(_, member)| member.listening)
    }

    pub(super) fn start_conversation(&mut self, turn: &mut Turn<'_>) {
        if self.multicast.is_some() && !self.has_selective_listeners() {
            self.on_bearer(|multicast, group| multicast.start(turn, group));
        }
    }

    pub(super) fn note_traffic(&mut self, turn: &mut Turn<'_>) {
        self.on_bearer(|multicast, group| multicast.note_traffic(turn, group.service));
    }

    /// Whether a member gets Floor Taken and Floor Idle from the subchannel.
    fn reads_subchannel(&self, member: &Member, loan: &Loan) -> bool {
        let can_open = match bearer_keys(loan.bearer.settings()).0 {
            Some(_) => member.details().has_bearer_key,
            // A protected leg accepts nothing in the clear.
            None => !member.link.is_protected(),
        };
        member.listening && can_open && !member.link.legacy_fields
    }

    fn encode_once(&self, out: &mut Outbox, message: Message, form: Form) -> Option<Payload> {
        out.encode(|bytes| self.encode(bytes, message, form))
    }

    /// One counter for the call, and one number for all copies of a message (8.2.3.10).
    fn number(&mut self, turn: &mut Turn<'_>, message: Message) {
        if message.is_numbered() {
            self.floor.sequence = self.floor.sequence.next();
            if self
                .floor
                .sequence
                .0
                .is_multiple_of(SEQUENCE_NUMBERS_PER_SAVE)
            {
                turn.report(Event::SaveDue { call: self.id });
            }
        }
    }

    /// Sends a message to one client, with its Track Info.
    pub(super) fn send(&mut self, turn: &mut Turn<'_>, to: Client, message: Message) {
        if !self
            .members
            .get(to.seat)
            .is_some_and(|member| member.joined && takes(member, message))
        {
            return;
        }
        self.number(turn, message);
        let Some(member) = self.members.get(to.seat) else {
            return;
        };
        // With a single talker it is harmless that every listener sees one's Taken or Idle.
        let is_shareable = message.is_numbered()
            && to.relayed.is_none()
            && matches!(self.setup.mode, FloorMode::Single | FloorMode::AudioCutIn);
        let subchannel = self
            .subchannel()
            .filter(|loan| is_shareable && self.reads_subchannel(member, loan));
        let form = Form {
            legacy: member.link.legacy_fields,
            as_sent: member.details().non_controlling,
            unicast: subchannel.is_none(),
            to: Some(to),
        };
        let payload = self.encode_once(turn.out, message, form);
        match (subchannel, payload) {
            (Some(loan), _) => bearer::send_floor_message(turn.out, loan, payload),
            (None, Some(payload)) => member.link.send_message(turn.out, payload),
            (None, None) => {}
        }
        // 10.2.3: all but a Taken or an Idle for one that does not listen.
        if !message.is_numbered() || member.listening {
            self.note_traffic(turn);
        }
    }

    /// Sends Floor Taken, Floor Idle or Floor Release Multi Talker to the members that `audience` picks.
    pub(super) fn announce(
        &mut self,
        turn: &mut Turn<'_>,
        message: Message,
        audience: impl Fn(Seat, &Member) -> bool,
    ) {
        let gets_it = |call: &Self, seat, member: &Member| {
            audience(seat, member)
                && takes(member, message)
                && !call.withholds(message, seat, member)
        };
        if !self
            .members
            .joined()
            .any(|(seat, member)| gets_it(self, seat, member))
        {
            return;
        }
        self.number(turn, message);
        let form = |legacy, as_sent, unicast| Form {
            legacy,
            as_sent,
            unicast,
            to: None,
        };
        // When two share the floor, a message for a few must not reach all the others.
        let subchannel = self.subchannel().filter(|_| {
            self.setup.mode != FloorMode::Dual || self.suits_all_listeners(message, &audience)
        });
        let (mut for_subchannel, mut for_listener) = (false, false);
        // By whether the recipient takes only the legacy fields, and the talker's own SSRC.
        let mut payloads = [[None; 2]; 2];
        let (has_stream, mark) = (self.distributor.stream_ssrc().is_some(), turn.out.mark());
        for (_, member) in self
            .members
            .joined()
            .filter(|&(seat, member)| gets_it(self, seat, member))
        {
            for_listener |= member.listening;
            if subchannel.is_some_and(|loan| self.reads_subchannel(member, loan)) {
                for_subchannel = true;
                continue;
            }
            let legacy = member.link.legacy_fields;
            let as_sent = has_stream && member.details().non_controlling;
            let payload = &mut payloads[usize::from(legacy)][usize::from(as_sent)];
            if payload.is_none() {
                *payload = self.encode_once(turn.out, message, form(legacy, as_sent, true));
            }
            if let Some(payload) = *payload {
                member.link.send_message(turn.out, payload);
            }
        }
        turn.out.group_since(mark);
        if let Some(loan) = subchannel.filter(|_| for_subchannel) {
            let payload = self.encode_once(turn.out, message, form(false, false, false));
            bearer::send_floor_message(turn.out, loan, payload);
        }
        if for_listener {
            self.note_traffic(turn);
        }
    }

    /// Whether the message is meant for every listener that it would reach on the subchannel,
    /// talkers and the one that has just stopped aside.
    fn suits_all_listeners(
        &self,
        message: Message,
        audience: impl Fn(Seat, &Member) -> bool,
    ) -> bool {
        let is_idle = matches!(message, Message::Idle { .. });
        let mut queued = self.floor.queue.iter().map(|entry| entry.request.client);
        let listens = |seat| {
            self.members
                .get(seat)
                .is_some_and(|member| member.listening)
        };
        // Floor Idle is withheld from those in the queue.
        if is_idle && queued.any(|client| listens(client.seat)) {
            return false;
        }
        let mut left_out = self.members.joined().filter(|&(seat, member)| {
            member.listening && !self.is_talking(seat) && !audience(seat, member)
        });
        let is_end_of_one_floor = is_idle && !self.floor.talkers.is_empty();
        left_out.nth(is_end_of_one_floor.into()).is_none()
    }

    #[inline]
    fn withholds(&self, message: Message, seat: Seat, member: &Member) -> bool {
        let floor = &self.floor;
        // A leg that stands for many clients is not kept in the dark for one of them.
        if (floor.offenders.is_empty() && floor.queue.is_empty())
            || member.details().non_controlling
        {
            return false;
        }
        let is_queued = || {
            floor
                .queue
                .iter()
                .any(|entry| entry.request.client.seat == seat)
        };
        let sends_media = || {
            floor
                .offender(Client::direct(seat))
                .is_some_and(|index| !floor.offenders[index].was_overriding)
        };
        match message {
            // Any Floor Idle makes a client forget that it is queued (6.2.4.9.8), and it would
            // then ignore its grant. Only a dual floor sends one while there is a queue.
            Message::Idle { .. } => sends_media() || is_queued(),
            // 6.3.5.7.5.
            Message::Taken { .. } => self.setup.mode != FloorMode::MultiTalker && sends_media(),
            _ => false,
        }
    }
}

#[inline]
fn takes(member: &Member, message: Message) -> bool {
    !member.link.legacy_fields || message.suits_legacy_clients()
}
