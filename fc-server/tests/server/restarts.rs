//! `--state-dir`: real processes that are killed, stopped and started again.

use std::net::UdpSocket;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use fc_core::config::{Group, UserProfile};
use nix::sys::signal::Signal::{SIGKILL, SIGTERM};
use serde_json::{Value, json};

use crate::protection;
use crate::support::*;

fn bearer(air: &[Handset; 2]) -> Value {
    json!({"kind": "mbms", "id": "00000100f110", "general_purpose": air[0].floor.address(), "subchannels": [air[1].remote()]})
}

/// All that the API shows of a server whose floors are idle.
fn everything(server: &Api) -> Vec<String> {
    let calls = server.get("/v1/calls").ok()["items"].take();
    let calls = calls.as_array().unwrap().iter();
    let members =
        calls.map(|call| format!("calls/{}/participants", call["name"].as_str().unwrap()));
    let others = [
        "calls", "sessions", "bearers", "groups", "profiles", "config",
    ];
    let paths = members.chain(others.map(String::from));
    paths
        .map(|path| server.get(&format!("/v1/{path}")).body)
        .collect()
}

#[test]
fn every_answered_command_survives_a_kill_and_another_number_of_workers() {
    let site = Site::new();
    let mut server = Process::start(&mut site.command("3"));
    let (air, shared) = ([Handset::new(), Handset::new()], Handset::new());
    server.put("/v1/bearers/b", bearer(&air)).ok();
    server.put("/v1/groups/g", Group::SAMPLE_XML).ok();
    server.put("/v1/profiles/p", UserProfile::SAMPLE_XML).ok();
    server
        .put("/v1/config", config(&[("time-limit", "PT45S")]))
        .ok();
    let mut calls = Vec::new();
    for call in ["c", "d", "e", "f", "gone"] {
        calls.push(server.group::<3>(call, json!({"bearer": "b"}), json!({"queueing": true})));
        server
            .participant(call, "both", json!({"remote": shared.remote()}))
            .ok();
        server.participant(call, "later", json!({})).ok();
    }
    let phones = ["free", "used", "gone"].map(|name| {
        let phone = Handset::new();
        let leg = json!({"sdp": phone.sdp(97, "mc_queueing")});
        server.put(&format!("/v1/sessions/{name}"), leg).ok();
        phone
    });
    server
        .participant("c", "s", json!({"session": "used"}))
        .ok();
    server
        .participant("d", "s", json!({"session": "gone"}))
        .ok();
    server.call("e", json!({"urgency": "emergency", "hang_time_ms": 99_000}));
    for path in [
        "calls/gone",
        "sessions/gone",
        "profiles/p",
        "calls/f/participants/c",
    ] {
        server.delete(&format!("/v1/{path}"));
    }
    let before = everything(&server);
    calls[3][2].floor.drain();

    for (signal, workers) in [(SIGKILL, "1"), (SIGKILL, "4"), (SIGTERM, "2")] {
        server.stop(signal);
        server = Process::start(&mut site.command(workers));
        assert_eq!(everything(&server), before);
    }
    assert_eq!(calls[3][0].take_floor().field(1), [0, 45]);
    calls[3][1].expect(TAKEN);
    assert!(calls[3][2].floor.drain().is_empty());
    server
        .participant("e", "s", json!({"session": "free"}))
        .ok();
    phones[0].floor.expect("MCPC", 0);

    let mode = |name| site.path(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!([mode("state"), mode("state/state.redb")], [0o700, 0o600]);
}

#[test]
fn after_a_clean_stop_the_talker_and_the_queue_go_on_and_no_event_is_missed() {
    let site = Site::new();
    let server = site.start();
    let [a, b, c] = server.group("c", json!({}), json!({"queueing": true}));
    let grant = a.take_floor();
    for waiting in [&c, &b] {
        waiting.send(REQUEST, &[]);
        waiting.expect(QUEUE_POSITION);
    }
    let last = server
        .events()
        .expect(json!({"type": "queued", "participant": "b"}))["id"]
        .take();

    let server = site.restart(server, SIGTERM);
    let floor = json!({"state": "taken", "talkers": ["a"], "queue": ["c", "b"]});
    assert_eq!(server.floor("c"), floor);
    let next = server.events_with(&format!("?after={last}"), "").next();
    assert_eq!(
        (&next["type"], &next["exact"]),
        (&json!("call_restored"), &json!(true))
    );
    a.say(&grant, "still here");
    assert_eq!(b.hear(), "still here");
    a.send(RELEASE, &[]);
    c.expect(GRANTED);

    // That snapshot has been used, and must not bring `a` back.
    let server = site.restart(server, SIGKILL);
    assert_eq!(server.floor("c")["state"], "idle");
}

#[test]
fn after_crashes_the_talker_is_told_and_all_numbers_go_forward() {
    let site = Site::new();
    let mut server = site.start();
    let [a, b] = server.pair("c");
    let keyed = server.join("c", "keyed", json!({"key": protection::master()}));
    let sequence = |message: Message| u16::from_be_bytes(message.field(8).try_into().unwrap());
    let (mut last_event, mut indexes) = (0, Vec::new());
    for _ in 0..3 {
        let grant = a.take_floor();
        let before = sequence(b.expect(TAKEN));
        let granted = server.events().expect(json!({"type": "granted"}))["id"].as_u64();
        assert!(granted.unwrap() > std::mem::replace(&mut last_event, granted.unwrap()));

        server = site.restart(server, SIGKILL);
        assert!(sequence(b.expect(IDLE)).wrapping_sub(before).cast_signed() > 0);
        a.say(&grant, "unheard");
        a.expect(REVOKE);
        a.send(RELEASE, &[]);
        a.expect(IDLE);
        assert!(b.media.drain().is_empty());
        indexes.extend(keyed.floor.drain().iter().map(|sealed| srtcp_index(sealed)));
    }
    assert!(
        indexes.len() >= 6 && indexes.is_sorted_by(|a, b| a < b),
        "{indexes:?}"
    );
}

#[test]
fn a_call_whose_port_is_taken_moves_and_signalling_is_told() {
    let site = Site::new();
    let server = site.start();
    let [mut a, _b] = server.pair("c");
    server.stop(SIGTERM);
    let _squatter = UdpSocket::bind(a.floor.server.unwrap()).unwrap();

    let server = site.start();
    let moved = json!({"type": "participant_moved", "call": "c", "participant": "a"});
    a.aim(&server.events().expect(moved));
    let _server = site.restart(server, SIGKILL);
    a.take_floor();
}

#[test]
fn a_leg_behind_nat_stays_latched_through_a_restart_and_latches_anew_when_it_moves() {
    let site = Site::new();
    let server = site.start();
    let [_b] = server.group("c", json!({}), json!({}));
    let inside = server.join("c", "n", json!({"nat": true}));
    let [mut first, mut second] = [Handset::new(), Handset::new()];
    first.aim(&server.get("/v1/calls/c/participants/n").ok());
    first.take_floor();
    let server = site.restart(server, SIGTERM);
    first.send(RELEASE, &[]);
    first.expect(IDLE);

    server.stop(SIGTERM);
    let _squatter = UdpSocket::bind(inside.floor.server.unwrap()).unwrap();
    let server = site.start();
    second.aim(&server.events().expect(json!({"type": "participant_moved"})));
    second.take_floor();
}

#[test]
fn a_file_overrules_the_stored_configuration_only_once_it_is_edited() {
    let site = Site::new();
    let (put, edited) = ["PT45S", "PT50S"]
        .map(|time| config(&[("time-limit", time)]))
        .into();
    let server = site.start();
    server.put("/v1/config", &put).ok();
    let server = site.restart(server, SIGKILL);
    assert_eq!(server.get("/v1/config").body, put);
    std::fs::write(site.path("service.xml"), &edited).unwrap();
    assert_eq!(site.restart(server, SIGKILL).get("/v1/config").body, edited);
}

#[test]
fn a_store_that_is_in_use_damaged_or_newer_is_refused_and_left_untouched() {
    let site = Site::new();
    let server = site.start();
    server.call("landmark", json!({}));
    site.refuses("in use");
    server.stop(SIGKILL);

    let file = site.path("state/state.redb");
    let whole = std::fs::read(&file).unwrap();
    let mut flipped = whole.clone();
    for at in (0..whole.len()).filter(|&at| whole[at..].starts_with(b"landmark")) {
        flipped[at] ^= 1;
    }
    for damaged in [&flipped, &whole[..5000], &[], &[7; 9000]] {
        std::fs::write(&file, damaged).unwrap();
        site.refuses("damaged");
    }

    std::fs::write(&file, whole).unwrap();
    let database = redb::Database::open(&file).unwrap();
    let change = database.begin_write().unwrap();
    let table = redb::TableDefinition::<&str, &[u8]>::new("state");
    drop(
        change
            .open_table(table)
            .unwrap()
            .insert("format", &b"3"[..])
            .unwrap(),
    );
    change.commit().unwrap();
    drop(database);
    site.refuses("newer release");
}

/// Fills the store, has `make_room` called, and checks that nothing was lost or half applied.
fn survives_a_full_store(site: &Site, server: Process, make_room: impl FnOnce(&Process)) {
    let [a, b] = server.pair("c");
    let filler = Handset::new();
    let padded =
        json!({"sdp": format!("{}a=x:{}\r\n", filler.sdp(97, "mc_queueing"), "y".repeat(3000))});
    let puts = (0..10_000).flat_map(|number| {
        let call = format!("/v1/calls/filler-{number}");
        let mut participant = padded.clone();
        participant["user_id"] = "sip:p@example.org".into();
        participant["floor_ssrc"] = number.into();
        [
            (call.clone(), json!({})),
            (call + "/participants/p", participant),
        ]
    });
    let mut replies = puts.map(|(path, body)| (server.put(&path, body), path));
    let (reply, path) = replies.find(|(reply, _)| reply.status != 201).unwrap();
    reply.refused(507, "state directory");
    assert_eq!(server.get(&path).status, 404);
    let grant = a.take_floor();
    a.say(&grant, "going on");
    assert_eq!(b.hear(), "going on");

    make_room(&server);
    server.call("after", json!({}));
    let calls = server.metric("fc_calls");
    let server = site.restart(server, SIGKILL);
    assert_eq!(server.metric("fc_calls"), calls);
    assert_eq!(server.get(&path).status, 404);
}

#[cfg(target_os = "linux")]
fn limit_files(server: &Process, size: &str) {
    let (pid, size) = (server.child.id().to_string(), format!("--fsize={size}:"));
    let set = Command::new("prlimit")
        .args(["--pid", &pid, &size])
        .status();
    assert!(set.expect("prlimit, of util-linux").success());
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_at_its_size_limit_refuses_commands_while_calls_go_on() {
    let site = Site::new();
    let server = site.start();
    limit_files(&server, "300000");
    survives_a_full_store(&site, server, |server| limit_files(server, "unlimited"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_stop_that_cannot_save_fails_and_the_calls_come_back_as_after_a_crash() {
    let site = Site::new();
    let mut server = site.start();
    let [talker, _listener] = server.pair("c");
    talker.take_floor();
    limit_files(&server, "4096");
    server.signal(SIGTERM);
    assert_eq!(server.wait().code(), Some(1));
    assert!(server.log().contains("as after a crash"));
    assert_eq!(site.start().floor("c")["state"], "idle");
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs root, to make a mount namespace"]
fn a_full_disk_refuses_commands_while_calls_go_on() {
    // For this thread and its children only.
    nix::sched::unshare(nix::sched::CloneFlags::CLONE_NEWNS).unwrap();
    let private = Command::new("mount")
        .args(["--make-rprivate", "/"])
        .status();
    assert!(private.unwrap().success());
    let site = Site::new();
    let mount = |options: &str| {
        let mut mount = Command::new("mount");
        mount.args(["-t", "tmpfs", "-o", options, "tmpfs"]);
        assert!(mount.arg(site.path("state")).status().unwrap().success());
    };
    std::fs::create_dir(site.path("state")).unwrap();
    mount("size=400k");
    survives_a_full_store(&site, site.start(), |_| mount("remount,size=20m"));
    assert!(
        Command::new("umount")
            .arg(site.path("state"))
            .status()
            .unwrap()
            .success()
    );
}
