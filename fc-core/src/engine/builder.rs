//! The choices that are made once for an engine.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use fc_config::Limits;

use super::Engine;
use super::routes::Routes;
use super::store::Store;
use crate::io::Outbox;
use crate::policy::{Contest, PriorityPolicy};
use crate::random::Random;
use crate::service::Service;
use crate::time::Time;
use crate::timer::Wheel;

/// The datagrams that one leg may send in a second. Zero is no limit.
///
/// A floor message counts once more for every 32 datagrams that it causes. A non-controlling
/// function's leg may send 16 times as many.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct PacketRates {
    /// On the floor port. 1,000 by default.
    pub floor: u16,
    /// On the voice port. 1,000 by default, where a talker sends 50.
    pub media: u16,
}

impl PacketRates {
    /// No limit on either port.
    pub const UNLIMITED: Self = Self::new(0, 0);

    /// These limits on the floor port and on the voice port.
    #[must_use]
    pub const fn new(floor: u16, media: u16) -> Self {
        Self { floor, media }
    }
}

impl Default for PacketRates {
    fn default() -> Self {
        Self::new(1000, 1000)
    }
}

/// Builds an [`Engine`].
#[must_use]
pub struct EngineBuilder(Engine);

impl fmt::Debug for EngineBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EngineBuilder").finish_non_exhaustive()
    }
}

impl EngineBuilder {
    pub(super) fn new(limits: &Limits) -> Self {
        Self(Engine {
            store: Store::default(),
            routes: Routes::default(),
            wheel: Wheel::new(),
            out: Outbox::default(),
            policy: Arc::new(|contest: &Contest<'_>| contest.preempts_by_default()),
            service: Arc::new(Service::new(limits)),
            rates: PacketRates::default(),
            random: Random(RandomState::new().hash_one(())),
            now: Time::ZERO,
            scratch: Vec::new(),
        })
    }

    /// Seeds the SSRCs, which are otherwise random. The same seed and inputs give the same bytes.
    pub fn seed(mut self, seed: u64) -> Self {
        self.0.random = Random(seed);
        self
    }

    /// Decides on pre-emption with a policy of the host's.
    pub fn policy(mut self, policy: impl PriorityPolicy) -> Self {
        self.0.policy = Arc::new(policy);
        self
    }

    /// Limits what each leg may send.
    pub fn packet_rates(mut self, rates: PacketRates) -> Self {
        self.0.rates = rates;
        self
    }

    /// Shares a ledger of SRTCP indexes. Engines that may use the same key must share one, also
    /// from one run of the host to the next: an index that is used twice breaks the cipher.
    #[cfg(feature = "protect")]
    pub fn send_indexes(mut self, indexes: crate::protect::SendIndexes) -> Self {
        self.0.out.sealer = crate::io::Sealer::with_hosts(indexes);
        self
    }

    /// The engine.
    #[must_use]
    pub fn build(self) -> Engine {
        self.0
    }
}
