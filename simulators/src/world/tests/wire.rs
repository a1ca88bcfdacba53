//! The rule `wire` passes a datagram that is right, and fails it with one thing doctored.

use std::net::IpAddr;

use etherparse::PacketBuilder;
use fc_core::protect::{Key, SendIndexes};
use fc_core::wire::{
    BearerField, BearerKind, BearerMessageKind, BearerWriter, FloorField, FloorKind, FloorWriter,
    SequenceNumber,
};

use super::*;
use crate::address::Port;
use crate::codec::upkeep;
use crate::ids::BearerId;
use crate::plan::KeyUse;

const SEQUENCE: FloorField<'_> = FloorField::Sequence(SequenceNumber(1));

#[track_caller]
fn breaks_wire(
    settings: &str,
    cause: &str,
    datagram: impl Fn(&Plan, &AddressBook, bool) -> (SocketAddr, BytesMut),
) {
    breaks(Rule::Wire, settings, cause, datagram);
}

fn idle(fields: &[FloorField<'_>]) -> BytesMut {
    let mut out = BytesMut::new();
    let mut writer = FloorWriter::new(&mut out, FloorKind::Idle, false, Ssrc(1));
    for &field in fields {
        writer.field(field);
    }
    writer.finish().unwrap();
    out
}

fn unmap() -> BytesMut {
    let mut out = BytesMut::new();
    let mut writer = BearerWriter::new(
        &mut out,
        BearerKind::Mbms,
        BearerMessageKind::Unmap,
        Ssrc(1),
    );
    writer.field(BearerField::GroupId(&GroupId(0).uri()));
    writer.finish().unwrap();
    out
}

fn tunnelled(to: SocketAddr, payload: &[u8]) -> Vec<u8> {
    let ip = match to.ip() {
        IpAddr::V4(to) => PacketBuilder::ipv4([127, 0, 0, 1], to.octets(), 1),
        IpAddr::V6(to) => PacketBuilder::ipv6([1; 16], to.octets(), 1),
    };
    let mut packet = Vec::new();
    ip.udp(1, to.port()).write(&mut packet, payload).unwrap();
    packet
}

#[test]
fn a_datagram_that_is_cut_short() {
    breaks_wire("", "of no use", |_, addresses, doctored| {
        let mut payload = idle(&[SEQUENCE]);
        payload.truncate(payload.len() - 4 * usize::from(doctored));
        (addresses.client(CLIENT).floor, payload)
    });
}

#[test]
fn a_message_without_a_mandatory_field() {
    breaks_wire("", "lacks a field", |_, addresses, doctored| {
        let payload = idle(if doctored { &[] } else { &[SEQUENCE] });
        (addresses.client(CLIENT).floor, payload)
    });
}

#[test]
fn a_message_to_the_private_address_of_a_client_behind_nat() {
    breaks_wire(
        "clients = { nat = 1 }",
        "private address",
        |_, addresses, doctored| {
            let [public, private] = [addresses.client(CLIENT), addresses.signalled(CLIENT)];
            (
                if doctored { private } else { public }.floor,
                idle(&[SEQUENCE]),
            )
        },
    );
}

#[test]
fn a_report_that_is_relayed() {
    for port in [Port::Floor, Port::Media, Port::Rtcp] {
        breaks_wire(
            "clients = { rtcp = 1 }",
            "never relayed",
            |_, addresses, doctored| {
                let (own, mut payload) = (addresses.client(CLIENT), idle(&[SEQUENCE]));
                if doctored {
                    upkeep::write_report(ClientId(1), &mut payload);
                }
                (if doctored { own.of(port) } else { own.floor }, payload)
            },
        );
    }
}

#[test]
fn a_protected_leg_with_a_plain_message_or_another_key() {
    for wrong_key in [None, Some(ClientId(1))] {
        let settings = "clients = { protected = 1 }";
        breaks_wire(settings, "of no use", |plan, addresses, doctored| {
            let mut payload = idle(&[SEQUENCE]);
            if let Some(owner) = if doctored { wrong_key } else { Some(CLIENT) } {
                let key = Key::from(plan.key(KeyUse::Leg(owner)).unwrap());
                key.seal(&SendIndexes::new(), &mut payload, 0).unwrap();
            }
            (addresses.client(CLIENT).floor, payload)
        });
    }
}

#[test]
fn a_floor_message_on_a_subchannel_that_no_map_announced() {
    breaks_wire("bearer = {}", "no Map", |_, addresses, doctored| {
        let payload = if doctored { idle(&[SEQUENCE]) } else { unmap() };
        (addresses.bearer(BearerId(0)).subchannels[0].floor, payload)
    });
}

#[test]
fn a_wrong_checksum_inside_a_tunnel() {
    for (version, offset, cause) in [
        ("ipv4", 10, "IPv4 checksum"),
        ("ipv4", 20 + 6, "UDP checksum"),
        ("ipv6", 40 + 6, "UDP checksum"),
    ] {
        let settings = format!("bearer = {{ tunnel = '{version}' }}");
        breaks_wire(&settings, cause, |_, addresses, doctored| {
            let bearer = addresses.bearer(BearerId(0));
            let mut packet = tunnelled(bearer.subchannels[0].floor, &unmap());
            packet[offset] ^= u8::from(doctored);
            (bearer.tunnel.unwrap().0, packet[..].into())
        });
    }
}
