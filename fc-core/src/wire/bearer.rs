//! Subchannel control for MBMS (`MCMC`, TS 24.380 8.4) and 5G MBS (`MCSC`, 8.6).

use std::net::IpAddr;

use bytes::BytesMut;
use serde::{Deserialize, Serialize};

use super::coding::{Coding, OctetFlag, Plain, field_table};
use super::error::EncodeError;
use super::packet::{App, Body, PacketWriter, RawField};
use crate::units::Ssrc;

/// The multicast technology of a bearer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BearerKind {
    /// LTE MBMS, with the APP name `MCMC`. The early name `MCCP` is read too.
    Mbms,
    /// 5G MBS, with the APP name `MCSC`.
    Mbs,
}

/// Which subchannel control message this is. The discriminant is the subtype.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum BearerMessageKind {
    /// Map Group To Bearer, or To Session Stream.
    Map = 0,
    /// Unmap Group To Bearer, or From Session Stream.
    Unmap = 1,
    /// Application Paging: the conversation moves to unicast.
    Paging = 2,
    /// Bearer Announcement or Session Announcement, which is sent without an SSRC.
    Announcement = 3,
}

/// Where a conversation is sent on a bearer (TS 24.380 8.4.3.3, 8.6.3.3).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Subchannel {
    /// The number of the `m=audio` line in the announced SDP, up to 15.
    pub audio_line: u8,
    /// The number of the `m=application` line, up to 15, or 0 if floor control shares the media port.
    pub floor_line: u8,
    /// The floor control port. Required unless `floor_line` is 0, and then not sent.
    pub floor_port: Option<u16>,
    /// The header SSRC of floor messages on the subchannel. Required on MBS, not sent on MBMS.
    pub floor_ssrc: Option<Ssrc>,
    /// The media port.
    pub media_port: u16,
    /// The multicast address.
    pub address: IpAddr,
}

impl Subchannel {
    /// The field's value and its length, or `None` if a rule of the struct is broken.
    fn encode(&self, app: App) -> Option<([u8; 30], usize)> {
        if self.audio_line > 15 || self.floor_line > 15 {
            return None;
        }
        let (mut value, mut len) = ([0; 30], 0);
        let mut put = |octets: &[u8]| {
            value[len..len + octets.len()].copy_from_slice(octets);
            len += octets.len();
        };
        put(&[
            self.audio_line << 4 | self.floor_line,
            u8::from(self.address.is_ipv6()) << 4,
        ]);
        if self.floor_line != 0 {
            put(&u32::from(self.floor_port?).to_be_bytes());
        }
        if app == App::Mbs {
            put(&self.floor_ssrc?.0.to_be_bytes());
        }
        put(&u32::from(self.media_port).to_be_bytes());
        match self.address {
            IpAddr::V4(address) => put(&address.octets()),
            IpAddr::V6(address) => put(&address.octets()),
        }
        Some((value, len))
    }
}

impl Coding<'_, Subchannel> for Plain {
    fn read(field: RawField<'_>) -> Option<Subchannel> {
        let (&[lines, version], mut rest) = field.value.split_first_chunk()?;
        let mut word = || Some(u32::from_be_bytes(rest.split_off(..4)?.try_into().ok()?));
        let floor_line = lines & 0x0F;
        let floor_port = match floor_line {
            0 => None,
            _ => Some(word()?.try_into().ok()?),
        };
        let floor_ssrc = match field.app {
            App::Mbs => Some(Ssrc(word()?)),
            _ => None,
        };
        let media_port = word()?.try_into().ok()?;
        let address = match version >> 4 {
            0 => <[u8; 4]>::try_from(rest).ok()?.into(),
            1 => <[u8; 16]>::try_from(rest).ok()?.into(),
            _ => return None,
        };
        Some(Subchannel {
            audio_line: lines >> 4,
            floor_line,
            floor_port,
            floor_ssrc,
            media_port,
            address,
        })
    }

    fn write(packet: &mut PacketWriter<'_>, id: u8, subchannel: Subchannel) {
        match subchannel.encode(packet.app) {
            Some((value, len)) => packet.field(id, &[], &value[..len]),
            None => packet.fail(EncodeError::InvalidField { id }),
        }
    }
}

/// A TMGI, or an MBS session ID, whose inside is left to the signalling side.
struct Identifier;

impl Identifier {
    fn is_valid(app: App, octets: &[u8]) -> bool {
        match app {
            App::Mbms => matches!(octets.len(), 3 | 6),
            _ => !octets.is_empty(),
        }
    }
}

impl<'a> Coding<'a, &'a [u8]> for Identifier {
    fn read(field: RawField<'a>) -> Option<&'a [u8]> {
        Self::is_valid(field.app, field.value).then_some(field.value)
    }

    fn write(packet: &mut PacketWriter<'_>, id: u8, octets: &[u8]) {
        if Self::is_valid(packet.app, octets) {
            packet.field(id, &[], octets);
        } else {
            packet.fail(EncodeError::InvalidField { id });
        }
    }
}

/// A received subchannel control message.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct BearerMessage<'a> {
    /// The technology that the APP name stands for.
    pub bearer: BearerKind,
    /// Which message this is.
    pub kind: BearerMessageKind,
    /// The SSRC in the header. Only an announcement can lack one.
    pub ssrc: Option<Ssrc>,
    body: Body<'a>,
}

impl<'a> BearerMessage<'a> {
    pub(super) fn new(
        bearer: BearerKind,
        subtype: u8,
        ssrc: Option<Ssrc>,
        body: Body<'a>,
    ) -> Option<Self> {
        let kind = match subtype {
            0 => BearerMessageKind::Map,
            1 => BearerMessageKind::Unmap,
            2 => BearerMessageKind::Paging,
            3 => BearerMessageKind::Announcement,
            _ => return None,
        };
        Some(Self {
            bearer,
            kind,
            ssrc,
            body,
        })
    }
}

field_table! {
    /// A field of a subchannel control message (TS 24.380 8.4.3, 8.6.3).
    enum BearerField<'a>;
    /// Appends one subchannel control message to a buffer.
    struct BearerWriter;
    impl BearerMessage { bearer, kind, ssrc }

    /// MBMS Subchannel or MBS Subchannel.
    0 => Subchannel(Subchannel) as Plain, subchannel;
    /// The TMGI (3 or 6 octets) on MBMS, or the MBS Session ID (opaque, not empty) on MBS.
    /// In an announcement, each repeat of the field is a further TMGI.
    1 => BearerId(&'a [u8]) as Identifier, bearer_id;
    /// MCPTT Group ID, a URI.
    2 => GroupId(&'a str) as Plain, group_id;
    /// Monitoring State: whether clients are to monitor the bearer.
    3 => Monitoring(bool) as OctetFlag, monitoring;
}

impl<'b> BearerWriter<'b> {
    /// Starts a message at the end of `buf`. An announcement leaves `ssrc` out.
    pub fn new(
        buf: &'b mut BytesMut,
        bearer: BearerKind,
        kind: BearerMessageKind,
        ssrc: Ssrc,
    ) -> Self {
        let app = match bearer {
            BearerKind::Mbms => App::Mbms,
            BearerKind::Mbs => App::Mbs,
        };
        let ssrc = (kind != BearerMessageKind::Announcement).then_some(ssrc);
        Self(PacketWriter::new(buf, app, kind as u8, ssrc))
    }
}
