//! The run's clock, and the kernel's time stamps on it.

use std::time::{Duration, Instant, SystemTime};

use crate::time::Micros;

/// A larger change between the two clocks is a step of the wall clock.
const STEP: Duration = Duration::from_millis(2);

#[derive(Debug)]
pub(super) struct Clock {
    start: Instant,
    /// The Unix time at `start`.
    pub(super) origin: Duration,
}

impl Clock {
    pub(super) fn start() -> Self {
        let mut clock = Self {
            start: Instant::now(),
            origin: Duration::ZERO,
        };
        clock.origin = clock.measure_origin();
        clock
    }

    /// The thread may be suspended between two readings, so the tightest of several counts.
    fn measure_origin(&self) -> Duration {
        let reading = |_| {
            let before = self.start.elapsed();
            let unix = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
            (self.start.elapsed() - before, unix.saturating_sub(before))
        };
        (0..8)
            .map(reading)
            .min()
            .map_or(self.origin, |tightest| tightest.1)
    }

    pub(super) fn elapsed(&self) -> Duration {
        self.start.elapsed()
    }

    pub(super) fn now(&self) -> Micros {
        self.elapsed().into()
    }

    /// Follows a step of the wall clock, and says whether there was one.
    pub(super) fn has_stepped(&mut self) -> bool {
        let origin = self.measure_origin();
        let stepped = origin.abs_diff(self.origin) > STEP;
        if stepped {
            self.origin = origin;
        }
        stepped
    }
}
