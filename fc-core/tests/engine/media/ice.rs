//! ICE-lite (RFC 8445, RFC 8839).

use std::net::SocketAddr;

use fc_core::wire::FloorKind;
use fc_core::{Channel, DropReason};
use stun_types::attribute::{ErrorCode, XorMappedAddress};
use stun_types::message::{Message, ShortTermCredentials};

use super::latching::{public, reached};
use super::packets::{ICE_CONTROLLED, ICE_CONTROLLING, PRIORITY, USE_CANDIDATE, check};
use super::rig::{EFFICIENT, Rig, lines, sdp};
use crate::harness::media_address;
use crate::legs::request;

/// Every client has the same private address.
pub(super) fn offer(name: &str) -> String {
    let candidate =
        |component, port| format!("a=candidate:1 {component} UDP 9 127.0.0.66 {port} typ host");
    let audio = format!(
        "{EFFICIENT}\n{}\n{}",
        candidate(1, 6000),
        candidate(2, 6001)
    );
    let credentials = format!("t=0 0\na=ice-ufrag:{name}\na=ice-pwd:0123456789012345678901");
    sdp('B', &audio).replace("t=0 0", &credentials) + &candidate(1, 5000)
}

pub(super) fn credentials(answer: &str) -> [&str; 2] {
    ["a=ice-ufrag:", "a=ice-pwd:"].map(|start| lines(answer, start)[0])
}

pub(super) fn nomination(answer: &str) -> Vec<u8> {
    check(
        credentials(answer),
        &[PRIORITY, ICE_CONTROLLING, USE_CANDIDATE],
    )
}

/// A talks, and B has just been answered.
fn rig() -> (Rig, String) {
    let mut rig = Rig::new();
    rig.join("A", EFFICIENT);
    let answer = rig.offer('B', &offer("user")).unwrap();
    rig.join("C", &format!("{EFFICIENT}\na=sendonly"));
    rig.take_floor('A');
    (rig, answer)
}

/// The mapped address in the authentic answer to a check, or its error code.
fn verdict(rig: &Rig, answer: &str) -> Result<SocketAddr, u16> {
    let message = Message::from_bytes(&rig.sent[0].payload).unwrap();
    let password = ShortTermCredentials::new(credentials(answer)[1].into());
    message.validate_integrity(&password.into()).unwrap();
    match message.attribute::<XorMappedAddress>() {
        Ok(mapped) => Ok(mapped.addr(message.transaction_id())),
        Err(_) => Err(message.attribute::<ErrorCode>().unwrap().code()),
    }
}

/// RFC 8839 5.1, 5.3 and 5.4; RFC 8445 5.1.2.1.
#[test]
fn the_answer_is_lite_and_has_a_host_candidate_for_each_component() {
    let (mut rig, answer) = rig();
    assert_eq!(
        lines(answer.split("m=").next().unwrap(), "a=ice-lite"),
        [""]
    );
    let [name, password] = credentials(&answer);
    assert!(name.len() >= 4 && password.len() >= 22);
    let candidates = [
        "1 UDP 2130706431 127.0.0.1 20000 typ host",
        "2 UDP 2130706430 127.0.0.1 20001 typ host",
        "1 UDP 2130706431 127.0.0.1 20002 typ host",
    ];
    assert_eq!(lines(&answer, "a=candidate:1 "), candidates);

    let multiplexed = offer("user").replace("a=rtpmap", "a=rtcp-mux\na=rtpmap");
    let answer = rig.offer('D', &multiplexed).unwrap();
    assert_eq!(
        lines(&answer, "a=candidate:1 "),
        [candidates[0], candidates[2]]
    );
    assert!(!rig.join("E", EFFICIENT).contains("ice"));
}

#[test]
fn checks_are_answered_and_the_nominated_pair_is_used() {
    let (mut rig, answer) = rig();
    let other_candidate = (PRIORITY.0, &[0x6e, 0, 0, 0xff][..]);
    let plain = check(credentials(&answer), &[other_candidate, ICE_CONTROLLING]);
    let _ = rig.on_media(public(1, 7), &plain);
    assert_eq!(verdict(&rig, &answer), Ok(public(1, 7)));
    assert_eq!(reached(&mut rig), []);

    let _ = rig.on_media(public(1, 2), &nomination(&answer));
    assert_eq!(verdict(&rig, &answer), Ok(public(1, 2)));
    let _ = rig.on_rtcp(public(1, 3), &nomination(&answer));
    assert_eq!(verdict(&rig, &answer), Ok(public(1, 3)));
    let _ = rig.on_media(public(1, 7), &plain);
    assert_eq!(reached(&mut rig), [public(1, 2)]);

    let _ = rig.on_floor(public(1, 1), &nomination(&answer));
    rig.on_floor(public(1, 1), &request()).unwrap();
    assert_eq!(rig.told(public(1, 1)), [FloorKind::QueuePositionInfo]);
}

#[test]
fn a_consent_check_of_the_nominated_candidate_follows_a_nat_that_has_rebound() {
    let (mut rig, answer) = rig();
    let _ = rig.on_media(public(1, 2), &nomination(&answer));
    let consent = check(credentials(&answer), &[PRIORITY, ICE_CONTROLLING]);
    let _ = rig.on_media(public(1, 8), &consent);
    assert_eq!(reached(&mut rig), [public(1, 8)]);
}

#[test]
fn legs_behind_one_address_share_ports_by_their_user_names() {
    let (mut rig, first) = rig();
    let second = rig.offer('D', &offer("user")).unwrap();
    let _ = rig.on_media(public(1, 4), &nomination(&second));
    let _ = rig.on_media(public(1, 2), &nomination(&first));
    let media = |name| rig.engine.participant(rig.id(name)).unwrap().leg.media;
    assert_eq!(
        ['B', 'D'].map(media),
        [Some(public(1, 2)), Some(public(1, 4))]
    );
}

#[test]
fn a_check_that_fails_moves_nothing() {
    let (mut rig, answer) = rig();
    let [name, password] = credentials(&answer);
    let nominating = [PRIORITY, USE_CANDIDATE];
    let good = nomination(&answer);
    for (packet, reason) in [
        (
            check([name, "wrong"], &nominating),
            DropReason::Unauthenticated,
        ),
        (
            check(["nobody", password], &nominating),
            DropReason::UnknownSender,
        ),
        (good[..good.len() - 3].to_vec(), DropReason::UnknownSender),
        (Vec::new(), DropReason::UnknownSender),
    ] {
        assert_eq!(rig.on_media(public(1, 2), &packet), Err(reason));
        assert!(rig.sent.is_empty());
    }
    for (attribute, code) in [(ICE_CONTROLLED, 487), ((0x7777, &[][..]), 420)] {
        let packet = check([name, password], &[PRIORITY, USE_CANDIDATE, attribute]);
        let _ = rig.on_media(public(1, 2), &packet);
        assert_eq!(verdict(&rig, &answer), Err(code));
    }
    assert_eq!(reached(&mut rig), []);
}

/// RFC 8445 9.
#[test]
fn a_restart_gets_new_credentials_and_the_old_pair_serves_until_a_new_one_is_nominated() {
    let (mut rig, first) = rig();
    let _ = rig.on_media(public(1, 2), &nomination(&first));
    let refreshed = rig.offer('B', &offer("user").replace("o=- 1 1", "o=- 1 2"));
    assert_eq!(credentials(&refreshed.unwrap()), credentials(&first));
    assert_eq!(credentials(&rig.invite('B')), credentials(&first));

    let second = rig.offer('B', &offer("anew")).unwrap();
    for index in [0, 1] {
        assert_ne!(credentials(&second)[index], credentials(&first)[index]);
    }
    let _ = rig.on_media(public(2, 8), &nomination(&first));
    assert_eq!(reached(&mut rig), [public(1, 2)]);
    let _ = rig.on_media(public(2, 9), &nomination(&second));
    assert_eq!(reached(&mut rig), [public(2, 9)]);
}

/// RFC 8839 4.2.5: something on the way has rewritten the address.
#[test]
fn a_mismatch_is_answered_and_the_signalled_address_is_used() {
    let (mut rig, _) = rig();
    let rewritten = offer("user").replace("c=IN IP4 127.0.0.66", "c=IN IP4 127.0.0.68");
    let answer = rig.offer('D', &rewritten).unwrap();
    assert_eq!(lines(&answer, "a=ice-mismatch").len(), 2);
    assert_eq!(reached(&mut rig), [media_address('D')]);
    assert_eq!(rig.sent[0].channel, Channel::Media);
}
