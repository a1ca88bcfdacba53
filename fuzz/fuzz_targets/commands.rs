//! Any sequence of commands, datagrams and pauses keeps the engine's invariants.

#![no_main]

use fc_fuzz::{Choices, World};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut choices = Choices::new(data);
    let mut world = World::new(&mut choices);
    while !choices.is_empty() {
        world.step(&mut choices);
    }
    world.finish();
});
