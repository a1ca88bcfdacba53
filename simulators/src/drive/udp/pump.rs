//! The loop that moves datagrams, commands and events between the world and a real server.

use std::sync::mpsc::{Receiver, Sender};
use std::time::Duration;

use super::arrival::Inbox;
use super::clock::Clock;
use super::control::Control;
use super::events::Heard;
use super::sockets::Sockets;
use crate::capture::Capture;
use crate::error::Error;
use crate::ids::Id;
use crate::options::Options;
use crate::signal::{Answer, Command, Notice};
use crate::stats::{Histogram, Progress};
use crate::time::Micros;
use crate::world::World;

/// Commands at the server at once. The rest wait in the world, where an interrupt can drop them.
const WINDOW: usize = 256;
/// Steps in one turn, so that the sockets are read even when the world is behind.
const STEP_BUDGET: usize = 512;
const LOOK_INTERVAL: Micros = Micros::millis(100);

/// What the threads that speak HTTP send back.
pub(super) enum Mail {
    Answer(Command, Result<Answer, Error>),
    Heard(Heard),
}

/// How well the simulator itself kept up.
#[derive(Debug, Default)]
pub(super) struct Health {
    pub(super) lateness: Histogram,
    pub(super) longest_turn: Micros,
    pub(super) clock_stepped: bool,
    pub(super) missed_events: bool,
    /// The time spent waiting while users pressed.
    pub(super) idle: Micros,
}

pub(super) struct Pump<'a> {
    pub(super) world: World<'a>,
    pub(super) control: &'a Control<'a>,
    pub(super) sockets: &'a mut Sockets,
    pub(super) clock: Clock,
    pub(super) capture: Option<Capture>,
    /// Each takes the commands of some groups, in order.
    pub(super) lanes: Vec<Sender<Command>>,
    pub(super) mail: Receiver<Mail>,
    pub(super) health: Health,
}

impl Pump<'_> {
    pub(super) fn run(&mut self, options: &Options, progress: &mut dyn FnMut(Progress)) {
        let (mut inbox, mut at_server, mut next_look) = (Inbox::default(), 0, Micros::ZERO);
        let mut last_turn = self.clock.now();
        while !self.world.is_done() {
            while at_server < WINDOW
                && let Some(command) = self.world.poll_command(self.clock.now())
            {
                let lane = command.group(self.control.plan).map_or(0, Id::index) % self.lanes.len();
                at_server += usize::from(self.lanes[lane].send(command).is_ok());
            }

            let watermark = self.clock.elapsed();
            let timeout = if inbox.is_empty() {
                self.world.next_due() - watermark.into()
            } else {
                Micros::ZERO
            };
            if let Err(error) = self.sockets.wait(timeout.min(LOOK_INTERVAL).into()) {
                self.world.fail(Error::io("wait for datagrams")(error));
            }
            let now = self.clock.now();
            if self.world.is_running() && timeout > Micros::ZERO {
                self.health.idle = self.health.idle + (now - watermark.into());
            }
            self.health.longest_turn = self
                .health
                .longest_turn
                .max(now - std::mem::replace(&mut last_turn, now));

            self.sockets.read(&self.clock, &mut inbox);
            self.deliver(&mut inbox, watermark);
            at_server -= self.open_mail();
            self.step(watermark.into());

            if now >= next_look {
                next_look = now + LOOK_INTERVAL;
                self.health.clock_stepped |= self.clock.has_stepped();
                progress(self.world.progress(now));
                if options.is_stopped() {
                    self.world.interrupt(now);
                }
            }
        }
    }

    fn deliver(&mut self, inbox: &mut Inbox, watermark: Duration) {
        inbox.release(watermark, |held, payload| {
            if let Some(capture) = &mut self.capture {
                capture.record(held.at.into(), held.from, held.to, payload);
            }
            self.world.receive(held.at.into(), payload, &[held.to]);
        });
        self.flush();
    }

    /// Gives the number of commands that were answered.
    fn open_mail(&mut self) -> usize {
        let mut answers = 0;
        while let Ok(mail) = self.mail.try_recv() {
            let now = self.clock.now();
            match mail {
                Mail::Answer(command, answer) => {
                    answers += 1;
                    let answer = answer.unwrap_or_else(|error| {
                        let refusal = Answer::Refused(error.to_string());
                        self.world.fail(error);
                        refusal
                    });
                    self.world.on_answer(now, command, answer);
                }
                Mail::Heard(Heard::Notice(Notice::Moved(_, local)))
                    if !self.control.may_send_to([local.floor, local.media]) =>
                {
                    self.world.fail(Error::Server(format!(
                        "a participant was moved to {}, which is not a loopback address",
                        local.floor
                    )));
                }
                Mail::Heard(Heard::Notice(notice)) if notice.is_within(self.control.plan) => {
                    self.world.on_notice(now, notice)
                }
                Mail::Heard(heard) => self.health.missed_events |= heard == Heard::Gap,
            }
        }
        self.flush();
        answers
    }

    /// Nothing later than the watermark is done, so that no timer overtakes a datagram.
    fn step(&mut self, watermark: Micros) {
        for _ in 0..STEP_BUDGET {
            let due = self.world.next_due();
            if due > watermark {
                return;
            }
            let now = self.clock.now();
            self.health
                .lateness
                .record(now - due, self.world.is_running().into());
            self.world.step(now);
            self.flush();
        }
    }

    fn flush(&mut self) {
        loop {
            // Read first: the tap's time must not be later than the datagram leaves.
            let now = self.clock.now();
            let Some(sending) = self.world.poll_datagram(now) else {
                return;
            };
            if let Some(capture) = &mut self.capture {
                capture.record(now, sending.from, sending.to, sending.payload);
            }
            self.sockets.send(sending);
        }
    }
}
