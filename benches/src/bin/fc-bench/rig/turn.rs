//! One subject's turn under a load.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU32, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bytes::BytesMut;
use fc_core::Channel;
use nix::sys::socket::MsgFlags;

use super::load::{Message, Step};
use super::subject::Floor;
use super::tally::{Deliveries, Tally};
use super::{Crowd, Load, Pacing, Subject};
use crate::udp::{self, BATCH, Reader};

/// Each socket is read this often. Unread datagrams would make the kernel find fresh memory for
/// the next ones, at the subject's expense.
const SWEEP: Duration = Duration::from_millis(100);
/// No socket is read this shortly before a packet is due.
const READ_MARGIN: Duration = Duration::from_micros(10);
/// A packet counts as late after this.
const LATE: Duration = Duration::from_millis(1);
/// A subject without an opening gets this long to run the timers that fell due while it was paused.
/// The server runs its own during the opening, so neither is charged for them.
const CATCH_UP: Duration = Duration::from_millis(50);
/// What has not arrived this long after the last packet is lost.
const PATIENCE: Duration = Duration::from_secs(5);

/// RTP sequence numbers go on from turn to turn, as a relay may expect.
static NEXT_VOICE: AtomicU32 = AtomicU32::new(0);

#[derive(Debug)]
pub(crate) struct Outcome {
    /// The subject's CPU time.
    pub(crate) cpu: Duration,
    /// From the first packet sent to the last voice packet's arrival, for a stamped crowd.
    pub(crate) voice_time: Duration,
    /// The share of packets that the generator sent over 1 ms late.
    pub(crate) late_share: f64,
    pub(crate) deliveries: Deliveries,
}

/// Wakes the subject, plays the load, and pauses it again. `beside` runs on another thread during
/// the timed part. Fails unless every client gets exactly what it should.
pub(crate) fn take_turn(
    crowd: &Crowd,
    subject: &Subject,
    load: &Load,
    beside: impl FnOnce() -> Result<()> + Send,
) -> Result<Outcome> {
    let turn = || {
        discard_unread(crowd)?;
        subject.process().resume()?;
        let has_floor = matches!(subject.floor, Floor::Answered | Floor::Protected);
        if has_floor {
            Player::new(crowd, subject, &load.opening(crowd))?.play()?;
        } else {
            sleep(CATCH_UP);
        }
        let player = Player::new(crowd, subject, load)?;
        let outcome = std::thread::scope(|scope| {
            let other = scope.spawn(beside);
            let outcome = player.play();
            other.join().ok().context("a thread panicked")?.and(outcome)
        })?;
        if has_floor {
            Player::new(crowd, subject, &load.closing(crowd))?.play()?;
        }
        subject.process().pause().map(|()| outcome)
    };
    turn().context(subject.name)
}

/// Repeats of Floor Idle, and echoes of Floor Release, may be left from another subject's turn.
fn discard_unread(crowd: &Crowd) -> Result<()> {
    let mut reader = Reader::new(crowd.stamped);
    for client in 0..crowd.clients() {
        reader.discard(crowd.socket(client, Channel::Floor))?;
    }
    Ok(())
}

struct Player<'a> {
    crowd: &'a Crowd,
    subject: &'a Subject,
    pacing: Pacing,
    /// Each with its floor message, which is sealed beforehand.
    steps: Vec<(Step, BytesMut)>,
    /// The sockets on which something should arrive.
    sinks: Vec<(usize, Channel)>,
    reader: Reader,
    tally: Tally<'a>,
}

impl<'a> Player<'a> {
    fn new(crowd: &'a Crowd, subject: &'a Subject, load: &Load) -> Result<Self> {
        let (mut steps, mut talking, mut cycling) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
        let mut voice_packets = 0;
        for step in load.steps_in_order() {
            let group = crowd.group_of(step.client);
            let datagram = match step.message {
                Message::Voice => {
                    talking.insert(group);
                    voice_packets += 1;
                    BytesMut::new()
                }
                Message::Floor(kind) => {
                    cycling.insert(group);
                    crowd.floor_message(step.client, kind, subject.floor == Floor::Protected)?
                }
            };
            steps.push((step, datagram));
        }
        let first_voice = NEXT_VOICE.fetch_add(
            voice_packets / talking.len().max(1) as u32,
            Ordering::Relaxed,
        );
        let sinks = |groups: BTreeSet<usize>, channel| {
            let clients = groups
                .into_iter()
                .flat_map(|group| crowd.groups()[group].clone());
            clients.map(move |client| (client, channel))
        };
        Ok(Self {
            crowd,
            subject,
            pacing: load.pacing,
            steps,
            sinks: sinks(talking, Channel::Media)
                .chain(sinks(cycling, Channel::Floor))
                .collect(),
            reader: Reader::new(crowd.stamped),
            tally: Tally::new(crowd, subject.floor, first_voice, load.awaits_t7),
        })
    }

    fn play(mut self) -> Result<Outcome> {
        let process = self.subject.process();
        let steps = std::mem::take(&mut self.steps);
        let (cpu, origin, started) = (process.cpu_time()?, udp::wall_clock(), Instant::now());
        let (mut reads, mut late) = (0, 0);
        for (step, datagram) in &steps {
            if self.pacing != Pacing::Flood {
                self.wait_until(started, step.at, &mut reads)?;
                late += usize::from(started.elapsed() > step.at + LATE);
            }
            self.send(step, datagram)?;
        }
        if self.pacing == Pacing::Flood {
            self.wait_for_rest()?;
        }
        self.collect_the_rest()?;
        Ok(Outcome {
            cpu: process.cpu_time()? - cpu,
            voice_time: self.tally.deliveries.last_voice.saturating_sub(origin),
            late_share: late as f64 / steps.len().max(1) as f64,
            deliveries: self.tally.deliveries,
        })
    }

    fn send(&mut self, step: &Step, datagram: &[u8]) -> Result<()> {
        let [floor, media] = self.subject.addresses[step.client];
        match step.message {
            Message::Voice => {
                let packet = self.tally.next_voice(step.client);
                self.crowd
                    .socket(step.client, Channel::Media)
                    .send_to(&packet, media)?;
            }
            Message::Floor(kind) => {
                let (socket, now) = (
                    self.crowd.socket(step.client, Channel::Floor),
                    udp::wall_clock(),
                );
                socket.send_to(datagram, floor)?;
                self.tally.note_floor_message(step.client, kind, now);
            }
        }
        Ok(())
    }

    /// Reads the sinks in rotation meanwhile. `reads` counts those so far.
    fn wait_until(&mut self, started: Instant, due: Duration, reads: &mut u32) -> Result<()> {
        let between_reads = SWEEP / self.sinks.len() as u32;
        loop {
            let now = started.elapsed();
            if now >= due {
                return Ok(());
            } else if now >= between_reads * *reads && now + READ_MARGIN < due {
                self.read(self.sinks[*reads as usize % self.sinks.len()])?;
                *reads += 1;
            } else if self.pacing == Pacing::Sleep {
                sleep(due - now);
            } else {
                std::hint::spin_loop();
            }
        }
    }

    /// Sleeps until the subject has all but stopped working.
    fn wait_for_rest(&self) -> Result<()> {
        let (process, started) = (self.subject.process(), Instant::now());
        while started.elapsed() < PATIENCE {
            let cpu = process.cpu_time()?;
            sleep(SWEEP / 2);
            if process.cpu_time()? - cpu < SWEEP / 20 {
                break;
            }
        }
        Ok(())
    }

    fn collect_the_rest(&mut self) -> Result<()> {
        let (mut owed, started) = (self.sinks.clone(), Instant::now());
        loop {
            owed.iter().try_for_each(|&sink| self.read(sink))?;
            owed.retain(|&(client, channel)| self.tally.is_owed(client, channel));
            let Some((client, channel)) = owed.first() else {
                return Ok(());
            };
            ensure!(
                started.elapsed() < PATIENCE,
                "{} sockets lack datagrams, the first being {channel:?} of client {client}",
                owed.len()
            );
            sleep(Duration::from_micros(200));
        }
    }

    fn read(&mut self, (client, channel): (usize, Channel)) -> Result<()> {
        loop {
            let batch = self
                .reader
                .read(self.crowd.socket(client, channel), MsgFlags::MSG_DONTWAIT)?;
            let is_empty_now = batch.len() < BATCH;
            for received in batch {
                self.tally.receive(client, channel, &received)?;
            }
            if is_empty_now {
                return Ok(());
            }
        }
    }
}
