//! The interface and TTL of a bearer's multicast packets.

use std::io;
use std::net::Ipv4Addr;

use fc_core::Channel;
use socket2::SockRef;

use super::Pair;
use crate::problem::{Problem, Result};

pub(crate) struct Multicast {
    interface: Interface,
    ttl: u8,
}

/// Each IP version names an interface in its own way. Zero leaves the choice to routing.
enum Interface {
    V4(Ipv4Addr),
    V6(u32),
}

impl Multicast {
    /// Looks the interface up without changing any socket.
    pub(crate) fn new(is_ipv4: bool, interface: Option<&str>, ttl: u8) -> Result<Self> {
        let interface = match interface {
            None if is_ipv4 => Interface::V4(Ipv4Addr::UNSPECIFIED),
            None => Interface::V6(0),
            Some(name) => find(name, is_ipv4).ok_or_else(|| {
                Problem::invalid(format!(
                    "there is no interface `{name}` of the bearer's IP version"
                ))
            })?,
        };
        Ok(Self { interface, ttl })
    }

    pub(crate) fn apply(&self, pair: &Pair) -> io::Result<()> {
        for channel in [Channel::Floor, Channel::Media] {
            let socket = SockRef::from(pair.socket(channel.into()));
            match self.interface {
                Interface::V4(address) => {
                    socket.set_multicast_if_v4(&address)?;
                    socket.set_multicast_ttl_v4(self.ttl.into())?;
                }
                Interface::V6(index) => {
                    socket.set_multicast_if_v6(index)?;
                    socket.set_multicast_hops_v6(self.ttl.into())?;
                }
            }
        }
        Ok(())
    }
}

fn find(name: &str, is_ipv4: bool) -> Option<Interface> {
    if !is_ipv4 {
        return nix::net::if_::if_nametoindex(name).ok().map(Interface::V6);
    }
    nix::ifaddrs::getifaddrs()
        .ok()?
        .filter(|entry| entry.interface_name == name)
        .find_map(|entry| Some(Interface::V4(entry.address?.as_sockaddr_in()?.ip())))
}
