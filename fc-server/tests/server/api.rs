//! The conventions of the control API, its streams, and what is left after everything is deleted.

use std::io::Read;
use std::net::{SocketAddr, UdpSocket};

use serde_json::{Value, json};

use crate::support::*;

#[test]
fn put_and_delete_can_be_repeated() {
    let server = Running::new();
    assert_eq!(
        ["", "{}"].map(|body| server.put("/v1/calls/fire%2F1%20%C3%A9", body).status),
        [201, 200]
    );
    assert_eq!(server.get("/v1/calls").ok()["items"][0]["name"], "fire/1 é");
    server.call("c", json!({"type": "chat"}));
    let settings = json!({"remote": Handset::new().remote()});
    let [first, second] = [(); 2].map(|()| server.participant("c", "a", settings.clone()));
    assert_eq!(
        (first.status, second.status, &first.body),
        (201, 200, &second.body)
    );
    assert_eq!(
        server.call("c", json!({"urgency": "emergency"}))["type"],
        "chat"
    );

    for path in [
        "/v1/calls/c/participants/a",
        "/v1/calls/c",
        "/v1/sessions/s",
        "/v1/bearers/b",
        "/v1/groups/g",
    ] {
        server.delete(path);
        server.delete(path);
        server.get(path).refused(404, "there is no");
    }
    server.delete("/v1/calls/c/participants/a");
    assert_eq!(server.get("/healthz").ok()["status"], "ok");
}

#[test]
fn a_refusal_names_its_cause_and_changes_nothing() {
    let server = Running::new();
    let _members = server.pair("c");
    let state = || {
        (
            server.get("/v1/calls").body,
            server.get("/v1/calls/c/participants").body,
            server.metric("fc_port_pairs"),
        )
    };
    let before = state();
    let (a, new) = ("/v1/calls/c/participants/a", "/v1/calls/c/participants/new");
    let deep = "[".repeat(10_000);
    let refusals = [
        ("/v1/calls/d", "{", 400, "not JSON"),
        ("/v1/calls/d", &deep, 400, "not JSON"),
        ("/v1/calls/d", "[]", 400, "object"),
        ("/v1/calls/d", r#"{"moed": "dual"}"#, 400, "moed"),
        ("/v1/calls/d", r#"{"mode": "triple"}"#, 400, "`mode`"),
        (
            "/v1/calls/d",
            r#"{"mode": "multi_talker", "max_talkers": 33}"#,
            400,
            "max_talkers",
        ),
        ("/v1/calls/a%0Ab", "{}", 400, "control character"),
        ("/v1/calls/c", r#"{"mode": "dual"}"#, 409, "mode"),
        (
            "/v1/calls/d/participants/a",
            r#"{"user_id": "x"}"#,
            404,
            "no call `d`",
        ),
        (new, "{}", 400, "user_id"),
        (new, r#"{"user_id": ""}"#, 400, "user_id"),
        (
            new,
            r#"{"user_id": "x", "max_priority": 256}"#,
            400,
            "max_priority",
        ),
        (
            new,
            r#"{"user_id": "x", "remote": {"floor": "here"}}"#,
            400,
            "remote.floor",
        ),
        (
            new,
            r#"{"user_id": "x", "rights": {"fly": true}}"#,
            400,
            "fly",
        ),
        (new, r#"{"user_id": "x", "sdp": "hello"}"#, 400, "sdp"),
        (
            new,
            r#"{"user_id": "x", "sdp": "", "remote": {}}"#,
            400,
            "only one",
        ),
        (a, r#"{"user_id": "sip:other@example.org"}"#, 409, "user_id"),
        (
            a,
            r#"{"user_id": "sip:a@example.org", "nat": true, "payload_type": 200}"#,
            400,
            "payload_type",
        ),
        (
            "/v1/sessions/s",
            r#"{"payload_type": 200}"#,
            400,
            "payload_type",
        ),
        ("/v1/bearers/b", r#"{"kind": "mbms"}"#, 400, "`id`"),
        (
            "/v1/bearers/b",
            r#"{"kind": "mbms", "id": "01", "general_purpose": "127.0.0.1:9", "subchannels": []}"#,
            400,
            "TMGI",
        ),
        ("/v1/nothing", "{}", 404, "route"),
        ("/healthz", "{}", 405, "method"),
    ];
    for (path, body, status, cause) in refusals {
        server.put(path, body).refused(status, cause);
    }
    server
        .send("DELETE /v1/calls/c?cause=boredom", "", "")
        .refused(400, "boredom");
    server.get("/v1/calls?limit=0").refused(400, "limit");
    assert_eq!(state(), before);
}

#[test]
fn collections_come_in_pages() {
    let server = Running::new();
    ["c", "a", "b"]
        .iter()
        .for_each(|call| drop(server.call(call, json!({}))));
    let page = |query| {
        let page = server.get(&format!("/v1/calls?limit=2{query}")).ok();
        let names: Vec<_> = page["items"]
            .as_array()
            .unwrap()
            .iter()
            .map(|call| &call["name"])
            .collect();
        json!([names, page["next"]])
    };
    assert_eq!(
        [page(""), page("&after=b")],
        [json!([["a", "b"], "b"]), json!([["c"], null])]
    );
}

#[test]
fn racing_changes_to_one_call_leave_nothing_behind() {
    let server = Running::with(|options| {
        (options.limits.max_calls, options.limits.max_participants) = (1, 4)
    });
    std::thread::scope(|scope| {
        for name in ["a", "b", "c", "d"] {
            let server = &server;
            scope.spawn(move || {
                for _ in 0..15 {
                    server.call("c", json!({}));
                    assert!([201, 404].contains(&server.participant("c", name, json!({})).status));
                    server.delete("/v1/calls/c");
                }
            });
        }
    });
    assert_eq!(
        ["fc_calls", "fc_participants", "fc_port_pairs"].map(|gauge| server.metric(gauge)),
        [0.0, 0.0, 2.0]
    );
    let _all_places: [_; 4] = server.group("c", json!({}), json!({}));
}

#[test]
#[cfg(target_os = "linux")]
fn deleting_everything_leaves_no_timer_route_subchannel_or_port() {
    // An address of its own, so that no other test takes the ports that come free.
    let server = Running::with(|options| options.bind = own_ip().parse().unwrap());
    let (air, s) = (Handset::new(), Handset::new());
    let bearer = json!({"kind": "mbs", "id": "01", "general_purpose": air.floor.address(), "subchannels": [air.remote()]});
    let mut owners = vec![server.put("/v1/bearers/b", bearer).ok()];
    let session = json!({"remote": s.remote()});
    server.put("/v1/sessions/s", session).ok();
    let [a, b] = server.group(
        "c",
        json!({"bearer": "b"}),
        json!({"queueing": true, "listening": true}),
    );
    server.participant("c", "later", json!({})).ok();
    owners.push(
        server
            .participant("c", "natted", json!({"nat": true, "remote": s.remote()}))
            .ok(),
    );
    server
        .participant("c", "twin", json!({"remote": s.remote()}))
        .ok();
    owners.push(
        server
            .participant("c", "triplet", json!({"remote": s.remote()}))
            .ok(),
    );
    server.participant("c", "u", json!({"session": "s"})).ok();
    a.take_floor();
    b.send(REQUEST, &[]);
    b.expect(QUEUE_POSITION);
    assert_eq!(server.metric("fc_port_pairs"), 6.0);

    server.delete("/v1/calls/c/participants/later");
    server.delete("/v1/calls/c");
    assert_eq!(server.get("/v1/bearers/b").ok()["free_subchannels"], 1);
    server.delete("/v1/sessions/s");
    server.delete("/v1/bearers/b");
    for gauge in [
        "fc_calls",
        "fc_participants",
        "fc_sessions",
        "fc_bearers",
        "fc_timers",
        "fc_routes",
    ] {
        assert_eq!(server.metric(gauge), 0.0, "{gauge}");
    }
    let is_free = |address: &Value| UdpSocket::bind(address.as_str().unwrap()).is_ok();
    let is_back =
        |owner: &Value| is_free(&owner["local"]["floor"]) && is_free(&owner["local"]["media"]);
    eventually("the ports are given back", || owners.iter().all(is_back));
    assert_eq!(server.metric("fc_port_pairs"), 2.0, "each worker keeps one");
    drop(server);
    eventually("the shared ports are closed", || {
        is_free(&json!(a.floor.server))
    });
}

#[test]
fn events_start_now_or_resume_and_can_be_filtered() {
    let server = Running::new();
    let ([a, _], [b, _]) = (server.pair("c"), server.pair("d"));
    a.take_floor();
    let first = server.events().expect(json!({"type": "granted"}))["id"]
        .as_u64()
        .unwrap();
    let mut live = server.events_with("", "");
    b.take_floor();
    let second = live.next();
    assert_eq!(
        (&second["id"], &second["call"]),
        (&json!(first + 1), &json!("d"))
    );
    assert_eq!(
        server
            .events_with("", &format!("Last-Event-ID: {first}\r\n"))
            .next(),
        second
    );
    assert_eq!(
        server.events_with("?after=0&call=d", "").next()["call"],
        "d"
    );
    assert_eq!(server.events_with("?after=999", "").next()["type"], "gap");
}

#[test]
fn a_capture_holds_the_floor_datagrams_of_its_call_only() {
    use etherparse::{SlicedPacket, TransportSlice};

    let server = Running::with(|options| options.workers = 1);
    let ([a, b], [other, _]) = (server.pair("c"), server.pair("d"));
    let (head, mut body) = server.open("GET /v1/calls/c/pcap?seconds=600", "", "");
    assert!(head.contains("application/vnd.tcpdump.pcap"));
    other.take_floor();
    a.say(&a.take_floor(), "not captured");
    b.hear();
    let late = server.join("c", "late", json!({}));
    server.delete("/v1/calls/c");

    let (mut file, mut seen) = (Vec::new(), Vec::new());
    body.read_to_end(&mut file).unwrap();
    let mut reader = pcap_file::pcap::PcapReader::new(&file[..]).unwrap();
    while let Some(packet) = reader.next_packet() {
        let packet = packet.unwrap();
        let Some(TransportSlice::Udp(udp)) =
            SlicedPacket::from_ip(packet.data()).unwrap().transport
        else {
            panic!("no UDP");
        };
        seen.push((
            udp.source_port(),
            udp.destination_port(),
            Message::read(udp.payload()).subtype,
        ));
    }
    let [own, a, b, late] = [
        a.floor.server.unwrap(),
        a.floor.address(),
        b.floor.address(),
        late.floor.address(),
    ]
    .map(|address: SocketAddr| address.port());
    assert_eq!(
        seen,
        [
            (a, own, REQUEST),
            (own, a, GRANTED),
            (own, b, TAKEN),
            (own, late, TAKEN)
        ]
    );
}

#[test]
fn the_openapi_document_is_whole() {
    let description = Running::new().get("/openapi.json").ok();
    assert!(description["openapi"].as_str().unwrap().starts_with("3.1"));
    let put = &description["paths"]["/v1/calls/{call}/participants/{name}"]["put"];
    assert!(put["requestBody"].is_object() && put["responses"]["default"].is_object());
    let schemas = &description["components"]["schemas"];
    assert_eq!(
        schemas["CallSpec"]["properties"]["mode"]["enum"][2],
        "multi_talker"
    );
    assert_eq!(schemas["MemberSpec"]["required"], json!(["user_id"]));
    // An SSRC does not fit a signed 32-bit number.
    for (schema, key) in [
        ("MemberSpec", "audio_ssrc"),
        ("LegSpec", "floor_ssrc"),
        ("LegView", "local_floor_ssrc"),
    ] {
        assert_eq!(schemas[schema]["properties"][key]["format"], "int64");
    }
    for reference in description
        .to_string()
        .split("#/components/schemas/")
        .skip(1)
    {
        let name = reference.split('"').next().unwrap();
        assert!(schemas[name].is_object(), "{name}");
    }
    // Parts that are joined by `allOf` must each admit the keys of the others.
    for part in ["MemberSpec", "LegSpec", "CallSpec", "BearerSpec"] {
        assert!(
            schemas[part].get("additionalProperties").is_none(),
            "{part}"
        );
    }
}
