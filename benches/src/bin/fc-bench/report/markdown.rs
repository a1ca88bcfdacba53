//! The report as Markdown.

use super::figure::rounded;
use super::row::Verdict;
use super::{Figure, Report, Row, Target};

impl Report {
    pub(crate) fn markdown(&self) -> String {
        let mut text = format!("# Benchmark results\n\n{}.\n", self.machine);
        text += "Figures are medians over the rounds, with the quartiles in brackets. \
                 A ratio is taken within each round.\n";
        if self.quick {
            text += "\n**This is a smoke test with small loads. Its figures prove nothing.**\n";
        }
        let (judged, others): (Vec<_>, Vec<_>) =
            self.rows.iter().partition(|row| row.target.is_some());
        let met = judged
            .iter()
            .filter(|row| row.verdict.is_some_and(|verdict| verdict.met));
        let title = format!("Targets: {} of {} met", met.count(), judged.len());
        text += &table(
            &title,
            &[
                "Measure", "Result", "Baseline", "Ratio", "Target", "Verdict",
            ],
            &judged,
        );
        text += &table(
            "Other figures",
            &["Measure", "Result", "Baseline", "Ratio"],
            &others,
        );
        text += &list("A national network, on paper", &self.extrapolation);
        text += &list("Notes", &self.notes);
        text + &list("Failed", &self.failures)
    }
}

fn table(title: &str, columns: &[&str], rows: &[&Row]) -> String {
    if rows.is_empty() {
        return String::new();
    }
    let mut text = format!(
        "\n## {title}\n\n| {} |\n|{}\n",
        columns.join(" | "),
        "---|".repeat(columns.len())
    );
    for row in rows {
        text += &format!("| {} |\n", cells(row)[..columns.len()].join(" | "));
    }
    text
}

fn cells(row: &Row) -> [String; 6] {
    let baseline = |figure: &Figure| format!("{}: {}", figure.name, amount(figure, row.unit));
    let target = |target| match target {
        Target::AtMost(limit) => format!("at most {limit}"),
        Target::RatioAtMost(limit) => format!("at most {} times", (limit * 100.0).round() / 100.0),
        Target::RatioBelow(limit) => format!("below {limit} times"),
    };
    let verdict = |Verdict { met, within_spread }| {
        let doubt = if within_spread {
            ", within the spread"
        } else {
            ""
        };
        format!("{}{doubt}", if met { "met" } else { "**missed**" })
    };
    [
        row.measure.clone(),
        amount(&row.subject, row.unit),
        row.baseline.as_ref().map(baseline).unwrap_or_default(),
        row.ratio
            .as_ref()
            .map(|ratio| amount(ratio, "times"))
            .unwrap_or_default(),
        row.target.map(target).unwrap_or_default(),
        row.verdict.map(verdict).unwrap_or_default(),
    ]
}

fn amount(figure: &Figure, unit: &str) -> String {
    let (median, [low, high]) = (rounded(figure.median), figure.quartiles.map(rounded));
    match figure.samples.len() {
        1 => format!("{median} {unit}"),
        _ => format!("{median} {unit} ({low} to {high})"),
    }
}

fn list(title: &str, items: &[String]) -> String {
    if items.is_empty() {
        return String::new();
    }
    format!("\n## {title}\n\n- {}\n", items.join("\n- "))
}
