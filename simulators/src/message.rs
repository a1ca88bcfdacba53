//! Control messages and voice frames, reduced to what clients and the checker act on.

use std::fmt;

use fc_core::wire::{DenyCause, FloorKind, QueueInfo, ReasonCode, RevokeCause, SequenceNumber};
use fc_core::{Priority, Ssrc, Urgency};

use crate::ids::{ClientId, GroupId, SubchannelId};
use crate::plan::Plan;
use crate::scenario::MAX_TALKERS;
use crate::time::Micros;

/// A control message from a client.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Up {
    Request {
        priority: Priority,
        urgency: Urgency,
    },
    Release {
        ack: bool,
        dual: bool,
    },
    PositionRequest,
    Ack(FloorKind),
    MediaFlow {
        resume: bool,
    },
    /// Cancels one member's queued request, or all.
    CancelQueued(Option<ClientId>),
    RevokeRequest(ClientId),
    Acknowledge(ReasonCode),
    /// Octets that are no message.
    Garbage(u8),
}

/// A control message from the server.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Down {
    Granted {
        priority: Priority,
        ssrc: Ssrc,
        dual: bool,
    },
    Taken {
        sequence: SequenceNumber,
        talkers: Talkers,
        dual: bool,
    },
    Idle {
        sequence: SequenceNumber,
        dual: bool,
    },
    Deny(DenyCause),
    Revoke {
        cause: RevokeCause,
        dual: bool,
    },
    Position(QueueInfo),
    Ack,
    CancelResult,
    Cancelled,
    /// Floor Release Multi Talker.
    TalkerLeft(Ssrc),
    Connect,
    Disconnect,
    Map(SubchannelId),
    Unmap,
    Paging,
}

/// The audio SSRCs that a Floor Taken names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Talkers([Ssrc; MAX_TALKERS as usize + 1], usize);

impl Talkers {
    pub(crate) fn as_slice(&self) -> &[Ssrc] {
        &self.0[..self.1]
    }
}

impl FromIterator<Ssrc> for Talkers {
    fn from_iter<I: IntoIterator<Item = Ssrc>>(ssrcs: I) -> Self {
        let mut talkers = Self::default();
        for (place, ssrc) in talkers.0.iter_mut().zip(ssrcs) {
            *place = ssrc;
            talkers.1 += 1;
        }
        talkers
    }
}

/// Whom a message of the server is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Recipient {
    /// Every client of a leg.
    Leg(ClientId),
    /// One client behind a non-controlling function, named by Track Info.
    Tracked(ClientId),
    /// A group, on the general purpose subchannel.
    General(GroupId),
    Subchannel(GroupId, SubchannelId),
}

impl Recipient {
    pub(crate) fn group(self, plan: &Plan) -> GroupId {
        match self {
            Self::Leg(client) | Self::Tracked(client) => plan.member(client).group,
            Self::General(group) | Self::Subchannel(group, _) => group,
        }
    }

    pub(crate) fn client(self) -> Option<ClientId> {
        match self {
            Self::Leg(client) | Self::Tracked(client) => Some(client),
            Self::General(_) | Self::Subchannel(..) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Downlink {
    pub(crate) to: Recipient,
    pub(crate) message: Down,
    pub(crate) ack_required: bool,
}

/// 20 ms of voice. Its payload says who spoke and when.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Frame {
    pub(crate) talker: ClientId,
    /// Its number within the group, from 1. Zero: nobody is meant to hear it.
    pub(crate) number: u32,
    pub(crate) captured: Micros,
    /// When it passed the tap on its way to the server.
    pub(crate) sent: Micros,
}

impl Frame {
    pub(crate) const LENGTH: Micros = Micros::millis(20);
}

impl Down {
    /// The key of this kind in a report.
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Granted { .. } => "granted",
            Self::Taken { .. } => "taken",
            Self::Idle { .. } => "idle",
            Self::Deny(_) => "deny",
            Self::Revoke { .. } => "revoke",
            Self::Position(_) => "queue_position_info",
            Self::Ack => "ack",
            Self::CancelResult => "cancel_result",
            Self::Cancelled => "cancel_notification",
            Self::TalkerLeft(_) => "release_multi_talker",
            Self::Connect => "connect",
            Self::Disconnect => "disconnect",
            Self::Map(_) => "map",
            Self::Unmap => "unmap",
            Self::Paging => "paging",
        }
    }
}

fn dual_mark(dual: bool) -> &'static str {
    if dual { ", dual floor" } else { "" }
}

impl fmt::Display for Down {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Granted { priority, dual, .. } => {
                write!(f, "Floor Granted, priority {priority}{}", dual_mark(dual))
            }
            Self::Taken { sequence, dual, .. } => {
                write!(f, "Floor Taken #{}{}", sequence.0, dual_mark(dual))
            }
            Self::Idle { sequence, dual } => {
                write!(f, "Floor Idle #{}{}", sequence.0, dual_mark(dual))
            }
            Self::Deny(cause) => write!(f, "Floor Deny, {cause}"),
            Self::Revoke { cause, dual } => write!(f, "Floor Revoke, {cause}{}", dual_mark(dual)),
            Self::Position(QueueInfo {
                position: QueueInfo::NOT_QUEUED,
                ..
            }) => f.write_str("Not queued"),
            Self::Position(QueueInfo { position, priority }) => {
                write!(f, "Queue position {position}, priority {priority}")
            }
            Self::Ack => f.write_str("Floor Ack"),
            Self::CancelResult => f.write_str("Cancel result"),
            Self::Cancelled => f.write_str("Cancel notification"),
            Self::TalkerLeft(_) => f.write_str("Floor Release Multi Talker"),
            Self::Connect => f.write_str("Connect"),
            Self::Disconnect => f.write_str("Disconnect"),
            Self::Map(subchannel) => write!(f, "Map to {subchannel}"),
            Self::Unmap => f.write_str("Unmap"),
            Self::Paging => f.write_str("Application Paging"),
        }
    }
}

impl fmt::Display for Up {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Request { priority, urgency } => {
                let urgency = match urgency {
                    Urgency::Emergency => ", emergency",
                    Urgency::ImminentPeril => ", imminent peril",
                    _ => "",
                };
                write!(f, "Floor Request, priority {priority}{urgency}")
            }
            Self::Release { dual, .. } => write!(f, "Floor Release{}", dual_mark(dual)),
            Self::PositionRequest => f.write_str("Queue Position Request"),
            Self::Ack(_) => f.write_str("Floor Ack"),
            Self::MediaFlow { resume: true } => f.write_str("Resume voice"),
            Self::MediaFlow { resume: false } => f.write_str("Stop voice"),
            Self::CancelQueued(Some(client)) => write!(f, "Cancel the request of {client}"),
            Self::CancelQueued(None) => f.write_str("Cancel all queued requests"),
            Self::RevokeRequest(client) => write!(f, "Floor Revoke Request for {client}"),
            Self::Acknowledge(code) => write!(f, "Acknowledge, {code}"),
            Self::Garbage(_) => f.write_str("(malformed datagram)"),
        }
    }
}
