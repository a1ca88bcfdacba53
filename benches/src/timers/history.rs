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

/// A call's timers.
#[derive(Clone, Copy)]
enum Timer {
    T1,
    T2,
    T4,
    T7,
}

/// In ticks, by [`Timer`].
pub(super) const DURATIONS: [u32; 4] = [4000, 30_000, 30_000, 1000];
const VOICE_INTERVAL: u32 = 20;
/// Calls begin at random in this span before a mix does, so that it finds them in every phase.
pub(super) const LEAD_IN: u32 = 40_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Start,
    Restart,
    Stop,
    Expire,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Operation {
    pub(super) action: Action,
    pub(super) timer: u32,
    pub(super) deadline: u32,
}

/// One call's operations, each with its tick, in order.
#[derive(Default)]
pub(super) struct History(pub(super) Vec<(u32, Operation)>);

impl History {
    pub(super) fn of_call(random: &mut fastrand::Rng, until: u32) -> Self {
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

    /// The same traffic as one timer, which is moved only earlier and set again when it rings.
    pub(super) fn as_alarm(&self) -> Self {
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
            for &(_, operation) in step {
                let Operation {
                    action,
                    timer,
                    deadline,
                } = operation;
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
