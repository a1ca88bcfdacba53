//! Pre-established sessions.

use serde_json::{Value, json};

use crate::support::*;

pub(crate) const CONNECT: u8 = 0;
const DISCONNECT: u8 = 1;

fn session(server: &Api, name: &str) -> Handset {
    let mut handset = Handset::new();
    handset.aim(
        &server
            .put(
                &format!("/v1/sessions/{name}"),
                json!({"remote": handset.remote()}),
            )
            .ok(),
    );
    handset
}

pub(crate) fn acknowledge(handset: &Handset, reason: u8) {
    handset.floor.send(&app("MCPC", 2, 7, &[(6, &[0, reason])]));
}

fn state(server: &Api) -> Value {
    server.get("/v1/sessions/s").ok()["state"].take()
}

#[test]
fn a_session_serves_one_call_after_another_on_any_worker_from_the_same_ports() {
    let server = Running::new();
    let (s, mut events) = (session(&server, "s"), server.events());
    // The two calls land on the two workers.
    let peers =
        ["c", "d"].map(|call| server.group::<1>(call, json!({"initiator": "a"}), json!({})));
    for (call, [peer]) in ["c", "d", "c"].into_iter().zip(peers.iter().cycle()) {
        let leg = server.participant(call, "u", json!({"session": "s"})).ok();
        assert_eq!(leg["local"]["floor"], json!(s.floor.server));
        assert_eq!(
            s.floor.expect("MCPC", CONNECT).field(5),
            b"sip:a@example.org"
        );
        acknowledge(&s, 0);
        events.expect(
            json!({"type": "session_connected", "session": "s", "call": call, "participant": "u"}),
        );
        assert_eq!(server.get("/v1/sessions/s").ok()["call"], call);
        for other in ["c", "d"] {
            server
                .participant(other, "twin", json!({"session": "s"}))
                .refused(409, "not free");
        }

        s.say(&s.take_floor(), call);
        assert_eq!(peer.hear(), call);
        server.delete(&format!("/v1/calls/{call}/participants/u?cause=inactivity"));
        assert_eq!(s.floor.expect("MCPC", DISCONNECT).field(7), [0, 4]);
        assert_eq!(state(&server), "releasing");
        acknowledge(&s, 0);
        events.expect(json!({"type": "session_free", "session": "s", "unanswered": false}));
    }
}

#[test]
fn the_initiators_connect_waits_for_the_answer_and_ending_the_call_disconnects() {
    let server = Running::new();
    let s = session(&server, "s");
    server.call("c", json!({"initiator": "u"}));
    server
        .participant(
            "c",
            "u",
            json!({"session": "s", "connect": {"pending": true}}),
        )
        .ok();
    let connect =
        json!({"identity": "sip:call-9@example.org", "invited_user_id": "sip:b@example.org"});
    server
        .participant("c", "u", json!({"connect": connect}))
        .ok();
    let connect = s.floor.expect("MCPC", CONNECT);
    assert_eq!(
        (connect.field(1), connect.field(8)),
        (
            &b"\x03sip:call-9@example.org"[..],
            &b"sip:b@example.org"[..]
        )
    );

    server.delete("/v1/calls/c?cause=too_few_participants");
    assert_eq!(s.floor.expect("MCPC", DISCONNECT).field(7), [0, 5]);
}

#[test]
fn a_refusal_removes_the_participant() {
    let server = Running::with(|options| options.limits.max_participants = 1);
    let s = session(&server, "s");
    server.call("c", json!({}));
    server.participant("c", "u", json!({"session": "s"})).ok();
    s.floor.expect("MCPC", CONNECT);
    acknowledge(&s, 1);
    server
        .events()
        .expect(json!({"type": "session_failed", "participant": "u", "refusal": "busy"}));
    assert_eq!(server.get("/v1/calls/c").ok()["participants"], json!([]));
    assert_eq!(server.participant("c", "u", json!({})).status, 201);
}

#[test]
fn an_unanswered_connect_is_sent_c55_times() {
    let server = Running::configured(&[("T55-connect", "PT0.05S"), ("C55-connect", "2")]);
    let s = session(&server, "s");
    server.call("c", json!({}));
    server.participant("c", "u", json!({"session": "s"})).ok();
    server
        .events()
        .expect(json!({"type": "session_failed", "session": "s", "refusal": null}));
    let messages = s
        .floor
        .drain()
        .into_iter()
        .map(|datagram| Message::read(&datagram));
    assert_eq!(
        messages
            .filter(|message| message.name == "MCPC" && message.subtype == CONNECT)
            .count(),
        2
    );
}

#[test]
fn a_participant_inherits_what_its_session_negotiated_and_goes_with_it() {
    let server = Running::new();
    let s = Handset::new();
    let answer = server
        .put(
            "/v1/sessions/s",
            json!({"sdp": s.sdp(97, "mc_queueing;mc_priority=5")}),
        )
        .ok();
    assert!(
        answer["sdp"]
            .as_str()
            .unwrap()
            .contains("a=fmtp:MCPTT mc_queueing;mc_priority=5")
    );
    server.call("c", json!({}));
    server
        .participant("c", "u", json!({"session": "other"}))
        .refused(400, "no session `other`");
    server
        .participant("c", "u", json!({"session": "s", "nat": true}))
        .refused(400, "session");

    let leg = server.participant("c", "u", json!({"session": "s"})).ok();
    assert_eq!(
        (&leg["queueing"], &leg["max_priority"]),
        (&json!(true), &json!(5))
    );
    server.delete("/v1/calls/c/participants/u?left=true");
    assert_eq!(state(&server), "free");

    server.participant("c", "u", json!({"session": "s"})).ok();
    server.delete("/v1/sessions/s");
    assert_eq!(server.get("/v1/calls/c").ok()["participants"], json!([]));
}
