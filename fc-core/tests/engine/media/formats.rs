//! A call's voice format, and the two packings of AMR-WB (RFC 4867).

use fc_core::wire::FloorKind;
use fc_core::{
    Bearer, BearerKind, CallSettings, Channel, Departure, DropReason, Error, Event, Leg,
    VoiceFormat,
};

use super::packets::amr_wb;
use super::rig::{ALIGNED, EFFICIENT, Rig, lines, sdp};
use crate::harness::{bearer_settings, floor_address, media_address, rtp};

const BOTH: &str = "RTP/AVP 104 105\na=rtpmap:104 AMR-WB/16000\na=fmtp:104 octet-align=1\n\
    a=rtpmap:105 AMR-WB/16000";

#[test]
fn an_answer_prefers_the_format_of_the_call_and_an_offer_leads_with_it() {
    for (audio, number, aligned_in_offer) in [(EFFICIENT, "105", "98"), (ALIGNED, "104", "97")] {
        let mut rig = Rig::new();
        rig.join("A", audio);
        assert_eq!(
            lines(&rig.join("B", BOTH), "m=audio 20000 RTP/AVP "),
            [number]
        );
        let offer = rig.invite('C');
        assert_eq!(lines(&offer, "m=audio 20000 RTP/AVP "), ["97 98"]);
        assert_eq!(lines(&offer, "a=fmtp:9").len(), 1, "{offer}");
        assert!(offer.contains(&format!("a=fmtp:{aligned_in_offer} octet-align=1")));
    }
}

#[test]
fn a_format_that_signalling_gives_binds_the_first_leg_too() {
    let mut rig = Rig::with(|call| call.voice_format = VoiceFormat::new("PCMA/8000", "").ok());
    assert_eq!(lines(&rig.invite('A'), "m=audio "), ["20000 RTP/AVP 8"]);
    assert!(rig.offer('B', &sdp('B', EFFICIENT)).is_err());
    let answer = rig.join("B", "RTP/AVP 0 8 101\na=rtpmap:101 telephone-event/8000");
    assert_eq!(lines(&answer, "m=audio "), ["20000 RTP/AVP 8"]);
}

#[test]
fn a_leg_that_cannot_be_served_is_refused_with_both_formats() {
    let secure = EFFICIENT.replace("RTP/AVP", "RTP/SAVP");
    let with_crc = ALIGNED.replace("octet-align=1", "crc=1");
    for (call, leg, found) in [
        (EFFICIENT, "RTP/AVP 0", "PCMU/8000"),
        (EFFICIENT, "RTP/AVP 96\na=rtpmap:96 AMR/8000", "AMR/8000"),
        (
            EFFICIENT,
            "RTP/AVP 96\na=rtpmap:96 AMR-WB/16000/2",
            "16000/2",
        ),
        (ALIGNED, &with_crc, "crc=1"),
        (
            EFFICIENT,
            &ALIGNED.replace("octet", "mode-set=0,octet"),
            "AMR-WB",
        ),
        (EFFICIENT, &secure, "in SRTP"),
        (&secure, EFFICIENT, "in SRTP"),
        (&secure, &secure.replace("96", "97"), "as type 97"),
        (
            &secure,
            &ALIGNED.replace("RTP/AVP", "RTP/SAVP"),
            "octet-align=1",
        ),
    ] {
        let mut rig = Rig::new();
        rig.join("A", call);
        rig.invite('C');
        for refusal in [
            rig.offer('B', &sdp('B', leg)),
            rig.answer('C', &sdp('C', leg)),
        ] {
            let refusal = refusal.unwrap_err();
            assert!(refusal.contains(found), "{refusal}");
            assert!(refusal.contains("needs AMR-WB/16000"), "{refusal}");
        }
    }
}

#[test]
fn srtp_in_the_form_of_the_call_is_offered_and_relayed_untouched() {
    let secure = "RTP/SAVP 110\na=rtpmap:110 AMR-WB/16000";
    let mut rig = Rig::new();
    rig.join("A", secure);
    assert_eq!(lines(&rig.invite('B'), "m=audio "), ["20000 RTP/SAVP 110"]);
    rig.answer('B', &sdp('B', secure)).unwrap();
    rig.take_floor('A');
    rig.say('A', &rtp(110, 7, b"sealed")).unwrap();
    assert_eq!(rig.heard('B'), [rtp(110, 7, b"sealed")]);
}

#[test]
fn signalling_may_edit_our_offer_to_another_codec() {
    for (audio, number) in [
        ("RTP/AVP 0", 0),
        ("RTP/AVP 97\na=rtpmap:97 EVS/16000", 97),
        (
            "RTP/AVP 110 97\na=rtpmap:110 EVS/16000\na=rtpmap:97 AMR-WB/16000",
            110,
        ),
    ] {
        let mut rig = Rig::new();
        for name in ['A', 'B'] {
            rig.invite(name);
        }
        for name in ['A', 'B'] {
            rig.answer(name, &sdp(name, audio)).unwrap();
        }
        rig.take_floor('A');
        rig.say('A', &rtp(number, 7, b"voice")).unwrap();
        assert_eq!(rig.heard('B'), [rtp(number, 7, b"voice")]);
    }
}

/// The layouts of 4.3.5.1 and 4.4.5.1, for one comfort noise frame of 40 bits.
#[test]
fn the_packer_of_these_tests_agrees_with_payloads_worked_out_from_the_rfc() {
    assert_eq!(
        amr_wb(&[9], true),
        [0x60, 0x48, 0xd2, 0x3e, 0x91, 0xf4, 0x8f]
    );
    assert_eq!(
        amr_wb(&[9], false),
        [0x64, 0xb4, 0x8f, 0xa4, 0x7d, 0x23, 0xc0]
    );
}

#[test]
fn every_kind_of_frame_is_repacked_both_ways() {
    let kinds = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 14, 15];
    let pairs = kinds.iter().flat_map(|&a| kinds.map(|b| vec![a, b]));
    let packets = kinds.map(|kind| vec![kind]).into_iter().chain(pairs);
    let packets: Vec<_> = packets.chain([kinds.to_vec(), vec![0; 100]]).collect();
    let mut rig = Rig::new();
    rig.join("AB", EFFICIENT);
    rig.join("CD", &ALIGNED.replace("96", "104"));
    let form = |frames: &[u8], name| match name {
        'A' | 'B' => rtp(96, 7, &amr_wb(frames, false)),
        _ => rtp(104, 7, &amr_wb(frames, true)),
    };
    for (talker, listeners) in [('A', "BCD"), ('C', "ABD")] {
        rig.take_floor(talker);
        for frames in &packets {
            rig.wait(20);
            rig.say(talker, &form(frames, talker)).unwrap();
            for name in listeners.chars() {
                assert_eq!(rig.heard(name), [form(frames, name)], "{frames:?}");
            }
        }
        rig.send(talker, FloorKind::Release);
    }
}

/// RFC 3550 5.1 and 5.3.1.
#[test]
fn repacking_keeps_sources_and_extensions_and_drops_padding() {
    let packet = |first: u8, payload: &[u8], padding: &[u8]| {
        let rest = [0, 0, 0, 9, 0xbe, 0xde, 0, 1, 0x10, 5, 0, 0];
        [&[first], &rtp(96, 7, &rest)[1..], payload, padding].concat()
    };
    let mut rig = Rig::new();
    rig.join("A", EFFICIENT);
    rig.join("B", ALIGNED);
    rig.take_floor('A');
    rig.say('A', &packet(0xb1, &amr_wb(&[2], false), &[0, 0, 3]))
        .unwrap();
    assert_eq!(rig.heard('B'), [packet(0x91, &amr_wb(&[2], true), &[])]);
}

/// 4.5.1.
#[test]
fn a_payload_that_cannot_be_repacked_is_counted_and_never_relabelled() {
    let good = amr_wb(&[2], false);
    let mut rig = Rig::new();
    rig.join("AB", EFFICIENT);
    rig.join("C", ALIGNED);
    rig.take_floor('A');
    for payload in [
        good[..good.len() - 1].to_vec(),
        [&good[..], &[0]].concat(),
        amr_wb(&[12], false),
        amr_wb(&[15; 101], false),
        vec![0xff],
    ] {
        assert_eq!(
            rig.say('A', &rtp(96, 7, &payload)),
            Err(DropReason::Malformed)
        );
        assert_eq!((rig.heard('B').len(), rig.heard('C').len()), (1, 0));
    }
}

#[test]
fn a_bearer_and_a_leg_without_sdp_have_the_format_of_the_call() {
    let mut settings = bearer_settings(BearerKind::Mbms, 1);
    settings.payload_type = Some(99);
    let subchannel = settings.subchannels[0].media;
    let mut rig = Rig::with(|call| call.bearer = Bearer::new(settings).ok());
    rig.party('B').settings.listening = true;
    rig.join("B", ALIGNED);
    rig.join("A", EFFICIENT);
    for (name, payload_type) in [('C', Some(100)), ('D', None)] {
        let leg = &mut rig.party(name).settings.leg;
        *leg = Leg::new(floor_address(name), media_address(name));
        leg.payload_type = payload_type;
        rig.update(name).unwrap();
    }
    rig.take_floor('A');
    rig.say('A', &rtp(96, 7, &amr_wb(&[8], false))).unwrap();
    let aligned = |number| [rtp(number, 7, &amr_wb(&[8], true))];
    assert_eq!(rig.sent_to(subchannel, Channel::Media), aligned(99));
    assert_eq!(rig.heard('C'), aligned(100));
    assert_eq!(rig.heard('D'), aligned(97));
}

#[test]
fn a_packet_of_a_type_that_was_not_negotiated_is_no_voice() {
    let mut rig = Rig::new();
    rig.join("AB", EFFICIENT);
    rig.take_floor('A');
    rig.events.clear();
    // Comfort noise, a telephone event, and the other packing's number.
    for (name, number) in [('B', 13), ('B', 101), ('A', 13), ('A', 97)] {
        assert_eq!(
            rig.say(name, &rtp(number, 7, b"x")),
            Err(DropReason::NotNegotiated)
        );
        assert!(rig.sent.is_empty() && rig.events.is_empty());
    }
    assert_eq!(
        rig.say('B', &rtp(96, 8, b"x")),
        Err(DropReason::NoPermission)
    );
    assert_eq!(rig.told(floor_address('B')), [FloorKind::Revoke]);
    assert!(matches!(rig.events[..], [Event::Revoked { .. }]));
}

fn join_without_sdp(rig: &mut Rig, name: char, srtp: bool) -> Result<String, String> {
    let leg = &mut rig.party(name).settings.leg;
    *leg = Leg::new(floor_address(name), media_address(name));
    (leg.payload_type, leg.srtp) = (Some(96), srtp);
    rig.update(name)
}

#[test]
fn the_format_stays_while_a_leg_without_sdp_has_it() {
    let mut rig = Rig::new();
    rig.join("A", "RTP/AVP 8");
    // Alone in the call, it may still change its mind.
    rig.join("A", ALIGNED);
    join_without_sdp(&mut rig, 'B', false).unwrap();
    assert!(rig.offer('A', &sdp('A', "RTP/AVP 0")).is_err());
    let mut settings = CallSettings::default().with_group_id("sip:fire@example.org");
    settings.voice_format = VoiceFormat::new("AMR-WB/16000", "").ok();
    let refusal = rig.engine.update_call(rig.now, rig.call, &settings);
    assert!(matches!(refusal, Err(Error::VoiceMismatch { .. })));

    let leaver = rig.id('A');
    (rig.engine
        .remove_participant(rig.now, leaver, Departure::Left))
    .unwrap();
    assert!(rig.offer('C', &sdp('C', "RTP/AVP 0")).is_err());
    rig.join("C", EFFICIENT);
    rig.take_floor('C');
    rig.say('C', &rtp(96, 7, &amr_wb(&[2], false))).unwrap();
    assert_eq!(rig.heard('B'), [rtp(96, 7, &amr_wb(&[2], true))]);
}

#[test]
fn srtp_without_sdp_does_not_meet_a_leg_that_negotiated_none() {
    let mut rig = Rig::new();
    rig.join("A", EFFICIENT);
    assert!(
        join_without_sdp(&mut rig, 'B', true)
            .unwrap_err()
            .contains("without SRTP")
    );

    let mut rig = Rig::new();
    join_without_sdp(&mut rig, 'B', true).unwrap();
    assert!(
        rig.offer('A', &sdp('A', EFFICIENT))
            .unwrap_err()
            .contains("in SRTP as type 96")
    );
    rig.join("A", &EFFICIENT.replace("RTP/AVP", "RTP/SAVP"));
}
