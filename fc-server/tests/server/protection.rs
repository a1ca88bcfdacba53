//! SRTCP through the API. The sealed request is the one that libsrtp 2.5.0 makes with these keys.

use std::collections::HashSet;

use fc_core::protect::{Key, KeyId, Receiver, SendIndexes};
use serde_json::{Value, json};

use crate::support::*;

pub(crate) const MASTER_KEY: &str = "e901ac3df197d65c562627145eba17a6";
const MASTER_SALT: &str = "08b1bb4b4b731e18965f7219";
const CSK: &str = "a0a1a2a3a4a5a6a7a8a9aaabacadaeaf";
const SEALED_REQUEST: &str =
    "80cc0004112233442f0429ef8799544733f0629cdd807f5eb59a54213e12ffb6c04e8c36800000012badcafe";

fn derived() -> Value {
    json!({"id": "2badcafe", "key": CSK, "rand": "c0c1c2c3c4c5c6c7c8c9cacbcccdcecf"})
}

pub(crate) fn master() -> Value {
    json!({"id": "2badcafe", "master_key": MASTER_KEY, "master_salt": MASTER_SALT})
}

fn key() -> Key {
    Key::new(
        KeyId(0x2bad_cafe),
        hex::FromHex::from_hex(MASTER_KEY).unwrap(),
        hex::FromHex::from_hex(MASTER_SALT).unwrap(),
    )
}

fn open_with(key: &Key, datagram: &[u8]) -> Message {
    Message::read(
        Receiver::new(key.clone())
            .open(datagram, &mut Vec::new())
            .unwrap(),
    )
}

pub(crate) fn open(datagram: &[u8]) -> Message {
    open_with(&key(), datagram)
}

#[test]
fn either_form_of_a_key_protects_a_leg_that_then_takes_nothing_else() {
    for key in [derived(), master()] {
        let server = Running::new();
        let [a, _b] = server.group("c", json!({}), json!({"key": key}));
        a.send(REQUEST, &[]);
        server.await_drops("unauthenticated", 1);
        // An update that does not mention the key keeps it.
        assert_eq!(
            server.participant("c", "a", json!({})).ok()["protected"],
            true
        );

        let request = hex::decode(SEALED_REQUEST).unwrap();
        a.floor.send(&request);
        while open(&a.floor.receive()).subtype != GRANTED {}
        a.floor.send(&request);
        server.await_drops("replayed", 1);
    }
}

#[test]
fn a_leg_can_be_rekeyed_and_unprotected() {
    let server = Running::new();
    let [a, _b] = server.group("c", json!({}), json!({"key": master()}));
    assert_eq!(open(&a.floor.receive()).subtype, IDLE);
    let next =
        json!({"id": "20000002", "master_key": "11".repeat(16), "master_salt": "22".repeat(12)});
    server.participant("c", "a", json!({"key": next})).ok();

    let next = Key::new(KeyId(0x2000_0002), [0x11; 16], [0x22; 12]);
    let mut request = bytes::BytesMut::from(&floor(REQUEST, &[])[..]);
    next.seal(&SendIndexes::new(), &mut request, 0).unwrap();
    a.floor.send(&request);
    assert_eq!(open_with(&next, &a.floor.receive()).subtype, GRANTED);

    assert_eq!(
        server.participant("c", "a", json!({"key": null})).ok()["protected"],
        false
    );
    a.send(RELEASE, &[]);
    a.expect(IDLE);
}

#[test]
fn one_key_never_repeats_an_index_across_calls_and_workers() {
    let server = Running::new();
    let mut indexes = HashSet::new();
    for call in ["c", "d", "e", "f"] {
        let members: [_; 2] =
            server.group(call, json!({}), json!({"key": master(), "floor_ssrc": 5}));
        for member in members {
            let datagram = member.floor.receive();
            assert!(indexes.insert(datagram[datagram.len() - 8..].to_vec()));
        }
    }
}

#[test]
#[cfg(target_os = "linux")]
fn an_authenticated_packet_latches_from_any_address() {
    let server = Running::new();
    let _members = server.pair("c");
    let mut roaming = Handset::on("127.0.0.9");
    let settings = json!({"remote": Handset::new().remote(), "nat": true, "key": master()});
    roaming.aim(&server.participant("c", "r", settings).ok());
    roaming.floor.send(&hex::decode(SEALED_REQUEST).unwrap());
    assert_eq!(open(&roaming.floor.receive()).subtype, GRANTED);
}

#[test]
fn a_call_or_the_configuration_can_demand_a_key() {
    let server = Running::new();
    server.call("c", json!({"require_protection": true}));
    server
        .participant("c", "a", json!({"remote": Handset::new().remote()}))
        .refused(403, "key");
    server.call("d", json!({}));
    let peer = json!({"remote": Handset::new().remote(), "non_controlling": true});
    server
        .participant("d", "a", peer)
        .refused(403, "allow-floor-control-protection");
}

#[test]
fn keys_are_in_no_answer_and_no_log() {
    let server = Process::run(&["--log-level", "trace"]);
    server.api.call("c", json!({}));
    let keys = [
        derived(),
        master(),
        json!(CSK),
        json!({"id": "2badcafe", "key": format!("{CSK}z"), "rand": ""}),
        json!({"id": "2badcafe", "master_key": MASTER_KEY, "master_salt": MASTER_KEY}),
        json!({"id": "2badcafe", "cs_id": CSK}),
    ];
    let mut seen = String::new();
    for (n, key) in keys.into_iter().enumerate() {
        let reply = server
            .api
            .participant("c", &n.to_string(), json!({"key": key}));
        assert_eq!(reply.status, if n < 2 { 201 } else { 400 }, "{reply:?}");
        seen += &reply.body;
    }
    seen += &(server.api.get("/v1/calls/c/participants").body + &server.log());
    assert!(seen.contains("refused"));
    assert!(
        [CSK, MASTER_KEY, MASTER_SALT]
            .iter()
            .all(|secret| !seen.contains(secret)),
        "{seen}"
    );
}
