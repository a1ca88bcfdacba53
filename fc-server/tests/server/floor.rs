//! Floor modes and call limits, set up through the API and seen on the wire and in events.

use std::sync::{Arc, Barrier};

use serde_json::json;

use crate::support::*;

#[test]
fn a_floor_cycle_with_voice_a_queue_and_a_denial() {
    let server = Running::new();
    let [a, b] = server.group("fire", json!({}), json!({"queueing": true}));
    let c = server.join("fire", "c", json!({}));
    let grant = a.take_floor();
    assert_eq!(b.expect(TAKEN).field(4), b"sip:a@example.org");
    a.say(&grant, "go");
    assert_eq!([b.hear(), c.hear()], ["go", "go"]);

    b.send(REQUEST, &[]);
    assert_eq!(b.expect(QUEUE_POSITION).field(3)[0], 1);
    c.send(REQUEST, &[]);
    assert_eq!(c.expect(DENY).field(2)[..2], [0, 1]);
    assert_eq!(
        server.floor("fire"),
        json!({"state": "taken", "talkers": ["a"], "queue": ["b"]})
    );

    a.send(RELEASE, &[]);
    b.expect(GRANTED);
    server.delete("/v1/calls/fire/participants/b");
    let mut events = server.events();
    events.expect(json!({"type": "granted", "call": "fire", "participant": "a"}));
    events.expect(json!({"type": "queued", "participant": "b", "position": 1}));
    events.expect(
        json!({"type": "denied", "participant": "c", "cause": "another_client_has_permission"}),
    );
    events.expect(json!({"type": "released", "participant": "a", "cause": "released"}));
    assert!(events.expect(json!({"type": "granted", "participant": "b"}))["waited_ms"].is_u64());
    events.expect(json!({"type": "released", "participant": "b", "cause": "left"}));
    events.expect(json!({"type": "idle", "call": "fire"}));

    assert!(a.media.drain().is_empty());
    assert_eq!(server.metric("fc_grants_total"), 2.0);
    assert_eq!(server.metric("fc_queue_wait_seconds_count"), 1.0);
    assert_eq!(
        server.metric("fc_denials_total{cause=\"another_client_has_permission\"}"),
        1.0
    );
    assert_eq!(
        server.metric("fc_datagrams_sent_total{channel=\"media\"}"),
        2.0
    );
}

#[test]
fn a_fan_out_and_a_burst_larger_than_a_batch_arrive_whole_and_in_order() {
    let server = Running::new();
    let [talker] = server.group("big", json!({}), json!({}));
    let listeners: Vec<_> = (0..70)
        .map(|n| server.join("big", &format!("l{n}"), json!({})))
        .collect();
    let grant = talker.take_floor();
    (0..70).for_each(|n| talker.say(&grant, &n.to_string()));
    for listener in &listeners {
        listener.expect(TAKEN);
        (0..70).for_each(|n| assert_eq!(listener.hear(), n.to_string()));
    }
}

#[test]
fn a_release_keeps_its_place_among_its_senders_voice() {
    let receiver_report = [0x80, 201, 0, 1, 0, 0, 0, 7];
    talk_and_send(&floor(RELEASE, &[]));
    talk_and_send(&[&receiver_report[..], &floor(RELEASE, &[])].concat());
}

fn talk_and_send(release: &[u8]) {
    // A contest holds the worker up, so that it then finds all the datagrams waiting.
    let gate = Arc::new(Barrier::new(2));
    let workers_gate = Arc::clone(&gate);
    let policy = move |_: &fc_core::Contest<'_>| {
        workers_gate.wait();
        workers_gate.wait();
        false
    };
    let server = Running::with(|options| *options = options.clone().with_policy(policy));
    let [talker, listener] = server.pair("fire");
    let grant = talker.take_floor();
    listener.send(REQUEST, &[]);
    gate.wait();
    (0..70).for_each(|n| talker.say(&grant, &n.to_string()));
    talker.floor.send(release);
    talker.say(&grant, "too late");
    gate.wait();

    server.await_drops("no_permission", 1);
    (0..70).for_each(|n| assert_eq!(listener.hear(), n.to_string()));
    let dropped = server.metric("fc_datagrams_dropped_total{reason=\"no_permission\"}");
    assert_eq!(dropped, 1.0);
}

#[test]
fn an_emergency_pre_empts_and_raises_the_resource_priority() {
    let server = Running::configured(&[("T3-stop-talking-grace", "PT0S")]);
    let [a, b] = server.pair("c");
    a.take_floor();
    server
        .participant(
            "c",
            "b",
            json!({"urgency": "emergency", "implicit_request": true}),
        )
        .ok();
    assert_eq!(a.expect(REVOKE).field(2)[..2], [0, 4]);
    b.expect(GRANTED);
    server.events().expect(json!({"type": "urgency_changed", "urgency": "emergency", "resource_priority": "mcpttp.15"}));
    assert_eq!(
        server.get("/v1/calls/c").ok()["resource_priority"],
        "mcpttp.15"
    );
    assert_eq!(server.metric("fc_revokes_total{cause=\"preempted\"}"), 1.0);
}

#[test]
fn each_listener_of_a_dual_floor_hears_what_it_chose() {
    let server = Running::new();
    let [a, b, both] = server.group(
        "c",
        json!({"mode": "dual", "preempt_priority": 5}),
        json!({"max_priority": 9}),
    );
    let picky = server.join("c", "picky", json!({"hears": "overriding"}));
    let first = a.take_floor();
    b.send(REQUEST, &[(0, &[9, 0])]);
    let second = b.expect(GRANTED);
    assert_eq!(server.floor("c")["talkers"], json!(["a", "b"]));
    a.say(&first, "a");
    assert_eq!(both.hear(), "a");
    b.say(&second, "b");
    assert_eq!([both.hear(), picky.hear()], ["b", "b"]);
}

#[test]
fn a_multi_talker_call_takes_its_number_of_talkers() {
    let server = Running::new();
    let [a, b, c, d] = server.group(
        "c",
        json!({"mode": "multi_talker", "max_talkers": 3}),
        json!({}),
    );
    let grants = [a.take_floor(), b.take_floor(), c.take_floor()];
    d.send(REQUEST, &[]);
    d.expect(DENY);
    for (talker, grant) in [a, b, c].iter().zip(&grants) {
        talker.say(grant, "me");
        assert_eq!(d.hear(), "me");
    }
}

#[test]
fn audio_cut_in_gives_every_request_the_floor() {
    let server = Running::new();
    let [a, b] = server.group("c", json!({"mode": "audio_cut_in"}), json!({}));
    a.take_floor();
    b.take_floor();
    a.expect(REVOKE);
    assert_eq!(server.floor("c")["talkers"], json!(["b"]));
}

#[test]
fn only_the_initiator_talks_in_a_broadcast_even_if_it_is_named_late() {
    let server = Running::new();
    let [a, b] = server.group("c", json!({"type": "broadcast"}), json!({}));
    server.call("c", json!({"initiator": "a"}));
    b.send(REQUEST, &[]);
    assert_eq!(b.expect(DENY).field(2)[..2], [0, 5]);
    a.take_floor();
    assert_eq!(b.expect(TAKEN).field(5), [0, 0]);
}

#[test]
fn an_ambient_call_grants_the_one_who_is_listened_to() {
    let server = Running::new();
    let [_listener, b] = server.group("c", json!({"type": "ambient", "initiator": "a"}), json!({}));
    assert!(b.expect(GRANTED).wants_ack);
}

#[test]
fn a_private_call_without_floor_control_is_full_duplex_and_holds_two() {
    let server = Running::new();
    let [a, b] = server.group(
        "c",
        json!({"type": "private", "floor_control": false}),
        json!({}),
    );
    a.media.send(&rtp(97, 1, b"ping"));
    b.media.send(&rtp(97, 2, b"pong"));
    assert_eq!([b.hear(), a.hear()], ["ping", "pong"]);
    assert_eq!(server.floor("c")["state"], "uncontrolled");
    server
        .participant("c", "third", json!({}))
        .refused(409, "full");
}

#[test]
fn listeners_see_the_alias_and_the_kind_of_call_unless_the_talker_is_private() {
    let server = Running::new();
    let alias = json!({"functional_alias": "sip:chief@example.org"});
    let [a, b] = server.group("c", json!({"system": true, "request_acks": true}), alias);
    assert!(a.take_floor().wants_ack);
    let taken = b.expect(TAKEN);
    assert_eq!(
        (taken.field(17), taken.field(13)[0] & 0x20),
        (&b"sip:chief@example.org"[..], 0x20)
    );

    let [a, b] = server.group("d", json!({}), json!({"privacy": true}));
    a.take_floor();
    assert!(!b.expect(TAKEN).has(4));
}

#[test]
fn a_right_lets_one_participant_revoke_another() {
    let server = Running::new();
    let [a, b] = server.pair("c");
    a.take_floor();
    b.send(7, &[(25, b"sip:a@example.org")]);
    server.await_drops("not_authorized", 1);
    server
        .participant("c", "b", json!({"rights": {"revoke": true}}))
        .ok();
    b.send(7, &[(25, b"sip:a@example.org")]);
    assert_eq!(a.expect(REVOKE).field(2)[..2], [0, 7]);
}

#[test]
fn a_temporary_group_starts_with_the_talker_that_was_reported() {
    let server = Running::configured(&[("allow-floor-control-protection", "false")]);
    let settings = json!({"temporary": true, "initialising": true});
    let [_north, south] = server.group("c", settings, json!({"non_controlling": true}));
    assert_eq!(server.floor("c")["state"], "initialising");
    let talker = json!({"references": [42], "user_id": "sip:far@example.org"});
    server
        .put("/v1/calls/c/participants/a/talker", &talker)
        .ok();
    server.call("c", json!({}));
    assert_eq!(south.expect(TAKEN).field(4), b"sip:far@example.org");
    server
        .put("/v1/calls/c/participants/a/talker", &talker)
        .refused(409, "not initialising");
}

#[test]
fn talk_time_and_the_wait_in_the_queue_are_limited() {
    let values = [
        ("time-limit", "PT0.3S"),
        ("time-warning", "PT0.1S"),
        ("max-user-request-time", "PT0.1S"),
    ];
    let server = Running::configured(&values);
    let [a, b] = server.group("c", json!({}), json!({"queueing": true}));
    let (grant, mut events) = (a.take_floor(), server.events());
    b.send(REQUEST, &[]);
    events.expect(json!({"type": "dequeued", "participant": "b", "cause": "timed_out"}));
    let start = std::time::Instant::now();
    a.say(&grant, "on and on");
    assert_eq!(a.expect(REVOKE).field(2)[..2], [0, 2]);
    assert!(start.elapsed().as_millis() >= 300);
    events.expect(json!({"type": "transmit_warning", "participant": "a"}));
    assert!(server.metric("fc_timer_lateness_seconds_count") >= 1.0);
}

#[test]
fn each_limit_of_a_call_is_an_event() {
    let server = Running::configured(&[
        ("hang-time-warning", "PT0.1S"),
        ("group-time-limit", "PT0.2S"),
    ]);
    let limits = [
        ("hang_time", json!({"hang_time_ms": 300}), true),
        ("max_duration", json!({"max_duration_ms": 200}), true),
        ("emergency_time", json!({"urgency": "emergency"}), false),
    ];
    for (limit, settings, release) in limits {
        let _members: [_; 2] = server.group(limit, settings, json!({}));
        server.events().expect(
            json!({"type": "limit_reached", "call": limit, "limit": limit, "release": release}),
        );
    }
    server
        .events()
        .expect(json!({"type": "hang_time_warning", "call": "hang_time"}));
    assert_eq!(
        server.get("/v1/calls/emergency_time").ok()["urgency"],
        "normal"
    );
}

#[test]
fn the_configuration_decides_on_ad_hoc_calls() {
    let server = Running::configured(&[("max-no-participants", "2")]);
    let _members: [_; 2] = server.group("c", json!({"type": "adhoc"}), json!({}));
    server
        .participant("c", "third", json!({}))
        .refused(409, "full");
    server
        .put(
            "/v1/config",
            config(&[("allow-adhoc-group-call-support", "false")]),
        )
        .ok();
    server
        .put("/v1/calls/d", json!({"type": "adhoc"}))
        .refused(403, "adhoc");
    assert_eq!(server.get("/v1/calls/d").status, 404);
}
