//! What keeps a conversation on its subchannel, and what does not (TS 24.380 10.2.3).

use fc_core::config::{Counter, Timer};
use fc_core::{BearerKind, FloorMode, Hears};

use crate::harness::{Scene, Setup};

/// B and E listen. A was granted the floor at 0, and says nothing. T15 is 2 s.
fn granted(t1: u64) -> Scene {
    let setup = Setup::new("AB").bearer(BearerKind::Mbms, "BE");
    let setup = setup
        .members("D", |d| d.implicit_request = true)
        .counter(Counter::C7, 1);
    let mut scene = setup.timer(Timer::T15, 2000).timer(Timer::T1, t1).free();
    scene.input("A REQ(1)");
    scene
}

fn first_unmap(scene: &mut Scene) -> u64 {
    scene.run_to(4.0).times("SUB: UNMAP")[0]
}

#[test]
fn no_map_goes_out_in_the_instant_of_the_first_unmap() {
    let mut scene = granted(0);
    assert_eq!(first_unmap(&mut scene), 2000);
    assert_eq!(scene.times("GP: MAP"), [0, 500, 1000, 1500]);
}

#[test]
fn every_message_restarts_t15_but_a_taken_for_one_that_does_not_listen() {
    // C gets Floor Taken by unicast, D Queue Position Info, and E Floor Taken on the subchannel.
    for (joiner, unmapped_at) in [("C joins", 2000), ("D joins", 3000), ("E joins", 3000)] {
        assert_eq!(
            first_unmap(granted(0).run_to(1.0).input(joiner)),
            unmapped_at,
            "{joiner}"
        );
    }
}

#[test]
fn the_floor_idle_that_t1_brings_restarts_t15() {
    assert_eq!(first_unmap(&mut granted(1000)), 3000);
}

#[test]
fn no_conversation_starts_while_listeners_hear_different_talkers() {
    let setup = Setup::new("ABC")
        .mode(FloorMode::Dual)
        .bearer(BearerKind::Mbms, "C");
    let mut scene = setup.members("C", |c| c.hears = Hears::Overriding).talk();
    scene.input("B REQ(10)").run_to(1.0).input("C REQ(1)");
    assert_eq!(
        (scene.times("Unmapped"), scene.status().subchannel),
        (vec![600], None)
    );
}
