//! Each limit, with its refusal and its counter.

use fc_core::config::Group;
use serde_json::json;

use crate::support::*;

fn refusals(server: &Api, limit: &str) -> f64 {
    server.metric(&format!("fc_overload_refusals_total{{limit=\"{limit}\"}}"))
}

#[test]
fn calls_participants_documents_and_captures_are_limited() {
    let server = Running::with(|options| {
        options.limits.max_calls = 1;
        options.limits.max_participants = 2;
        options.limits.max_documents = 0;
    });
    let _members = server.pair("c");
    server.put("/v1/calls/d", "").refused(503, "--max-calls");
    server
        .participant("c", "third", json!({}))
        .refused(503, "--max-participants");
    server
        .put("/v1/groups/g", Group::SAMPLE_XML)
        .refused(503, "--max-documents");
    let _captures = [(); 16].map(|()| server.open("GET /v1/calls/c/pcap?seconds=600", "", ""));
    server.get("/v1/calls/c/pcap").refused(503, "captures");
    for limit in ["calls", "participants", "documents", "captures"] {
        assert_eq!(refusals(&server, limit), 1.0, "{limit}");
    }
    server.participant("c", "a", json!({"queueing": true})).ok();
    server.delete("/v1/calls/c");
    server.pair("d");
}

#[test]
#[cfg(target_os = "linux")]
fn ports_that_are_taken_are_skipped_until_none_is_left() {
    // An address of its own for each run, so that nothing else takes these ports.
    let [.., high, low] = std::process::id().to_be_bytes();
    let ip = std::net::Ipv4Addr::new(127, 78, high, low | 1);
    let _taken = std::net::UdpSocket::bind((ip, 19001)).unwrap();
    let server = Running::with(|options| {
        (options.bind, options.ports, options.workers) = (ip.into(), 19000..=19011, 1)
    });
    // Behind NAT and without an address, a leg cannot be told from any other.
    let unknown = || json!({"nat": true});
    server.call("c", json!({}));
    assert_eq!(
        server.participant("c", "a", unknown()).ok()["local"]["floor"],
        format!("{ip}:19010")
    );
    server
        .participant("c", "b", unknown())
        .refused(503, "--ports");
    assert_eq!(refusals(&server, "ports"), 1.0);
    server.delete("/v1/calls/c/participants/a");
    eventually("the pair is free again", || {
        server.participant("c", "b", unknown()).status == 201
    });
}

#[test]
fn a_body_is_limited_whether_or_not_its_length_is_announced() {
    use std::io::{Read, Write};

    let server = Running::with(|options| {
        (options.limits.max_body, options.limits.max_document_body) = (100, 20_000)
    });
    server.put("/v1/calls/c", " ".repeat(100)).ok();
    server
        .put("/v1/calls/c", " ".repeat(101))
        .refused(413, "--max-body");
    server.put("/v1/config", config(&[])).ok();
    server
        .put("/v1/config", " ".repeat(20_001))
        .refused(413, "--max-document-body");

    let (mut stream, mut status) = (
        std::net::TcpStream::connect(server.address).unwrap(),
        [0; 12],
    );
    let head = "PUT /v1/calls/c HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n";
    write!(stream, "{head}{}", format!("40\r\n{:64}\r\n", "").repeat(2)).unwrap();
    stream.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 413");
    assert_eq!(refusals(&server, "body"), 3.0);
}

#[test]
fn connections_are_limited() {
    let server = Running::with(|options| options.limits.max_connections = 2);
    let readers = [server.events(), server.events()];
    server.get("/healthz").refused(503, "--max-connections");
    drop(readers);
    eventually("there is room again", || {
        server.get("/healthz").status == 200
    });
    assert!(refusals(&server, "connections") >= 1.0);
}

#[test]
fn a_reader_that_falls_behind_is_told_so() {
    let server = Running::with(|options| options.limits.event_backlog = 4);
    let [a, _b] = server.pair("c");
    for _ in 0..50 {
        a.take_floor();
        a.send(RELEASE, &[]);
        a.expect(IDLE);
    }
    let mut late = server.events();
    let gap = late.next();
    assert!(
        gap["type"] == "gap" && gap["missed"].as_u64().unwrap() > 100,
        "{gap}"
    );
    assert_eq!(late.next()["id"], gap["missed"].as_u64().unwrap() + 1);
    assert!(server.metric("fc_events_missed_total") > 100.0);
}

#[test]
fn a_flood_is_cut_to_the_rate_limit_while_another_call_is_served() {
    let server = Running::with(|options| {
        (
            options.workers,
            options.limits.floor_rate,
            options.limits.media_rate,
        ) = (1, 5, 5);
    });
    let ([flooder, victim], [other, _]) = (server.pair("c"), server.pair("d"));
    let grant = flooder.take_floor();
    for _ in 0..100 {
        flooder.send(REQUEST, &[]);
        flooder.say(&grant, "noise");
    }
    other.take_floor();
    server.await_drops("rate_limited", 100);
    assert!(victim.media.drain().len() < 50);
}

#[test]
fn a_flood_of_fan_outs_starves_neither_grants_nor_voice_nor_timers_of_another_call() {
    use std::sync::mpsc::{TryRecvError, channel};

    let server = Running::with(|options| {
        (options.workers, options.limits.floor_rate) = (1, 0);
        options.config = Some(config(&[("time-limit", "PT0.2S")]).into());
    });
    let ([flooder], [a, b]) = (
        server.group("big", json!({}), json!({})),
        server.pair("small"),
    );
    let _listeners: Vec<_> = (0..40)
        .map(|n| server.join("big", &n.to_string(), json!({})))
        .collect();
    let (_flooding, stop) = channel::<()>();
    std::thread::spawn(move || {
        // Two messages in for each that comes out, so the backlog grows on a machine of any speed.
        let cycle = [floor(REQUEST, &[]), floor(RELEASE, &[])].concat();
        while stop.try_recv() == Err(TryRecvError::Empty) {
            flooder.floor.send(&cycle);
            drop(flooder.floor.udp.recv(&mut [0; 256]));
        }
    });
    eventually("the worker cannot keep up", || {
        server.metric("fc_datagrams_shed_total{channel=\"floor\"}") > 0.0
    });
    a.say(&a.take_floor(), "through");
    assert_eq!(b.hear(), "through");
    a.expect(REVOKE);
}

#[test]
#[cfg(target_os = "linux")]
fn the_kernels_drops_are_reported() {
    use nix::sys::signal::Signal;

    let server = Process::run(&["--socket-buffer", "4096"]);
    let [a, _b] = server.api.pair("c");
    let series = "fc_kernel_drops_total{channel=\"media\"}";
    eventually("the receive buffer overflows", || {
        server.signal(Signal::SIGSTOP);
        (0..200).for_each(|_| a.media.send(&[0; 1000]));
        server.signal(Signal::SIGCONT);
        server.api.metric(series) > 0.0
    });
    assert_eq!(
        server
            .api
            .metric("fc_kernel_drops_total{channel=\"floor\"}"),
        0.0
    );
    a.take_floor();
}
