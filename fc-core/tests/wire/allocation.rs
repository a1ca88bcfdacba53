//! The codec allocates nothing.

#![allow(unsafe_code, reason = "counting allocations takes a global allocator")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use bytes::BytesMut;
use fc_core::wire::decode;

use crate::support::{encode, octets, vectors};

thread_local! {
    static ALLOCATIONS: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: both calls go to the system allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[test]
fn reading_and_writing_every_vector_allocates_nothing() {
    let datagram: Vec<u8> = vectors()
        .iter()
        .flat_map(|vector| octets(&vector.hex))
        .collect();
    let mut buf = BytesMut::with_capacity(1500);
    let before = ALLOCATIONS.get();
    assert_ne!(before, 0, "the allocator counts");

    let mut messages = 0;
    for message in decode(&datagram) {
        buf.clear();
        encode(&mut buf, message.unwrap()).unwrap();
        messages += 1;
    }
    assert_eq!((messages, ALLOCATIONS.get()), (57, before));
}
