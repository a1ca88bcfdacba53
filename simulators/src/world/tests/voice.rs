//! A listener gets the talker's frame, in the form that it has agreed to.

use super::*;
use crate::codec::voice::{self, Header};
use crate::ids::BearerId;
use crate::message::Frame;
use crate::scenario::Packing;
use crate::terminal::Form;

const RTP_HEADER_LEN: usize = 12;
const PACKINGS: [&str; 2] = [
    "clients = { offers = 1, own_numbers = 1 }",
    "clients = { octet_aligned = 1 }",
];

fn packet(plan: &Plan, form: Form) -> BytesMut {
    let frame = Frame {
        talker: ClientId(1),
        number: 7,
        captured: Micros::ZERO,
        sent: Micros::ZERO,
    };
    let header = Header {
        ssrc: Ssrc(1),
        sequence: 1,
        starts_spurt: true,
    };
    let mut out = BytesMut::new();
    voice::write(plan, frame, header, form, &mut out);
    out
}

fn repacked(form: Form) -> Form {
    let packing = match form.packing {
        Packing::OctetAligned => Packing::BandwidthEfficient,
        Packing::BandwidthEfficient => Packing::OctetAligned,
    };
    Form { packing, ..form }
}

/// `doctor` gives the wrong packet for a listener's form.
#[track_caller]
fn breaks_voice(settings: &str, cause: &str, doctor: impl Fn(&Plan, Form) -> BytesMut) {
    breaks(Rule::Voice, settings, cause, |plan, addresses, doctored| {
        let form = plan.member(CLIENT).terminal.form;
        let payload = if doctored {
            doctor(plan, form)
        } else {
            packet(plan, form)
        };
        (addresses.client(CLIENT).media, payload)
    });
}

#[test]
fn another_number() {
    for settings in PACKINGS {
        breaks_voice(settings, "payload type 96", |plan, form| {
            packet(
                plan,
                Form {
                    payload_type: 96,
                    ..form
                },
            )
        });
    }
}

#[test]
fn the_other_packing_under_the_right_number() {
    for settings in PACKINGS {
        breaks_voice(settings, "no talker's frame", |plan, form| {
            packet(plan, repacked(form))
        });
    }
}

#[test]
fn any_bit_of_the_payload_changed() {
    for (clients, len) in PACKINGS.into_iter().zip([18, 19]) {
        let settings = format!("{clients}\ntraffic = {{ codec = 'amr-wb-6.60' }}");
        for bit in 0..len * 8 {
            breaks_voice(&settings, "of no use", |plan, form| {
                let mut packet = packet(plan, form);
                packet[RTP_HEADER_LEN + bit / 8] ^= 1 << (bit % 8);
                packet
            });
        }
    }
}

#[test]
fn an_octet_too_few_or_too_many() {
    for change in [-1, 1] {
        breaks_voice(PACKINGS[0], "no talker's frame", |plan, form| {
            let mut packet = packet(plan, form);
            packet.resize(packet.len().saturating_add_signed(change), 0);
            packet
        });
    }
}

#[test]
fn another_time_stamp() {
    breaks_voice("", "time stamp", |plan, form| {
        let mut packet = packet(plan, form);
        packet[7] ^= 1;
        packet
    });
}

#[test]
fn voice_to_the_rtcp_port_or_the_private_address() {
    let settings = "clients = { nat = 1, rtcp = 1 }";
    for (cause, is_private) in [("RTCP port", false), ("private address", true)] {
        breaks(Rule::Voice, settings, cause, |plan, addresses, doctored| {
            let to = match (doctored, is_private) {
                (false, _) => addresses.client(CLIENT).media,
                (true, false) => addresses.client(CLIENT).rtcp,
                (true, true) => addresses.signalled(CLIENT).media,
            };
            (to, packet(plan, plan.member(CLIENT).terminal.form))
        });
    }
}

#[test]
fn the_talkers_packing_on_a_bearer() {
    let settings = "bearer = {}\nclients = { offers = 1 }";
    breaks(
        Rule::Voice,
        settings,
        "octet-aligned",
        |plan, addresses, doctored| {
            let form = plan.bearers[0].form;
            let to = addresses.bearer(BearerId(0)).subchannels[0].media;
            (
                to,
                packet(plan, if doctored { repacked(form) } else { form }),
            )
        },
    );
}
