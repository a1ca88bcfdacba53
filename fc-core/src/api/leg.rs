//! What signalling says about the leg that reaches a participant or a session.

use std::net::{IpAddr, SocketAddr};

use super::{Channel, PortPair};
use crate::io::IceTerms;
#[cfg(feature = "protect")]
use crate::protect::Key;
use crate::units::Ssrc;
use crate::voice::{Form, Packing, VoiceFormat};

/// How a participant or a pre-established session is reached.
///
/// A leg with neither address is a first step: it holds a place, and joins when it gets one.
/// One without a floor control address is a listener, whose voice is dropped without a Floor Revoke.
/// A [`Negotiation`](crate::sdp::Negotiation) fills a leg in from SDP. IPv6 zone identifiers are not supported.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Leg {
    /// The host's sockets for this leg.
    pub ports: PortPair,
    /// The client's floor control address.
    pub floor: Option<SocketAddr>,
    /// The client's voice address.
    pub media: Option<SocketAddr>,
    /// Where the client's voice RTCP comes from (`a=rtcp`). Absent: its voice port plus one.
    pub rtcp: Option<SocketAddr>,
    /// The client is behind NAT: each port is learned from the first packet that comes from the
    /// signalled IP address or is authenticated.
    ///
    /// A port pair serves one such leg for each IP address and key ID. A leg needs a pair to itself
    /// if it has no address yet, or has a key and only a private address.
    pub nat: bool,
    /// The IP address that the client's SIP came from. It implies `nat`, and takes the place of the
    /// IP addresses in `floor` and `media`, which may then be private ones.
    pub source: Option<IpAddr>,
    /// A change lets a leg behind NAT learn its ports again. It uses the old ones until then.
    pub latch_round: u16,
    /// The header SSRC that the client asked to receive (`mc_floor_ssrc`). Legs that have one may
    /// share their addresses; each must then send with its
    /// [`LegStatus::local_floor_ssrc`](crate::LegStatus::local_floor_ssrc).
    pub floor_ssrc: Option<Ssrc>,
    /// No other leg on its ports may have its addresses, even if both have a `floor_ssrc`.
    pub sole_address: bool,
    /// The client's RTP payload type for the voice codec, 0 to 127. Voice is renumbered between
    /// legs that name different ones. Without SDP, a leg has the voice format of its call.
    pub payload_type: Option<u8>,
    /// The client's voice is SRTP, so it is never changed.
    pub srtp: bool,
    /// Sends only the messages and fields that a Release 13 client takes.
    pub legacy_fields: bool,
    /// Protects the leg with SRTCP. Nothing is then accepted in the clear. After a change, packets
    /// under the key before it are still accepted. A key that another engine, or another run of the
    /// host, may use too needs [`send_indexes`](crate::EngineBuilder::send_indexes).
    #[cfg(feature = "protect")]
    pub key: Option<Key>,
    pub(crate) agreed: Option<Agreed>,
}

impl Leg {
    /// A leg to a client's floor control and voice addresses.
    #[must_use]
    pub fn new(floor: SocketAddr, media: SocketAddr) -> Self {
        Self {
            floor: Some(floor),
            media: Some(media),
            ..Self::default()
        }
    }

    setters! {
        with_ports => ports: PortPair,
        with_nat => nat: bool,
        with_source => source: IpAddr,
        with_floor_ssrc => floor_ssrc: Ssrc,
    }

    #[cfg(feature = "protect")]
    setters! { with_key => key: Key }

    /// Whether its SDP has agreed on ICE, which then finds the client's addresses.
    #[must_use]
    pub fn uses_ice(&self) -> bool {
        self.agreed.as_ref().is_some_and(|it| it.ice.is_some())
    }

    pub(crate) fn address(&self, channel: Channel) -> Option<SocketAddr> {
        match channel {
            Channel::Floor => self.floor,
            Channel::Media => self.media,
        }
    }

    pub(crate) fn is_behind_nat(&self) -> bool {
        self.nat || self.source.is_some()
    }

    /// Whether the client has a channel, or may turn out to have it.
    pub(crate) fn expects(&self, channel: Channel) -> bool {
        match (&self.agreed, channel) {
            (Some(agreed), _) if agreed.awaits_answer => true,
            (Some(agreed), Channel::Floor) => agreed.has_floor_line,
            (Some(agreed), Channel::Media) => agreed.voice.is_some(),
            (None, _) => self.address(channel).is_some() || self.floor.or(self.media).is_none(),
        }
    }

    /// The voice that SDP has settled.
    pub(crate) fn form(&self) -> Option<Form<'_>> {
        Some(Form {
            format: &self.agreed.as_ref()?.voice.as_ref()?.format,
            payload_type: self.payload_type?,
            srtp: self.srtp,
        })
    }
}

/// What a [`Negotiation`](crate::sdp::Negotiation) has settled, beyond a leg's public fields.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Agreed {
    /// The server's first offer is unanswered.
    pub(crate) awaits_answer: bool,
    pub(crate) has_floor_line: bool,
    pub(crate) voice: Option<AgreedVoice>,
    pub(crate) ice: Option<IceTerms>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct AgreedVoice {
    /// What the client takes.
    pub(crate) format: VoiceFormat,
    /// The numbers of the server's SDP, with which the client sends.
    pub(crate) incoming: Vec<(u8, Packing)>,
    /// The direction, as the client sees it.
    pub(crate) sends: bool,
    pub(crate) receives: bool,
    /// RTCP shares the voice port.
    pub(crate) multiplexes: bool,
}
