//! Offers and answers over a leg's life (RFC 3264).

use fc_core::wire::FloorKind;
use fc_core::{CallType, DropReason, FloorState, Urgency};

use super::packets::amr_wb;
use super::rig::{ALIGNED, EFFICIENT, Rig, description, lines, sdp};
use crate::harness::{floor_address, rtp};

/// The session's ID and version.
fn origin(sdp: &str) -> (u64, u64) {
    let words: Vec<_> = lines(sdp, "o=")[0].split(' ').collect();
    (words[1].parse().unwrap(), words[2].parse().unwrap())
}

fn floor_parameters(sdp: &str) -> Vec<&str> {
    lines(sdp, "a=fmtp:MCPTT ")[0].split(';').collect()
}

/// Section 8.
#[test]
fn the_version_rises_by_one_exactly_when_the_description_changes() {
    let mut rig = Rig::new();
    let (id, first) = origin(&rig.invite('A'));
    let audio = "RTP/AVP 97\na=rtpmap:97 AMR-WB/16000";
    rig.answer('A', &sdp('A', audio)).unwrap();

    let own_version = |number| sdp('A', audio).replace("o=- 1 1", &format!("o=- 1 {number}"));
    let answer = rig.offer('A', &own_version(500)).unwrap();
    assert_eq!(origin(&answer), (id, first + 1));
    assert_eq!(rig.offer('A', &own_version(500)).unwrap(), answer);
    assert_eq!(rig.offer('A', &own_version(501)).unwrap(), answer);
    assert_eq!(rig.update('A').unwrap(), answer);
    let held = rig.join("A", &format!("{audio}\na=inactive"));
    assert_eq!(origin(&held), (id, first + 2));
}

/// Sections 8 and 8.3.2; TS 24.380 14.5.
#[test]
fn a_later_offer_keeps_the_lines_and_numbers_and_repeats_nothing_of_the_first_request() {
    let mut rig = Rig::new();
    rig.join("B", EFFICIENT);
    rig.party('A').settings.initiator = true;
    let media = "m=video 7000 RTP/AVP 99\n\
        m=application {floor} udp MCPTT\n\
        a=fmtp:MCPTT mc_queueing;mc_priority=3;mc_granted;mc_implicit_request\n\
        m=audio {media} RTP/AVPF 110\na=rtpmap:110 AMR-WB/16000\na=ssrc:7 cname:a";
    let answer = rig.offer('A', &description('A', media)).unwrap();
    assert!(floor_parameters(&answer).contains(&"mc_granted"));

    let offer = rig.invite('A');
    assert_eq!(
        lines(&offer, "m="),
        [
            "video 0 RTP/AVP 99",
            "application 20002 udp MCPTT",
            "audio 20000 RTP/AVPF 110"
        ]
    );
    assert_eq!(floor_parameters(&offer), ["mc_queueing", "mc_priority=3"]);
    assert_eq!(origin(&offer).1, origin(&answer).1 + 1);
    // The leg goes on while the offer is open.
    rig.say('A', &rtp(110, 7, b"voice")).unwrap();
    assert_eq!(rig.heard('B'), [rtp(96, 7, b"voice")]);
}

#[test]
fn only_an_offer_that_starts_or_upgrades_the_call_asks_for_the_floor() {
    let asking = |name| sdp(name, EFFICIENT).replace("mc_queueing", "mc_implicit_request");
    let is_accepted = |answer: &str| floor_parameters(answer).contains(&"mc_implicit_request");
    let mut rig = Rig::new();
    assert!(is_accepted(&rig.offer('A', &asking('A')).unwrap()));
    assert!(!is_accepted(&rig.offer('B', &asking('B')).unwrap()));
    rig.send('A', FloorKind::Release);

    // A session refresh, and a rise in urgency that has no offer.
    rig.offer('A', &asking('A')).unwrap();
    rig.party('A').settings.urgency = Urgency::Emergency;
    rig.update('A').unwrap();
    assert_eq!(rig.engine.call(rig.call).unwrap().state, FloorState::Idle);

    rig.party('B').settings.urgency = Urgency::Emergency;
    assert!(is_accepted(&rig.offer('B', &asking('B')).unwrap()));
    assert_eq!(rig.engine.call(rig.call).unwrap().state, FloorState::Taken);
}

/// Sections 5.1 and 6.1: each side receives under its own numbers.
#[test]
fn an_invitee_sends_with_our_number_and_receives_with_its_own() {
    let mut rig = Rig::new();
    rig.join("A", EFFICIENT);
    assert_eq!(lines(&rig.invite('B'), "a=rtpmap:")[0], "97 AMR-WB/16000");
    let answer = sdp('B', "RTP/AVP 120\na=rtpmap:120 AMR-WB/16000");
    rig.answer('B', &answer).unwrap();

    rig.take_floor('A');
    rig.say('A', &rtp(96, 7, b"voice")).unwrap();
    assert_eq!(rig.heard('B'), [rtp(120, 7, b"voice")]);
    rig.send('A', FloorKind::Release);
    rig.take_floor('B');
    rig.say('B', &rtp(97, 8, b"voice")).unwrap();
    assert_eq!(rig.heard('A'), [rtp(96, 8, b"voice")]);
}

#[test]
fn an_answer_may_give_our_numbers_to_the_other_packing() {
    for (theirs, ours, is_aligned) in [
        (ALIGNED.replace("96", "97"), 98, true),
        (EFFICIENT.replace("96", "98"), 97, false),
        // Signalling has edited our offer.
        (ALIGNED.replace("96", "97"), 97, true),
    ] {
        let mut rig = Rig::new();
        rig.join("A", EFFICIENT);
        rig.invite('B');
        rig.answer('B', &sdp('B', &theirs)).unwrap();
        rig.take_floor('B');
        rig.say('B', &rtp(ours, 8, &amr_wb(&[2], is_aligned)))
            .unwrap();
        assert_eq!(rig.heard('A'), [rtp(96, 8, &amr_wb(&[2], false))]);
    }
}

/// Sections 6.1 and 8.4.
#[test]
fn a_direction_is_answered_and_applied_until_the_leg_resumes() {
    let with = |line: &str| sdp('B', &format!("{EFFICIENT}\n{line}"));
    let for_all = |line: &str| sdp('B', EFFICIENT).replace("t=0 0", &format!("t=0 0\n{line}"));
    let everywhere = sdp('B', EFFICIENT).replace("c=IN IP4 127.0.0.66", "c=IN IP4 0.0.0.0");
    for (offer, answered, sends, receives) in [
        (with("a=sendonly"), "a=recvonly", true, false),
        (with("a=recvonly"), "a=sendonly", false, true),
        (with("a=inactive"), "a=inactive", false, false),
        (for_all("a=inactive"), "a=inactive", false, false),
        (everywhere, "m=audio 20000", true, false),
        (with("c=IN IP4 0.0.0.0"), "m=audio 20000", true, false),
    ] {
        let mut rig = Rig::new();
        rig.join("AB", EFFICIENT);
        let exchange = |rig: &mut Rig| {
            [('B', 'A'), ('A', 'B')].map(|(talker, listener)| {
                rig.take_floor(talker);
                let _ = rig.say(talker, &rtp(96, 7, b"voice"));
                let is_heard = rig.sent.iter().any(|it| it.payload.ends_with(b"voice"));
                assert_eq!(is_heard, rig.heard(listener).len() == 1);
                rig.send(talker, FloorKind::Release);
                is_heard
            })
        };
        assert!(
            rig.offer('B', &offer).unwrap().contains(answered),
            "{offer}"
        );
        assert_eq!(exchange(&mut rig), [sends, receives], "{offer}");
        rig.join("B", EFFICIENT);
        assert_eq!(exchange(&mut rig), [true, true], "after {offer}");
    }
}

#[test]
fn the_direction_in_an_answer_is_applied() {
    let mut rig = Rig::new();
    rig.join("A", EFFICIENT);
    rig.invite('B');
    let answer = sdp('B', "RTP/AVP 97\na=rtpmap:97 AMR-WB/16000\na=inactive");
    rig.answer('B', &answer).unwrap();
    assert_eq!(
        rig.say('B', &rtp(97, 8, b"hum")),
        Err(DropReason::NotNegotiated)
    );
    rig.take_floor('A');
    rig.say('A', &rtp(96, 7, b"voice")).unwrap();
    assert!(rig.sent.is_empty());
}

/// RFC 4568 5.1.2.
#[test]
fn a_line_whose_security_cannot_be_served_is_rejected_for_one_that_can() {
    let sdes = "RTP/SAVP 96\na=rtpmap:96 AMR-WB/16000\n\
        a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:MTIzNDU2Nzg5MDEyMzQ1Njc4OTAxMjM0NTY3ODkw";
    let dtls = "UDP/TLS/RTP/SAVP 96\na=rtpmap:96 AMR-WB/16000\na=setup:actpass";
    for (secure, cause) in [(sdes, "SDES"), (dtls, "UDP/TLS/RTP/SAVP")] {
        let mut rig = Rig::new();
        assert!(
            rig.offer('A', &sdp('A', secure))
                .unwrap_err()
                .contains(cause)
        );
        let answer = rig.join("A", &format!("{secure}\nm=audio {{media}} {EFFICIENT}"));
        let media = lines(&answer, "m=audio ");
        assert!(media[0].starts_with("0 "), "{answer}");
        assert_eq!(media[1], "20000 RTP/AVP 96");
        assert!(!answer.contains("crypto"));
    }
}

/// TS 24.380 14.2.1.
#[test]
fn a_call_without_floor_control_offers_and_agrees_to_no_floor() {
    let mut rig =
        Rig::with(|call| (call.call_type, call.floor_control) = (CallType::Private, false));
    let answer = rig.join("A", EFFICIENT);
    assert_eq!(lines(&answer, "m=application "), ["0 udp MCPTT"]);
    assert!(lines(&rig.invite('B'), "m=application ").is_empty());
    let audio = "m=audio {media} RTP/AVP 97\na=rtpmap:97 AMR-WB/16000";
    rig.answer('B', &description('B', audio)).unwrap();
    rig.say('B', &rtp(97, 8, b"voice")).unwrap();
    assert_eq!(rig.heard('A'), [rtp(96, 8, b"voice")]);
    assert!(rig.told(floor_address('A')).is_empty());
}

#[test]
fn faults_in_what_is_not_used_are_passed_over() {
    let good = sdp('A', EFFICIENT);
    for offer in [
        format!("{good}m=video 0 RTP/AVP\n"),
        format!("{good}m=message 9 TCP/MSRP *\nc=IN IP4 chat.example.org\na=rtpmap:x\n"),
        format!("{good}a=\na=x-unknown:\u{e9}\n\n"),
        good.replace(
            "o=- 1 1 IN IP4 127.0.0.65",
            "o=Alice Smith x 99999999999999999999999",
        ),
        good.replace("s=-\n", ""),
        good.replace('\n', " \r\n"),
    ] {
        let answer = Rig::new().offer('A', &offer).expect(&offer);
        assert_eq!(lines(&answer, "m=audio "), ["20000 RTP/AVP 96"], "{offer}");
        assert_eq!(floor_parameters(&answer), ["mc_queueing", "mc_priority=3"]);
    }
}

#[test]
fn a_floor_parameter_is_read_in_any_spelling_or_refused_by_name() {
    let with = |text| sdp('A', EFFICIENT).replace("MCPTT mc_queueing;mc_priority=3", text);
    for text in [
        "MCPTT MCPTT mc_priority=3;mc_queueing",
        "MCPTT mc_queueing mc_priority=3",
        "mcptt MC_QUEUEING; mc_priority = 3;",
        "MCPTT mc_queueing\na=fmtp:MCPTT mc_priority=3",
    ] {
        let answer = Rig::new().offer('A', &with(text)).unwrap();
        assert_eq!(
            floor_parameters(&answer),
            ["mc_queueing", "mc_priority=3"],
            "{text}"
        );
    }
    for text in ["MCPTT mc_priority=high", "MCPTT mc_priority=256"] {
        let refusal = Rig::new().offer('A', &with(text)).unwrap_err();
        assert!(refusal.contains("mc_priority"), "{refusal}");
    }
}

#[test]
fn a_refused_offer_leaves_the_leg_and_its_version_as_they_were() {
    let mut rig = Rig::new();
    let answer = rig.join("BA", EFFICIENT);
    rig.take_floor('B');
    let good = sdp('A', EFFICIENT);
    for (offer, cause) in [
        (sdp('A', "RTP/AVP 0"), "PCMU"),
        (
            good.replace("c=IN IP4 127.0.0.65", "c=IN IP4 a.example.org"),
            "a.example.org",
        ),
        (good.replace("6000", "70000"), "70000"),
        (sdp('A', &format!("{EFFICIENT}\na=rtcp:x")), "rtcp"),
        ("hello".into(), "malformed"),
    ] {
        let refusal = rig.offer('A', &offer).unwrap_err();
        assert!(refusal.contains(cause), "{refusal}");
        rig.say('B', &rtp(96, 7, b"voice")).unwrap();
        assert_eq!(rig.heard('A').len(), 1);
    }
    assert_eq!(rig.offer('A', &good).unwrap(), answer);
}
