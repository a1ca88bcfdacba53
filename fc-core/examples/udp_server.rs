//! A floor control server for one talk group, on the standard library's sockets.
//!
//! Each argument is a member, as `USER_ID,FLOOR_ADDRESS,MEDIA_ADDRESS`:
//!
//! ```text
//! cargo run -p fc-core --example udp_server -- \
//!     sip:alice@example.org,127.0.0.1:5001,127.0.0.1:5000 sip:bob@example.org,127.0.0.1:6001,127.0.0.1:6000
//! ```

use std::error::Error;
use std::net::{SocketAddr, UdpSocket};
use std::sync::mpsc::{self, SyncSender};
use std::time::{Duration, Instant};

use fc_core::config::ServiceConfig;
use fc_core::{CallSettings, Channel, Datagram, Engine, Event, Leg, ParticipantSettings, Time};

/// The standard library cannot wait on two sockets, so each has a thread that reads it.
fn listen(
    channel: Channel,
    inbox: SyncSender<(Channel, SocketAddr, Vec<u8>)>,
) -> std::io::Result<UdpSocket> {
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    println!("{channel:?} {}", socket.local_addr()?);
    let (reader, mut buffer) = (socket.try_clone()?, [0; Datagram::MAX_LEN + 1]);
    std::thread::spawn(move || {
        while let Ok((len, from)) = reader.recv_from(&mut buffer)
            && inbox.send((channel, from, buffer[..len].to_vec())).is_ok()
        {}
    });
    Ok(socket)
}

fn main() -> Result<(), Box<dyn Error>> {
    let (sender, inbox) = mpsc::sync_channel(1024);
    let (floor, media) = (
        listen(Channel::Floor, sender.clone())?,
        listen(Channel::Media, sender)?,
    );
    let start = Instant::now();
    let now = || Time::from(start.elapsed());

    let mut engine = Engine::new(&ServiceConfig::sample());
    let call = engine.create_call(now(), &CallSettings::default())?;
    for member in std::env::args().skip(1) {
        let [user_id, floor, media] = member.split(',').collect::<Vec<_>>()[..] else {
            return Err(format!("`{member}` is not USER_ID,FLOOR_ADDRESS,MEDIA_ADDRESS").into());
        };
        let leg = Leg::new(floor.parse()?, media.parse()?);
        engine.add_participant(
            now(),
            call,
            &ParticipantSettings::new(user_id).with_leg(leg),
        )?;
    }

    loop {
        engine.advance(now());
        for transmit in &engine.drain_transmits() {
            let socket = if transmit.channel == Channel::Floor {
                &floor
            } else {
                &media
            };
            for recipient in transmit.recipients {
                // One unreachable member must not silence the others.
                let _ = socket.send_to(transmit.payload, recipient);
            }
        }
        while let Some(event) = engine.poll_event() {
            match event {
                Event::Granted { participant, .. } => {
                    println!("{} talks", engine.participant(participant)?.user_id)
                }
                Event::LimitReached { release: true, .. } => return Ok(()),
                _ => {}
            }
        }
        let sleep = engine
            .next_deadline()
            .map_or(Duration::MAX, |at| at.saturating_duration_since(now()));
        if let Ok((channel, from, payload)) = inbox.recv_timeout(sleep)
            && let Err(reason) = engine.receive(now(), Datagram::new(channel, from, &payload))
        {
            eprintln!("dropped a datagram from {from}: {}", reason.name());
        }
    }
}
