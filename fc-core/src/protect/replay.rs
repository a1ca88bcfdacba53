//! Replay windows for the SSRCs that send under one key (RFC 3711 3.3.2).

use serde::{Deserialize, Serialize};

use crate::units::Ssrc;

pub(super) const MAX_SSRCS: usize = 256;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct ReplayGuard {
    windows: Vec<Window>,
    /// The lowest index that an SSRC without a window may use. It lies above everything that an
    /// evicted window had seen.
    lowest_fresh: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Window {
    ssrc: Ssrc,
    highest: u32,
    /// Bit n stands for index `highest - n`.
    seen: u64,
}

impl ReplayGuard {
    /// Records an authenticated packet, or returns `false` if it may have been seen before.
    pub(super) fn admit(&mut self, ssrc: Ssrc, index: u32) -> bool {
        if let Some(window) = self.windows.iter_mut().find(|window| window.ssrc == ssrc) {
            return window.admit(index);
        }
        let Some(fresh_below) = index.checked_sub(self.lowest_fresh) else {
            return false;
        };
        let window = Window {
            ssrc,
            highest: index,
            // This SSRC may have been evicted, so all that is not fresh counts as seen.
            seen: (!1u64).unbounded_shl(fresh_below) + 1,
        };
        if self.windows.len() < MAX_SSRCS {
            self.windows.push(window);
        } else if let Some(lowest) = self.windows.iter_mut().min_by_key(|window| window.highest) {
            self.lowest_fresh = self.lowest_fresh.max(lowest.highest.saturating_add(1));
            *lowest = window;
        }
        true
    }
}

impl Window {
    fn admit(&mut self, index: u32) -> bool {
        let Some(age) = self.highest.checked_sub(index) else {
            self.seen = self.seen.unbounded_shl(index - self.highest) + 1;
            self.highest = index;
            return true;
        };
        // No bit is left for an index older than the window.
        let bit = 1u64.unbounded_shl(age);
        let fresh = bit & !self.seen != 0;
        self.seen |= bit;
        fresh
    }
}
