//! Runs against a server that the test has started.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::Ordering;
use std::time::Duration;

use fc_sim::{Bottleneck, Error, Options, Scenario, Search, Target};

use crate::assert_sound;

/// Serves on loopback while `test` runs.
pub(crate) fn with_server<T: Send>(
    token: Option<&str>,
    test: impl FnOnce(SocketAddr) -> T + Send,
) -> T {
    let mut options = fc_server::Options::default();
    (options.control, options.workers) = ("127.0.0.1:0".parse().unwrap(), 1);
    options.token = token.map(str::to_owned);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    let server = runtime.block_on(fc_server::Server::start(options)).unwrap();
    let (address, (running, ended)) =
        (server.control_addr(), tokio::sync::oneshot::channel::<()>());
    std::thread::scope(|scope| {
        let test = scope.spawn(move || (test(address), drop(running)).0);
        runtime.block_on(async {
            let _ = ended.await;
            server.shutdown().await.unwrap();
        });
        test.join().unwrap()
    })
}

pub(crate) fn request(server: SocketAddr, method: &str, path: &str) -> String {
    let mut stream = TcpStream::connect(server).unwrap();
    write!(
        stream,
        "{method} {path} HTTP/1.1\r\nHost: {server}\r\nConnection: close\r\n\r\n"
    )
    .unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    answer.split_once("\r\n\r\n").unwrap().1.to_owned()
}

pub(crate) fn names(server: SocketAddr, collection: &str) -> Vec<String> {
    let page: serde_json::Value =
        serde_json::from_str(&request(server, "GET", &format!("/v1/{collection}"))).unwrap();
    page["items"]
        .as_array()
        .unwrap()
        .iter()
        .map(|item| item["name"].as_str().unwrap().to_owned())
        .collect()
}

fn small(seconds: u64) -> Scenario {
    Scenario::default()
        .with_groups(2)
        .unwrap()
        .with_duration(Duration::from_secs(seconds))
        .unwrap()
}

fn remote(servers: &[SocketAddr]) -> Options {
    Target::Remote(
        servers
            .iter()
            .map(|server| format!("http://{server}/"))
            .collect(),
    )
    .into()
}

/// Hangs up on everybody.
fn broken_server() -> SocketAddr {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || listener.incoming().for_each(drop));
    address
}

#[test]
fn a_second_url_takes_over_and_nothing_is_left() {
    with_server(None, |server| {
        let report = fc_sim::run(&small(2), &remote(&[broken_server(), server])).unwrap();
        assert_sound(&report);
        assert!(messages_were_heard(&report), "{report}");
        assert!(names(server, "calls").is_empty() && names(server, "sessions").is_empty());
    });
}

fn messages_were_heard(report: &fc_sim::Report) -> bool {
    crate::messages(report, "granted") > 0
}

#[test]
fn a_server_that_cannot_be_used_is_named() {
    let broken = broken_server();
    let error = fc_sim::run(&small(1), &remote(&[broken])).unwrap_err();
    assert!(
        matches!(&error, Error::Server(message) if message.contains(&broken.to_string())),
        "{error}"
    );
}

#[test]
fn the_token_is_sent_and_never_shown() {
    let token = "a-token-for-this-test-only-0123456789";
    with_server(Some(token), |server| {
        let mut options = remote(&[server]);
        assert!(
            fc_sim::run(&small(1), &options)
                .unwrap_err()
                .to_string()
                .contains("401")
        );
        options.token = Some(token.to_owned());
        assert!(messages_were_heard(
            &fc_sim::run(&small(1), &options).unwrap()
        ));
        assert!(!format!("{options:?}").contains(token));
    });
}

#[test]
fn a_call_that_the_server_loses_is_a_violation() {
    with_server(None, |server| {
        let mut is_deleted = false;
        let report = fc_sim::run_with_progress(&small(2), &remote(&[server]), |progress| {
            if !progress.elapsed.is_zero() && !std::mem::replace(&mut is_deleted, true) {
                request(
                    server,
                    "DELETE",
                    &format!("/v1/calls/{}", names(server, "calls")[0]),
                );
            }
        });
        let report = report.unwrap();
        assert!(!report.passed);
        assert!(
            report
                .violation_details
                .iter()
                .any(|violation| violation.rule == fc_sim::Rule::CallsKept),
            "{report}"
        );
    });
}

#[test]
fn a_stopped_run_removes_its_calls_sessions_and_bearers() {
    let scenario = Scenario::from_toml(
        "duration = '1h'\n[[groups]]\nbearer = {}\nclients = { pre_established = 1 }",
    )
    .unwrap();
    with_server(None, |server| {
        let options = remote(&[server]);
        let report = fc_sim::run_with_progress(&scenario, &options, |progress| {
            options.stop.store(progress.grants > 0, Ordering::Relaxed)
        });
        assert!(report.unwrap().interrupted);
        assert!(
            ["calls", "sessions", "bearers"]
                .iter()
                .all(|collection| names(server, collection).is_empty())
        );
    });
}

#[test]
fn a_capacity_search_lowers_a_load_that_misses_its_limit() {
    // No load can keep a limit that is shorter than the links' delay.
    let scenario = small(1).with_delay(Duration::from_millis(200)).unwrap();
    let capacity =
        fc_sim::find_capacity(&scenario, &Options::default(), Search::default(), |_| {}).unwrap();
    let loads: Vec<_> = capacity
        .trials
        .iter()
        .map(|trial| (trial.report.groups, trial.held))
        .collect();
    assert_eq!((capacity.groups, loads), (0, vec![(2, false), (1, false)]));
    assert_ne!(capacity.bottleneck, Bottleneck::NotReached);
}
