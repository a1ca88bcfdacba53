//! What the checker has to allow a server that it sees through sockets.

use super::*;

#[test]
fn a_slow_server_breaks_no_rule_at_the_sockets() {
    let found = findings(Tap::SOCKETS, "", |trace| {
        // Everything is sent before the server acts on any of it.
        trace
            .at(1000)
            .request(A, 1)
            .request(B, 1)
            .at(2000)
            .request(A, 1)
            .at(2500)
            .release(A);
        trace.at(7000).grant(A, 1).tell(
            B,
            Down::Position(QueueInfo {
                position: 1,
                priority: Priority(1),
            }),
        );
        trace
            .granted(A, 1)
            .grant(B, 1)
            .at(7100)
            .voice(B, C)
            .release(B)
            .idle()
            .wait_until(30_000);
    });
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn recipients_may_be_served_in_any_order() {
    let found = findings(Tap::SOCKETS, "", |trace| {
        let talkers = [Ssrc(B.0)].into_iter().collect();
        let taken = Down::Taken {
            sequence: SequenceNumber(2),
            talkers,
            dual: false,
        };
        let idle = Down::Idle {
            sequence: SequenceNumber(3),
            dual: false,
        };
        trace
            .talking()
            .queue(B, 1, 1)
            .at(2000)
            .release(A)
            .release(B);
        trace
            .tell(C, taken)
            .tell(C, idle)
            .tell(A, taken)
            .tell(A, idle)
            .granted(B, 1)
            .tell(B, idle)
            .wait_until(30_000);
    });
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn a_crash_excuses_lost_state_but_not_a_second_talker() {
    let outage = |trace: &mut Trace<'_>| {
        trace
            .talking()
            .at(2000)
            .queue(B, 1, 1)
            .at(2500)
            .request(C, 1)
            .wait_until(20_000);
        trace.sequence += 5000;
        trace.at(21_000).idle();
    };
    assert!(!findings(Tap::SOCKETS, "", outage).is_empty());
    breaks(Rule::Talkers, &[Tap::SOCKETS], "", |trace, doctored| {
        outage(trace);
        trace.checker.notice(
            Micros::millis(21_100),
            Notice::Restored {
                group: GROUP,
                exact: false,
            },
        );
        trace
            .at(22_000)
            .request(A, 1)
            .grant(A, 1)
            .at(22_010)
            .voice(A, B)
            .request(B, 1);
        if doctored {
            trace.grant(B, 1);
        }
    });
}
