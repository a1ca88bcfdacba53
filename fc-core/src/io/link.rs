//! A leg at run time: its addresses, its NAT latches, its key and its packet budget.

use std::net::{IpAddr, SocketAddr};

use serde::{Deserialize, Serialize};

use super::sealing::{Opener, leg_key};
use super::{Outbox, Payload};
use crate::api::{Channel, DropReason, Error, Leg, LegStatus, PortPair};
use crate::time::Time;
use crate::units::Ssrc;

/// A socket address in 20 octets where the standard type takes 32.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Address {
    ip: IpAddr,
    port: u16,
}

impl Address {
    /// The address as two numbers, which hash faster than its parts.
    pub(crate) fn bits(self) -> (u128, u16) {
        match self.ip {
            IpAddr::V4(ip) => (ip.to_bits().into(), self.port),
            IpAddr::V6(ip) => (ip.to_bits(), self.port),
        }
    }
}

impl From<SocketAddr> for Address {
    fn from(address: SocketAddr) -> Self {
        Self {
            ip: address.ip(),
            port: address.port(),
        }
    }
}

impl From<Address> for SocketAddr {
    fn from(address: Address) -> Self {
        Self::new(address.ip, address.port)
    }
}

/// What an address is to a leg.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sender {
    /// The leg's address.
    Known,
    /// It may open a port that has not been learned yet.
    MayLatch,
    /// It counts only if its packet is authenticated.
    Stranger,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Nat {
    /// By channel.
    signalled: [Option<Address>; 2],
    latched: [bool; 2],
}

/// What most legs lack, kept apart so that they stay small.
#[derive(Debug)]
#[cfg_attr(feature = "snapshot", derive(Serialize, Deserialize))]
struct Extras {
    floor_ssrc: Option<Ssrc>,
    nat: Option<Nat>,
    opener: Option<Opener>,
}

/// What a leg has sent in the current second.
#[derive(Clone, Copy, Debug, Default)]
struct Budget {
    second: u16,
    /// By channel.
    spent: [u16; 2],
}

#[derive(Debug)]
#[cfg_attr(feature = "snapshot", derive(Serialize, Deserialize))]
pub(crate) struct Link {
    pub(crate) ports: PortPair,
    /// By channel.
    addresses: [Option<Address>; 2],
    /// The header SSRC that the peer is told to send with.
    pub(crate) local_ssrc: Ssrc,
    /// Absent where the leg's voice is never renumbered.
    pub(crate) payload_type: Option<u8>,
    pub(crate) legacy_fields: bool,
    #[cfg_attr(feature = "snapshot", serde(skip))]
    budget: Budget,
    extras: Option<Box<Extras>>,
}

impl Link {
    pub(crate) fn check(leg: &Leg) -> Result<(), Error> {
        for (setting, address) in [("floor", leg.floor), ("media", leg.media)] {
            let Some(address) = address else { continue };
            if address.ip().is_unspecified() || address.ip().is_multicast() {
                return Err(Error::invalid(setting, "must be a unicast address"));
            }
            // Behind NAT the port is learned, so signalling need not know it.
            if address.port() == 0 && !leg.nat {
                return Err(Error::invalid(setting, "needs a port"));
            }
        }
        if leg.payload_type.is_some_and(|number| number > 127) {
            return Err(Error::invalid("payload_type", "must be 0 to 127"));
        }
        Ok(())
    }

    /// Whether a restored leg holds only what [`Self::check`] lets through to the packet path.
    #[cfg(feature = "snapshot")]
    pub(crate) fn is_consistent(&self) -> bool {
        self.payload_type.is_none_or(|number| number <= 127)
    }

    pub(crate) fn new(leg: &Leg, local_ssrc: Ssrc) -> Self {
        let mut link = Self {
            ports: leg.ports,
            addresses: [None; 2],
            local_ssrc,
            payload_type: None,
            legacy_fields: false,
            budget: Budget::default(),
            extras: None,
        };
        link.update(leg);
        link
    }

    /// Applies what signalling says. Latches and replay windows outlive what leaves them valid.
    pub(crate) fn update(&mut self, leg: &Leg) {
        let (old_nat, old_opener) = self
            .extras
            .take()
            .map_or((None, None), |old| (old.nat, old.opener));
        let signalled = [leg.floor.map(Address::from), leg.media.map(Address::from)];
        let kept =
            old_nat.filter(|nat| leg.nat && nat.signalled == signalled && self.ports == leg.ports);
        if kept.is_none() {
            self.addresses = signalled.map(|address| address.filter(|address| address.port != 0));
        }
        let nat = kept.or(leg.nat.then_some(Nat {
            signalled,
            latched: [false; 2],
        }));
        let opener = leg_key(leg).map(|key| Opener::rekeyed(old_opener, key));
        self.ports = leg.ports;
        self.payload_type = leg.payload_type.filter(|_| !leg.srtp);
        self.legacy_fields = leg.legacy_fields;
        if leg.floor_ssrc.is_some() || nat.is_some() || opener.is_some() {
            self.extras = Some(Box::new(Extras {
                floor_ssrc: leg.floor_ssrc,
                nat,
                opener,
            }));
        }
    }

    pub(crate) fn address(&self, channel: Channel) -> Option<Address> {
        self.addresses[channel as usize]
    }

    pub(crate) fn is_reachable(&self) -> bool {
        self.addresses != [None; 2]
    }

    /// The header SSRC that the peer asked for. A leg that has one may share its addresses.
    pub(crate) fn floor_ssrc(&self) -> Option<Ssrc> {
        self.extras.as_ref()?.floor_ssrc
    }

    fn nat(&self) -> Option<&Nat> {
        self.extras.as_ref()?.nat.as_ref()
    }

    pub(crate) fn is_behind_nat(&self) -> bool {
        self.nat().is_some()
    }

    pub(crate) fn is_protected(&self) -> bool {
        self.extras
            .as_ref()
            .is_some_and(|extras| extras.opener.is_some())
    }

    pub(crate) fn status(&self) -> LegStatus {
        LegStatus {
            ports: self.ports,
            floor: self.address(Channel::Floor).map(SocketAddr::from),
            media: self.address(Channel::Media).map(SocketAddr::from),
            local_floor_ssrc: self.local_ssrc,
        }
    }

    /// Judges the sender of a datagram that was routed to this leg.
    pub(crate) fn sender(&self, channel: Channel, from: Address) -> Sender {
        let Some(nat) = self.nat() else {
            return Sender::Known;
        };
        let is_from =
            |address: Option<Address>| address.is_some_and(|address| address.ip == from.ip);
        if nat.latched[channel as usize] {
            return match self.address(channel) == Some(from) {
                true => Sender::Known,
                false => Sender::Stranger,
            };
        }
        // Voice cannot be authenticated here, so it follows the floor port to a new IP address.
        let follows_floor =
            nat.latched[Channel::Floor as usize] && is_from(self.address(Channel::Floor));
        match follows_floor || is_from(nat.signalled[channel as usize]) {
            true => Sender::MayLatch,
            false => Sender::Stranger,
        }
    }

    /// Learns a port of a leg behind NAT.
    pub(crate) fn latch(&mut self, channel: Channel, to: Address) {
        let Some(nat) = self.extras.as_mut().and_then(|extras| extras.nat.as_mut()) else {
            return;
        };
        // If the floor port's binding has moved, so has the voice port's.
        if nat.latched[channel as usize] {
            nat.latched = [false; 2];
        }
        nat.latched[channel as usize] = true;
        self.addresses[channel as usize] = Some(to);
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
            out.send(payload, self.ports, Channel::Floor, to.into());
        }
    }

    #[inline]
    pub(crate) fn send_voice(&self, out: &mut Outbox, voice: Payload) {
        if let Some(to) = self.address(Channel::Media) {
            out.send(voice, self.ports, Channel::Media, to.into());
        }
    }
}
