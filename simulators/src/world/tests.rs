//! The rule `wire` passes a datagram that is right, and fails it with one thing doctored.

use std::net::{IpAddr, SocketAddr};

use etherparse::PacketBuilder;
use fc_core::config::Limits;
use fc_core::protect::{Key, SendIndexes};
use fc_core::wire::{
    BearerField, BearerKind, BearerMessageKind, BearerWriter, FloorField, FloorKind, FloorWriter,
    Location, SequenceNumber,
};

use super::*;
use crate::address::{Layout, Ports};
use crate::check::Rule;
use crate::ids::BearerId;
use crate::plan::KeyUse;
use crate::scenario::Scenario;

const CLIENT: ClientId = ClientId(0);
const SEQUENCE: FloorField<'_> = FloorField::Sequence(SequenceNumber(1));

/// `datagram` gives a destination and a payload. The finding has to name the `cause`.
#[track_caller]
fn breaks_wire(
    settings: &str,
    cause: &str,
    datagram: impl Fn(&Plan, &AddressBook, bool) -> (SocketAddr, BytesMut),
) {
    let scenario = Scenario::from_toml(&format!("[[groups]]\n{settings}")).unwrap();
    let plan = Plan::new(&scenario.0, Limits::default());
    let addresses = AddressBook::new(&plan, Layout::Shared(Ports::NOMINAL));
    for tap in [Tap::EXACT, Tap::SOCKETS] {
        let [honest, doctored] = [false, true].map(|doctored| {
            let (to, payload) = datagram(&plan, &addresses, doctored);
            let mut world = World::new(&plan, &addresses, tap);
            world.receive(Micros::ZERO, &payload, &[to]);
            world.finish().unwrap()
        });
        assert!(honest.findings.is_empty(), "{:#?}", honest.findings);
        assert_eq!(honest.stats.messages.len(), 1, "it was read");
        let found = doctored.findings;
        assert!(
            matches!(&found[..], [one] if one.rule == Rule::Wire && one.detail.contains(cause)),
            "{tap:?}: {found:#?}"
        );
    }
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
fn a_new_field_for_an_old_client() {
    let settings = "clients = { legacy_fields = 1 }";
    breaks_wire(settings, "Release 13", |_, addresses, doctored| {
        let fields = [SEQUENCE, FloorField::Location(Location::NOT_PROVIDED)];
        let payload = idle(&fields[..=usize::from(doctored)]);
        (addresses.client(CLIENT).floor, payload)
    });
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
