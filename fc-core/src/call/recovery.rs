//! What a call needs when it is restored, beyond its own saved fields.

use serde::{Deserialize, Serialize};

use super::Call;
use super::floor::{State, Suspect};
use crate::api::{Bearer, Event, SubchannelAddresses};
use crate::bearer::{Conversation, Multicast, Phase};
use crate::io::Turn;
use crate::random::Random;
use crate::wire::SequenceNumber;

/// Far more than a call uses between two saves, and within the half circle that counts as newer.
const SEQUENCE_JUMP: u16 = 16_384;

/// A call's bearer is shared, so the call saves only its own use of it.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct SavedConversation {
    active: Option<(SubchannelAddresses, Phase)>,
    starved: bool,
}

impl Call {
    /// Whether the handlers' assumptions hold. A checksum cannot vouch for whoever wrote it.
    pub(crate) fn is_consistent(&self) -> bool {
        let floor = &self.floor;
        let offenders = floor.offenders.iter().map(|offender| offender.client);
        let mut clients = floor
            .requests()
            .map(|request| request.client)
            .chain(offenders);
        let overriders = floor
            .talkers
            .iter()
            .filter(|talker| talker.overriding)
            .count();
        self.members.is_consistent()
            && self.setup.max_talkers > 0
            && clients.all(|client| self.members.get(client.seat).is_some())
            && matches!(floor.state, State::Taken) != floor.talkers.is_empty()
            && (overriders == 0 || (floor.talkers.len() == 2 && floor.overrider() == Some(1)))
    }

    pub(crate) fn saved_conversation(&self) -> SavedConversation {
        self.multicast
            .as_ref()
            .map_or_else(SavedConversation::default, |multicast| SavedConversation {
                active: multicast
                    .conversation
                    .as_ref()
                    .map(|active| (active.loan.addresses, active.phase)),
                starved: multicast.starved,
            })
    }

    /// Takes the same subchannel again. If it is gone, the call carries on by unicast.
    pub(crate) fn resume(
        &mut self,
        turn: &mut Turn<'_>,
        bearer: Option<Bearer>,
        saved: SavedConversation,
    ) {
        let conversation = saved.active.and_then(|(addresses, phase)| {
            let loan = bearer.as_ref()?.lend(|free| free == addresses)?;
            Some(Conversation { loan, phase })
        });
        if saved.active.is_some() && conversation.is_none() {
            turn.report(Event::Unmapped { call: self.id });
        }
        self.multicast = bearer.map(|bearer| {
            Box::new(Multicast {
                bearer: Some(bearer),
                conversation,
                starved: saved.starved,
            })
        });
    }

    /// The saved floor is out of date, so it comes back idle. Floor Idle frees those that were
    /// queued, and one that still talks is told to stop at its next voice packet.
    pub(crate) fn recover(&mut self, turn: &mut Turn<'_>, bearer: Option<Bearer>, random: Random) {
        // The saved generator would hand out audio SSRCs that the original has used.
        self.random = random;
        self.resume(turn, bearer, SavedConversation::default());
        self.on_bearer(|multicast, group| multicast.unmap_everywhere(turn.out, group));
        self.distributor.skip(SEQUENCE_JUMP);
        let floor = &mut self.floor;
        floor.sequence = SequenceNumber(floor.sequence.0.wrapping_add(SEQUENCE_JUMP));
        floor.talkers.clear();
        floor.queue.clear();
        floor.offenders.clear();
        // Its client may have asked for voice again since the save.
        self.members
            .iter_mut()
            .for_each(|member| member.voice_stopped = false);
        match floor.state {
            State::Idle { .. } | State::Taken => self.enter_idle(turn, Suspect::Anybody),
            State::Starting { .. } | State::Initialising { .. } => self.start_hang_time(turn),
        }
    }
}
