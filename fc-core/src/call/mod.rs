//! One call: the floor control server of TS 24.380 6.3.
//!
//! | File | Job |
//! |---|---|
//! | `setup`, `member`, `floor`, `client` | The call's data |
//! | `roster`, `limits` | What signalling asks: joining, leaving, urgency, limits |
//! | `participant`, `voice` | The participant machine (6.3.5), for messages and for voice |
//! | `distributor` | The voice format, and who gets a packet in which form |
//! | `contention`, `queue` | What becomes of a request that finds the floor taken |
//! | `general`, `dual`, `initialising` | The general (6.3.4) and dual floor (6.3.6) machines |
//! | `timers` | Which timer is next, and whose it is |
//! | `message`, `delivery` | Encoding once, and routing by unicast or bearer |
//!
//! A participant's state is not stored. It follows from the floor's talkers and offenders, so the
//! two machines cannot disagree, and a fan-out writes nothing per recipient.

mod client;
mod contention;
mod delivery;
mod distributor;
mod dual;
mod floor;
mod general;
mod initialising;
mod limits;
mod member;
mod message;
mod participant;
mod queue;
#[cfg(feature = "snapshot")]
mod recovery;
mod roster;
mod setup;
mod timers;
mod voice;

use std::sync::Arc;

pub(crate) use distributor::{Distributor, Voice};
pub(crate) use member::Member;
use member::Members;
#[cfg(feature = "snapshot")]
pub(crate) use recovery::SavedConversation;

use crate::api::{
    CallId, CallSettings, CallStatus, Error, FloorState, ParticipantId, ParticipantStatus, Seat,
};
use crate::bearer::{Group, Multicast};
use crate::io::Turn;
use crate::random::Random;
use crate::service::Service;
use crate::units::Ssrc;
use client::Client;
use floor::{Floor, State};
use limits::Lifetime;
use setup::Setup;

#[derive(Debug)]
#[cfg_attr(feature = "snapshot", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Call {
    #[cfg_attr(feature = "snapshot", serde(skip, default = "CallId::unassigned"))]
    pub(crate) id: CallId,
    pub(crate) service: Arc<Service>,
    setup: Setup,
    /// The header SSRC of its floor messages.
    pub(crate) ssrc: Ssrc,
    random: Random,
    pub(crate) members: Members,
    floor: Floor,
    lifetime: Lifetime,
    /// It is saved after the call, since format 1 had none.
    #[cfg_attr(feature = "snapshot", serde(skip))]
    pub(crate) distributor: Distributor,
    /// Present once the call has had a bearer.
    #[cfg_attr(feature = "snapshot", serde(skip))]
    multicast: Option<Box<Multicast>>,
}

impl Call {
    pub(crate) fn new(
        turn: &mut Turn<'_>,
        id: CallId,
        service: &Arc<Service>,
        settings: &CallSettings,
        random: &mut Random,
    ) -> Result<Self, Error> {
        let setup = Setup::resolve(settings, service)?;
        let (distributor, members) = (Distributor::default(), Members::default());
        distributor.check(settings, setup.mode, &members)?;
        let mut random = random.fork();
        let mut call = Self {
            id,
            service: Arc::clone(service),
            ssrc: random.ssrc(),
            random,
            members,
            distributor,
            floor: Floor::new(settings.initialising),
            lifetime: Lifetime::new(turn),
            multicast: None,
            setup,
        };
        call.distributor.configure(settings, &mut call.random);
        call.set_bearer(turn, settings);
        call.start_hang_time(turn);
        call.start_duration_limit(turn);
        call.set_urgency(turn, settings.urgency);
        Ok(call)
    }

    pub(crate) fn update(
        &mut self,
        turn: &mut Turn<'_>,
        settings: &CallSettings,
    ) -> Result<(), Error> {
        let setup = Setup::resolve(settings, &self.service)?;
        self.setup.check_change(&setup)?;
        // Between servers, the service configuration decides.
        let is_exposed =
            |member: &Member| !member.link.is_protected() && !member.details().non_controlling;
        if setup.require_protection && self.members.iter().any(|(_, member)| is_exposed(member)) {
            return Err(Error::ProtectionRequired {
                demanded_by: "require_protection",
            });
        }
        self.distributor
            .check(settings, setup.mode, &self.members)?;
        self.distributor.configure(settings, &mut self.random);
        let old = std::mem::replace(&mut self.setup, setup);
        self.set_bearer(turn, settings);
        if self.setup.hang_time != old.hang_time {
            self.start_hang_time(turn);
        }
        if self.setup.max_duration != old.max_duration {
            self.start_duration_limit(turn);
        }
        if self.setup.urgency < old.urgency {
            self.lower_members(turn, self.setup.urgency);
        }
        self.refresh_urgency(turn);
        // A repeat of the first settings must not bring 'G: Initialising' back.
        if !settings.initialising {
            self.finish_initialising(turn);
        }
        // `max_talkers` may have risen.
        self.serve_queue(turn);
        Ok(())
    }

    /// 6.3.4.6.2: the call is released. Its timers end with it.
    pub(crate) fn end(&mut self, turn: &mut Turn<'_>) {
        self.on_bearer(|multicast, group| multicast.end(turn, group));
    }

    pub(crate) fn move_to_unicast(&mut self, turn: &mut Turn<'_>) {
        self.on_bearer(|multicast, group| multicast.move_to_unicast(turn, group));
    }

    fn set_bearer(&mut self, turn: &mut Turn<'_>, settings: &CallSettings) {
        if settings.bearer.is_some() {
            self.multicast.get_or_insert_default();
        }
        self.on_bearer(|multicast, group| {
            multicast.set_bearer(turn, group, settings.bearer.as_ref())
        });
    }

    /// Runs a procedure of the bearer machine, if the call has one.
    fn on_bearer(&mut self, procedure: impl FnOnce(&mut Multicast, Group<'_>)) {
        if let Some(multicast) = &mut self.multicast {
            let group = Group {
                call: self.id,
                id: self.setup.group_id.as_deref().unwrap_or_default(),
                ssrc: self.ssrc,
                service: &self.service,
            };
            procedure(multicast, group);
        }
    }

    pub(crate) fn has_floor_control(&self) -> bool {
        self.setup.floor_control
    }

    pub(crate) fn participant_id(&self, seat: Seat) -> ParticipantId {
        ParticipantId {
            call: self.id,
            seat,
            generation: self.members.get(seat).map_or(0, |member| member.generation),
        }
    }

    pub(crate) fn status(&self) -> CallStatus {
        let floor = &self.floor;
        let id_of = |client: Client| self.participant_id(client.seat);
        let conversation = self
            .multicast
            .as_ref()
            .and_then(|multicast| multicast.conversation.as_ref());
        CallStatus {
            state: match floor.state {
                _ if !self.setup.floor_control => FloorState::Uncontrolled,
                State::Starting { .. } | State::Idle { .. } => FloorState::Idle,
                State::Initialising { .. } => FloorState::Initialising,
                State::Taken if floor.open_revokes() > 0 => FloorState::PendingRevoke,
                State::Taken => FloorState::Taken,
            },
            talkers: floor
                .talkers
                .iter()
                .map(|talker| id_of(talker.request.client))
                .collect(),
            queue: floor
                .queue
                .iter()
                .map(|entry| id_of(entry.request.client))
                .collect(),
            mode: self.setup.mode,
            urgency: self.lifetime.urgency,
            resource_priority: self
                .service
                .resource_priority(self.lifetime.urgency)
                .map(str::to_owned),
            preempt_priority: self.setup.preempt_priority,
            top_priority: self.service.top_priority,
            max_talkers: self.setup.max_talkers,
            hang_time: self.setup.hang_time.into(),
            subchannel: conversation.map(|conversation| conversation.loan.addresses),
            voice_format: self.voice_format(None),
        }
    }

    pub(crate) fn participant_status<'a>(
        &self,
        seat: Seat,
        member: &'a Member,
    ) -> ParticipantStatus<'a> {
        let request = self
            .floor
            .requests()
            .find(|request| request.client.seat == seat);
        ParticipantStatus {
            user_id: &member.user_id,
            state: self.state_of(request.map_or(Client::direct(seat), |request| request.client)),
            max_priority: member.max_priority,
            urgency: member.urgency,
            audio_ssrc: request.map(|request| request.audio_ssrc),
            session: member.details().session,
            leg: member.link.status(),
        }
    }
}
