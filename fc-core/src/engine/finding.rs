//! Whose a datagram is. Nothing here is authenticated yet.

use super::Engine;
use super::routes::MAX_SHARERS;
use super::store::Owner;
use crate::api::{Channel, Datagram, DropReason};
use crate::io::{Address, Claim, Link, Port, Sender, Stamp};
use crate::units::Ssrc;
use crate::wire::{self, stun};

impl Engine {
    /// The leg that an ICE connectivity check names.
    #[inline]
    pub(super) fn find_checked_leg(&self, datagram: &Datagram<'_>) -> Option<Owner> {
        let name = Claim::IceName(stun::addressee(datagram.payload)?);
        let mut named = self.routes.claiming(&self.store, datagram.ports, name);
        Some(named.next()?.0)
    }

    /// `ssrc` is that of its voice or of its first message.
    #[inline]
    pub(super) fn find_leg(
        &mut self,
        datagram: &Datagram<'_>,
        ssrc: Option<Ssrc>,
    ) -> Result<Owner, DropReason> {
        let (port, from) = (datagram.port(), Address::from(datagram.from));
        if port == Port::Rtcp {
            return self.find_reporting_leg(datagram);
        }
        match self.find_fixed_leg(datagram, from, ssrc) {
            Some(found) => found,
            None => (self.find_learning_leg(datagram, ssrc)).ok_or(DropReason::UnknownSender),
        }
    }

    /// Legs that share the address go by the datagram's SSRC (4.3.3.1).
    #[inline]
    fn find_fixed_leg(
        &mut self,
        datagram: &Datagram<'_>,
        address: Address,
        ssrc: Option<Ssrc>,
    ) -> Option<Result<Owner, DropReason>> {
        let channel = datagram.port().channel();
        let sharers = || (self.routes).at(&self.store, datagram.ports, channel, address);
        let (first, link) = sharers().next()?;
        if link.floor_ssrc().is_none() || sharers().nth(1).is_none() {
            return Some(Ok(first));
        }
        let is_its = |&(owner, link): &(Owner, &Link)| match channel {
            Channel::Floor => Some(link.local_ssrc) == ssrc,
            // Voice under any other SSRC could be meant for any of the calls, so it goes to none.
            Channel::Media => self.is_granted(owner, ssrc),
        };
        if let Some((owner, _)) = sharers().find(is_its) {
            return Some(Ok(owner));
        }
        let is_message = ssrc.is_some() && wire::decode(datagram.payload).next().is_some();
        match channel {
            Channel::Floor if is_message => return Some(Err(DropReason::UnknownSender)),
            Channel::Media if ssrc.is_some() => return Some(Err(DropReason::NoPermission)),
            _ => {}
        }
        // One keep-alive speaks for all of a client's calls.
        let mut owners = [None; MAX_SHARERS];
        for (slot, (owner, _)) in owners.iter_mut().zip(sharers()) {
            *slot = Some(owner);
        }
        for owner in owners.into_iter().flatten() {
            if let Some(link) = self.store.link_mut(owner) {
                link.hear(datagram.port(), Stamp::at(self.now));
                link.expect_keep_alives();
            }
        }
        Some(Err(DropReason::KeepAlive))
    }

    fn is_granted(&self, owner: Owner, ssrc: Option<Ssrc>) -> bool {
        let member = self.store.member_at(owner).zip(ssrc);
        member.is_some_and(|((call, seat, _), ssrc)| call.is_granted(seat, ssrc))
    }

    /// By `a=rtcp` or ICE, from the voice port or the one after it (RFC 3550 11), or by its NAT.
    fn find_reporting_leg(&mut self, datagram: &Datagram<'_>) -> Result<Owner, DropReason> {
        let from = Address::from(datagram.from);
        let claim = Claim::Address(Port::Rtcp, from);
        if let Some((owner, _)) = (self.routes.claiming(&self.store, datagram.ports, claim)).next()
        {
            return Ok(owner);
        }
        for port in [from.port.wrapping_sub(1), from.port] {
            if let Some(found) = self.find_fixed_leg(datagram, Address { port, ..from }, None) {
                return found;
            }
        }
        let found = self.find_by_ip(datagram, Sender::Known, None);
        found.ok_or(DropReason::UnknownSender)
    }

    /// By a learned address, by its key, or as the first packet from its IP address.
    fn find_learning_leg(&self, datagram: &Datagram<'_>, ssrc: Option<Ssrc>) -> Option<Owner> {
        let claimant = |claim| (self.routes.claiming(&self.store, datagram.ports, claim)).next();
        let learned = claimant(Claim::Address(datagram.port(), datagram.from.into()));
        // A NAT may have given one client's port to another, whose key then tells them apart. The
        // end of a message in the clear could spell any key ID.
        let may_be_sealed =
            datagram.port() == Port::Floor && learned.is_none_or(|(_, link)| link.is_protected());
        let key_id = datagram.payload.last_chunk().filter(|_| may_be_sealed);
        let keyed = key_id.and_then(|id| claimant(Claim::Key(u32::from_be_bytes(*id))));
        match keyed.or(learned) {
            Some((owner, _)) => Some(owner),
            None => self.find_by_ip(datagram, Sender::MayLatch, ssrc),
        }
    }

    /// There are several only if one has followed its key to another's IP address. A wrong guess
    /// would send one call's voice into another, so none is made.
    fn find_by_ip(
        &self,
        datagram: &Datagram<'_>,
        role: Sender,
        ssrc: Option<Ssrc>,
    ) -> Option<Owner> {
        let (port, from) = (datagram.port(), Address::from(datagram.from));
        let candidates = || {
            let legs = (self.routes).claiming(&self.store, datagram.ports, Claim::Ip(from.ip));
            legs.filter(move |(_, link)| link.sender(port, from) == role)
        };
        let has_proof = |&(owner, link): &(Owner, &Link)| {
            self.is_granted(owner, ssrc) || link.signalled_port(port.channel()) == Some(from.port)
        };
        let (owner, _) = only(candidates()).or_else(|| only(candidates().filter(has_proof)))?;
        Some(owner)
    }
}

fn only<T>(mut items: impl Iterator<Item = T>) -> Option<T> {
    items.next().filter(|_| items.next().is_none())
}
