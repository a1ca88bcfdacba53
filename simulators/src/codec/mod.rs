//! Between datagrams and the simulator's messages, with SRTCP and the BM-SC's tunnel.

mod amr_wb;
mod downlink;
mod legacy;
pub(crate) mod tunnel;
pub(crate) mod upkeep;
mod uplink;
pub(crate) mod voice;

use fc_core::Ssrc;
use fc_core::protect::{Key, Receiver, SendIndexes};

use crate::address::AddressBook;
use crate::ids::{BearerId, ClientId, GroupId, Id};
use crate::plan::{KeyUse, Plan};

/// Why a datagram of the server is of no use to a client.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Garbled(pub(crate) String);

#[derive(Debug)]
pub(crate) struct Codec<'a> {
    plan: &'a Plan,
    addresses: &'a AddressBook,
    /// One for each client. Present on a protected leg.
    receivers: Vec<Option<Box<Receiver>>>,
    /// The control key and the floor key of each protected bearer.
    bearer_keys: Vec<Option<[Key; 2]>>,
    indexes: Option<SendIndexes>,
    /// For each subchannel, its last two groups and the header SSRCs of their Maps.
    tenants: Vec<[Option<(Ssrc, GroupId)>; 2]>,
    scratch: Vec<u8>,
}

impl<'a> Codec<'a> {
    pub(crate) fn new(plan: &'a Plan, addresses: &'a AddressBook) -> Self {
        let receiver = |client| {
            plan.key(KeyUse::Leg(client))
                .map(|key| Box::new(Receiver::new(key.into())))
        };
        let keys = |bearer: BearerId| -> Option<[Key; 2]> {
            let control = plan.key(KeyUse::BearerControl(bearer))?;
            Some([
                control.into(),
                plan.key(KeyUse::BearerFloor(bearer))?.into(),
            ])
        };
        Self {
            plan,
            addresses,
            receivers: ClientId::all(plan.members.len()).map(receiver).collect(),
            bearer_keys: BearerId::all(plan.bearers.len()).map(keys).collect(),
            indexes: None,
            tenants: vec![[None; 2]; plan.subchannel_count() as usize],
            scratch: Vec::new(),
        }
    }

    /// A new leg starts with an empty replay window.
    pub(crate) fn open_leg(&mut self, leg: ClientId) {
        if let Some(receiver) = &mut self.receivers[leg.index()] {
            **receiver = Receiver::new(receiver.key().clone());
        }
    }
}

/// The SSRC in a client's control messages, and in voice that it sends without a grant.
pub(crate) fn own_ssrc(client: ClientId) -> Ssrc {
    Ssrc(0x5100_0000 | client.0)
}
