//! A quantity that was measured once in each round.

use serde::Serialize;

/// The value below which `share` of the samples lie, interpolated between neighbours.
pub(crate) fn quantile(samples: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    let mut sorted: Vec<_> = samples.into_iter().collect();
    sorted.sort_by(f64::total_cmp);
    let Some(last) = sorted.len().checked_sub(1) else {
        return f64::NAN;
    };
    let rank = share * last as f64;
    let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
    below + (above - below) * rank.fract()
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Figure {
    pub(crate) name: String,
    pub(crate) median: f64,
    pub(super) quartiles: [f64; 2],
    /// One for each round.
    pub(super) samples: Vec<f64>,
}

impl Figure {
    pub(crate) fn new(name: impl Into<String>, samples: impl IntoIterator<Item = f64>) -> Self {
        let samples: Vec<_> = samples.into_iter().collect();
        let at = |share| quantile(samples.iter().copied(), share);
        Self {
            name: name.into(),
            median: at(0.5),
            quartiles: [at(0.25), at(0.75)],
            samples,
        }
    }

    /// Divides round by round, so that a slow spell of the machine falls on both sides.
    pub(super) fn relative_to(&self, baseline: &Self) -> Self {
        let pairs = self.samples.iter().zip(&baseline.samples);
        Self::new("ratio", pairs.map(|(subject, baseline)| subject / baseline))
    }
}

/// Three significant digits, and no exponent.
pub(super) fn rounded(value: f64) -> String {
    let decimals = match value.abs() {
        0.0 | 100.0.. => 0,
        10.0.. => 1,
        1.0.. => 2,
        _ => 3,
    };
    format!("{value:.decimals$}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quartiles_interpolate() {
        let figure = Figure::new("", [4.0, 1.0, 3.0, 2.0]);
        assert_eq!((figure.median, figure.quartiles), (2.5, [1.75, 3.25]));
    }

    #[test]
    fn a_ratio_pairs_the_rounds() {
        let ratio =
            Figure::new("", [2.0, 20.0, 9.0]).relative_to(&Figure::new("", [1.0, 10.0, 3.0]));
        assert_eq!(ratio.samples, [2.0, 2.0, 3.0]);
    }
}
