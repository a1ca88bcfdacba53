//! How a client's equipment joins a call and carries voice.

use fastrand::Rng;

use crate::scenario::{GroupSet, Packing};

/// The server offers the call's format under this number, and the other packing under the next.
const CALL_NUMBER: u8 = 97;
const BEARER_NUMBER: u8 = 96;

/// Voice as one recipient takes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Form {
    pub(crate) packing: Packing,
    pub(crate) payload_type: u8,
}

impl Form {
    /// That of a member without SDP.
    pub(crate) fn of_call(set: &GroupSet) -> Self {
        Self {
            packing: set.packing,
            payload_type: CALL_NUMBER,
        }
    }

    /// Without SDP the server is told no numbers, and so changes none.
    pub(crate) fn of_bearer(set: &GroupSet) -> Self {
        Self {
            packing: set.packing,
            payload_type: if set.uses_sdp() {
                BEARER_NUMBER
            } else {
                CALL_NUMBER
            },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Joining {
    /// Signalling gives the server its addresses, without SDP.
    Addresses,
    Offer,
    /// It answers the server's offer, unless it starts the call.
    Invitation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Terminal {
    pub(crate) joining: Joining,
    pub(crate) form: Form,
    pub(crate) sends_reports: bool,
    /// It asks to send its reports to the voice port (RFC 5761).
    pub(crate) rtcp_mux: bool,
    pub(crate) behind_nat: bool,
}

impl Terminal {
    pub(crate) fn without_sdp(set: &GroupSet) -> Self {
        Self {
            joining: Joining::Addresses,
            form: Form::of_call(set),
            sends_reports: false,
            rtcp_mux: false,
            behind_nat: false,
        }
    }

    /// A member with any trait that takes SDP makes an offer, unless it is invited.
    pub(crate) fn draw(set: &GroupSet, pre_established: bool, rng: &mut Rng) -> Self {
        let shares = set.clients;
        let [offers, invited, own_numbers, rtcp, mux, nat, octet_aligned] = [
            shares.offers,
            shares.invited,
            shares.own_numbers,
            shares.rtcp,
            shares.rtcp_mux,
            shares.nat,
            shares.octet_aligned,
        ]
        .map(|share| share.hits(rng));
        if !(offers || invited || rtcp || nat || octet_aligned || pre_established) {
            return Self::without_sdp(set);
        }
        let packing = match octet_aligned {
            true => Packing::OctetAligned,
            false => Packing::BandwidthEfficient,
        };
        let payload_type = match own_numbers {
            true => rng.u8(CALL_NUMBER + 2..=127),
            false => CALL_NUMBER + u8::from(packing != set.packing),
        };
        Self {
            joining: match invited && !pre_established {
                true => Joining::Invitation,
                false => Joining::Offer,
            },
            form: Form {
                packing,
                payload_type,
            },
            sends_reports: rtcp,
            rtcp_mux: rtcp && mux,
            behind_nat: nat,
        }
    }

    pub(crate) fn uses_sdp(self) -> bool {
        self.joining != Joining::Addresses
    }
}
