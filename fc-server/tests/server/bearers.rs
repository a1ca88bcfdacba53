//! MBMS bearers and 5G MBS sessions: direct, through a tunnel, and by real multicast.

use serde_json::{Value, json};

use crate::protection;
use crate::support::*;

const MAP: u8 = 0;
const UNMAP: u8 = 1;
const PAGING: u8 = 2;

/// Unicast sockets that stand for a bearer with one subchannel.
struct Air {
    general: Socket,
    subchannel: Handset,
}

impl Air {
    fn new() -> Self {
        Self {
            general: Socket::new("127.0.0.1"),
            subchannel: Handset::new(),
        }
    }

    fn settings(&self, kind: &str) -> Value {
        json!({"kind": kind, "id": "00000100f110", "general_purpose": self.general.address(), "subchannels": [self.subchannel.remote()]})
    }
}

fn listeners(server: &Api, call: &str) -> [Handset; 2] {
    server.group(call, json!({"bearer": "b"}), json!({"listening": true}))
}

#[test]
fn a_conversation_goes_once_on_the_subchannel_until_it_falls_silent() {
    for (kind, name, silence) in [
        ("mbms", "MCMC", "T15-conversation"),
        ("mbs", "MCSC", "T25-mbs-conversation"),
    ] {
        let (server, mut air) = (Running::configured(&[(silence, "PT3S")]), Air::new());
        air.subchannel
            .aim(&server.put("/v1/bearers/b", air.settings(kind)).ok());
        let [a, b] = listeners(&server, "c");
        let unicast = server.join("c", "unicast", json!({}));
        let grant = a.take_floor();
        a.say(&grant, "all");
        let map = air.general.expect(name, MAP);
        assert!(
            map.fields
                .iter()
                .any(|(_, value)| value == b"sip:c@fc-server.invalid")
        );
        air.subchannel.expect(TAKEN);
        assert_eq!([air.subchannel.hear(), unicast.hear()], ["all", "all"]);

        server
            .participant("c", "b", json!({"listening": false}))
            .ok();
        a.say(&grant, "direct");
        assert_eq!(b.hear(), "direct");
        air.subchannel.floor.expect(name, UNMAP);
        server
            .events()
            .expect(json!({"type": "unmapped", "call": "c"}));
        eventually("the subchannel is free", || {
            server.get("/v1/bearers/b").ok()["free_subchannels"] == 1
        });
    }
}

#[test]
fn workers_share_one_pool_and_a_move_to_unicast_pages() {
    let (server, air) = (Running::new(), Air::new());
    server
        .put("/v1/calls/c", json!({"bearer": "b"}))
        .refused(400, "no bearer `b`");
    server.put("/v1/bearers/b", air.settings("mbms")).ok();
    let ([first, _], [second, listener]) = (listeners(&server, "c"), listeners(&server, "d"));
    first.take_floor();
    second.say(&second.take_floor(), "unicast");
    assert_eq!(listener.hear(), "unicast");
    server
        .events()
        .expect(json!({"type": "bearer_full", "call": "d"}));
    assert_eq!(
        server.get("/v1/calls/c").ok()["subchannel"],
        air.subchannel.remote()
    );

    server.send("POST /v1/calls/c/unicast", "", "").ok();
    air.subchannel.floor.expect("MCMC", PAGING);
    air.subchannel.floor.expect("MCMC", UNMAP);
}

#[test]
fn an_update_reaches_running_calls_and_deletion_moves_them_to_unicast() {
    let (server, air) = (Running::new(), Air::new());
    server.put("/v1/bearers/b", air.settings("mbms")).ok();
    let [a, b] = server.group(
        "c",
        json!({"bearer": "b"}),
        json!({"listening": true, "payload_type": 97}),
    );
    let grant = a.take_floor();
    let mut settings = air.settings("mbms");
    settings["payload_type"] = 99.into();
    assert_eq!(
        server.put("/v1/bearers/b", settings).ok()["free_subchannels"],
        0
    );
    a.say(&grant, "renumbered");
    assert_eq!(air.subchannel.media.receive()[1], 99);

    server.delete("/v1/bearers/b");
    air.subchannel.floor.expect("MCMC", UNMAP);
    a.say(&grant, "unicast");
    assert_eq!(b.hear(), "unicast");
    assert_eq!(server.get("/v1/calls/c").ok().get("bearer"), None);
}

#[test]
fn keys_protect_the_subchannels_and_are_not_shown() {
    let (server, air) = (Running::new(), Air::new());
    let mut settings = air.settings("mbms");
    (settings["floor_key"], settings["control_key"]) = (protection::master(), protection::master());
    server.put("/v1/bearers/b", settings).ok();
    let bearer = server.put("/v1/bearers/b", air.settings("mbms")).ok();
    assert!(
        bearer["floor_protected"] == true && !bearer.to_string().contains(protection::MASTER_KEY)
    );
    let [a, _b] = listeners(&server, "c");
    a.take_floor();
    assert_eq!(protection::open(&air.general.receive()).name, "MCMC");
    assert_eq!(
        protection::open(&air.subchannel.floor.receive()).subtype,
        TAKEN
    );
}

fn multicast_bearer(general: &str, subchannel: &str) -> Value {
    let subchannel =
        json!({"floor": format!("{subchannel}:5002"), "media": format!("{subchannel}:5000")});
    json!({"kind": "mbms", "id": "000001", "general_purpose": format!("{general}:4000"), "subchannels": [subchannel]})
}

#[test]
fn a_tunnel_wraps_packets_of_either_ip_version() {
    use etherparse::{SlicedPacket, TransportSlice};

    for (general, subchannel, version) in
        [("239.1.1.1", "239.1.1.2", 4), ("[ff3e::1]", "[ff3e::2]", 6)]
    {
        let (server, bm_sc) = (Running::new(), Socket::new("127.0.0.1"));
        let mut settings = multicast_bearer(general, subchannel);
        settings["tunnel"] = json!(bm_sc.address());
        server.put("/v1/bearers/b", settings).ok();
        let [a, _b] = listeners(&server, "c");
        a.say(&a.take_floor(), "wrapped");

        let mut ports = Vec::new();
        while !ports.contains(&5000) {
            let packet = bm_sc.receive();
            let Some(TransportSlice::Udp(udp)) = SlicedPacket::from_ip(&packet).unwrap().transport
            else {
                panic!("no UDP in {packet:x?}");
            };
            assert_eq!(packet[0] >> 4, version);
            assert_eq!(
                udp.payload().ends_with(b"wrapped"),
                udp.destination_port() == 5000
            );
            ports.push(udp.destination_port());
        }
        assert!(ports[0] == 4000 && ports.contains(&5002), "{ports:?}");
    }
}

#[cfg(target_os = "linux")]
mod namespace {
    use std::net::{Ipv4Addr, UdpSocket};
    use std::os::fd::AsRawFd;
    use std::process::Command;

    use nix::sched::{CloneFlags, unshare};
    use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, setsockopt, sockopt};

    use super::*;

    /// Moves this thread, and all that it starts, to a network of their own.
    fn enter(commands: &[&str]) {
        unshare(CloneFlags::CLONE_NEWNET).expect("root");
        for command in ["ip link set lo up"].iter().chain(commands) {
            assert!(
                Command::new("sh")
                    .args(["-c", command])
                    .status()
                    .unwrap()
                    .success(),
                "{command}"
            );
        }
    }

    const LINK: [&str; 3] = [
        "ip link add air type veth peer name far",
        "ip address add 10.9.0.1/24 dev air",
        "ip link set air up && ip link set far up",
    ];

    #[test]
    #[ignore = "needs root, to make a network namespace"]
    fn multicast_leaves_by_its_interface_with_its_ttl() {
        // There is no route for multicast, so only the interface setting can get it out.
        enter(&LINK);
        let radio = UdpSocket::bind("239.1.1.2:5000").unwrap();
        radio
            .join_multicast_v4(&Ipv4Addr::new(239, 1, 1, 2), &Ipv4Addr::new(10, 9, 0, 1))
            .unwrap();
        radio.set_read_timeout(Some(PATIENCE)).unwrap();
        setsockopt(&radio, sockopt::Ipv4RecvTtl, &true).unwrap();

        let server = Running::with(|options| {
            options.bind = Ipv4Addr::UNSPECIFIED.into();
            options.advertise = vec![Ipv4Addr::LOCALHOST.into()];
        });
        let mut settings = multicast_bearer("239.1.1.1", "239.1.1.2");
        (settings["interface"], settings["ttl"]) = ("nowhere".into(), 7.into());
        server
            .put("/v1/bearers/b", &settings)
            .refused(400, "nowhere");
        settings["interface"] = "air".into();
        server.put("/v1/bearers/b", &settings).ok();
        let [a, _b] = listeners(&server, "c");
        a.say(&a.take_floor(), "on air");

        let (mut payload, mut control) = ([0; 64], nix::cmsg_space!(u32));
        let mut slices = [std::io::IoSliceMut::new(&mut payload)];
        let message = recvmsg::<()>(
            radio.as_raw_fd(),
            &mut slices,
            Some(&mut control),
            MsgFlags::empty(),
        )
        .unwrap();
        assert_eq!(
            message.cmsgs().unwrap().next(),
            Some(ControlMessageOwned::Ipv4Ttl(7))
        );
        assert_eq!(&payload[12..18], b"on air");
    }

    #[test]
    #[ignore = "needs root, to make a network namespace"]
    fn a_dual_stack_server_joins_both_ip_versions_in_one_call() {
        enter(&[]);
        let server = Running::with(|options| {
            options.bind = "::".parse().unwrap();
            options.advertise = vec!["::1".parse().unwrap(), Ipv4Addr::LOCALHOST.into()];
        });
        let [four] = server.group("c", json!({}), json!({}));
        // This one has no route, and comes before the next in every fan-out.
        let lost = json!({"remote": {"floor": "10.99.0.1:9", "media": "10.99.0.1:8"}});
        server.participant("c", "lost", lost).ok();
        let mut six = Handset::on("::1");
        six.aim(
            &server
                .participant("c", "six", json!({"remote": six.remote()}))
                .ok(),
        );
        four.say(&four.take_floor(), "across");
        assert_eq!(six.hear(), "across");
        assert_eq!(
            server.metric("fc_send_errors_total{channel=\"media\"}"),
            1.0
        );
    }
}
