use std::net::SocketAddr;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::units::{Priority, Ssrc};

const OFFER: &str = "\
v=0
o=alice 77 3 IN IP4 192.0.2.1
s=-
c=IN IP4 192.0.2.1
t=0 0
m=video 9000 RTP/AVP 99
a=rtpmap:99 H264/90000
m=audio 40000 RTP/SAVP 0 104 101
i=speech
a=rtpmap:104 amr-wb/16000/1
a=fmtp:104 octet-align=1; max-red=0
a=rtpmap:101 telephone-event/16000
a=crypto:1 AEAD_AES_128_GCM inline:c2VjcmV0
a=ssrc:4000000000 cname:alice
m=application 40002 udp MCPTT
c=IN IP6 2001:db8::1
a=fmtp:MCPTT mc_queueing;mc_priority=7
";

fn address(text: &str) -> SocketAddr {
    text.parse().unwrap()
}

fn parameters(text: &str) -> FloorParameters {
    text.parse().unwrap()
}

fn edited(from: &str, to: &str) -> Result<Description, SdpError> {
    assert!(OFFER.contains(from), "{from}");
    Description::parse(&OFFER.replace(from, to))
}

fn answer(offer: &Description) -> String {
    let (floor, media) = (address("127.0.0.1:5002"), address("127.0.0.1:5000"));
    offer.answer(floor, media, offer.parameters())
}

#[test]
fn an_offer_is_read_with_either_line_ending() {
    let offer: Description = OFFER.parse().unwrap();
    assert_eq!(offer.media_address(), Some(address("192.0.2.1:40000")));
    assert_eq!(offer.floor_address(), Some(address("[2001:db8::1]:40002")));
    assert_eq!((offer.media_line(), offer.floor_line()), (Some(2), Some(3)));
    let codecs: Vec<_> = offer
        .codecs()
        .iter()
        .map(|c| (c.payload_type(), c.name().unwrap()))
        .collect();
    assert_eq!(
        codecs,
        [(0, "PCMU"), (104, "amr-wb"), (101, "telephone-event")]
    );
    assert_eq!(offer.voice_payload_type(), Some(104));
    assert_eq!(offer.ssrc(), Some(Ssrc(4_000_000_000)));
    assert_eq!(offer.parameters(), &parameters("mc_queueing;mc_priority=7"));
    assert!(!format!("{offer:?}").contains("c2VjcmV0"));
    assert_eq!(edited("\n", "\r\n").as_ref(), Ok(&offer));
    assert_eq!(
        edited("0 104 101", "0 104 0 101 104").unwrap().codecs(),
        offer.codecs()
    );
}

#[test]
fn without_amr_wb_the_first_speech_codec_is_the_voice() {
    let voice = |formats| edited("0 104 101", formats).unwrap().voice_payload_type();
    assert_eq!(voice("101 13 8 0"), Some(8));
    assert_eq!(voice("96 0"), Some(96));
    assert_eq!(voice("101"), None);
}

#[test]
fn an_unspecified_address_is_not_known_yet_and_port_0_is_no_stream() {
    let waiting = edited("2001:db8::1", "::").unwrap();
    assert_eq!(
        (waiting.floor_line(), waiting.floor_address()),
        (Some(3), None)
    );
    let waiting = edited("c=IN IP4 192.0.2.1", "c=IN IP4 0.0.0.0").unwrap();
    assert_eq!(
        (waiting.media_line(), waiting.media_address()),
        (Some(2), None)
    );

    for other in [
        "m=application 0 udp MCPTT",
        "m=application 9 udp BFCP",
        "m=application 9 tcp MCPTT",
        "m=text 9 udp MCPTT",
    ] {
        let offer = edited("m=application 40002 udp MCPTT", other).unwrap();
        assert_eq!((offer.floor_line(), offer.floor_address()), (None, None));
        assert_eq!(offer.parameters(), &FloorParameters::default());
        assert!(answer(&offer).ends_with(&format!("{}\r\n", other.replace('9', "0"))));
    }
    let over_dtls = edited("RTP/SAVP", "UDP/TLS/RTP/SAVP").unwrap();
    assert_eq!(
        (over_dtls.media_line(), over_dtls.voice_payload_type()),
        (None, None)
    );
}

#[test]
fn a_refusal_names_its_cause() {
    for (from, to, cause) in [
        ("v=0\n", "", "does not start with v=0"),
        ("40000", "70000", "line 8 has \"70000\" for a port"),
        (
            "max-red=0",
            "max-red=0\ra=inactive",
            "line 11 holds a control character",
        ),
        (
            "c=IN IP4 192.0.2.1\n",
            "",
            "no c= line gives an address for the m=audio line",
        ),
        (
            "c=IN IP4 192.0.2.1",
            "c=IN IP4 ue.example",
            "\"ue.example\", which is not an IP address",
        ),
        (
            "0 104 101",
            "0 128",
            "an audio payload type is \"128\"; it must be a decimal number from 0 to 127",
        ),
        ("ssrc:4000000000", "ssrc:0xab", "a=ssrc is \"0xab\""),
        ("mc_priority=7", "mc_priority=256", "mc_priority is \"256\""),
        ("mc_priority=7", "mc_priority", "mc_priority is \"\""),
        (
            "mc_priority=7",
            "mc_floor_ssrc=4294967296",
            "mc_floor_ssrc is \"4294967296\"",
        ),
        ("m=a", "m=x", "neither an RTP m=audio line nor"),
    ] {
        let error = edited(from, to).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn size_and_media_lines_are_limited() {
    let of_len =
        |len: usize| Description::parse(&format!("{OFFER}a={}", "x".repeat(len - OFFER.len() - 2)));
    assert!(of_len(16_384).is_ok());
    assert_eq!(of_len(16_385), Err(SdpError::TooLong(16_385)));
    let of_lines = |lines: usize| {
        Description::parse(&format!("{OFFER}{}", "m=text 9 udp t\n".repeat(lines - 3)))
    };
    assert!(of_lines(16).is_ok());
    assert_eq!(of_lines(17), Err(SdpError::TooManyMediaLines(17)));
}

#[test]
fn every_parameter_is_read_with_either_separator() {
    let all = FloorParameters {
        queueing: true,
        priority: Some(Priority(255)),
        granted: true,
        implicit_request: true,
        ssrc: Some(Ssrc(1)),
        no_floor_ctrl: true,
        floor_ssrc: Some(Ssrc(u32::MAX)),
    };
    let text = "mc_queueing;mc_priority=255;mc_granted;mc_implicit_request;mc_ssrc=1;\
                mc_no_floor_ctrl;mc_floor_ssrc=4294967295";
    assert_eq!(all.to_string(), text);
    for separator in [";", ":", " ; ", ";mc_future=x;;", "\na=fmtp:MCPTT "] {
        let offer = edited("mc_queueing;mc_priority=7", &text.replace(';', separator)).unwrap();
        assert_eq!(offer.parameters(), &all, "{separator:?}");
    }
    assert_eq!(parameters("MC_Priority = 0").priority, Some(Priority(0)));
}

fn generous() -> Terms {
    Terms {
        queueing: true,
        accept_implicit_request: true,
        granted: true,
        audio_ssrc: Some(Ssrc(11)),
        floor_ssrc: Some(Ssrc(22)),
        ..Terms::default()
    }
}

#[test]
fn the_answer_follows_each_rule_of_clause_14_3() {
    type Change = fn(&mut Terms);
    let asks = "mc_implicit_request;mc_granted";
    let accepted = "mc_implicit_request;mc_ssrc=11";
    let cases: [(&str, Change, &str); 19] = [
        ("", |terms| terms.max_priority = Some(Priority(4)), ""),
        ("mc_queueing", |_| {}, "mc_queueing"),
        ("mc_queueing", |terms| terms.queueing = false, ""),
        ("mc_priority=7", |_| {}, "mc_priority=7"),
        (
            "mc_priority=7",
            |terms| terms.max_priority = Some(Priority(4)),
            "mc_priority=4",
        ),
        (
            "mc_priority=3",
            |terms| terms.max_priority = Some(Priority(4)),
            "mc_priority=3",
        ),
        (
            "mc_queueing;mc_priority=7",
            |terms| terms.receive_only = true,
            "mc_queueing",
        ),
        (
            "mc_queueing;mc_priority=7",
            |terms| terms.audio_cut_in = true,
            "",
        ),
        (asks, |_| {}, "mc_granted;mc_implicit_request;mc_ssrc=11"),
        (asks, |terms| terms.granted = false, accepted),
        (asks, |terms| terms.temporary = true, accepted),
        (asks, |terms| terms.later_offer = true, accepted),
        (asks, |terms| terms.accept_implicit_request = false, ""),
        ("mc_implicit_request", |_| {}, accepted),
        ("mc_granted;mc_ssrc=5", |_| {}, ""),
        ("mc_floor_ssrc=5", |_| {}, "mc_floor_ssrc=22"),
        ("mc_floor_ssrc=5", |terms| terms.floor_ssrc = None, ""),
        ("mc_no_floor_ctrl", |_| {}, "mc_no_floor_ctrl"),
        (
            "mc_no_floor_ctrl;mc_queueing;mc_implicit_request",
            |_| {},
            "mc_no_floor_ctrl",
        ),
    ];
    for (offered, change, answered) in cases {
        let mut terms = generous();
        change(&mut terms);
        let agreed = negotiate(&parameters(offered), &terms);
        assert_eq!(agreed.to_string(), answered, "{offered} under {terms:?}");
    }
}

#[test]
fn an_offerer_discards_what_it_did_not_offer() {
    let all = "mc_queueing;mc_priority=9;mc_granted;mc_implicit_request;mc_ssrc=1;\
               mc_no_floor_ctrl;mc_floor_ssrc=2";
    for (offered, answered, accepted) in [
        (all, all, all),
        (all, "", ""),
        ("", all, "mc_ssrc=1"),
        (
            "mc_priority=4;mc_floor_ssrc=7",
            all,
            "mc_priority=4;mc_ssrc=1;mc_floor_ssrc=2",
        ),
        (all, "mc_priority=4", "mc_priority=4"),
    ] {
        let agreed = accept_answer(&parameters(offered), &parameters(answered));
        assert_eq!(agreed.to_string(), accepted);
    }
}

#[test]
fn an_answer_keeps_the_lines_in_order_and_one_codec() {
    let expected = "\
v=0
o=- 0 3 IN IP4 127.0.0.1
s=-
c=IN IP4 127.0.0.1
t=0 0
m=video 0 RTP/AVP 99
m=audio 5000 RTP/SAVP 104
i=speech
a=rtpmap:104 amr-wb/16000/1
a=fmtp:104 octet-align=1; max-red=0
m=application 5002 udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=7
";
    assert_eq!(
        answer(&OFFER.parse().unwrap()),
        expected.replace('\n', "\r\n")
    );
    let plain = edited("mc_queueing;mc_priority=7", "").unwrap();
    assert!(answer(&plain).ends_with("udp MCPTT\r\n"));
}

#[test]
fn an_answer_mirrors_the_direction() {
    for (session, line, mirrored) in [
        ("", "a=sendonly\n", Some("a=recvonly")),
        ("a=recvonly\n", "", Some("a=sendonly")),
        ("a=sendonly\n", "a=inactive\n", Some("a=inactive")),
        ("a=inactive\n", "a=sendrecv\n", None),
    ] {
        let text = OFFER
            .replace("t=0 0\n", &format!("t=0 0\n{session}"))
            .replace("i=speech\n", line);
        let answer = answer(&text.parse().unwrap());
        let direction = answer
            .lines()
            .find(|line| line.starts_with("a=") && !line.contains(':'));
        assert_eq!(direction, mirrored);
    }
}

#[test]
fn an_invitee_is_offered_amr_wb_and_floor_control() {
    let mut terms = generous();
    terms.max_priority = Some(Priority(5));
    let expected = "\
v=0
o=- 0 1 IN IP6 ::1
s=-
c=IN IP6 ::1
t=0 0
m=audio 5000 RTP/AVP 97
i=speech
a=rtpmap:97 AMR-WB/16000
m=application 5002 udp MCPTT
c=IN IP4 127.0.0.1
a=fmtp:MCPTT mc_queueing;mc_priority=5;mc_floor_ssrc=22
";
    let text = offer(address("127.0.0.1:5002"), address("[::1]:5000"), &terms);
    assert_eq!(text, expected.replace('\n', "\r\n"));
    terms.audio_cut_in = true;
    assert_eq!(terms.offered().to_string(), "mc_floor_ssrc=22");
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(3264),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_offer_is_refused_or_answered_line_for_line(
        edits in prop::collection::vec(
            (any::<usize>(), 0..4usize, prop::sample::select(&["", " ", "\n", "\r", "\t", "=", ":", "/", "0", "é", "\nm="][..])),
            1..4,
        ),
    ) {
        let mut text: Vec<char> = OFFER.chars().collect();
        for (at, removed, inserted) in edits {
            let at = at % (text.len() - removed);
            text.splice(at..at + removed, inserted.chars());
        }
        if let Ok(offer) = Description::parse(&String::from_iter(text)) {
            let answer = answer(&offer);
            let media_lines = answer.lines().filter(|line| line.starts_with("m=")).count();
            prop_assert_eq!(media_lines, offer.lines.len());
            let answer = Description::parse(&answer).unwrap();
            prop_assert_eq!(answer.floor_line(), offer.floor_line());
            prop_assert_eq!(answer.parameters(), offer.parameters());
            prop_assert_eq!(answer.voice_payload_type(), offer.voice_payload_type());
        }
    }
}

#[test]
fn a_media_line_that_an_answer_could_not_repeat_is_refused() {
    for line in ["m=video 9", "m= 9 RTP/AVP 98"] {
        let text = format!(
            "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\n{line}\nm=audio 9 RTP/AVP 0\n"
        );
        assert!(
            matches!(Description::parse(&text), Err(SdpError::Syntax(_))),
            "{line}"
        );
    }
}
