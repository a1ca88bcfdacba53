//! A datagram's way to its leg: authentication, the packet rate, and what it teaches the leg.

use super::Engine;
use super::store::Owner;
use crate::api::{Channel, Datagram, DropReason};
use crate::call::Voice;
use crate::io::{Address, Claim, Link, Port, Sender, Stamp};
use crate::units::Ssrc;
use crate::wire::report::{self, Report};
use crate::wire::rtp::{self, Media};
use crate::wire::stun::Check;
use crate::wire::{self, DecodeError, FloorKind, Message, SessionKind, Source};

const NON_CONTROLLING_RATE_FACTOR: u16 = 16;

/// A datagram that is its leg's.
pub(super) struct Accepted<'a> {
    pub(super) owner: Owner,
    pub(super) contents: Contents<'a>,
    /// It has given its port a new address.
    pub(super) has_latched: bool,
    /// What was sent to that port before went elsewhere.
    pub(super) has_moved: bool,
}

pub(super) enum Contents<'a> {
    /// RTCP from the floor port.
    Messages(&'a [u8]),
    Voice(Voice<'a>),
    /// The voice line's RTCP, and what it says if it is in the clear.
    Report(Option<Report>),
    Check(Check<'a>),
    KeepAlive,
}

impl<'a> Contents<'a> {
    /// What a datagram looks like, before anything in it is opened or read.
    #[inline]
    fn of(port: Port, packet: &'a [u8]) -> Self {
        if port == Port::Floor {
            return match rtp::is_keep_alive(packet) {
                true => Self::KeepAlive,
                false => Self::Messages(packet),
            };
        }
        match rtp::classify(packet) {
            Media::Voice(header) if port == Port::Media => Self::Voice(Voice { packet, header }),
            Media::Rtcp => Self::Report(None),
            Media::Voice(_) | Media::KeepAlive => Self::KeepAlive,
        }
    }

    /// That of the voice, or of the first RTCP packet, which SRTCP leaves in the clear.
    #[inline]
    fn ssrc(&self) -> Option<Ssrc> {
        match self {
            Self::Messages(rtcp) => Some(Ssrc(u32::from_be_bytes(*rtcp.get(4..)?.first_chunk()?))),
            Self::Voice(voice) => Some(voice.header.ssrc),
            _ => None,
        }
    }
}

impl Engine {
    /// A datagram that is refused has changed nothing, and does not count against a leg: forgeries
    /// could otherwise use up its rate.
    #[inline]
    pub(super) fn accept<'a>(
        &mut self,
        datagram: Datagram<'a>,
        scratch: &'a mut Vec<u8>,
    ) -> Result<Accepted<'a>, DropReason> {
        if let Some(owner) = self.find_checked_leg(&datagram) {
            return self.accept_check(owner, datagram);
        }
        let (port, from) = (datagram.port(), Address::from(datagram.from));
        let mut contents = Contents::of(port, datagram.payload);
        let ssrc = contents.ssrc();
        let owner = self.find_leg(&datagram, ssrc)?;
        if matches!(contents, Contents::KeepAlive) && rtp::is_cut_short(datagram.payload) {
            return Err(DropReason::Malformed);
        }
        let link = self.store.link(owner).ok_or(DropReason::UnknownSender)?;
        let (mut sender, old_address) = (link.sender(port, from), link.address(port.channel()));
        match &mut contents {
            Contents::Messages(rtcp) => {
                if link.is_protected() && self.sends_with(owner, ssrc) {
                    return Err(DropReason::Unauthenticated);
                }
                let link = self.link_mut(owner)?;
                *rtcp = link.open(rtcp, scratch)?;
                sender = judge_messages(link, sender, rtcp)?;
            }
            Contents::Report(report) if !link.media.srtp => {
                *report = match report::read(datagram.payload) {
                    Ok(report) => report,
                    // It may be SRTCP under the leg's key (TS 24.380 13.3).
                    Err(_) if link.is_protected() => None,
                    Err(_) => return Err(DropReason::Malformed),
                };
            }
            _ => {}
        }
        if sender == Sender::Stranger {
            return Err(DropReason::UnknownSender);
        }
        self.admit(owner, port)?;
        let is_report = port == Port::Media && matches!(contents, Contents::Report(_));
        let has_latched = sender == Sender::MayLatch
            && match is_report {
                true => self.latch_by_report(owner, from),
                false => self.latch(owner, port, from),
            };
        if has_latched && port == Port::Floor {
            self.doubt_neighbours(owner, from);
        }
        Ok(Accepted {
            owner,
            contents,
            has_latched,
            has_moved: has_latched && old_address != Some(from),
        })
    }

    fn accept_check<'a>(
        &mut self,
        owner: Owner,
        datagram: Datagram<'a>,
    ) -> Result<Accepted<'a>, DropReason> {
        let (port, from) = (datagram.port(), Address::from(datagram.from));
        let link = self.store.link(owner).ok_or(DropReason::UnknownSender)?;
        let check = link.open_check(port, datagram.payload);
        let check = check.ok_or(DropReason::Unauthenticated)?;
        let learns = link.learns_from(port, from, &check);
        self.admit(owner, port)?;
        let has_latched = learns
            && self.take_address(owner, port, from, |link| link.on_check(port, from, &check));
        Ok(Accepted {
            owner,
            contents: Contents::Check(check),
            has_latched,
            has_moved: has_latched,
        })
    }

    pub(super) fn link_mut(&mut self, owner: Owner) -> Result<&mut Link, DropReason> {
        self.store.link_mut(owner).ok_or(DropReason::UnknownSender)
    }

    /// Counts a packet against its leg's rate, and as a sign of life.
    #[inline]
    pub(super) fn admit(&mut self, owner: Owner, port: Port) -> Result<(), DropReason> {
        let mut rate = match port.channel() {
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
        let now = self.now;
        let link = self.link_mut(owner)?;
        link.admit(port.channel(), now, rate)?;
        link.hear(port, Stamp::at(now));
        Ok(())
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

    /// True if the address is new.
    fn latch(&mut self, owner: Owner, port: Port, from: Address) -> bool {
        let now = Stamp::at(self.now);
        let latch = |link: &mut Link| link.latch(port, from, now);
        match self.store.link_mut(owner) {
            // A port that is open again, and hears from its old address: the tables stay as they are.
            Some(link) if link.has_learned(port, from) => latch(link),
            _ => self.take_address(owner, port, from, latch),
        }
    }

    /// Without `a=rtcp-mux`, a report only stands in until something else comes to the voice port.
    fn latch_by_report(&mut self, owner: Owner, from: Address) -> bool {
        let Some(link) = self.store.link(owner).filter(|link| link.doubts_reports()) else {
            return self.latch(owner, Port::Media, from);
        };
        let has_latched = !link.is_latched(Port::Media) && self.latch(owner, Port::Media, from);
        if let Some(link) = self.store.link_mut(owner).filter(|_| has_latched) {
            link.keep_voice_port_open();
        }
        has_latched
    }

    /// A leg has followed its key to another leg's IP address. Its first voice keep-alive may have
    /// come before that and latched the other, which would then get the wrong call's voice.
    fn doubt_neighbours(&mut self, owner: Owner, from: Address) {
        let now = Stamp::at(self.now);
        let doubted = |engine: &Self| {
            let own = engine.store.link(owner).filter(|it| it.follows_its_key())?;
            let legs = (engine.routes).claiming(&engine.store, own.ports, Claim::Ip(from.ip));
            let mut others =
                legs.filter(|&(other, _)| other != owner && !own.is_latched(Port::Media));
            others.find_map(|(other, link)| Some((other, link.guessed_voice_port(now)?)))
        };
        while let Some((other, address)) = doubted(self) {
            self.reroute(other, |link| link.forget(Port::Media, address));
        }
    }

    /// Lets a leg `learn` an address, which any other leg on its ports thereby loses.
    fn take_address(
        &mut self,
        owner: Owner,
        port: Port,
        address: Address,
        learn: impl FnOnce(&mut Link) -> bool,
    ) -> bool {
        let other = self.store.link(owner).and_then(|link| {
            let claim = Claim::Address(port, address);
            let mut others = self.routes.claiming(&self.store, link.ports, claim);
            Some(others.find(|&(other, _)| other != owner)?.0)
        });
        if let Some(other) = other {
            self.reroute(other, |link| link.forget(port, address));
        }
        self.reroute(owner, learn).unwrap_or(false)
    }

    /// Changes a leg, and the tables that lead to it.
    pub(super) fn reroute<T>(
        &mut self,
        owner: Owner,
        change: impl FnOnce(&mut Link) -> T,
    ) -> Option<T> {
        self.routes.remove(&self.store, owner);
        let outcome = self.store.link_mut(owner).map(change);
        self.routes.insert(&self.store, owner);
        outcome
    }
}

/// What a sender is to a leg, once its messages have been opened.
fn judge_messages(link: &Link, sender: Sender, plain: &[u8]) -> Result<Sender, DropReason> {
    match sender {
        Sender::MayLatch => match wire::decode(plain).next() {
            Some(Err(DecodeError::NotRtcp | DecodeError::Truncated)) => Err(DropReason::Malformed),
            _ => Ok(sender),
        },
        Sender::Stranger if link.follows_its_key() && is_from_a_client(plain) => {
            Ok(Sender::MayLatch)
        }
        _ => Ok(sender),
    }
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
