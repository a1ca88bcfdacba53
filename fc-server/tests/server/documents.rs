//! The service configuration, group documents and user profiles in force.

use fc_core::config::{Group, UserProfile};
use serde_json::json;

use crate::support::*;

const FIREGROUND: &str = "sip:fireground-1@example.org";

fn talk_time(server: &Api, call: &str) -> u8 {
    let [a, _b] = server.pair(call);
    a.take_floor().field(1)[1]
}

#[test]
fn a_new_configuration_reaches_all_workers_and_spares_running_calls() {
    let server = Running::new();
    let [old, _b] = server.pair("old");
    let xml = config(&[("time-limit", "PT45S")]);
    assert_eq!(server.put("/v1/config", &xml).status, 200);
    server.events().expect(json!({"type": "config_changed"}));
    assert_eq!(
        ["c", "d", "e"].map(|call| talk_time(&server, call)),
        [45; 3]
    );
    assert_eq!(old.take_floor().field(1), [0, 30]);

    for refused in [
        config(&[("time-limit", "soon")]),
        Group::SAMPLE_XML.into(),
        String::new(),
    ] {
        let reply = server.put("/v1/config", refused);
        assert_eq!(reply.status, 409);
        assert!(
            reply.head.contains("application/xcap-error+xml")
                && reply.body.contains("<constraint-failure")
        );
    }
    assert_eq!(server.get("/v1/config").body, xml);
    assert_eq!(talk_time(&server, "f"), 45);
}

#[test]
fn an_unknown_domain_is_refused() {
    let server = Running::with(|options| options.known_domains = vec!["example.org".into()]);
    let reply = server.put(
        "/v1/config",
        config(&[]).replace("\"example.org\"", "\"example.net\""),
    );
    assert!(
        reply.status == 409 && reply.body.to_lowercase().contains("unknown domain"),
        "{reply:?}"
    );
}

#[test]
fn a_group_document_gives_a_call_its_members_and_its_values() {
    let server = Running::new();
    let accepted = server.put("/v1/groups/g", Group::SAMPLE_XML).ok();
    assert_eq!(
        accepted,
        json!({"name": "g", "id": FIREGROUND, "warnings": []})
    );
    server
        .put("/v1/groups/twin", Group::SAMPLE_XML)
        .refused(409, "`g`");
    assert_eq!(server.get("/v1/groups/g").body, Group::SAMPLE_XML);

    let call = server.call("c", json!({"group_id": FIREGROUND}));
    assert_eq!(
        (&call["hang_time_ms"], &call["max_duration_ms"]),
        (&json!(45_000), &json!(7_200_000))
    );
    server
        .participant("c", "stranger", json!({}))
        .refused(403, "not a member");
    let (engine, recorder) = (
        server.join("c", "engine-2", json!({})),
        server.join("c", "recorder", json!({})),
    );
    recorder.send(REQUEST, &[]);
    assert_eq!(recorder.expect(DENY).field(2)[..2], [0, 5]);
    engine.send(REQUEST, &[(0, &[15, 0])]);
    assert_eq!(engine.expect(GRANTED).field(0), [4, 0]);

    let changed = edit(
        Group::SAMPLE_XML,
        &[
            ("gi:multi-talker-control", "true"),
            ("gi:protect-floor-control-signalling", "true"),
        ],
    );
    assert_eq!(server.put("/v1/groups/g", changed).status, 200);
    let running = server.call("c", json!({"urgency": "imminent_peril"}));
    assert_eq!(
        (&running["mode"], &running["require_protection"]),
        (&json!("single"), &json!(false))
    );
    assert_eq!(
        server.call("d", json!({"group_id": FIREGROUND}))["mode"],
        "multi_talker"
    );
    server
        .participant("d", "engine-1", json!({"remote": engine.remote()}))
        .refused(403, "key");

    server.delete("/v1/groups/g");
    server.participant("c", "stranger", json!({})).ok();
}

#[test]
fn a_profile_limits_rights_and_simultaneous_calls() {
    let server = Running::new();
    let profile = edit(
        UserProfile::SAMPLE_XML,
        &[
            ("MaxSimultaneousCallsN6", "1"),
            ("allow-emergency-group-call", "false"),
        ],
    );
    server.put("/v1/profiles/p", profile).ok();
    let calls = ["c", "d", "e", "f"];
    calls
        .iter()
        .for_each(|call| drop(server.call(call, json!({}))));
    server
        .participant("c", "dispatcher", json!({"urgency": "emergency"}))
        .refused(403, "allow-emergency-group-call");

    let statuses = std::thread::scope(|scope| {
        let server = &server;
        let joins = calls.map(|call| {
            scope.spawn(move || server.participant(call, "dispatcher", json!({})).status)
        });
        joins.map(|join| join.join().unwrap())
    });
    assert_eq!(
        statuses.iter().filter(|status| **status == 201).count(),
        1,
        "{statuses:?}"
    );
    calls
        .iter()
        .for_each(|call| server.delete(&format!("/v1/calls/{call}")));
    server.call("g", json!({}));
    server.participant("g", "dispatcher", json!({})).ok();
}

pub(crate) const CHIEF: &str = "sip:chief@example.org";

/// One of `a` and `x` at a time may be the chief.
pub(crate) fn config_with_alias() -> String {
    let list = format!(
        "<anyExt><functional-alias-list><functional-alias-entry><functional-alias>{CHIEF}</functional-alias>\
         <max-simultaneous-activations>1</max-simultaneous-activations><allow-takeover>true</allow-takeover><mcptt-user-list>\
         <entry index=\"1\"><uri-entry>sip:a@example.org</uri-entry></entry><entry index=\"2\"><uri-entry>sip:x@example.org</uri-entry></entry>\
         </mcptt-user-list></functional-alias-entry></functional-alias-list>"
    );
    config(&[]).replacen("<anyExt>", &list, 1)
}

#[test]
fn an_alias_is_checked_and_can_be_taken_over() {
    let server = Running::new();
    server.put("/v1/config", config_with_alias()).ok();
    let [a, b] = server.pair("c");
    server
        .participant("c", "b", json!({"functional_alias": CHIEF}))
        .refused(403, "mcptt-user-list");
    server
        .participant("c", "a", json!({"functional_alias": CHIEF}))
        .ok();
    server.call("d", json!({}));
    server
        .participant("d", "x", json!({"functional_alias": CHIEF}))
        .refused(403, "max-simultaneous-activations");

    server
        .participant(
            "d",
            "x",
            json!({"functional_alias": CHIEF, "take_over_alias": true}),
        )
        .ok();
    server.events().expect(json!({"type": "alias_taken_over", "call": "c", "participant": "a", "functional_alias": CHIEF}));
    a.take_floor();
    assert!(!b.expect(TAKEN).has(17));
}

#[test]
fn a_folder_is_loaded_at_start_unless_a_document_in_it_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text: &str| std::fs::write(folder.path().join(name), text).unwrap();
    write("fireground.xml", Group::SAMPLE_XML);
    write("dispatcher.xml", UserProfile::SAMPLE_XML);
    write("service.xml", &config(&[]));
    write("notes.txt", "no XML");
    let start = || Running::try_with(|options| options.documents = Some(folder.path().into()));
    let server = start().unwrap();
    assert_eq!(
        server.get("/v1/groups").ok(),
        json!({"items": [{"name": "fireground", "id": FIREGROUND}], "next": null})
    );
    assert_eq!(
        server.get("/v1/profiles/dispatcher").body,
        UserProfile::SAMPLE_XML
    );

    write("broken.xml", "<group");
    assert!(start().err().unwrap().to_string().contains("broken.xml"));
}
