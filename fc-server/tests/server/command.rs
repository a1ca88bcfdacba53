//! The `fc-server` binary, the example, and the commands in the manual.

use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};

use fc_core::config::ServiceConfig;
use nix::sys::signal::Signal;
use serde_json::{Value, json};

use crate::support::*;

fn file(text: &str) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

/// The exit status and standard output.
fn outcome(command: &mut Command) -> (i32, String) {
    let output = command.output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
    )
}

#[test]
fn check_gives_its_verdict_as_text_json_and_exit_status() {
    let sample = ServiceConfig::SAMPLE_XML;
    let cases = [
        (sample.to_owned(), "accept", 0),
        (
            sample.replace("T3-stop-talking", "T3-stop-taking"),
            "warn",
            0,
        ),
        (edit(sample, &[("T8-floor-revoke", "soon")]), "refuse", 1),
    ];
    for (xml, verdict, status) in cases {
        let xml = file(&xml);
        let (code, text) = outcome(fc_server(&["check"]).arg(xml.path()));
        assert!(
            code == status && text.ends_with(&format!(": {verdict}\n")) && !text.contains('\x1b'),
            "{text}"
        );
        assert_eq!(text.contains("T1  end-of-rtp-media"), status == 0);
        let (code, report) = outcome(fc_server(&["check", "--json"]).arg(xml.path()));
        let report: Value = serde_json::from_str(&report).unwrap();
        assert_eq!((code, &report["verdict"]), (status, &json!(verdict)));
    }
    for wrong in [
        &["check"][..],
        &["check", "/no/such/file"],
        &["run", "--ports", "many"],
    ] {
        assert_eq!(outcome(&mut fc_server(wrong)), (2, String::new()));
    }
}

#[test]
fn a_refused_configuration_stops_the_start() {
    let xml = file(&config(&[("T8-floor-revoke", "soon")]));
    let output = fc_server(&["run", "--control", "127.0.0.1:0", "--config"])
        .arg(xml.path())
        .output()
        .unwrap();
    assert_eq!((output.status.code(), output.stdout.len()), (Some(1), 0));
    assert!(
        String::from_utf8(output.stderr)
            .unwrap()
            .contains("T8-floor-revoke")
    );
}

#[test]
fn sighup_reloads_and_sigterm_ends_cleanly() {
    let xml = file(&config(&[]));
    let variables = [
        ("FC_CONTROL", "127.0.0.1:0"),
        ("FC_LOG_FORMAT", "json"),
        ("FC_WORKERS", "3"),
    ];
    let mut server = Process::start(
        fc_server(&["run"])
            .envs(variables)
            .env("FC_CONFIG", xml.path()),
    );
    assert_eq!(server.api.get("/healthz").ok()["workers"], 3);
    let mut events = server.api.events();

    let changed = config(&[("time-limit", "PT45S")]);
    std::fs::write(&xml, &changed).unwrap();
    server.signal(Signal::SIGHUP);
    events.expect(json!({"type": "config_changed"}));
    std::fs::write(&xml, "<broken").unwrap();
    server.signal(Signal::SIGHUP);
    eventually("the refusal is logged", || {
        server.log().contains("stays in force")
    });
    assert_eq!(server.api.get("/v1/config").body, changed);
    let [a, _b] = server.api.pair("c");
    assert_eq!(a.take_floor().field(1), [0, 45]);

    server.signal(Signal::SIGTERM);
    assert_eq!(server.wait().code(), Some(0));
    let mut more = String::new();
    server
        .child
        .stdout
        .take()
        .unwrap()
        .read_to_string(&mut more)
        .unwrap();
    assert_eq!(more, "");
    let log: Vec<Value> = server
        .log()
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    assert_eq!(log.last().unwrap()["message"], "stopped");
}

#[test]
fn status_shows_calls_talkers_and_queues() {
    let server = Running::new();
    let [a, b] = server.group("fire", json!({}), json!({"queueing": true}));
    a.take_floor();
    b.send(REQUEST, &[]);
    b.expect(QUEUE_POSITION);
    let table = "CALL  TYPE   MODE    URGENCY  PARTICIPANTS  FLOOR  TALKERS  QUEUE\n\
                 fire  group  single  normal   2             taken  a        b\n";
    assert_eq!(
        outcome(&mut fc_server(&[
            "status",
            "--control",
            &server.address.to_string()
        ])),
        (0, table.into())
    );
}

#[test]
fn help_version_and_completions_work_and_a_closed_pipe_is_no_error() {
    assert!(outcome(&mut fc_server(&["--help"])).1.contains("Examples:"));
    assert!(
        outcome(&mut fc_server(&["--version"]))
            .1
            .contains(env!("CARGO_PKG_VERSION"))
    );
    assert!(
        outcome(&mut fc_server(&["completions", "bash"]))
            .1
            .contains("--advertise")
    );

    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = fc_server(&["completions", "zsh"])
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn a_server_that_cannot_be_what_was_asked_does_not_start() {
    let mut refusals = vec![(["--workers", "1025"], "1,024")];
    if !cfg!(feature = "etcd") {
        refusals.push((["--etcd", "http://127.0.0.1:1"], "--features etcd"));
    }
    for (flag, cause) in refusals {
        let mut run = fc_server(&["run", "--control", "127.0.0.1:0"]);
        let output = run.args(flag).output().unwrap();
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains(cause));
    }
}

/// A page of the manual, which the packaged crate does not have.
fn manual(page: &str) -> Option<String> {
    let docs = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs");
    docs.is_dir()
        .then(|| std::fs::read_to_string(docs.join(page)).unwrap())
}

#[test]
fn every_flag_has_a_variable_and_the_manual_has_every_flag_metric_and_key() {
    let (Some(operations), Some(api)) = (manual("operations.md"), manual("api.md")) else {
        return eprintln!("skipped: no manual");
    };
    let cluster = manual("cluster.md").unwrap_or_default();
    let (operations, api) = (operations + &cluster, api + &cluster);
    let help = outcome(&mut fc_server(&["run", "-h"])).1;
    let flags = help
        .lines()
        .filter_map(|line| line.trim().strip_prefix("--")?.split(' ').next());
    for flag in flags {
        assert!(
            help.contains(&format!("FC_{}=", flag.to_uppercase().replace('-', "_"))),
            "{flag}"
        );
        assert!(operations.contains(&format!("`--{flag}")), "{flag}");
    }
    let server = Running::new();
    for line in server
        .get("/metrics")
        .body
        .lines()
        .filter(|line| line.starts_with("# TYPE"))
    {
        assert!(
            operations.contains(&format!("`{}`", line.split(' ').nth(2).unwrap())),
            "{line}"
        );
    }
    let description = server.get("/openapi.json").ok();
    let schemas = description["components"]["schemas"].as_object().unwrap();
    for key in schemas
        .values()
        .filter_map(|schema| schema["properties"].as_object())
        .flat_map(|keys| keys.keys())
    {
        assert!(
            api.contains(&format!("`{key}`")) || api.contains(&format!("\"{key}\"")),
            "{key}"
        );
    }
}

#[test]
fn the_walk_through_in_the_manual_runs() {
    let (Some(page), Ok(_)) = (
        manual("integration.md"),
        Command::new("curl").arg("--version").output(),
    ) else {
        return eprintln!("skipped: no manual, or no curl");
    };
    let script: String = page
        .split("```sh\n")
        .skip(1)
        .map(|block| block.split("```").next().unwrap())
        .collect();
    let server = Running::new();
    let url = format!("http://{}", server.address);
    let (code, output) = outcome(
        Command::new("sh")
            .args(["-ec", &script])
            .env("FC", url)
            .env("no_proxy", "*"),
    );
    assert_eq!(code, 0, "{output}");
    for expected in [
        "mc_priority=5;mc_implicit_request;mc_ssrc=",
        r#""talkers":["alice"]"#,
        r#""participants":["alice","bob"]"#,
    ] {
        assert!(output.contains(expected), "{expected} is not in {output}");
    }
    assert_eq!(server.metric("fc_calls"), 0.0);
}

#[test]
fn the_example_embeds_the_server_with_its_own_policy() {
    let example = Path::new(env!("CARGO_BIN_EXE_fc-server")).with_file_name("examples/embedded");
    if !example.exists() {
        return eprintln!("skipped: cargo builds examples only when no test target is named");
    }
    let mut server = Process::start(&mut Command::new(example));
    let [a] = server.api.group("c", json!({}), json!({}));
    let dispatcher = server
        .api
        .join("c", "d", json!({"participant_type": "dispatcher"}));
    a.send(REQUEST, &[]);
    dispatcher.send(REQUEST, &[]);
    assert_eq!(a.expect(REVOKE).field(2)[..2], [0, 4]);
    drop(server.child.stdin.take());
    assert!(server.wait().success());
}
