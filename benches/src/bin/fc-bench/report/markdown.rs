//! The report as Markdown.

use super::figure::rounded;
use super::row::Verdict;
use super::{Figure, Report, Row, Target};

impl Report {
    pub(crate) fn markdown(&self) -> String {
        let mut text = format!("# Benchmark results\n\n{}.\n", self.machine);
        text += "Figures are medians over the rounds, with the quartiles in brackets. \
                 A ratio is taken within each round. \
                 A target that lies between the quartiles is neither met nor missed, but not shown.\n";
        if self.quick {
            text += "\n**This is a smoke test with small loads. Its figures prove nothing.**\n";
        }
        let (judged, others): (Vec<_>, Vec<_>) =
            self.rows.iter().partition(|row| row.target.is_some());
        text += &table(
            &score(&judged),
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

fn score(judged: &[&Row]) -> String {
    let count = |verdict| {
        judged
            .iter()
            .filter(|row| row.verdict == Some(verdict))
            .count()
    };
    let (met, missed) = (count(Verdict::Met), count(Verdict::Missed));
    let not_shown = judged.len() - met - missed;
    format!("Targets: {met} met, {missed} missed, {not_shown} not shown")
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
    let verdict = |verdict| match verdict {
        Verdict::Met => "met".to_owned(),
        Verdict::Missed => "**missed**".to_owned(),
        Verdict::NotShown { median_meets } => {
            let side = if median_meets { "meets" } else { "misses" };
            format!("**not shown** (the median {side} it)")
        }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_target_that_is_not_shown_is_not_counted_as_met() {
        let rows = [
            [1.0, 2.0, 3.0],
            [7.0, 8.0, 9.0],
            [1.0, 4.0, 9.0],
            [1.0, 6.0, 9.0],
        ]
        .map(|samples| Row::new("", "", "", &Figure::new("", samples)).target(Target::AtMost(5.0)));
        assert_eq!(
            score(&rows.each_ref()),
            "Targets: 1 met, 1 missed, 2 not shown"
        );
        assert_eq!(
            rows.each_ref().map(|row| cells(row)[5].clone()),
            [
                "met",
                "**missed**",
                "**not shown** (the median meets it)",
                "**not shown** (the median misses it)"
            ]
        );
    }
}
