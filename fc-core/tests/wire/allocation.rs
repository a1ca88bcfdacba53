//! The codec on the packet path allocates nothing.

use bytes::BytesMut;
use fc_core::wire::decode;

use crate::support::{encode, octets, vectors};

#[test]
fn reading_and_writing_every_vector_allocates_nothing() {
    let datagram: Vec<u8> = vectors()
        .iter()
        .flat_map(|vector| octets(&vector.hex))
        .collect();
    let mut buf = BytesMut::with_capacity(1500);

    let mut messages = 0;
    let allocations = allocation_counter::measure(|| {
        for message in decode(&datagram) {
            buf.clear();
            encode(&mut buf, message.unwrap()).unwrap();
            messages += 1;
        }
    });
    assert_eq!((messages, allocations.count_total), (57, 0));
}
