//! Clients behind NAT, and Release 13 clients in a multi-talker call.

use super::*;
use crate::signal::Exchange;

const NAT: &str = "clients = { nat = 1 }";
const OLD_TALKERS: &str = "mode = 'multi_talker'\nclients = { legacy_fields = 1 }";

impl Trace<'_> {
    fn keep_alive(&mut self, client: ClientId) -> &mut Self {
        self.checker.upkeep(self.now, client, Port::Floor);
        self
    }

    fn notice(&mut self, notice: Notice) {
        self.checker.notice(self.now, notice);
    }

    fn rejoin(&mut self, client: ClientId, implicit_request: bool) -> &mut Self {
        let membership = Membership {
            implicit_request,
            ..Exchange::First.into()
        };
        self.command(Command::RemoveMember { client, left: true })
            .command(Command::PutMember(client, membership))
    }

    fn name_talker(&mut self, to: ClientId, talker: ClientId) -> &mut Self {
        self.sequence += 1;
        let taken = Down::Taken {
            sequence: SequenceNumber(self.sequence),
            talkers: [Ssrc(talker.0)].into_iter().collect(),
            dual: false,
        };
        self.tell(to, taken)
    }
}

#[test]
fn a_grant_that_is_not_repeated_once_its_leg_has_latched() {
    breaks(Rule::Talkers, &BOTH_TAPS, NAT, |trace, doctored| {
        trace
            .at(1000)
            .rejoin(A, true)
            .name_talker(B, A)
            .keep_alive(A);
        if !doctored {
            trace.granted(A, 1);
        }
    });
}

#[test]
fn a_latched_leg_that_is_reported_as_unlatched() {
    breaks(Rule::Liveness, &[Tap::EXACT], NAT, |trace, doctored| {
        trace.rejoin(A, false);
        if doctored {
            trace.keep_alive(A);
        }
        trace.at(2000).notice(Notice::Unlatched(A));
    });
}

#[test]
fn a_client_that_is_reported_as_silent_too_soon() {
    breaks(Rule::Liveness, &[Tap::EXACT], NAT, |trace, doctored| {
        let at = if doctored { 30_000 } else { 31_000 };
        trace
            .at(1000)
            .keep_alive(A)
            .at(at)
            .notice(Notice::Silent(A));
    });
}

#[test]
fn an_old_client_that_is_not_told_who_goes_on_talking() {
    breaks(
        Rule::FloorFreed,
        &[Tap::EXACT],
        OLD_TALKERS,
        |trace, doctored| {
            trace.talking().request(B, 1).grant(B, 1).at(2000);
            trace.command(Command::RemoveMember {
                client: A,
                left: true,
            });
            if !doctored {
                trace.name_talker(C, B);
            }
            trace.wait_until(3000);
        },
    );
}

#[test]
fn voice_of_a_talker_whose_end_an_old_client_was_told() {
    breaks(
        Rule::Voice,
        &[Tap::EXACT],
        OLD_TALKERS,
        |trace, doctored| {
            trace.talking().request(B, 1).grant(B, 1).at(2000);
            trace.release(A).name_talker(A, B).at(2020);
            trace.voice(if doctored { A } else { B }, C);
        },
    );
}

#[test]
fn sdp_that_a_client_cannot_use() {
    breaks(Rule::Wire, &BOTH_TAPS, NAT, |trace, doctored| {
        let answer = match doctored {
            true => Answer::UnusableSdp("it has no audio".to_owned()),
            false => Answer::Done,
        };
        let command = Command::PutMember(A, Exchange::AfterMove.into());
        trace.checker.answer(trace.now, command, &answer);
    });
}
