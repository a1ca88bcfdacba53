//! Grant, release and timers.

use fc_core::config::Timer;

use crate::harness::Setup;

#[test]
fn request_talk_release() {
    Setup::new("ABC").free().play(
        "
        0   | A REQ(1) | A: GRANTED(30,1); B,C: TAKEN(A,s1); event Granted(A,1)
        0.1 | A RTP    | voice A>B,C
        5   | A REL    | idle run s2; event Released(A,Released); event Idle
        9   |          |
    ",
    );
}

#[test]
fn t1_expiry_with_no_media() {
    Setup::new("ABC").free().play(
        "
        0 | A REQ(1) | A: GRANTED(30,1); B,C: TAKEN(A,s1)
        4 |          | idle run s2; event Released(A,EndOfMedia)
        9 |          |
    ",
    );
}

#[test]
fn t1_expiry_after_media() {
    Setup::new("ABC").talk().play(
        "
        2   | A stops |
        6   |         | idle run s1
        6.5 | A RTP   | voice A>
        9   |         |
    ",
    );
}

#[test]
fn t2_counts_from_the_first_packet() {
    Setup::new("ABC").free().play(
        "
        0    | A REQ(1) | A: GRANTED(30,1); B,C: TAKEN(A,s1)
        2    | A RTP    | voice A>B,C
        32   |          | A: REVOKE(2); event Revoked(A,2)
        32.1 | A REL    | idle run s2
        36   |          |
    ",
    );
}

#[test]
fn t2_then_t8_repeats_then_t3_ends_the_grace() {
    Setup::new("ABC").talk().play(
        "
        30 | | A: REVOKE(2)
        31 | | A: REVOKE(2); voice A>B,C
        32 | | A: REVOKE(2)
        33 | | idle run s1; event Released(A,Revoked)
        37 | | voice A>
    ",
    );
}

#[test]
fn t1_during_the_grace() {
    Setup::new("ABC").timer(Timer::T3, 6000).talk().play(
        "
        30   |         | A: REVOKE(2)
        30.5 | A stops | voice A>B,C
        31   |         | A: REVOKE(2)
        32   |         | A: REVOKE(2)
        33   |         | A: REVOKE(2)
        34   |         | A: REVOKE(2)
        34.5 |         | idle run s1
        38   |         |
    ",
    );
}

#[test]
fn t1_does_not_run_in_a_silent_grace() {
    Setup::new("ABC").timer(Timer::T3, 6000).talk().play(
        "
        30 | A stops | A: REVOKE(2)
        31 |         | A: REVOKE(2)
        32 |         | A: REVOKE(2)
        33 |         | A: REVOKE(2)
        34 |         | A: REVOKE(2)
        35 |         | A: REVOKE(2)
        36 |         | idle run s1
        39 |         |
    ",
    );
}

#[test]
fn a_grant_stops_t7() {
    Setup::new("ABC").talk().play(
        "
        5   | A REL    | all: IDLE(s1)
        6   |          | all: IDLE(s2)
        6.5 | B REQ(1) | B: GRANTED(30,1); A,C: TAKEN(B,s3)
        9   |          |
    ",
    );
}

#[test]
fn t4_inactivity() {
    let mut scene = Setup::new("ABC")
        .members("C", |c| c.receive_only = true)
        .talk();
    scene.play(
        "
        5  | A REL    | idle run s1
        20 | C REQ(0) | C: DENY(5); event Denied(C,5)
        35 |          | event HangTime(release)
        66 |          |
    ",
    );
    assert_eq!(scene.times("HangTime"), [35_000, 65_000]);
}

#[test]
fn only_one_participant() {
    Setup::new("A").free().play(
        "
        0 | A REQ(1) | A: DENY(3)
        1 | B joins  | B: IDLE(s1)
        2 | A REQ(1) | A: GRANTED(30,1); B: TAKEN(A,s2)
    ",
    );
}

#[test]
fn denials_and_stray_releases() {
    let setup = Setup::new("ABC").members("B", |b| (b.queueing, b.max_priority) = (false, None));
    setup.members("C", |c| c.receive_only = true).talk().play(
        "
        1 | B REQ(10) | B: DENY(1)
        2 | C REQ(0)  | C: DENY(5)
        3 | B REL     | B: TAKEN(A,s1)
        4 |           | voice A>B,C
        5 | A REL     | idle run s2
        9 | A REL !   | A: ACK(4); A: IDLE(s5)
    ",
    );
}

#[test]
fn the_holder_repeats_its_request() {
    let mut scene = Setup::new("ABC").free();
    scene.play("0 | A REQ(1) | A: GRANTED(30,1); B,C: TAKEN(A,s1)");
    let audio_ssrc = scene.last_floor("A", "GRANTED").audio_ssrc();
    scene.play(
        "
        1    | A REQ(1) | A: GRANTED(30,1)
        1.5  | A RTP    | voice A>B,C
        11.5 | A REQ(5) | A: GRANTED(20,1)
        31.5 |          | A: REVOKE(2)
    ",
    );
    assert_eq!(scene.last_floor("A", "GRANTED").audio_ssrc(), audio_ssrc);
}
