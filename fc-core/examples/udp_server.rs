//! A floor control server for one talk group, on the standard library's sockets. Each argument is
//! a member, such as `sip:alice@example.org,127.0.0.1:5001,127.0.0.1:5000`.

use std::net::{SocketAddr, UdpSocket};
use std::sync::mpsc::{self, SyncSender};
use std::time::{Duration, Instant};

use fc_core::config::ServiceConfig;
use fc_core::{CallSettings, Channel, Datagram, Engine, Event, Leg, ParticipantSettings, Time};

type Inbox = SyncSender<(Channel, SocketAddr, Vec<u8>)>;

/// The standard library cannot wait on two sockets, so each has a thread that reads it.
fn listen(channel: Channel, inbox: Inbox) -> std::io::Result<UdpSocket> {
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

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (sender, inbox) = mpsc::sync_channel(1024);
    let floor = listen(Channel::Floor, sender.clone())?;
    let media = listen(Channel::Media, sender)?;
    let start = Instant::now();
    let now = || Time::from(start.elapsed());

    let mut engine = Engine::new(&ServiceConfig::sample());
    let call = engine.create_call(now(), &CallSettings::default())?;
    for member in std::env::args().skip(1) {
        let [user_id, floor, media] = member.split(',').collect::<Vec<_>>()[..] else {
            return Err(format!("`{member}` is not USER_ID,FLOOR_ADDRESS,MEDIA_ADDRESS").into());
        };
        let leg = Leg::new(floor.parse()?, media.parse()?);
        let settings = ParticipantSettings::new(user_id).with_leg(leg);
        engine.add_participant(now(), call, &settings)?;
    }

    loop {
        engine.advance(now());
        for transmit in &engine.drain_transmits() {
            let is_floor = transmit.channel == Channel::Floor;
            let socket = if is_floor { &floor } else { &media };
            for recipient in transmit.recipients {
                // One unreachable member must not silence the others.
                let _ = socket.send_to(transmit.payload, recipient);
            }
        }
        while let Some(event) = engine.poll_event() {
            if let Event::Granted { participant, .. } = event {
                println!("{} talks", engine.participant(participant)?.user_id);
            }
        }
        let deadline = engine.next_deadline();
        let sleep = deadline.map_or(Duration::MAX, |at| at.saturating_duration_since(now()));
        if let Ok((channel, from, payload)) = inbox.recv_timeout(sleep)
            && let Err(reason) = engine.receive(now(), Datagram::new(channel, from, &payload))
        {
            eprintln!("dropped a datagram from {from}: {reason}");
        }
    }
}
