//! Call control over a pre-established session: `MCPC` (TS 24.380 8.3).

use bytes::BytesMut;
use serde::{Deserialize, Serialize};

use super::codes::{ReasonCause, ReasonCode, SessionType};
use super::coding::{Coding, Plain, WordFlag, field_table, word_coding};
use super::packet::{ACK_BIT, App, Body, PacketWriter, RawField};
use super::values::ANONYMOUS;
use crate::units::Ssrc;

/// Which session message this is. The discriminant is the subtype without the ack bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SessionKind {
    /// Connect: a call now uses the session.
    Connect = 0,
    /// Disconnect: the call has left the session.
    Disconnect = 1,
    /// Acknowledge: the client's answer to either. It cannot itself ask for one.
    Acknowledge = 2,
}

/// The call that a Connect or Disconnect concerns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SessionIdentity<'a> {
    /// The kind of call.
    pub session_type: SessionType,
    /// The SIP URI of the call.
    pub uri: &'a str,
}

impl<'a> Coding<'a, SessionIdentity<'a>> for Plain {
    fn read(field: RawField<'a>) -> Option<SessionIdentity<'a>> {
        let (&code, uri) = field.value.split_first()?;
        Some(SessionIdentity {
            session_type: code.into(),
            uri: str::from_utf8(uri).ok()?,
        })
    }

    fn write(packet: &mut PacketWriter<'_>, id: u8, identity: SessionIdentity<'_>) {
        packet.field(id, &[identity.session_type.code()], identity.uri.as_bytes());
    }
}

/// The media lines that a call uses, in the SDP of its session or of its bearer's announcement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct MediaLines {
    /// The number of the `m=audio` line.
    pub audio_line: u8,
    /// The number of the `m=application` line, or 0 for a call without floor control.
    pub floor_line: u8,
}

word_coding!(
    Plain,
    MediaLines,
    |[audio_line, floor_line]| Some(MediaLines {
        audio_line,
        floor_line
    }),
    |streams| [streams.audio_line, streams.floor_line]
);

/// A received pre-established session message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SessionMessage<'a> {
    /// Which message this is.
    pub kind: SessionKind,
    /// Whether the sender wants an Acknowledge.
    pub ack_required: bool,
    /// The SSRC in the header.
    pub ssrc: Ssrc,
    body: Body<'a>,
}

impl<'a> SessionMessage<'a> {
    pub(super) fn new(subtype: u8, ssrc: Ssrc, body: Body<'a>) -> Option<Self> {
        let ack_required = subtype & ACK_BIT != 0;
        let kind = match subtype & !ACK_BIT {
            0 => SessionKind::Connect,
            1 => SessionKind::Disconnect,
            2 if !ack_required => SessionKind::Acknowledge,
            _ => return None,
        };
        Some(Self {
            kind,
            ack_required,
            ssrc,
            body,
        })
    }
}

field_table! {
    /// A field of a pre-established session message (TS 24.380 8.3.3).
    enum SessionField<'a>;
    /// Appends one pre-established session message to a buffer.
    struct SessionWriter;
    impl SessionMessage { kind, ack_required, ssrc }

    /// Media Streams.
    0 => MediaStreams(MediaLines) as Plain, media_streams;
    /// MCPTT Session Identity.
    1 => SessionIdentity(SessionIdentity<'a>) as Plain, session_identity;
    /// Warning Text: that of a SIP 399 Warning, starting with its three-digit code.
    2 => WarningText(&'a str) as Plain, warning_text;
    /// MCPTT Group Identity, a URI.
    3 => GroupId(&'a str) as Plain, group_id;
    /// Answer State: whether the answer is confirmed. Absent means that it is.
    4 => AnswerConfirmed(bool) as WordFlag, answer_confirmed;
    /// Inviting MCPTT User Identity, a URI.
    5 => InvitingUserId(&'a str) as Plain, inviting_user_id;
    /// Reason Code, of an Acknowledge.
    6 => ReasonCode(ReasonCode) as Plain, reason_code;
    /// Reason Cause, of a Disconnect.
    7 => ReasonCause(ReasonCause) as Plain, reason_cause;
    /// Invited MCPTT User Identity, a URI.
    8 => InvitedUserId(&'a str) as Plain, invited_user_id;
    /// PCK I_MESSAGE: the MIKEY-SAKKE message of a private call.
    192 => PckIMessage(&'a [u8]) as Plain, pck_i_message;
}

impl SessionField<'_> {
    /// The inviting user of a call whose inviter is private or unknown (TS 24.380 8.3.4).
    pub const ANONYMOUS_INVITER: Self = Self::InvitingUserId(ANONYMOUS);
}

impl<'b> SessionWriter<'b> {
    /// Starts a message at the end of `buf`. `ack_required` is an error on an Acknowledge.
    pub fn new(buf: &'b mut BytesMut, kind: SessionKind, ack_required: bool, ssrc: Ssrc) -> Self {
        let packet = PacketWriter::new(buf, App::Session, kind as u8, Some(ssrc));
        Self(packet.with_ack(ack_required, kind != SessionKind::Acknowledge))
    }
}
