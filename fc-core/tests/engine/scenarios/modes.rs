//! Dual floor and multi-talker.

use fc_core::config::Timer;
use fc_core::{FloorMode, Hears};

use crate::harness::{Scene, Setup};

/// C hears both talkers, D only the overriding one and E only the overridden one.
fn overridden_at_2(t12_seconds: u64) -> Scene {
    let mut scene = Setup::new("ABCDE")
        .mode(FloorMode::Dual)
        .timer(Timer::T12, 1000 * t12_seconds)
        .members("D", |d| d.hears = Hears::Overriding)
        .members("E", |e| e.hears = Hears::Overridden)
        .talk();
    scene.play(&format!(
        "2 | B REQ(10) | B: GRANTED({t12_seconds},10)+G; D: IDLE(s1); A,C,D: TAKEN(B,s2)+G"
    ));
    scene
}

const BOTH_TALK: &str = "2.1 | B RTP | voice A>B,C,E; voice B>A,C,D";

#[test]
fn the_overrider_ends_first() {
    overridden_at_2(30).play(BOTH_TALK).play(
        "
        6  | B REL +G | A,C,D: IDLE(s3)+G; B,D: TAKEN(A,s4)
        7  |          | voice A>B,C,D,E
        10 | A REL    | idle run s5
        13 |          |
    ",
    );
}

#[test]
fn the_overridden_holder_keeps_its_t2() {
    overridden_at_2(30).play(BOTH_TALK).play(
        "
        6  | B REL +G | A,C,D: IDLE(s3)+G; B,D: TAKEN(A,s4)
        30 |          | A: REVOKE(2)
    ",
    );
}

#[test]
fn the_overridden_holder_ends_first() {
    overridden_at_2(30).play(BOTH_TALK).play(
        "
        6  | A REL    | B,C,E: IDLE(s3); A,E: TAKEN(B,s4)
        7  |          | voice B>A,C,D,E
        10 | B REL +G | idle run s5
        13 |          |
    ",
    );
}

#[test]
fn t2_takes_the_time_left_of_t12() {
    overridden_at_2(30).play(BOTH_TALK).play(
        "
        6    | A REL | B,C,E: IDLE(s3); A,E: TAKEN(B,s4)
        32.1 |       | B: REVOKE(2)
    ",
    );
}

#[test]
fn t11_ends_a_silent_override() {
    overridden_at_2(30).play(
        "
        6 | | A,C,D: IDLE(s3)+G; B,D: TAKEN(A,s4)
        9 | |
    ",
    );
}

#[test]
fn t12_cuts_the_overrider_off() {
    overridden_at_2(10).play(BOTH_TALK).play(
        "
        12.1 |          | B: REVOKE(2)+G; D: TAKEN(A,s3)
        12.2 |          | voice B>
        13.1 |          | B: REVOKE(2)+G
        13.2 | B REL +G | B: TAKEN(A,s4)
        16   |          |
    ",
    );
}

#[test]
fn multi_talker() {
    Setup::new("ABCD").mode(FloorMode::MultiTalker).talk().play(
        "
        1   | B REQ(2); B RTP | B: GRANTED(30,2)+I; A,C,D: TAKEN([AB],s1)+I; voice B>A,C,D
        2   | C REQ(10)       | A: REVOKE(4)+I; C: QPI(1,10)+I
        2.1 | A REL           | all: RELMT(A)+I; C: GRANTED(30,10)+I; A,B,D: TAKEN([BC],s2)+I
        2.2 | C RTP           | voice C>A,B,D
        5   | B REL           | all: RELMT(B)+I
        8   | C REL           | all: RELMT(C)+I; idle run s3+I
        11  |                 |
    ",
    );
}
