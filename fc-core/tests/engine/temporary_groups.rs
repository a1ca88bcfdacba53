//! Track Info, non-controlling functions and 'G: Initialising' (TS 24.380 6.3.4.8, 6.3.5.10).

use fc_core::{
    DropReason, Error, FloorMode, FloorState, ParticipantState, Priority, ReportedTalker, Urgency,
};

use crate::harness::{Scene, Setup, user_id};

/// E and F are non-controlling functions.
fn setup(present: &'static str) -> Setup {
    Setup::new(present).members("EF", |leg| leg.non_controlling = true)
}

fn initialising(setup: Setup) -> Scene {
    setup
        .call(|call| (call.temporary, call.initialising) = (true, true))
        .joined()
}

fn report(
    scene: &mut Scene,
    leg: char,
    user: char,
    reference: u32,
    priority: u8,
    dual: bool,
) -> Result<(), Error> {
    let mut talker = ReportedTalker::default();
    (talker.user_id, talker.references) = (Some(user_id(user)), vec![reference]);
    (talker.priority, talker.dual) = (Priority(priority), dual);
    scene
        .engine
        .report_talker(scene.now(), scene.ids[&leg], &talker)
}

fn all_have_answered(scene: &mut Scene) -> &mut Scene {
    scene.update_call(|call| call.initialising = false).unwrap();
    scene
}

#[test]
fn one_leg_stands_for_many_clients() {
    setup("AE").free().play(
        "
        0   | E REQ(1) @1 =X; E RTP | E: GRANTED(30,1)@1; A: TAKEN(X,s1); voice E>A,E
        1   | E REQ(2) @2 =Y        | E: QPI(1,2)@2
        2   | E REQ(3) @3           | E: QPI(1,3)@3
        3   | E REQ(3) @100 =Z      | E: DENY(1)@100
        4   | E POS? @2             | E: QPI(2,2)@2
        5   | E REQ(1) @1           | E: GRANTED(25,1)@1
        6   | E REL @1 !            | E: ACK(4)@1; E: GRANTED(30,3)@3; A: TAKEN(?,s2)
        6.5 | E REL @2              | E: TAKEN(?,s3)@2
        6.6 | A REQ(10)             | E: REVOKE(4)@3; A: QPI(1,10)
        6.7 | E REL @3              | A: GRANTED(30,10); E: TAKEN(A,s4)
    ",
    );
}

#[test]
fn a_non_controlling_function_gets_both_voices_of_a_dual_floor() {
    setup("ABE").mode(FloorMode::Dual).talk().play(
        "
        1   | B REQ(10); B RTP | B: GRANTED(30,10)+G; E: IDLE(s1); A,E: TAKEN(B,s2)+G
        1.1 |                  | voice A>B,E; voice B>A,E
    ",
    );
}

#[test]
fn every_end_of_a_dual_floor_frees_the_listeners_behind_a_leg() {
    let overridden = || {
        let setup = setup("ABCE").members("C", |c| c.rights.revoke = true);
        let mut scene = setup.mode(FloorMode::Dual).talk();
        scene.play("1 | B REQ(10) | B: GRANTED(30,10)+G; E: IDLE(s1); A,C,E: TAKEN(B,s2)+G");
        scene
    };
    overridden().play("2 | A REL | E: IDLE(s3)+G; B,C: IDLE(s4); A,E: TAKEN(B,s5)");
    overridden().play("2 | C revokes B | B: REVOKE(7)+G; E: IDLE(s3)+G; E: TAKEN(A,s4)");
}

#[test]
fn a_queued_emergency_preempts_the_winner_of_an_initialising_call() {
    let mut scene = initialising(setup("EF"));
    report(&mut scene, 'E', 'X', 1, 1, false).unwrap();
    scene.play("1 | F REQ(1) @2 +D | F: QPI(1,1)+H@2");
    all_have_answered(&mut scene)
        .play("1 | | E: GRANTED(30,1)+H@1; F: TAKEN(X,s1)+H; E: REVOKE(4)+H@1; F: QPI(1,1)+H@2");
}

#[test]
fn a_lone_non_controlling_function_has_an_audience_and_its_urgency_is_believed() {
    setup("E").free().play(
        "
        0 | E REQ(1) @1    | E: GRANTED(30,1)@1
        1 | E REQ(1) @2 +D | E: REVOKE(4)@1; E: QPI(1,1)@2
        1 | E REL          | E: TAKEN(?,s1)
    ",
    );
}

#[test]
fn a_leg_that_leaves_takes_all_its_clients_along() {
    setup("ABE").free().play(
        "
        0 | E REQ(1) @1 =X        | E: GRANTED(30,1)@1; A,B: TAKEN(X,s1)
        1 | E REQ(5) @2; A REQ(1) | E: QPI(1,5)@2; A: QPI(2,1)
        2 | E leaves              | A: GRANTED(30,1); B: TAKEN(A,s2)
    ",
    );
}

#[test]
fn one_client_behind_a_leg_cannot_silence_or_blind_the_others() {
    let mut scene = setup("AE").talk();
    assert_eq!(scene.try_input("E mutes @1"), Err(DropReason::Unexpected));
    scene.play(
        "
        1   | E RTP | E: REVOKE(3); voice A>E
        1.5 | A REL | all: IDLE(s1)
    ",
    );
}

#[test]
fn an_ordinary_client_has_its_track_info_echoed_but_is_not_believed() {
    Setup::new("AB").free().play(
        "
        0 | A REQ(1) @7 =X +D | A: GRANTED(30,1)@7; B: TAKEN(A,s1)
        1 | A REL             | all: IDLE(s2)
    ",
    );
}

#[test]
fn an_ordinary_client_cannot_fill_the_queue_with_invented_references() {
    for (leg, accepted) in [('B', 8), ('E', 20)] {
        let mut scene = setup("ABE")
            .limits(|limits| limits.queue_depth = None)
            .talk();
        for reference in 1..=20 {
            scene.input(&format!("{leg} REQ(1) @{reference}"));
        }
        assert_eq!(scene.status().queue.len(), accepted);
        assert_eq!(scene.times(&format!("{leg}: DENY(7)")).len(), 20 - accepted);
    }
}

#[test]
fn the_highest_reported_talker_wins_and_the_others_are_revoked() {
    let mut scene = initialising(
        setup("AEF")
            .members("A", |a| a.implicit_request = true)
            .members("A", |a| a.max_priority = Some(Priority(5))),
    );
    assert_eq!(
        (scene.status().state, scene.member('E').state),
        (FloorState::Initialising, ParticipantState::Initialising)
    );
    report(&mut scene, 'E', 'X', 1, 2, false).unwrap();
    report(&mut scene, 'F', 'Y', 2, 5, false).unwrap();
    scene.play("40 | |");
    assert_eq!(scene.events, []);
    all_have_answered(&mut scene)
        .play("40 | | E: REVOKE(4)+H@1; F: GRANTED(30,5)+H@2; A,E: TAKEN(Y,s1)+H");
}

#[test]
fn an_urgent_reported_talker_beats_a_higher_priority() {
    let mut scene = initialising(setup("EF"));
    report(&mut scene, 'E', 'X', 1, 9, false).unwrap();
    let mut urgent = ReportedTalker::default();
    (urgent.references, urgent.urgency) = (vec![2], Urgency::Emergency);
    scene
        .engine
        .report_talker(scene.now(), scene.ids[&'F'], &urgent)
        .unwrap();
    all_have_answered(&mut scene)
        .play("0 | | E: REVOKE(4)+H@1; F: GRANTED(30,0)+H@2; E: TAKEN(?,s1)+H");
}

#[test]
fn with_no_talker_the_initiator_is_granted_or_the_floor_is_idle() {
    let mut scene = initialising(setup("AE").members("A", |a| a.implicit_request = true));
    all_have_answered(&mut scene).play("0 | | A: GRANTED(30,9)+H; E: TAKEN(A,s1)+H");
    all_have_answered(&mut initialising(setup("AE"))).play(
        "
        0  | | idle run s1+H
        30 | | event HangTime(release)
    ",
    );
}

#[test]
fn requests_wait_and_releases_withdraw_while_the_call_initialises() {
    let mut scene = initialising(setup("AEF"));
    report(&mut scene, 'F', 'Y', 9, 5, false).unwrap();
    scene.play(
        "
        1 | E REQ(1) @1 =X; E REQ(2) @2 | E: QPI(1,1)+H@1; E: QPI(1,2)+H@2
        2 | E REQ(1) @1 =X              | E: QPI(2,1)+H@1
        3 | E REQ(3) @100               | E: DENY(1)+H@100
        4 | E REL @2; F REL @9          |
    ",
    );
    all_have_answered(&mut scene).play("4 | | E: GRANTED(30,1)+H@1; A,F: TAKEN(X,s1)+H");
}

#[test]
fn the_highest_reported_overrider_gets_the_dual_floor() {
    let mut scene = initialising(setup("AEF").mode(FloorMode::Dual));
    report(&mut scene, 'E', 'X', 1, 1, false).unwrap();
    report(&mut scene, 'E', 'Y', 2, 8, true).unwrap();
    report(&mut scene, 'F', 'Z', 3, 9, true).unwrap();
    all_have_answered(&mut scene).play("
        0 | | E: REVOKE(4)+G+H@2; E: GRANTED(30,1)+H@1; A,F: TAKEN(X,s1)+H; F: GRANTED(30,9)+G+H@3; A,E: TAKEN(Z,s2)+G+H
        1 | F REL @3 | A,E,F: IDLE(s3)+G+H; E,F: TAKEN(X,s4)+H
    ");
}

#[test]
fn a_reported_overrider_with_nobody_to_override_is_the_holder() {
    let mut scene = initialising(setup("AE").mode(FloorMode::Dual));
    report(&mut scene, 'E', 'X', 1, 1, true).unwrap();
    all_have_answered(&mut scene).play("0 | | E: GRANTED(30,1)+H@1; A: TAKEN(X,s1)+H");
}

#[test]
fn a_talker_is_reported_only_by_a_constituent_group_of_an_initialising_call() {
    let mut scene = initialising(setup("AE"));
    assert!(matches!(
        report(&mut scene, 'A', 'X', 1, 1, false),
        Err(Error::InvalidSetting {
            setting: "non_controlling",
            ..
        })
    ));
    let without_references =
        scene
            .engine
            .report_talker(scene.now(), scene.ids[&'E'], &ReportedTalker::default());
    assert!(matches!(
        without_references,
        Err(Error::InvalidSetting {
            setting: "references",
            ..
        })
    ));
    all_have_answered(&mut scene)
        .update_call(|call| call.initialising = true)
        .unwrap();
    assert_eq!(
        report(&mut scene, 'E', 'X', 1, 1, false),
        Err(Error::NotInitialising)
    );
}

#[test]
fn the_winner_of_an_initialising_call_leaves_the_queue_and_the_others_stay() {
    let mut scene = initialising(setup("ABE").members("A", |a| a.implicit_request = true));
    all_have_answered(scene.input("A REQ(1)").input("B REQ(1)"));
    let status = scene.status();
    assert_eq!(
        (status.talkers, status.queue),
        (vec![scene.ids[&'A']], vec![scene.ids[&'B']])
    );
}
