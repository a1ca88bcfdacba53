//! Who pre-empts, and who waits.

use fc_core::{Contest, Urgency};

use super::up_to_16;
use crate::harness::{Scene, Setup, ms};

#[test]
fn a_higher_priority_preempts_a_preemptive_holder() {
    up_to_16(Setup::new("ABC"))
        .talk_at(10)
        .play("1 | B REQ(11) | A: REVOKE(4); B: QPI(1,11)");
    Setup::new("ABC").talk().play("1 | B REQ(9) | B: QPI(1,9)");
}

#[test]
fn a_client_cannot_promote_itself() {
    let setup = Setup::new("ABCD").members("C", |c| c.rights.claim_imminent_peril = true);
    setup
        .members("D", |d| d.rights.claim_emergency = true)
        .talk_at(10)
        .play(
            "
        1   | B REQ(1) +D | B: QPI(1,1)
        1.1 | C REQ(1) +D | C: QPI(2,1)
        1.2 | D REQ(1) +E | D: QPI(3,1)
        1.3 | C REQ(1) +E | A: REVOKE(4); C: QPI(1,1)
        1.4 | D REQ(1) +D | D: QPI(1,1)
        1.5 | A REL       | D: GRANTED(30,1); A,B,C: TAKEN(D,s1)
        1.6 | C POS?      | C: QPI(1,1)
    ",
        );
}

#[test]
fn signalled_urgency_counts_without_the_bit_and_priority_cannot_beat_it() {
    Setup::new("ABC")
        .members("B", |b| {
            (b.urgency, b.max_priority) = (Urgency::Emergency, None)
        })
        .talk_at(10)
        .play(
            "
        1   | B REQ        | A: REVOKE(4)+D; B: QPI(1,0)+D
        1.1 | A REL; B RTP | B: GRANTED(30,0)+D; A,C: TAKEN(B,s1)+D
        2   | C REQ(10)    | C: QPI(1,10)+D
    ",
        );
}

#[test]
fn a_second_preemptor_queues_unless_it_is_more_urgent() {
    let setup = up_to_16(Setup::new("ABCDE")).members("BDE", |member| member.queueing = false);
    setup.members("E", |e| e.rights.claim_emergency = true).talk().play("
        1   | B REQ(10)   | A: REVOKE(4)
        1.1 | D REQ(12)   | D: DENY(1)
        1.2 | C REQ(9)    | C: QPI(2,9)
        1.3 | E REQ(1) +D |
        1.4 | A REL       | E: GRANTED(30,1); A,B,C,D: TAKEN(E,s1); B: DENY(1); event Dequeued(B,Denied)
        1.5 | C POS?      | C: QPI(1,9)
    ");
}

#[test]
fn a_blocked_preemptor_is_queued_by_priority_past_the_depth() {
    up_to_16(Setup::new("ABCDE"))
        .limits(|limits| limits.queue_depth = Some(1))
        .talk()
        .play(
            "
        1   | B REQ(11) | A: REVOKE(4); B: QPI(1,11)
        1.1 | C REQ(12) | C: QPI(1,12)
        1.2 | D REQ(10) | D: QPI(3,10)
        1.3 | E REQ(9)  | E: DENY(7)
        1.4 | B REQ(1)  | B: QPI(2,11)
    ",
        );
}

#[test]
fn a_preemptive_request_during_a_revoke_keeps_its_timers_and_cause() {
    Setup::new("ABC")
        .members("B", |b| b.queueing = false)
        .talk()
        .play(
            "
        29   | C REQ(5)  | C: QPI(1,5)
        30   |           | A: REVOKE(2)
        30.5 | B REQ(10) |
        30.6 | A REQ(1)  |
        31   |           | A: REVOKE(2)
        32   |           | A: REVOKE(2)
        33   | A stops   | B: GRANTED(30,10); A,C: TAKEN(B,s1)
    ",
        );
}

#[test]
fn an_upgrade_needs_no_priority_but_peril_does_not_revoke_an_emergency() {
    Setup::new("ABCD").talk().play(
        "
        1   | A upgrades    |
        2   | C upgrades +E | C: QPI(1,10)+D
        3   | B upgrades    | A: REVOKE(4)+D; B: QPI(1,10)+D
        3.1 | A REL         | B: GRANTED(30,10)+D; A,C,D: TAKEN(B,s1)+D
    ",
    );
}

#[test]
fn a_joiner_preempts_only_with_an_urgency_that_is_new_to_the_call() {
    let urgent = |m: &mut fc_core::ParticipantSettings| {
        (m.urgency, m.implicit_request) = (Urgency::Emergency, true)
    };
    Setup::new("AB").members("CD", urgent).talk().play(
        "
        1   | C joins | A: REVOKE(4)+D; C: QPI(1,10)+D
        1.1 | A REL   | C: GRANTED(30,10)+D; A,B: TAKEN(C,s1)+D
        1.2 | D joins | D: QPI(1,9)+D
    ",
    );
}

#[test]
fn one_that_displaces_a_preemptor_passes_no_earlier_equal() {
    let urgency = |urgency| move |m: &mut fc_core::ParticipantSettings| m.urgency = urgency;
    let setup = Setup::new("ABCD").members("A", urgency(Urgency::Emergency));
    let setup = setup.members("B", urgency(Urgency::Emergency));
    let mut scene = setup.members("CD", urgency(Urgency::ImminentPeril)).talk();
    scene.input("C REQ(1)").input("B REQ(10)");
    scene.update('B', urgency(Urgency::Normal)).unwrap();
    scene.input("D REQ(1)");
    assert_eq!(
        scene.status().queue,
        ['C', 'D', 'B'].map(|name| scene.ids[&name])
    );
}

#[test]
fn a_priority_that_does_not_beat_the_talker_passes_no_preemptor() {
    let setup = Setup::new("ABC").members("B", |b| b.urgency = Urgency::Emergency);
    let mut scene = setup.free();
    scene.input("A REQ(10)").input("B REQ(1)");
    scene.update('B', |b| b.urgency = Urgency::Normal).unwrap();
    scene.input("C REQ(10)");
    assert_eq!(scene.status().queue, [scene.ids[&'B'], scene.ids[&'C']]);
}

#[test]
fn a_queued_request_moves_with_the_urgency_of_its_sender() {
    let setup = Setup::new("ABC").members("A", |a| a.urgency = Urgency::Emergency);
    let mut scene = setup.talk();
    scene.play("1 | B REQ(5); C REQ(1) | B: QPI(1,5)+D; C: QPI(2,1)+D");
    scene
        .update('C', |c| c.urgency = Urgency::ImminentPeril)
        .unwrap();
    assert_eq!(scene.status().queue, [scene.ids[&'C'], scene.ids[&'B']]);
    scene.update('C', |c| c.urgency = Urgency::Normal).unwrap();
    assert_eq!(scene.status().queue, [scene.ids[&'B'], scene.ids[&'C']]);
}

#[test]
fn one_without_the_right_preempts_only_by_urgency() {
    let setup = Setup::new("AB").members("B", |b| {
        (b.rights.preempt, b.rights.claim_emergency) = (false, true)
    });
    setup.talk().play(
        "
        1 | B REQ(10)    | B: QPI(1,10)
        2 | B REQ(10) +D | A: REVOKE(4); B: QPI(1,10)
    ",
    );
}

#[test]
fn a_policy_of_the_host_decides_on_preemption() {
    let dispatchers_win = |contest: &Contest<'_>| {
        contest.request.participant_type == Some("dispatcher")
            && contest.holder.user_id != "sip:D@example.org"
    };
    let setup =
        Setup::new("ABCD").members("CD", |m| m.participant_type = Some("dispatcher".into()));
    setup
        .engine(move |engine| engine.policy(dispatchers_win))
        .talk()
        .play(
            "
        1   | B REQ(10)    | B: QPI(1,10)
        2   | D REQ(0)     | A: REVOKE(4); D: QPI(1,0)
        2.1 | A REL; D RTP | D: GRANTED(30,0); A,B,C: TAKEN(D,s1)
        3   | C REQ(0)     | C: QPI(2,0)
    ",
        );
}

#[test]
fn the_limit_on_waiting_spares_a_preemptor_until_it_is_overtaken() {
    let preempting = || {
        let setup = Setup::new("ABC").members("C", |c| c.rights.claim_emergency = true);
        let mut scene = setup
            .limits(|limits| limits.max_queue_wait = Some(ms(2000)))
            .talk()
            .ignoring("REVOKE");
        scene.play(
            "
            0 | B REQ(1)  | B: QPI(1,1)
            1 | B REQ(10) | B: QPI(1,10)
        ",
        );
        scene
    };
    preempting().play("4 | | B: GRANTED(30,10); A,C: TAKEN(B,s1)");
    preempting().play(
        "
        1.1 | C REQ(1) +D | C: QPI(1,1)
        1.5 | A REL       | C: GRANTED(30,1); A,B: TAKEN(C,s1)
        2   |             | B: CANCELLED(?)
    ",
    );
}

#[test]
fn a_preemptor_passes_an_earlier_equal_only_if_that_could_not_preempt() {
    let setup = Setup::new("ABCD").members("BCD", |m| m.rights.claim_emergency = true);
    setup.talk().play(
        "
        1   | B REQ(1) +D | A: REVOKE(4); B: QPI(1,1)
        1.1 | C REQ(1) +D | C: QPI(2,1)
        1.2 | B REL       | B: TAKEN(A,s1)
        1.3 | D REQ(1) +D | D: QPI(2,1)
        1.4 | A REL       | C: GRANTED(30,1); A,B,D: TAKEN(C,s2)
    ",
    );
    let setup = Setup::new("ABC").members("B", |b| b.rights.preempt = false);
    setup.talk().play(
        "
        1   | B REQ(10) | B: QPI(1,10)
        1.1 | C REQ(10) | A: REVOKE(4); C: QPI(1,10)
    ",
    );
}

#[test]
fn a_change_of_urgency_elsewhere_leaves_the_order_around_a_preemptor() {
    let setup = up_to_16(Setup::new("ABCE"));
    let mut scene = setup.talk();
    scene.play(
        "
        1   | B REQ(10) | A: REVOKE(4); B: QPI(1,10)
        1.1 | C REQ(11) | C: QPI(1,11)
    ",
    );
    let queue = |scene: &Scene, names: &str| {
        let expected = Vec::from_iter(names.chars().map(|name| scene.ids[&name]));
        assert_eq!(scene.status().queue, expected);
    };
    scene
        .update('E', |e| e.urgency = Urgency::ImminentPeril)
        .unwrap();
    queue(&scene, "CB");

    let mut scene = up_to_16(Setup::new("ABDE"))
        .members("D", |d| d.rights.preempt = false)
        .talk();
    scene.input("B REQ(10)").input("D REQ(12)");
    scene
        .update('E', |e| e.urgency = Urgency::ImminentPeril)
        .unwrap();
    queue(&scene, "BD");
}

#[test]
fn a_preemptor_never_passes_a_more_urgent_request() {
    let mut scene = Setup::new("ABCD")
        .members("C", |c| c.rights.claim_emergency = true)
        .talk();
    scene.play(
        "
        1   | B upgrades  | A: REVOKE(4)+D; B: QPI(1,10)+D
        1.1 | C REQ(1) +D | C: QPI(2,1)+D
    ",
    );
    scene.update('B', |b| b.urgency = Urgency::Normal).unwrap();
    scene.play(
        "
        1.2 | D REQ(10) | D: QPI(3,10)
        1.3 | A REL     | C: GRANTED(30,1); A,B,D: TAKEN(C,s1)
    ",
    );
}

#[test]
fn equals_keep_their_order_when_the_talker_becomes_as_urgent_as_they_are() {
    let mut scene = Setup::new("ABCD")
        .members("BCD", |m| m.urgency = Urgency::Emergency)
        .talk();
    scene.play(
        "
        1   | B REQ(1); C REQ(1) | A: REVOKE(4)+D; B: QPI(1,1)+D; C: QPI(2,1)+D
        1.1 | B REL; D REQ(1)    | B: TAKEN(A,s1)+D; D: QPI(2,1)+D
    ",
    );
    scene
        .update('A', |a| a.urgency = Urgency::Emergency)
        .unwrap();
    scene.play("1.2 | A REL | C: GRANTED(30,1)+D; A,B,D: TAKEN(C,s2)+D");
}
