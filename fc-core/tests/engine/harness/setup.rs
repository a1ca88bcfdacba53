//! The conventions of the scenarios, and how a test departs from them.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::time::Duration;

use fc_core::config::{AdhocLimits, Counter, Limits, Timer};
use fc_core::{
    Bearer, BearerKind, BearerSettings, CallSettings, CallType, Engine, EngineBuilder, FloorMode,
    Leg, ParticipantSettings, Priority, SubchannelAddresses,
};

use super::scene::{Scene, floor_address, media_address};

pub(crate) const fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub(crate) fn user_id(name: char) -> String {
    format!("sip:{name}@example.org")
}

/// The general purpose subchannel is port 9000, and the subchannels follow it in pairs.
pub(crate) fn bearer_settings(kind: BearerKind, subchannels: u16) -> BearerSettings {
    let address = |port| SocketAddr::from(([233, 252, 0, 1], port));
    let subchannel = |index| SubchannelAddresses {
        floor: address(9003 + 2 * index),
        media: address(9002 + 2 * index),
    };
    let subchannels: Vec<_> = (0..subchannels).map(subchannel).collect();
    BearerSettings::new(kind, [0, 0, 1, 0, 0xf1, 0x10], address(9000), subchannels)
}

type Customise = Box<dyn FnOnce(EngineBuilder) -> EngineBuilder>;

pub(crate) struct Setup {
    limits: Limits,
    call: CallSettings,
    members: BTreeMap<char, ParticipantSettings>,
    present: &'static str,
    customise: Customise,
}

impl Setup {
    /// The standard's timers with C7 = 3 and a queue of 8. A to F have queueing and priority 10,
    /// which pre-empts. There is no tolerance for late voice.
    pub(crate) fn new(present: &'static str) -> Self {
        let mut limits = Limits::default();
        limits.set_timer(Timer::T7, ms(1000));
        limits.set_counter(Counter::C7, 3);
        limits.queue_depth = Some(8);
        limits.priority_levels = 16;
        limits.adhoc = Some(AdhocLimits::default());
        limits.floor_control_protection_between_servers = false;
        let mut call = CallSettings::default()
            .with_preempt_priority(Priority(10))
            .with_group_id("sip:fire@example.org");
        call.late_voice_tolerance = Duration::ZERO;
        let member = |name| {
            let settings = ParticipantSettings::new(user_id(name))
                .with_leg(Leg::new(floor_address(name), media_address(name)))
                .with_queueing(true)
                .with_max_priority(Priority(10));
            (name, settings)
        };
        Self {
            limits,
            call,
            members: ('A'..='F').map(member).collect(),
            present,
            customise: Box::new(|builder| builder),
        }
    }

    pub(crate) fn limits(mut self, change: impl FnOnce(&mut Limits)) -> Self {
        change(&mut self.limits);
        self
    }

    pub(crate) fn timer(self, timer: Timer, millis: u64) -> Self {
        self.limits(|limits| limits.set_timer(timer, ms(millis)))
    }

    pub(crate) fn counter(self, counter: Counter, value: u16) -> Self {
        self.limits(|limits| limits.set_counter(counter, value))
    }

    pub(crate) fn call(mut self, change: impl FnOnce(&mut CallSettings)) -> Self {
        change(&mut self.call);
        self
    }

    pub(crate) fn mode(self, mode: FloorMode) -> Self {
        self.call(|call| call.mode = mode)
    }

    pub(crate) fn call_type(self, call_type: CallType) -> Self {
        self.call(|call| call.call_type = call_type)
    }

    /// A bearer with one subchannel, and who listens to it.
    pub(crate) fn bearer(self, kind: BearerKind, listeners: &str) -> Self {
        let bearer = Bearer::new(bearer_settings(kind, 1)).unwrap();
        self.call(|call| call.bearer = Some(bearer))
            .members(listeners, |member| member.listening = true)
    }

    pub(crate) fn members(
        mut self,
        names: &str,
        change: impl Fn(&mut ParticipantSettings),
    ) -> Self {
        names
            .chars()
            .for_each(|name| change(self.members.get_mut(&name).unwrap()));
        self
    }

    pub(crate) fn engine(
        mut self,
        customise: impl FnOnce(EngineBuilder) -> EngineBuilder + 'static,
    ) -> Self {
        self.customise = Box::new(customise);
        self
    }

    /// The call has just been created, and nobody has joined.
    pub(crate) fn empty(self) -> Scene {
        let engine = (self.customise)(Engine::builder(&self.limits).seed(1)).build();
        Scene::new(engine, self.call, self.members)
    }

    /// Everybody has just joined.
    pub(crate) fn joined(self) -> Scene {
        let present = self.present;
        let mut scene = self.empty();
        present.chars().for_each(|name| scene.join(name).unwrap());
        scene.restart_clock();
        scene
    }

    /// The floor is idle, and the repeats of Floor Idle are over.
    pub(crate) fn free(self) -> Scene {
        let mut scene = self.joined();
        scene.run_to(2.5);
        scene.restart_clock();
        scene
    }

    /// A holds the floor at priority 1, and its first voice packet has just arrived.
    pub(crate) fn talk(self) -> Scene {
        self.talk_at(1)
    }

    pub(crate) fn talk_at(self, priority: u8) -> Scene {
        let mut scene = self.free();
        scene.input(&format!("A REQ({priority})"));
        scene.restart_clock();
        scene.input("A RTP");
        scene
    }
}
