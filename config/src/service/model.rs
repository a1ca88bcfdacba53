//! The elements of the MCPTT service configuration.

use std::time::Duration;

use crate::schema::{Field, SEQUENCE, anywhere, attribute, child, elements, extension};
use crate::shared::{
    FunctionalAliasList, RESOURCE_PRIORITIES, ResourcePriority, SignallingProtection,
    check_parameters,
};
use crate::timers::{Counter, Timer};

const PRIORITY_LEVELS: Field = child("num-levels-priority-hierarchy")
    .in_prose("num-levels-hierarchy")
    .range(4, 256)
    .unranged_in_release_13();

const fn timer(timer: Timer) -> Field {
    child(timer.element())
}

const fn counter(counter: Counter) -> Field {
    child(counter.element())
}

const fn prose_priority(name: &'static str) -> Field {
    child(name).floored(1).capped(8)
}

elements! {
    /// An MCPTT service configuration: its `service-configuration-params`.
    pub struct ServiceConfig(SEQUENCE, check_parameters) {
        /// The domain of the organisation that it applies to.
        domain: Option<String> = attribute("domain").expected(),
        /// Values for use on and off the network.
        common: Option<Common> = child("common").section(),
        /// Values for the servers.
        on_network: Option<OnNetwork> = child("on-network").section(),
        /// Values for devices in direct mode. They never set a server's timers.
        off_network: Option<OffNetwork> = child("off-network").section(),
    }

    /// The `common` section.
    pub struct Common(SEQUENCE) {
        /// The shortest alphanumeric alias.
        min_length_alias: Option<u8> = child("min-length-alias").semantic().capped(255),
        /// The hierarchies of broadcast groups.
        broadcast_group: Option<BroadcastGroup> = child("broadcast-group"),
    }

    /// The hierarchies of broadcast groups.
    pub struct BroadcastGroup(SEQUENCE) {
        /// The levels of group-broadcast groups.
        group_levels: Option<u16> = child("num-levels-group-hierarchy").semantic(),
        /// The levels of user-broadcast groups.
        user_levels: Option<u16> = child("num-levels-user-hierarchy").semantic(),
    }

    /// The `on-network` section, with the contents of its `anyExt`.
    pub struct OnNetwork(SEQUENCE) {
        /// How long an emergency lasts.
        emergency_call: Option<EmergencyCall> = child("emergency-call"),
        /// The limits of private calls.
        private_call: Option<PrivateCall> = child("private-call"),
        /// The levels of floor priority.
        priority_levels: Option<u16> = PRIORITY_LEVELS,
        /// T2 and its warning.
        transmit_time: Option<TransmitTime> = child("transmit-time"),
        /// How long before the hang time ends a warning is raised.
        hang_time_warning: Option<Duration> = child("hang-time-warning"),
        /// The limits of the floor queue.
        floor_control_queue: Option<FloorControlQueue> = child("floor-control-queue"),
        /// The timers and counters of floor control.
        timers_counters: Option<TimersCounters> = child("fc-timers-counters").expected(),
        /// Protection between client and server.
        signalling_protection: Option<SignallingProtection> = child("signalling-protection"),
        /// Protection between servers.
        protection_between_servers: Option<ServerProtection> = child("protection-between-mcptt-servers"),
        /// The resource priority of emergency calls.
        emergency_resource_priority: Option<ResourcePriority> = child(RESOURCE_PRIORITIES[0]).expected(),
        /// The resource priority of imminent peril calls.
        imminent_peril_resource_priority: Option<ResourcePriority> = child(RESOURCE_PRIORITIES[1]).expected(),
        /// The resource priority of other calls.
        normal_resource_priority: Option<ResourcePriority> = child(RESOURCE_PRIORITIES[2]).expected(),
        /// The participating function that clients trust. Only early Release 13 has it, misspelt.
        trusted_participating_function: Option<String> = child("trusted-paticipating-function-identity").uri(),
        /// The functional aliases.
        functional_aliases: Option<FunctionalAliasList> = extension("functional-alias-list"),
        /// On how many clients a user may be signed in.
        max_simultaneous_authorizations: Option<u32> = extension("max-simultaneous-authorizations").at_least(1),
        /// How often a private call may be forwarded at once.
        max_immediate_forwardings: Option<u32> = extension("max-immediate-forwardings").at_least(1),
        /// Ad hoc group calls, which are not allowed when this is absent.
        adhoc_group_call: Option<AdhocGroupCall> = extension("adhoc-group-call"),
        /// Whether several participants may talk at once in an ad hoc call.
        adhoc_multi_talker: Option<bool> = extension("adhoc-multi-talker-control"),
        /// How many may talk at once in an ad hoc call.
        adhoc_max_talkers: Option<u32> = extension("adhoc-multi-talker-max-talkers").at_least(1),
        /// The MBS timers, where Release 19 puts them.
        mbs_timers_counters: Option<MbsTimersCounters> = extension("R18-fc-timers-counters"),
    }

    /// How long an emergency lasts.
    pub struct EmergencyCall(SEQUENCE) {
        /// In a private call.
        private_cancel_timeout: Option<Duration> = child("private-cancel-timeout"),
        /// In a group call (TNG2).
        group_time_limit: Option<Duration> = child("group-time-limit"),
    }

    /// The limits of private calls on the network.
    pub struct PrivateCall(SEQUENCE) {
        /// T4.
        hang_time: Option<Duration> = child("hang-time"),
        /// The longest call with floor control.
        max_duration_with_floor_control: Option<Duration> = child("max-duration-with-floor-control"),
        /// The longest full-duplex call.
        max_duration_without_floor_control: Option<Duration> = child("max-duration-without-floor-control"),
    }

    /// The longest talk burst.
    pub struct TransmitTime(SEQUENCE) {
        /// The limit; on the network, T2.
        time_limit: Option<Duration> = timer(Timer::T2),
        /// How long before the limit the talker is warned.
        time_warning: Option<Duration> = child("time-warning"),
    }

    /// The limits of the floor queue.
    pub struct FloorControlQueue(SEQUENCE) {
        /// The most requests that it holds.
        depth: Option<u16> = child("depth").semantic(),
        /// The longest time that a request stays in it.
        max_user_request_time: Option<Duration> = child("max-user-request-time"),
    }

    /// The contents of `fc-timers-counters`.
    pub struct TimersCounters(SEQUENCE) {
        /// [`Timer::T1`].
        t1: Option<Duration> = timer(Timer::T1).expected(),
        /// [`Timer::T3`].
        t3: Option<Duration> = timer(Timer::T3).expected(),
        /// [`Timer::T7`].
        t7: Option<Duration> = timer(Timer::T7).expected(),
        /// [`Timer::T8`].
        t8: Option<Duration> = timer(Timer::T8).expected(),
        /// [`Timer::T11`].
        t11: Option<Duration> = timer(Timer::T11).expected(),
        /// [`Timer::T12`].
        t12: Option<Duration> = timer(Timer::T12).expected(),
        /// [`Timer::T15`].
        t15: Option<Duration> = timer(Timer::T15).expected(),
        /// [`Timer::T16`].
        t16: Option<Duration> = timer(Timer::T16).expected(),
        /// [`Timer::T17`].
        t17: Option<Duration> = timer(Timer::T17).expected(),
        /// [`Timer::T20`].
        t20: Option<Duration> = timer(Timer::T20).expected(),
        /// [`Timer::T25`], in Release 18.
        t25: Option<Duration> = timer(Timer::T25),
        /// [`Timer::T26`], in Release 18.
        t26: Option<Duration> = timer(Timer::T26),
        /// [`Timer::T27`], in Release 18.
        t27: Option<Duration> = timer(Timer::T27),
        /// [`Timer::T55`].
        t55: Option<Duration> = timer(Timer::T55).expected(),
        /// [`Timer::T56`].
        t56: Option<Duration> = timer(Timer::T56).expected(),
        /// [`Counter::C7`].
        c7: Option<u16> = counter(Counter::C7).expected(),
        /// [`Counter::C17`].
        c17: Option<u16> = counter(Counter::C17).expected(),
        /// [`Counter::C20`].
        c20: Option<u16> = counter(Counter::C20).expected(),
        /// [`Counter::C27`], in Release 18.
        c27: Option<u16> = counter(Counter::C27),
        /// [`Counter::C55`].
        c55: Option<u16> = counter(Counter::C55).expected(),
        /// [`Counter::C56`].
        c56: Option<u16> = counter(Counter::C56).expected(),
    }

    /// The contents of `R18-fc-timers-counters`.
    pub struct MbsTimersCounters(SEQUENCE) {
        /// [`Timer::T25`].
        t25: Option<Duration> = timer(Timer::T25),
        /// [`Timer::T26`].
        t26: Option<Duration> = timer(Timer::T26),
        /// [`Timer::T27`].
        t27: Option<Duration> = timer(Timer::T27),
        /// [`Counter::C27`].
        c27: Option<u16> = counter(Counter::C27),
    }

    /// Protection between servers.
    pub struct ServerProtection(SEQUENCE) {
        /// Of signalling; true when absent.
        signalling: Option<bool> = child("allow-signalling-protection").true_when_empty(),
        /// Of floor control; true when absent.
        floor_control: Option<bool> = child("allow-floor-control-protection").true_when_empty(),
    }

    /// Ad hoc group calls.
    pub struct AdhocGroupCall(SEQUENCE) {
        /// Whether they are allowed; true when absent.
        allowed: Option<bool> = child("allow-adhoc-group-call-support").expected(),
        /// The most participants in one.
        max_participants: Option<u32> = child("max-no-participants").at_least(1).expected(),
        /// T4.
        hang_time: Option<Duration> = child("hang-time"),
        /// The longest call (TNG3).
        max_duration: Option<Duration> = child("max-duration-of-call"),
        /// T4 in a broadcast call.
        broadcast_hang_time: Option<Duration> = anywhere("broadcast-hang-time"),
        /// [`OnNetwork::adhoc_multi_talker`], which this outranks.
        multi_talker: Option<bool> = anywhere("adhoc-multi-talker-control"),
        /// [`OnNetwork::adhoc_max_talkers`], which this outranks.
        max_talkers: Option<u32> = anywhere("adhoc-multi-talker-max-talkers").at_least(1),
    }

    /// The `off-network` section.
    pub struct OffNetwork(SEQUENCE) {
        /// How long an emergency lasts.
        emergency_call: Option<EmergencyCall> = child("emergency-call"),
        /// The limits of private calls.
        private_call: Option<OffNetworkPrivateCall> = child("private-call"),
        /// The levels of floor priority; 4 when absent.
        priority_levels: Option<u16> = PRIORITY_LEVELS,
        /// The longest talk burst.
        transmit_time: Option<TransmitTime> = child("transmit-time"),
        /// How long before the hang time ends a warning is raised.
        hang_time_warning: Option<Duration> = child("hang-time-warning"),
        /// The priorities of private calls over ProSe.
        prose_priorities: Option<ProsePriorities> = child("default-prose-per-packet-priority"),
        /// Whether devices may log metadata.
        allow_log_metadata: Option<bool> = child("allow-log-metadata"),
        /// The quality of service of private calls over 5G ProSe.
        pqis: Option<Pqis> = anywhere("default-pqi"),
    }

    /// The limits of private calls off the network.
    pub struct OffNetworkPrivateCall(SEQUENCE.skipping(&["max-duration-without-floor-control"])) {
        /// The silence that ends a call.
        hang_time: Option<Duration> = child("hang-time"),
        /// The longest call.
        max_duration_with_floor_control: Option<Duration> = child("max-duration-with-floor-control"),
    }

    /// ProSe per-packet priorities of private calls, from 1 to 8.
    pub struct ProsePriorities(SEQUENCE) {
        /// Of signalling.
        signalling: Option<u8> = prose_priority("mcptt-private-call-signalling"),
        /// Of media.
        media: Option<u8> = prose_priority("mcptt-private-call-media"),
        /// Of signalling in an emergency.
        emergency_signalling: Option<u8> = prose_priority("mcptt-emergency-private-call-signalling"),
        /// Of media in an emergency.
        emergency_media: Option<u8> = prose_priority("mcptt-emergency-private-call-media"),
    }

    /// PC5 quality of service identifiers of private calls.
    pub struct Pqis(SEQUENCE) {
        /// Of signalling.
        signalling: Option<u16> = child("mcptt-private-call-signalling"),
        /// Of media.
        media: Option<u16> = child("mcptt-private-call-media"),
        /// Of signalling in an emergency.
        emergency_signalling: Option<u16> = child("mcptt-emergency-private-call-signalling"),
        /// Of media in an emergency.
        emergency_media: Option<u16> = child("mcptt-emergency-private-call-media"),
    }
}
