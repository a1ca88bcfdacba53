//! The SDP attributes of ICE, for a lite agent (RFC 8839).

use std::net::{IpAddr, SocketAddr};

use super::lines::LineIce;
use crate::io::IceCredentials;
use crate::random::Secrets;
use crate::sdp::text::{Media, Text};
use crate::sdp::write::Writer;

/// RFC 8839 5.4 asks for 24 and 128 random bits. The name has more, since it tells legs apart.
const NAME_LEN: usize = 12;
const PASSWORD_LEN: usize = 24;
/// RFC 8445 5.1.2.1: a host candidate on the only address, less its component's number.
const PRIORITY: u32 = (126 << 24) + (65_535 << 8) + 256;

pub(super) fn new_credentials(secrets: &mut Secrets) -> IceCredentials {
    const ALPHABET: &[u8; 62] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
    let mut text = |len| {
        let letter = |_| char::from(ALPHABET[(secrets.next() % 62) as usize]);
        (0..len).map(letter).collect::<String>().into()
    };
    IceCredentials {
        name: text(NAME_LEN),
        password: text(PASSWORD_LEN),
    }
}

/// The client's user name fragment and password for a line, unless it will send no checks there.
pub(super) fn client_credentials<'a>(text: &Text<'a>, media: &Media<'a>) -> Option<[&'a str; 2]> {
    let has_candidates = |media: &Media<'_>| media.own.has("candidate");
    // Without any candidate in the description, they will trickle in or show up as checks.
    let is_left_out = !has_candidates(media) && text.media.iter().any(has_candidates);
    // Two lite agents use their default addresses.
    if is_left_out || text.value(media, "ice-lite").is_some() || media.own.has("ice-mismatch") {
        return None;
    }
    Some([
        text.value(media, "ice-ufrag")?,
        text.value(media, "ice-pwd")?,
    ])
}

/// RFC 8839 4.2.5: ICE goes ahead only if a line's address is among its candidates.
pub(super) fn is_mismatch(media: &Media<'_>, address: Option<SocketAddr>) -> bool {
    let candidate = |value: &str| {
        let mut words = value.split_whitespace().skip(4);
        let ip: IpAddr = words.next()?.parse().ok()?;
        Some(SocketAddr::new(
            ip.to_canonical(),
            words.next()?.parse().ok()?,
        ))
    };
    // A candidate with a host name could be any address.
    let is_another = |value| candidate(value).is_some_and(|it| Some(it) != address);
    address.is_some() && media.own.has("candidate") && media.own.values("candidate").all(is_another)
}

pub(super) fn write_session(writer: &mut Writer, credentials: &IceCredentials) {
    writer.line("a=ice-lite");
    writer.line("a=ice-options:ice2");
    writer.line(format_args!("a=ice-ufrag:{}", credentials.name));
    writer.line(format_args!("a=ice-pwd:{}", credentials.password));
}

pub(super) fn write_line(
    writer: &mut Writer,
    ice: LineIce,
    components: impl Iterator<Item = SocketAddr>,
) {
    match ice {
        LineIce::Off => {}
        LineIce::Mismatch => writer.line("a=ice-mismatch"),
        LineIce::On => {
            for (component, address) in (1..).zip(components) {
                let (priority, ip, port) = (PRIORITY - component, address.ip(), address.port());
                writer.line(format_args!(
                    "a=candidate:1 {component} UDP {priority} {ip} {port} typ host"
                ));
            }
        }
    }
}
