//! Offers and answers, changes of address, multiplexing and IP versions.

use serde_json::{Value, json};

use crate::support::*;

fn parameters(leg: &Value) -> &str {
    let sdp = leg["sdp"].as_str().unwrap();
    sdp.lines()
        .find_map(|line| line.strip_prefix("a=fmtp:MCPTT "))
        .unwrap_or_default()
}

#[test]
fn the_initiators_offer_is_answered_with_a_grant_and_the_same_again_when_repeated() {
    let server = Running::new();
    server.call("c", json!({"initiator": "a"}));
    let b = server.join("c", "b", json!({}));
    let mut a = Handset::new();
    let offer =
        json!({"sdp": a.sdp(97, "mc_queueing;mc_priority=200;mc_implicit_request;mc_granted")});
    let leg = server.participant("c", "a", offer.clone()).ok();
    a.aim(&leg);

    let ssrc = b.expect(TAKEN).audio_ssrc();
    assert_eq!(
        parameters(&leg),
        format!("mc_queueing;mc_priority=16;mc_granted;mc_implicit_request;mc_ssrc={ssrc}")
    );
    let (floor, media) = (
        a.floor.server.unwrap().port(),
        a.media.server.unwrap().port(),
    );
    for line in [
        format!("m=audio {media} RTP/AVP 97"),
        format!("m=application {floor} udp MCPTT"),
    ] {
        assert!(leg["sdp"].as_str().unwrap().contains(&line), "{leg}");
    }
    assert_ne!(floor, media + 1, "that is the voice line's RTCP port");

    a.send(RELEASE, &[]);
    b.expect(IDLE);
    assert_eq!(server.participant("c", "a", offer).ok()["sdp"], leg["sdp"]);
    assert_eq!(server.floor("c")["state"], "idle");
}

#[test]
fn a_joiners_implicit_request_counts_only_in_an_emergency() {
    let server = Running::new();
    let _members = server.pair("c");
    let late = Handset::new();
    let offer = late.sdp(97, "mc_queueing;mc_priority=7;mc_implicit_request");
    let leg = server
        .participant(
            "c",
            "late",
            json!({"sdp": offer, "max_priority": 3, "queueing": false}),
        )
        .ok();
    assert_eq!(parameters(&leg), "mc_priority=3");
    assert_eq!(server.floor("c")["state"], "idle");

    let offer = late.sdp(97, "mc_implicit_request;mc_granted");
    let leg = server
        .participant("c", "late", json!({"sdp": offer, "urgency": "emergency"}))
        .ok();
    assert_eq!(
        parameters(&leg),
        format!(
            "mc_implicit_request;mc_ssrc={}",
            late.expect(GRANTED).audio_ssrc()
        )
    );
}

#[test]
fn an_invitee_gets_an_offer_and_joins_on_the_same_ports_with_its_answer() {
    let server = Running::new();
    let [a, _b] = server.pair("c");
    let grant = a.take_floor();
    let offered = server
        .participant("c", "i", json!({"make_offer": true, "max_priority": 4}))
        .ok();
    assert_eq!(
        parameters(&offered),
        format!(
            "mc_queueing;mc_priority=4;mc_floor_ssrc={}",
            offered["local_floor_ssrc"]
        )
    );
    assert_eq!(offered["state"], "joining");

    let mut invitee = Handset::new();
    let joined = server
        .participant(
            "c",
            "i",
            json!({"sdp_answer": invitee.sdp(97, "mc_priority=9")}),
        )
        .ok();
    assert_eq!(
        (&joined["local"], &joined["sdp"]),
        (&offered["local"], &offered["sdp"])
    );
    assert_eq!(
        (&joined["max_priority"], &joined["queueing"]),
        (&json!(4), &json!(false))
    );
    invitee.aim(&offered);
    invitee.expect(TAKEN);
    a.say(&grant, "welcome");
    assert_eq!(invitee.hear(), "welcome");
}

#[test]
fn a_talker_keeps_the_floor_at_a_new_address() {
    let server = Running::new();
    let [old, b] = server.pair("c");
    let grant = old.take_floor();
    let new = server.join("c", "a", json!({}));
    assert_eq!(new.floor.server, old.floor.server);
    old.say(&grant, "stale");
    new.say(&grant, "moved");
    assert_eq!(b.hear(), "moved");
    server.await_drops("unknown_sender", 1);
}

#[test]
fn multiplexed_calls_share_addresses_and_are_told_apart_by_ssrc() {
    let server = Running::with(|options| options.workers = 1);
    let mut console = Handset::new();
    let legs = [("c", 11), ("d", 12)].map(|(call, ssrc)| {
        let _other: [_; 1] = server.group(call, json!({}), json!({}));
        server
            .participant(
                call,
                "console",
                json!({"sdp": console.sdp(97, &format!("mc_floor_ssrc={ssrc}"))}),
            )
            .ok()
    });
    assert_eq!(legs[0]["local"], legs[1]["local"]);
    let ssrc = parameters(&legs[1])
        .strip_prefix("mc_floor_ssrc=")
        .unwrap()
        .parse()
        .unwrap();
    console.aim(&legs[1]);
    console.floor.send(&app("MCPT", REQUEST, ssrc, &[]));
    assert_eq!(console.expect(GRANTED).ssrc, 12);
    assert_eq!(
        ["c", "d"].map(|call| server.floor(call)["state"].take()),
        ["idle", "taken"]
    );
}

#[test]
fn an_ipv6_client_is_served_on_ipv6_and_refused_elsewhere() {
    if std::net::UdpSocket::bind("[::1]:0").is_err() {
        return eprintln!("skipped: no IPv6 loopback");
    }
    let server = Running::with(|options| options.bind = "::1".parse().unwrap());
    server.call("c", json!({}));
    let [a, b] = ["a", "b"].map(|name| {
        let mut handset = Handset::on("::1");
        let leg = server
            .participant("c", name, json!({"sdp": handset.sdp(97, "mc_queueing")}))
            .ok();
        assert!(leg["sdp"].as_str().unwrap().contains("c=IN IP6 ::1"));
        handset.aim(&leg);
        handset
    });
    a.say(&a.take_floor(), "six");
    assert_eq!(b.hear(), "six");
    server
        .participant("c", "four", json!({"remote": Handset::new().remote()}))
        .refused(400, "IP version");
}

#[test]
fn clients_are_told_the_advertised_address() {
    let server = Running::with(|options| options.advertise = vec!["127.0.0.200".parse().unwrap()]);
    server.call("c", json!({}));
    let leg = server
        .participant("c", "a", json!({"make_offer": true}))
        .ok();
    assert!(
        leg["local"]["media"]
            .as_str()
            .unwrap()
            .starts_with("127.0.0.200:")
    );
    assert!(
        leg["sdp"]
            .as_str()
            .unwrap()
            .contains("c=IN IP4 127.0.0.200")
    );

    let wildcard = Running::try_with(|options| options.bind = "0.0.0.0".parse().unwrap());
    assert!(wildcard.err().unwrap().to_string().contains("advertise"));
}

#[test]
fn only_an_offer_gives_a_client_more_than_its_last_answer() {
    let server = Running::new();
    server.call("c", json!({}));
    let offer = Handset::new().sdp(97, "mc_queueing;mc_priority=5");
    let agreed = |body| {
        let leg = server.participant("c", "a", body).ok();
        (leg["queueing"].clone(), leg["max_priority"].clone())
    };
    let restricted = json!({"sdp": offer, "queueing": false, "max_priority": 3});
    assert_eq!(agreed(restricted), (json!(false), json!(3)));
    assert_eq!(
        agreed(json!({"receive_only": true})),
        (json!(false), Value::Null)
    );
    assert_eq!(agreed(json!({"listening": true})), (json!(false), json!(3)));
    assert_eq!(agreed(json!({"sdp": offer})), (json!(true), json!(5)));
}
