//! A leg at run time: its addresses, its voice, its key and its packet budget.
//!
//! Each of its two channels finds the client in one of three ways: at the address that signalling
//! gave, behind [`nat`], or by [`ice`].

mod address;
mod ice;
mod latching;
mod liveness;
mod media;
mod nat;
mod reception;
#[cfg(feature = "snapshot")]
mod saved;

use std::net::SocketAddr;

pub(crate) use address::{Address, Claim, Port, Sender};
pub(crate) use ice::{IceCredentials, IceTerms};
pub(crate) use liveness::Trouble;
pub(crate) use media::{Content, MAX_INCOMING_TYPES, Media};
pub(crate) use reception::Stamp;

use super::sealing::{Opener, leg_key};
use super::{Outbox, Payload};
use crate::api::{Channel, DropReason, Error, Leg, LegStatus, PortPair};
use crate::time::Time;
use crate::units::Ssrc;
use crate::voice::{Form, VoiceFormat};
use crate::wire::DenyCause;
use ice::Ice;
use nat::Nat;
use reception::Counters;

pub(crate) const CHANNELS: [Channel; 2] = [Channel::Floor, Channel::Media];

/// What most legs lack, kept apart so that they stay small.
#[derive(Debug, Default)]
struct Extras {
    floor_ssrc: Option<Ssrc>,
    /// Where reports come from, unless that is the voice port or the one after it.
    rtcp: Option<Address>,
    latch_round: u16,
    sole_address: bool,
    /// That of a session, which has to suit each call that it is used for.
    format: Option<VoiceFormat>,
    nat: Option<Box<Nat>>,
    ice: Option<Box<Ice>>,
    opener: Option<Opener>,
    missed: Option<MissedAnswer>,
}

/// The answer to an implicit request, which could not be sent before the floor port was learned.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) enum MissedAnswer {
    Denied(DenyCause),
    Queued,
}

impl Extras {
    fn is_needed(&self) -> bool {
        self.floor_ssrc.is_some()
            || self.rtcp.is_some()
            || self.sole_address
            || self.format.is_some()
            || self.nat.is_some()
            || self.ice.is_some()
            || self.opener.is_some()
    }
}

/// What a leg has sent in the current second.
#[derive(Clone, Copy, Debug, Default)]
struct Budget {
    second: u16,
    /// By channel.
    spent: [u16; 2],
}

/// How far signalling has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
enum Stage {
    /// Our offer is unanswered.
    Invited,
    /// At most its IP address is known, so it joins once a port is learned.
    Unplaced,
    Signalled,
}

/// Whose leg it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holder {
    Participant,
    Session,
}

#[derive(Debug)]
pub(crate) struct Link {
    pub(crate) ports: PortPair,
    /// Where packets go, by channel.
    addresses: [Option<Address>; 2],
    /// The header SSRC that the peer is told to send with.
    pub(crate) local_ssrc: Ssrc,
    pub(crate) media: Media,
    pub(crate) legacy_fields: bool,
    stage: Stage,
    budget: Budget,
    counters: Counters,
    extras: Option<Box<Extras>>,
}

impl Link {
    pub(crate) fn check(leg: &Leg) -> Result<(), Error> {
        let is_unicast = |ip: std::net::IpAddr| !ip.is_unspecified() && !ip.is_multicast();
        let addresses = [
            ("floor", leg.floor),
            ("media", leg.media),
            ("rtcp", leg.rtcp),
        ];
        for (setting, address) in addresses {
            let Some(address) = address else { continue };
            if !is_unicast(address.ip()) {
                return Err(Error::invalid(setting, "must be a unicast address"));
            }
            // Behind NAT the port is learned, so signalling need not know it.
            if address.port() == 0 && !leg.is_behind_nat() {
                return Err(Error::invalid(setting, "needs a port"));
            }
        }
        if leg.source.is_some_and(|ip| !is_unicast(ip)) {
            return Err(Error::invalid("source", "must be a unicast address"));
        }
        if leg.payload_type.is_some_and(|number| number > 127) {
            return Err(Error::invalid("payload_type", "must be 0 to 127"));
        }
        Ok(())
    }

    pub(crate) fn new(leg: &Leg, holder: Holder, local_ssrc: Ssrc, now: Time) -> Self {
        let mut link = Self {
            ports: leg.ports,
            addresses: [None; 2],
            local_ssrc,
            media: Media::default(),
            legacy_fields: false,
            stage: Stage::Unplaced,
            budget: Budget::default(),
            counters: Counters::default(),
            extras: None,
        };
        link.update(leg, holder, now);
        link
    }

    /// Applies what signalling says. Latches and replay windows outlive what leaves them valid.
    pub(crate) fn update(&mut self, leg: &Leg, holder: Holder, now: Time) {
        let old = self.extras.take().map(|old| *old).unwrap_or_default();
        let now = Stamp::at(now);
        let ice = leg.agreed.as_ref().and_then(|agreed| agreed.ice.as_ref());
        let ice = ice.map(|terms| Box::new(Ice::updated(old.ice.as_deref(), terms, now)));
        let old_nat = old.nat.as_deref().copied();
        let nat = leg.is_behind_nat().then(|| {
            let is_new_round = old.latch_round != leg.latch_round || self.ports != leg.ports;
            let mut nat = old_nat.unwrap_or_default();
            nat.update(leg, is_new_round || old_nat.is_none(), now);
            Box::new(nat)
        });
        for channel in CHANNELS {
            let address = &mut self.addresses[channel as usize];
            *address = match (&ice, &nat) {
                (Some(ice), _) if ice.governs(channel.into()) => ice.selected(channel.into()),
                (_, Some(nat)) => {
                    let (guess, learned) = (nat.first_guess(channel), nat.learned(channel));
                    // A newly signalled address may well be reachable as it stands.
                    let was_guessed = old_nat.and_then(|old| old.first_guess(channel)) == guess;
                    match learned {
                        Some(_) if was_guessed && address.is_some() => *address,
                        _ => guess.or(learned),
                    }
                }
                _ => leg.address(channel).map(Address::from),
            };
        }
        (self.ports, self.legacy_fields) = (leg.ports, leg.legacy_fields);
        self.media = Media::new(leg);
        let has_port = |address: SocketAddr| address.port() != 0;
        self.stage = match &leg.agreed {
            Some(agreed) if agreed.awaits_answer => Stage::Invited,
            _ if ice.is_some() || leg.floor.into_iter().chain(leg.media).any(has_port) => {
                Stage::Signalled
            }
            _ => Stage::Unplaced,
        };
        let is_implied = |rtcp: &SocketAddr| {
            let is_at = |media: SocketAddr| matches!(rtcp.port().wrapping_sub(media.port()), 0 | 1);
            leg.media
                .is_some_and(|it| it.ip() == rtcp.ip() && is_at(it))
        };
        let has_fixed_rtcp =
            nat.is_none() && !ice.as_ref().is_some_and(|it| it.governs(Port::Media));
        let rtcp = leg.rtcp.filter(|rtcp| has_fixed_rtcp && !is_implied(rtcp));
        let format = leg.form().filter(|_| holder == Holder::Session);
        let extras = Extras {
            floor_ssrc: leg.floor_ssrc,
            rtcp: rtcp.map(Address::from),
            latch_round: leg.latch_round,
            sole_address: leg.sole_address,
            format: format.map(|form| form.format.clone()),
            nat,
            ice,
            opener: leg_key(leg).map(|key| Opener::rekeyed(old.opener, key)),
            missed: old.missed,
        };
        self.extras = extras.is_needed().then(|| Box::new(extras));
    }

    /// Where a channel's packets go.
    pub(crate) fn address(&self, channel: Channel) -> Option<Address> {
        self.addresses[channel as usize]
    }

    /// Whether it can join a call. Its ports may still have to be learned.
    pub(crate) fn is_reachable(&self) -> bool {
        match self.stage {
            Stage::Invited => false,
            Stage::Unplaced => self.addresses != [None; 2],
            Stage::Signalled => true,
        }
    }

    pub(crate) fn awaits_answer(&self) -> bool {
        self.stage == Stage::Invited
    }

    /// Whether the client can be told anything about the floor, now or once its port is learned.
    pub(crate) fn has_floor_channel(&self) -> bool {
        self.address(Channel::Floor).is_some() || self.expects_to_learn(Channel::Floor)
    }

    /// The header SSRC that the peer asked for.
    pub(crate) fn floor_ssrc(&self) -> Option<Ssrc> {
        self.extras.as_ref()?.floor_ssrc
    }

    /// Whether other legs that multiplex may have its addresses.
    pub(crate) fn may_share_addresses(&self) -> bool {
        let extras = self.extras.as_ref();
        extras.is_some_and(|extras| extras.floor_ssrc.is_some() && !extras.sole_address)
    }

    /// The voice that a session has negotiated.
    pub(crate) fn session_form(&self) -> Option<Form<'_>> {
        Some(Form {
            format: self.extras.as_ref()?.format.as_ref()?,
            payload_type: self.media.payload_type?,
            srtp: self.media.srtp,
        })
    }

    fn opener(&self) -> Option<&Opener> {
        self.extras.as_ref()?.opener.as_ref()
    }

    pub(crate) fn is_protected(&self) -> bool {
        self.opener().is_some()
    }

    pub(crate) fn status(&self) -> LegStatus {
        let nat = CHANNELS
            .into_iter()
            .find_map(|channel| self.nat_of(channel));
        LegStatus {
            ports: self.ports,
            floor: self.address(Channel::Floor).map(SocketAddr::from),
            media: self.address(Channel::Media).map(SocketAddr::from),
            local_floor_ssrc: self.local_ssrc,
            floor_ssrc: self.floor_ssrc(),
            nat: nat.is_some(),
            source: nat.and_then(|nat| nat.ip(Channel::Media).or(nat.ip(Channel::Floor))),
        }
    }

    /// The plain text of a datagram from the floor port.
    pub(crate) fn open<'a>(
        &mut self,
        datagram: &'a [u8],
        scratch: &'a mut Vec<u8>,
    ) -> Result<&'a [u8], DropReason> {
        match self
            .extras
            .as_mut()
            .and_then(|extras| extras.opener.as_mut())
        {
            Some(opener) => opener.open(datagram, scratch),
            None => Ok(datagram),
        }
    }

    /// Checks that the leg has not spent `per_second` in this second. Zero is no limit.
    pub(crate) fn admit(
        &mut self,
        channel: Channel,
        now: Time,
        per_second: u16,
    ) -> Result<(), DropReason> {
        #[expect(clippy::cast_possible_truncation, reason = "seconds need only differ")]
        let second = now.since_origin().as_secs() as u16;
        if second != self.budget.second {
            self.budget = Budget {
                second,
                spent: [0; 2],
            };
        }
        if per_second != 0 && self.budget.spent[channel as usize] >= per_second {
            return Err(DropReason::RateLimited);
        }
        self.spend(channel, 1);
        Ok(())
    }

    pub(crate) fn spend(&mut self, channel: Channel, packets: usize) {
        let spent = &mut self.budget.spent[channel as usize];
        *spent = spent.saturating_add(u16::try_from(packets).unwrap_or(u16::MAX));
    }

    /// Sends a floor or session message.
    #[inline]
    pub(crate) fn send_message(&self, out: &mut Outbox, message: Payload) {
        let Some(to) = self.address(Channel::Floor) else {
            return;
        };
        let payload = match &self.extras {
            None => Some(message),
            Some(extras) => out.personalised(
                message,
                extras.floor_ssrc,
                extras.opener.as_ref().map(Opener::key),
            ),
        };
        if let Some(payload) = payload {
            out.send(payload, self.ports, Port::Floor, to.into());
        }
    }

    #[inline]
    pub(crate) fn send_voice(&mut self, out: &mut Outbox, voice: Payload) {
        if let Some(to) = self.address(Channel::Media) {
            self.counters.count_sent();
            out.send(voice, self.ports, Port::Media, to.into());
        }
    }
}
