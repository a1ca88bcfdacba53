//! Which legs share the server's ports.

use std::collections::BTreeSet;
use std::net::{SocketAddr, UdpSocket};

use nix::sys::signal::Signal::{SIGKILL, SIGTERM};
use serde_json::{Value, json};

use crate::sessions::{CONNECT, acknowledge};
use crate::support::*;

/// What a client behind NAT offers: an address that nobody outside can reach.
fn private_sdp(version: u8) -> String {
    format!(
        "v=0\no=- 1 {version} IN IP4 127.99.0.1\ns=-\nc=IN IP4 127.99.0.1\nt=0 0\n\
         m=audio 4000 RTP/AVP 97\na=rtpmap:97 AMR-WB/16000\nm=application 4002 udp MCPTT\n"
    )
}

fn address(leg: &Value, port: &str) -> SocketAddr {
    leg["local"][port].as_str().unwrap().parse().unwrap()
}

/// A client at the public address `ip` that has sent nothing yet.
fn behind_nat(server: &Api, path: &str, ip: &str) -> Handset {
    let mut settings = json!({"sdp": private_sdp(1), "source": ip});
    if let Some((_, name)) = path.split_once("participants/") {
        settings["user_id"] = format!("sip:{name}@example.org").into();
    }
    let mut handset = Handset::on(ip);
    handset.aim(&server.put(path, settings).ok());
    handset
}

fn latch(server: &Api, path: &str, handset: &Handset) {
    handset.floor.send(b"\r\n");
    handset.media.send(&[]);
    eventually("both ports latch", || {
        server.get(path).ok()["remote"] == handset.remote()
    });
}

/// RFC 3550 11.
#[test]
fn no_report_takes_the_port_of_a_neighbour_behind_the_same_nat() {
    let server = Running::with(|options| options.workers = 1);
    server.call("c", json!({}));
    let paths = ["a", "b", "c"].map(|name| format!("/v1/calls/c/participants/{name}"));
    let handsets = (paths.each_ref()).map(|path| behind_nat(&server, path, "127.0.0.9"));
    let reporter = Socket::new("127.0.0.9");
    for path in &paths {
        let leg = server.get(path).ok();
        let mut above = address(&leg, "media");
        assert_eq!(above.port() % 2, 0);
        above.set_port(above.port() + 1);
        assert_eq!(address(&leg, "rtcp"), above);
        reporter.udp.send_to(&REPORT, above).unwrap();
    }
    server.await_drops("keep_alive", 3);
    for (path, handset) in paths.iter().zip(&handsets) {
        latch(&server, path, handset);
    }
    for handset in &handsets {
        handset.take_floor();
        handset.send(RELEASE, &[]);
        handset.expect(IDLE);
    }
}

#[test]
fn the_late_packets_of_a_leg_that_has_left_latch_no_newcomer() {
    let server = Running::with(|options| options.workers = 1);
    server.call("c", json!({}));
    let path = |name| format!("/v1/calls/c/participants/{name}");
    let stayer = behind_nat(&server, &path("stayer"), "127.0.0.8");
    let leaver = behind_nat(&server, &path("leaver"), "127.0.0.9");
    assert_eq!(leaver.floor.server, stayer.floor.server);
    server.delete(&path("leaver"));
    let newcomer = behind_nat(&server, &path("newcomer"), "127.0.0.9");
    leaver.send(ACK, &[]);
    server.await_drops("unknown_sender", 1);
    latch(&server, &path("newcomer"), &newcomer);
}

#[test]
fn invitees_sessions_and_legs_behind_nat_from_many_addresses_take_no_ports_of_their_own() {
    let server = Running::new();
    let mut floor_ports = BTreeSet::new();
    for number in 1..=60 {
        let (call, ip) = (format!("c{}", number % 6), format!("127.98.0.{number}"));
        server.call(&call, json!({}));
        let direct = private_sdp(1).replace("127.99.0.1", &ip);
        let invitee = |settings| {
            server
                .participant(&call, &format!("i{number}"), settings)
                .ok()
        };
        let offered = invitee(json!({"make_offer": true}));
        assert_eq!(
            invitee(json!({"sdp_answer": direct}))["local"],
            offered["local"]
        );
        let natted = json!({"sdp": private_sdp(1), "source": ip});
        let natted = server
            .participant(&call, &format!("n{number}"), natted)
            .ok();
        let session = json!({"sdp": direct.replace(" 400", " 500")});
        let session = server.put(&format!("/v1/sessions/s{number}"), session).ok();
        floor_ports.extend([offered, natted, session].map(|leg| address(&leg, "floor")));
    }
    // On each of the two workers, one block for legs behind NAT and one for the others.
    assert_eq!(
        (floor_ports.len(), server.metric("fc_port_pairs")),
        (4, 4.0)
    );
}

#[test]
fn an_invitee_whose_answer_clashes_with_another_leg_is_moved_and_offered_again() {
    let server = Running::with(|options| options.workers = 1);
    let [a, b] = server.pair("c");
    let [peer] = server.group("d", json!({}), json!({}));
    let offered = server
        .participant("d", "twin", json!({"make_offer": true}))
        .ok();
    assert_eq!(offered["local"]["floor"], json!(b.floor.server));
    let answer = json!({"sdp_answer": b.sdp(97, "mc_queueing")});
    server.participant("d", "twin", answer.clone()).ok();
    let moved = json!({"type": "participant_moved", "participant": "twin"});
    let moved = server.events().expect(moved);
    let port = address(&moved, "media").port();
    let offer = server.get("/v1/calls/d/participants/twin").ok()["sdp"].to_string();
    assert!(offer.contains(&format!("m=audio {port} ")), "{offer}");
    assert_eq!(
        server.participant("d", "twin", answer).ok()["local"],
        moved["local"]
    );

    a.say(&a.take_floor(), "in c");
    assert_eq!(b.hear(), "in c");
    let mut twin = b;
    twin.aim(&moved);
    twin.say(&twin.take_floor(), "in d");
    assert_eq!(peer.hear(), "in d");
}

#[test]
fn invitees_that_turn_out_to_be_behind_one_nat_are_all_moved_from_the_ports_of_their_offers() {
    let server = Running::with(|options| options.workers = 1);
    let invitees = [("c", "a"), ("d", "b"), ("c", "e")];
    let offers = invitees.map(|(call, name)| {
        server.call(call, json!({}));
        server
            .participant(call, name, json!({"make_offer": true}))
            .ok()
    });
    let answer = json!({"sdp_answer": private_sdp(1), "source": "127.0.0.9"});
    for (index, (call, name)) in invitees.into_iter().enumerate() {
        let leg = server.participant(call, name, answer.clone()).ok();
        assert_eq!(leg["local"] == offers[0]["local"], index == 0);
    }
    // Until its re-INVITE, each sends to the ports that it was offered.
    let mut handsets = [(); 3].map(|()| Handset::on("127.0.0.9"));
    handsets[1].aim(&offers[1]);
    handsets[1].send(ACK, &[]);
    server.await_drops("unknown_sender", 1);
    for ((call, name), handset) in invitees.into_iter().zip(&mut handsets) {
        let moved = json!({"type": "participant_moved", "participant": name});
        handset.aim(&server.events().expect(moved));
        server.participant(call, name, answer.clone()).ok();
        latch(
            &server,
            &format!("/v1/calls/{call}/participants/{name}"),
            handset,
        );
    }
    handsets[0].say(&handsets[0].take_floor(), "hello");
    assert_eq!(handsets[2].hear(), "hello");
}

#[test]
fn a_session_behind_nat_latches_and_talks_in_calls_on_either_worker_and_after_a_restart() {
    let site = Site::new();
    let mut server = site.start();
    let mut s = behind_nat(&server, "/v1/sessions/s", "127.0.0.9");
    latch(&server, "/v1/sessions/s", &s);
    let peers = ["c", "d"].map(|call| server.group::<1>(call, json!({}), json!({})));
    let mut redirected = 0.0;
    for ((call, [peer]), version) in ["c", "d"].into_iter().zip(peers).zip(2..) {
        server.participant(call, "u", json!({"session": "s"})).ok();
        s.floor.expect("MCPC", CONNECT);
        acknowledge(&s, 0);
        let events = &mut server.events();
        events.expect(json!({"type": "session_connected", "call": call}));

        // The NAT forgets its bindings, and the client sends a re-INVITE.
        let leg = server
            .put("/v1/sessions/s", json!({"sdp": private_sdp(version)}))
            .ok();
        assert_eq!(leg["local"]["floor"], json!(s.floor.server));
        s = Handset::on("127.0.0.9");
        s.aim(&leg);
        latch(&server, "/v1/sessions/s", &s);
        redirected += server.metric("fc_datagrams_redirected_total");

        server = site.restart(server, SIGTERM);
        s.say(&s.take_floor(), "up");
        assert_eq!(peer.hear(), "up");
        s.send(RELEASE, &[]);
        s.expect(IDLE);
        peer.say(&peer.take_floor(), "down");
        assert_eq!(s.hear(), "down");
        server.delete(&format!("/v1/calls/{call}/participants/u?left=true"));
    }
    assert!(redirected >= 2.0, "{redirected}");
}

/// RFC 3264 8.3.1.
#[test]
fn the_offer_after_a_move_continues_the_session() {
    let site = Site::new();
    let server = site.start();
    let [b] = server.group("c", json!({}), json!({}));
    let mut a = Handset::new();
    let offer = a.sdp(110, "mc_queueing;mc_implicit_request;mc_granted");
    let first = json!({"sdp": offer, "implicit_request": true});
    let first = server.participant("c", "first", first).ok();
    assert!(first["sdp"].to_string().contains("mc_granted"));
    server.stop(SIGKILL);

    let _squatter = UdpSocket::bind(address(&first, "rtcp")).unwrap();
    let server = site.start();
    let leg = server.get("/v1/calls/c/participants/first").ok();
    let (old, new) = (address(&first, "media"), address(&leg, "media"));
    assert_ne!(old, new);
    let expected =
        (first["sdp"].as_str().unwrap().lines()).map(|line| match line.split_once(' ') {
            Some(("o=-", _)) => line.replace(" 1 IN", " 2 IN"),
            Some(("m=audio", _)) => format!("m=audio {} RTP/AVP 110", new.port()),
            Some(("m=application", _)) => format!("m=application {} udp MCPTT", new.port() + 2),
            Some(("a=fmtp:MCPTT", _)) => "a=fmtp:MCPTT mc_queueing".into(),
            _ => line.into(),
        });
    assert_eq!(
        leg["sdp"],
        expected.collect::<Vec<_>>().join("\r\n") + "\r\n"
    );

    let answer = json!({"sdp_answer": a.sdp(110, "mc_queueing")});
    a.aim(&server.participant("c", "first", answer).ok());
    let mut b = b;
    b.aim(&server.get("/v1/calls/c/participants/a").ok());
    b.say(&b.take_floor(), "moved");
    assert_eq!(a.hear(), "moved");
}
