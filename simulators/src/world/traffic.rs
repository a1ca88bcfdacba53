//! When users press. The schedule never waits for the server, so a slow one cannot hide.
//!
//! The lengths are quantiles of the tables in the MCPTT pusher model of NIST's psc-ns3, which come
//! from public-safety call logs. Exponential gaps are that model's assumption.

use fastrand::Rng;
use fc_core::Urgency;

use super::World;
use super::agenda::Action;
use super::press::{Claim, Intent};
use crate::ids::{GroupId, Id};
use crate::scenario::{Share, Traffic};
use crate::time::Micros;

const QUANTILES: [f64; 12] = [
    0.0, 0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.998, 1.0,
];

/// Seconds at each of the quantiles. The first and the last but one are our own interpolation.
struct Lengths {
    seconds: [f64; QUANTILES.len()],
    mean: f64,
}

const SPURT: Lengths = Lengths {
    seconds: [
        0.3, 0.7, 1.8, 2.2, 3.0, 3.9, 5.3, 8.0, 10.5, 17.4, 30.0, 60.8,
    ],
    mean: 4.69,
};
const SESSION: Lengths = Lengths {
    seconds: [
        1.5, 2.2, 3.0, 3.3, 4.2, 6.3, 10.7, 16.6, 21.3, 35.2, 50.0, 79.5,
    ],
    mean: 8.58,
};

impl Lengths {
    fn draw(&self, rng: &mut Rng) -> f64 {
        let quantile = rng.f64();
        let above = QUANTILES.partition_point(|&known| known <= quantile);
        let part = (quantile - QUANTILES[above - 1]) / (QUANTILES[above] - QUANTILES[above - 1]);
        self.seconds[above - 1] + part * (self.seconds[above] - self.seconds[above - 1])
    }

    fn gap(&self, activity: Share, rng: &mut Rng) -> f64 {
        -(1.0 - rng.f64()).ln() * self.mean * (1.0 / activity.0 - 1.0)
    }
}

/// One group's talk spurts and sessions.
#[derive(Debug)]
pub(super) struct Schedule {
    rng: Rng,
    traffic: Traffic,
    session_ends: Micros,
}

impl Schedule {
    pub(super) fn new(traffic: Traffic, rng: Rng) -> Self {
        Self {
            rng,
            traffic,
            session_ends: Micros::ZERO,
        }
    }

    fn scaled(&self, seconds: f64) -> Micros {
        Micros::from_seconds(seconds * self.traffic.time_scale.0)
    }

    fn length(&mut self, lengths: &Lengths) -> Micros {
        let seconds = lengths.draw(&mut self.rng);
        self.scaled(seconds)
    }

    fn gap(&mut self, lengths: &Lengths, activity: Share) -> Micros {
        let seconds = lengths.gap(activity, &mut self.rng);
        self.scaled(seconds)
    }

    /// As many groups as will be talking at any time start within `ramp`.
    fn first(&mut self, start: Micros, ramp: Micros, at_once: bool) -> Micros {
        let Traffic {
            session_activity,
            talk_activity,
            ..
        } = self.traffic;
        let mut due = start + ramp.random_part(&mut self.rng);
        if !at_once && !session_activity.hits(&mut self.rng) {
            due = due + self.gap(&SESSION, session_activity);
        }
        if !at_once && !talk_activity.hits(&mut self.rng) {
            due = due + self.gap(&SPURT, talk_activity);
        }
        self.session_ends = due + self.length(&SESSION);
        due
    }

    fn next(&mut self, spurt_ends: Micros) -> Micros {
        let mut due = spurt_ends + self.gap(&SPURT, self.traffic.talk_activity);
        if due > self.session_ends {
            due = due + self.gap(&SESSION, self.traffic.session_activity);
            self.session_ends = due + self.length(&SESSION);
        }
        due
    }
}

impl World<'_> {
    pub(super) fn start_traffic(&mut self) {
        let ramp = Micros::seconds(1).min(Micros(self.plan.script.duration.0.0 / 4));
        for (id, group) in self.plan.group_ids().zip(&mut self.groups) {
            // Even the smallest run has something to show.
            let due = group.schedule.first(self.now, ramp, id.index() == 0);
            self.agenda.plan(due, Action::Spurt(id));
        }
    }

    /// Starts a talk spurt, and plans what happens during it.
    pub(super) fn on_spurt(&mut self, group: GroupId) {
        let (now, schedule) = (self.now, &mut self.groups[group.index()].schedule);
        let (traffic, length) = (schedule.traffic, schedule.length(&SPURT));
        self.agenda
            .plan(schedule.next(now + length), Action::Spurt(group));
        let rivals = [
            (traffic.contention, Claim::Ordinary),
            (traffic.preemption, Claim::Preemptive),
            (
                traffic.imminent_peril,
                Claim::Urgent(Urgency::ImminentPeril),
            ),
            (traffic.emergency, Claim::Urgent(Urgency::Emergency)),
        ];
        for (chance, claim) in rivals {
            if chance.hits(&mut schedule.rng) {
                let at_once = traffic.simultaneous.hits(&mut schedule.rng);
                let wait = if at_once {
                    Micros::ZERO
                } else {
                    length.random_part(&mut schedule.rng)
                };
                let intent = Intent {
                    claim,
                    length: schedule.length(&SPURT),
                    leads: false,
                };
                self.agenda.plan(now + wait, Action::Press(group, intent));
            }
        }
        let babbling = Share(self.plan.set(group).clients.babbles.0.ceil());
        let others = [
            (traffic.controls, Action::Control(group)),
            (traffic.churn, Action::Leave(group)),
        ];
        let babbles = std::iter::repeat_with(|| (babbling, Action::Babble(group))).take(4);
        for (chance, action) in others.into_iter().chain(babbles) {
            if chance.hits(&mut schedule.rng) {
                self.agenda
                    .plan(now + length.random_part(&mut schedule.rng), action);
            }
        }
        self.on_press(
            group,
            Intent {
                claim: Claim::Ordinary,
                length,
                leads: true,
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_have_the_published_means() {
        let mut rng = Rng::with_seed(1);
        for (lengths, published) in [(SPURT, 4.69), (SESSION, 8.58)] {
            let mean = (0..100_000).map(|_| lengths.draw(&mut rng)).sum::<f64>() / 100_000.0;
            assert!(
                (mean / published - 1.0).abs() < 0.05,
                "{mean} against {published}"
            );
        }
    }
}
