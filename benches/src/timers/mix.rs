//! A script of timer operations for many calls, and its replay.

use std::time::{Duration, Instant};

use super::fired::Fired;
use super::history::{Action, DURATIONS, History, LEAD_IN, Operation};
use super::services::{Service, clock_cost};

/// How many operations of each kind a mix has.
#[derive(Clone, Copy, Debug, Default)]
pub struct Operations {
    /// Timers started.
    pub starts: usize,
    /// Pending timers given a new deadline.
    pub restarts: usize,
    /// Pending timers stopped.
    pub stops: usize,
    /// Timers that fire.
    pub expiries: usize,
}

impl Operations {
    /// All of them.
    pub fn total(self) -> usize {
        self.starts + self.restarts + self.stops + self.expiries
    }
}

/// A script of timer operations.
#[derive(Debug)]
pub struct Mix {
    timers: usize,
    /// The operations of each tick, after its expiries. Those of tick 0 set the scene.
    ticks: Vec<Vec<Operation>>,
    fired: Fired,
}

impl Mix {
    /// Every timer of the standard on its own, for `pending / 2` calls.
    pub fn standard(pending: usize, ticks: u32) -> Self {
        let mut mix = Self::empty(pending / 2 * DURATIONS.len(), ticks);
        let mut random = fastrand::Rng::with_seed(1);
        for call in 0..pending as u32 / 2 {
            let history = History::of_call(&mut random, LEAD_IN + ticks);
            mix.add(call * DURATIONS.len() as u32, &history.0);
        }
        mix
    }

    /// The same traffic as the engine passes it to its wheel, for `pending` calls: one alarm for
    /// each call, which is only ever moved earlier, and is set again when it rings.
    pub fn alarms(pending: usize, ticks: u32) -> Self {
        let mut mix = Self::empty(pending, ticks);
        let mut random = fastrand::Rng::with_seed(1);
        for call in 0..pending as u32 {
            let history = History::of_call(&mut random, LEAD_IN + ticks);
            mix.add(call, &history.as_alarm().0);
        }
        mix
    }

    fn empty(timers: usize, ticks: u32) -> Self {
        Self {
            timers,
            ticks: vec![Vec::new(); ticks as usize + 1],
            fired: Fired::default(),
        }
    }

    /// Adds one call, whose timers are numbered from `first`.
    fn add(&mut self, first: u32, history: &[(u32, Operation)]) {
        let (before, during) =
            history.split_at(history.partition_point(|&(tick, _)| tick <= LEAD_IN));
        let placed = |action, timer, deadline: u32| Operation {
            action,
            timer: first + timer,
            deadline: deadline.saturating_sub(LEAD_IN),
        };
        // A service that postpones lazily starts with the debt that it would have run up by now.
        let mut pending = [None::<(u32, u32)>; DURATIONS.len()];
        for &(tick, operation) in before {
            let Operation {
                action,
                timer,
                deadline,
            } = operation;
            let state = &mut pending[timer as usize];
            *state = match (action, *state) {
                (Action::Stop | Action::Expire, _) => None,
                (_, Some((filed, _))) if filed > tick => Some((filed.min(deadline), deadline)),
                _ => Some((deadline, deadline)),
            };
        }
        for (timer, state) in (0..).zip(pending) {
            if let Some((filed, deadline)) = state {
                self.ticks[0].push(placed(Action::Start, timer, filed.max(LEAD_IN + 1)));
                self.ticks[0].push(placed(Action::Restart, timer, deadline));
            }
        }
        for &(tick, operation) in during {
            let Operation {
                action,
                timer,
                deadline,
            } = operation;
            match self.ticks.get_mut((tick - LEAD_IN) as usize) {
                Some(_) if action == Action::Expire => {
                    self.fired.note(first + timer, tick - LEAD_IN)
                }
                Some(operations) => operations.push(placed(action, timer, deadline)),
                None => break,
            }
        }
    }

    /// Counts the operations that a replay times.
    pub fn operations(&self) -> Operations {
        let timed = || self.ticks[1..].iter().flatten();
        let count = |action| {
            timed()
                .filter(|operation| operation.action == action)
                .count()
        };
        Operations {
            starts: count(Action::Start),
            restarts: count(Action::Restart),
            stops: count(Action::Stop),
            expiries: self.fired.count,
        }
    }
}

pub(super) fn replay<S: Service>(mix: &Mix) -> Duration {
    let clock = clock_cost::<S>(mix.ticks.len() as u32 - 1);
    let mut service = S::new(mix.timers);
    apply(&mut service, &mix.ticks[0]);
    let started = Instant::now();
    let fired = play(&mut service, &mix.ticks[1..]);
    let elapsed = started.elapsed();
    assert_eq!(fired, mix.fired, "{}", std::any::type_name::<S>());
    elapsed.saturating_sub(clock)
}

/// Never inlined, so that a profiler can single it out.
#[inline(never)]
fn play(service: &mut impl Service, ticks: &[Vec<Operation>]) -> Fired {
    let mut fired = Fired::default();
    for (now, operations) in (1..).zip(ticks) {
        service.move_clock(now);
        service.expire(now, |timer| fired.note(timer, now));
        apply(service, operations);
    }
    fired
}

#[inline]
fn apply(service: &mut impl Service, operations: &[Operation]) {
    for &Operation {
        action,
        timer,
        deadline,
    } in operations
    {
        match action {
            Action::Start => service.start(timer, deadline),
            Action::Restart => service.restart(timer, deadline),
            Action::Stop => service.stop(timer),
            Action::Expire => unreachable!("expiries are the service's to find"),
        }
    }
}
