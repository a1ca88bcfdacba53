//! What a leg sends and takes on its voice port.

use serde::{Deserialize, Serialize};

use crate::api::Leg;
use crate::voice::Packing;

/// RFC 3389. Clients send it to keep a NAT open.
const COMFORT_NOISE: u8 = 13;
/// Both packings of our SDP, and the client's own number if that is a third.
pub(crate) const MAX_INCOMING_TYPES: usize = 3;

/// What an RTP packet from a leg holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Content {
    /// The call's codec. Without a packing it has the call's.
    Speech(Option<Packing>),
    /// Presumably speech, on a leg of which signalling has named no payload type.
    Unnamed,
    /// Something besides speech, which signalling may have negotiated, such as DTMF.
    Other,
    /// The leg's SDP does not allow it.
    NotNegotiated,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Media {
    /// The number under which the client takes speech.
    pub(crate) payload_type: Option<u8>,
    /// Present if SDP has settled a format.
    pub(crate) packing: Option<Packing>,
    /// The numbers under which it then sends.
    incoming: [Option<(u8, Packing)>; MAX_INCOMING_TYPES],
    pub(crate) srtp: bool,
    /// Its SDP has no `a=rtcp-mux`, so its reports may come from another socket than its voice.
    pub(crate) has_rtcp_apart: bool,
    /// It has negotiated not to send, or not to receive.
    is_mute: bool,
    pub(crate) is_deaf: bool,
}

impl Media {
    pub(super) fn new(leg: &Leg) -> Self {
        let mut media = Self::numbered(leg.payload_type);
        media.srtp = leg.srtp;
        let Some(agreed) = &leg.agreed else {
            return media;
        };
        let Some(voice) = &agreed.voice else {
            (media.is_mute, media.is_deaf) = (true, true);
            return media;
        };
        let packing = voice.format.packing();
        // The client's own number counts after ours, since signalling may have edited our offer.
        let own = leg.payload_type.map(|number| (number, packing));
        let incoming = voice.incoming.iter().copied().chain(own);
        for (slot, entry) in media.incoming.iter_mut().zip(incoming) {
            *slot = Some(entry);
        }
        media.packing = Some(packing);
        media.has_rtcp_apart = !voice.multiplexes;
        (media.is_mute, media.is_deaf) = (!voice.sends, !voice.receives);
        media
    }

    pub(super) fn numbered(payload_type: Option<u8>) -> Self {
        Self {
            payload_type,
            ..Self::default()
        }
    }

    #[inline]
    pub(crate) fn content(&self, payload_type: u8) -> Content {
        if self.is_mute {
            return Content::NotNegotiated;
        }
        if self.packing.is_some() {
            let mut incoming = self.incoming.iter().flatten();
            return match incoming.find(|(number, _)| *number == payload_type) {
                Some(&(_, packing)) => Content::Speech(Some(packing)),
                None => Content::NotNegotiated,
            };
        }
        match self.payload_type {
            Some(number) if number == payload_type => Content::Speech(None),
            None if payload_type != COMFORT_NOISE => Content::Unnamed,
            _ => Content::Other,
        }
    }
}
