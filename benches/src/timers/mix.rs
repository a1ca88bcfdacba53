//! What TS 24.380 asks of a timer service in a busy group call.
//!
//! | Step | Clause | Operations |
//! |---|---|---|
//! | Grant | 6.3.4.4.2 | Stop T4 and T7, start T1 (4 s) |
//! | First voice packet | 6.3.4.4.5 | Start T2 (30 s) |
//! | Each voice packet, 20 ms apart for 2 to 8 s | 6.3.4.4.5 | Restart T1 |
//! | Release | 6.3.4.4.6 | Stop T1 and T2, start T4 (30 s) and T7 (1 s) |
//! | Instead, in 1 burst of 20, the talker vanishes | 6.3.4.4.3 | T1 expires; then as for a release |
//! | Each second of a pause of 1 to 10 s | 6.3.4.3.4 | T7 expires, start T7 |
//!
//! A call thus has two timers pending, and a mean cycle has 250 restarts, 9 starts, 4 stops and
//! 5 expiries.

use std::time::{Duration, Instant};

use super::services::Service;
use super::{Fired, clock_cost};

/// A call's timers, and their durations in ticks.
#[derive(Clone, Copy)]
enum Timer {
    T1,
    T2,
    T4,
    T7,
}

const DURATIONS: [u32; 4] = [4000, 30_000, 30_000, 1000];
const VOICE_INTERVAL: u32 = 20;
/// Calls begin at random in this span before a mix does, so that it finds them in every phase.
const LEAD_IN: u32 = 40_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Action {
    Start,
    Restart,
    Stop,
    Expire,
}

#[derive(Clone, Copy, Debug)]
struct Operation {
    action: Action,
    timer: u32,
    deadline: u32,
}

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
        for &(
            tick,
            Operation {
                action,
                timer,
                deadline,
            },
        ) in before
        {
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
        for &(
            tick,
            Operation {
                action,
                timer,
                deadline,
            },
        ) in during
        {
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

/// One call's operations, each with its tick, in order.
#[derive(Default)]
struct History(Vec<(u32, Operation)>);

impl History {
    fn of_call(random: &mut fastrand::Rng, until: u32) -> Self {
        let mut history = Self::default();
        let mut now = random.u32(..LEAD_IN / 2);
        while now <= until {
            now = history.talk(random, now);
            now = history.pause(random, now);
        }
        history
    }

    fn talk(&mut self, random: &mut fastrand::Rng, granted: u32) -> u32 {
        self.note(granted, Action::Start, Timer::T1);
        self.note(granted + VOICE_INTERVAL, Action::Start, Timer::T2);
        let mut now = granted + random.u32(100..=400) * VOICE_INTERVAL;
        // Packets of the distant past have no bearing on the scene.
        let heard = (granted + VOICE_INTERVAL..=now).step_by(VOICE_INTERVAL as usize);
        for packet in heard.filter(|&packet| packet + 2 * DURATIONS[0] > LEAD_IN) {
            self.note(packet, Action::Restart, Timer::T1);
        }
        if random.u32(..20) == 0 {
            now += DURATIONS[Timer::T1 as usize];
            self.note(now, Action::Expire, Timer::T1);
        } else {
            self.note(now, Action::Stop, Timer::T1);
        }
        self.note(now, Action::Stop, Timer::T2);
        now
    }

    fn pause(&mut self, random: &mut fastrand::Rng, released: u32) -> u32 {
        self.note(released, Action::Start, Timer::T4);
        self.note(released, Action::Start, Timer::T7);
        let (end, t7) = (
            released + random.u32(1000..10_000),
            DURATIONS[Timer::T7 as usize],
        );
        for repeat in (released + t7..=end).step_by(t7 as usize) {
            self.note(repeat, Action::Expire, Timer::T7);
            self.note(repeat, Action::Start, Timer::T7);
        }
        self.note(end, Action::Stop, Timer::T4);
        self.note(end, Action::Stop, Timer::T7);
        end
    }

    fn note(&mut self, tick: u32, action: Action, timer: Timer) {
        self.push(tick, action, timer as u32, tick + DURATIONS[timer as usize]);
    }

    fn push(&mut self, tick: u32, action: Action, timer: u32, deadline: u32) {
        self.0.push((
            tick,
            Operation {
                action,
                timer,
                deadline,
            },
        ));
    }

    fn as_alarm(&self) -> Self {
        const NEVER: u32 = u32::MAX;
        let mut alarm = Self::default();
        let (mut deadlines, mut rings) = ([NEVER; DURATIONS.len()], NEVER);
        let earliest = |deadlines: [u32; 4]| deadlines.into_iter().fold(NEVER, u32::min);
        for step in self.0.chunk_by(|a, b| a.0 == b.0) {
            let tick = step[0].0;
            if rings < tick {
                alarm.push(rings, Action::Expire, 0, rings);
                alarm.push(rings, Action::Start, 0, earliest(deadlines));
                rings = earliest(deadlines);
            }
            if rings <= tick {
                alarm.push(tick, Action::Expire, 0, tick);
                rings = NEVER;
            }
            for &(
                _,
                Operation {
                    action,
                    timer,
                    deadline,
                },
            ) in step
            {
                deadlines[timer as usize] = match action {
                    Action::Start | Action::Restart => deadline,
                    Action::Stop | Action::Expire => NEVER,
                };
            }
            if earliest(deadlines) < rings {
                let action = if rings == NEVER {
                    Action::Start
                } else {
                    Action::Restart
                };
                rings = earliest(deadlines);
                alarm.push(tick, action, 0, rings);
            }
        }
        alarm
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
