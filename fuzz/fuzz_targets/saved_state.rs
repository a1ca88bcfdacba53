//! Saved state that was altered and given a right checksum is refused, or runs on without a
//! panic, a busy loop or a leak.

#![no_main]

use fc_fuzz::{Choices, World};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut choices = Choices::new(data);
    let mut world = World::new(&mut choices);
    while !choices.is_empty() {
        match choices.rarely() {
            true => world.restore_altered(&mut choices),
            false => world.step(&mut choices),
        }
    }
    world.finish();
});
