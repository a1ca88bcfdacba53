//! A random configuration and scenario from a seed, with zero and extreme values too.

use std::time::Duration;

use fastrand::Rng;
use fc_core::config::{AdhocLimits, Counter, Limits, Timer};
use fc_core::wire::BearerKind;
use fc_core::{CallType, FloorMode};

use crate::scenario::{
    AmrMode, BearerSpec, Clients, Count, Factor, GroupSet, IpVersion, MAX_TALKERS, Network,
    Packing, Script, Share, Span, Traffic,
};
use crate::time::Micros;

pub(super) struct Dice(pub(super) Rng);

impl Dice {
    pub(super) fn one_in(&mut self, times: u32) -> bool {
        self.0.u32(..times) == 0
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.usize(..choices.len())]
    }

    fn maybe<T>(&mut self, value: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.0.bool().then(|| value(self))
    }

    /// Mostly none or some, and now and then all.
    fn share(&mut self) -> Share {
        Share(self.pick(&[0.0, 0.0, 0.0, 0.1, 0.3, 0.6, 1.0]))
    }

    fn duration(&mut self) -> Duration {
        match self.0.u8(..16) {
            0 | 1 => Duration::ZERO,
            2 => Duration::from_millis(self.0.u64(1..25)),
            3 => self.pick(&[
                Duration::from_secs(1 << 16),
                Duration::from_secs(1 << 33),
                Duration::MAX,
            ]),
            // Round values make timers expire together.
            4..8 => Duration::from_millis(self.pick(&[200, 500, 1000, 2000, 3000])),
            _ => Duration::from_millis(self.0.u64(25..5000)),
        }
    }

    pub(super) fn limits(&mut self, script: &Script) -> Limits {
        let mut limits = Limits::default();
        for &timer in Timer::ALL {
            if !self.one_in(3) {
                limits.set_timer(timer, self.duration());
            }
        }
        for &counter in Counter::ALL {
            limits.set_counter(counter, self.pick(&[0, 1, 2, 3, 3, 10, u16::MAX]));
        }
        limits.time_warning = self.maybe(Self::duration);
        limits.hang_time_warning = self.maybe(Self::duration);
        limits.private_hang_time = self.duration();
        limits.private_max_duration_with_floor_control = self.maybe(Self::duration);
        limits.private_max_duration_without_floor_control = self.maybe(Self::duration);
        limits.emergency_group_time_limit = self.maybe(Self::duration);
        limits.emergency_private_cancel_timeout = self.maybe(Self::duration);
        limits.queue_depth = self.maybe(|dice| dice.pick(&[0, 1, 2, 3, u16::MAX]));
        limits.max_queue_wait = self.maybe(Self::duration);
        limits.priority_levels = self.pick(&[4, 4, 10, 256]);
        limits.floor_control_protection_between_servers = self.0.bool();
        let mut adhoc = AdhocLimits::default();
        adhoc.multi_talker = script
            .groups
            .iter()
            .any(|set| set.mode == FloorMode::MultiTalker);
        adhoc.max_talkers = MAX_TALKERS;
        adhoc.hang_time = self.duration();
        adhoc.broadcast_hang_time = self.maybe(Self::duration);
        adhoc.max_duration = self.maybe(Self::duration);
        limits.adhoc = Some(adhoc);
        limits
    }

    pub(super) fn script(&mut self, seed: u64) -> Script {
        let mut network = Network::default();
        if !self.one_in(3) {
            network.loss = Share(self.pick(&[0.0, 0.01, 0.1, 0.4]));
            network.burst = Count(self.pick(&[1, 4, 100]));
            network.delay = Span(Micros::millis(self.pick(&[0, 20, 150, 1200])));
            network.jitter = Span(Micros::millis(self.pick(&[0, 0, 50, 700])));
            (network.duplication, network.reordering) = (self.share(), self.share());
        }
        let groups = (0..self.0.u8(1..=3)).map(|_| self.groups()).collect();
        Script {
            duration: Span(Micros::seconds(self.0.u64(10..40))),
            seed,
            network,
            groups,
            ..Script::default()
        }
    }

    fn groups(&mut self) -> GroupSet {
        use CallType::{Adhoc, AdhocBroadcast, Ambient, Broadcast, Chat, Group, Private};
        use FloorMode::{AudioCutIn, Dual, MultiTalker, Single};
        let mut set = GroupSet {
            count: Count(self.0.u32(1..=3)),
            members: Count(self.pick(&[1, 2, 3, 3, 4, 5, 6, 8, 16])),
            call_type: self.pick(&[
                Group,
                Group,
                Group,
                Group,
                Chat,
                Chat,
                Adhoc,
                Broadcast,
                AdhocBroadcast,
                Private,
                Ambient,
            ]),
            mode: self.pick(&[Single, Single, Dual, MultiTalker, AudioCutIn]),
            max_talkers: Count(self.pick(&[1, 2, 2, 3, MAX_TALKERS])),
            preempt_priority: self.maybe(|dice| dice.pick(&[0, 1, 2, 3, 255])),
            hang_time: self
                .maybe(Self::duration)
                .and_then(|duration| duration.try_into().ok()),
            system: self.one_in(8),
            request_acks: self.one_in(4),
            packing: self.pick(&[Packing::BandwidthEfficient, Packing::OctetAligned]),
            clients: self.clients(),
            traffic: self.traffic(),
            ..GroupSet::default()
        };
        if set.is_private() {
            set.members = Count(2);
            set.floor_control = set.call_type == Ambient || !self.one_in(4);
        } else if self.one_in(3) {
            set.bearer = Some(BearerSpec {
                kind: self.pick(&[BearerKind::Mbms, BearerKind::Mbs]),
                subchannels: Count(self.0.u32(1..=3)),
                tunnel: self.pick(&[None, Some(IpVersion::Ipv4), Some(IpVersion::Ipv6)]),
                coverage: Share(self.pick(&[0.0, 0.6, 1.0, 1.0])),
                protected: self.one_in(4),
            });
        }
        if set.is_broadcast()
            || set.call_type == Ambient
            || !set.floor_control
            || (set.call_type == Private && set.mode != Dual)
        {
            set.mode = Single;
        }
        if (set.call_type, set.mode) == (Group, Single) && self.one_in(2) {
            set.non_controlling = Count(self.0.u32(..set.members.0));
        }
        set
    }

    fn clients(&mut self) -> Clients {
        Clients {
            queueing: Share(1.0 - self.share().0),
            priority: Share(1.0 - self.share().0),
            receive_only: Share(self.share().0 / 2.0),
            hears_one: self.share(),
            privacy: self.share(),
            legacy_fields: self.share(),
            pre_established: self.share(),
            protected: self.share(),
            offers: self.share(),
            invited: self.share(),
            own_numbers: self.share(),
            octet_aligned: self.share(),
            rtcp: self.share(),
            rtcp_mux: self.share(),
            nat: self.share(),
            ignores_revoke: self.share(),
            talks_without_floor: self.share(),
            vanishes: Share(self.share().0 / 2.0),
            refuses_calls: self.share(),
            babbles: self.share(),
        }
    }

    fn traffic(&mut self) -> Traffic {
        Traffic {
            session_activity: Share(self.pick(&[0.4, 1.0, 1.0])),
            talk_activity: Share(self.pick(&[0.3, 0.7, 1.0])),
            time_scale: Factor(self.pick(&[0.02, 0.1, 0.1, 0.3, 1.0])),
            contention: Share(1.0 - self.share().0),
            simultaneous: self.share(),
            preemption: self.share(),
            imminent_peril: self.share(),
            emergency: self.share(),
            controls: self.share(),
            churn: self.share(),
            patience: Span(Micros::millis(self.pick(&[50, 1000, 5000, 20_000]))),
            codec: self.pick(&[AmrMode::Low, AmrMode::Medium, AmrMode::High]),
        }
    }
}
