//! A lone client that puts Track Info in its requests is still one client.

use fc_core::FloorMode;

use crate::harness::Setup;

#[test]
fn its_upgrade_does_not_revoke_its_own_grant() {
    Setup::new("AB").free().play(
        "
        0 | A REQ(1) @1 | A: GRANTED(30,1)@1; B: TAKEN(A,s1)
        1 | A upgrades  |
    ",
    );
}

#[test]
fn its_grant_ends_the_revokes_that_its_voice_drew() {
    Setup::new("AB").talk().play(
        "
        1   | B REQ(1) @1; B RTP | B: QPI(1,1)@1; B: REVOKE(3)
        1.5 | A REL              | B: GRANTED(30,1)@1; A: TAKEN(B,s1)
        5   |                    | voice B>A
    ",
    );
}

#[test]
fn dual_floor_idle_is_withheld_from_it_while_it_is_queued() {
    Setup::new("ABC").mode(FloorMode::Dual).talk().play(
        "
        1 | C REQ(2) @1 | C: QPI(1,2)@1
        2 | B REQ(10)   | B: GRANTED(30,10)+G; A,C: TAKEN(B,s1)+G
        3 | B REL       | A: IDLE(s2)+G; B: TAKEN(A,s3)
    ",
    );
}

#[test]
fn it_cannot_fill_the_queue_with_urgent_requests_under_invented_references() {
    let setup = Setup::new("ABC").members("C", |c| c.rights.claim_emergency = true);
    let mut scene = setup.talk();
    scene.input("B REQ(10)");
    for reference in 1..=9 {
        scene.input(&format!("C REQ(1) +D @{reference}"));
    }
    assert_eq!(scene.status().queue.len(), 1 + 8);
    assert_eq!(scene.times("C: DENY(7)@9"), [0]);
}
