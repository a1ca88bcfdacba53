//! Places in a call, and what a leaver takes along.

use fc_core::{CallType, Error};

use crate::harness::Setup;

#[test]
fn a_joiner_takes_a_vacant_place_and_nobody_elses() {
    let mut scene = Setup::new("ABC").free();
    scene.input("A leaves").input("D joins").input("E joins");
    let members = Vec::from_iter(scene.engine.participants(scene.call).unwrap());
    assert_eq!(members, ['D', 'B', 'C', 'E'].map(|name| scene.ids[&name]));
}

#[test]
fn the_initiator_of_an_ad_hoc_call_is_not_counted_among_its_invitees() {
    for order in ["ABC", "BCA"] {
        let setup = Setup::new(order)
            .call_type(CallType::Adhoc)
            .members("A", |a| a.initiator = true);
        let setup =
            setup.limits(|limits| limits.adhoc.as_mut().unwrap().max_participants = Some(2));
        assert_eq!(setup.joined().join('D'), Err(Error::CallFull { limit: 3 }));
    }
}

#[test]
fn a_leavers_revokes_end_and_those_of_others_go_on() {
    Setup::new("ABC").talk().play(
        "
        1   | B RTP; C RTP      | B,C: REVOKE(3)
        1.5 | B leaves; D joins | D: TAKEN(A,s1)
        2   |                   | C: REVOKE(3)
        2.9 |                   |
    ",
    );
}

#[test]
fn a_leavers_held_request_does_not_pass_to_the_next_in_its_place() {
    Setup::new("")
        .members("A", |a| a.implicit_request = true)
        .empty()
        .play(
            "
        0 | A joins; A leaves |
        1 | B joins; C joins  | B: IDLE(s1); C: IDLE(s2)
    ",
        );
}

#[test]
fn usage_counts_a_route_for_each_address_and_one_for_a_leg_behind_nat() {
    let scene = Setup::new("ABC")
        .members("C", |c| c.leg.nat = true)
        .joined();
    assert_eq!(scene.engine.usage().routes, 2 + 2 + 1);
}
