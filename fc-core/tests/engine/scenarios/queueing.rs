//! Queueing.

use fc_core::Priority;

use crate::harness::Setup;

#[test]
fn queue_order() {
    Setup::new("ABCD").talk().play(
        "
        1 | B REQ(2) | B: QPI(1,2); event Queued(B,1)
        2 | C REQ(5) | C: QPI(1,5)
        3 | D REQ(2) | D: QPI(3,2); event Queued(D,3)
        4 | B POS?   | B: QPI(2,2)
        5 | B REQ(2) | B: QPI(2,2)
        6 | D REQ(7) | D: QPI(1,7)
        7 | A REL    | D: GRANTED(30,7); A,B,C: TAKEN(D,s1); event Granted(D,7,4s)
    ",
    );
}

#[test]
fn priority_cap_and_full_queue() {
    let setup = Setup::new("ABCD").limits(|limits| limits.queue_depth = Some(2));
    setup
        .members("B", |b| b.max_priority = Some(Priority(3)))
        .talk()
        .play(
            "
        1 | B REQ(10) | B: QPI(1,3)
        2 | C REQ     | C: QPI(2,0)
        3 | D REQ(5)  | D: DENY(7)
        4 | D REQ(10) | A: REVOKE(4); D: QPI(1,10)
    ",
        );
}

#[test]
fn grant_from_the_queue_until_t20_and_c20_run_out() {
    Setup::new("ABC").talk().play(
        "
        1  | B REQ(2) | B: QPI(1,2)
        5  | A REL    | B: GRANTED(30,2); A,C: TAKEN(B,s1)
        6  |          | B: GRANTED(30,2)
        7  |          | B: GRANTED(30,2)
        9  |          | idle run s2
        12 |          |
    ",
    );
}

#[test]
fn media_stops_t20() {
    Setup::new("ABC").talk().play(
        "
        1    | B REQ(2) | B: QPI(1,2)
        5    | A REL    | B: GRANTED(30,2); A,C: TAKEN(B,s1)
        5.1  | B ACK    |
        6    |          | B: GRANTED(30,2)
        6.5  | B RTP    | voice B>A,C
        36.5 |          | B: REVOKE(2)
    ",
    );
}

#[test]
fn a_silent_grantee_is_passed_over() {
    Setup::new("ABC").talk().play(
        "
        1  | B REQ(2); C REQ(2) | B: QPI(1,2); C: QPI(2,2)
        5  | A REL              | B: GRANTED(30,2); A,C: TAKEN(B,s1)
        6  |                    | B: GRANTED(30,2)
        7  |                    | B: GRANTED(30,2)
        9  |                    | C: GRANTED(30,2); A,B: TAKEN(C,s2)
        10 |                    | C: GRANTED(30,2)
        11 |                    | C: GRANTED(30,2)
        13 |                    | idle run s3
        16 |                    |
    ",
    );
}

#[test]
fn withdrawing_a_queued_request() {
    Setup::new("ABC").talk().play(
        "
        1 | B REQ(2) | B: QPI(1,2)
        2 | B REL !  | B: ACK(4); B: TAKEN(A,s1); event Dequeued(B,Withdrawn)
        3 | B POS?   | B: QPI(254,0)
        5 | A REL    | idle run s2
        8 |          |
    ",
    );
}

#[test]
fn cancelling_the_requests_of_others() {
    Setup::new("ABCD")
        .members("D", |d| d.rights.cancel_queued = true)
        .talk()
        .play(
            "
        1 | B REQ(2); C REQ(2) | B: QPI(1,2); C: QPI(2,2)
        3 | B cancels C        | B: RESULT(1)
        4 | D cancels B        | B: CANCELLED(D); D: RESULT(0); event Dequeued(B,Cancelled)
        5 | D cancels B        | D: RESULT(3)
        6 | D cancels          | C: CANCELLED(D); D: RESULT(0)
        7 | D cancels          | D: RESULT(2)
    ",
        );
}
