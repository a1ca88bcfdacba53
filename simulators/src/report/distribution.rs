//! Percentiles of a time.

use serde::Serialize;

use crate::stats::Histogram;
use crate::time::Micros;

/// The points of a curve in each decade of rarity.
const STEPS_PER_DECADE: u32 = 12;
pub(super) const DECADES: u32 = 3;

/// A time's percentiles in milliseconds, to three significant figures. All are 0 without samples.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Distribution {
    /// The number of samples.
    pub count: u64,
    /// The median.
    pub p50: f64,
    /// The 95th percentile.
    pub p95: f64,
    /// The 99th percentile.
    pub p99: f64,
    /// The longest.
    pub max: f64,
    /// Decades of rarity (1 is the 90th percentile, 2 the 99th), and the time there.
    #[serde(skip)]
    pub(super) curve: Vec<(f64, f64)>,
}

impl From<&Histogram> for Distribution {
    fn from(Histogram(histogram): &Histogram) -> Self {
        if histogram.is_empty() {
            return Self::default();
        }
        // The roundest value of the bucket, so that a time of exactly a limit does not exceed it.
        let at = |quantile| {
            let highest = histogram.value_at_quantile(quantile);
            let lowest = histogram.lowest_equivalent(highest);
            let mut rounded = [1_000_000, 100_000, 10_000, 1000, 100, 10]
                .into_iter()
                .map(|unit| highest / unit * unit);
            Micros(rounded.find(|&value| value >= lowest).unwrap_or(highest)).as_millis()
        };
        let point = |step| {
            let decades = f64::from(step) / f64::from(STEPS_PER_DECADE);
            (decades, at(1.0 - 10_f64.powf(-decades)))
        };
        Self {
            count: histogram.len(),
            p50: at(0.5),
            p95: at(0.95),
            p99: at(0.99),
            max: at(1.0),
            curve: (0..=DECADES * STEPS_PER_DECADE).map(point).collect(),
        }
    }
}
