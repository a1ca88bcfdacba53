//! Who asks for the floor, and with what. One leg stands for several clients where its messages
//! carry Track Info (TS 24.380 8.2.3.13).

use serde::{Deserialize, Serialize};

use crate::api::{Seat, Urgency};
use crate::units::{Priority, Ssrc};
use crate::wire::{FloorMessage, Location, TrackInfo};

/// A participant, or one of the clients behind it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Client {
    pub(super) seat: Seat,
    /// Its place in the call's [`RelayedClients`].
    pub(super) relayed: Option<u16>,
}

impl Client {
    pub(super) fn direct(seat: Seat) -> Self {
        Self {
            seat,
            relayed: None,
        }
    }
}

/// A request, with the priority and urgency that its sender is entitled to.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Request {
    pub(super) client: Client,
    pub(super) urgency: Urgency,
    pub(super) priority: Priority,
    /// Its sender understands Floor Queue Position Info.
    pub(super) queueing: bool,
    /// What its voice is to carry once it is granted.
    pub(super) audio_ssrc: Ssrc,
    pub(super) place: Place,
}

impl Request {
    /// The effective priority: what orders the queue.
    pub(super) fn rank(&self) -> (Urgency, Priority) {
        (self.urgency, self.priority)
    }
}

/// One location, of any of the types that 8.2.3.21 defines.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct StoredLocation {
    kind: u8,
    len: u8,
    value: [u8; 7],
}

impl StoredLocation {
    fn new(location: Location<'_>) -> Option<Self> {
        let mut value = [0; 7];
        value
            .get_mut(..location.value.len())?
            .copy_from_slice(location.value);
        Some(Self {
            kind: location.kind,
            len: location.value.len().try_into().ok()?,
            value,
        })
    }

    fn get(&self) -> Location<'_> {
        Location {
            kind: self.kind,
            value: self.value.get(..self.len.into()).unwrap_or_default(),
        }
    }
}

/// Where a requester is: a location, and an altitude if it sent one. By default, not provided.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Place([StoredLocation; 2]);

impl Place {
    pub(super) fn of(request: &FloorMessage<'_>) -> Self {
        let list = request.locations().into_iter().flat_map(|list| list.iter());
        let mut locations = list.chain(request.location());
        let mut next = || {
            locations
                .next()
                .and_then(StoredLocation::new)
                .unwrap_or_default()
        };
        Self([next(), next()])
    }

    pub(super) fn location(&self) -> Location<'_> {
        self.0[0].get()
    }

    pub(super) fn altitude(&self) -> Option<Location<'_>> {
        Some(self.0[1].get()).filter(|altitude| altitude.kind != Location::NOT_PROVIDED.kind)
    }
}

/// A client behind a leg, as its latest message described it.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct RelayedClient {
    seat: Seat,
    reference: u32,
    track_info: Vec<u8>,
    /// Empty if unknown.
    pub(super) user_id: String,
    pub(super) functional_alias: String,
    #[serde(skip)]
    in_use: bool,
}

impl RelayedClient {
    pub(super) fn track_info(&self) -> Option<TrackInfo<'_>> {
        TrackInfo::from_bytes(&self.track_info)
    }

    pub(super) fn name(&mut self, user_id: Option<&str>, functional_alias: Option<&str>) {
        user_id.unwrap_or_default().clone_into(&mut self.user_id);
        functional_alias
            .unwrap_or_default()
            .clone_into(&mut self.functional_alias);
    }
}

/// Entries that no request refers to are reused with their buffers, so nothing is allocated.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct RelayedClients(Vec<RelayedClient>);

impl RelayedClients {
    pub(super) fn get(&self, client: Client) -> Option<&RelayedClient> {
        self.0.get(usize::from(client.relayed?))
    }

    pub(super) fn get_mut(&mut self, client: Client) -> Option<&mut RelayedClient> {
        self.0.get_mut(usize::from(client.relayed?))
    }

    /// Finds the client of a leg by its topmost reference, or gives it an entry that none of
    /// `known` has.
    pub(super) fn identify(
        &mut self,
        seat: Seat,
        track_info: TrackInfo<'_>,
        known: impl Iterator<Item = Client>,
    ) -> Client {
        self.0.iter_mut().for_each(|entry| entry.in_use = false);
        for client in known {
            if let Some(entry) = self.get_mut(client) {
                entry.in_use = true;
            }
        }
        let reference = track_info.last_reference();
        let is_same = |entry: &RelayedClient| {
            entry.in_use && (entry.seat, entry.reference) == (seat, reference)
        };
        let found = self.0.iter().position(is_same);
        let index = found
            .or_else(|| self.0.iter().position(|entry| !entry.in_use))
            .unwrap_or(self.0.len());
        if index == self.0.len() {
            self.0.push(RelayedClient {
                seat,
                reference,
                track_info: Vec::new(),
                user_id: String::new(),
                functional_alias: String::new(),
                in_use: false,
            });
        }
        let entry = &mut self.0[index];
        if found.is_none() {
            (entry.seat, entry.reference) = (seat, reference);
            entry.name(None, None);
        }
        track_info.as_bytes().clone_into(&mut entry.track_info);
        Client {
            seat,
            relayed: index.try_into().ok(),
        }
    }
}
