//! Whatever comes to the voice and RTCP ports: only a talker's voice is relayed, repacking loses no
//! bit of it, and only an authentic check is answered.

#![no_main]

use std::net::SocketAddr;
use std::time::Duration;

use fc_core::{CallSettings, Channel, Datagram, FloorMode};
use fc_fuzz::{Choices, Host, Party};
use stun_types::attribute::{AttributeType, RawAttribute, Username};
use stun_types::message::{
    BINDING, IntegrityAlgorithm, Message, MessageWriteVec, ShortTermCredentials,
};
use stun_types::prelude::*;

/// Legs 0 and 1 talk, in the two packings. Leg 2 is behind NAT, and leg 3 has ICE.
const ATTRIBUTES: [&str; 4] = [
    "",
    "a=fmtp:96 octet-align=1",
    "",
    "a=ice-ufrag:user\na=ice-pwd:0123456789012345678901",
];
const HEADER: [u8; 12] = [0x80, 96, 0, 1, 0, 0, 0, 0, 0, 0, 0, 7];

fn address(leg: u8, port: u16) -> SocketAddr {
    SocketAddr::from(([127, 0, 1, leg], port))
}

fn join(host: &mut Host, leg: u8) -> String {
    let offer = format!(
        "v=0\nc=IN IP4 127.0.1.{leg}\nm=application 2 udp MCPTT\n\
         m=audio 4 RTP/AVP 96\na=rtpmap:96 AMR-WB/16000\n{}",
        ATTRIBUTES[usize::from(leg)]
    );
    let mut party = Party::new(leg);
    party.settings.leg.nat = leg == 2;
    let answer = host.exchange(&mut party, |it, context| it.receive_offer(&offer, context));
    answer.unwrap()
}

/// An authentic check with any further attributes.
fn check(answer: &str, choices: &mut Choices<'_>) -> Vec<u8> {
    let value = |name| answer.lines().find_map(|it| it.strip_prefix(name)).unwrap();
    let mut message = Message::builder_request(BINDING, MessageWriteVec::new());
    let user = Username::new(&format!("{}:user", value("a=ice-ufrag:"))).unwrap();
    message.add_attribute(&user).unwrap();
    for _ in 0..choices.below(4) {
        let kind = AttributeType::new(choices.pick(&[0x24, 0x25, 0x8029, 0x802a, 0x20, 0x7777]));
        let _ = message.add_attribute(&RawAttribute::new(kind, choices.octets()));
    }
    let password = ShortTermCredentials::new(value("a=ice-pwd:").into()).into();
    let algorithm = choices.pick(&[IntegrityAlgorithm::Sha1, IntegrityAlgorithm::Sha256]);
    message.add_message_integrity(&password, algorithm).unwrap();
    message.finish()
}

/// The packet as the other talker gets it.
fn repacked(host: &mut Host, talker: u8, packet: &[u8]) -> Option<Vec<u8>> {
    let (_, sent) = host.receive(Datagram::new(Channel::Media, address(talker, 4), packet));
    let mut sent = sent.into_iter();
    Some(sent.find(|(to, _)| *to == address(1 - talker, 4))?.1)
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut host = Host::new(&CallSettings::default().with_mode(FloorMode::MultiTalker));
    let answers = [0, 1, 2, 3].map(|leg| join(&mut host, leg));
    for talker in [0, 1] {
        let request = b"\x80\xcc\x00\x02\x11\x22\x33\x44MCPT";
        let request = Datagram::new(Channel::Floor, address(talker, 2), request);
        assert!(host.receive(request).0);
    }
    let choices = &mut Choices::new(data);
    // Few enough for the grants to outlast them.
    for _ in 0..32 {
        if choices.is_empty() {
            break;
        }
        host.now = host.now + Duration::from_millis(choices.below(40) as u64);
        let (leg, port, kind) = (
            choices.octet() % 5,
            choices.pick(&[4, 5, 6]),
            choices.below(4),
        );
        let mut packet = match kind {
            0 => choices.octets().to_vec(),
            1 => [&HEADER, choices.octets()].concat(),
            2 => [&[0x81, 201, 0, 7], choices.octets()].concat(),
            _ => check(&answers[3], choices),
        };
        if choices.rarely() {
            choices.damage(&mut packet);
        }
        // An authentic check may claim any address, so it does not come from a talker's.
        let leg = if kind == 3 { leg.max(2) } else { leg };
        let (from, is_rtcp) = (address(leg, port), choices.rarely());
        let datagram = Datagram::new(Channel::Media, from, &packet).with_rtcp(is_rtcp);
        let is_from_a_talker = leg < 2 && port == 4 && !is_rtcp;
        for (to, sent) in host.receive(datagram).1 {
            match sent[1] & 0x7f {
                96 => assert!(is_from_a_talker && to != from && packet[1] & 0x7f == 96),
                // Floor Revoke, for voice without permission.
                76 => assert!(sent[0] & 0x0f == 6 && leg >= 2),
                _ => assert!(kind == 3 && to == from && Message::from_bytes(&sent).is_ok()),
            }
        }
        if is_from_a_talker
            && kind == 1
            && let Some(once) = repacked(&mut host, leg, &packet)
        {
            let back = repacked(&mut host, 1 - leg, &once).expect("our own packing is whole");
            assert_eq!(repacked(&mut host, leg, &back), Some(once));
        }
    }
    host.finish();
});
