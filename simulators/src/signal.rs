//! What the simulated signalling server says to the floor server, and hears from it.

use std::fmt;

use fc_core::{Priority, Urgency};

use crate::address::{Pair, ServerLeg};
use crate::ids::{BearerId, ClientId, GroupId, Id};
use crate::plan::Plan;

/// Commands that concern one group are carried out in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Command {
    PutBearer(BearerId),
    /// Also finds subchannels that are still lent.
    DeleteBearer(BearerId),
    PutSession(ClientId, Exchange),
    DeleteSession {
        client: ClientId,
        expect_free: bool,
    },
    PutCall {
        group: GroupId,
        initiator: ClientId,
        initialising: bool,
    },
    MoveToUnicast(GroupId),
    /// Asks whether the call exists.
    FindCall(GroupId),
    EndCall(GroupId),
    PutMember(ClientId, Membership),
    ReportTalker(ClientId, Priority),
    RemoveMember {
        client: ClientId,
        left: bool,
    },
    /// Asks what the server still holds of this run.
    Audit,
}

/// The settings of a participant that change during a call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Membership {
    pub(crate) initiator: bool,
    pub(crate) implicit_request: bool,
    pub(crate) urgency: Urgency,
    pub(crate) listening: bool,
    pub(crate) exchange: Exchange,
}

/// The offer and answer that go with a command, if its client has SDP.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Exchange {
    #[default]
    None,
    /// The leg is new.
    First,
    /// The server has moved the leg, and made an offer.
    AfterMove,
}

impl From<Exchange> for Membership {
    fn from(exchange: Exchange) -> Self {
        Self {
            exchange,
            ..Self::default()
        }
    }
}

impl Command {
    pub(crate) fn group(self, plan: &Plan) -> Option<GroupId> {
        match self {
            Self::PutBearer(_) | Self::DeleteBearer(_) | Self::Audit => None,
            Self::PutCall { group, .. }
            | Self::MoveToUnicast(group)
            | Self::FindCall(group)
            | Self::EndCall(group) => Some(group),
            Self::PutSession(client, _)
            | Self::DeleteSession { client, .. }
            | Self::PutMember(client, _)
            | Self::ReportTalker(client, _)
            | Self::RemoveMember { client, .. } => Some(plan.member(client).group),
        }
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::PutBearer(bearer) => write!(f, "put bearer {bearer}"),
            Self::DeleteBearer(bearer) => write!(f, "delete bearer {bearer}"),
            Self::PutSession(client, _) => write!(f, "put session {client}"),
            Self::DeleteSession { client, .. } => write!(f, "delete session {client}"),
            Self::PutCall {
                group,
                initialising: true,
                ..
            } => write!(f, "put call {group}, initialising"),
            Self::PutCall { group, .. } => write!(f, "put call {group}"),
            Self::MoveToUnicast(group) => write!(f, "move call {group} to unicast"),
            Self::FindCall(group) => write!(f, "get call {group}"),
            Self::EndCall(group) => write!(f, "end call {group}"),
            Self::PutMember(client, membership) => {
                write!(f, "put participant {client}")?;
                let marks = [
                    (membership.urgency == Urgency::Emergency, "emergency"),
                    (
                        membership.urgency == Urgency::ImminentPeril,
                        "imminent peril",
                    ),
                    (membership.implicit_request, "implicit request"),
                    (membership.listening, "listening"),
                    (membership.exchange == Exchange::AfterMove, "after its move"),
                ];
                marks
                    .iter()
                    .filter(|mark| mark.0)
                    .try_for_each(|mark| write!(f, ", {}", mark.1))
            }
            Self::ReportTalker(client, _) => write!(f, "report talker {client}"),
            Self::RemoveMember { client, .. } => write!(f, "remove participant {client}"),
            Self::Audit => f.write_str("list what is left"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Done,
    /// The server's side of a participant or session. A participant on a session has none, and is `Done`.
    Leg(ServerLeg),
    /// Why the client cannot use the server's offer or answer.
    UnusableSdp(String),
    /// What should have been gone by now.
    Leftovers(Vec<String>),
    /// The call does not exist.
    Absent,
    Refused(String),
}

/// An event of the server that signalling acts on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Notice {
    HangTimeOver {
        group: GroupId,
        release: bool,
    },
    MaxDurationReached(GroupId),
    SessionFailed(ClientId),
    SessionFree(ClientId),
    /// A participant or session has new server addresses.
    Moved(ClientId, Pair),
    /// Voice is due to a leg that has not been latched.
    Unlatched(ClientId),
    /// Voice is due to a client that has stopped its reports or keep-alives.
    Silent(ClientId),
    /// The call came back after an outage: as it was, or with an idle floor.
    Restored {
        group: GroupId,
        exact: bool,
    },
}

impl Notice {
    pub(crate) fn client(self) -> Option<ClientId> {
        match self {
            Self::SessionFailed(client)
            | Self::SessionFree(client)
            | Self::Moved(client, _)
            | Self::Unlatched(client)
            | Self::Silent(client) => Some(client),
            _ => None,
        }
    }

    /// Whether what it names exists.
    pub(crate) fn is_within(self, plan: &Plan) -> bool {
        match self.client() {
            Some(client) => client.index() < plan.members.len(),
            None => self.group(plan).index() < plan.groups.len(),
        }
    }

    pub(crate) fn group(self, plan: &Plan) -> GroupId {
        match self {
            Self::HangTimeOver { group, .. }
            | Self::MaxDurationReached(group)
            | Self::Restored { group, .. } => group,
            Self::SessionFailed(client)
            | Self::SessionFree(client)
            | Self::Moved(client, _)
            | Self::Unlatched(client)
            | Self::Silent(client) => plan.member(client).group,
        }
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::HangTimeOver { .. } => f.write_str("hang time over"),
            Self::MaxDurationReached(_) => f.write_str("maximum duration reached"),
            Self::SessionFailed(client) => write!(f, "session {client} failed"),
            Self::SessionFree(client) => write!(f, "session {client} free"),
            Self::Moved(client, local) => write!(f, "{client} moved to {}", local.floor),
            Self::Unlatched(client) => write!(f, "{client} unlatched"),
            Self::Silent(client) => write!(f, "{client} silent"),
            Self::Restored { exact: true, .. } => f.write_str("call restored"),
            Self::Restored { .. } => f.write_str("call restored after a crash"),
        }
    }
}

impl Answer {
    pub(crate) fn subchannel_lent(bearer: BearerId) -> Self {
        Self::Leftovers(vec![format!("a subchannel of {bearer} is still lent")])
    }

    pub(crate) fn session_busy(client: ClientId) -> Self {
        Self::Leftovers(vec![format!("the session of {client} is not free")])
    }
}
