//! A datagram's way in: leg look-up, authentication, NAT, packet rate, decoding, and its machine.

use super::Engine;
use super::store::Owner;
use crate::api::{Channel, Datagram, DropReason, Event};
use crate::call::Voice;
use crate::io::{Address, Sender};
use crate::time::Time;
use crate::units::Ssrc;
use crate::wire::rtp::{self, Media};
use crate::wire::{self, DecodeError, FloorKind, Message, SessionKind, Source};

/// A floor message counts once more against its sender's rate for this many that it causes.
const FAN_OUT_PER_PACKET: usize = 32;
const NON_CONTROLLING_RATE_FACTOR: u16 = 16;

type Received = Result<(), DropReason>;

impl Engine {
    /// Handles a datagram. One from an address that is no leg's is never answered.
    ///
    /// # Errors
    /// Why the datagram was dropped, for the host to count. If it holds several messages, the
    /// first reason; its other messages have been handled.
    pub fn receive(&mut self, now: Time, datagram: Datagram<'_>) -> Result<(), DropReason> {
        if datagram.payload.len() > Datagram::MAX_LEN {
            return Err(DropReason::TooLong);
        }
        self.begin(now);
        match datagram.channel {
            Channel::Media => self.receive_media(datagram),
            Channel::Floor => {
                let mut scratch = std::mem::take(&mut self.scratch);
                let received = self.receive_control(datagram, &mut scratch);
                self.scratch = scratch;
                received
            }
        }
    }

    /// Finds the leg. Those that share an address go by the datagram's SSRC (4.3.3.1).
    fn find_leg(&self, datagram: Datagram<'_>, ssrc: Option<Ssrc>) -> Result<Owner, DropReason> {
        let Datagram {
            ports,
            channel,
            from,
            ..
        } = datagram;
        let sharers = || self.routes.at(&self.store, ports, channel, from.into());
        let Some((first, link)) = sharers().next() else {
            return self
                .routes
                .behind_nat(ports)
                .ok_or(DropReason::UnknownSender);
        };
        if link.floor_ssrc().is_none() || sharers().nth(1).is_none() {
            return Ok(first);
        }
        if channel == Channel::Floor {
            let found = sharers().find(|(_, link)| Some(link.local_ssrc) == ssrc);
            return found
                .map(|(owner, _)| owner)
                .ok_or(DropReason::UnknownSender);
        }
        let ssrc = ssrc.ok_or(DropReason::KeepAlive)?;
        // Voice under any other SSRC could be meant for any of the calls, so it goes to none.
        let is_talker = |&owner: &Owner| {
            self.store
                .member_at(owner)
                .is_some_and(|(call, seat, _)| call.is_granted(seat, ssrc))
        };
        sharers()
            .map(|(owner, _)| owner)
            .find(is_talker)
            .ok_or(DropReason::NoPermission)
    }

    fn admit(&mut self, owner: Owner, channel: Channel) -> Received {
        let mut rate = match channel {
            Channel::Floor => self.rates.floor,
            Channel::Media => self.rates.media,
        };
        if self
            .store
            .member_at(owner)
            .is_some_and(|(.., member)| member.details().non_controlling)
        {
            rate = rate.saturating_mul(NON_CONTROLLING_RATE_FACTOR);
        }
        self.store
            .link_mut(owner)
            .ok_or(DropReason::UnknownSender)?
            .admit(channel, self.now, rate)
    }

    fn receive_media(&mut self, datagram: Datagram<'_>) -> Received {
        let packet = datagram.payload;
        let voice = match rtp::classify(packet) {
            Media::Voice { ssrc, payload_type } => Some(Voice {
                packet,
                ssrc,
                payload_type,
            }),
            Media::KeepAlive | Media::Rtcp => None,
        };
        let owner = self.find_leg(datagram, voice.map(|voice| voice.ssrc))?;
        let link = self.store.link(owner).ok_or(DropReason::UnknownSender)?;
        match link.sender(Channel::Media, datagram.from.into()) {
            Sender::Known => {}
            Sender::MayLatch => self.latch(owner, datagram, false),
            Sender::Stranger => return Err(DropReason::UnknownSender),
        }
        self.admit(owner, Channel::Media)?;
        let voice = voice.ok_or(DropReason::KeepAlive)?;
        // 9.3.2.1: a session without a call discards voice.
        let Owner::Member { call, seat } = owner else {
            return Err(DropReason::NoPermission);
        };
        self.call_turn(call, |call, turn| call.on_voice(turn, seat, voice))
            .ok_or(DropReason::UnknownSender)?
    }

    fn receive_control(&mut self, datagram: Datagram<'_>, scratch: &mut Vec<u8>) -> Received {
        let ssrc = header_ssrc(datagram.payload);
        let owner = self.find_leg(datagram, ssrc)?;
        let link = self.store.link(owner).ok_or(DropReason::UnknownSender)?;
        let sender = link.sender(Channel::Floor, datagram.from.into());
        let old_address = link.address(Channel::Floor);
        let is_protected = link.is_protected();
        if is_protected && self.sends_with(owner, ssrc) {
            return Err(DropReason::Unauthenticated);
        }
        let link = self
            .store
            .link_mut(owner)
            .ok_or(DropReason::UnknownSender)?;
        // Forgeries are not counted against the leg, or they could use up its rate.
        let plain = link.open(datagram.payload, scratch)?;
        let sent = self.out.len();
        match sender {
            Sender::Known => {}
            Sender::MayLatch
                if matches!(wire::decode(plain).next(), Some(Err(DecodeError::NotRtcp))) =>
            {
                return Err(DropReason::Malformed);
            }
            Sender::MayLatch => self.latch(owner, datagram, holds_request(plain)),
            Sender::Stranger if is_protected && is_from_a_client(plain) => {
                self.latch(owner, datagram, holds_request(plain))
            }
            Sender::Stranger => return Err(DropReason::UnknownSender),
        }
        let received = self.dispatch(owner, plain);
        // What was sent before the port was learned went astray.
        let has_moved = old_address != Some(datagram.from.into());
        if has_moved
            && self.out.len() == sent
            && let Owner::Member { call, seat } = owner
        {
            self.call_turn(call, |call, turn| call.catch_up(turn, seat));
        }
        received
    }

    /// One key serves both directions, so the peer must never use an SSRC that we send it with.
    fn sends_with(&self, owner: Owner, ssrc: Option<Ssrc>) -> bool {
        if let Some(asked_for) = self.store.link(owner).and_then(|link| link.floor_ssrc()) {
            return ssrc == Some(asked_for);
        }
        self.store
            .member_at(owner)
            .is_some_and(|(call, ..)| Some(call.ssrc) == ssrc)
            || self
                .store
                .session_of(owner)
                .is_some_and(|session| Some(session.machine.ssrc) == ssrc)
    }

    fn latch(
        &mut self,
        owner: Owner,
        Datagram { channel, from, .. }: Datagram<'_>,
        is_asking: bool,
    ) {
        if let Some(link) = self.store.link_mut(owner) {
            link.latch(channel, Address::from(from));
        }
        self.out.report(Event::Latched {
            participant: self
                .store
                .member_at(owner)
                .map(|(call, seat, _)| call.participant_id(seat)),
            session: self.store.session_of(owner).map(|session| session.id),
            channel,
            address: from,
        });
        if let Owner::Member { call, seat } = owner {
            self.call_turn(call, |call, turn| call.on_latch(turn, seat, is_asking));
        }
    }

    fn dispatch(&mut self, owner: Owner, plain: &[u8]) -> Received {
        self.admit(owner, Channel::Floor)?;
        let mut received = None;
        for message in wire::decode(plain) {
            // A datagram may hold 170 messages, so each further one counts as a packet.
            if received.is_some() {
                self.admit(owner, Channel::Floor)?;
            }
            let sent = self.out.len();
            let handled = match (message, owner) {
                (Ok(Message::Floor(message)), Owner::Member { call, seat }) => {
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

/// The SSRC of the first RTCP packet, which SRTCP leaves in the clear.
fn header_ssrc(datagram: &[u8]) -> Option<Ssrc> {
    Some(Ssrc(u32::from_be_bytes(*datagram.get(4..)?.first_chunk()?)))
}

fn holds_request(plain: &[u8]) -> bool {
    let mut messages = wire::decode(plain).flatten();
    messages.any(
        |message| matches!(message, Message::Floor(message) if message.kind == FloorKind::Request),
    )
}

/// Our own messages authenticate too, so one that was captured in another call of the same client
/// must not move a latch.
fn is_from_a_client(plain: &[u8]) -> bool {
    wire::decode(plain).all(|message| match message {
        Ok(Message::Floor(message)) => match message.kind {
            FloorKind::Ack => message.source() != Some(Source::ControllingFunction),
            kind => matches!(
                kind,
                FloorKind::Request
                    | FloorKind::Release
                    | FloorKind::QueuePositionRequest
                    | FloorKind::MediaFlowControl
            ),
        },
        Ok(Message::Session(message)) => message.kind == SessionKind::Acknowledge,
        _ => false,
    })
}
