//! Legs behind NAT, whose ports are learned.

use fc_core::{Channel, DropReason, Error, Leg};

use crate::harness::{Setup, media_address};
use crate::legs::{ack, behind_nat, request};

#[test]
fn each_port_behind_nat_is_learned_from_the_signalled_ip_and_then_kept() {
    let mut scene = Setup::new("AB").members("B", |b| b.leg.nat = true).talk();
    assert_eq!(
        scene.receive(Channel::Floor, behind_nat('F', 1), &ack()),
        Err(DropReason::UnknownSender)
    );
    assert_eq!(
        scene.receive(Channel::Floor, behind_nat('B', 9), b"junk"),
        Err(DropReason::Malformed)
    );
    assert_eq!(
        scene.receive(Channel::Floor, behind_nat('B', 1), &ack()),
        Ok(())
    );
    scene.play("0 | | B: TAKEN(A,s1); event Latched(Floor,127.0.0.66:1)");
    assert_eq!(
        (scene.messages[0].address, scene.member('B').leg.media),
        (behind_nat('B', 1), Some(media_address('B')))
    );

    assert_eq!(
        scene.receive(Channel::Media, behind_nat('F', 2), &[]),
        Err(DropReason::UnknownSender)
    );
    assert_eq!(
        scene.receive(Channel::Media, behind_nat('B', 2), &[]),
        Err(DropReason::KeepAlive)
    );
    assert_eq!(
        scene.receive(Channel::Floor, behind_nat('B', 3), &request()),
        Err(DropReason::UnknownSender)
    );
    assert_eq!(
        scene.receive(Channel::Media, behind_nat('B', 4), &[]),
        Err(DropReason::UnknownSender)
    );
    scene.update('B', |_| {}).unwrap();
    assert_eq!(
        scene.play("1 | |").voice.last().unwrap().address,
        behind_nat('B', 2)
    );

    scene
        .update('B', |b| b.leg.floor = Some(behind_nat('B', 0)))
        .unwrap();
    assert_eq!(
        scene.receive(Channel::Floor, behind_nat('B', 3), &request()),
        Ok(())
    );
    scene.play("1 | | B: QPI(1,0)");
}

#[test]
fn a_leg_known_only_by_its_ip_joins_when_a_port_is_learned() {
    let ip_only = Leg::new(behind_nat('B', 0), behind_nat('B', 0)).with_nat(true);
    let mut scene = Setup::new("AB")
        .members("BC", |m| m.leg = ip_only.clone())
        .free();
    assert_eq!(scene.join('C'), Err(Error::PortsInUse));
    scene
        .receive(Channel::Floor, behind_nat('B', 1), &ack())
        .unwrap();
    scene.play("0 | A REQ(1); B leaves; C joins | B: IDLE(s1); A: GRANTED(30,1); B: TAKEN(A,s2)");
}

#[test]
fn a_request_that_a_leg_joins_by_is_answered_without_a_floor_taken_before() {
    let ip_only = Leg::new(behind_nat('B', 0), behind_nat('B', 0)).with_nat(true);
    let setup = Setup::new("ABC").members("B", |b| b.leg = ip_only.clone());
    let mut scene = setup.talk();
    scene
        .receive(Channel::Floor, behind_nat('B', 1), &request())
        .unwrap();
    scene.play("0 | | B: QPI(1,0)");

    // The same where it lets the call begin. A keep-alive asks nothing.
    for (first, outcome) in [(request(), "B: QPI(1,0)"), (ack(), "B: TAKEN(A,s1)")] {
        let setup = Setup::new("").members("A", |a| a.implicit_request = true);
        let mut scene = setup.members("B", |b| b.leg = ip_only.clone()).empty();
        scene.play("0 | A joins; B joins |");
        scene
            .receive(Channel::Floor, behind_nat('B', 1), &first)
            .unwrap();
        scene.play(&format!("0 | | A: GRANTED(30,9); {outcome}"));
    }
}
