//! Seeded SSRCs. The generator is ours so that a seed, or a saved call, means the same in every release.

use std::hash::{BuildHasher, RandomState};

use serde::{Deserialize, Serialize};

use crate::units::Ssrc;

/// SplitMix64.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Random(pub(crate) u64);

impl Random {
    fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ (mixed >> 31)
    }

    pub(crate) fn ssrc(&mut self) -> Ssrc {
        Ssrc((self.next() >> 32) as u32)
    }

    /// A generator of its own for a call, so that calls do not affect each other's bytes.
    pub(crate) fn fork(&mut self) -> Self {
        Self(self.next())
    }
}

/// Numbers that a peer must not be able to guess, as it could from the SSRCs of a [`Random`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Secrets {
    /// SipHash under the keys that the standard library draws from the operating system.
    System,
    Seeded(Random),
}

impl Secrets {
    pub(crate) fn seeded(seed: u64) -> Self {
        Self::Seeded(Random(seed))
    }

    pub(crate) fn next(&mut self) -> u64 {
        match self {
            Self::System => RandomState::new().hash_one(()),
            Self::Seeded(random) => random.next(),
        }
    }
}
