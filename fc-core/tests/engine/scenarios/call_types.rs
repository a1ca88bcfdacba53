//! Joining, leaving and call types.

use fc_core::{CallType, FloorMode};

use crate::harness::Setup;

#[test]
fn new_call_with_an_implicit_request() {
    Setup::new("")
        .members("A", |a| a.implicit_request = true)
        .empty()
        .play(
            "
        0   | A joins |
        0.4 | B joins | A: GRANTED(30,9); B: TAKEN(A,s1)
        0.9 | C joins | C: TAKEN(A,s2)
        4.4 |         | idle run s3
        8   |         |
    ",
        );
}

#[test]
fn late_join() {
    Setup::new("ABC")
        .members("E", |e| e.implicit_request = true)
        .talk()
        .play(
            "
        1   | D joins | D: TAKEN(A,s1)
        1.1 |         | voice A>B,C,D
        2   | E joins | E: QPI(1,9)
        3   | A REL   | E: GRANTED(30,9); A,B,C,D: TAKEN(E,s2)
    ",
        );
}

#[test]
fn members_leave() {
    Setup::new("ABCD").talk().play(
        "
        1   | B REQ(2); C REQ(2) | B: QPI(1,2); C: QPI(2,2)
        3   | B leaves           | event Dequeued(B,Left)
        5   | A leaves           | C: GRANTED(30,2); D: TAKEN(C,s1); event Released(A,Left)
        5.5 | C leaves           | idle run s2
        9   |                    |
    ",
    );
}

#[test]
fn upgrade_to_an_emergency_call() {
    Setup::new("ABC").talk().play(
        "
        2   | B upgrades | A: REVOKE(4)+D; B: QPI(1,10)+D; event Urgency(Emergency)
        2.1 | A REL      | B: GRANTED(30,10)+D; A,C: TAKEN(B,s1)+D
    ",
    );
}

#[test]
fn broadcast_call() {
    let mut scene = Setup::new("ABC")
        .call_type(CallType::Broadcast)
        .members("A", |a| a.initiator = true)
        .free();
    scene.play(
        "
        0 | B REQ(10) | B: DENY(5)+B
        1 | A REQ(1)  | A: GRANTED(30,1)+B; B,C: TAKEN(A,s1)+B
        2 | B REQ(10) | B: DENY(5)+B
    ",
    );
    assert_eq!(
        scene.last_floor("B", "TAKEN").permission_to_request(),
        Some(false)
    );
}

#[test]
fn remotely_initiated_ambient_listening() {
    for (first, second) in [('A', 'B'), ('B', 'A')] {
        let mut scene = Setup::new("")
            .call_type(CallType::Ambient)
            .members("B", |b| b.initiator = true)
            .empty();
        scene.play(&format!(
            "
            0   | {first} joins  |
            0.4 | {second} joins | A: GRANTED(65535,9)!; B: TAKEN(A,s1)
            1   | A RTP          | voice A>B
            2   | B REQ(10)      | B: DENY(5)
            90  | A stops        | voice A>B
            94  |                | all: IDLE(s2)
        "
        ));
        assert_eq!(
            scene.last_floor("B", "TAKEN").permission_to_request(),
            Some(false)
        );
    }
}

#[test]
fn locally_initiated_ambient_listening() {
    let setup = Setup::new("").call_type(CallType::Ambient);
    setup
        .members("A", |a| (a.initiator, a.implicit_request) = (true, true))
        .empty()
        .play(
            "
        0   | A joins |
        0.4 | B joins | A: GRANTED(65535,9); B: TAKEN(A,s1)
    ",
        );
}

#[test]
fn audio_cut_in() {
    Setup::new("ABC")
        .mode(FloorMode::AudioCutIn)
        .talk_at(10)
        .play(
            "
        2   | B REQ(0); A stops | A: REVOKE(4); A,C: TAKEN(B,s1); B: GRANTED(30,0)
        2.1 | A REL             | A: TAKEN(B,s2)
        3   |                   | B: GRANTED(30,0)
        4   |                   | B: GRANTED(30,0)
        5.9 |                   |
    ",
        );
}

#[test]
fn unicast_media_flow_control() {
    Setup::new("ABC").talk().play(
        "
        1   | C mutes         |
        1.1 |                 | voice A>B
        2   | A REL           | all: IDLE(s1)
        2.5 | B REQ(1); B RTP | B: GRANTED(30,1); A,C: TAKEN(B,s2); voice B>A
        4   | C unmutes !     | C: ACK(11)
        4.1 |                 | voice B>A,C
    ",
    );
}
