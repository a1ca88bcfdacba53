//! The state of a call's floor: who talks, who waits and who has been told to stop.

use serde::{Deserialize, Serialize};

use super::client::{Client, RelayedClients, Request};
use crate::api::Seat;
use crate::io::Repeat;
use crate::time::Tick;
use crate::wire::{RevokeCause, SequenceNumber, TrackInfo};

/// The general machine's state (6.3.4).
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum State {
    /// 'Start-stop': nobody has joined, or one whose implicit request waits for a second.
    Starting { held: Option<Request> },
    /// 'G: Initialising'.
    Initialising { candidates: Vec<Candidate> },
    /// 'G: Floor Idle', with T7 and C7.
    Idle { repeat: Repeat, suspect: Suspect },
    /// 'G: Floor Taken', or 'G: pending Floor Revoke' while a talker is revoked.
    Taken,
}

/// Whose voice draws a Floor Revoke while the floor is idle (6.3.5.3.8).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Suspect {
    Nobody,
    /// It left the floor by its own Floor Release.
    Releaser(Seat),
    /// The call was restored after a crash, and it is not known who was talking.
    Anybody,
}

/// One that may get the floor when a temporary group call has initialised.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Candidate {
    pub(super) request: Request,
    pub(super) claim: Claim,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Claim {
    Implicit,
    Talking,
    Overriding,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Talker {
    pub(super) request: Request,
    /// It holds the second floor of a dual floor call: 'D: Floor Taken'.
    pub(super) overriding: bool,
    /// T1, or T11.
    pub(super) end_of_media: Tick,
    pub(super) phase: Phase,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) enum Phase {
    /// No voice yet. T20 and C20 run for a grant from the queue.
    Granted { repeat: Repeat },
    /// T2, or T12, and the warning ahead of it.
    Talking { stop: Tick, warning: Tick },
    /// T3 and T8.
    Revoked {
        cause: RevokeCause,
        grace: Tick,
        repeat: Tick,
    },
}

impl Talker {
    pub(super) fn is_revoked(&self) -> bool {
        matches!(self.phase, Phase::Revoked { .. })
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Waiting {
    pub(super) request: Request,
    pub(super) since: Tick,
    /// `max-user-request-time`.
    pub(super) expiry: Tick,
    /// It has a claim on the place of a revoked talker.
    pub(super) preempting: bool,
    /// It goes ahead of others of its urgency, for as long as any entry is `preempting`.
    pub(super) leads: bool,
}

/// One that sends voice without a grant: 'U: not permitted but sends media', or an overriding
/// talker that was cut off and has not released yet.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Offender {
    pub(super) client: Client,
    pub(super) cause: RevokeCause,
    pub(super) was_overriding: bool,
    /// T8.
    pub(super) repeat: Tick,
    pub(super) repeats: u16,
    /// Its voice counts as stopped if there is no more before this.
    pub(super) quiet: Tick,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Floor {
    pub(super) state: State,
    /// In the order of their grants. Empty unless the state is `Taken`.
    pub(super) talkers: Vec<Talker>,
    /// The head first.
    pub(super) queue: Vec<Waiting>,
    pub(super) offenders: Vec<Offender>,
    pub(super) relayed: RelayedClients,
    /// That of the latest Floor Taken or Floor Idle.
    pub(super) sequence: SequenceNumber,
}

impl Floor {
    pub(super) fn new(initialising: bool) -> Self {
        Self {
            state: match initialising {
                true => State::Initialising {
                    candidates: Vec::new(),
                },
                false => State::Starting { held: None },
            },
            talkers: Vec::new(),
            queue: Vec::new(),
            offenders: Vec::new(),
            relayed: RelayedClients::default(),
            sequence: SequenceNumber::default(),
        }
    }

    pub(super) fn talker(&self, client: Client) -> Option<usize> {
        self.talkers
            .iter()
            .position(|talker| talker.request.client == client)
    }

    pub(super) fn overrider(&self) -> Option<usize> {
        self.talkers.iter().position(|talker| talker.overriding)
    }

    pub(super) fn queue_position(&self, client: Client) -> Option<usize> {
        self.queue
            .iter()
            .position(|entry| entry.request.client == client)
    }

    pub(super) fn waiting(&self, client: Client) -> Option<&Waiting> {
        self.queue.get(self.queue_position(client)?)
    }

    pub(super) fn offender(&self, client: Client) -> Option<usize> {
        self.offenders
            .iter()
            .position(|offender| offender.client == client)
    }

    /// Stops the Floor Revokes to a client. Voice has no Track Info, so those to its leg stop too.
    pub(super) fn pardon(&mut self, client: Client) {
        let pardoned = [client, Client::direct(client.seat)];
        self.offenders
            .retain(|offender| !pardoned.contains(&offender.client));
    }

    pub(super) fn open_revokes(&self) -> usize {
        self.talkers
            .iter()
            .filter(|talker| talker.is_revoked())
            .count()
    }

    /// Every request that is granted or may yet be, the granted ones first.
    pub(super) fn requests(&self) -> impl Iterator<Item = &Request> {
        let (held, candidates) = match &self.state {
            State::Starting { held } => (held.as_ref(), &[][..]),
            State::Initialising { candidates } => (None, &candidates[..]),
            State::Idle { .. } | State::Taken => (None, &[][..]),
        };
        (self.talkers.iter().map(|talker| &talker.request))
            .chain(self.queue.iter().map(|entry| &entry.request))
            .chain(candidates.iter().map(|candidate| &candidate.request))
            .chain(held)
    }

    pub(super) fn for_each_request(&mut self, mut change: impl FnMut(&mut Request)) {
        self.talkers
            .iter_mut()
            .for_each(|talker| change(&mut talker.request));
        self.queue
            .iter_mut()
            .for_each(|entry| change(&mut entry.request));
        match &mut self.state {
            State::Starting { held } => held.iter_mut().for_each(change),
            State::Initialising { candidates } => {
                candidates
                    .iter_mut()
                    .for_each(|candidate| change(&mut candidate.request));
            }
            State::Idle { .. } | State::Taken => {}
        }
    }

    /// Forgets requests that were made before the floor was first arbitrated.
    pub(super) fn drop_early_requests(&mut self, is_gone: impl Fn(Client) -> bool) {
        match &mut self.state {
            State::Starting { held } => *held = held.filter(|request| !is_gone(request.client)),
            State::Initialising { candidates } => {
                candidates.retain(|candidate| !is_gone(candidate.request.client));
            }
            State::Idle { .. } | State::Taken => {}
        }
    }

    pub(super) fn identify(&mut self, seat: Seat, track_info: TrackInfo<'_>) -> Client {
        let mut relayed = std::mem::take(&mut self.relayed);
        let offenders = self.offenders.iter().map(|offender| offender.client);
        let known = self
            .requests()
            .map(|request| request.client)
            .chain(offenders);
        let client = relayed.identify(seat, track_info, known);
        self.relayed = relayed;
        client
    }
}
