//! Negotiated legs in saved state.

use fc_core::sdp::Negotiation;
use fc_core::{Channel, DropReason, Error, Restore};

use super::ice::{credentials, nomination, offer};
use super::latching::public;
use super::packets::{Header, amr_wb};
use super::rig::{ALIGNED, EFFICIENT, Rig, lines};

fn speech(number: u16) -> Vec<u8> {
    Header::numbered(number).with(&amr_wb(&[2], false))
}

/// A has sent its first packet of a continuous stream. B has ICE, C is behind NAT and has the other
/// packing, and D holds.
fn rig() -> Rig {
    let mut rig = Rig::with(|call| call.continuous_rtp = true);
    rig.join("A", EFFICIENT);
    let answer = rig.offer('B', &offer("user")).unwrap();
    rig.party('C').settings.leg.source = Some(public(2, 0).ip());
    rig.join("C", ALIGNED);
    rig.join("D", &format!("{EFFICIENT}\na=inactive"));
    let _ = rig.on_media(public(1, 2), &nomination(&answer));
    let _ = rig.on_media(public(2, 2), &[]);
    rig.take_floor('A');
    rig.say('A', &speech(1)).unwrap();
    rig
}

/// Checks that the saved call, and B's saved negotiation, go on from where [`rig`] is.
fn assert_goes_on(call: &[u8], negotiation: &[u8]) {
    let mut rig = rig();
    rig.engine.end_call(rig.now, rig.call, None).unwrap();
    rig.wait(5000);
    rig.call = (rig.engine.restore_call(rig.now, call, Restore::exact())).unwrap();
    let ids = rig.engine.participants(rig.call).unwrap();
    for (party, id) in rig.parties.values_mut().zip(ids) {
        party.id = Some(id);
    }
    rig.party('B').negotiation = Negotiation::restore(negotiation).unwrap();

    rig.wait(20);
    rig.say('A', &speech(2)).unwrap();
    let header = Header::of(&rig.sent[0].payload);
    assert!(!header.marker && header.ssrc != 7, "{header:?}");
    let heard = [1, 2].map(|nat| rig.sent_to(public(nat, 2), Channel::Media).concat());
    assert_eq!(
        heard,
        [false, true].map(|it| header.with(&amr_wb(&[2], it)))
    );
    assert_eq!(rig.sent.len(), 2);
    assert_eq!(
        rig.on_media(public(2, 3), &[]),
        Err(DropReason::UnknownSender)
    );

    let answer = rig.party('B').negotiation.sdp().unwrap();
    let _ = rig.on_floor(public(1, 1), &nomination(&answer));
    assert!(rig.reception('B').floor.latched);
    assert_eq!(rig.offer('B', &offer("user")).unwrap(), answer);
}

#[test]
fn formats_latches_ice_and_the_stream_go_on_after_a_restore() {
    let rig = rig();
    let call = rig.engine.save_call(rig.now, rig.call).unwrap();
    let negotiation = rig.parties[&'B'].negotiation.save();
    assert_goes_on(&call, &negotiation);
    assert!(matches!(
        Negotiation::restore(&negotiation[..negotiation.len() - 1]),
        Err(Error::DamagedSnapshot(_))
    ));
}

/// RFC 3264 8.3.1, RFC 8839 4.4.1.1.1.
#[test]
fn the_offer_after_a_move_has_the_next_version_and_restarts_ice() {
    let mut rig = rig();
    let answer = rig.party('B').negotiation.sdp().unwrap();
    rig.party('B').negotiation.relocate();
    let moved = rig.update('B').unwrap();
    assert_eq!(
        lines(&moved, "o=")[0],
        lines(&answer, "o=")[0].replace(" 1 IN", " 2 IN")
    );
    assert_eq!(lines(&moved, "m="), lines(&answer, "m="));
    assert_ne!(credentials(&moved), credentials(&answer));

    rig.answer('B', &offer("anew")).unwrap();
    let _ = rig.on_media(public(1, 9), &nomination(&moved));
    rig.say('A', &speech(2)).unwrap();
    assert_eq!(rig.sent_to(public(1, 9), Channel::Media).len(), 1);
}

/// The fixtures are what the first test saves.
#[test]
fn a_call_and_a_negotiation_saved_in_format_2_go_on() {
    assert_goes_on(
        include_bytes!("../fixtures/call-v2.bin"),
        include_bytes!("../fixtures/negotiation-v2.bin"),
    );
}
