//! From a datagram to its messages (TS 24.380 8.1).

use std::iter::FusedIterator;

use super::bearer::{BearerKind, BearerMessage, BearerMessageKind};
use super::error::DecodeError;
use super::floor::FloorMessage;
use super::notification::NotificationMessage;
use super::packet::{APP_PACKET_TYPE, App, Body};
use super::rtp::is_rtcp;
use super::session::SessionMessage;
use crate::units::Ssrc;

const PADDING_BIT: u8 = 0x20;
const SUBTYPE_MASK: u8 = 0x1F;

/// A received message, borrowing from its datagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Message<'a> {
    /// Floor control.
    Floor(FloorMessage<'a>),
    /// Call control over a pre-established session.
    Session(SessionMessage<'a>),
    /// MBMS or MBS subchannel control.
    Bearer(BearerMessage<'a>),
    /// An MBMS notification.
    Notification(NotificationMessage<'a>),
}

/// Reads the messages in a datagram.
///
/// Other RTCP packets, unknown APP names and zeros after the last packet are skipped. After
/// [`DecodeError::NotRtcp`] or [`DecodeError::Truncated`] the iterator ends; any other error
/// concerns one message only.
#[inline]
pub fn decode(datagram: &[u8]) -> Messages<'_> {
    Messages { rest: datagram }
}

/// The iterator that [`decode`] returns.
#[derive(Clone, Debug)]
#[must_use = "nothing is decoded until the iterator is used"]
pub struct Messages<'a> {
    rest: &'a [u8],
}

impl<'a> Iterator for Messages<'a> {
    type Item = Result<Message<'a>, DecodeError>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        while !self.rest.is_empty() {
            let message = self.take_packet().and_then(read_packet).transpose();
            if message.is_some() {
                return message;
            }
        }
        None
    }
}

impl FusedIterator for Messages<'_> {}

impl<'a> Messages<'a> {
    /// Takes one RTCP packet, of a word or more. An error leaves nothing to read.
    #[inline]
    fn take_packet(&mut self) -> Result<&'a [u8], DecodeError> {
        let packet;
        (packet, self.rest) = split_packet(std::mem::take(&mut self.rest))?;
        Ok(packet)
    }
}

/// The first RTCP packet, and what follows it unless that is only zeros.
#[inline]
pub(super) fn split_packet(octets: &[u8]) -> Result<(&[u8], &[u8]), DecodeError> {
    let &[_, _, high, low] = octets.first_chunk().ok_or(DecodeError::Truncated)?;
    if !is_rtcp(octets) {
        return Err(DecodeError::NotRtcp);
    }
    let len = 4 + 4 * usize::from(u16::from_be_bytes([high, low]));
    let (packet, rest) = octets.split_at_checked(len).ok_or(DecodeError::Truncated)?;
    let has_more = rest.iter().any(|&octet| octet != 0);
    Ok((packet, if has_more { rest } else { &[] }))
}

/// `None` for a packet that belongs to another protocol.
#[inline]
fn read_packet(packet: &[u8]) -> Result<Option<Message<'_>>, DecodeError> {
    let &[first, APP_PACKET_TYPE, _, _, ref after_length @ ..] = packet else {
        return Ok(None);
    };
    let subtype = first & SUBTYPE_MASK;
    let Some((app, ssrc, mut fields)) = read_name(subtype, after_length) else {
        return if after_length.len() < 8 {
            Err(DecodeError::MissingName)
        } else {
            Ok(None)
        };
    };
    if first & PADDING_BIT != 0 {
        fields = without_padding(fields).ok_or(DecodeError::InvalidPadding)?;
    }
    let body = Body::new(app, fields)?;
    let bearer = |kind| BearerMessage::new(kind, subtype, ssrc, body).map(Message::Bearer);
    let message = match (app, ssrc) {
        (App::Floor, Some(ssrc)) => FloorMessage::new(subtype, ssrc, body).map(Message::Floor),
        (App::Session, Some(ssrc)) => {
            SessionMessage::new(subtype, ssrc, body).map(Message::Session)
        }
        (App::Notification, Some(ssrc)) => {
            NotificationMessage::new(subtype, ssrc, body).map(Message::Notification)
        }
        (App::Mbms, _) => bearer(BearerKind::Mbms),
        (App::Mbs, _) => bearer(BearerKind::Mbs),
        (_, None) => None,
    };
    message
        .map(Some)
        .ok_or(DecodeError::UnknownSubtype { subtype })
}

/// The protocol, the SSRC and the octets after the name, if the name is one of ours.
#[inline]
fn read_name(subtype: u8, after_length: &[u8]) -> Option<(App, Option<Ssrc>, &[u8])> {
    let (word, rest) = after_length.split_first_chunk()?;
    if let Some((name, fields)) = rest.split_first_chunk()
        && let Some(app) = App::from_name(name)
    {
        return Some((app, Some(Ssrc(u32::from_be_bytes(*word))), fields));
    }
    // An announcement is drawn with its name where the SSRC belongs. The usual place is tried
    // first, because an SSRC can spell a name.
    let app = App::from_name(word).filter(|app| matches!(app, App::Mbms | App::Mbs))?;
    (subtype == BearerMessageKind::Announcement as u8).then_some((app, None, rest))
}

/// Removes RFC 3550 padding. Octets short of a whole word stay, as the last field's own padding.
fn without_padding(fields: &[u8]) -> Option<&[u8]> {
    let count = usize::from(*fields.last()?);
    (1..=fields.len())
        .contains(&count)
        .then(|| &fields[..fields.len() - count / 4 * 4])
}
