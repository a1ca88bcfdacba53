//! Datagrams on their way in: from one socket's batch to the engine.
//!
//! Floor control is read before voice. A Floor Release would thus overtake its sender's last words,
//! which the engine then drops, so the voice that came in before it is read first.

use std::time::Instant;

use fc_core::{Channel, Datagram, DropReason, Engine, Time};

use super::capture::Taps;
use super::{Worker, header};
use crate::net::{BATCH, Batch, Pair, Reader, Received};
use crate::telemetry::Metrics;

/// Reads of voice ahead of the Floor Releases of one batch. They take about as long as one send.
const EARLY_READS: usize = 4;
/// With this many voice datagrams waiting to be sent, none is read early: it would only be late.
const VOICE_BACKLOG: usize = 128 * BATCH;

pub(super) struct Intake {
    reader: Reader,
    batch: Batch,
    early_voice: Batch,
}

/// The engine's door, for the datagrams of one pair.
struct Door<'a> {
    engine: &'a mut Engine,
    taps: &'a mut Taps,
    pair: &'a Pair,
    origin: Instant,
    now: Time,
    /// By channel.
    received: [u64; 2],
    dropped: [u64; DropReason::ALL.len()],
}

impl Intake {
    pub(super) fn new() -> Self {
        Self {
            reader: Reader::new(),
            batch: Batch::new(),
            early_voice: Batch::new(),
        }
    }

    /// True if the socket may hold more.
    fn serve(&mut self, channel: Channel, mut early_reads: usize, door: &mut Door<'_>) -> bool {
        let voice = &mut self.early_voice;
        door.read(&mut self.reader, channel, &mut self.batch);
        while let Some(datagram) = self.batch.take() {
            while channel == Channel::Floor && header::may_hold_release(datagram.payload) {
                while let Some(earlier) = voice.take_until(datagram.stamp) {
                    door.admit(Channel::Media, &earlier);
                }
                if early_reads == 0 || !voice.is_all_taken() {
                    break;
                }
                door.read(&mut self.reader, Channel::Media, voice);
                early_reads = if voice.is_full() { early_reads - 1 } else { 0 };
            }
            door.admit(channel, &datagram);
        }
        while let Some(later) = voice.take() {
            door.admit(Channel::Media, &later);
        }
        self.batch.is_full()
    }
}

impl Door<'_> {
    fn read(&mut self, reader: &mut Reader, channel: Channel, batch: &mut Batch) {
        reader.receive(self.pair.socket(channel), batch);
        // After the read, or a timer would count from before its cause.
        self.now = self.origin.elapsed().into();
    }

    fn admit(&mut self, channel: Channel, received: &Received<'_>) {
        let datagram = Datagram::new(channel, received.from, received.payload);
        let datagram = datagram.with_ports(self.pair.ports);
        self.received[channel as usize] += 1;
        if let Err(reason) = self.engine.receive(self.now, datagram) {
            self.dropped[reason as usize] += 1;
        }
        self.taps.received(&datagram);
    }

    fn count(&self, metrics: &Metrics) {
        let received = [Channel::Floor, Channel::Media].map(|channel| metrics.received.of(channel));
        let received = received.into_iter().zip(self.received);
        for (counter, count) in received.chain(metrics.dropped.iter().zip(self.dropped)) {
            if count > 0 {
                counter.increment(count);
            }
        }
    }
}

/// What one look at a channel's sockets gave the engine.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Read {
    /// No socket was waiting.
    Nothing,
    Floor,
    /// Perhaps with floor control.
    Voice,
}

impl Worker {
    /// Hands one batch from one socket to the engine.
    pub(super) fn receive(&mut self, channel: Channel) -> Read {
        let has_room = self.outbox.waiting(Channel::Media) < VOICE_BACKLOG;
        let early_reads = if has_room { EARLY_READS } else { 0 };
        let mut has_voice = false;
        let was_waiting = self.sockets.read_next(channel, |pair| {
            let mut door = Door {
                engine: &mut self.engine,
                taps: &mut self.taps,
                pair,
                origin: self.origin,
                now: Time::ZERO,
                received: [0; 2],
                dropped: [0; DropReason::ALL.len()],
            };
            let may_hold_more = self.intake.serve(channel, early_reads, &mut door);
            door.count(&self.shared.metrics);
            has_voice = door.received[Channel::Media as usize] > 0;
            may_hold_more
        });
        match (was_waiting, has_voice) {
            (false, _) => Read::Nothing,
            (true, false) => Read::Floor,
            (true, true) => Read::Voice,
        }
    }
}
