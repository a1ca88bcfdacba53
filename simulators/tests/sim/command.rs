//! The `fc-sim` command.

use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use serde_json::Value;

fn command(args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fc-sim"));
    command
        .args(args.split_whitespace())
        .current_dir(env!("CARGO_TARGET_TMPDIR"));
    command
}

fn fc_sim(args: &str) -> Output {
    command(args).output().unwrap()
}

fn file(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(name)
}

#[test]
fn virtual_json_depends_only_on_the_flags() {
    let json = |seed| {
        fc_sim(&format!(
            "--virtual --groups 3 --members 4 --duration 30s --loss 0.05 --json --seed {seed}"
        ))
        .stdout
    };
    assert_eq!(json(7), json(7));
    let [one, other] = [7, 8].map(|seed| serde_json::from_slice::<Value>(&json(seed)).unwrap());
    assert_ne!(one["voice"], other["voice"]);
    assert!(one["requests"].as_u64() >= one["grants"].as_u64() && one["grants"].as_u64() > Some(0));
    assert_eq!(
        (&one["violations"], &one["clients"]),
        (&0.into(), &12.into())
    );
    assert!(
        ["p50", "p95", "p99"]
            .iter()
            .all(|key| one["access_time_ms"][key].is_number())
    );
}

#[test]
fn a_run_over_udp_writes_its_summary_report_and_pcap() {
    let output = fc_sim("--groups 2 --duration 2s --report run.html --pcap run.pcap");
    let summary = String::from_utf8(output.stdout).unwrap();
    assert!(
        output.status.success()
            && summary.contains("0 violations")
            && summary.ends_with("PASSED\n"),
        "{summary}"
    );
    assert!(
        std::fs::read_to_string(file("run.html"))
            .unwrap()
            .contains("Floor Granted")
    );
    assert!(
        std::fs::read(file("run.pcap"))
            .unwrap()
            .windows(4)
            .any(|octets| octets == b"MCPT")
    );
}

#[test]
fn thresholds_set_the_exit_status() {
    let status = |flags| {
        fc_sim(&format!("--virtual --groups 2 {flags}"))
            .status
            .code()
    };
    assert_eq!(status("--delay 100ms --max-access-time 1h"), Some(0));
    assert_eq!(status("--delay 100ms --max-access-time 199ms"), Some(1));
    assert_eq!(status("--loss 0.2 --min-voice-delivery 0.9"), Some(1));
}

#[test]
fn only_the_final_size_counts_against_the_limit() {
    std::fs::write(file("many.toml"), "[[groups]]\ncount = 100000").unwrap();
    let output = fc_sim("--virtual --scenario many.toml --groups 1 --members 50 --duration 1s");
    assert!(output.status.success(), "{output:?}");
}

#[test]
fn bad_input_exits_2_and_names_its_cause() {
    std::fs::write(file("bad.toml"), "[[groups]]\nsize = 3").unwrap();
    let cases = [
        ("--loss 2", "between 0 and 1"),
        ("--groups 0", "`groups`"),
        ("--workers 1025", "1024 workers"),
        ("--duration 10", "such as 250ms"),
        ("--scenario bad.toml", "line 2"),
        ("--config bad.toml", "configuration is refused"),
        ("--config missing.xml", "missing.xml"),
        ("--report missing/report.html", "missing/report.html"),
        ("--virtual --pcap missing/run.pcap", "missing/run.pcap"),
        ("--server ftp://127.0.0.1", "not a URL"),
        ("capacity --virtual", "virtual clock"),
    ];
    for (args, cause) in cases {
        let output = fc_sim(args);
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(2) && output.stdout.is_empty() && message.contains(cause),
            "{args}: {message}"
        );
    }
}

#[test]
fn help_version_presets_and_completions() {
    let cases = [
        ("--help", "Examples:"),
        ("--version", env!("CARGO_PKG_VERSION")),
        ("presets", "incident"),
        ("presets incident", "members = 500"),
        ("completions bash", "--virtual"),
        ("break --events 0", "1 seeds"),
    ];
    for (args, text) in cases {
        let output = fc_sim(args);
        assert!(
            output.status.success() && String::from_utf8(output.stdout).unwrap().contains(text),
            "{args}"
        );
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    for args in ["--virtual --groups 1 -q", "completions zsh"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = command(args).stdout(writer).output().unwrap();
        assert!(
            output.status.success() && output.stderr.is_empty(),
            "{output:?}"
        );
    }
}

#[test]
fn no_color_beats_a_forced_colour() {
    let is_coloured = |no_color| {
        let output = command("--virtual --groups 1")
            .env("CLICOLOR_FORCE", "1")
            .env("NO_COLOR", no_color)
            .output();
        output.unwrap().stdout.contains(&0x1b)
    };
    assert_eq!((is_coloured(""), is_coloured("1")), (true, false));
}

#[cfg(unix)]
#[test]
fn ctrl_c_removes_the_calls_and_still_reports() {
    use crate::remote::{names, with_server};
    use nix::sys::signal::{Signal, kill};

    with_server(None, |server| {
        let args = format!("--server {server} --groups 3 --duration 10m --json -q");
        let mut child = command(&args).stdout(Stdio::piped()).spawn().unwrap();
        while names(server, "calls").len() < 3 {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        kill(
            nix::unistd::Pid::from_raw(child.id().cast_signed()),
            Signal::SIGINT,
        )
        .unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!(output.status.code(), Some(130));
        assert_eq!(
            serde_json::from_slice::<Value>(&output.stdout).unwrap()["interrupted"],
            true
        );
        assert!(names(server, "calls").is_empty());
    });
}
