//! The front of the engine: it finds the call or session that an input is for, and gives it a turn.

mod accepting;
mod builder;
mod calls;
mod contexts;
mod finding;
mod participants;
mod receive;
mod routes;
mod sessions;
mod shards;
#[cfg(feature = "snapshot")]
mod snapshot;
mod store;

use std::fmt;
use std::sync::Arc;

pub use builder::{EngineBuilder, PacketRates};
use fc_config::Limits;
#[cfg(feature = "snapshot")]
pub use snapshot::Restore;

use crate::api::{Event, Expiries, Usage};
use crate::call::Call;
use crate::io::{Outbox, Transmits, Turn};
use crate::policy::PriorityPolicy;
use crate::random::Random;
use crate::service::Service;
use crate::time::Time;
use crate::timer::Wheel;
use routes::Routes;
use store::{Sleeper, Store};

/// A floor control server for any number of calls, without input or output of its own.
///
/// The host hands in commands, datagrams ([`receive`](Self::receive)) and the time
/// ([`advance`](Self::advance)). After any of them it sends what
/// [`drain_transmits`](Self::drain_transmits) holds, reads [`poll_event`](Self::poll_event), and
/// sleeps until [`next_deadline`](Self::next_deadline) or the next input. Output may be left to
/// gather over several inputs. A refused command changes nothing.
pub struct Engine {
    store: Store,
    routes: Routes,
    /// One entry for each call or session that has a timer running: its next one, or earlier.
    wheel: Wheel<Sleeper>,
    out: Outbox,
    policy: Arc<dyn PriorityPolicy>,
    /// For the calls that are created next.
    service: Arc<Service>,
    rates: PacketRates,
    random: Random,
    now: Time,
    /// Holds the plain text of a protected datagram.
    scratch: Vec<u8>,
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Engine")
            .field("now", &self.now)
            .field("usage", &self.usage())
            .finish_non_exhaustive()
    }
}

impl Engine {
    /// An engine that takes its timers, counters and limits from a service configuration.
    ///
    /// `config` is a [`&ServiceConfig`](fc_config::ServiceConfig), or [`Limits`] that the host has
    /// set or changed.
    #[must_use]
    pub fn new(config: impl Into<Limits>) -> Self {
        Self::builder(config).build()
    }

    /// As [`new`](Self::new), with a seed, a policy or other choices of the host's.
    pub fn builder(config: impl Into<Limits>) -> EngineBuilder {
        EngineBuilder::new(&config.into())
    }

    /// Replaces the configuration for the calls that are created from now on.
    pub fn set_config(&mut self, config: impl Into<Limits>) {
        self.service = Arc::new(Service::new(&config.into()));
    }

    /// Runs every timer that is due. A call before the deadline is harmless.
    pub fn advance(&mut self, now: Time) -> Expiries {
        self.advance_at_most(now, usize::MAX)
    }

    /// Runs the due timers of at most `count` calls and sessions, so that a host can serve its
    /// sockets between them. If some are left, [`next_deadline`](Self::next_deadline) has passed.
    pub fn advance_at_most(&mut self, now: Time, count: usize) -> Expiries {
        self.begin(now);
        let mut expiries = Expiries::default();
        while expiries.count < count
            && let Some((tick, sleeper)) = self.wheel.pop_expired(self.now.tick())
        {
            expiries.count += 1;
            let lateness = self.now.saturating_duration_since(Time::from_millis(tick));
            expiries.lateness = expiries.lateness.max(lateness);
            self.store.wake(sleeper);
            match sleeper {
                Sleeper::Call(index) => _ = self.call_turn(index, Call::run_timers),
                Sleeper::Session(index) => self.wake_session(index),
            }
        }
        expiries
    }

    /// When to call [`advance`](Self::advance) next. It may be early, and is never late.
    #[must_use]
    pub fn next_deadline(&self) -> Option<Time> {
        self.wheel.next_deadline().map(Time::from_millis)
    }

    /// Takes out the datagrams to send. A Floor Granted comes before the fan-out that it causes.
    pub fn drain_transmits(&mut self) -> Transmits<'_> {
        self.out.drain()
    }

    /// Takes out the oldest event.
    pub fn poll_event(&mut self) -> Option<Event> {
        self.out.next_event()
    }

    /// Counts what the engine holds.
    #[must_use]
    pub fn usage(&self) -> Usage {
        Usage {
            calls: self.store.calls.len(),
            participants: self.store.participants,
            sessions: self.store.sessions.len(),
            timers: self.wheel.len(),
            routes: self.routes.len(),
            lost_datagrams: self.out.lost_datagrams,
            lost_events: self.out.lost_events,
        }
    }

    /// The first step of every input.
    #[inline]
    fn begin(&mut self, now: Time) {
        self.now = self.now.max(now);
        self.out.shed_backlog();
    }

    /// Runs a procedure of a call, then makes sure that the call is woken for its timers.
    #[inline]
    fn call_turn<T>(
        &mut self,
        index: u32,
        procedure: impl FnOnce(&mut Call, &mut Turn<'_>) -> T,
    ) -> Option<T> {
        let entry = self.store.calls.get_mut(index as usize)?;
        let mut turn = Turn::new(&mut self.out, &*self.policy, entry.alarm.clock, self.now);
        let result = procedure(&mut entry.call, &mut turn);
        entry
            .alarm
            .ring_by(turn.wake_by, &mut self.wheel, Sleeper::Call(index));
        debug_assert!(
            entry.alarm.rings_at <= entry.call.next_expiry(),
            "a timer was started without the turn"
        );
        Some(result)
    }
}
