//! The check that a service did all its work.

/// A digest of which timers fired in which ticks, whatever their order within a tick.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Fired {
    pub(super) count: usize,
    sum: u64,
}

impl Fired {
    #[inline]
    pub(super) fn note(&mut self, timer: u32, tick: u32) {
        self.count += 1;
        self.sum = self
            .sum
            .wrapping_add(u64::from(timer + 1) * u64::from(tick));
    }
}
