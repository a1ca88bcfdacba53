//! A receiver opens only what was sealed, as it was sealed, and at most once.

#![no_main]

use std::sync::LazyLock;

use bytes::BytesMut;
use fc_core::protect::{Key, KeyId, Receiver, SendIndexes};
use fc_fuzz::Choices;

/// Never reset, because a new ledger costs more than a run. Only gaps between indexes matter.
static INDEXES: LazyLock<SendIndexes> = LazyLock::new(SendIndexes::new);

struct Packet {
    plain: Vec<u8>,
    sealed: Vec<u8>,
    opened: bool,
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut choices = Choices::new(data);
    // Keys of its own, or the fuzzer would learn authentic packets from earlier runs.
    let keys = [1, 2].map(|number| {
        let mut secret = [number; 16];
        secret[..4].copy_from_slice(&crc32fast::hash(data).to_be_bytes());
        Key::new(KeyId(number.into()), secret, [number; 12])
    });
    let (mut receiver, mut scratch) = (Receiver::new(keys[0].clone()), Vec::new());
    let mut packets: Vec<Packet> = Vec::new();
    while !choices.is_empty() {
        let mut datagram = match choices.below(4) {
            0 => {
                receiver.rekey(choices.pick(&keys));
                continue;
            }
            1 => {
                let plain = choices.octets().to_vec();
                let mut sealed = BytesMut::from(&plain[..]);
                match choices.pick(&keys).seal(&INDEXES, &mut sealed, 0) {
                    Ok(()) => packets.push(Packet {
                        plain,
                        sealed: sealed.into(),
                        opened: false,
                    }),
                    Err(_) => assert!(plain.len() < 8 && sealed == plain),
                }
                continue;
            }
            2 if !packets.is_empty() => packets[choices.below(packets.len())].sealed.clone(),
            _ => choices.octets().to_vec(),
        };
        if choices.rarely() {
            choices.damage(&mut datagram);
        }
        if let Ok(plain) = receiver.open(&datagram, &mut scratch) {
            let packet = packets.iter_mut().find(|packet| packet.sealed == datagram);
            let packet = packet.expect("a forgery was opened");
            assert_eq!(plain, packet.plain);
            assert!(!packet.opened, "a replay was opened");
            packet.opened = true;
        }
    }
});
