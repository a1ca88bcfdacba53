//! The floor participant's machine (TS 24.380 6.2.4).

use fc_core::Ssrc;
use fc_core::wire::FloorKind;

use crate::message::{Down, Up};
use crate::time::Micros;

/// T100, T101 and T104, which have no default in the standard.
const REPEAT: Micros = Micros::seconds(1);
/// C100, C101 and C104: the messages in all.
const ATTEMPTS: u8 = 3;
const T132: Micros = Micros::seconds(2);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum State {
    #[default]
    NoPermission,
    PendingRequest {
        request: Up,
        preemptive: bool,
    },
    /// `offered`: Floor Granted has come, and T132 runs.
    Queued {
        offered: bool,
    },
    HasPermission,
    PendingRelease(Up),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Input<'a> {
    /// `implicit`: signalling carries the first request.
    Press {
        request: Up,
        preemptive: bool,
        implicit: bool,
    },
    Release,
    Accept,
    AskPosition,
    Timer,
    Message {
        message: &'a Down,
        ack_required: bool,
    },
}

/// What the user is told.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Indication {
    Granted,
    Queued,
    /// A grant from the queue, which the user has to accept.
    Offered,
    Denied,
    /// Floor Taken for somebody else came first (6.2.4.4.11).
    LostRace,
    Unanswered,
    /// The request left the queue without a grant.
    Dequeued,
    Revoked,
    /// A grant came when the client no longer expected one.
    IgnoredGrant,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Output {
    pub(crate) ack: Option<Up>,
    pub(crate) send: Option<Up>,
    pub(crate) tell: Option<Indication>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Participant {
    state: State,
    /// When the state's timer expires.
    pub(crate) deadline: Option<Micros>,
    attempts: u8,
    /// The SSRC of the last grant.
    pub(crate) audio_ssrc: Ssrc,
    /// The last grant had the dual floor bit.
    overriding: bool,
    /// Its Floor Releases ask for a Floor Ack.
    asks_ack: bool,
}

impl Participant {
    pub(crate) fn new(asks_ack: bool) -> Self {
        Self {
            asks_ack,
            ..Self::default()
        }
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.state == State::NoPermission
    }

    pub(crate) fn handle(&mut self, now: Micros, input: Input<'_>) -> Output {
        let mut output = Output::default();
        match (self.state, input) {
            (
                _,
                Input::Message {
                    message,
                    ack_required,
                },
            ) => {
                let acknowledged = self.on_message(now, message, &mut output);
                output.ack = acknowledged.filter(|_| ack_required).map(Up::Ack);
            }
            // 6.2.4.3.5, 6.2.4.2.2
            (
                State::NoPermission,
                Input::Press {
                    request,
                    preemptive,
                    implicit,
                },
            ) => {
                self.begin(
                    now,
                    State::PendingRequest {
                        request,
                        preemptive,
                    },
                );
                output.send = (!implicit).then_some(request);
            }
            // 6.2.4.4.8, 6.2.4.5.3, 6.2.4.9.6
            (
                State::PendingRequest { .. } | State::Queued { .. } | State::HasPermission,
                Input::Release,
            ) => {
                output.send = self.release(now, self.overriding);
            }
            // 6.2.4.9.12
            (State::Queued { offered: true }, Input::Accept) => {
                output.tell = self.settle(State::HasPermission, Indication::Granted);
            }
            // 6.2.4.9.9
            (State::Queued { offered: false }, Input::AskPosition) => {
                self.begin(now, self.state);
                output.send = Some(Up::PositionRequest);
            }
            (_, Input::Timer) if self.deadline.is_some_and(|deadline| deadline <= now) => {
                self.on_timer(now, &mut output);
            }
            _ => {}
        }
        output
    }

    fn on_timer(&mut self, now: Micros, output: &mut Output) {
        let again = self.attempts < ATTEMPTS;
        self.attempts += 1;
        self.deadline = Some(now + REPEAT);
        match self.state {
            // 6.2.4.9.13
            State::Queued { offered: true } => {
                output.send = Some(Up::Release {
                    ack: false,
                    dual: false,
                });
                output.tell = self.settle(State::NoPermission, Indication::Dequeued);
            }
            // 6.2.4.4.5, 6.2.4.6.2, 6.2.4.9.10
            State::PendingRequest {
                request: message, ..
            }
            | State::PendingRelease(message)
                if again =>
            {
                output.send = Some(message);
            }
            State::Queued { .. } if again => output.send = Some(Up::PositionRequest),
            // 6.2.4.4.6: no Floor Release follows.
            State::PendingRequest { .. } => {
                output.tell = self.settle(State::NoPermission, Indication::Unanswered);
            }
            // 6.2.4.9.11
            State::Queued { .. } => {
                output.send = self.release(now, false);
                output.tell = Some(Indication::Dequeued);
            }
            // 6.2.4.6.3
            _ => self.rest(State::NoPermission),
        }
    }

    /// Gives the type to acknowledge. A message that has no procedure gets no Floor Ack.
    fn on_message(
        &mut self,
        now: Micros,
        message: &Down,
        output: &mut Output,
    ) -> Option<FloorKind> {
        use State::{HasPermission, NoPermission, PendingRelease, PendingRequest, Queued};
        match (self.state, *message) {
            (NoPermission, Down::Granted { .. }) => {
                output.tell = Some(Indication::IgnoredGrant);
                return None;
            }
            // 6.2.4.4.2
            (PendingRequest { .. }, Down::Granted { ssrc, dual, .. }) => {
                (self.audio_ssrc, self.overriding) = (ssrc, dual);
                output.tell = self.settle(HasPermission, Indication::Granted);
            }
            // 6.2.4.9.4
            (Queued { .. }, Down::Granted { ssrc, dual, .. }) => {
                (self.audio_ssrc, self.overriding) = (ssrc, dual);
                (self.state, self.deadline) = (Queued { offered: true }, Some(now + T132));
                output.tell = Some(Indication::Offered);
            }
            // 6.2.4.4.4, 6.2.4.9.5
            (PendingRequest { .. } | Queued { .. }, Down::Deny(_)) => {
                output.tell = self.settle(NoPermission, Indication::Denied);
            }
            // 6.2.4.4.9
            (PendingRequest { .. }, Down::Position(_)) => {
                output.tell = self.settle(Queued { offered: false }, Indication::Queued);
            }
            // 6.2.4.9.7
            (Queued { offered: false }, Down::Position(_)) => self.deadline = None,
            // 6.2.4.4.11. The server may have queued the request, whose grant is then ignored.
            (
                PendingRequest {
                    preemptive: false, ..
                },
                Down::Taken { .. },
            ) => {
                output.tell = self.settle(NoPermission, Indication::LostRace);
            }
            // 6.2.4.9.8, 6.2.4.9.15
            (Queued { .. }, Down::Idle { .. } | Down::Cancelled) => {
                output.tell = self.settle(NoPermission, Indication::Dequeued);
            }
            // 6.2.4.5.4
            (HasPermission, Down::Revoke { dual, .. }) => {
                output.send = self.release(now, dual);
                output.tell = Some(Indication::Revoked);
            }
            // 6.2.4.6.4, 6.2.4.6.5, 6.2.4.6.9
            (PendingRelease(_), Down::Idle { .. }) => self.rest(NoPermission),
            (PendingRelease(_), Down::Taken { talkers, .. }) => {
                let talkers = talkers.as_slice();
                if talkers.len() < 2 || !talkers.contains(&self.audio_ssrc) {
                    self.rest(NoPermission);
                }
            }
            (PendingRelease(_), Down::TalkerLeft(ssrc)) if ssrc == self.audio_ssrc => {
                self.rest(NoPermission)
            }
            // A talker takes no notice of Floor Taken, nor of a plain Floor Idle.
            (HasPermission, Down::Idle { dual, .. }) if dual || self.overriding => {}
            (HasPermission, Down::Taken { .. } | Down::Idle { .. })
            | (PendingRequest { .. }, Down::Idle { .. }) => return None,
            (
                NoPermission | HasPermission | PendingRelease(_),
                Down::Deny(_) | Down::Position(_),
            ) => return None,
            _ => {}
        }
        match message {
            Down::Granted { .. } => Some(FloorKind::Granted),
            Down::Taken { .. } => Some(FloorKind::Taken),
            Down::Idle { .. } => Some(FloorKind::Idle),
            Down::Deny(_) => Some(FloorKind::Deny),
            Down::Position(_) => Some(FloorKind::QueuePositionInfo),
            Down::Cancelled | Down::CancelResult => Some(FloorKind::QueuedRequests),
            _ => None,
        }
    }

    /// Enters a state whose message is repeated.
    fn begin(&mut self, now: Micros, state: State) {
        (self.state, self.deadline, self.attempts) = (state, Some(now + REPEAT), 1);
    }

    fn rest(&mut self, state: State) {
        (self.state, self.deadline) = (state, None);
    }

    fn settle(&mut self, state: State, indication: Indication) -> Option<Indication> {
        self.rest(state);
        Some(indication)
    }

    fn release(&mut self, now: Micros, dual: bool) -> Option<Up> {
        let release = Up::Release {
            ack: self.asks_ack,
            dual,
        };
        self.overriding = false;
        self.begin(now, State::PendingRelease(release));
        Some(release)
    }
}

#[cfg(test)]
mod tests {
    use fc_core::wire::{QueueInfo, RevokeCause, SequenceNumber};
    use fc_core::{Priority, Urgency};

    use super::*;

    const REQUEST: Up = Up::Request {
        priority: Priority(1),
        urgency: Urgency::Normal,
    };
    const RELEASE: Up = Up::Release {
        ack: false,
        dual: false,
    };
    const GRANTED: Down = Down::Granted {
        priority: Priority(1),
        ssrc: Ssrc(7),
        dual: false,
    };
    const QUEUED: Down = Down::Position(QueueInfo {
        position: 1,
        priority: Priority(1),
    });
    const IDLE: Down = Down::Idle {
        sequence: SequenceNumber(1),
        dual: false,
    };

    fn pressed(preemptive: bool) -> Participant {
        let mut client = Participant::default();
        let press = Input::Press {
            request: REQUEST,
            preemptive,
            implicit: false,
        };
        assert_eq!(client.handle(Micros::ZERO, press).send, Some(REQUEST));
        client
    }

    fn hear(client: &mut Participant, message: Down) -> Output {
        client.handle(
            Micros::ZERO,
            Input::Message {
                message: &message,
                ack_required: true,
            },
        )
    }

    fn taken() -> Down {
        let talkers = [Ssrc(9)].into_iter().collect();
        Down::Taken {
            sequence: SequenceNumber(1),
            talkers,
            dual: false,
        }
    }

    #[test]
    fn a_request_is_sent_three_times_and_given_up_without_a_release() {
        let mut client = pressed(false);
        let outputs = [1, 2, 3].map(|second| client.handle(Micros::seconds(second), Input::Timer));
        assert_eq!(
            outputs.map(|output| output.send),
            [Some(REQUEST), Some(REQUEST), None]
        );
        assert_eq!(outputs[2].tell, Some(Indication::Unanswered));
    }

    #[test]
    fn the_loser_of_a_simultaneous_press_ignores_its_later_grant() {
        let mut client = pressed(false);
        assert_eq!(hear(&mut client, taken()).tell, Some(Indication::LostRace));
        assert_eq!(hear(&mut client, QUEUED), Output::default());
        let ignored = Output {
            tell: Some(Indication::IgnoredGrant),
            ..Output::default()
        };
        assert_eq!(hear(&mut client, GRANTED), ignored);
    }

    #[test]
    fn a_preemptive_request_outlasts_floor_taken() {
        let mut client = pressed(true);
        assert_eq!(hear(&mut client, taken()).tell, None);
        assert_eq!(hear(&mut client, GRANTED).tell, Some(Indication::Granted));
    }

    #[test]
    fn only_a_revoke_stops_a_talker() {
        let mut client = pressed(false);
        assert_eq!(
            hear(&mut client, GRANTED).ack,
            Some(Up::Ack(FloorKind::Granted))
        );
        assert_eq!(
            [hear(&mut client, IDLE), hear(&mut client, taken())],
            [Output::default(); 2]
        );
        let revoke = Down::Revoke {
            cause: RevokeCause::Preempted,
            dual: false,
        };
        assert_eq!(hear(&mut client, revoke).send, Some(RELEASE));
        hear(&mut client, Down::Ack);
        assert!(!client.is_idle(), "a Floor Ack does not end the release");
        hear(&mut client, IDLE);
        assert!(client.is_idle());
    }

    #[test]
    fn a_grant_from_the_queue_lapses_after_t132() {
        let mut client = pressed(false);
        hear(&mut client, QUEUED);
        assert_eq!(hear(&mut client, GRANTED).tell, Some(Indication::Offered));
        assert_eq!(
            client.handle(Micros::millis(1999), Input::Timer),
            Output::default()
        );
        assert_eq!(
            client.handle(Micros::seconds(2), Input::Timer).send,
            Some(RELEASE)
        );
        assert_eq!((client.is_idle(), client.deadline), (true, None));
    }
}
