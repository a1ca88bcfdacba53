//! The worker's loop. Each turn does a bounded amount of each kind of work, the most urgent first,
//! and looks at the sockets again before the next.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use fc_core::{Channel, Time};
use tokio::sync::mpsc::Receiver;
use tokio::time::Sleep;

use super::Worker;
use super::handle::Command;
use super::intake::Read;
use crate::net::{BATCH, Port};

/// Reads of each channel's sockets in a turn.
const READS: usize = 8;
/// Calls and sessions whose timers are served in a turn.
const WAKEUPS: usize = 32;
/// With this many clients waiting for a floor datagram, timers are served one at a time, and with
/// sixteen times as many not at all: their messages would only queue up.
const FLOOR_BACKLOG: usize = 128 * BATCH;
/// How long voice waits for floor messages. It then takes turns with them, so that a flood of
/// requests in one call cannot silence the others.
const VOICE_PATIENCE: Duration = Duration::from_millis(10);
/// After this long, the remaining commands wait for the next turn.
const COMMAND_TIME: Duration = Duration::from_micros(50);
/// The pause before a full socket, or a busy event log, is tried again.
const RETRY: Duration = Duration::from_millis(1);

/// What becomes of the first floor datagram that is taken from the engine.
#[derive(Clone, Copy, PartialEq, Eq)]
enum First {
    /// A Floor Granted does not wait while its fan-out is being queued. Later answers share a
    /// system call.
    SendAtOnce,
    Queue,
}

impl Worker {
    pub(super) async fn run(mut self, mut commands: Receiver<Command>) {
        let mut alarm = Alarm {
            sleep: pin!(tokio::time::sleep(Duration::ZERO)),
            set_for: None,
        };
        let mut unfinished = false;
        loop {
            let command =
                poll_fn(|cx| self.poll_work(cx, unfinished, &mut commands, &mut alarm)).await;
            let may_serve = self.may_serve();
            unfinished = !may_serve || self.turn();
            if !may_serve && command.is_none() && commands.is_empty() {
                tokio::time::sleep(RETRY).await;
            }
            if !self.run_commands(command, &mut commands, may_serve) {
                break;
            }
            if self.has_work() || !commands.is_empty() || unfinished {
                // Lets the reactor look for new floor requests, without sleeping.
                tokio::task::yield_now().await;
            }
        }
        while self.outbox.waiting(Channel::Floor) > 0 && self.may_serve() {
            self.outbox.send_floor();
        }
    }

    /// False while another node may have adopted the calls. Nothing is then read or sent.
    fn may_serve(&self) -> bool {
        let validity = self.shared.validity.as_ref();
        validity.is_none_or(|validity| validity.holds())
    }

    fn has_work(&self) -> bool {
        self.sockets.any_ready() || self.outbox.has_work() || !self.intake.redirected.is_empty()
    }

    fn is_due(&self, now: Time) -> bool {
        self.engine
            .next_deadline()
            .is_some_and(|deadline| deadline <= now)
    }

    /// Waits until a turn has something to do. Gives the first waiting command, if there is one.
    fn poll_work(
        &mut self,
        cx: &mut Context<'_>,
        unfinished: bool,
        commands: &mut Receiver<Command>,
        alarm: &mut Alarm<'_>,
    ) -> Poll<Option<Command>> {
        self.sockets.poll(cx);
        self.shared.inboxes[self.sockets.worker()].poll(cx, &mut self.intake.redirected);
        if self.has_work() || unfinished {
            return Poll::Ready(None);
        }
        if let Poll::Ready(command) = commands.poll_recv(cx) {
            return Poll::Ready(Some(command.flatten()));
        }
        let timer = self.engine.next_deadline();
        let timer = timer.and_then(|deadline| self.origin.checked_add(deadline.since_origin()));
        let must_retry = self.outbox.is_stalled() || !self.events.is_empty();
        let retry = must_retry.then(|| Instant::now() + RETRY);
        alarm
            .poll(cx, timer.into_iter().chain(retry).min())
            .map(|()| None)
    }

    /// True if it had to leave timers or stalled datagrams that could be served at once.
    fn turn(&mut self) -> bool {
        let unstalling = self.outbox.is_stalled() && self.outbox.send_stalled();
        for _ in 0..READS {
            match self.receive(Port::Floor) {
                Read::Nothing => break,
                Read::Floor => {}
                // Its fan-out must not pile up in the engine.
                Read::Voice => self.collect_transmits(First::SendAtOnce),
            }
        }
        if !self.intake.redirected.is_empty() {
            self.receive_redirected();
        }
        self.collect_transmits(First::SendAtOnce);
        let now = self.now();
        if self.is_due(now) {
            self.serve_timers(now);
            self.collect_transmits(First::Queue);
        }
        self.outbox.send_floor();
        self.collect_events();

        if self.outbox.waiting(Channel::Floor) == 0 {
            self.floor_busy_since = None;
            self.serve_voice();
        } else if *self.floor_busy_since.get_or_insert(now) + VOICE_PATIENCE <= now {
            self.serve_voice();
        }
        self.publish();
        unstalling || self.is_due(now)
    }

    fn serve_timers(&mut self, now: Time) {
        let wakeups = match self.outbox.waiting(Channel::Floor) / FLOOR_BACKLOG {
            0 => WAKEUPS,
            1..16 => 1,
            _ => return,
        };
        let expiries = self.engine.advance_at_most(now, wakeups);
        if expiries.count > 0 {
            self.shared.metrics.timer_lateness.record(expiries.lateness);
        }
    }

    /// Reads no more than can be sent soon. The excess stays in the kernel, which sheds it.
    fn serve_voice(&mut self) {
        for _ in 0..READS {
            if self.outbox.waiting(Channel::Media) >= BATCH
                || self.receive(Port::Media) == Read::Nothing
            {
                break;
            }
            self.collect();
        }
        self.outbox.send_floor();
        self.outbox.send_voice();
        if self.receive(Port::Rtcp) != Read::Nothing {
            self.collect();
        }
    }

    /// False once the worker is to stop.
    fn run_commands(
        &mut self,
        mut next: Option<Command>,
        commands: &mut Receiver<Command>,
        may_send: bool,
    ) -> bool {
        let mut started = None;
        while let Some(command) = next.take().or_else(|| commands.try_recv().ok()) {
            let Some(command) = command else {
                return false;
            };
            let started = *started.get_or_insert_with(Instant::now);
            command(self);
            if started.elapsed() >= COMMAND_TIME {
                break;
            }
        }
        if started.is_some() && may_send {
            self.outbox.send_floor();
        }
        true
    }

    /// Takes the engine's output.
    pub(super) fn collect(&mut self) {
        self.collect_transmits(First::Queue);
        self.collect_events();
    }

    fn collect_transmits(&mut self, mut first: First) {
        for transmit in &self.engine.drain_transmits() {
            let (pair, outbox) = (self.sockets.pair(transmit.ports), &mut self.outbox);
            let (channel, payload, to) = (transmit.channel, transmit.payload, transmit.recipients);
            if transmit.rtcp {
                outbox.send_from_rtcp(pair, payload, to);
                continue;
            }
            let is_urgent = channel == Channel::Floor
                && std::mem::replace(&mut first, First::Queue) == First::SendAtOnce;
            if !(is_urgent && outbox.send_at_once(pair, channel, payload, to)) {
                outbox.push(pair, channel, payload, to);
            }
            self.taps.sending(&transmit);
        }
    }
}

/// A timer that is moved only to an earlier time. Voice pushes the next deadline back with every
/// packet, and waking once too early costs less than following it.
struct Alarm<'a> {
    sleep: Pin<&'a mut Sleep>,
    set_for: Option<Instant>,
}

impl Alarm<'_> {
    fn poll(&mut self, cx: &mut Context<'_>, deadline: Option<Instant>) -> Poll<()> {
        if let Some(deadline) = deadline
            && self.set_for.is_none_or(|set_for| deadline < set_for)
        {
            self.sleep.as_mut().reset(deadline.into());
            self.set_for = Some(deadline);
        }
        if self.set_for.is_none() || self.sleep.as_mut().poll(cx).is_pending() {
            return Poll::Pending;
        }
        self.set_for = None;
        Poll::Ready(())
    }
}
