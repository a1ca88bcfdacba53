//! Floor control messages: `MCPT` (TS 24.380 8.2).

use bytes::BytesMut;
use serde::{Deserialize, Serialize};

use super::codes::{CancelResult, DenyCause, QueuePurpose, RevokeCause, Source};
use super::coding::{Coding, Plain, TopBit, WordFlag, field_table, word_coding};
use super::lists::{self, EmptyIfMalformed, Location, LocationList, SsrcList, TextList};
use super::packet::{ACK_BIT, App, Body, PacketWriter};
use super::track_info::TrackInfo;
use super::values::{FloorIndicator, QueueInfo, RejectCause, SequenceNumber};
use crate::units::{Priority, Ssrc};

/// Which floor control message this is. The discriminant is the subtype without the ack bit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FloorKind {
    /// Floor Request: a client asks to talk.
    Request = 0,
    /// Floor Granted: the client may talk.
    Granted = 1,
    /// Floor Taken: somebody else talks.
    Taken = 2,
    /// Floor Deny: the request is refused.
    Deny = 3,
    /// Floor Release: a client stops talking or leaves the queue.
    Release = 4,
    /// Floor Idle: nobody talks.
    Idle = 5,
    /// Floor Revoke: the client must stop talking.
    Revoke = 6,
    /// Floor Revoke Request: a client asks the server to stop a talker.
    RevokeRequest = 7,
    /// Floor Queue Position Request: a client asks where it stands.
    QueuePositionRequest = 8,
    /// Floor Queue Position Info: where a request stands in the queue.
    QueuePositionInfo = 9,
    /// Floor Ack: answers a message that asked for it.
    Ack = 10,
    /// Unicast Media Flow Control: a client stops or resumes the media sent to it.
    MediaFlowControl = 11,
    /// Queued Floor Requests: cancels queued requests, or reports on that.
    QueuedRequests = 14,
    /// Floor Release Multi Talker: one of several talkers has stopped.
    ReleaseMultiTalker = 15,
}

impl FloorKind {
    /// Whether this message may ask for a Floor Ack.
    pub const fn can_require_ack(self) -> bool {
        matches!(
            self,
            Self::Granted
                | Self::Taken
                | Self::Deny
                | Self::Release
                | Self::Idle
                | Self::QueuePositionInfo
                | Self::MediaFlowControl
                | Self::QueuedRequests
        )
    }

    #[inline]
    fn from_subtype(subtype: u8) -> Option<Self> {
        Some(match subtype & 0x0F {
            0 => Self::Request,
            1 => Self::Granted,
            2 => Self::Taken,
            3 => Self::Deny,
            4 => Self::Release,
            5 => Self::Idle,
            6 => Self::Revoke,
            7 => Self::RevokeRequest,
            8 => Self::QueuePositionRequest,
            9 => Self::QueuePositionInfo,
            10 => Self::Ack,
            11 => Self::MediaFlowControl,
            14 => Self::QueuedRequests,
            15 => Self::ReleaseMultiTalker,
            _ => return None,
        })
    }
}

// Some clients leave the ack bit set in a Message Type; `from_subtype` ignores it.
word_coding!(
    Plain,
    FloorKind,
    |[subtype, _]| FloorKind::from_subtype(subtype),
    |kind| [kind as u8, 0]
);

/// A received floor control message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct FloorMessage<'a> {
    /// Which message this is.
    pub kind: FloorKind,
    /// Whether the sender wants a Floor Ack.
    pub ack_required: bool,
    /// The SSRC in the header, which is not that of the audio.
    pub ssrc: Ssrc,
    body: Body<'a>,
}

impl<'a> FloorMessage<'a> {
    #[inline]
    pub(super) fn new(subtype: u8, ssrc: Ssrc, body: Body<'a>) -> Option<Self> {
        let kind = FloorKind::from_subtype(subtype)?;
        let ack_required = subtype & ACK_BIT != 0;
        (!ack_required || kind.can_require_ack()).then_some(Self {
            kind,
            ack_required,
            ssrc,
            body,
        })
    }

    /// The cause, if this is a Floor Deny.
    pub fn deny_cause(&self) -> Option<DenyCause> {
        let cause = self.reject_cause()?;
        (self.kind == FloorKind::Deny).then(|| cause.code.into())
    }

    /// The cause, if this is a Floor Revoke.
    pub fn revoke_cause(&self) -> Option<RevokeCause> {
        let cause = self.reject_cause()?;
        (self.kind == FloorKind::Revoke).then(|| match cause.code {
            // 6.3.4.4.16 gives 8 to the cause that 8.2.10.2 numbers 7.
            8 => RevokeCause::RevokedByAnotherClient,
            code => code.into(),
        })
    }
}

field_table! {
    /// A field of a floor control message (TS 24.380 8.2.3).
    ///
    /// The IDs of Release 13.0 are read too. Some Release 13 clients drop a message that holds
    /// an [`id`](Self::id) above 14.
    enum FloorField<'a>;
    /// Appends one floor control message to a buffer.
    struct FloorWriter;
    impl FloorMessage { kind, ack_required, ssrc }

    /// Floor Priority. Absent means 0.
    0 => Priority(Priority) as Plain, priority;
    /// Duration: the seconds for which the talker may send.
    1 => Duration(u16) as Plain, duration;
    /// Reject Cause, of a Floor Deny or a Floor Revoke.
    2 => RejectCause(RejectCause<'a>) as Plain, reject_cause;
    /// Queue Info: the position and priority of a queued request.
    3 => QueueInfo(QueueInfo) as Plain, queue_info;
    /// Granted Party's Identity: the talker's MCPTT ID.
    4 => GrantedParty(&'a str) as Plain, granted_party;
    /// Permission to Request the Floor.
    5 => PermissionToRequest(bool) as WordFlag, permission_to_request;
    /// User ID, an MCPTT ID. Also the Requested Party's Identity of Queued Floor Requests.
    6 => UserId(&'a str) as Plain, user_id;
    /// Queue Size: the number of queued clients.
    7 => QueueSize(u16) as Plain, queue_size;
    /// Message Sequence Number.
    8 => Sequence(SequenceNumber) as Plain, sequence;
    /// Queued User ID, an MCPTT ID.
    9 => QueuedUserId(&'a str) as Plain, queued_user_id;
    /// Source: who sent a Floor Ack.
    10 => Source(Source) as Plain, source;
    /// Track Info: the path through non-controlling functions.
    11 => TrackInfo(TrackInfo<'a>) as Plain, track_info;
    /// Message Type: the message that a Floor Ack answers.
    12 => MessageType(FloorKind) as Plain, message_type;
    /// Floor Indicator.
    13 => Indicator(FloorIndicator) as Plain, indicator;
    /// Audio SSRC of Granted Participant. Where a List of SSRCs is present too, the list wins.
    14 => AudioSsrc(Ssrc) as Plain, audio_ssrc;
    /// List of Granted Users: the MCPTT ID of every talker.
    15 => GrantedUsers(TextList<'a>) as Plain, granted_users;
    /// List of SSRCs, in the order of the granted users.
    16 => Ssrcs(SsrcList<'a>) as Plain, ssrcs;
    /// Functional Alias, a URI.
    17 => FunctionalAlias(&'a str) as Plain, functional_alias;
    /// List of Functional Aliases, in the order of the granted users.
    18 => FunctionalAliases(TextList<'a>) as Plain, functional_aliases;
    /// Location.
    19 => Location(Location<'a>) as Plain, location;
    /// List of Locations: one for each granted user, or one user's coordinates and altitude.
    20 => Locations(LocationList<'a>) as Plain, locations;
    /// Queued Floor Requests Purpose.
    21 => QueuePurpose(QueuePurpose) as Plain, queue_purpose;
    /// List of Queued Users. A cancel request without it clears the whole queue, so a malformed
    /// list is read as empty instead of being skipped.
    22 => QueuedUsers(TextList<'a>) as EmptyIfMalformed, queued_users;
    /// Queued Floor Requests Result.
    23 => CancelResult(CancelResult) as Plain, cancel_result;
    /// Media Flow Control Indicator: `true` resumes unicast media and `false` stops it.
    24 => MediaFlow(bool) as TopBit, media_flow;
    /// Floor Revoke Request User Identity: the MCPTT ID of the talker to stop.
    25 => RevokeUserId(&'a str) as Plain, revoke_user_id;
}

impl<'b> FloorWriter<'b> {
    /// Starts a message at the end of `buf`.
    ///
    /// `ack_required` is an error unless the kind [can require one](FloorKind::can_require_ack).
    #[inline]
    pub fn new(buf: &'b mut BytesMut, kind: FloorKind, ack_required: bool, ssrc: Ssrc) -> Self {
        let packet = PacketWriter::new(buf, App::Floor, kind as u8, Some(ssrc));
        Self(packet.with_ack(ack_required, kind.can_require_ack()))
    }

    /// Appends a List of Granted Users. Like every list, it must fit in 255 octets.
    pub fn granted_users(&mut self, users: impl IntoIterator<Item: AsRef<str>>) -> &mut Self {
        lists::write_texts(&mut self.0, 15, users);
        self
    }

    /// Appends a List of SSRCs, unless it is empty.
    pub fn ssrcs(&mut self, ssrcs: impl IntoIterator<Item = Ssrc>) -> &mut Self {
        lists::write_ssrcs(&mut self.0, ssrcs);
        self
    }

    /// Appends a List of Functional Aliases.
    pub fn functional_aliases(
        &mut self,
        aliases: impl IntoIterator<Item: AsRef<str>>,
    ) -> &mut Self {
        lists::write_texts(&mut self.0, 18, aliases);
        self
    }

    /// Appends a List of Locations.
    ///
    /// An entry of an unknown type, or of the wrong length for its type, goes out as
    /// [`Location::NOT_PROVIDED`], because a reader could not step over it.
    pub fn locations<'a>(
        &mut self,
        locations: impl IntoIterator<Item = Location<'a>>,
    ) -> &mut Self {
        lists::write_locations(&mut self.0, 20, locations);
        self
    }

    /// Appends a List of Queued Users.
    pub fn queued_users(&mut self, users: impl IntoIterator<Item: AsRef<str>>) -> &mut Self {
        lists::write_texts(&mut self.0, 22, users);
        self
    }
}
