use std::collections::HashSet;

use bytes::BytesMut;
use libsrtp::{MasterKey, ProtectionProfile, RecvSession, SendSession, StreamConfig};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::cipher::{Cipher, Sealed};
use super::replay::{MAX_SSRCS, ReplayGuard};
use super::*;
use crate::units::Ssrc;

const LIMIT: u32 = SendIndexes::LIMIT;

fn octets<const N: usize>(text: &str) -> [u8; N] {
    hex::decode(text).unwrap().try_into().unwrap()
}

fn key(id: u32, secret: u8) -> Key {
    Key::new(KeyId(id), [secret; 16], [!secret; 12])
}

/// An APP packet with `words` words of fields.
fn message(ssrc: u32, words: u8) -> Vec<u8> {
    let fields = vec![words; 4 * usize::from(words)];
    [
        &[0x80, 0xcc, 0, 2 + words],
        &ssrc.to_be_bytes(),
        b"MCPT",
        &fields[..],
    ]
    .concat()
}

fn seal(key: &Key, indexes: &SendIndexes, plain: &[u8]) -> Result<Vec<u8>, ProtectError> {
    let mut buf = BytesMut::from(plain);
    key.seal(indexes, &mut buf, 0).map(|()| buf.to_vec())
}

fn open(receiver: &mut Receiver, datagram: &[u8]) -> Result<Vec<u8>, ProtectError> {
    receiver
        .open(datagram, &mut vec![0xff; 3])
        .map(<[u8]>::to_vec)
}

fn next_index(key: &Key, indexes: &SendIndexes) -> Result<u32, ProtectError> {
    seal(key, indexes, &message(1, 0)).map(|packet| Sealed::split(&packet).unwrap().index)
}

#[test]
fn a_csk_gives_the_known_master_key_and_packet() {
    let id = KeyId(0x2bad_cafe);
    let csk: [u8; 16] = octets("a0a1a2a3a4a5a6a7a8a9aaabacadaeaf");
    let rand: [u8; 16] = octets("c0c1c2c3c4c5c6c7c8c9cacbcccdcecf");
    let key = Key::derive(id, &csk, &rand, 6).unwrap();
    let master_key = octets("e901ac3df197d65c562627145eba17a6");
    assert_eq!(
        key,
        Key::new(id, master_key, octets("08b1bb4b4b731e18965f7219"))
    );

    let plain: [u8; 20] = octets("80cc0004112233444d435054000205000d028400");
    let protected: [u8; 44] = octets(
        "80cc0004112233442f0429ef8799544733f0629cdd807f5eb59a54213e12ffb6c04e8c36800000012badcafe",
    );
    let indexes = SendIndexes::new();
    assert_eq!(next_index(&key, &indexes), Ok(0));
    assert_eq!(seal(&key, &indexes, &plain).unwrap(), protected);
    assert_eq!(open(&mut Receiver::new(key), &protected).unwrap(), plain);
}

#[test]
fn the_vector_of_rfc_7714_17_1_matches() {
    let cipher = Cipher::new(
        &octets("000102030405060708090a0b0c0d0e0f"),
        *b"Quid pro quo",
    );
    let header = octets("81c8000d4d617273");
    let plain: [u8; 44] = octets(
        "4e5450314e545032525450200000042a0000e9304c756e61deadbeefdeadbeefdeadbeefdeadbeefdeadbeef",
    );
    let mut body = plain;
    let trailer = cipher.seal(&header, &mut body, 0x5d4, KeyId(7)).unwrap();
    let packet = [&header[..], &body, &trailer].concat();
    assert_eq!(
        hex::encode(&packet[..packet.len() - 4]),
        "81c8000d4d61727363e94885dcdab67ca727d7662f6b7e997ff5c0f76c06f32dc676a5f1730d6fda\
         4ce09b4686303ded0bb9275bc84aa45896cf4d2fc5abf87245d9eade800005d4"
    );
    let mut opened = Vec::new();
    assert!(cipher.open(&Sealed::split(&packet).unwrap(), &mut opened));
    assert_eq!(opened, [&header[..], &plain].concat());
}

#[test]
fn libsrtp_opens_our_packets_and_we_open_its() {
    let (master_key, master_salt, mki) = (*b"sixteen octets..", *b"twelve of it", 0x2000_0001u32);
    let key = Key::new(KeyId(mki), master_key, master_salt);
    let mki = Some(mki.to_be_bytes().to_vec());
    let gcm = ProtectionProfile::AeadAes128Gcm;
    let config = StreamConfig::new(
        vec![MasterKey::new(&master_key, &master_salt, &mki)],
        &gcm,
        &gcm,
    );
    let (mut their_sender, mut their_receiver) = (SendSession::new(), RecvSession::new());
    their_sender.add_stream(None, &config).unwrap();
    their_receiver.add_stream(None, &config).unwrap();
    let (indexes, mut receiver) = (SendIndexes::new(), Receiver::new(key.clone()));

    for words in 0..80 {
        let plain = message(0xfeed_0000 + u32::from(words % 3), words);
        let ours = seal(&key, &indexes, &plain).unwrap();
        assert_eq!(their_receiver.rtcp_unprotect(ours).unwrap(), plain);
        let theirs = their_sender.rtcp_protect_mki(plain.clone(), &mki).unwrap();
        assert_eq!(open(&mut receiver, &theirs).unwrap(), plain);
    }
}

#[test]
fn derivation_refuses_lengths_that_it_is_not_defined_for() {
    let derive = |key, rand| Key::derive(KeyId(1), &vec![1; key], &vec![2; rand], 6).map(drop);
    assert_eq!(derive(32, 255), Ok(()));
    assert_eq!(derive(15, 16), Err(KeyError::KeyLength(15)));
    assert_eq!(derive(33, 16), Err(KeyError::KeyLength(33)));
    assert_eq!(derive(16, 256), Err(KeyError::RandLength(256)));
}

#[test]
fn keys_compare_by_id_and_secret_and_show_only_the_id() {
    assert_eq!(key(1, 1), key(1, 1));
    assert_ne!(key(1, 1), key(2, 1));
    assert_ne!(key(1, 1), Key::new(KeyId(1), [1; 16], [0; 12]));
    assert_ne!(key(1, 1), Key::new(KeyId(1), [0; 16], [!1; 12]));
    assert_eq!(format!("{:?}", key(0xabc, 1)), "Key(00000abc)");
    assert_eq!(format!("{:?}", KeyId(0xabc)), "KeyId(00000abc)");
}

#[test]
fn sealing_works_in_place_behind_other_data() {
    let (key, plain) = (key(1, 1), message(9, 2));
    let mut buf = BytesMut::with_capacity(6 + plain.len() + TRAILER_LEN);
    buf.extend_from_slice(b"before");
    buf.extend_from_slice(&plain);
    let capacity = buf.capacity();
    key.seal(&SendIndexes::new(), &mut buf, 6).unwrap();
    assert_eq!((buf.len(), buf.capacity()), (capacity, capacity));
    assert_eq!(&buf[..6], b"before");
    assert_eq!(open(&mut Receiver::new(key), &buf[6..]).unwrap(), plain);
}

#[test]
fn a_failed_seal_changes_nothing() {
    let (key, indexes) = (key(1, 1), SendIndexes::new());
    for (len, start, error) in [
        (7, 0, ProtectError::TooShort),
        (12, 5, ProtectError::TooShort),
        (12, 13, ProtectError::TooShort),
        (65_484, 0, ProtectError::TooLong),
    ] {
        let mut buf = BytesMut::zeroed(len);
        assert_eq!(key.seal(&indexes, &mut buf, start), Err(error));
        assert_eq!(buf, BytesMut::zeroed(len));
    }
    assert_eq!(indexes.remaining(indexes.slot(&key)), LIMIT);
    assert_eq!(
        seal(&key, &indexes, &vec![0; 65_483]).unwrap().len(),
        65_507
    );
}

#[test]
fn a_key_that_comes_back_goes_on_counting_under_any_id() {
    let indexes = SendIndexes::default();
    assert_eq!(next_index(&key(1, 1), &indexes), Ok(0));
    assert_eq!(next_index(&key(1, 1), &indexes.clone()), Ok(1));
    assert_eq!(next_index(&key(2, 1), &indexes), Ok(2));
    assert_eq!(next_index(&key(1, 2), &indexes), Ok(0));
}

/// Hosts store slots. The value is the start of SHA-256 over the domain text, key and salt.
#[test]
fn a_keys_slot_never_changes() {
    assert_eq!(SendIndexes::new().slot(&key(1, 1)), IndexSlot(0x7aad));
}

#[test]
fn threads_never_share_an_index_while_blocks_arrive() {
    let (indexes, slot) = (SendIndexes::reserved(), IndexSlot(u16::MAX));
    let work = || {
        let top_up_and_take = |round: u32| {
            indexes.grant(slot, round * 8..round * 8 + 4 + round % 2 * 4);
            indexes.take(slot).ok()
        };
        (0..5000).filter_map(top_up_and_take).collect::<Vec<u32>>()
    };
    let taken: Vec<u32> = std::thread::scope(|scope| {
        let threads = [(); 4].map(|()| scope.spawn(work));
        threads
            .into_iter()
            .flat_map(|thread| thread.join().unwrap())
            .collect()
    });
    assert!(taken.len() >= 5000);
    assert_eq!(taken.iter().collect::<HashSet<_>>().len(), taken.len());
}

#[test]
fn a_reserved_counter_uses_only_granted_blocks_and_only_moves_forward() {
    let (key, indexes) = (key(1, 1), SendIndexes::reserved());
    let slot = indexes.slot(&key);
    assert_eq!(
        next_index(&key, &indexes),
        Err(ProtectError::NoIndexReserved)
    );
    for (block, remaining, next) in [
        (10..12, 2, Ok(10)),
        (12..14, 3, Ok(11)),
        (0..15, 3, Ok(12)),
        (0..5, 2, Ok(13)),
        (50..50, 1, Ok(14)),
        (10..15, 0, Err(ProtectError::NoIndexReserved)),
        (20..30, 10, Ok(20)),
        (31..40, 9, Ok(31)),
        (LIMIT..u32::MAX, 8, Ok(32)),
        (LIMIT - 1..u32::MAX, 1, Ok(LIMIT - 1)),
        (0..u32::MAX, 0, Err(ProtectError::IndexesExhausted)),
    ] {
        indexes.grant(slot, block.clone());
        assert_eq!(indexes.remaining(slot), remaining, "{block:?}");
        assert_eq!(next_index(&key, &indexes), next, "{block:?}");
    }
}

#[test]
fn a_damaged_packet_is_refused_by_cause_and_leaves_no_trace() {
    let (key, plain) = (key(1, 1), message(9, 1));
    let packet = seal(&key, &SendIndexes::new(), &plain).unwrap();
    let mut receiver = Receiver::new(key);
    let (e_bit, mki) = ((packet.len() - 8) * 8, (packet.len() - 4) * 8);
    for bit in 0..packet.len() * 8 {
        let mut damaged = packet.clone();
        damaged[bit / 8] ^= 0x80 >> (bit % 8);
        let error = match bit {
            _ if bit == e_bit => ProtectError::NotEncrypted,
            _ if bit >= mki => ProtectError::UnknownMki,
            _ => ProtectError::Authentication,
        };
        assert_eq!(open(&mut receiver, &damaged), Err(error), "bit {bit}");
    }
    for len in 0..packet.len() {
        let error = open(&mut receiver, &packet[..len]).unwrap_err();
        assert_eq!(error == ProtectError::TooShort, len < 32);
    }
    assert_eq!(open(&mut receiver, &packet), Ok(plain));
    assert_eq!(open(&mut receiver, &packet), Err(ProtectError::Replay));
}

#[test]
fn the_key_before_stays_valid_until_the_next_change() {
    let indexes = SendIndexes::new();
    let packet = |key: &Key| seal(key, &indexes, &message(9, 0)).unwrap();
    let (first, second, third) = (key(1, 1), key(2, 2), key(2, 3));
    let mut receiver = Receiver::new(first.clone());
    receiver.rekey(second.clone());
    receiver.rekey(second.clone());
    assert_eq!(receiver.key(), &second);
    assert!(open(&mut receiver, &packet(&first)).is_ok());
    assert!(open(&mut receiver, &packet(&second)).is_ok());

    receiver.rekey(third.clone());
    assert_eq!(
        open(&mut receiver, &packet(&first)),
        Err(ProtectError::UnknownMki)
    );
    assert!(open(&mut receiver, &packet(&second)).is_ok());
    assert!(open(&mut receiver, &packet(&third)).is_ok());
}

#[test]
fn a_key_keeps_its_window_when_repeated_brought_back_or_renamed() {
    let mut packet = seal(&key(1, 1), &SendIndexes::new(), &message(9, 0)).unwrap();
    let mut receiver = Receiver::new(key(1, 1));
    open(&mut receiver, &packet).unwrap();
    for next in [key(1, 1), key(2, 2), key(1, 1)] {
        receiver.rekey(next);
        assert_eq!(open(&mut receiver, &packet), Err(ProtectError::Replay));
    }
    receiver.rekey(key(3, 1));
    *packet.last_mut().unwrap() = 3;
    assert_eq!(open(&mut receiver, &packet), Err(ProtectError::Replay));
}

#[test]
fn each_ssrc_has_a_window_of_64() {
    let mut guard = ReplayGuard::default();
    for (ssrc, index, fresh) in [
        (1, 100, true),
        (1, 37, true),
        (1, 37, false),
        (1, 36, false),
        (2, 36, true),
        (2, 0, true),
        (1, 102, true),
        (1, 100, false),
        (1, 101, true),
        (1, 102, false),
        (1, LIMIT - 1, true),
        (1, LIMIT - 2, true),
        (1, 103, false),
    ] {
        assert_eq!(guard.admit(Ssrc(ssrc), index), fresh, "{ssrc} {index}");
    }
}

#[test]
fn eviction_closes_only_the_indexes_of_the_lowest_window() {
    let mut guard = ReplayGuard::default();
    let count = u32::try_from(MAX_SSRCS).unwrap();
    for ssrc in 0..=count {
        assert!(guard.admit(Ssrc(ssrc), if ssrc == 5 { 10 } else { 1000 }));
    }
    assert!(guard.admit(Ssrc(0), 999));
    assert!(!guard.admit(Ssrc(5), 10));
    assert!(guard.admit(Ssrc(5), 12));
    assert!(!guard.admit(Ssrc(5), 10));
    assert!(!guard.admit(Ssrc(5), 12));
    assert!(guard.admit(Ssrc(5), 11));
}

#[cfg(feature = "snapshot")]
#[test]
fn a_saved_receiver_keeps_both_keys_and_their_windows() {
    let indexes = SendIndexes::new();
    let packet = |key: &Key| seal(key, &indexes, &message(9, 0)).unwrap();
    let keys = [key(1, 1), key(2, 2)];
    let mut receiver = Receiver::new(keys[0].clone());
    receiver.rekey(keys[1].clone());
    let seen = keys.each_ref().map(packet);
    for packet in &seen {
        open(&mut receiver, packet).unwrap();
    }

    let stored = postcard::to_stdvec(&receiver.to_saved()).unwrap();
    let saved: SavedReceiver = postcard::from_bytes(&stored).unwrap();
    let mut restored = Receiver::from_saved(saved);
    assert_eq!(restored.key(), &keys[1]);
    for (key, seen) in keys.iter().zip(&seen) {
        assert_eq!(open(&mut restored, seen), Err(ProtectError::Replay));
        assert!(open(&mut restored, &packet(key)).is_ok());
    }
    let saved = keys[0].to_saved();
    assert_eq!(format!("{saved:?}"), "SavedKey(00000001)");
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 16,
        rng_seed: RngSeed::Fixed(7714),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_packet_is_admitted_twice_however_many_ssrcs_send(
        packets in prop::collection::vec((0..400u32, 0..8u32), 3000),
    ) {
        let (mut guard, mut admitted) = (ReplayGuard::default(), HashSet::new());
        for (step, (ssrc, jitter)) in (0..).zip(packets) {
            let index = step / 300 + jitter;
            if guard.admit(Ssrc(ssrc), index) {
                prop_assert!(admitted.insert((ssrc, index)));
            }
        }
        prop_assert!(admitted.len() > MAX_SSRCS);
    }
}
