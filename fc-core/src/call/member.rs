//! A call's participants, side by side in memory so that a fan-out is one pass.

use serde::{Deserialize, Serialize};

use crate::api::{
    CallId, Hears, ParticipantId, ParticipantSettings, Rights, Seat, SessionId, Urgency,
};
use crate::io::Link;
use crate::time::Tick;
use crate::units::Priority;

/// What most participants leave at its default, kept apart so that they stay small.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Details {
    pub(super) functional_alias: Option<Box<str>>,
    pub(super) participant_type: Option<Box<str>>,
    #[serde(skip)]
    pub(crate) session: Option<SessionId>,
    pub(super) rights: Rights,
    pub(super) hears: Hears,
    pub(super) privacy: bool,
    pub(crate) non_controlling: bool,
    pub(super) has_bearer_key: bool,
}

impl Details {
    const DEFAULT: Self = Self {
        functional_alias: None,
        participant_type: None,
        session: None,
        rights: Rights::DEFAULT,
        hears: Hears::Both,
        privacy: false,
        non_controlling: false,
        has_bearer_key: true,
    };
}

#[derive(Debug)]
#[cfg_attr(feature = "snapshot", derive(Serialize, Deserialize))]
pub(crate) struct Member {
    pub(crate) link: Link,
    pub(crate) generation: u32,
    pub(super) user_id: Box<str>,
    details: Option<Box<Details>>,
    pub(super) max_priority: Option<Priority>,
    pub(super) urgency: Urgency,
    pub(super) queueing: bool,
    pub(super) receive_only: bool,
    pub(super) initiator: bool,
    pub(super) implicit_request: bool,
    pub(super) listening: bool,
    /// It has had an address, so its participant machine runs.
    pub(crate) joined: bool,
    /// Unicast Media Flow Control has stopped its voice.
    pub(super) voice_stopped: bool,
    /// Until then its voice is the tail of a grant, and draws no Floor Revoke.
    pub(super) tolerated_until: Tick,
}

impl Member {
    fn new(link: Link, generation: u32, user_id: &str) -> Self {
        Self {
            link,
            generation,
            user_id: user_id.into(),
            details: None,
            max_priority: None,
            urgency: Urgency::Normal,
            queueing: false,
            receive_only: false,
            initiator: false,
            implicit_request: false,
            listening: false,
            joined: false,
            voice_stopped: false,
            tolerated_until: Tick::ZERO,
        }
    }

    pub(super) fn apply(&mut self, settings: &ParticipantSettings, top_priority: Priority) {
        let details = Details {
            functional_alias: settings.functional_alias.as_deref().map(Box::from),
            participant_type: settings.participant_type.as_deref().map(Box::from),
            session: settings.session.as_ref().map(|call| call.session),
            rights: settings.rights,
            // A non-controlling function gets the messages of those who hear only the overrider (6.3.6).
            hears: if settings.non_controlling {
                Hears::Overriding
            } else {
                settings.hears
            },
            privacy: settings.privacy,
            non_controlling: settings.non_controlling,
            has_bearer_key: settings.has_bearer_key,
        };
        self.details = (details != Details::DEFAULT).then(|| Box::new(details));
        self.max_priority = settings
            .max_priority
            .map(|priority| priority.min(top_priority));
        self.urgency = settings.urgency;
        self.queueing = settings.queueing;
        self.receive_only = settings.receive_only;
        self.initiator = settings.initiator;
        self.implicit_request = settings.implicit_request;
        self.listening = settings.listening;
    }

    pub(super) fn id(&self, call: CallId, seat: Seat) -> ParticipantId {
        ParticipantId {
            call,
            seat,
            generation: self.generation,
        }
    }

    pub(crate) fn details(&self) -> &Details {
        self.details.as_deref().unwrap_or(&Details::DEFAULT)
    }

    #[cfg(feature = "snapshot")]
    pub(crate) fn set_session(&mut self, session: SessionId) {
        self.details
            .get_or_insert_with(|| Box::new(Details::DEFAULT))
            .session = Some(session);
    }
}

#[derive(Debug, Default)]
#[cfg_attr(feature = "snapshot", derive(Serialize, Deserialize))]
pub(crate) struct Members {
    seats: Vec<Option<Member>>,
    len: u16,
    last_generation: u32,
}

impl Members {
    pub(crate) fn len(&self) -> usize {
        self.len.into()
    }

    pub(crate) fn get(&self, seat: Seat) -> Option<&Member> {
        self.seats.get(usize::from(seat.0))?.as_ref()
    }

    pub(crate) fn get_mut(&mut self, seat: Seat) -> Option<&mut Member> {
        self.seats.get_mut(usize::from(seat.0))?.as_mut()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (Seat, &Member)> {
        self.iter_from(Seat(0))
    }

    pub(crate) fn iter_from(&self, first: Seat) -> impl Iterator<Item = (Seat, &Member)> {
        let rest = self.seats.get(first.0.into()..).unwrap_or_default();
        let seats = (first.0..u16::MAX).map(Seat).zip(rest);
        seats.filter_map(|(seat, member)| Some((seat, member.as_ref()?)))
    }

    pub(crate) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Member> {
        self.seats.iter_mut().flatten()
    }

    pub(super) fn seats_mut(&mut self) -> impl Iterator<Item = (Seat, &mut Member)> {
        let seats = (0..u16::MAX).map(Seat).zip(&mut self.seats);
        seats.filter_map(|(seat, member)| Some((seat, member.as_mut()?)))
    }

    /// Those whose participant machine runs.
    pub(super) fn joined(&self) -> impl Iterator<Item = (Seat, &Member)> {
        self.iter().filter(|(_, member)| member.joined)
    }

    /// The first free seat, and the generation of whoever takes it.
    pub(super) fn next_place(&self) -> (Seat, u32) {
        let mut vacant = (0..).zip(&self.seats).filter(|(_, seat)| seat.is_none());
        let gap = (self.len() < self.seats.len())
            .then(|| vacant.next())
            .flatten();
        (
            Seat(gap.map_or(self.len, |(number, _)| number)),
            self.last_generation.wrapping_add(1),
        )
    }

    pub(super) fn insert(&mut self, link: Link, user_id: &str) {
        let (seat, generation) = self.next_place();
        self.last_generation = generation;
        self.len += 1;
        let member = Some(Member::new(link, generation, user_id));
        if let Some(vacant) = self.seats.get_mut(usize::from(seat.0)) {
            *vacant = member;
            return;
        }
        // Doubling would waste a third of the engine's memory.
        if self.seats.len() == self.seats.capacity() {
            self.seats.reserve_exact(1 + self.seats.len() / 16);
        }
        self.seats.push(member);
    }

    pub(super) fn remove(&mut self, seat: Seat) -> Option<Member> {
        let member = self.seats.get_mut(usize::from(seat.0))?.take()?;
        self.len -= 1;
        while self.seats.pop_if(|seat| seat.is_none()).is_some() {}
        Some(member)
    }

    pub(crate) fn drain(&mut self) -> impl Iterator<Item = Member> + use<> {
        self.len = 0;
        std::mem::take(&mut self.seats).into_iter().flatten()
    }

    #[cfg(feature = "snapshot")]
    pub(super) fn is_consistent(&self) -> bool {
        self.seats.len() <= super::setup::MAX_PARTICIPANTS as usize
            && self.iter().count() == self.len()
            && self.iter().all(|(_, member)| member.link.is_consistent())
    }
}
