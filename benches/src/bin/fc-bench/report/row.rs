//! A line of the table: a figure, its baseline and its target.

use serde::Serialize;

use super::Figure;

#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Target {
    /// In the row's unit.
    AtMost(f64),
    RatioAtMost(f64),
    RatioBelow(f64),
}

impl Target {
    fn judge(self, figure: &Figure) -> Verdict {
        let meets = |value| match self {
            Self::AtMost(limit) | Self::RatioAtMost(limit) => value <= limit,
            Self::RatioBelow(limit) => value < limit,
        };
        match figure.quartiles.map(meets) {
            [true, true] => Verdict::Met,
            [false, false] => Verdict::Missed,
            _ => Verdict::NotShown {
                median_meets: meets(figure.median),
            },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "outcome", rename_all = "snake_case")]
pub(super) enum Verdict {
    /// Both quartiles meet the target.
    Met,
    /// Neither does.
    Missed,
    /// The target lies between the quartiles, so the rounds disagree.
    NotShown { median_meets: bool },
}

#[derive(Debug, Serialize)]
pub(crate) struct Row {
    /// Stable, for comparing runs.
    pub(super) id: String,
    pub(super) measure: String,
    pub(super) unit: &'static str,
    pub(super) subject: Figure,
    pub(super) baseline: Option<Figure>,
    pub(super) ratio: Option<Figure>,
    pub(super) target: Option<Target>,
    pub(super) verdict: Option<Verdict>,
}

impl Row {
    pub(crate) fn new(
        id: impl Into<String>,
        measure: impl Into<String>,
        unit: &'static str,
        subject: &Figure,
    ) -> Self {
        Self {
            id: id.into(),
            measure: measure.into(),
            unit,
            subject: subject.clone(),
            baseline: None,
            ratio: None,
            target: None,
            verdict: None,
        }
    }

    pub(crate) fn against(mut self, baseline: &Figure) -> Self {
        self.ratio = Some(self.subject.relative_to(baseline));
        self.baseline = Some(baseline.clone());
        self
    }

    /// A target for the ratio comes after [`against`](Self::against).
    pub(crate) fn target(mut self, target: Target) -> Self {
        let judged = match target {
            Target::AtMost(_) => &self.subject,
            _ => self.ratio.as_ref().expect("the row has a baseline"),
        };
        self.verdict = Some(target.judge(judged));
        self.target = Some(target);
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Against a baseline of 10.
    fn verdict<const N: usize>(samples: [f64; N], target: Target) -> Verdict {
        let row = Row::new("", "", "", &Figure::new("", samples));
        let row = row.against(&Figure::new("", [10.0; N])).target(target);
        row.verdict.unwrap()
    }

    #[test]
    fn a_target_outside_the_quartiles_is_met_or_missed() {
        let target = Target::RatioAtMost(1.15);
        assert_eq!(verdict([9.0, 10.0, 11.0, 11.0, 50.0], target), Verdict::Met);
        assert_eq!(
            verdict([1.0, 12.0, 12.0, 13.0, 14.0], target),
            Verdict::Missed
        );
    }

    #[test]
    fn a_target_between_the_quartiles_is_not_shown() {
        for (median, median_meets) in [(7.4, true), (12.0, false)] {
            assert_eq!(
                verdict([1.0, 1.2, median, 20.5, 30.0], Target::RatioBelow(1.0)),
                Verdict::NotShown { median_meets }
            );
        }
    }

    #[test]
    fn the_limit_itself_is_at_most_but_not_below() {
        assert_eq!(verdict([10.0; 3], Target::AtMost(10.0)), Verdict::Met);
        assert_eq!(verdict([10.0; 3], Target::RatioBelow(1.0)), Verdict::Missed);
    }

    #[test]
    fn a_figure_without_a_value_misses() {
        assert_eq!(
            verdict([f64::NAN; 3], Target::AtMost(10.0)),
            Verdict::Missed
        );
    }
}
