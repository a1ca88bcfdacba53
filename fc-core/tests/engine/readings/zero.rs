//! Timers and counters of zero.

use fc_core::config::{Counter, Timer};

use crate::harness::Setup;

#[test]
fn zero_means_no_grace_no_repeats_and_no_limit() {
    Setup::new("ABC")
        .timer(Timer::T3, 0)
        .timer(Timer::T20, 0)
        .timer(Timer::T7, 0)
        .talk()
        .play(
            "
        1 | B REQ(10); A stops | A: REVOKE(4); A,C: TAKEN(B,s1); B: GRANTED(30,10)
        5 |                    | all: IDLE(s2)
        9 |                    |
    ",
        );
    Setup::new("AB")
        .timer(Timer::T8, 0)
        .counter(Counter::C7, 0)
        .talk()
        .play(
            "
        30 | | A: REVOKE(2)
        33 | | all: IDLE(s1)
        39 | |
    ",
        );
    let mut unlimited = Setup::new("AB")
        .timer(Timer::T1, 0)
        .timer(Timer::T2, 0)
        .timer(Timer::T4, 0)
        .free();
    unlimited.play(
        "
        100 | A REQ(1); A RTP; A stops | A: GRANTED(65535,1); B: TAKEN(A,s1)
        900 | A REQ(1)                 | A: GRANTED(65535,1)
    ",
    );
    assert_eq!(
        (
            unlimited.times("HangTime"),
            unlimited.engine.next_deadline()
        ),
        (vec![], None)
    );
}

#[test]
fn the_duration_of_a_grant_is_whole_seconds_and_never_zero() {
    for (t2, seconds) in [(2900, 2), (400, 1), (70_000_000, 65_535)] {
        let mut scene = Setup::new("AB").timer(Timer::T2, t2).free();
        assert_eq!(
            scene
                .input("A REQ(1)")
                .last_floor("A", "GRANTED")
                .duration(),
            Some(seconds)
        );
    }
}
