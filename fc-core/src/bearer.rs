//! A call's conversations on an MBMS bearer or a 5G MBS session (TS 24.380 clauses 10 and 10B).

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use crate::api::{Bearer, BearerSettings, CallId, Event, Loan, SubchannelAddresses};
use crate::io::{Key, Outbox, Payload, Port, Turn, bearer_keys};
use crate::service::{ConversationRules, Service};
use crate::time::Tick;
use crate::units::Ssrc;
use crate::wire::{BearerField, BearerKind, BearerMessageKind, BearerWriter, Subchannel};

/// What the machine needs to know of its call.
#[derive(Clone, Copy)]
pub(crate) struct Group<'a> {
    pub(crate) call: CallId,
    pub(crate) id: &'a str,
    /// The header SSRC of all messages, and the one that an MBS Map announces.
    pub(crate) ssrc: Ssrc,
    pub(crate) service: &'a Service,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Phase {
    /// T15 and T16 run, and listeners' traffic goes on the subchannel.
    Mapped { silence: Tick, next_map: Tick },
    /// T17 runs, and all traffic goes by unicast.
    Unmapping { next_unmap: Tick, repeats: u16 },
}

/// 'M: A conversation is active'.
#[derive(Debug)]
pub(crate) struct Conversation {
    pub(crate) loan: Loan,
    pub(crate) phase: Phase,
}

#[derive(Debug, Default)]
pub(crate) struct Multicast {
    /// Where the next conversation goes. One that is ending may be on an earlier bearer.
    pub(crate) bearer: Option<Bearer>,
    pub(crate) conversation: Option<Conversation>,
    /// The pool was empty when last asked.
    pub(crate) starved: bool,
}

impl Multicast {
    /// The subchannel that carries listeners' traffic now.
    pub(crate) fn mapped(&self) -> Option<&Loan> {
        match &self.conversation {
            Some(Conversation {
                loan,
                phase: Phase::Mapped { .. },
            }) => Some(loan),
            _ => None,
        }
    }

    /// 10.2.2.2: a Floor Request or a Floor Taken starts a conversation, if there is room.
    pub(crate) fn start(&mut self, turn: &mut Turn<'_>, group: Group<'_>) {
        let (Some(bearer), None) = (&self.bearer, &self.conversation) else {
            return;
        };
        let call = group.call;
        let Some(loan) = bearer.lend(|_| true) else {
            if !std::mem::replace(&mut self.starved, true) {
                turn.report(Event::BearerFull { call });
            }
            return;
        };
        self.starved = false;
        let rules = rules(&loan, group);
        announce(turn.out, &loan, group, BearerMessageKind::Map);
        let subchannel = loan.addresses;
        turn.report(Event::Mapped { call, subchannel });
        let phase = Phase::Mapped {
            silence: turn.start(rules.silence),
            next_map: turn.start(rules.map_period),
        };
        self.conversation = Some(Conversation { loan, phase });
    }

    /// 10.2.3.2 to 10.2.3.5: traffic restarts T15.
    pub(crate) fn note_traffic(&mut self, turn: &mut Turn<'_>, service: &Service) {
        if let Some(Conversation {
            loan,
            phase: Phase::Mapped { silence, .. },
        }) = &mut self.conversation
        {
            *silence = turn.start(service.conversation(loan.bearer.settings().kind).silence);
        }
    }

    pub(crate) fn next_timer(&self) -> Tick {
        match self
            .conversation
            .as_ref()
            .map(|conversation| conversation.phase)
        {
            Some(Phase::Mapped { silence, next_map }) => silence.min(next_map),
            Some(Phase::Unmapping { next_unmap, .. }) => next_unmap,
            None => Tick::NEVER,
        }
    }

    /// Handles the timer that [`Self::next_timer`] named.
    pub(crate) fn on_timer(&mut self, turn: &mut Turn<'_>, group: Group<'_>, has_listeners: bool) {
        let Some(Conversation { loan, phase }) = &mut self.conversation else {
            return;
        };
        match phase {
            // 10.2.3.7: T16.
            Phase::Mapped { silence, next_map } if *next_map < *silence => {
                *next_map = turn.start(rules(loan, group).map_period);
                announce(turn.out, loan, group, BearerMessageKind::Map);
            }
            // 10.2.3.6: T15.
            Phase::Mapped { .. } if has_listeners => self.unmap(turn, group, 0),
            Phase::Mapped { .. } => self.release(turn, group),
            // 10.2.3.8, 10.2.3.9: T17.
            &mut Phase::Unmapping { repeats, .. } => {
                self.unmap(turn, group, repeats.saturating_add(1))
            }
        }
    }

    /// Sends Unmap for the first time, or as a repeat. A limit of N repeats makes N + 1 messages.
    fn unmap(&mut self, turn: &mut Turn<'_>, group: Group<'_>, repeats: u16) {
        let Some(Conversation { loan, phase }) = &mut self.conversation else {
            return;
        };
        announce(turn.out, loan, group, BearerMessageKind::Unmap);
        let rule = rules(loan, group).unmap;
        if repeats >= rule.limit || rule.period.is_zero() {
            return self.release(turn, group);
        }
        *phase = Phase::Unmapping {
            next_unmap: turn.start(rule.period),
            repeats,
        };
    }

    /// 10.2.3.12: wakes idle radios, then unmaps.
    pub(crate) fn move_to_unicast(&mut self, turn: &mut Turn<'_>, group: Group<'_>) {
        if let Some(loan) = self.mapped() {
            announce(turn.out, loan, group, BearerMessageKind::Paging);
            self.unmap(turn, group, 0);
        }
    }

    pub(crate) fn set_bearer(
        &mut self,
        turn: &mut Turn<'_>,
        group: Group<'_>,
        bearer: Option<&Bearer>,
    ) {
        if self.bearer.as_ref() == bearer {
            return;
        }
        self.bearer = bearer.cloned();
        self.starved = false;
        let running = self.conversation.as_mut().zip(bearer);
        if !running.is_some_and(|(conversation, bearer)| conversation.loan.carry_over(bearer)) {
            self.move_to_unicast(turn, group);
        }
    }

    /// 10.2.3.11: the call is released.
    pub(crate) fn end(&mut self, turn: &mut Turn<'_>, group: Group<'_>) {
        if let Some(conversation) = &self.conversation {
            announce(
                turn.out,
                &conversation.loan,
                group,
                BearerMessageKind::Unmap,
            );
        }
        self.release(turn, group);
    }

    /// Gives the subchannel back without a word, as 10.2.3.10 does once nobody listens.
    pub(crate) fn release(&mut self, turn: &mut Turn<'_>, group: Group<'_>) {
        if self.conversation.take().is_some() {
            turn.report(Event::Unmapped { call: group.call });
        }
    }

    /// After a crash the group's radios may be bound to any subchannel, and would hear the next
    /// group that is lent it. Unmap names its group, so it harms no other.
    #[cfg(feature = "snapshot")]
    pub(crate) fn unmap_everywhere(&self, out: &mut Outbox, group: Group<'_>) {
        let Some(bearer) = self.bearer.as_ref().map(Bearer::settings) else {
            return;
        };
        for &addresses in &bearer.subchannels {
            send_control(out, bearer, addresses, group, BearerMessageKind::Unmap);
        }
    }
}

fn rules(loan: &Loan, group: Group<'_>) -> ConversationRules {
    group.service.conversation(loan.bearer.settings().kind)
}

fn announce(out: &mut Outbox, loan: &Loan, group: Group<'_>, kind: BearerMessageKind) {
    send_control(out, loan.bearer.settings(), loan.addresses, group, kind);
}

fn send_control(
    out: &mut Outbox,
    bearer: &BearerSettings,
    SubchannelAddresses { floor, media }: SubchannelAddresses,
    group: Group<'_>,
    kind: BearerMessageKind,
) {
    let is_map = kind == BearerMessageKind::Map;
    let is_mbs = bearer.kind == BearerKind::Mbs;
    let message = out.encode(|bytes| {
        let mut writer = BearerWriter::new(bytes, bearer.kind, kind, group.ssrc);
        writer.field(BearerField::GroupId(group.id));
        // 8.6.5: unlike an MBMS Unmap, an MBS one repeats the fields of its Map.
        if is_map || (is_mbs && kind == BearerMessageKind::Unmap) {
            let floor_port = (floor != media).then_some(floor.port());
            writer.field(BearerField::BearerId(&bearer.id));
            writer.field(BearerField::Subchannel(Subchannel {
                audio_line: bearer.media_lines.audio_line,
                floor_line: floor_port.map_or(0, |_| bearer.media_lines.floor_line),
                floor_port,
                floor_ssrc: is_mbs.then_some(group.ssrc),
                media_port: media.port(),
                address: media.ip(),
            }));
        }
        writer.finish()
    });
    let to = if is_map {
        bearer.general_purpose
    } else {
        floor
    };
    send_sealed(out, bearer, message, bearer_keys(bearer).1, to);
}

/// Sends Floor Taken, Floor Idle or Floor Release Multi Talker to all listeners at once.
pub(crate) fn send_floor_message(out: &mut Outbox, loan: &Loan, message: Option<Payload>) {
    let bearer = loan.bearer.settings();
    send_sealed(
        out,
        bearer,
        message,
        bearer_keys(bearer).0,
        loan.addresses.floor,
    );
}

pub(crate) fn send_voice(out: &mut Outbox, loan: &Loan, voice: Payload) {
    send(
        out,
        loan.bearer.settings(),
        voice,
        Port::Media,
        loan.addresses.media,
    );
}

fn send_sealed(
    out: &mut Outbox,
    bearer: &BearerSettings,
    message: Option<Payload>,
    key: Option<&Key>,
    to: SocketAddr,
) {
    if let Some(sealed) = message.and_then(|message| out.personalised(message, None, key)) {
        send(out, bearer, sealed, Port::Floor, to);
    }
}

fn send(out: &mut Outbox, bearer: &BearerSettings, payload: Payload, port: Port, to: SocketAddr) {
    let Some(tunnel) = bearer.tunnel else {
        return out.send(payload, bearer.ports, port, to);
    };
    if let Some(wrapped) = out.tunnelled(payload, tunnel.source, to) {
        out.send(wrapped, bearer.ports, port, tunnel.endpoint);
    }
}
