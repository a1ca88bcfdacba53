//! Configurations and settings, from the plain to the extreme and the invalid.

use std::net::SocketAddr;
use std::sync::LazyLock;
use std::time::Duration;

use fc_core::config::{AdhocLimits, Counter, Limits, Timer};
use fc_core::protect::{Key, KeyId};
use fc_core::{
    Bearer, BearerKind, BearerSettings, CallSettings, CallType, FloorMode, Hears, Leg,
    ParticipantSettings, PortPair, Priority, SessionCall, SessionId, Ssrc, SubchannelAddresses,
    Tunnel, Urgency,
};

use crate::Choices;

/// Two keys, so that a receiver never forgets one's replay windows.
pub static KEYS: LazyLock<[Key; 2]> =
    LazyLock::new(|| [1, 2].map(|n| Key::new(KeyId(0xc5c0_0000 + u32::from(n)), [n; 16], [n; 12])));

pub(crate) const URGENCIES: [Urgency; 3] =
    [Urgency::Normal, Urgency::ImminentPeril, Urgency::Emergency];
pub(crate) const PRIORITIES: [Priority; 5] = [
    Priority(1),
    Priority(0),
    Priority(4),
    Priority(9),
    Priority(255),
];
pub(crate) const BEARER_PORTS: PortPair = PortPair(9);
const CLIENTS: u8 = 8;

pub(crate) fn user_id(client: u8) -> String {
    format!("sip:{client}@example.org")
}

pub(crate) fn client(choices: &mut Choices<'_>) -> u8 {
    choices.octet() % CLIENTS
}

pub(crate) fn address(client: u8, port: u16) -> SocketAddr {
    SocketAddr::from(([127, 0, 0, 1 + client], port))
}

pub(crate) fn duration(choices: &mut Choices<'_>) -> Duration {
    let millis = choices.maybe(&[0, 1, 20, 500, 1000, 4000, 30_000]);
    millis.map_or(Duration::MAX, Duration::from_millis)
}

fn text(choices: &mut Choices<'_>) -> Option<String> {
    choices
        .maybe(&[4, 4, 4, 4, 120, 255, 256])
        .map(|len| "x".repeat(len))
}

pub(crate) fn limits(choices: &mut Choices<'_>) -> Limits {
    let mut limits = Limits::default();
    limits.priority_levels = 16;
    limits.floor_control_protection_between_servers = false;
    limits.adhoc = Some(AdhocLimits::default());
    for _ in 0..choices.below(8) {
        let time = duration(choices);
        let count = choices.pick(&[0, 1, 2, 3, u16::MAX]);
        match choices.below(20) {
            0 => limits.time_warning = Some(time),
            1 => limits.hang_time_warning = Some(time),
            2 => limits.private_hang_time = time,
            3 => limits.private_max_duration_with_floor_control = Some(time),
            4 => limits.private_max_duration_without_floor_control = Some(time),
            5 => limits.emergency_group_time_limit = Some(time),
            6 => limits.emergency_private_cancel_timeout = Some(time),
            7 => limits.max_queue_wait = Some(time),
            8 => limits.queue_depth = Some(count),
            9 => limits.priority_levels = count,
            10 => limits.floor_control_protection_between_servers = true,
            11 => {
                let mut adhoc = AdhocLimits::default();
                (adhoc.multi_talker, adhoc.max_talkers) = (choices.flag(), count.into());
                (adhoc.max_participants, adhoc.max_duration) = (Some(count.into()), Some(time));
                limits.adhoc = choices.flag().then_some(adhoc);
            }
            12 | 13 => limits.set_counter(choices.pick(Counter::ALL), count),
            _ => limits.set_timer(choices.pick(Timer::ALL), time),
        }
    }
    limits
}

pub(crate) fn bearer(choices: &mut Choices<'_>) -> BearerSettings {
    let group = |port| SocketAddr::from(([233, 252, 0, 1], port));
    let subchannels = (0..choices.pick(&[1, 2, 0])).map(|index| SubchannelAddresses {
        floor: group(9002 + index),
        media: group(9002 + index + 10 * (index % 2)),
    });
    let kind = choices.pick(&[BearerKind::Mbms, BearerKind::Mbs]);
    let mut settings =
        BearerSettings::new(kind, [1, 2, 3], group(9000), Vec::from_iter(subchannels));
    settings.ports = BEARER_PORTS;
    match choices.below(5) {
        1 => settings.tunnel = Some(Tunnel::new(address(99, 1), address(98, 1))),
        2 => settings.floor_key = Some(KEYS[0].clone()),
        3 => settings.control_key = Some(KEYS[1].clone()),
        4 => settings.payload_type = Some(98),
        _ => {}
    }
    settings
}

pub(crate) fn change_call(choices: &mut Choices<'_>, call: &mut CallSettings, bearers: &[Bearer]) {
    use CallType::*;
    for _ in 0..choices.below(4) {
        match choices.below(18) {
            0 => {
                call.call_type =
                    choices.pick(&[Chat, Private, Adhoc, Broadcast, Ambient, AdhocBroadcast])
            }
            1 => call.mode = FloorMode::Dual,
            2 => call.mode = FloorMode::MultiTalker,
            3 => call.mode = FloorMode::AudioCutIn,
            4 => call.urgency = choices.pick(&URGENCIES),
            5 => call.group_id = text(choices),
            6 => call.max_talkers = choices.maybe(&[0, 1, 2, 3, 32]),
            7 => call.preempt_priority = choices.maybe(&PRIORITIES),
            8 => call.hang_time = Some(duration(choices)),
            9 => call.max_duration = Some(duration(choices)),
            10 => call.max_participants = choices.maybe(&[0, 1, 3]),
            11 => call.bearer = choices.maybe(bearers),
            12 => (call.call_type, call.floor_control) = (Private, false),
            13 => (call.temporary, call.initialising) = (true, !call.initialising),
            14 => call.request_acks ^= true,
            15 => call.require_protection ^= true,
            16 => call.late_voice_tolerance = duration(choices),
            _ => call.system ^= true,
        }
    }
}

pub(crate) fn leg(client: u8) -> Leg {
    Leg::new(address(client, 5000), address(client, 6000))
}

pub(crate) fn change_leg(choices: &mut Choices<'_>, leg: &mut Leg) {
    let other = client(choices);
    match choices.below(12) {
        0 => {}
        1 => leg.ports = PortPair(other.into()),
        2 => leg.floor = choices.maybe(&[5000, 0]).map(|port| address(other, port)),
        3 => leg.media = choices.maybe(&[6000, 0]).map(|port| address(other, port)),
        4 => (leg.floor, leg.media) = (None, None),
        5 => (leg.nat, leg.ports) = (!leg.nat, PortPair(other.into())),
        6 => (leg.nat, leg.floor, leg.media) = (true, Some(address(other, 0)), None),
        7 => leg.floor_ssrc = Some(Ssrc(other.into())),
        8 => leg.payload_type = choices.maybe(&[96, 97, 98, 128]),
        9 => leg.srtp ^= true,
        10 => leg.legacy_fields ^= true,
        _ => leg.key = choices.maybe(&*KEYS),
    }
}

pub(crate) fn participant(client: u8) -> ParticipantSettings {
    let mut settings = ParticipantSettings::new(user_id(client))
        .with_leg(leg(client))
        .with_queueing(client % 4 != 3)
        .with_listening(client % 2 == 1)
        .with_initiator(client == 0)
        .with_max_priority(Priority(255));
    let rights = &mut settings.rights;
    (rights.revoke, rights.cancel_queued) = (client < 2, client < 2);
    (rights.claim_emergency, rights.claim_imminent_peril) = (client != 0, client != 1);
    settings
}

pub(crate) fn change_participant(
    choices: &mut Choices<'_>,
    member: &mut ParticipantSettings,
    sessions: &[SessionId],
) {
    for _ in 0..choices.below(4) {
        match choices.below(22) {
            0 => member.queueing ^= true,
            1 => member.max_priority = choices.maybe(&PRIORITIES),
            2 => member.receive_only ^= true,
            3 => member.initiator ^= true,
            4 => member.implicit_request ^= true,
            5 => member.audio_ssrc = Some(Ssrc(7)),
            6 => member.urgency = choices.pick(&URGENCIES),
            7 => (member.urgency, member.implicit_request) = (choices.pick(&URGENCIES), true),
            8 => member.listening ^= true,
            9 => member.has_bearer_key ^= true,
            10 => member.functional_alias = text(choices),
            11 => member.participant_type = text(choices),
            12 => member.privacy ^= true,
            13 => member.hears = choices.pick(&[Hears::Both, Hears::Overriding, Hears::Overridden]),
            14 => member.non_controlling ^= true,
            15 => member.rights.preempt ^= true,
            16 => member.rights.multi_talker ^= true,
            17 => member.user_id = text(choices).unwrap_or_default(),
            18 => {
                member.session = choices
                    .any_of(sessions)
                    .map(|id| SessionCall::new(id, "sip:call"))
            }
            19 => {
                if let Some(call) = &mut member.session {
                    (call.pending, call.warning_text) = (!call.pending, text(choices));
                }
            }
            _ => change_leg(choices, &mut member.leg),
        }
    }
}
