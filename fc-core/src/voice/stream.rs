//! One RTP stream made of the bursts of several talkers.

use serde::{Deserialize, Serialize};

use super::ClockRate;
use crate::random::Random;
use crate::time::Tick;
use crate::units::Ssrc;
use crate::wire::rtp::{self, Header};

const FRAME_MICROS: u64 = 20_000;
/// A talker whose time stamps stray from the clock by more than this has started afresh.
const MAX_STRAY_MICROS: u64 = 2_000_000;

/// Within a burst the talker's numbers are shifted by a constant, so that listeners still see
/// which packets were lost or came out of order.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Stream {
    pub(crate) ssrc: Ssrc,
    /// The time stamp at the call's tick zero.
    origin: u32,
    /// Those of the newest packet.
    sequence: u16,
    timestamp: u32,
    burst: Option<Burst>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Burst {
    talker: Ssrc,
    sequence_shift: u16,
    timestamp_shift: u32,
    /// How far the newest packet's number is past the first one's.
    length: u16,
    /// How far the newest packet's time stamp was ahead of the clock.
    lead: u32,
}

impl Stream {
    pub(crate) fn new(random: &mut Random) -> Self {
        let [high, low, ..] = random.ssrc().0.to_be_bytes();
        Self {
            ssrc: random.ssrc(),
            origin: random.ssrc().0,
            sequence: u16::from_be_bytes([high, low]),
            timestamp: 0,
            burst: None,
        }
    }

    /// Skips numbers that may have been used since the stream was saved.
    #[cfg(feature = "snapshot")]
    pub(crate) fn skip(&mut self, numbers: u16) {
        self.sequence = self.sequence.wrapping_add(numbers);
    }

    /// The header of a talker's packet in the stream. `None` for a late packet from before its
    /// burst began, whose number the burst before has used.
    pub(crate) fn place(
        &mut self,
        header: Header,
        is_new_grant: bool,
        now: Tick,
        rate: ClockRate,
    ) -> Option<Header> {
        let micros = now.since(Tick::ZERO).0.wrapping_mul(1000);
        let clock = self.origin.wrapping_add(rate.units(micros));
        let goes_on = |burst: &Burst| {
            let sequence = header.sequence.wrapping_add(burst.sequence_shift);
            let timestamp = header.timestamp.wrapping_add(burst.timestamp_shift);
            let stray = timestamp.wrapping_sub(clock).wrapping_sub(burst.lead);
            !is_new_grant
                && burst.talker == header.ssrc
                && rtp::step(self.sequence, sequence).is_some()
                && stray.cast_signed().unsigned_abs() <= rate.units(MAX_STRAY_MICROS)
        };
        let running = self.burst.filter(goes_on);
        let mut burst = running.unwrap_or_else(|| self.begin_burst(header, clock, rate));
        let placed = Header {
            ssrc: self.ssrc,
            sequence: header.sequence.wrapping_add(burst.sequence_shift),
            timestamp: header.timestamp.wrapping_add(burst.timestamp_shift),
            marker: header.marker || running.is_none(),
            ..header
        };
        match rtp::step(self.sequence, placed.sequence)? {
            step @ 1.. => {
                (self.sequence, self.timestamp) = (placed.sequence, placed.timestamp);
                burst.lead = placed.timestamp.wrapping_sub(clock);
                if running.is_some() {
                    burst.length = burst.length.saturating_add(step.unsigned_abs());
                }
            }
            step if step.unsigned_abs() > burst.length => return None,
            _ => {}
        }
        self.burst = Some(burst);
        Some(placed)
    }

    /// The first packet follows the stream's newest by whole frames, and by at least one.
    fn begin_burst(&self, header: Header, clock: u32, rate: ClockRate) -> Burst {
        let timestamp = match self.burst {
            None => clock,
            Some(before) => {
                let frame = rate.units(FRAME_MICROS).max(1);
                let elapsed = clock.wrapping_sub(self.timestamp.wrapping_sub(before.lead));
                let behind = i64::from(elapsed) - i64::from(before.lead.cast_signed());
                let frames = (behind + i64::from(frame / 2)) / i64::from(frame);
                let frames = u32::try_from(frames.max(1)).unwrap_or(u32::MAX);
                self.timestamp.wrapping_add(frames.wrapping_mul(frame))
            }
        };
        Burst {
            talker: header.ssrc,
            sequence_shift: self.sequence.wrapping_add(1).wrapping_sub(header.sequence),
            timestamp_shift: timestamp.wrapping_sub(header.timestamp),
            length: 0,
            lead: 0,
        }
    }
}
