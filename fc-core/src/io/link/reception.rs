//! When a leg was last heard, and how its voice fares in each direction.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::address::Port;
use crate::api::VoiceReception;
use crate::time::Time;
use crate::voice::ClockRate;
use crate::wire::report::Report;
use crate::wire::rtp::{self, Header};

const STAMP_MILLIS: u64 = 10;
/// A change in the delay beyond this is a new time stamp origin, not jitter.
const MAX_JITTER_MICROS: u32 = 1_000_000;

/// The host's time in hundredths of a second. It wraps after 497 days, so only ages count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Stamp(u32);

impl Stamp {
    #[expect(clippy::cast_possible_truncation, reason = "it wraps")]
    pub(crate) fn at(time: Time) -> Self {
        Self((time.tick() / STAMP_MILLIS) as u32)
    }

    pub(crate) fn since(self, earlier: Self) -> Duration {
        Duration::from_millis(u64::from(self.0.wrapping_sub(earlier.0)) * STAMP_MILLIS)
    }

    /// The same age on another clock, which shows `to` where this one's showed `from`.
    #[cfg(feature = "snapshot")]
    pub(super) fn carried(self, from: Self, to: Self) -> Self {
        Self(self.0.wrapping_sub(from.0).wrapping_add(to.0))
    }
}

/// One bit of [`Counters::flags`].
#[derive(Clone, Copy)]
pub(super) enum Flag {
    // One for each port, in their order.
    FloorHeard,
    MediaHeard,
    RtcpHeard,
    /// It has sent a keep-alive or a report, so it is expected to go on.
    KeepsAlive,
    HasReported,
    ToldOfSilence,
    ToldOfFloor,
    ToldOfMedia,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Counters {
    /// By port.
    heard: [Stamp; 3],
    received: u32,
    sent: u32,
    /// Numbers that were skipped, less the packets that came late.
    lost: u32,
    /// RFC 3550 A.8, in sixteenths of a microsecond.
    jitter: u32,
    /// Of the newest packet: its arrival less its time stamp, and its number.
    transit: u32,
    sequence: u16,
    /// Enough of its SSRC to notice a change.
    source: u8,
    flags: u8,
    reported_lost: u32,
    reported_jitter_micros: u32,
}

impl Counters {
    pub(super) fn has(&self, flag: Flag) -> bool {
        self.flags & 1 << flag as u8 != 0
    }

    /// True if it was not set before.
    pub(super) fn raise(&mut self, flag: Flag) -> bool {
        let was_set = self.has(flag);
        self.flags |= 1 << flag as u8;
        !was_set
    }

    pub(super) fn lower(&mut self, flag: Flag) {
        self.flags &= !(1 << flag as u8);
    }

    fn heard_flag(port: Port) -> Flag {
        [Flag::FloorHeard, Flag::MediaHeard, Flag::RtcpHeard][port as usize]
    }

    #[inline]
    pub(super) fn hear(&mut self, port: Port, now: Stamp) {
        self.heard[port as usize] = now;
        self.raise(Self::heard_flag(port));
        self.lower(Flag::ToldOfSilence);
    }

    pub(super) fn silence(&self, port: Port, now: Stamp) -> Option<Duration> {
        let has_been_heard = self.has(Self::heard_flag(port));
        has_been_heard.then(|| now.since(self.heard[port as usize]))
    }

    #[cfg(feature = "snapshot")]
    pub(super) fn stamps_mut(&mut self) -> &mut [Stamp] {
        &mut self.heard
    }

    #[inline]
    pub(super) fn count_sent(&mut self) {
        self.sent = self.sent.saturating_add(1);
    }

    pub(super) fn count_received(&mut self, header: Header, now: Time, rate: ClockRate) {
        let micros = u64::try_from(now.since_origin().as_micros()).unwrap_or(u64::MAX);
        let transit = rate.units(micros).wrapping_sub(header.timestamp);
        let source = header
            .ssrc
            .0
            .to_be_bytes()
            .into_iter()
            .fold(0, |a, b| a ^ b);
        let goes_on = self.received > 0 && source == self.source;
        let step = rtp::step(self.sequence, header.sequence).filter(|_| goes_on);
        self.received = self.received.saturating_add(1);
        match step {
            Some(0) => return,
            Some(..0) => self.lost = self.lost.saturating_sub(1),
            Some(step) => {
                self.lost = self.lost.saturating_add(step.unsigned_abs() as u32 - 1);
                self.sequence = header.sequence;
            }
            None => (self.sequence, self.source) = (header.sequence, source),
        }
        let change = transit.wrapping_sub(self.transit).cast_signed();
        let change = rate.micros(change.unsigned_abs());
        // Some clients stop their clock between bursts, and the marker starts one.
        if step.is_some() && !header.marker && change <= MAX_JITTER_MICROS {
            self.jitter = (self.jitter - self.jitter / 16).saturating_add(change);
        }
        self.transit = transit;
    }

    pub(super) fn note_report(&mut self, report: Report, rate: ClockRate) {
        self.raise(Flag::HasReported);
        self.reported_lost = report.lost;
        self.reported_jitter_micros = rate.micros(report.jitter);
    }

    pub(super) fn uplink(&self) -> VoiceReception {
        let is_known = self.received > 0;
        VoiceReception {
            packets: self.received.into(),
            lost: is_known.then_some(self.lost.into()),
            jitter: is_known.then(|| Duration::from_micros((self.jitter / 16).into())),
        }
    }

    pub(super) fn downlink(&self) -> VoiceReception {
        let is_known = self.has(Flag::HasReported);
        VoiceReception {
            packets: self.sent.into(),
            lost: is_known.then_some(self.reported_lost.into()),
            jitter: is_known.then(|| Duration::from_micros(self.reported_jitter_micros.into())),
        }
    }
}
