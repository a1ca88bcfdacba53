//! A leg's ICE-lite agent (RFC 8445): it answers checks, and uses the pair that the client nominates.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::address::{Address, Claim, Port, Sender};
use super::reception::Stamp;
use crate::wire::stun::{Check, Password};

/// The server's user name fragment and password.
#[derive(Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct IceCredentials {
    pub(crate) name: Box<str>,
    pub(crate) password: Box<str>,
}

impl fmt::Debug for IceCredentials {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "IceCredentials({})", self.name)
    }
}

/// What offer and answer agreed on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct IceTerms {
    pub(crate) credentials: IceCredentials,
    /// By port: whether it has a candidate.
    pub(crate) ports: [bool; 3],
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Component {
    /// Where packets go.
    selected: Option<Address>,
    /// The priority with which that was nominated, unless it is only in use.
    nominated: Option<u32>,
    /// Where the latest check from any other address came from.
    checked: Option<Address>,
}

impl Component {
    /// A check has the priority of the client's candidate, which stays when its NAT rebinds.
    fn is_nominated_by(self, check: &Check<'_>) -> bool {
        self.nominated == Some(check.priority)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct IceState {
    credentials: IceCredentials,
    /// By port.
    components: [Option<Component>; 3],
    pub(super) started_at: Stamp,
}

pub(super) struct Ice {
    pub(super) state: IceState,
    pub(super) password: Password,
}

impl fmt::Debug for Ice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.state.fmt(f)
    }
}

impl From<IceState> for Ice {
    fn from(state: IceState) -> Self {
        let password = Password::new(&state.credentials.password);
        Self { state, password }
    }
}

impl Ice {
    /// After a restart, packets use the old pair until another is nominated (RFC 8445 9).
    pub(super) fn updated(old: Option<&Self>, terms: &IceTerms, now: Stamp) -> Self {
        let goes_on = old.filter(|old| old.state.credentials == terms.credentials);
        let component = |port: Port| {
            let mut component = old.and_then(|old| old.component(port)).unwrap_or_default();
            component.nominated.take_if(|_| goes_on.is_none());
            terms.ports[port as usize].then_some(component)
        };
        Self::from(IceState {
            credentials: terms.credentials.clone(),
            components: Port::ALL.map(component),
            started_at: goes_on.map_or(now, |old| old.state.started_at),
        })
    }

    fn component(&self, port: Port) -> Option<Component> {
        self.state.components[port as usize]
    }

    pub(super) fn governs(&self, port: Port) -> bool {
        self.component(port).is_some()
    }

    pub(super) fn selected(&self, port: Port) -> Option<Address> {
        self.component(port)?.selected
    }

    pub(super) fn claims(&self) -> impl Iterator<Item = Claim<'_>> {
        let addresses = |port| {
            let Component {
                selected, checked, ..
            } = self.component(port).unwrap_or_default();
            let addresses = selected.into_iter().chain(checked);
            addresses.map(move |address| Claim::Address(port, address))
        };
        let name = Claim::IceName(self.state.credentials.name.as_bytes());
        Port::ALL.into_iter().flat_map(addresses).chain([name])
    }

    /// A client may send on a pair that it has checked before it nominates one (RFC 8445 12.1).
    /// It is then answered there.
    pub(super) fn sender(&self, port: Port, from: Address) -> Sender {
        let component = self.component(port).unwrap_or_default();
        match component.checked == Some(from) {
            _ if component.selected == Some(from) => Sender::Known,
            true if component.nominated.is_none() => Sender::MayLatch,
            true => Sender::Known,
            false => Sender::Stranger,
        }
    }

    /// Whether a check would change nothing, like those that only keep consent (RFC 7675).
    pub(super) fn knows(&self, port: Port, from: Address, check: &Check<'_>) -> bool {
        let is_rebound = |it: Component| it.is_nominated_by(check) && it.selected != Some(from);
        !check.nominates
            && self.sender(port, from) != Sender::Stranger
            && !self.component(port).is_some_and(is_rebound)
    }

    /// True if the address is new. Of several nominations the highest priority counts (8.2).
    pub(super) fn on_check(&mut self, port: Port, from: Address, check: &Check<'_>) -> bool {
        let Some(component) = &mut self.state.components[port as usize] else {
            return false;
        };
        let outranks = check.nominates && component.nominated < Some(check.priority);
        if outranks || component.is_nominated_by(check) {
            component.nominated = Some(check.priority);
            return self.latch(port, from);
        }
        if component.selected != Some(from) {
            component.checked = Some(from);
        }
        false
    }

    /// True if the address is new.
    pub(super) fn latch(&mut self, port: Port, to: Address) -> bool {
        let Some(component) = &mut self.state.components[port as usize] else {
            return false;
        };
        component.checked.take_if(|checked| *checked == to);
        component.selected.replace(to) != Some(to)
    }

    /// Gives up an address that has turned out to be another leg's.
    pub(super) fn forget(&mut self, port: Port, address: Address) {
        if let Some(component) = &mut self.state.components[port as usize] {
            component.checked.take_if(|checked| *checked == address);
            if component.selected == Some(address) {
                (component.selected, component.nominated) = (None, None);
            }
        }
    }
}
