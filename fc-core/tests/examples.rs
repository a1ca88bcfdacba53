//! Runs the examples, which `cargo test` builds beside the tests.

use std::io::{BufRead, BufReader};
use std::net::{SocketAddr, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use fc_core::wire::{self, FloorKind, Message};

fn example(name: &str) -> Command {
    let test = std::env::current_exe().unwrap();
    let path = test.ancestors().nth(2).unwrap().join("examples").join(name);
    let path = path.with_extension(std::env::consts::EXE_EXTENSION);
    assert!(
        path.exists(),
        "{} is missing: run `cargo test` without `--test`",
        path.display()
    );
    Command::new(path)
}

struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

fn socket() -> UdpSocket {
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    socket
        .set_read_timeout(Some(Duration::from_secs(30)))
        .unwrap();
    socket
}

fn receive(socket: &UdpSocket) -> Vec<u8> {
    let mut buffer = [0; 1500];
    let len = socket.recv(&mut buffer).unwrap();
    buffer[..len].to_vec()
}

fn next_floor_message(socket: &UdpSocket) -> FloorKind {
    match wire::decode(&receive(socket)).next() {
        Some(Ok(Message::Floor(message))) => message.kind,
        other => panic!("{other:?} is no floor message"),
    }
}

#[test]
fn udp_server_grants_relays_voice_and_runs_its_timers() {
    let [alice, bob] = [(); 2].map(|()| (socket(), socket()));
    let argument = |name, (floor, media): &(UdpSocket, UdpSocket)| {
        format!(
            "sip:{name}@example.org,{},{}",
            floor.local_addr().unwrap(),
            media.local_addr().unwrap()
        )
    };
    let mut command = example("udp_server");
    command
        .args([argument("alice", &alice), argument("bob", &bob)])
        .stdout(Stdio::piped());
    let mut server = Running(command.spawn().unwrap());
    let mut lines = BufReader::new(server.0.stdout.take().unwrap())
        .lines()
        .map(Result::unwrap);
    let mut address = || {
        lines
            .next()
            .unwrap()
            .split_once(' ')
            .unwrap()
            .1
            .parse::<SocketAddr>()
            .unwrap()
    };
    let (floor, media) = (address(), address());

    // The second Floor Idle is a repeat by T7.
    assert_eq!(
        [(); 2].map(|()| next_floor_message(&alice.0)),
        [FloorKind::Idle; 2]
    );
    alice
        .0
        .send_to(b"\x80\xcc\x00\x02\x11\x22\x33\x44MCPT", floor)
        .unwrap();
    let news = |socket| {
        std::iter::repeat_with(|| next_floor_message(socket)).find(|&kind| kind != FloorKind::Idle)
    };
    assert_eq!(
        (news(&alice.0), news(&bob.0)),
        (Some(FloorKind::Granted), Some(FloorKind::Taken))
    );

    let voice = b"\x80\x60\x00\x01\x00\x00\x00\x00\x00\x00\x00\x07voice";
    alice.1.send_to(voice, media).unwrap();
    assert_eq!(receive(&bob.1), voice);
    assert_eq!(lines.next().unwrap(), "sip:alice@example.org talks");
}

#[test]
fn priority_policy_lets_the_dispatcher_preempt() {
    let output = example("priority_policy").output().unwrap();
    let expected = "granted sip:engine-1@example.org\ndenied sip:engine-2@example.org\n\
                    revoked sip:engine-1@example.org\ngranted sip:control@example.org\n";
    assert_eq!(String::from_utf8_lossy(&output.stdout), expected);
}
