//! Datagrams into and out of the engine.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use crate::io::Port;

/// The host's own label for a floor control socket and its voice socket, with the socket for that
/// one's RTCP if it has any. A host with a single pair uses the default.
///
/// Clients send RTCP to the voice port plus one, so that must not be a port of any other pair.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct PortPair(pub u32);

/// One of the two sockets of a [`PortPair`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Channel {
    /// Floor, session and subchannel control.
    Floor,
    /// Voice.
    Media,
}

/// A datagram that the host received.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Datagram<'a> {
    /// The pair of sockets that it arrived on.
    pub ports: PortPair,
    /// Which socket of the pair.
    pub channel: Channel,
    /// It arrived on the RTCP socket that belongs to the voice socket. `channel` is then ignored.
    pub rtcp: bool,
    /// Its sender, in the form that its leg has. A dual-stack socket reports an IPv4 sender as IPv6,
    /// which [`to_canonical`](std::net::IpAddr::to_canonical) undoes.
    pub from: SocketAddr,
    /// The UDP payload.
    pub payload: &'a [u8],
}

impl<'a> Datagram<'a> {
    /// A longer payload is dropped.
    pub const MAX_LEN: usize = 2048;

    /// A datagram that arrived on the default port pair.
    #[must_use]
    pub fn new(channel: Channel, from: SocketAddr, payload: &'a [u8]) -> Self {
        Self {
            ports: PortPair::default(),
            channel,
            rtcp: false,
            from,
            payload,
        }
    }

    setters! {
        with_ports => ports: PortPair,
        with_rtcp => rtcp: bool,
    }

    pub(crate) fn port(&self) -> Port {
        match self.rtcp {
            true => Port::Rtcp,
            false => self.channel.into(),
        }
    }
}

/// One payload for the host to send to each of several addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transmit<'a> {
    /// The pair of sockets to send from.
    pub ports: PortPair,
    /// Which socket of the pair.
    pub channel: Channel,
    /// It leaves by the RTCP socket instead. Only the answer to an ICE check that arrived there does.
    pub rtcp: bool,
    /// The UDP payload.
    pub payload: &'a [u8],
    /// Where it goes. Never empty.
    pub recipients: &'a [SocketAddr],
}

macro_rules! drop_reasons {
    ($($variant:ident $name:literal $text:literal,)*) => {
        /// Why a datagram, or a message in it, had no effect.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
        #[non_exhaustive]
        pub enum DropReason {
            $(#[doc = $text] #[error($text)] $variant,)*
        }

        impl DropReason {
            /// Every reason, in the order of `reason as usize`.
            pub const ALL: &'static [Self] = &[$(Self::$variant),*];

            /// A stable name, fit for a metric label.
            #[must_use]
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

drop_reasons! {
    UnknownSender "unknown_sender" "The sender is no participant or session.",
    TooLong "too_long" "The datagram is longer than the limit.",
    RateLimited "rate_limited" "The sender is over its packet rate.",
    Malformed "malformed" "The datagram or a message in it cannot be decoded.",
    Unauthenticated "unauthenticated" "The leg is protected, and the packet is in the clear, forged or under an unknown key.",
    Replayed "replayed" "The protected packet was received before.",
    Unexpected "unexpected" "The message has no procedure in the current state.",
    NotAuthorized "not_authorized" "The sender lacks the right to ask for this.",
    NoPermission "no_permission" "The sender of the voice does not hold the floor.",
    KeepAlive "keep_alive" "The datagram holds no message or voice: a keep-alive or an RTCP report.",
    NotNegotiated "not_negotiated" "The leg's SDP does not allow this payload type, or does not let it send.",
}
