//! Drives the engine directly. The clock jumps to whatever is due next.

use std::time::Duration;

use fc_core::{Time, Transmit};

use super::engine_host::EngineHost;
use super::engine_ports;
use crate::address::{AddressBook, Layout, Ports};
use crate::capture::Capture;
use crate::check::Tap;
use crate::error::Error;
use crate::ids::GroupId;
use crate::options::Options;
use crate::plan::Plan;
use crate::report::{Conditions, Report};
use crate::signal::{Command, Notice};
use crate::stats::Progress;
use crate::time::Micros;
use crate::world::{Outcome, Sending, World};

/// Events between two looks at the stop flag. In a large group, one turn has thousands.
const EVENTS_PER_LOOK: u64 = 1 << 18;
/// An engine that is woken this often at one instant is in a busy loop.
const MOST_WAKEUPS: u32 = 100_000;

/// Replaces the engine by a fresh one in mid-run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Restart {
    pub(crate) at: Micros,
    pub(crate) crash: bool,
}

/// Is told of what crosses the engine's boundary.
pub(crate) trait Witness {
    fn command(&mut self, _now: Micros, _command: Command) {}
    fn received(&mut self, _now: Micros, _sending: Sending<'_>) {}
    fn sent(&mut self, now: Micros, transmit: Transmit<'_>);
}

impl Witness for Option<Capture> {
    fn received(&mut self, now: Micros, sending: Sending<'_>) {
        if let Some(capture) = self {
            capture.record(now, sending.from, sending.to, sending.payload);
        }
    }

    fn sent(&mut self, now: Micros, transmit: Transmit<'_>) {
        if let Some(capture) = self {
            for &to in transmit.recipients {
                capture.record(now, engine_ports::sender(transmit), to, transmit.payload);
            }
        }
    }
}

pub(crate) fn addresses(plan: &Plan) -> AddressBook {
    AddressBook::new(plan, Layout::Shared(Ports::NOMINAL))
}

pub(crate) fn run(
    plan: &Plan,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Result<Report, Error> {
    let mut capture = options
        .pcap
        .as_deref()
        .map(|path| Capture::create(path, Duration::ZERO))
        .transpose()?;
    let goes_on = |state| {
        progress(state);
        !options.is_stopped()
    };
    let outcome = play(plan, &addresses(plan), None, &mut capture, goes_on)?;
    let notes = capture
        .map(Capture::finish)
        .transpose()?
        .flatten()
        .into_iter()
        .collect();
    Ok(Report::new(
        plan,
        outcome,
        Conditions {
            notes,
            ..Conditions::VIRTUAL
        },
    ))
}

pub(crate) fn play(
    plan: &Plan,
    addresses: &AddressBook,
    mut restart: Option<Restart>,
    witness: &mut impl Witness,
    mut goes_on: impl FnMut(Progress) -> bool,
) -> Result<Outcome, Error> {
    let (world, host) = (
        World::new(plan, addresses, Tap::EXACT),
        EngineHost::new(plan, addresses),
    );
    let mut driver = Driver {
        world,
        host,
        witness,
        now: Micros::ZERO,
    };
    let (mut next_look, mut wakeups) = (0, 0);
    loop {
        driver.settle();
        if driver.world.is_done() {
            return driver.world.finish();
        }
        let events = driver.world.stats.events();
        if events >= next_look {
            next_look = events + EVENTS_PER_LOOK;
            if !goes_on(driver.world.progress(driver.now)) {
                driver.world.interrupt(driver.now);
                continue;
            }
        }
        let timer = driver
            .host
            .engine
            .next_deadline()
            .map_or(Micros::NEVER, |time| time.since_origin().into());
        let due = driver.world.next_due().min(timer).max(driver.now);
        if let Some(Restart { at, crash }) = restart.take_if(|restart| restart.at < due) {
            driver.now = at.max(driver.now);
            driver.restart(crash)?;
            continue;
        }
        wakeups = if due == driver.now { wakeups } else { 0 };
        driver.now = due;
        if timer <= due {
            wakeups += 1;
            if wakeups > MOST_WAKEUPS {
                return Err(Error::Server(format!(
                    "the engine is in a busy loop at {due}"
                )));
            }
            driver.host.engine.advance(driver.time());
            driver.world.stats.steps += 1;
            driver.collect();
        } else {
            driver.world.step(due);
        }
    }
}

struct Driver<'a, W> {
    world: World<'a>,
    host: EngineHost<'a>,
    witness: &'a mut W,
    now: Micros,
}

impl<W: Witness> Driver<'_, W> {
    fn time(&self) -> Time {
        Duration::from(self.now).into()
    }

    /// Hands the engine one input at a time, and the world its effects before the next.
    fn settle(&mut self) {
        let (now, time) = (self.now, self.time());
        loop {
            if let Some(sending) = self.world.poll_datagram(now) {
                self.witness.received(now, sending);
                // Whether dropping it was right is for the checker to say.
                let _ = self
                    .host
                    .engine
                    .receive(time, engine_ports::arrival(sending));
                self.collect();
            } else if let Some(command) = self.world.poll_command(now) {
                self.witness.command(now, command);
                let answer = self.host.execute(time, command);
                self.collect();
                self.world.on_answer(now, command, answer);
            } else {
                return;
            }
        }
    }

    fn collect(&mut self) {
        let mut notices: Vec<_> = std::iter::from_fn(|| self.host.poll_notice()).collect();
        // Sessions that fail in one instant do so in any order, which must not steer the run.
        notices.sort_by_key(|notice| notice.client());
        for notice in notices {
            self.world.on_notice(self.now, notice);
        }
        for transmit in &self.host.engine.drain_transmits() {
            self.witness.sent(self.now, transmit);
            self.world
                .receive(self.now, transmit.payload, transmit.recipients);
        }
    }

    fn restart(&mut self, crash: bool) -> Result<(), Error> {
        let failed = |error| Error::Server(format!("saving and restoring failed: {error}"));
        let groups: Vec<GroupId> = self.host.restart(self.time(), crash).map_err(failed)?;
        for group in groups {
            self.world.on_notice(
                self.now,
                Notice::Restored {
                    group,
                    exact: !crash,
                },
            );
        }
        self.collect();
        if crash {
            for notice in self.host.moves() {
                self.world.on_notice(self.now, notice);
            }
        }
        Ok(())
    }
}
