//! The `[[groups]]` tables of a scenario.

use std::fmt;

use fc_core::wire::BearerKind;
use fc_core::{CallType, FloorMode};
use serde::{Deserialize, Serialize};

use super::values::{Count, Factor, Share, Span};
use crate::time::Micros;

pub(crate) const MAX_TALKERS: u32 = 8;

/// A number of talk groups that are alike.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct GroupSet {
    pub(crate) count: Count<1, 1_000_000>,
    pub(crate) members: Count<1, 10_000>,
    #[serde(rename = "type")]
    pub(crate) call_type: CallType,
    pub(crate) mode: FloorMode,
    pub(crate) max_talkers: Count<1, MAX_TALKERS>,
    pub(crate) preempt_priority: Option<u8>,
    pub(crate) hang_time: Option<Span>,
    pub(crate) floor_control: bool,
    pub(crate) system: bool,
    pub(crate) request_acks: bool,
    /// How many members stand behind one non-controlling function. Any makes the group temporary.
    pub(crate) non_controlling: Count<0, 9_999>,
    /// The call's voice format, which its bearer and its members without SDP have.
    pub(crate) packing: Packing,
    pub(crate) clients: Clients,
    pub(crate) traffic: Traffic,
    pub(crate) bearer: Option<BearerSpec>,
}

impl Default for GroupSet {
    fn default() -> Self {
        Self {
            count: Count(1),
            members: Count(10),
            call_type: CallType::Group,
            mode: FloorMode::Single,
            max_talkers: Count(2),
            preempt_priority: None,
            hang_time: None,
            floor_control: true,
            system: false,
            request_acks: false,
            non_controlling: Count(0),
            packing: Packing::OctetAligned,
            clients: Clients::default(),
            traffic: Traffic::default(),
            bearer: None,
        }
    }
}

impl GroupSet {
    pub(crate) fn is_private(&self) -> bool {
        matches!(self.call_type, CallType::Private | CallType::Ambient)
    }

    pub(crate) fn is_broadcast(&self) -> bool {
        matches!(
            self.call_type,
            CallType::Broadcast | CallType::AdhocBroadcast
        )
    }

    pub(crate) fn is_temporary(&self) -> bool {
        self.non_controlling.0 > 0
    }

    /// Whether any member may have SDP.
    pub(crate) fn uses_sdp(&self) -> bool {
        let Clients {
            offers,
            invited,
            rtcp,
            nat,
            octet_aligned,
            pre_established,
            ..
        } = self.clients;
        let shares = [offers, invited, rtcp, nat, octet_aligned, pre_established];
        shares.iter().any(|share| share.0 > 0.0)
    }

    /// The most talkers of a multi-talker call.
    pub(crate) fn talker_limit(&self) -> Option<u8> {
        self.max_talkers
            .0
            .try_into()
            .ok()
            .filter(|_| self.mode == FloorMode::MultiTalker)
    }

    /// Finds keys that contradict each other.
    pub(super) fn check(&self) -> Result<(), &'static str> {
        let Traffic {
            session_activity,
            talk_activity,
            ..
        } = self.traffic;
        let plain_group = self.call_type == CallType::Group && self.mode == FloorMode::Single;
        let faults = [
            (
                self.is_private() && self.members.0 != 2,
                "a private or ambient call needs `members = 2`",
            ),
            (
                self.is_private() && self.bearer.is_some(),
                "a private or ambient call cannot have a `bearer`",
            ),
            (
                !self.floor_control && self.call_type != CallType::Private,
                "`floor_control = false` needs `type = \"private\"`",
            ),
            (
                self.non_controlling.0 >= self.members.0,
                "`non_controlling` must be less than `members`",
            ),
            (
                self.is_temporary() && !plain_group,
                "`non_controlling` needs `type = \"group\"` and `mode = \"single\"`",
            ),
            (
                session_activity.0 == 0.0 || talk_activity.0 == 0.0,
                "`session_activity` and `talk_activity` must be above 0",
            ),
        ];
        faults
            .into_iter()
            .find(|fault| fault.0)
            .map_or(Ok(()), |fault| Err(fault.1))
    }
}

/// The share of a group's members that have each trait.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Clients {
    pub(crate) queueing: Share,
    pub(crate) priority: Share,
    pub(crate) receive_only: Share,
    pub(crate) hears_one: Share,
    pub(crate) privacy: Share,
    pub(crate) legacy_fields: Share,
    pub(crate) pre_established: Share,
    pub(crate) protected: Share,
    pub(crate) offers: Share,
    pub(crate) invited: Share,
    /// Of those with SDP.
    pub(crate) own_numbers: Share,
    pub(crate) octet_aligned: Share,
    pub(crate) rtcp: Share,
    /// Of those that send RTCP.
    pub(crate) rtcp_mux: Share,
    pub(crate) nat: Share,
    pub(crate) ignores_revoke: Share,
    pub(crate) talks_without_floor: Share,
    pub(crate) vanishes: Share,
    pub(crate) refuses_calls: Share,
    pub(crate) babbles: Share,
}

impl Default for Clients {
    fn default() -> Self {
        let none = Share::default();
        Self {
            queueing: Share::ALL,
            priority: Share::ALL,
            receive_only: none,
            hears_one: none,
            privacy: none,
            legacy_fields: none,
            pre_established: none,
            protected: none,
            offers: none,
            invited: none,
            own_numbers: none,
            octet_aligned: none,
            rtcp: none,
            rtcp_mux: none,
            nat: none,
            ignores_revoke: none,
            talks_without_floor: none,
            vanishes: none,
            refuses_calls: none,
            babbles: none,
        }
    }
}

/// When users press. The chances are per talk spurt.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Traffic {
    pub(crate) session_activity: Share,
    pub(crate) talk_activity: Share,
    /// Multiplies every length and gap.
    pub(crate) time_scale: Factor,
    pub(crate) contention: Share,
    /// The share of contending presses that come at the very start of the spurt.
    pub(crate) simultaneous: Share,
    pub(crate) preemption: Share,
    pub(crate) imminent_peril: Share,
    pub(crate) emergency: Share,
    pub(crate) controls: Share,
    pub(crate) churn: Share,
    pub(crate) patience: Span,
    pub(crate) codec: AmrMode,
}

impl Default for Traffic {
    fn default() -> Self {
        let none = Share::default();
        Self {
            session_activity: Share(0.5),
            talk_activity: Share(0.5),
            time_scale: Factor(1.0),
            contention: Share(0.05),
            simultaneous: none,
            preemption: none,
            imminent_peril: none,
            emergency: none,
            controls: none,
            churn: none,
            patience: Span(Micros::seconds(20)),
            codec: AmrMode::Medium,
        }
    }
}

/// An AMR-WB mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum AmrMode {
    #[serde(rename = "amr-wb-6.60")]
    Low,
    #[serde(rename = "amr-wb-12.65")]
    Medium,
    #[serde(rename = "amr-wb-23.85")]
    High,
}

/// How AMR-WB frames lie in an RTP payload (RFC 4867).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Packing {
    BandwidthEfficient,
    OctetAligned,
}

impl Packing {
    /// The codec and the format parameters that the server knows it by.
    pub(crate) fn voice_format(self) -> (&'static str, &'static str) {
        match self {
            Self::BandwidthEfficient => ("AMR-WB/16000", ""),
            Self::OctetAligned => ("AMR-WB/16000", "octet-align=1"),
        }
    }
}

impl fmt::Display for Packing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::BandwidthEfficient => "bandwidth-efficient",
            Self::OctetAligned => "octet-aligned",
        })
    }
}

/// One bearer, which the groups of a set share.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct BearerSpec {
    pub(crate) kind: BearerKind,
    pub(crate) subchannels: Count<1, 1024>,
    /// The IP version inside the MB2-U tunnel. Absent: no tunnel.
    pub(crate) tunnel: Option<IpVersion>,
    /// The share of members within reach of it.
    pub(crate) coverage: Share,
    pub(crate) protected: bool,
}

impl Default for BearerSpec {
    fn default() -> Self {
        Self {
            kind: BearerKind::Mbms,
            subchannels: Count(16),
            tunnel: None,
            coverage: Share::ALL,
            protected: false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum IpVersion {
    Ipv4,
    Ipv6,
}
