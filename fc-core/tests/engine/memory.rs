//! What the engine allocates, under a counting allocator.

use std::net::{Ipv4Addr, SocketAddr};

use fc_core::config::ServiceConfig;
use fc_core::wire::{FloorField, FloorKind, TrackInfo};
use fc_core::{
    Bearer, BearerKind, CallId, CallSettings, Channel, Datagram, Engine, FloorMode, Leg,
    PacketRates, ParticipantSettings, Priority, Time,
};

use crate::harness::{bearer_settings, floor_message, ms, rtp};

fn address(member: u32, channel: Channel) -> SocketAddr {
    (
        Ipv4Addr::from_bits(0x7f00_0001 + member),
        5000 + channel as u16,
    )
        .into()
}

fn member(number: u32) -> ParticipantSettings {
    ParticipantSettings::new(format!("sip:user{number:07}@example.org"))
        .with_leg(Leg::new(
            address(number, Channel::Floor),
            address(number, Channel::Media),
        ))
        .with_queueing(true)
        .with_max_priority(Priority(16))
}

fn drain(engine: &mut Engine) -> usize {
    while engine.poll_event().is_some() {}
    engine
        .drain_transmits()
        .iter()
        .map(|transmit| transmit.recipients.len())
        .sum()
}

fn group(
    engine: &mut Engine,
    settings: &CallSettings,
    members: impl Iterator<Item = ParticipantSettings>,
) -> CallId {
    let call = engine.create_call(Time::ZERO, settings).unwrap();
    for settings in members {
        engine.add_participant(Time::ZERO, call, &settings).unwrap();
    }
    drain(engine);
    call
}

#[test]
fn steady_floor_and_voice_traffic_allocates_nothing() {
    let mut storage = Vec::new();
    let track_info = TrackInfo::build(&mut storage, true, "dispatcher", &[1, 2]).unwrap();
    let request = |field| floor_message(FloorKind::Request, |writer| _ = writer.field(field));
    let (ordinary, preemptive) = (
        request(FloorField::Priority(Priority(1))),
        request(FloorField::Priority(Priority(16))),
    );
    let (relayed, release, voice) = (
        request(FloorField::TrackInfo(track_info)),
        floor_message(FloorKind::Release, |_| {}),
        rtp(96, 7, &[0; 34]),
    );
    let story: [(u32, Channel, &[u8]); 8] = [
        (0, Channel::Floor, &ordinary),
        (0, Channel::Media, &voice),
        (1, Channel::Floor, &relayed),
        (2, Channel::Floor, &ordinary),
        (3, Channel::Floor, &preemptive),
        (4, Channel::Media, &voice),
        (0, Channel::Floor, &release),
        (3, Channel::Media, &voice),
    ];
    for mode in [
        FloorMode::Single,
        FloorMode::Dual,
        FloorMode::MultiTalker,
        FloorMode::AudioCutIn,
    ] {
        let mut engine = Engine::new(&ServiceConfig::sample());
        let bearer = Bearer::new(bearer_settings(BearerKind::Mbms, 1)).unwrap();
        let settings = CallSettings::default()
            .with_mode(mode)
            .with_group_id("sip:fire")
            .with_bearer(bearer);
        let members = (0..10).map(|number| {
            let mut member = member(number).with_listening(number > 7);
            member.leg.payload_type = Some(if number == 5 { 97 } else { 96 });
            #[cfg(feature = "protect")]
            if number == 6 {
                member.leg.key = Some(crate::protection::key(1));
            }
            member
        });
        group(&mut engine, &settings, members);

        let (mut now, mut sent) = (Time::ZERO, 0);
        let mut cycle = || {
            for (from, channel, payload) in story {
                let _ =
                    engine.receive(now, Datagram::new(channel, address(from, channel), payload));
            }
            // Long enough for every timer to run out, and the subchannel to be given back.
            for _ in 0..700 {
                now = now + ms(100);
                engine.advance(now);
                sent += drain(&mut engine);
            }
        };
        cycle();
        let steady = allocation_counter::measure(|| (0..10).for_each(|_| cycle()));
        assert_eq!(steady.count_total, 0, "{mode:?}");
        assert!(sent > 1000, "{mode:?} sent {sent}");
    }
}

/// The hash tables and slabs are as full at 62,500 as at 1,000,000, which is 16 times as many.
#[test]
fn a_participant_takes_at_most_320_bytes() {
    const PARTICIPANTS: u32 = 62_500;
    let (mut engine, settings) = (
        Engine::new(&ServiceConfig::sample()),
        CallSettings::default(),
    );
    let request = floor_message(FloorKind::Request, |_| {});
    let used = allocation_counter::measure(|| {
        for first in (0..PARTICIPANTS).step_by(10) {
            group(&mut engine, &settings, (first..first + 10).map(member));
            engine
                .receive(
                    Time::ZERO,
                    Datagram::new(Channel::Floor, address(first, Channel::Floor), &request),
                )
                .unwrap();
        }
    });
    let each = used.bytes_current / i64::from(PARTICIPANTS);
    assert!((100..=320).contains(&each), "{each} bytes");
}

#[test]
fn calls_that_have_ended_hold_no_memory() {
    let mut engine = Engine::new(&ServiceConfig::sample());
    let request = floor_message(FloorKind::Request, |_| {});
    let mut one_call = |first: u32| {
        let call = group(
            &mut engine,
            &CallSettings::default(),
            (first..first + 10).map(member),
        );
        for from in first..first + 3 {
            engine
                .receive(
                    Time::ZERO,
                    Datagram::new(Channel::Floor, address(from, Channel::Floor), &request),
                )
                .unwrap();
        }
        engine.end_call(Time::ZERO, call, None).unwrap();
        drain(&mut engine);
    };
    (0..20).for_each(|call| one_call(10 * call));
    let used = allocation_counter::measure(|| (20..500).for_each(|call| one_call(10 * call)));
    assert_eq!(used.bytes_current, 0);
}

/// The tables of routes are split on the way.
#[test]
fn each_of_5000_legs_is_found_until_its_call_ends() {
    let mut engine = Engine::new(&ServiceConfig::sample());
    let (settings, firsts) = (CallSettings::default(), (0..5000).step_by(10));
    let calls: Vec<_> = firsts
        .map(|first| group(&mut engine, &settings, (first..first + 10).map(member)))
        .collect();
    let request = floor_message(FloorKind::Request, |_| {});
    for from in (0..5000).map(|number| address(number, Channel::Floor)) {
        let datagram = Datagram::new(Channel::Floor, from, &request);
        assert_eq!(engine.receive(Time::ZERO, datagram), Ok(()), "{from}");
    }
    assert_eq!(engine.usage().routes, 10_000);
    for call in calls {
        engine.end_call(Time::ZERO, call, None).unwrap();
    }
    assert_eq!(engine.usage().routes, 0);
}

#[test]
fn output_that_the_host_never_takes_is_bounded() {
    let limits = ServiceConfig::sample().limits();
    let mut engine = Engine::builder(&limits)
        .packet_rates(PacketRates::UNLIMITED)
        .build();
    group(&mut engine, &CallSettings::default(), (0..2).map(member));
    let (request, voice) = (
        floor_message(FloorKind::Request, |_| {}),
        rtp(96, 7, &[0; 2004]),
    );
    let mut send = |channel, payload: &[u8]| {
        engine
            .receive(
                Time::ZERO,
                Datagram::new(channel, address(0, channel), payload),
            )
            .unwrap();
        engine.usage().lost_datagrams
    };
    send(Channel::Floor, &request);
    // With its recipient, each packet takes 2 KiB of the 64 MiB.
    let until_a_loss = (0..40_000)
        .take_while(|_| send(Channel::Media, &voice) == 0)
        .count();
    assert_eq!(until_a_loss, 32_768);
}
