//! Voice and messages without permission.

use fc_core::config::{Counter, Timer};
use fc_core::{DropReason, FloorState, ParticipantState};

use crate::harness::{Setup, ms};

#[test]
fn the_tail_of_a_burst_draws_no_revoke() {
    Setup::new("AB")
        .counter(Counter::C7, 1)
        .call(|call| call.late_voice_tolerance = ms(200))
        .talk()
        .play(
            "
        1    | A REL; A RTP | all: IDLE(s1); voice A>
        1.18 |              |
        1.2  |              | A: REVOKE(3)
    ",
        );
}

#[test]
fn a_sender_without_permission_catches_up_once_it_is_quiet() {
    let mut scene = Setup::new("ABC").counter(Counter::C7, 1).talk();
    scene.play(
        "
        1   | B RTP; B stops | B: REVOKE(3)
        1.5 | A REL          | A,C: IDLE(s1)
    ",
    );
    assert_eq!(scene.member('B').state, ParticipantState::SendsMedia);
    scene.play(
        "
        2 |       | B: IDLE(s2)
        3 | B RTP |
        9 |       |
    ",
    );
}

#[test]
fn a_sender_without_permission_misses_taken_and_may_ask_for_the_floor() {
    Setup::new("ABC").talk().play(
        "
        1   | C REQ(1); B RTP   | C: QPI(1,1); B: REVOKE(3)
        1.5 | A REL; C RTP      | C: GRANTED(30,1); A: TAKEN(C,s1); voice C>A,B
        1.6 | B stops; B REQ(1) | B: QPI(1,1)
        5   |                   |
    ",
    );
}

#[test]
fn a_queued_sender_without_permission_still_gets_its_grant() {
    Setup::new("AB").talk().play(
        "
        1   | B REQ(1); B RTP | B: QPI(1,1); B: REVOKE(3)
        1.5 | A REL           | B: GRANTED(30,1); A: TAKEN(B,s1)
        5   |                 | voice B>A
    ",
    );
}

#[test]
fn signalling_is_told_once_of_one_that_ignores_revokes() {
    let mut scene = Setup::new("AB").talk();
    assert_eq!(
        scene.input("B RTP").run_to(6.5).times("RevokeIgnored(B)"),
        [3000]
    );
    assert_eq!(scene.times("B: REVOKE(3)").len(), 7);
}

#[test]
fn a_short_t8_does_not_mistake_the_gap_between_packets_for_silence() {
    let mut scene = Setup::new("AB").timer(Timer::T8, 10).talk();
    scene
        .input("B RTP")
        .run_to(1.0)
        .input("B stops")
        .run_to(3.0);
    assert_eq!(
        (scene.times("Revoked(B"), scene.times("B: TAKEN")),
        (vec![0], vec![1500])
    );
}

#[test]
fn a_revoked_talker_that_leaves_frees_the_floor_at_once() {
    let mut scene = Setup::new("ABC").talk();
    scene.play("1 | B REQ(10) | A: REVOKE(4); B: QPI(1,10)");
    assert_eq!(
        (scene.status().state, scene.member('A').state),
        (FloorState::PendingRevoke, ParticipantState::PendingRevoke)
    );
    scene.play("1.5 | A leaves | B: GRANTED(30,10); C: TAKEN(B,s1)");
}

#[test]
fn the_next_in_a_releasers_seat_is_not_suspected() {
    Setup::new("AB").counter(Counter::C7, 1).talk().play(
        "
        1 | A REL; A leaves | A,B: IDLE(s1)
        2 | C joins; C RTP  | C: IDLE(s2)
        3 | B RTP           |
    ",
    );
}

#[test]
fn messages_without_a_procedure_get_no_answer() {
    let mut scene = Setup::new("ABD")
        .members("AD", |m| {
            (m.rights.revoke, m.rights.cancel_queued) = (true, true)
        })
        .free();
    for input in ["B POS?", "D cancels", "D revokes A"] {
        assert_eq!(
            scene.try_input(input),
            Err(DropReason::Unexpected),
            "{input}"
        );
    }
    scene.play("0 | A REQ(1) | A: GRANTED(30,1); B,D: TAKEN(A,s1)");
    for input in ["A POS?", "D revokes B", "A revokes A"] {
        assert_eq!(
            scene.try_input(input),
            Err(DropReason::Unexpected),
            "{input}"
        );
    }
    assert_eq!(
        scene.try_input("B revokes A"),
        Err(DropReason::NotAuthorized)
    );
    scene.play(
        "
        1   | A cancels ! | A: ACK(14); A: RESULT(2)
        1.1 | D revokes A | A: REVOKE(7)
        1.2 | D revokes A |
    ",
    );
}

#[test]
fn a_cancellation_reports_users_that_were_not_queued_and_denies_legacy_clients() {
    let setup = Setup::new("ABCD").members("D", |d| d.rights.cancel_queued = true);
    setup
        .members("C", |c| c.leg.legacy_fields = true)
        .talk()
        .play(
            "
        1 | B REQ(2); C REQ(2) | B: QPI(1,2); C: QPI(2,2)
        2 | D cancels CA       | C: DENY(255); D: RESULT(5)
        3 | B POS?             | B: QPI(1,2)
    ",
        );
}
