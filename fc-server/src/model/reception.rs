//! How well a leg is reached.

use std::time::Duration;

use fc_core::{LegStatus, PortReception, Reception, VoiceReception};
use serde::Serialize;
use utoipa::ToSchema;

use crate::clock::millis;

/// What a worker knows of a leg at one instant.
pub(crate) struct ObservedLeg {
    pub(crate) status: LegStatus,
    pub(crate) reception: Reception,
    /// That instant, since the Unix epoch.
    pub(crate) at: Duration,
}

/// What has been heard from a leg.
#[derive(Serialize, ToSchema)]
pub(crate) struct ReceptionView {
    floor: PortView,
    media: PortView,
    rtcp: PortView,
    /// The client's voice, as the server measures it.
    from_client: VoiceView,
    /// The voice that it is sent by unicast, with the loss and jitter of its latest RTCP report.
    to_client: VoiceView,
}

#[derive(Serialize, ToSchema)]
struct PortView {
    /// Its address has been learned, behind NAT or by ICE.
    latched: bool,
    /// The Unix time of its last packet.
    last_heard_ms: Option<u64>,
}

#[derive(Serialize, ToSchema)]
struct VoiceView {
    packets: u64,
    lost: Option<u64>,
    jitter_ms: Option<f64>,
}

impl From<&ObservedLeg> for ReceptionView {
    fn from(ObservedLeg { reception, at, .. }: &ObservedLeg) -> Self {
        let port = |port: PortReception| PortView {
            latched: port.latched,
            last_heard_ms: port.silence.map(|it| millis(at.saturating_sub(it))),
        };
        let voice = |voice: VoiceReception| VoiceView {
            packets: voice.packets,
            lost: voice.lost,
            jitter_ms: voice.jitter.map(|it| it.as_micros() as f64 / 1000.0),
        };
        Self {
            floor: port(reception.floor),
            media: port(reception.media),
            rtcp: port(reception.rtcp),
            from_client: voice(reception.from_client),
            to_client: voice(reception.to_client),
        }
    }
}
