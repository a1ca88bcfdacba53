//! Which datagrams are a leg's, and learning its addresses from them.

use std::net::{IpAddr, SocketAddr};

use super::ice::Ice;
use super::nat::Nat;
use super::{Address, CHANNELS, Claim, Link, MissedAnswer, Port, Sender, Stamp};
use crate::api::Channel;
use crate::io::Outbox;
use crate::wire::stun::Check;

impl Link {
    fn ice(&self) -> Option<&Ice> {
        self.extras.as_ref()?.ice.as_deref()
    }

    /// The agent, if it finds the address of this port.
    pub(super) fn ice_of(&self, port: Port) -> Option<&Ice> {
        self.ice().filter(|ice| ice.governs(port))
    }

    /// The latches, if they find the address of this channel.
    pub(super) fn nat_of(&self, channel: Channel) -> Option<&Nat> {
        let nat = self.extras.as_ref()?.nat.as_deref();
        nat.filter(|_| self.ice_of(channel.into()).is_none())
    }

    /// A channel's address, if that is the signalled one for good.
    #[inline]
    pub(crate) fn fixed_address(&self, channel: Channel) -> Option<Address> {
        let is_learned = || self.nat_of(channel).is_some() || self.ice_of(channel.into()).is_some();
        self.address(channel)
            .filter(|_| self.extras.is_none() || !is_learned())
    }

    pub(super) fn expects_to_learn(&self, channel: Channel) -> bool {
        let has_ip = |nat: &Nat| nat.ip(channel).is_some();
        self.ice_of(channel.into()).is_some() || self.nat_of(channel).is_some_and(has_ip)
    }

    pub(crate) fn is_latched(&self, port: Port) -> bool {
        match self.ice_of(port) {
            Some(ice) => ice.selected(port).is_some(),
            None if port == Port::Rtcp => false,
            None => {
                (self.nat_of(port.channel())).is_some_and(|it| it.learned(port.channel()).is_some())
            }
        }
    }

    /// Whether this is the port's address behind NAT already.
    pub(crate) fn has_learned(&self, port: Port, address: Address) -> bool {
        let nat = self.nat_of(port.channel());
        nat.is_some_and(|nat| nat.learned(port.channel()) == Some(address))
    }

    /// Whether it takes its ports from the first packets of an IP address.
    pub(crate) fn is_behind_nat(&self) -> bool {
        CHANNELS.into_iter().any(|it| self.nat_of(it).is_some())
    }

    /// Whether it is behind a NAT whose address is not known.
    pub(crate) fn is_anywhere(&self) -> bool {
        let nat = CHANNELS.into_iter().find_map(|it| self.nat_of(it));
        nat.is_some_and(|nat| nat.is_anywhere(self.is_protected()))
    }

    /// The IP addresses that it needs for itself, among the legs behind NAT on its ports. A key
    /// tells whose a floor message is, but nothing tells that of a keep-alive on the voice port.
    pub(crate) fn needed_ips(&self) -> impl Iterator<Item = IpAddr> {
        let channels = CHANNELS.into_iter();
        let channels = channels.filter(|&it| it == Channel::Media || !self.is_protected());
        channels.filter_map(|channel| self.nat_of(channel)?.ip(channel))
    }

    /// The voice port that the client named, which many a NAT keeps.
    pub(crate) fn signalled_port(&self, channel: Channel) -> Option<u16> {
        Some(self.nat_of(channel)?.signalled(channel)?.port)
    }

    /// A claim may come twice.
    pub(crate) fn claims(&self) -> impl Iterator<Item = Claim<'_>> {
        let latches = CHANNELS.into_iter().flat_map(move |channel| {
            let nat = self.nat_of(channel).into_iter();
            nat.flat_map(move |nat| nat.claims(channel))
        });
        let has_ips = self.needed_ips().next().is_some() || self.is_anywhere();
        let opener = self.nat_of(Channel::Floor).and(self.opener());
        let rtcp = self.extras.as_ref().and_then(|extras| extras.rtcp);
        latches
            .filter(move |claim| has_ips || !matches!(claim, Claim::Ip(_)))
            .chain(
                opener
                    .into_iter()
                    .flat_map(|it| it.key_ids())
                    .map(Claim::Key),
            )
            .chain(self.ice().into_iter().flat_map(Ice::claims))
            .chain(rtcp.map(|address| Claim::Address(Port::Rtcp, address)))
    }

    /// Judges the sender of a datagram that was routed to this leg.
    #[inline]
    pub(crate) fn sender(&self, port: Port, from: Address) -> Sender {
        if let Some(ice) = self.ice_of(port) {
            return ice.sender(port, from);
        }
        self.nat_of(port.channel())
            .map_or(Sender::Known, |nat| nat.sender(port, from))
    }

    /// Whether an authenticated floor message may move the floor port to its sender.
    pub(crate) fn follows_its_key(&self) -> bool {
        self.is_protected() && self.nat_of(Channel::Floor).is_some()
    }

    /// Learns a port. True if its address is new.
    pub(crate) fn latch(&mut self, port: Port, to: Address, now: Stamp) -> bool {
        let Some(extras) = &mut self.extras else {
            return false;
        };
        let is_new = match (&mut extras.ice, &mut extras.nat) {
            (Some(ice), _) if ice.governs(port) => ice.latch(port, to),
            (_, Some(nat)) => nat.latch(port.channel(), to, now),
            _ => return false,
        };
        self.send_to(port, Some(to)) || is_new
    }

    /// Whether a report on the voice port says little of where the client's voice socket is.
    pub(crate) fn doubts_reports(&self) -> bool {
        self.media.has_rtcp_apart && self.nat_of(Channel::Media).is_some()
    }

    pub(crate) fn keep_voice_port_open(&mut self) {
        if let Some(nat) = self.extras.as_mut().and_then(|it| it.nat.as_mut()) {
            nat.keep_open();
        }
    }

    /// Its voice port behind NAT, if that could as well be a neighbour's.
    pub(crate) fn guessed_voice_port(&self, now: Stamp) -> Option<Address> {
        let guess = self.nat_of(Channel::Media)?.guessed_voice(now);
        guess.filter(|_| self.counters.uplink().packets == 0)
    }

    /// Keeps an answer for later, if it has nowhere to go yet.
    pub(crate) fn keep_if_missed(&mut self, answer: MissedAnswer) {
        if let (None, Some(extras)) = (self.address(Channel::Floor), &mut self.extras) {
            extras.missed = Some(answer);
        }
    }

    pub(crate) fn take_missed_answer(&mut self) -> Option<MissedAnswer> {
        self.address(Channel::Floor)?;
        self.extras.as_mut()?.missed.take()
    }

    /// True if that is a change.
    fn send_to(&mut self, port: Port, to: Option<Address>) -> bool {
        let address = self.addresses.get_mut(port as usize);
        address.is_some_and(|address| std::mem::replace(address, to) != to)
    }

    /// Gives up an address that another leg has proved to be its own.
    pub(crate) fn forget(&mut self, port: Port, address: Address) {
        let Some(extras) = &mut self.extras else {
            return;
        };
        match (&mut extras.ice, &mut extras.nat) {
            (Some(ice), _) if ice.governs(port) => ice.forget(port, address),
            (_, Some(nat)) if port != Port::Rtcp => nat.forget(port.channel()),
            _ => return,
        }
        if self.addresses.get(port as usize) == Some(&Some(address)) {
            self.send_to(port, None);
        }
    }

    /// The check in a datagram that names this leg, if it is authentic and for one of its ports.
    pub(crate) fn open_check<'a>(&self, port: Port, datagram: &'a [u8]) -> Option<Check<'a>> {
        // A client checks its RTCP candidate until it learns that RTCP is multiplexed.
        let ice = self.ice_of(port.channel().into())?;
        Check::open(datagram, &ice.password)
    }

    /// Whether a check teaches the leg anything.
    pub(crate) fn learns_from(&self, port: Port, from: Address, check: &Check<'_>) -> bool {
        check.succeeds() && (self.ice_of(port)).is_some_and(|ice| !ice.knows(port, from, check))
    }

    /// True if the check has given the port a new address.
    pub(crate) fn on_check(&mut self, port: Port, from: Address, check: &Check<'_>) -> bool {
        let ice = self.extras.as_mut().and_then(|it| it.ice.as_mut());
        let is_new = ice.is_some_and(|ice| ice.on_check(port, from, check));
        if is_new {
            self.send_to(port, Some(from));
        }
        is_new
    }

    pub(crate) fn answer_check(
        &self,
        out: &mut Outbox,
        port: Port,
        from: SocketAddr,
        check: &Check<'_>,
    ) {
        let answer = |ice: &Ice| out.encode(|bytes| check.answer(from, &ice.password, bytes));
        if let Some(answer) = self.ice().and_then(answer) {
            out.send(answer, self.ports, port, from);
        }
    }
}
