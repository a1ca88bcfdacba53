//! Learning the public ports of a client behind NAT from its packets (RFC 7362).

use std::net::IpAddr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::CHANNELS;
use super::address::{Address, Claim, Port, Sender};
use super::reception::Stamp;
use crate::api::{Channel, Leg};

/// For this long after a port is opened again, a packet from its old address may have been sent
/// before the client moved, and so does not close it.
const HANDOVER: Duration = Duration::from_secs(10);
/// For this long after its offer or answer, a client's first packets may still be on their way.
const SETTLING: Duration = Duration::from_secs(32);

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Binding {
    signalled: Option<Address>,
    /// The IP address from which it may be learned.
    ip: Option<IpAddr>,
    learned: Option<Address>,
    /// No other address may take the place of the learned one.
    is_closed: bool,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Nat {
    /// By channel.
    bindings: [Binding; 2],
    has_source: bool,
    opened_at: Stamp,
}

impl Nat {
    /// Applies what signalling says. `reopen` lets both ports be learned again.
    pub(super) fn update(&mut self, leg: &Leg, reopen: bool, now: Stamp) {
        self.has_source = leg.source.is_some();
        for channel in CHANNELS {
            let signalled = leg.address(channel).map(Address::from);
            let source = leg.source.filter(|_| leg.expects(channel));
            let ip = source.or(signalled.map(|address| address.ip));
            let binding = &mut self.bindings[channel as usize];
            if binding.ip.is_some() && binding.ip != ip {
                binding.learned = None;
            }
            if reopen || (binding.signalled, binding.ip) != (signalled, ip) {
                (binding.signalled, binding.ip, binding.is_closed) = (signalled, ip, false);
                self.opened_at = now;
            }
        }
    }

    /// A leg as format 1 saved it.
    #[cfg(feature = "snapshot")]
    pub(super) fn resumed(signalled: [Option<Address>; 2], learned: [Option<Address>; 2]) -> Self {
        let binding = |index: usize| Binding {
            signalled: signalled[index],
            ip: signalled[index].map(|address| address.ip),
            learned: learned[index],
            is_closed: learned[index].is_some(),
        };
        Self {
            bindings: [binding(0), binding(1)],
            ..Self::default()
        }
    }

    #[cfg(feature = "snapshot")]
    pub(super) fn opened_at_mut(&mut self) -> &mut Stamp {
        &mut self.opened_at
    }

    pub(super) fn opened_at(&self) -> Stamp {
        self.opened_at
    }

    pub(super) fn signalled(&self, channel: Channel) -> Option<Address> {
        self.bindings[channel as usize].signalled
    }

    /// The signalled address, if packets can go there before a port is learned. One that is not at
    /// the client's public IP address would be some other host's.
    pub(super) fn first_guess(&self, channel: Channel) -> Option<Address> {
        let Binding { signalled, ip, .. } = self.bindings[channel as usize];
        signalled.filter(|address| address.port != 0 && Some(address.ip) == ip)
    }

    pub(super) fn learned(&self, channel: Channel) -> Option<Address> {
        self.bindings[channel as usize].learned
    }

    pub(super) fn ip(&self, channel: Channel) -> Option<IpAddr> {
        self.bindings[channel as usize].ip
    }

    /// Whether the client may come from any IP address, so that no other could be told from it.
    ///
    /// A key lets it be found anywhere, and a private address in its SDP says that it will be.
    pub(super) fn is_anywhere(&self, has_key: bool) -> bool {
        let mut ips = CHANNELS.into_iter().filter_map(|channel| self.ip(channel));
        match has_key && !self.has_source {
            true => ips.all(is_private),
            false => ips.next().is_none(),
        }
    }

    /// Voice cannot be authenticated here, so it follows the floor port to a new IP address.
    fn ips(&self, channel: Channel) -> impl Iterator<Item = IpAddr> {
        let floor = self.learned(Channel::Floor).map(|address| address.ip);
        let followed = floor.filter(|_| channel == Channel::Media);
        self.ip(channel).into_iter().chain(followed)
    }

    pub(super) fn claims(&self, channel: Channel) -> impl Iterator<Item = Claim<'_>> {
        let learned = self.learned(channel);
        let learned = learned.map(|address| Claim::Address(channel.into(), address));
        learned.into_iter().chain(self.ips(channel).map(Claim::Ip))
    }

    pub(super) fn sender(&self, port: Port, from: Address) -> Sender {
        let binding = &self.bindings[port.channel() as usize];
        let is_at_its_ip = || self.ips(port.channel()).any(|ip| ip == from.ip);
        match (port, binding.is_closed) {
            // Nothing is sent to it, so it need not be learned.
            (Port::Rtcp, _) if is_at_its_ip() => Sender::Known,
            (Port::Rtcp, _) => Sender::Stranger,
            (_, true) if binding.learned == Some(from) => Sender::Known,
            (_, false) if binding.learned == Some(from) || is_at_its_ip() => Sender::MayLatch,
            _ => Sender::Stranger,
        }
    }

    /// True if the address is new.
    pub(super) fn latch(&mut self, channel: Channel, to: Address, now: Stamp) -> bool {
        let binding = &mut self.bindings[channel as usize];
        if binding.learned == Some(to) {
            binding.is_closed |= now.since(self.opened_at) >= HANDOVER;
            return false;
        }
        let has_moved = binding.is_closed;
        (binding.learned, binding.is_closed) = (Some(to), true);
        // If the floor port's binding has moved, so has the voice port's.
        if has_moved && channel == Channel::Floor {
            self.bindings[Channel::Media as usize].is_closed = false;
            self.opened_at = now;
        }
        true
    }

    /// Leaves the voice port open, if it has just been learned from what may be another socket.
    pub(super) fn keep_open(&mut self) {
        self.bindings[Channel::Media as usize].is_closed = false;
    }

    /// The voice port, if it was lately learned from no more than its IP address.
    pub(super) fn guessed_voice(&self, now: Stamp) -> Option<Address> {
        let binding = &self.bindings[Channel::Media as usize];
        let is_guess = |it: &Address| Some(it.port) != binding.signalled.map(|it| it.port);
        (binding.learned).filter(|it| is_guess(it) && now.since(self.opened_at) < SETTLING)
    }

    /// Gives up a learned address, which has turned out to be another leg's.
    pub(super) fn forget(&mut self, channel: Channel) {
        let binding = &mut self.bindings[channel as usize];
        (binding.learned, binding.is_closed) = (None, false);
    }
}

/// RFC 1918, RFC 6598, RFC 7335, RFC 4193, and link-local addresses.
fn is_private(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => {
            let is_shared = matches!(ip.octets(), [100, 64..=127, ..] | [192, 0, 0, _]);
            ip.is_private() || ip.is_link_local() || is_shared
        }
        IpAddr::V6(ip) => ip.is_unique_local() || ip.is_unicast_link_local(),
    }
}
