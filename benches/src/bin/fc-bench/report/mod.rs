//! The results of a run, and the files that hold them.

mod figure;
mod machine;
mod markdown;
mod plot;
mod row;

use std::path::Path;
use std::{fs, io};

pub(crate) use figure::{Figure, quantile};
pub(crate) use machine::{Machine, Ticks};
pub(crate) use plot::Chart;
pub(crate) use row::{Row, Target};
use serde::Serialize;

#[derive(Serialize)]
pub(crate) struct Report {
    machine: Machine,
    /// A smoke test, whose figures prove nothing.
    quick: bool,
    pub(crate) rows: Vec<Row>,
    pub(crate) charts: Vec<Chart>,
    /// What a reader must know to judge the figures.
    pub(crate) notes: Vec<String>,
    /// Calculated, not measured.
    pub(crate) extrapolation: Vec<String>,
    pub(crate) failures: Vec<String>,
}

impl Report {
    pub(crate) fn new(machine: Machine, quick: bool) -> Self {
        Self {
            machine,
            quick,
            rows: Vec::new(),
            charts: Vec::new(),
            notes: Vec::new(),
            extrapolation: Vec::new(),
            failures: Vec::new(),
        }
    }

    /// The subject's median in a row.
    pub(crate) fn median(&self, id: &str) -> Option<f64> {
        let row = self.rows.iter().find(|row| row.id == id)?;
        Some(row.subject.median)
    }

    pub(crate) fn save(&self, folder: &Path) -> io::Result<()> {
        fs::write(folder.join("results.md"), self.markdown())?;
        fs::write(
            folder.join("results.json"),
            serde_json::to_vec_pretty(self)?,
        )?;
        fs::write(folder.join("scaling.svg"), plot::svg(&self.charts))
    }
}
