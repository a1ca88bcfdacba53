//! A datagram's way in: once its leg has accepted it, to its call or session.

use super::Engine;
use super::accepting::{Accepted, Contents};
use super::store::Owner;
use crate::api::{Channel, Datagram, DropReason, Event, SessionId};
use crate::io::Port;
use crate::time::Time;
use crate::voice::ClockRate;
use crate::wire::{self, FloorKind, Message};

/// A floor message counts once more against its sender's rate for this many that it causes.
const FAN_OUT_PER_PACKET: usize = 32;

type Received = Result<(), DropReason>;

impl Engine {
    /// Handles a datagram. One from an address that is no leg's is never answered, unless it is an
    /// authentic ICE check.
    ///
    /// # Errors
    /// Why the datagram was dropped, for the host to count. If it holds several messages, the
    /// first reason; its other messages have been handled.
    pub fn receive(&mut self, now: Time, datagram: Datagram<'_>) -> Result<(), DropReason> {
        self.receive_or_redirect(now, datagram).map(drop)
    }

    /// As [`receive`](Self::receive), for a host that has [stand-ins](Self::save_stand_in). If it
    /// names one, hand the datagram to the engine that has the session.
    ///
    /// # Errors
    /// As [`receive`](Self::receive).
    pub fn receive_or_redirect(
        &mut self,
        now: Time,
        datagram: Datagram<'_>,
    ) -> Result<Option<SessionId>, DropReason> {
        if datagram.payload.len() > Datagram::MAX_LEN {
            return Err(DropReason::TooLong);
        }
        self.begin(now);
        let mut scratch = std::mem::take(&mut self.scratch);
        let received = self.accept(datagram, &mut scratch).and_then(|accepted| {
            match self.store.stand_in(accepted.owner) {
                Some(stand_in) => Ok(Some(stand_in)),
                None => self.deliver(&datagram, accepted).map(|()| None),
            }
        });
        self.scratch = scratch;
        received
    }

    #[inline]
    fn deliver(&mut self, datagram: &Datagram<'_>, accepted: Accepted<'_>) -> Received {
        let (owner, port) = (accepted.owner, datagram.port());
        if let (Contents::Check(check), Some(link)) = (&accepted.contents, self.store.link(owner)) {
            link.answer_check(&mut self.out, port, datagram.from, check);
        }
        let sent = self.out.len();
        if accepted.has_latched && port != Port::Rtcp {
            let is_asking =
                matches!(accepted.contents, Contents::Messages(it) if holds_request(it));
            self.on_latch(owner, datagram, is_asking);
        }
        let received = match (accepted.contents, owner) {
            (Contents::Messages(plain), _) => self.dispatch(owner, plain),
            (Contents::Voice(voice), Owner::Member { call, seat }) => self
                .call_turn(call, |call, turn| call.on_voice(turn, seat, voice))
                .unwrap_or(Err(DropReason::UnknownSender)),
            // 9.3.2.1: a session without a call discards voice.
            (Contents::Voice(_), Owner::Session(_)) => Err(DropReason::NoPermission),
            (Contents::Check(_), _) => Ok(()),
            (Contents::Report(Some(report)), _) => {
                let call = self.store.member_at(owner);
                let rate = call.map_or(ClockRate::DEFAULT, |(call, ..)| call.clock_rate());
                self.link_mut(owner)?.note_report(report, rate);
                Err(DropReason::KeepAlive)
            }
            (Contents::Report(None) | Contents::KeepAlive, _) => Err(DropReason::KeepAlive),
        };
        if received == Err(DropReason::KeepAlive) {
            self.link_mut(owner)?.expect_keep_alives();
        }
        // What was sent before the port was learned went astray.
        if accepted.has_moved
            && port == Port::Floor
            && let Owner::Member { call, seat } = owner
        {
            let is_answered = self.out.len() != sent;
            self.call_turn(call, |call, turn| match is_answered {
                true => _ = call.take_missed_answer(seat),
                false => call.catch_up(turn, seat),
            });
        }
        received
    }

    fn on_latch(&mut self, owner: Owner, datagram: &Datagram<'_>, is_asking: bool) {
        self.out.report(Event::Latched {
            participant: self
                .store
                .member_at(owner)
                .map(|(call, seat, _)| call.participant_id(seat)),
            session: self.store.session_of(owner).map(|session| session.id),
            channel: datagram.channel,
            address: datagram.from,
        });
        if let Owner::Member { call, seat } = owner {
            self.call_turn(call, |call, turn| call.on_latch(turn, seat, is_asking));
        }
    }

    fn dispatch(&mut self, owner: Owner, plain: &[u8]) -> Received {
        // Its packets may well outrun its answer, but it is not in the call before that.
        let is_invited = self.link_mut(owner)?.awaits_answer();
        let mut received = None;
        for message in wire::decode(plain) {
            // A datagram may hold 170 messages, so each further one counts as a packet.
            if received.is_some() {
                self.admit(owner, Port::Floor)?;
            }
            let sent = self.out.len();
            let handled = match (message, owner) {
                (Ok(Message::Floor(message)), Owner::Member { call, seat }) if !is_invited => {
                    let handled = self.call_turn(call, |call, turn| {
                        call.on_floor_message(turn, seat, &message)
                    });
                    handled.unwrap_or(Err(DropReason::UnknownSender))
                }
                (Ok(Message::Session(message)), _) => self.on_session_message(owner, &message),
                (Ok(_), _) => Err(DropReason::Unexpected),
                (Err(_), _) => Err(DropReason::Malformed),
            };
            if let Some(link) = self.store.link_mut(owner) {
                link.spend(Channel::Floor, (self.out.len() - sent) / FAN_OUT_PER_PACKET);
            }
            received = Some(received.unwrap_or(Ok(())).and(handled));
        }
        received.unwrap_or(Err(DropReason::KeepAlive))
    }
}

fn holds_request(plain: &[u8]) -> bool {
    let mut messages = wire::decode(plain).flatten();
    messages.any(
        |message| matches!(message, Message::Floor(message) if message.kind == FloorKind::Request),
    )
}
