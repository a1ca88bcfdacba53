//! Signs of life from a leg, and what their absence means.

use std::time::Duration;

use super::reception::Flag;
use super::{CHANNELS, Link, Port, Stamp};
use crate::api::{Channel, PortReception, Reception};
use crate::time::Time;
use crate::voice::ClockRate;
use crate::wire::report::Report;
use crate::wire::rtp::Header;

/// How long a client has for its first keep-alive or check after offer and answer.
const TIME_TO_LATCH: Duration = Duration::from_secs(2);

/// Why voice may not reach a client.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Trouble {
    Unlatched(Channel),
    Silent(Duration),
}

impl Link {
    #[inline]
    pub(crate) fn hear(&mut self, port: Port, now: Stamp) {
        self.counters.hear(port, now);
    }

    /// A client that sends keep-alives or reports sends them all along.
    pub(crate) fn expect_keep_alives(&mut self) {
        self.counters.raise(Flag::KeepsAlive);
    }

    #[inline]
    pub(crate) fn count_voice(&mut self, header: Header, now: Time, rate: ClockRate) {
        self.counters.count_received(header, now, rate);
    }

    pub(crate) fn note_report(&mut self, report: Report, rate: ClockRate) {
        self.counters.note_report(report, rate);
    }

    /// The next trouble that has not been told yet. A `silence_limit` of zero is none.
    pub(crate) fn new_trouble(&mut self, now: Stamp, silence_limit: Duration) -> Option<Trouble> {
        for (channel, told) in CHANNELS
            .into_iter()
            .zip([Flag::ToldOfFloor, Flag::ToldOfMedia])
        {
            match self.unlatched_since(channel) {
                None => self.counters.lower(told),
                Some(since) if now.since(since) >= TIME_TO_LATCH && self.counters.raise(told) => {
                    return Some(Trouble::Unlatched(channel));
                }
                Some(_) => {}
            }
        }
        // Any other client may well listen for an hour without sending a packet.
        let has_to_send = self.counters.has(Flag::KeepsAlive)
            || CHANNELS.into_iter().any(|it| self.is_latched(it.into()));
        let silences = Port::ALL.map(|port| self.counters.silence(port, now));
        let silence = silences.into_iter().flatten().min()?;
        let is_silent = has_to_send && !silence_limit.is_zero() && silence >= silence_limit;
        (is_silent && self.counters.raise(Flag::ToldOfSilence)).then_some(Trouble::Silent(silence))
    }

    /// Since when a channel has been waiting for its first packet.
    fn unlatched_since(&self, channel: Channel) -> Option<Stamp> {
        if self.is_latched(channel.into()) {
            return None;
        }
        if let Some(ice) = self.ice_of(channel.into()) {
            return Some(ice.state.started_at);
        }
        let is_expected = self.expects_to_learn(channel) || self.is_anywhere();
        Some(self.nat_of(channel).filter(|_| is_expected)?.opened_at())
    }

    pub(crate) fn reception(&self, now: Time) -> Reception {
        let stamp = Stamp::at(now);
        // From the start of the stamp's hundredth, so that `now` less this is always one instant.
        let fraction =
            Duration::from_nanos(u64::from(now.since_origin().subsec_nanos() % 10_000_000));
        let [floor, media, rtcp] = Port::ALL.map(|port| PortReception {
            latched: self.is_latched(port),
            silence: self.counters.silence(port, stamp).map(|it| it + fraction),
        });
        Reception {
            floor,
            media,
            rtcp,
            from_client: self.counters.uplink(),
            to_client: self.counters.downlink(),
        }
    }
}
