//! What the clients send in a turn, and when. It is fixed beforehand and waits for no answer, so
//! every subject gets the same, and a slow one cannot hold its own load back.

use std::collections::BTreeSet;
use std::ops::Range;
use std::time::Duration;

use fc_benches::packets::VOICE_INTERVAL;
use fc_core::wire::FloorKind;

use super::Crowd;

/// How the generator passes the time between packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Pacing {
    /// It has a processor to itself, and polls the clients' sockets. No client ever blocks, so no
    /// subject pays for waking one.
    #[default]
    Spin,
    /// It shares its processor, so it sleeps.
    Sleep,
    /// It sends everything at once, and leaves all processors to the subject until that is done.
    Flood,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Message {
    Voice,
    Floor(FloorKind),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    pub(super) at: Duration,
    pub(super) client: usize,
    pub(super) message: Message,
}

#[derive(Default)]
pub(crate) struct Load {
    steps: Vec<Step>,
    /// Groups whose first member holds the floor throughout.
    talking: BTreeSet<usize>,
    /// Groups that go through floor cycles.
    cycling: BTreeSet<usize>,
    pub(super) pacing: Pacing,
    /// Each Floor Release is followed up until T7 has repeated its Floor Idle.
    pub(super) awaits_t7: bool,
}

impl Load {
    pub(crate) fn paced(pacing: Pacing) -> Self {
        Self {
            pacing,
            ..Self::default()
        }
    }

    /// A talker in each group, at 50 packets a second. As real talkers are, they are out of step at
    /// random; `seed` says how.
    pub(crate) fn voice(
        mut self,
        crowd: &Crowd,
        groups: Range<usize>,
        length: Duration,
        seed: u64,
    ) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        for group in groups {
            let phase = VOICE_INTERVAL.mul_f64(random.f64());
            for packet in 0..length.div_duration_f64(VOICE_INTERVAL).round() as u32 {
                self.add(
                    phase + VOICE_INTERVAL * packet,
                    crowd.groups()[group].start,
                    Message::Voice,
                );
            }
            self.talking.insert(group);
        }
        self
    }

    /// A Floor Request and a Floor Release by turns, half to one and a half times `gap` apart. The
    /// cycles go round the groups and their members.
    pub(crate) fn cycles(
        mut self,
        crowd: &Crowd,
        groups: Range<usize>,
        length: Duration,
        gap: Duration,
    ) -> Self {
        let mut random = fastrand::Rng::with_seed(0);
        let mut at = Duration::ZERO;
        for cycle in 0..length.div_duration_f64(2 * gap).round() as usize {
            let group = groups.start + cycle % groups.len();
            let members = &crowd.groups()[group];
            let client = members.start + cycle / groups.len() % members.len();
            for kind in [FloorKind::Request, FloorKind::Release] {
                at += gap.mul_f64(0.5 + random.f64());
                self.add(at, client, Message::Floor(kind));
            }
            self.cycling.insert(group);
        }
        self
    }

    /// One floor cycle in each group over `length`, each followed up until its T7 expires.
    pub(crate) fn timers(mut self, crowd: &Crowd, groups: Range<usize>, length: Duration) -> Self {
        self.awaits_t7 = true;
        let gap = length / (2 * groups.len() as u32);
        self.cycles(crowd, groups, length, gap)
    }

    fn add(&mut self, at: Duration, client: usize, message: Message) {
        self.steps.push(Step {
            at,
            client,
            message,
        });
    }

    /// What comes before the timed part: the talkers take their floors, and a cycle in each other
    /// group warms it up and puts off its repeats of Floor Idle.
    pub(super) fn opening(&self, crowd: &Crowd) -> Self {
        let mut load =
            Self::in_sequence(crowd, self.talking.union(&self.cycling), FloorKind::Request);
        let start = load.steps.last().map_or(Duration::ZERO, |step| step.at);
        for step in Self::in_sequence(crowd, &self.cycling, FloorKind::Release).steps {
            load.add(start + step.at, step.client, step.message);
        }
        load
    }

    pub(super) fn closing(&self, crowd: &Crowd) -> Self {
        Self::in_sequence(crowd, &self.talking, FloorKind::Release)
    }

    fn in_sequence<'a>(
        crowd: &Crowd,
        groups: impl IntoIterator<Item = &'a usize>,
        kind: FloorKind,
    ) -> Self {
        const PER_MEMBER: Duration = Duration::from_micros(5);
        let (mut load, mut at) = (Self::paced(Pacing::Sleep), Duration::ZERO);
        for members in groups.into_iter().map(|&group| &crowd.groups()[group]) {
            at += PER_MEMBER * members.len() as u32;
            load.add(at, members.start, Message::Floor(kind));
        }
        load
    }

    pub(super) fn steps_in_order(&self) -> Vec<Step> {
        let mut steps = self.steps.clone();
        steps.sort_by_key(|step| step.at);
        steps
    }
}
