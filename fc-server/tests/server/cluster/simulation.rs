//! A run of the `fc-sim` binary that `FC_SIM` names.

use std::io::Read;
use std::process::{Child, Command, Stdio};

use serde_json::Value;

/// Plain calls, and calls with sessions, bearers and keys, all with short and frequent bursts.
const SCENARIO: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/tests/server/cluster/scenario.toml"
);

pub(super) struct Simulation(Child);

impl Simulation {
    pub(super) fn start(urls: &[&str], duration: &str) -> Self {
        let mut sim = Command::new(std::env::var_os("FC_SIM").expect("FC_SIM"));
        sim.args(["--server", &urls.join(","), "--duration", duration]);
        sim.args([
            "--scenario",
            SCENARIO,
            "--retry-for",
            "60s",
            "--json",
            "--quiet",
        ]);
        Self(sim.stdout(Stdio::piped()).spawn().unwrap())
    }

    /// Waits for the report, and asserts that no rule was broken and no command refused.
    pub(super) fn passed(mut self) -> Value {
        let mut text = String::new();
        let output = self.0.stdout.as_mut().unwrap();
        output.read_to_string(&mut text).unwrap();
        let report: Value = serde_json::from_str(&text).expect("a report");
        let details = &report["violation_details"];
        assert_eq!(report["violations"], 0, "{details:#}");
        assert!(self.0.wait().unwrap().success(), "{report:#}");
        assert!(report["grants"].as_u64() > Some(0));
        println!("{} grants, {}", report["grants"], report["recovery"]);
        report
    }
}

impl Drop for Simulation {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}
