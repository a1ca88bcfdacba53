//! What a floor datagram's first octets say, which SRTCP leaves in the clear. It decides only
//! when or whether a datagram is served, so a forged or mistaken one gains nothing.

use fc_core::wire::{self, FloorKind};

const RTCP_SENDER_REPORT: u8 = 200;
const RTCP_RECEIVER_REPORT: u8 = 201;
const RTCP_APP: u8 = 204;
/// The subtype without the bit that asks for an acknowledgement.
const KIND_BITS: u8 = 0x0F;

fn is(datagram: &[u8], kind: FloorKind) -> bool {
    matches!(datagram, &[first, RTCP_APP, ..] if first & KIND_BITS == kind as u8)
}

/// A compound packet starts with a report, and SRTCP hides what follows it.
pub(super) fn may_hold_release(datagram: &[u8]) -> bool {
    is(datagram, FloorKind::Release)
        || matches!(datagram, [_, RTCP_SENDER_REPORT | RTCP_RECEIVER_REPORT, ..])
}

/// Whether it is news for a whole call. Protected legs each get a copy of their own.
pub(super) fn is_announcement(datagram: &[u8]) -> bool {
    use FloorKind::{Idle, ReleaseMultiTalker, Taken};
    [Taken, Idle, ReleaseMultiTalker]
        .into_iter()
        .any(|kind| is(datagram, kind))
}

/// Whether it is RTCP in the clear that holds only reports.
pub(super) fn is_only_reports(datagram: &[u8]) -> bool {
    matches!(datagram, [_, RTCP_SENDER_REPORT | RTCP_RECEIVER_REPORT, ..])
        && wire::decode(datagram).next().is_none()
}
