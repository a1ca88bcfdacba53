//! What has to stay right across nodes.

use fc_core::config::{Group, UserProfile};
use nix::sys::signal::Signal::{SIGKILL, SIGTERM};
use serde_json::{Value, json};

use super::rig::{Etcd, Rig, follow};
use crate::documents::{CHIEF, config_with_alias};
use crate::protection;
use crate::support::*;

#[test]
#[ignore = "needs etcd"]
fn any_node_answers_for_calls_documents_and_events() {
    let rig = Rig::patient();
    // All nodes are asked for each new call at once, and only one may create it.
    for call in ["c", "d", "e", "f", "g", "h"] {
        let created = std::thread::scope(|scope| {
            let put = move |node: &Api| node.put(&format!("/v1/calls/{call}"), "{}").status;
            let puts = rig.nodes.iter().map(|node| scope.spawn(move || put(node)));
            let puts: Vec<_> = puts.collect();
            puts.into_iter().map(|put| put.join().unwrap()).sum::<u16>()
        });
        assert_eq!(created, 201 + 200 + 200);
    }
    for node in &rig.nodes {
        assert!(node.metric("fc_calls") >= 1.0);
        let page = node.get("/v1/calls?limit=4&after=c").ok();
        let names = page["items"]
            .as_array()
            .unwrap()
            .iter()
            .map(|call| &call["name"]);
        assert_eq!(
            json!([names.collect::<Vec<_>>(), page["next"]]),
            json!([["d", "e", "f", "g"], "g"])
        );
    }
    rig.nodes[0].put("/v1/groups/g", Group::SAMPLE_XML).ok();
    assert_eq!(rig.nodes[1].get("/v1/groups/g").body, Group::SAMPLE_XML);
    rig.nodes[2]
        .put("/v1/groups/twin", Group::SAMPLE_XML)
        .refused(409, "`g`");
    rig.nodes[1].delete("/v1/groups/g");
    assert_eq!(rig.nodes[2].get("/v1/groups/g").status, 404);
    rig.nodes[1].delete("/v1/calls/c");
    assert_eq!(rig.nodes[2].get("/v1/calls/c").status, 404);

    let (call, [a, b, _c]) = rig.call_on(2, "talk");
    let revision = || {
        rig.etcd
            .control(&["get", "fc-server/shared/clock", "-w", "fields"])
    };
    eventually("the store is quiet", || {
        let before = revision();
        std::thread::sleep(std::time::Duration::from_millis(500));
        revision() == before
    });
    let before = revision();
    let grant = a.take_floor();
    for _ in 0..200 {
        a.say(&grant, "word");
        b.hear();
    }
    assert_eq!(revision(), before, "floor traffic and voice write nothing");
    let granted = |node: &Process| {
        node.events()
            .expect(json!({"type": "granted", "call": call}))
    };
    assert!(
        rig.nodes
            .iter()
            .all(|node| granted(node) == granted(&rig.nodes[0]))
    );
}

#[test]
#[ignore = "needs etcd"]
fn aliases_and_n6_count_over_all_nodes() {
    let rig = Rig::new();
    let (c, d) = (rig.call_on(0, "c").0, rig.call_on(2, "d").0);
    let node = &rig.nodes[1];
    node.put("/v1/config", config_with_alias()).ok();
    node.participant(&c, "a", json!({"functional_alias": CHIEF}))
        .ok();
    node.participant(&d, "x", json!({"functional_alias": CHIEF}))
        .refused(403, CHIEF);
    let take_over = json!({"functional_alias": CHIEF, "take_over_alias": true});
    node.participant(&d, "x", take_over).ok();
    let loser = node.get(&format!("/v1/calls/{c}/participants/a")).ok();
    assert_eq!(loser["functional_alias"], Value::Null);

    let profile = edit(UserProfile::SAMPLE_XML, &[("MaxSimultaneousCallsN6", "1")]);
    let user = json!({"user_id": node.put("/v1/profiles/p", profile).ok()["id"]});
    node.participant(&c, "u", user.clone()).ok();
    assert_eq!(node.participant(&d, "u", user.clone()).status, 403);
    node.delete(&format!("/v1/calls/{c}"));
    node.participant(&d, "u", user).ok();
}

#[test]
#[ignore = "needs etcd"]
fn a_call_goes_to_its_bearer_and_a_session_to_its_call_and_all_are_adopted_together() {
    let rig = Rig::patient();
    let (air, mut phone) = ([Handset::new(), Handset::new()], Handset::new());
    let mut bearer =
        json!({"kind": "mbms", "id": "00000100f110", "general_purpose": air[0].floor.address()});
    bearer["subchannels"] = json!([air[1].remote()]);
    let mut source = Handset::new();
    source.aim(&rig.nodes[0].put("/v1/bearers/b", bearer).ok());
    let home = rig.node_of(&source);
    let (node, (call, mut clients)) =
        (&rig.nodes[(home + 1) % 3], rig.call_on((home + 1) % 3, "c"));
    let mut events = node.events();
    let keyed = node.join(&call, "keyed", json!({"key": protection::master()}));
    clients[0].take_floor();

    node.call(&call, json!({"bearer": "b"}));
    assert_eq!(follow(&mut events, &call, &mut clients)["exact"], true);
    assert_eq!(rig.node_of(&clients[0]), home);
    assert_eq!(node.floor(&call)["talkers"], json!(["a"]));

    phone.aim(
        &node
            .put("/v1/sessions/s", json!({"remote": phone.remote()}))
            .ok(),
    );
    assert_ne!(rig.node_of(&phone), home, "that is the most loaded node");
    node.participant(&call, "u", json!({"session": "s"})).ok();
    phone.aim(&events.expect(json!({"type": "session_moved", "session": "s"})));
    phone.floor.expect("MCPC", 0);
    let (other, _others) = rig.call_on((home + 2) % 3, "d");
    node.participant(&other, "u", json!({"session": "s"}))
        .refused(409, "busy");

    rig.nodes[home].signal(SIGKILL);
    phone.aim(&events.expect(json!({"type": "session_moved", "session": "s", "call": call})));
    follow(&mut events, &call, &mut clients);
    source.aim(&node.get("/v1/bearers/b").ok());
    assert_eq!(
        [rig.node_of(&phone), rig.node_of(&source)],
        [rig.node_of(&clients[0]); 2]
    );
    clients[1].take_floor();
    clients[0].expect(TAKEN);

    let any_node = Socket {
        server: None,
        ..keyed.floor
    };
    let indexes: Vec<_> = any_node
        .drain()
        .iter()
        .map(|sealed| srtcp_index(sealed))
        .collect();
    assert!(
        indexes.len() >= 2 && indexes.is_sorted_by(|a, b| a < b),
        "{indexes:?}"
    );
}

#[test]
#[ignore = "needs etcd"]
fn with_a_floating_address_calls_keep_theirs_and_outlast_the_last_node() {
    let (etcd, floating) = (Etcd::new(), own_ip());
    let start = || {
        let mut node = fc_server(&["run", "--workers", "1", "--control", "127.0.0.1:0"]);
        Process::start(node.args(["--bind", &floating, "--floating", "--etcd", &etcd.url]))
    };
    let (first, standby) = (start(), start());
    standby.put("/v1/config", config(&[])).ok();
    let ([a, _b], _others) = (standby.pair("c"), standby.pair("d"));
    assert_eq!(standby.metric("fc_calls"), 0.0);
    first.stop(SIGKILL);
    standby
        .events()
        .expect(json!({"type": "call_restored", "call": "c"}));
    a.take_floor();

    standby.stop(SIGTERM);
    assert_eq!(start().floor("c")["talkers"], json!(["a"]));
}
