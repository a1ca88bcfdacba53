//! Pre-emption, and media without permission.

use fc_core::{Channel, DropReason};

use crate::harness::{Setup, media_address, rtp};

#[test]
fn preemption_with_a_queue() {
    Setup::new("ABC").talk().play(
        "
        1   | C REQ(2)  | C: QPI(1,2)
        2   | B REQ(10) | A: REVOKE(4); B: QPI(1,10)
        2.1 | A REL     | B: GRANTED(30,10); A,C: TAKEN(B,s1)
        2.3 | B RTP     | voice B>A,C
        31  | B REL     | C: GRANTED(30,2); A,B: TAKEN(C,s2)
    ",
    );
}

#[test]
fn the_holder_ignores_the_revoke() {
    Setup::new("ABC")
        .members("B", |b| b.queueing = false)
        .talk()
        .play(
            "
        2    | B REQ(10) | A: REVOKE(4)
        2.5  | B REQ(10) | voice A>B,C
        3    |           | A: REVOKE(4)
        4    |           | A: REVOKE(4)
        5    |           | B: GRANTED(30,10); A,C: TAKEN(B,s1)
        5.02 |           | A: REVOKE(3); voice A>
        6    |           | B: GRANTED(30,10)
    ",
        );
}

#[test]
fn a_preemptive_holder() {
    Setup::new("ABC")
        .members("C", |c| c.queueing = false)
        .talk_at(10)
        .play(
            "
        1 | C REQ(10) | C: DENY(1)
        2 | B REQ(10) | B: QPI(1,10)
        9 |           |
    ",
        );
}

#[test]
fn a_listener_sends_media() {
    let mut scene = Setup::new("ABC").talk();
    let without_payload =
        scene
            .run_to(0.5)
            .receive(Channel::Media, media_address('B'), &rtp(96, 7, &[]));
    assert_eq!(without_payload, Err(DropReason::KeepAlive));
    scene.play(
        "
        1   | B RTP | B: REVOKE(3); voice B>
        2   |       | B: REVOKE(3)
        3   |       | B: REVOKE(3)
        3.5 | B REL | B: TAKEN(A,s1)
        6   |       |
    ",
    );
}

#[test]
fn late_media_after_a_release() {
    Setup::new("ABC").talk().play(
        "
        5   | A REL | all: IDLE(s1)
        5.3 | A RTP | A: REVOKE(3); voice A>
        6   |       | B,C: IDLE(s2)
        6.3 |       | A: REVOKE(3)
        6.5 | A REL | A: IDLE(s3)
        7   |       | all: IDLE(s4)
        9   |       |
    ",
    );
}

#[test]
fn floor_revoke_request() {
    Setup::new("ABCD")
        .members("D", |d| d.rights.revoke = true)
        .talk()
        .play(
            "
        1   | B revokes A |
        2   | D revokes A | A: REVOKE(7)
        2.1 | A REL       | idle run s1
        5   |             |
    ",
        );
}
