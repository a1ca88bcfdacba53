//! A priority policy of the host's: a dispatcher pre-empts anybody but another dispatcher or an
//! emergency, whatever the priorities.

use std::error::Error;
use std::net::SocketAddr;

use fc_core::config::ServiceConfig;
use fc_core::{
    CallSettings, Channel, Contender, Contest, Datagram, Engine, Event, Leg, ParticipantSettings,
    Time,
};

const FLOOR_REQUEST: &[u8] = b"\x80\xcc\x00\x02\x11\x22\x33\x44MCPT";

fn dispatchers_first(contest: &Contest<'_>) -> bool {
    let dispatches = |contender: Contender<'_>| contender.participant_type == Some("dispatcher");
    let outranks = dispatches(contest.request)
        && !dispatches(contest.holder)
        && contest.request.urgency >= contest.holder.urgency;
    outranks || contest.preempts_by_default()
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut engine = Engine::builder(&ServiceConfig::sample())
        .policy(dispatchers_first)
        .build();
    let call = engine.create_call(Time::ZERO, &CallSettings::default())?;
    let members = [
        ("engine-1", "crew", 5000),
        ("engine-2", "crew", 6000),
        ("control", "dispatcher", 7000),
    ];
    let address = |port| SocketAddr::from(([127, 0, 0, 1], port));
    for (name, role, port) in members {
        let leg = Leg::new(address(port + 1), address(port));
        let settings = ParticipantSettings::new(format!("sip:{name}@example.org"))
            .with_leg(leg)
            .with_participant_type(role);
        engine.add_participant(Time::ZERO, call, &settings)?;
    }

    // All three press in turn, and the first talker's grace (T3) then runs out.
    for (_, _, port) in members {
        engine.receive(
            Time::ZERO,
            Datagram::new(Channel::Floor, address(port + 1), FLOOR_REQUEST),
        )?;
    }
    engine.advance(Time::from_millis(3000));

    while let Some(event) = engine.poll_event() {
        let (what, who) = match event {
            Event::Granted { participant, .. } => ("granted", participant),
            Event::Denied { participant, .. } => ("denied", participant),
            Event::Revoked { participant, .. } => ("revoked", participant),
            _ => continue,
        };
        println!("{what} {}", engine.participant(who)?.user_id);
    }
    Ok(())
}
