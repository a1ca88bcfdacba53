//! Dual floor and multi-talker.

use fc_core::config::Timer;
use fc_core::{BearerKind, FloorMode, Hears, ParticipantState};

use super::up_to_16;
use crate::harness::{Scene, Setup};

#[test]
fn dual_floor_idle_is_withheld_from_a_queued_member() {
    Setup::new("ABC").mode(FloorMode::Dual).talk().play(
        "
        1 | C REQ(2)  | C: QPI(1,2)
        2 | B REQ(10) | B: GRANTED(30,10)+G; A,C: TAKEN(B,s1)+G
        3 | B REL     | A: IDLE(s2)+G; B: TAKEN(A,s3)
        4 | A REL     | C: GRANTED(30,2); A,B: TAKEN(C,s4)
    ",
    );
}

#[test]
fn a_second_overrider_queues_unless_it_is_more_urgent() {
    let setup = up_to_16(Setup::new("ABCD"))
        .mode(FloorMode::Dual)
        .members("D", |d| d.rights.claim_emergency = true);
    setup.talk().play(
        "
        1   | B REQ(1)    | B: QPI(1,1)
        2   | B REQ(10)   | B: GRANTED(30,10)+G; A,C,D: TAKEN(B,s1)+G; event Granted(B,10,1s)
        2.1 | B REQ(10)   | B: GRANTED(30,10)+G
        3   | C REQ(12)   | C: QPI(1,12)
        4   | D REQ(1) +D | B: REVOKE(4)+G; D: GRANTED(30,1)+G; A,B,C: TAKEN(D,s2)+G
    ",
    );
}

#[test]
fn a_second_overrider_of_equal_urgency_stays_queued_when_the_first_stops() {
    let setup = up_to_16(Setup::new("ABC")).mode(FloorMode::Dual);
    setup.talk().play(
        "
        1 | B REQ(10) | B: GRANTED(30,10)+G; A,C: TAKEN(B,s1)+G
        2 | C REQ(12) | C: QPI(1,12)
        3 | B REL     | A: IDLE(s2)+G; B: TAKEN(A,s3)
    ",
    );
}

/// B overrides A in an emergency, and C waits with another.
fn two_emergencies(setup: Setup) -> Scene {
    let setup = setup.members("BC", |m| m.rights.claim_emergency = true);
    let mut scene = setup.mode(FloorMode::Dual).talk();
    scene.play(
        "
        1 | B REQ(1) +D; B RTP | B: GRANTED(30,1)+G; A,C: TAKEN(B,s1)+G
        2 | C REQ(1) +D        | C: QPI(1,1)
    ",
    );
    scene
}

#[test]
fn a_queued_emergency_overrides_when_the_overrider_stops() {
    two_emergencies(Setup::new("ABC")).play(
        "
        3   | B REL | A: IDLE(s2)+G; B: TAKEN(A,s3); C: GRANTED(30,1)+G; A,B: TAKEN(C,s4)+G
        4   |       | C: GRANTED(30,1)+G
        4.5 | C RTP | voice C>A,B
    ",
    );
}

#[test]
fn a_queued_emergency_overrides_when_the_overrider_is_cut_off() {
    let setup = Setup::new("ABC").members("C", |c| c.rights.revoke = true);
    two_emergencies(setup)
        .play("3 | C revokes B | B: REVOKE(7)+G; C: GRANTED(30,1)+G; A,B: TAKEN(C,s2)+G");
}

#[test]
fn an_upgrade_revokes_in_a_dual_floor_call_too() {
    Setup::new("AB")
        .mode(FloorMode::Dual)
        .talk()
        .play("1 | B upgrades | A: REVOKE(4)+D; B: QPI(1,10)+D");
}

#[test]
fn a_late_joiner_is_told_of_each_talker_that_it_hears() {
    let setup = Setup::new("AB")
        .mode(FloorMode::Dual)
        .members("D", |d| d.hears = Hears::Overriding);
    setup
        .members("E", |e| e.hears = Hears::Overridden)
        .talk()
        .play(
            "
        1 | B REQ(10); B RTP | B: GRANTED(30,10)+G; A: TAKEN(B,s1)+G
        2 | C joins          | C: TAKEN(A,s2); C: TAKEN(B,s3)+G
        3 | D joins; E joins | D: TAKEN(B,s4)+G; E: TAKEN(A,s5)
        4 | B leaves         | A,C,D: IDLE(s6)+G; D: TAKEN(A,s7)
    ",
        );
}

#[test]
fn the_wait_for_a_cut_off_overrider_ends_with_the_next_news() {
    let cut_off = || {
        let mut scene = Setup::new("ABC")
            .mode(FloorMode::Dual)
            .timer(Timer::T12, 1000)
            .talk();
        scene.play(
            "
            1 | B REQ(10); B RTP | B: GRANTED(1,10)+G; A,C: TAKEN(B,s1)+G
            2 | B stops          | B: REVOKE(2)+G
        ",
        );
        assert_eq!(scene.member('B').state, ParticipantState::PendingRevoke);
        scene
    };
    cut_off().play(
        "
        2.5 | A REL | all: IDLE(s2)
        3.4 |       |
    ",
    );
    cut_off().play(
        "
        2.5 | C REQ(1); A REL | C: QPI(1,1); C: GRANTED(30,1); A,B: TAKEN(C,s2)
        3.4 |                 |
    ",
    );
}

#[test]
fn a_freed_place_among_several_talkers_is_filled_from_the_queue() {
    let setup = Setup::new("ABCD")
        .mode(FloorMode::MultiTalker)
        .members("D", |d| d.rights.multi_talker = false);
    setup.talk().play(
        "
        1   | D REQ(10) | D: DENY(1)+I
        2   | B REQ(2)  | B: GRANTED(30,2)+I; A,C,D: TAKEN([AB],s1)+I
        3   | C REQ(2)  | C: QPI(1,2)+I
        6   |           | A,C,D: RELMT(B)+I; C: GRANTED(30,2)+I; A,B,D: TAKEN([AC],s2)+I
        6.5 | A leaves  | B,C,D: RELMT(A)+I
        6.6 | E joins   | E: TAKEN(C,s3)+I
    ",
    );
}

#[test]
fn each_of_several_talkers_has_its_own_timers_and_its_own_revoke() {
    Setup::new("ABCD")
        .mode(FloorMode::MultiTalker)
        .timer(Timer::T2, 5000)
        .timer(Timer::T8, 0)
        .talk()
        .play(
            "
        1   | B REQ(2); B RTP | B: GRANTED(5,2)+I; A,C,D: TAKEN([AB],s1)+I
        5   |                 | A: REVOKE(2)+I
        5.2 | C REQ(10)       | C: QPI(1,10)+I
        5.4 | D REQ(10)       | B: REVOKE(4)+I; D: QPI(2,10)+I
        8   | A stops         | all: RELMT(A)+I; C: GRANTED(5,10)+I; A,B,D: TAKEN([BC],s2)+I
        8.4 | B stops         | all: RELMT(B)+I; D: GRANTED(5,10)+I; A,B,C: TAKEN([CD],s3)+I
    ",
        );
}

#[test]
fn raising_the_number_of_talkers_serves_the_queue() {
    let mut scene = Setup::new("AB")
        .mode(FloorMode::MultiTalker)
        .call(|call| call.max_talkers = Some(1))
        .talk();
    scene
        .play("1 | B REQ(2) | B: QPI(1,2)+I")
        .update_call(|call| call.max_talkers = Some(2))
        .unwrap();
    scene.play("1 | | B: GRANTED(30,2)+I; A: TAKEN([AB],s1)+I");
}

#[test]
fn a_joiner_takes_a_free_place_among_the_talkers_if_it_is_allowed() {
    let setup = Setup::new("AB")
        .mode(FloorMode::MultiTalker)
        .members("CD", |m| m.implicit_request = true);
    setup
        .members("C", |c| c.rights.multi_talker = false)
        .talk()
        .play(
            "
        1 | C joins    | C: TAKEN(A,s1)+I
        2 | D joins    | D: GRANTED(30,9)+I; A,B,C: TAKEN([AD],s2)+I
        3 | C upgrades | A: REVOKE(4)+D+I; C: QPI(1,10)+D+I
    ",
        );
}

#[test]
fn dual_floor_idle_stays_off_a_subchannel_that_a_queued_member_reads() {
    let setup = Setup::new("ABCD")
        .mode(FloorMode::Dual)
        .bearer(BearerKind::Mbms, "CD");
    setup.talk().ignoring("MAP").play(
        "
        1 | C REQ(2)  | C: QPI(1,2)
        2 | B REQ(10) | B: GRANTED(30,10)+G; A,SUB: TAKEN(B,s1)+G
        3 | B REL     | A,D: IDLE(s2)+G; B: TAKEN(A,s3)
    ",
    );
}

#[test]
fn a_listener_that_joins_to_hear_one_of_two_talkers_moves_the_call_to_unicast() {
    let setup = Setup::new("ABC")
        .mode(FloorMode::Dual)
        .bearer(BearerKind::Mbms, "CD");
    let mut scene = setup
        .members("D", |d| d.hears = Hears::Overriding)
        .talk()
        .ignoring("MAP");
    scene.play(
        "
        1   | B REQ(10); B RTP | B: GRANTED(30,10)+G; A,SUB: TAKEN(B,s1)+G
        2   | D joins          | SUB: PAGING; SUB: UNMAP; D: TAKEN(B,s2)+G
        2.1 |                  | voice A>B,C; voice B>A,C,D
    ",
    );
}

#[test]
fn two_preemptors_that_cannot_queue_each_get_the_place_that_they_freed() {
    let setup = Setup::new("ABCD").mode(FloorMode::MultiTalker);
    let mut scene = setup.members("CD", |m| m.queueing = false).talk();
    for input in ["B REQ(1)", "C REQ(10)", "D REQ(10)", "A REL", "B REL"] {
        scene.input(input);
    }
    assert_eq!(scene.status().talkers, [scene.ids[&'C'], scene.ids[&'D']]);
}
