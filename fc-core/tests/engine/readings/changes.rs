//! Signalling changes a participant or a call while requests are under way.

use fc_core::config::Timer;
use fc_core::{Channel, Contest, FloorMode, Leg, Ssrc, Urgency};

use crate::harness::{Setup, floor_address, media_address, ms, rtp};

#[test]
fn a_queued_member_that_is_given_an_emergency_preempts_without_asking_again() {
    let mut scene = Setup::new("AB").talk();
    scene.play("1 | B REQ(1) | B: QPI(1,1)");
    scene
        .update('B', |b| b.urgency = Urgency::Emergency)
        .unwrap();
    scene.play("1 | | A: REVOKE(4)+D; B: QPI(1,1)+D");
}

#[test]
fn a_queued_emergency_preempts_once_the_talkers_own_is_cancelled() {
    let setup = Setup::new("ABC").members("ABC", |m| m.urgency = Urgency::Emergency);
    let mut scene = setup.talk();
    scene.play("1 | B REQ(1); C REQ(1) | B: QPI(1,1)+D; C: QPI(2,1)+D");
    scene.update('A', |a| a.urgency = Urgency::Normal).unwrap();
    scene.play("1 | | A: REVOKE(4)+D; B: QPI(1,1)+D");
}

#[test]
fn a_rise_in_urgency_leaves_a_request_the_greater_one_that_it_claimed() {
    let setup = Setup::new("ABC").members("ABC", |m| m.rights.claim_emergency = true);
    let mut scene = setup.free();
    scene
        .input("A REQ(1) +D")
        .input("B REQ(2) +D")
        .input("C REQ(1) +D");
    scene
        .update('B', |b| b.urgency = Urgency::ImminentPeril)
        .unwrap();
    assert_eq!(scene.status().queue, [scene.ids[&'B'], scene.ids[&'C']]);
}

#[test]
fn an_emergency_joiner_preempts_even_if_its_address_comes_later() {
    let setup = Setup::new("AB").members("C", |c| {
        (c.urgency, c.implicit_request, c.leg) = (Urgency::Emergency, true, Leg::default());
    });
    let mut scene = setup.talk();
    scene.play("1 | C joins |");
    let leg = Leg::new(floor_address('C'), media_address('C'));
    scene.update('C', |c| c.leg = leg).unwrap();
    scene.play("1 | | A: REVOKE(4)+D; C: QPI(1,10)+D");
}

#[test]
fn the_grant_that_follows_a_leaver_does_not_carry_its_emergency() {
    let setup = Setup::new("ABC").members("A", |a| a.urgency = Urgency::Emergency);
    setup.talk().play(
        "
        1 | B REQ(1) | B: QPI(1,1)+D
        2 | A leaves | B: GRANTED(30,1); C: TAKEN(B,s1)
    ",
    );
}

#[test]
fn a_member_that_becomes_receive_only_loses_its_waiting_request() {
    let mut scene = Setup::new("ABC").talk();
    scene.play("1 | B REQ(2); C REQ(1) | B: QPI(1,2); C: QPI(2,1)");
    for name in ['A', 'B'] {
        scene.update(name, |m| m.receive_only = true).unwrap();
    }
    scene.play(
        "
        1 |       | B: DENY(5); event Dequeued(B,Denied)
        2 | A REL | C: GRANTED(30,1); A,B: TAKEN(C,s1)
    ",
    );

    let setup = Setup::new("").members("A", |a| a.implicit_request = true);
    let mut scene = setup.empty();
    scene.input("A joins");
    scene.update('A', |a| a.receive_only = true).unwrap();
    scene.play("0 | | A: DENY(5); A: IDLE(s1)");
}

#[test]
fn a_preemptor_gets_its_victims_place_after_the_number_of_talkers_was_lowered() {
    for grace in [0, 3000] {
        let setup = Setup::new("ABC").mode(FloorMode::MultiTalker);
        let mut scene = setup.timer(Timer::T3, grace).talk();
        scene.input("B REQ(2)").input("B RTP");
        scene
            .update_call(|call| call.max_talkers = Some(1))
            .unwrap();
        scene.input("C REQ(10)").input("A REL");
        assert_eq!(scene.status().talkers, [scene.ids[&'B'], scene.ids[&'C']]);
    }
}

#[test]
fn a_member_that_gets_an_address_again_is_told_who_talks() {
    let mut scene = Setup::new("AB").free();
    let leg = scene.members[&'B'].leg.clone();
    scene.update('B', |b| b.leg = Leg::default()).unwrap();
    scene.play("0 | A REQ(1) | A: GRANTED(30,1)");
    scene.update('B', |b| b.leg = leg).unwrap();
    assert_eq!(scene.times("B: TAKEN(A"), [0]);
}

#[test]
fn a_grant_made_before_the_floor_port_was_learned_is_sent_when_it_is() {
    let unknown_port = |mut address: std::net::SocketAddr| {
        address.set_port(0);
        address
    };
    let leg = Leg::new(
        unknown_port(floor_address('C')),
        unknown_port(media_address('C')),
    );
    let setup = Setup::new("AB").members("C", |c| {
        (c.implicit_request, c.leg) = (true, leg.clone().with_nat(true));
    });
    let mut scene = setup.free();
    _ = scene
        .input("C joins")
        .receive(Channel::Media, media_address('C'), &rtp(96, 1, b""));
    scene.play(
        "
        0   |       | A,B: TAKEN(C,s1)
        0.1 | C ACK | C: GRANTED(30,9)
    ",
    );
}

#[test]
fn an_upgrade_keeps_the_audio_ssrc_of_a_waiting_request() {
    let setup = Setup::new("AB").members("C", |c| {
        (c.implicit_request, c.audio_ssrc) = (true, Some(Ssrc(7)));
    });
    let mut scene = setup.talk();
    scene.input("C joins").input("C upgrades");
    assert_eq!(scene.member('C').audio_ssrc, Some(Ssrc(7)));
}

#[test]
fn a_maximum_duration_that_was_extended_is_not_given_as_the_cause() {
    let mut scene = Setup::new("A")
        .call(|call| call.max_duration = Some(ms(1000)))
        .joined();
    scene.give_session('B');
    scene.input("B joins").input("B answers(0)").run_to(2.0);
    scene
        .update_call(|call| call.max_duration = Some(ms(9000)))
        .unwrap();
    scene.restart_clock().play("0 | call ends | B: DISCONNECT");
}

#[test]
fn a_call_that_requires_protection_can_be_updated_beside_a_server_without_a_key() {
    let setup = Setup::new("A").members("A", |a| a.non_controlling = true);
    let mut scene = setup.call(|call| call.require_protection = true).joined();
    assert_eq!(scene.update_call(|_| {}), Ok(()));
}

#[test]
fn a_new_head_of_the_queue_is_weighed_however_the_old_one_goes() {
    let only_c = |contest: &Contest<'_>| {
        contest.request.user_id == "sip:C@example.org"
            && contest.request.urgency == Urgency::Emergency
    };
    for (row, also) in [
        ("2 | B REL", "B: TAKEN(A,s1)+D;"),
        ("2 | B leaves", ""),
        ("6 | ", "B: DENY(255);"),
    ] {
        let setup = Setup::new("ABC").engine(move |engine| engine.policy(only_c));
        let setup = setup.limits(|limits| limits.max_queue_wait = Some(ms(5000)));
        let mut scene = setup
            .members("B", |b| {
                (b.urgency, b.leg.legacy_fields) = (Urgency::Emergency, true)
            })
            .talk();
        scene.play("1 | B REQ(1) | B: QPI(1,1)+D\n1.5 | C REQ(1) | C: QPI(2,1)+D");
        scene
            .update('C', |c| c.urgency = Urgency::Emergency)
            .unwrap();
        scene.play(&format!("{row} | {also} A: REVOKE(4)+D; C: QPI(1,1)+D"));
    }
}
