//! MBMS notifications: `MCNC` (TS 24.380 8.5).

use bytes::BytesMut;

use super::codes::GroupStatus;
use super::coding::{Coding, OctetFlag, Plain, field_table};
use super::packet::{App, Body, PacketWriter};
use crate::units::Ssrc;

const GROUP_DYNAMIC_DATA_NOTIFY: u8 = 0;

/// A received Group Dynamic Data Notify, the only MBMS notification.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct NotificationMessage<'a> {
    /// The SSRC in the header.
    pub ssrc: Ssrc,
    body: Body<'a>,
}

impl<'a> NotificationMessage<'a> {
    pub(super) fn new(subtype: u8, ssrc: Ssrc, body: Body<'a>) -> Option<Self> {
        (subtype == GROUP_DYNAMIC_DATA_NOTIFY).then_some(Self { ssrc, body })
    }
}

field_table! {
    /// A field of a Group Dynamic Data Notify.
    enum NotificationField<'a>;
    /// Appends one Group Dynamic Data Notify to a buffer.
    struct NotificationWriter;
    impl NotificationMessage { ssrc }

    /// Status of the group.
    0 => Status(GroupStatus) as Plain, status;
    /// The MCPTT ID of the user who changed the status.
    1 => ChangedBy(&'a str) as Plain, changed_by;
    /// Whether a group call is going on.
    2 => CallOngoing(bool) as OctetFlag, call_ongoing;
    /// Group broadcast alias, a URI.
    3 => BroadcastAlias(&'a str) as Plain, broadcast_alias;
    /// Group regroup alias, a URI.
    4 => RegroupAlias(&'a str) as Plain, regroup_alias;
    /// MCPTT Group ID, a URI. The specification gives it no ID; OpenMCX also uses 5.
    5 => GroupId(&'a str) as Plain, group_id;
}

impl<'b> NotificationWriter<'b> {
    /// Starts a message at the end of `buf`.
    pub fn new(buf: &'b mut BytesMut, ssrc: Ssrc) -> Self {
        Self(PacketWriter::new(
            buf,
            App::Notification,
            GROUP_DYNAMIC_DATA_NOTIFY,
            Some(ssrc),
        ))
    }
}
