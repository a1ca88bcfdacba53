//! What the engine has heard from a leg.

use std::time::Duration;

/// How well a leg is reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reception {
    /// The floor control port.
    pub floor: PortReception,
    /// The voice port, with any RTCP that is multiplexed on it.
    pub media: PortReception,
    /// The port of the voice line's RTCP.
    pub rtcp: PortReception,
    /// The client's voice, as the engine measures it.
    pub from_client: VoiceReception,
    /// The voice that it is sent by unicast. Loss and jitter are those of its latest RTCP report
    /// in the clear: the sum and the highest, over the talkers that the report names.
    pub to_client: VoiceReception,
}

/// One of a leg's ports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortReception {
    /// Its address has been learned, behind NAT or by ICE.
    pub latched: bool,
    /// The time since its last packet, to within 10 ms. Absent: it has sent none.
    pub silence: Option<Duration>,
}

/// One direction of a leg's voice.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VoiceReception {
    /// Packets so far.
    pub packets: u64,
    /// Packets lost, if that is known.
    pub lost: Option<u64>,
    /// The interarrival jitter of RFC 3550, if that is known.
    pub jitter: Option<Duration>,
}
