//! How a call starts, and implicit requests.

use fc_core::{DropReason, ParticipantState};

use crate::harness::Setup;

#[test]
fn a_new_call_without_a_request_announces_an_idle_floor() {
    Setup::new("").empty().play(
        "
        0   | A joins | A: IDLE(s1)
        0.5 | B joins | B: IDLE(s2)
        1   |         | all: IDLE(s3)
        2   |         | all: IDLE(s4)
        5   |         |
    ",
    );
}

#[test]
fn a_held_implicit_request_can_be_withdrawn_and_is_not_denied_meanwhile() {
    let mut scene = Setup::new("")
        .members("A", |a| a.implicit_request = true)
        .empty();
    assert_eq!(
        scene.input("A joins").try_input("A REQ(1)"),
        Err(DropReason::Unexpected)
    );
    assert_eq!(scene.member('A').state, ParticipantState::Joining);
    scene.play(
        "
        1   | A REL   | A: IDLE(s1)
        1.5 | B joins | B: IDLE(s2)
    ",
    );
}

#[test]
fn of_two_implicit_requests_the_first_is_granted() {
    Setup::new("")
        .members("ABC", |m| m.implicit_request = true)
        .members("C", |c| c.queueing = false)
        .empty()
        .play(
            "
        0 | A joins |
        1 | B joins | A: GRANTED(30,9); B: QPI(1,9)
        2 | C joins | C: TAKEN(A,s1)
    ",
        );
}

#[test]
fn an_upgrade_of_a_lone_initiator_still_waits_for_a_listener() {
    let setup = Setup::new("").members("A", |a| a.implicit_request = true);
    setup.empty().play(
        "
        0 | A joins; A upgrades |
        1 | B joins             | A: GRANTED(30,10)+D; B: TAKEN(A,s1)+D
    ",
    );
}

#[test]
fn the_second_implicit_requester_is_told_who_talks_if_it_cannot_queue() {
    let setup = Setup::new("").members("AB", |m| (m.implicit_request, m.queueing) = (true, false));
    let mut scene = setup.empty();
    scene.play("0 | A joins; B joins | A: GRANTED(30,9); B: TAKEN(A,s1)");
}

#[test]
fn an_implicit_request_of_one_that_may_not_talk_is_denied() {
    let setup =
        || Setup::new("AB").members("C", |c| (c.implicit_request, c.receive_only) = (true, true));
    setup()
        .talk()
        .play("1 | C joins | C: DENY(5); C: TAKEN(A,s1)");
    setup()
        .empty()
        .play("1 | C joins | C: DENY(5); C: IDLE(s1)");
}

#[test]
fn an_implicit_request_acts_once() {
    let mut scene = Setup::new("AB")
        .members("C", |c| c.implicit_request = true)
        .free();
    scene.play(
        "
        0   | C joins | C: GRANTED(30,9); A,B: TAKEN(C,s1)
        0.5 | C REL   | all: IDLE(s2)
    ",
    );
    scene.update('C', |_| {}).unwrap();
    scene.update('B', |b| b.implicit_request = true).unwrap();
    scene.play("0.5 | | B: GRANTED(30,9); A,C: TAKEN(B,s3)");
}
