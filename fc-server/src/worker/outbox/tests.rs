use super::*;
use crate::Options;
use crate::net::{Ports, Purpose};

const UNREACHABLE: u16 = 666;

/// Loopback never fills a send buffer, so this stands in for a slow link.
#[derive(Default)]
struct Link {
    full: Option<PortPair>,
    sent: Vec<String>,
}

impl Transport for Link {
    fn send<'a>(
        &mut self,
        pair: &Pair,
        _: Channel,
        datagrams: impl Iterator<Item = (&'a [u8], SocketAddr)>,
    ) -> io::Result<usize> {
        if self.full == Some(pair.ports) {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let before = self.sent.len();
        for (payload, to) in datagrams.take_while(|(_, to)| to.port() != UNREACHABLE) {
            self.sent
                .push(format!("{} {}", payload.escape_ascii(), to.port()));
        }
        match self.sent.len() - before {
            0 => Err(io::ErrorKind::HostUnreachable.into()),
            sent => Ok(sent),
        }
    }
}

struct Rig {
    outbox: Outbox<Link>,
    pairs: [Arc<Pair>; 2],
}

impl Rig {
    fn new() -> Self {
        let metrics = Arc::new(Metrics::new());
        let ports = Ports::new(&Options::default(), 1, Arc::clone(&metrics)).unwrap();
        Self {
            outbox: Outbox::new(Link::default(), metrics),
            pairs: [(); 2].map(|()| ports.open(Purpose::Legs { worker: 0 }).unwrap()),
        }
    }

    fn push(&mut self, pair: usize, channel: Channel, payload: &str, to: &[u16]) {
        let to: Vec<SocketAddr> = to
            .iter()
            .map(|&port| ([127, 0, 0, 1], port).into())
            .collect();
        self.outbox
            .push(&self.pairs[pair], channel, payload.as_bytes(), &to);
    }

    fn send_at_once(&mut self, payload: &str, to: u16) -> bool {
        let (pair, to) = (&self.pairs[0], [([127, 0, 0, 1], to).into()]);
        self.outbox
            .send_at_once(pair, Channel::Floor, payload.as_bytes(), &to)
    }

    fn flush(&mut self) -> Vec<String> {
        self.outbox.send_stalled();
        while self.outbox.has_work() {
            self.outbox.send_floor();
            self.outbox.send_voice();
        }
        std::mem::take(&mut self.outbox.sender.writer.sent)
    }

    fn assert_count(&self, metric: &str, channel: &str, count: usize) {
        let line = format!("{metric}{{channel=\"{channel}\"}} {count}\n");
        assert!(
            self.outbox.sender.metrics.render().contains(&line),
            "{line}"
        );
    }
}

#[test]
fn an_answer_overtakes_voice_and_other_clients_fan_outs() {
    let mut rig = Rig::new();
    rig.push(0, Channel::Media, "voice", &[7]);
    rig.push(0, Channel::Floor, "granted", &[1]);
    rig.push(0, Channel::Floor, "taken", &[2, 3]);
    rig.push(0, Channel::Floor, "granted", &[4]);
    assert_eq!(
        rig.flush(),
        ["granted 1", "granted 4", "taken 2", "taken 3", "voice 7"]
    );
}

#[test]
fn an_answer_overtakes_a_protected_fan_out() {
    const SEALED_GRANTED: &[u8] = b"\x81\xcc";
    const SEALED_TAKEN: &[u8] = b"\x82\xcc";
    let mut rig = Rig::new();
    for (payload, port) in [(SEALED_TAKEN, 1), (SEALED_TAKEN, 2), (SEALED_GRANTED, 3)] {
        let to = [([127, 0, 0, 1], port).into()];
        rig.outbox.push(&rig.pairs[0], Channel::Floor, payload, &to);
    }
    assert_eq!(rig.flush(), [r"\x81\xcc 3", r"\x82\xcc 1", r"\x82\xcc 2"]);
}

#[test]
fn an_answer_leaves_at_once_only_if_it_overtakes_no_floor_datagram() {
    let mut rig = Rig::new();
    rig.push(0, Channel::Media, "voice", &[1]);
    assert!(rig.send_at_once("granted", 1));
    rig.push(0, Channel::Floor, "idle", &[1, 2]);
    assert!(!rig.send_at_once("behind the queue", 1));
    assert_eq!(rig.flush(), ["granted 1", "idle 1", "idle 2", "voice 1"]);
    rig.assert_count("fc_datagrams_sent_total", "floor", 3);

    rig.outbox.sender.writer.full = Some(rig.pairs[0].ports);
    assert!(!rig.send_at_once("into a full socket", 1));
    rig.push(0, Channel::Floor, "taken", &[1]);
    rig.flush();
    rig.outbox.sender.writer.full = None;
    assert!(!rig.send_at_once("behind a stalled one", 1));
    assert_eq!(rig.flush(), ["taken 1"]);
}

#[test]
fn each_client_gets_its_messages_in_order() {
    let mut rig = Rig::new();
    rig.push(0, Channel::Floor, "idle", &[1, 2]);
    rig.push(0, Channel::Floor, "granted", &[2]);
    rig.push(0, Channel::Floor, "revoke", &[2]);
    assert_eq!(rig.flush(), ["idle 1", "idle 2", "granted 2", "revoke 2"]);
}

#[test]
fn an_unreachable_recipient_loses_only_its_own_datagram() {
    let mut rig = Rig::new();
    rig.push(0, Channel::Floor, "taken", &[1, UNREACHABLE, 2]);
    assert_eq!(rig.flush(), ["taken 1", "taken 2"]);
    rig.assert_count("fc_send_errors_total", "floor", 1);
}

#[test]
fn a_full_socket_sheds_voice_keeps_floor_messages_and_holds_up_no_other() {
    let mut rig = Rig::new();
    rig.outbox.sender.writer.full = Some(rig.pairs[0].ports);
    rig.push(0, Channel::Floor, "taken", &[1, 2]);
    rig.push(0, Channel::Media, "voice", &[1, 2]);
    rig.push(1, Channel::Floor, "idle", &[3, 4]);
    assert_eq!(rig.flush(), ["idle 3", "idle 4"]);
    rig.assert_count("fc_datagrams_shed_total", "media", 2);

    rig.outbox.sender.writer.full = None;
    rig.push(0, Channel::Floor, "granted", &[1]);
    rig.outbox.send_floor();
    assert_eq!(rig.flush(), ["taken 1", "taken 2", "granted 1"]);
    assert!(!rig.outbox.is_stalled());
}

#[test]
fn the_wait_for_a_full_socket_is_bounded() {
    let mut rig = Rig::new();
    rig.outbox.sender.writer.full = Some(rig.pairs[0].ports);
    for _ in 0..=MAX_FLOOR / 128 {
        rig.push(0, Channel::Floor, "taken", &[1; 128]);
        rig.flush();
    }
    rig.assert_count("fc_datagrams_shed_total", "floor", 128);
}

#[test]
fn a_flood_of_fan_outs_delays_another_call_by_one_round_and_loses_its_own_oldest() {
    let mut rig = Rig::new();
    for n in 0..fair::MAX_BEHIND + 2 {
        rig.push(0, Channel::Floor, &format!("flood{n}"), &[1, 2]);
    }
    rig.push(0, Channel::Floor, "granted", &[3]);
    rig.push(0, Channel::Floor, "taken", &[4, 5]);
    let expected = [
        "granted 3",
        "flood0 1",
        "flood0 2",
        "taken 4",
        "taken 5",
        "flood2 1",
        "flood2 2",
    ];
    assert_eq!(rig.flush()[..7], expected);
    rig.assert_count("fc_datagrams_shed_total", "floor", 2);
}
