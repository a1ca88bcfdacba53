//! Datagrams on their way in: from one socket's batch to the engine.
//!
//! Floor control is read before voice. A Floor Release would thus overtake its sender's last words,
//! which the engine then drops, so the voice that came in before it is read first.

use std::collections::BTreeMap;
use std::time::Instant;

use fc_core::{Channel, Datagram, DropReason, Engine, SessionId, Time};

use super::capture::Taps;
use super::redirects::Redirected;
use super::sockets::Sockets;
use super::{Shared, Worker, header};
use crate::net::{BATCH, Batch, Pair, Port, Reader, Received};

/// Reads of voice ahead of the Floor Releases of one batch. They take about as long as one send.
const EARLY_READS: usize = 4;
/// With this many voice datagrams waiting to be sent, none is read early: it would only be late.
const VOICE_BACKLOG: usize = 128 * BATCH;

pub(super) struct Intake {
    reader: Reader,
    batch: Batch,
    early_voice: Batch,
    pub(super) redirected: Redirected,
}

/// Hands datagrams to the engine, and counts what becomes of them.
struct Receiver<'a> {
    engine: &'a mut Engine,
    taps: &'a mut Taps,
    stand_ins: &'a BTreeMap<SessionId, usize>,
    shared: &'a Shared,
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
            redirected: Redirected::default(),
        }
    }

    /// True if the socket may hold more.
    fn serve(
        &mut self,
        (pair, port): (&Pair, Port),
        mut early_reads: usize,
        receiver: &mut Receiver<'_>,
    ) -> bool {
        let voice = &mut self.early_voice;
        receiver.read(&mut self.reader, pair, port, &mut self.batch);
        while let Some(datagram) = self.batch.take() {
            while port == Port::Floor && header::may_hold_release(datagram.payload) {
                while let Some(earlier) = voice.take_until(datagram.stamp) {
                    receiver.admit(pair, Port::Media, &earlier);
                }
                if early_reads == 0 || !voice.is_all_taken() {
                    break;
                }
                receiver.read(&mut self.reader, pair, Port::Media, voice);
                early_reads = if voice.is_full() { early_reads - 1 } else { 0 };
            }
            receiver.admit(pair, port, &datagram);
        }
        while let Some(later) = voice.take() {
            receiver.admit(pair, Port::Media, &later);
        }
        self.batch.is_full()
    }
}

impl Receiver<'_> {
    fn read(&mut self, reader: &mut Reader, pair: &Pair, port: Port, batch: &mut Batch) {
        reader.receive(pair.socket(port), batch);
        // After the read, or a timer would count from before its cause.
        self.now = self.origin.elapsed().into();
    }

    fn admit(&mut self, pair: &Pair, port: Port, received: &Received<'_>) {
        self.received[port.channel() as usize] += 1;
        // They may be those of the voice port below, and must not latch a leg here.
        if port == Port::Floor && pair.is_narrow() && header::is_only_reports(received.payload) {
            self.dropped[DropReason::KeepAlive as usize] += 1;
            return;
        }
        let datagram = Datagram::new(port.channel(), received.from, received.payload);
        self.hand_over(
            datagram
                .with_ports(pair.ports)
                .with_rtcp(port == Port::Rtcp),
        );
    }

    fn hand_over(&mut self, datagram: Datagram<'_>) {
        match self.engine.receive_or_redirect(self.now, datagram) {
            Ok(None) => {}
            Ok(Some(stand_in)) => return self.redirect(stand_in, &datagram),
            Err(reason) => self.dropped[reason as usize] += 1,
        }
        self.taps.received(&datagram);
    }

    fn redirect(&self, stand_in: SessionId, datagram: &Datagram<'_>) {
        let Shared {
            inboxes, metrics, ..
        } = self.shared;
        let inbox = self
            .stand_ins
            .get(&stand_in)
            .map(|&worker| &inboxes[worker]);
        match inbox.is_some_and(|inbox| inbox.push(datagram)) {
            true => metrics.redirected.increment(1),
            false => metrics.redirect_drops.increment(1),
        }
    }

    fn count(&self) {
        let metrics = &self.shared.metrics;
        let received = [Channel::Floor, Channel::Media].map(|channel| metrics.received.of(channel));
        let received = received.into_iter().zip(self.received);
        for (counter, count) in received.chain(metrics.dropped.iter().zip(self.dropped)) {
            if count > 0 {
                counter.increment(count);
            }
        }
    }
}

/// What one look at the sockets of one kind gave the engine.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Read {
    /// No socket was waiting.
    Nothing,
    Floor,
    /// Perhaps with floor control.
    Voice,
}

impl Worker {
    fn split(&mut self) -> (Receiver<'_>, &mut Sockets, &mut Intake) {
        let receiver = Receiver {
            engine: &mut self.engine,
            taps: &mut self.taps,
            stand_ins: &self.stand_ins,
            shared: &self.shared,
            origin: self.origin,
            now: Time::ZERO,
            received: [0; 2],
            dropped: [0; DropReason::ALL.len()],
        };
        (receiver, &mut self.sockets, &mut self.intake)
    }

    /// Hands one batch from one socket to the engine.
    pub(super) fn receive(&mut self, port: Port) -> Read {
        if !self.sockets.is_ready(port) {
            return Read::Nothing;
        }
        let has_room = self.outbox.waiting(Channel::Media) < VOICE_BACKLOG;
        let early_reads = if has_room { EARLY_READS } else { 0 };
        let (mut receiver, sockets, intake) = self.split();
        sockets.read_next(port, |pair| {
            intake.serve((pair, port), early_reads, &mut receiver)
        });
        receiver.count();
        match receiver.received[Channel::Media as usize] {
            0 => Read::Floor,
            _ => Read::Voice,
        }
    }

    /// Hands the engine one batch of what other workers have read for it.
    pub(super) fn receive_redirected(&mut self) {
        let now = self.now();
        let (mut receiver, _, intake) = self.split();
        receiver.now = now;
        for _ in 0..BATCH {
            let Some(datagram) = intake.redirected.take() else {
                break;
            };
            receiver.hand_over(datagram);
        }
        receiver.count();
    }
}
