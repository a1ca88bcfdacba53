//! The hardware and system that a run's figures belong to.

use std::fmt;
use std::fs::read_to_string;

use serde::Serialize;

#[derive(Serialize)]
pub(crate) struct Machine {
    processor: String,
    cores: usize,
    is_virtual: bool,
    kernel: String,
    /// Over the minute before the run.
    load_average: String,
}

impl Machine {
    pub(crate) fn describe(cores: usize) -> Self {
        let cpuinfo = read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = cpuinfo.lines().find(|line| line.starts_with("model name"));
        let model = model.and_then(|line| line.split_once(": "));
        let first_word = |path| {
            let text = read_to_string(path).unwrap_or_default();
            text.split_whitespace()
                .next()
                .unwrap_or("unknown")
                .to_owned()
        };
        Self {
            processor: model
                .map_or(std::env::consts::ARCH, |(_, name)| name)
                .to_owned(),
            cores,
            is_virtual: cpuinfo.contains(" hypervisor"),
            kernel: first_word("/proc/sys/kernel/osrelease"),
            load_average: first_word("/proc/loadavg"),
        }
    }
}

/// The time that all processors have spent since boot, in the kernel's ticks.
#[derive(Clone, Copy)]
pub(crate) struct Ticks {
    all: u64,
    /// They wanted to run, and the hypervisor ran something else.
    stolen: u64,
}

impl Ticks {
    pub(crate) fn now() -> Self {
        let stat = read_to_string("/proc/stat").unwrap_or_default();
        let fields = stat.split_whitespace().skip(1).take(8);
        let fields: Vec<u64> = fields.filter_map(|field| field.parse().ok()).collect();
        Self {
            all: fields.iter().sum(),
            stolen: fields.get(7).copied().unwrap_or(0),
        }
    }

    pub(crate) fn share_stolen_since(self, earlier: Self) -> f64 {
        let stolen = self.stolen.saturating_sub(earlier.stolen);
        stolen as f64 / self.all.saturating_sub(earlier.all).max(1) as f64
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            processor,
            cores,
            kernel,
            load_average,
            ..
        } = self;
        let kind = if self.is_virtual {
            "virtual cores"
        } else {
            "cores"
        };
        write!(
            f,
            "{processor}, {cores} {kind}, Linux {kernel}, load average {load_average} at the start"
        )
    }
}
