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

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub(super) struct Verdict {
    /// By the median.
    pub(super) met: bool,
    /// The target lies between the quartiles, so another run may say otherwise.
    pub(super) within_spread: bool,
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
        let meets = |value| match target {
            Target::AtMost(limit) | Target::RatioAtMost(limit) => value <= limit,
            Target::RatioBelow(limit) => value < limit,
        };
        let [low, high] = judged.quartiles.map(meets);
        self.verdict = Some(Verdict {
            met: meets(judged.median),
            within_spread: low != high,
        });
        self.target = Some(target);
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(samples: [f64; 3], target: Target) -> (bool, bool) {
        let row =
            Row::new("", "", "", &Figure::new("", samples)).against(&Figure::new("", [10.0; 3]));
        let verdict = row.target(target).verdict.unwrap();
        (verdict.met, verdict.within_spread)
    }

    #[test]
    fn the_median_decides_and_the_quartiles_qualify() {
        assert_eq!(
            verdict([10.0, 11.0, 11.0], Target::RatioAtMost(1.15)),
            (true, false)
        );
        assert_eq!(
            verdict([10.0, 12.0, 13.0], Target::RatioAtMost(1.15)),
            (false, true)
        );
        assert_eq!(verdict([10.0; 3], Target::RatioBelow(1.0)), (false, false));
        assert_eq!(verdict([10.0; 3], Target::AtMost(10.0)), (true, false));
        assert_eq!(verdict([f64::NAN; 3], Target::AtMost(10.0)), (false, false));
    }
}
