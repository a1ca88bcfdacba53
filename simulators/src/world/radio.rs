//! The faults of a radio link.

use fastrand::Rng;

use crate::scenario::{Network, Share};
use crate::time::Micros;

/// A reordered packet is overtaken by three voice frames.
const HOLD_BACK: Micros = Micros::millis(70);

/// One direction of one client's link: a two-state (Gilbert) model.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Link {
    fading: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Passage {
    pub(super) delay: Micros,
    pub(super) twice: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Radio {
    network: Network,
    /// The chance of a loss after a delivery, and after a loss.
    loss: [Share; 2],
}

impl Radio {
    pub(super) fn new(network: Network) -> Self {
        let (loss, burst) = (network.loss.0, f64::from(network.burst.0));
        // A high loss rate makes bursts longer than asked, even when losses are independent.
        let stays = (1.0 - 1.0 / burst).max(loss);
        let enters = if loss < 1.0 {
            loss * (1.0 - stays) / (1.0 - loss)
        } else {
            1.0
        };
        Self {
            network,
            loss: [Share(enters), Share(stays)],
        }
    }

    pub(super) fn longest_delay(&self) -> Micros {
        let reordering = if self.network.reordering.0 > 0.0 {
            HOLD_BACK
        } else {
            Micros::ZERO
        };
        self.network.delay.0 + self.network.jitter.0 + reordering
    }

    #[inline]
    pub(super) fn cross(&self, link: &mut Link, rng: &mut Rng) -> Option<Passage> {
        link.fading = self.loss[usize::from(link.fading)].hits(rng);
        if link.fading {
            return None;
        }
        let mut delay = self.network.delay.0;
        if self.network.jitter.0 > Micros::ZERO {
            delay = delay + self.network.jitter.0.random_part(rng);
        }
        if self.network.reordering.hits(rng) {
            delay = delay + HOLD_BACK;
        }
        Some(Passage {
            delay,
            twice: self.network.duplication.hits(rng),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scenario::Count;

    #[test]
    fn losses_have_the_rate_and_the_burst_length_that_were_asked_for() {
        for (burst, mean_burst) in [(1, 1.0 / 0.9), (5, 5.0)] {
            let radio = Radio::new(Network {
                loss: Share(0.1),
                burst: Count(burst),
                ..Network::default()
            });
            let (mut link, mut rng) = (Link::default(), Rng::with_seed(1));
            let lost: Vec<_> = (0..200_000)
                .map(|_| radio.cross(&mut link, &mut rng).is_none())
                .collect();
            let losses = lost.iter().filter(|&&lost| lost).count() as f64;
            let bursts = lost
                .windows(2)
                .filter(|pair| pair == &[false, true])
                .count() as f64;
            assert!((losses / 200_000.0 - 0.1).abs() < 0.01, "{losses}");
            assert!((losses / bursts / mean_burst - 1.0).abs() < 0.1, "{bursts}");
        }
    }
}
