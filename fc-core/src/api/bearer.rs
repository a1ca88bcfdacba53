//! A broadcast bearer and its pool of subchannels.

use std::collections::HashSet;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};

use super::{Error, PortPair};
#[cfg(feature = "protect")]
use crate::protect::Key;
use crate::wire::{BearerKind, MediaLines};

const MAX_SUBCHANNELS: usize = 1024;

/// Where one conversation's packets go. Both have the same IP address, and may share the port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SubchannelAddresses {
    /// Floor messages, Unmap and paging.
    pub floor: SocketAddr,
    /// Voice.
    pub media: SocketAddr,
}

/// An MB2-U tunnel: each packet is wrapped in IP and UDP headers and sent to the BM-SC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tunnel {
    /// The BM-SC's address.
    pub endpoint: SocketAddr,
    /// The source in the inner headers. It has the IP version of the bearer's addresses.
    pub source: SocketAddr,
}

impl Tunnel {
    /// A tunnel to the BM-SC at `endpoint`, whose inner packets come from `source`.
    #[must_use]
    pub const fn new(endpoint: SocketAddr, source: SocketAddr) -> Self {
        Self { endpoint, source }
    }
}

/// The settings of an MBMS bearer or a 5G MBS session.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BearerSettings {
    /// MBMS or MBS.
    pub kind: BearerKind,
    /// The TMGI (3 or 6 octets), or the MBS session ID (1 to 255).
    pub id: Vec<u8>,
    /// The general purpose subchannel, which carries Map.
    pub general_purpose: SocketAddr,
    /// The subchannels to lend, at most 1,024, tried in this order.
    pub subchannels: Vec<SubchannelAddresses>,
    /// Absent: packets go straight to the addresses above.
    pub tunnel: Option<Tunnel>,
    /// The host's sockets for the bearer's packets.
    pub ports: PortPair,
    /// The numbers, 1 to 15, of the audio and floor control lines in the SDP that announced the
    /// bearer. 1 and 2 by default.
    pub media_lines: MediaLines,
    /// The RTP payload type in that SDP, 0 to 127, if voice is to be renumbered to it.
    pub payload_type: Option<u8>,
    /// Protects floor messages on the subchannels (MuSiK).
    #[cfg(feature = "protect")]
    pub floor_key: Option<Key>,
    /// Protects Map, Unmap and paging (MSCCK).
    #[cfg(feature = "protect")]
    pub control_key: Option<Key>,
}

impl BearerSettings {
    /// An unprotected bearer without a tunnel.
    #[must_use]
    pub fn new(
        kind: BearerKind,
        id: impl Into<Vec<u8>>,
        general_purpose: SocketAddr,
        subchannels: impl Into<Vec<SubchannelAddresses>>,
    ) -> Self {
        Self {
            kind,
            id: id.into(),
            general_purpose,
            subchannels: subchannels.into(),
            tunnel: None,
            ports: PortPair::default(),
            media_lines: MediaLines {
                audio_line: 1,
                floor_line: 2,
            },
            payload_type: None,
            #[cfg(feature = "protect")]
            floor_key: None,
            #[cfg(feature = "protect")]
            control_key: None,
        }
    }

    fn check(&self) -> Result<(), Error> {
        let ensure = |holds: bool, setting, problem| {
            holds.then_some(()).ok_or(Error::invalid(setting, problem))
        };
        if self.kind == BearerKind::Mbms {
            let is_tmgi = matches!(self.id.len(), 3 | 6);
            ensure(is_tmgi, "id", "must be a TMGI of 3 or 6 octets")?;
        }
        let fits = (1..=255).contains(&self.id.len());
        ensure(fits, "id", "must have 1 to 255 octets")?;
        let lines = [self.media_lines.audio_line, self.media_lines.floor_line];
        let nibbles = lines.iter().all(|line| (1..=15).contains(line));
        ensure(nibbles, "media_lines", "must be 1 to 15")?;
        let seven_bits = self.payload_type.is_none_or(|number| number < 128);
        ensure(seven_bits, "payload_type", "must be 0 to 127")?;
        let reachable = |address: SocketAddr| address.port() != 0 && !address.ip().is_unspecified();
        let needs_address = "needs an IP address and a port";
        ensure(
            reachable(self.general_purpose),
            "general_purpose",
            needs_address,
        )?;
        let is_ipv4 = self.general_purpose.is_ipv4();
        if let Some(tunnel) = self.tunnel {
            ensure(reachable(tunnel.endpoint), "tunnel", needs_address)?;
            let same_version = tunnel.source.is_ipv4() == is_ipv4;
            ensure(
                same_version,
                "tunnel",
                "needs a source of the bearer's IP version",
            )?;
        }

        let few = self.subchannels.len() <= MAX_SUBCHANNELS;
        ensure(few, "subchannels", "may have 1,024 entries at most")?;
        let mut used = HashSet::new();
        for &SubchannelAddresses { floor, media } in &self.subchannels {
            ensure(
                reachable(floor) && reachable(media),
                "subchannels",
                needs_address,
            )?;
            // Map has room for one address (8.4.3.3).
            let one_address = floor.ip() == media.ip();
            ensure(
                one_address,
                "subchannels",
                "must each have one IP address for floor and media",
            )?;
            let same_version = floor.is_ipv4() == is_ipv4;
            ensure(
                same_version,
                "subchannels",
                "must have the IP version of `general_purpose`",
            )?;
            let distinct = used.insert(floor) && (floor == media || used.insert(media));
            ensure(distinct, "subchannels", "must not share an address")?;
        }
        Ok(())
    }
}

/// A broadcast bearer, which lends a subchannel to each conversation of the calls that name it.
///
/// Clones share one pool, without locks, so engines on several threads can use one bearer.
/// Two bearers are equal if one is a clone of the other.
#[derive(Clone, Debug)]
pub struct Bearer(Arc<Pool>);

#[derive(Debug)]
struct Pool {
    settings: BearerSettings,
    /// One for each of the settings' subchannels.
    lent: Vec<Arc<AtomicBool>>,
}

impl PartialEq for Bearer {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Bearer {}

impl Bearer {
    /// A bearer with all its subchannels free.
    ///
    /// # Errors
    /// A setting is out of range, or contradicts another.
    pub fn new(settings: BearerSettings) -> Result<Self, Error> {
        Self::build(settings, |_| None)
    }

    /// This bearer with other settings. Subchannels that both have stay lent. Calls change over
    /// when they are updated to name the result.
    ///
    /// # Errors
    /// As [`Bearer::new`].
    pub fn updated(&self, settings: BearerSettings) -> Result<Self, Error> {
        Self::build(settings, |addresses| self.flag(addresses).cloned())
    }

    fn build(
        settings: BearerSettings,
        inherited: impl Fn(SubchannelAddresses) -> Option<Arc<AtomicBool>>,
    ) -> Result<Self, Error> {
        settings.check()?;
        let subchannels = settings.subchannels.iter().copied();
        let lent = subchannels
            .map(|addresses| inherited(addresses).unwrap_or_default())
            .collect();
        Ok(Self(Arc::new(Pool { settings, lent })))
    }

    /// Its settings.
    #[must_use]
    pub fn settings(&self) -> &BearerSettings {
        &self.0.settings
    }

    /// How many subchannels are not lent.
    #[must_use]
    pub fn free_subchannels(&self) -> usize {
        self.0
            .lent
            .iter()
            .filter(|lent| !lent.load(Ordering::Acquire))
            .count()
    }

    fn subchannels(&self) -> impl Iterator<Item = (SubchannelAddresses, &Arc<AtomicBool>)> {
        self.0
            .settings
            .subchannels
            .iter()
            .copied()
            .zip(&self.0.lent)
    }

    fn flag(&self, wanted: SubchannelAddresses) -> Option<&Arc<AtomicBool>> {
        self.subchannels()
            .find_map(|(addresses, lent)| (addresses == wanted).then_some(lent))
    }

    /// Lends the first free subchannel that `suits`.
    pub(crate) fn lend(&self, suits: impl Fn(SubchannelAddresses) -> bool) -> Option<Loan> {
        let (addresses, lent) = self.subchannels().find(|(addresses, lent)| {
            suits(*addresses) && !lent.load(Ordering::Relaxed) && !lent.swap(true, Ordering::AcqRel)
        })?;
        Some(Loan {
            bearer: self.clone(),
            addresses,
            lent: Arc::clone(lent),
        })
    }
}

/// A lent subchannel. Dropping it gives the subchannel back.
#[derive(Debug)]
pub(crate) struct Loan {
    pub(crate) bearer: Bearer,
    pub(crate) addresses: SubchannelAddresses,
    lent: Arc<AtomicBool>,
}

impl Loan {
    /// Moves the loan to an update of its bearer, if clients that are bound to it need not notice.
    pub(crate) fn carry_over(&mut self, to: &Bearer) -> bool {
        let (old, new) = (self.bearer.settings(), to.settings());
        let carries = (old.kind, &old.id) == (new.kind, &new.id)
            && to
                .flag(self.addresses)
                .is_some_and(|lent| Arc::ptr_eq(lent, &self.lent));
        if carries {
            self.bearer = to.clone();
        }
        carries
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        self.lent.store(false, Ordering::Release);
    }
}
