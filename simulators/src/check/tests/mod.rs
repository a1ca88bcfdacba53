//! Traces, written message by message, for the checker to judge.
//!
//! The rules `wire` and `restore` judge octets, so `world` and `breaking` have their traces.

mod allowances;
mod legs;
mod rules;

use fc_core::config::{Counter, Limits};
use fc_core::wire::{QueueInfo, RevokeCause, SequenceNumber};
use fc_core::{Priority, Ssrc, Urgency};

use super::*;
use crate::scenario::Scenario;
use crate::signal::Membership;

const A: ClientId = ClientId(0);
const B: ClientId = ClientId(1);
const C: ClientId = ClientId(2);
/// A member of the other group.
const STRANGER: ClientId = ClientId(3);
const GROUP: GroupId = GroupId(0);
const BOTH_TAPS: [Tap; 2] = [Tap::EXACT, Tap::SOCKETS];

/// Two calls of three members, with the default timers and C7 = 3. Times are in milliseconds.
struct Trace<'a> {
    checker: Checker<'a>,
    now: Micros,
    sequence: u16,
}

impl Trace<'_> {
    fn at(&mut self, millis: u64) -> &mut Self {
        self.now = Micros::millis(millis);
        self
    }

    fn command(&mut self, command: Command) -> &mut Self {
        self.checker.command(self.now, command);
        self.checker.answer(self.now, command, &Answer::Done);
        self
    }

    fn request(&mut self, client: ClientId, priority: u8) -> &mut Self {
        self.checker.up(
            self.now,
            client,
            Up::Request {
                priority: Priority(priority),
                urgency: Urgency::Normal,
            },
        );
        self
    }

    fn release(&mut self, client: ClientId) -> &mut Self {
        self.checker.up(
            self.now,
            client,
            Up::Release {
                ack: false,
                dual: false,
            },
        );
        self
    }

    fn tell(&mut self, client: ClientId, message: Down) -> &mut Self {
        self.checker.down(self.now, Recipient::Leg(client), message);
        self
    }

    fn granted(&mut self, client: ClientId, priority: u8) -> &mut Self {
        self.tell(
            client,
            Down::Granted {
                priority: Priority(priority),
                ssrc: Ssrc(client.0),
                dual: false,
            },
        )
    }

    fn grant(&mut self, client: ClientId, priority: u8) -> &mut Self {
        self.granted(client, priority).sequence += 1;
        let talkers = [Ssrc(client.0)].into_iter().collect();
        let taken = Down::Taken {
            sequence: SequenceNumber(self.sequence),
            talkers,
            dual: false,
        };
        [A, B, C]
            .into_iter()
            .filter(|&other| other != client)
            .fold(self, |trace, other| trace.tell(other, taken))
    }

    fn queue(&mut self, client: ClientId, priority: u8, position: u8) -> &mut Self {
        self.request(client, priority).tell(
            client,
            Down::Position(QueueInfo {
                position,
                priority: Priority(priority),
            }),
        )
    }

    fn idle(&mut self) -> &mut Self {
        self.sequence += 1;
        let idle = Down::Idle {
            sequence: SequenceNumber(self.sequence),
            dual: false,
        };
        [A, B, C]
            .into_iter()
            .fold(self, |trace, client| trace.tell(client, idle))
    }

    fn revoke(&mut self, client: ClientId, cause: RevokeCause) -> &mut Self {
        self.tell(client, Down::Revoke { cause, dual: false })
    }

    fn voice(&mut self, talker: ClientId, listener: ClientId) -> &mut Self {
        self.checker.voice_up(self.now, talker);
        let frame = Frame {
            talker,
            number: 1,
            captured: self.now,
            sent: self.now,
        };
        self.checker
            .voice_down(self.now, frame, &[Endpoint::Client(listener)]);
        self
    }

    /// A gets the floor at 1 s.
    fn talking(&mut self) -> &mut Self {
        self.at(1000).request(A, 1).grant(A, 1)
    }

    fn talk(&mut self, from: u64, to: u64) -> &mut Self {
        (from..=to)
            .step_by(1000)
            .fold(self, |trace, at| trace.at(at).voice(A, B))
    }

    fn wait_until(&mut self, millis: u64) {
        self.checker.sweep(Micros::millis(millis));
    }
}

fn findings(tap: Tap, settings: &str, play: impl FnOnce(&mut Trace<'_>)) -> Vec<Finding> {
    let scenario =
        Scenario::from_toml(&format!("[[groups]]\ncount = 2\nmembers = 3\n{settings}")).unwrap();
    let mut limits = Limits::default();
    limits.set_counter(Counter::C7, 3);
    let plan = Plan::new(&scenario.0, limits);
    let mut trace = Trace {
        checker: Checker::new(&plan, tap),
        now: Micros::ZERO,
        sequence: 0,
    };
    for group in plan.group_ids() {
        trace.command(Command::PutCall {
            group,
            initiator: plan.first_client(group),
            initialising: false,
        });
        plan.clients(group).for_each(|client| {
            _ = trace.command(Command::PutMember(client, Membership::default()))
        });
    }
    play(&mut trace);
    trace.checker.finish().0
}

#[track_caller]
fn breaks(rule: Rule, taps: &[Tap], settings: &str, play: impl Fn(&mut Trace<'_>, bool)) {
    for &tap in taps {
        let honest = findings(tap, settings, |trace| play(trace, false));
        assert!(honest.is_empty(), "{tap:?}: {honest:#?}");
        let doctored = findings(tap, settings, |trace| play(trace, true));
        assert_eq!(
            doctored.first().map(|finding| finding.rule),
            Some(rule),
            "{tap:?}: {doctored:#?}"
        );
    }
}
