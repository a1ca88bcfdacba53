//! The header and field framing that every APP name shares (TS 24.380 8.1.2, 8.1.3).

use bytes::BytesMut;

use super::error::{DecodeError, EncodeError};
use crate::units::Ssrc;

pub(super) const VERSION_2: u8 = 0x80;
pub(super) const APP_PACKET_TYPE: u8 = 204;
/// The top bit of a subtype asks for an acknowledgement (8.2.2.1).
pub(super) const ACK_BIT: u8 = 0x10;
/// From this ID on, a field's length takes two octets.
const FIRST_LONG_ID: u8 = 192;
pub(super) const SSRC_LIST_ID: u8 = 16;

pub(super) const fn pad4(len: usize) -> usize {
    (len + 3) & !3
}

/// The protocol that an APP name selects.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum App {
    Floor,
    Session,
    Mbms,
    Mbs,
    Notification,
}

impl App {
    #[inline]
    pub(super) fn from_name(name: &[u8; 4]) -> Option<Self> {
        match name {
            b"MCPT" => Some(Self::Floor),
            b"MCPC" => Some(Self::Session),
            b"MCMC" | b"MCCP" => Some(Self::Mbms),
            b"MCSC" => Some(Self::Mbs),
            b"MCNC" => Some(Self::Notification),
            _ => None,
        }
    }

    const fn name(self) -> [u8; 4] {
        *match self {
            Self::Floor => b"MCPT",
            Self::Session => b"MCPC",
            Self::Mbms => b"MCMC",
            Self::Mbs => b"MCSC",
            Self::Notification => b"MCNC",
        }
    }

    /// Maps the field IDs of early Release 13 to today's.
    #[inline]
    fn current_id(self, id: u8, len: usize) -> u8 {
        match (self, id) {
            (Self::Floor, 102..=106) => id - 102,
            (Self::Floor, 108..=116) => id - 103,
            // Group ID was field 3, which is now the one-octet Monitoring State.
            (Self::Mbms, 3) if len != 1 => 2,
            _ => id,
        }
    }
}

/// One field, framed but not yet understood.
#[derive(Clone, Copy)]
pub(super) struct RawField<'a> {
    pub(super) app: App,
    pub(super) id: u8,
    pub(super) value: &'a [u8],
    /// Everything after the ID: length, value and padding.
    pub(super) after_id: &'a [u8],
}

/// The fields of one message, none of which overruns it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Body<'a> {
    app: App,
    octets: &'a [u8],
}

impl<'a> Body<'a> {
    #[inline]
    pub(super) fn new(app: App, octets: &'a [u8]) -> Result<Self, DecodeError> {
        let body = Self { app, octets };
        let mut rest = body;
        while rest.take_field().is_some() {}
        match rest.octets.first() {
            None => Ok(body),
            Some(&id) => Err(DecodeError::FieldOverrun { id }),
        }
    }

    #[inline]
    pub(super) fn fields(mut self) -> impl Iterator<Item = RawField<'a>> + Clone {
        std::iter::from_fn(move || self.take_field())
    }

    #[inline]
    fn take_field(&mut self) -> Option<RawField<'a>> {
        let &[id, second, third, _] = self.octets.first_chunk()?;
        let (start, len) = if id >= FIRST_LONG_ID {
            (3, usize::from(u16::from_be_bytes([second, third])))
        } else if id == SSRC_LIST_ID && third == 0 && self.holds_bare_ssrcs(second) {
            (2, 2 + 4 * usize::from(second))
        } else {
            (2, usize::from(second))
        };
        let (field, rest) = self.octets.split_at_checked(pad4(start + len))?;
        self.octets = rest;
        Some(RawField {
            app: self.app,
            id: self.app.current_id(id, len),
            value: field.get(start..start + len)?,
            after_id: field.get(1..)?,
        })
    }

    /// Some peers put the count of a List of SSRCs where its length belongs, then two zeros.
    fn holds_bare_ssrcs(&self, count: u8) -> bool {
        self.app == App::Floor && 4 + 4 * usize::from(count) <= self.octets.len()
    }
}

/// Appends one APP packet. The first error is kept until `finish`, so that calls can be chained.
#[derive(Debug)]
pub(super) struct PacketWriter<'b> {
    pub(super) app: App,
    buf: &'b mut BytesMut,
    start: usize,
    error: Option<EncodeError>,
}

impl<'b> PacketWriter<'b> {
    #[inline]
    pub(super) fn new(buf: &'b mut BytesMut, app: App, subtype: u8, ssrc: Option<Ssrc>) -> Self {
        let start = buf.len();
        let first = [VERSION_2 | subtype, APP_PACKET_TYPE, 0, 0];
        match ssrc {
            Some(Ssrc(ssrc)) => {
                buf.extend_from_slice([first, ssrc.to_be_bytes(), app.name()].as_flattened());
            }
            None => buf.extend_from_slice([first, app.name()].as_flattened()),
        }
        Self {
            app,
            buf,
            start,
            error: None,
        }
    }

    /// Sets the ack bit if it is `required`, which is an error unless it is `allowed`.
    #[inline]
    pub(super) fn with_ack(mut self, required: bool, allowed: bool) -> Self {
        match (required, allowed) {
            (true, true) => self.buf[self.start] |= ACK_BIT,
            (true, false) => self.fail(EncodeError::AckNotAllowed),
            (false, _) => {}
        }
        self
    }

    #[cold]
    pub(super) fn fail(&mut self, error: EncodeError) {
        self.error.get_or_insert(error);
    }

    /// Appends octets as they are.
    #[inline]
    pub(super) fn put(&mut self, octets: &[u8]) {
        self.buf.extend_from_slice(octets);
    }

    /// Appends a field with a two-octet value, which is exactly one word.
    #[inline]
    pub(super) fn word(&mut self, id: u8, [high, low]: [u8; 2]) {
        self.put(&[id, 2, high, low]);
    }

    /// Appends a field whose value is `head`, then `tail`.
    #[inline]
    pub(super) fn field(&mut self, id: u8, head: &[u8], tail: &[u8]) {
        match u16::try_from(head.len() + tail.len()).map(u16::to_be_bytes) {
            Ok([high, low]) if id >= FIRST_LONG_ID => self.put(&[id, high, low]),
            Ok([0, len]) => self.put(&[id, len]),
            _ => return self.fail(EncodeError::FieldTooLong { id }),
        }
        if !head.is_empty() {
            self.put(head);
        }
        self.put(tail);
        self.pad();
    }

    /// Appends a field that holds a count, `spare`, and each item as `put_item` writes it.
    #[inline]
    pub(super) fn list<T>(
        &mut self,
        id: u8,
        spare: &[u8],
        items: impl IntoIterator<Item = T>,
        put_item: impl Fn(&mut Self, T),
    ) {
        let at = self.buf.len();
        self.put(&[id, 0, 0]);
        self.put(spare);
        let mut items = items.into_iter();
        // Every item takes an octet or more, so the length overflows before the count can.
        for count in 0..=u8::MAX {
            let Ok(len) = u8::try_from(self.buf.len() - at - 2) else {
                break;
            };
            let Some(item) = items.next() else {
                self.buf[at + 1..at + 3].copy_from_slice(&[len, count]);
                return self.pad();
            };
            put_item(self, item);
        }
        self.fail(EncodeError::FieldTooLong { id });
    }

    #[inline]
    fn pad(&mut self) {
        // One fixed-size store and a cut are quicker than a copy of 0 to 3 octets.
        let end = self.start + pad4(self.buf.len() - self.start);
        self.put(&[0; 4]);
        self.buf.truncate(end);
    }

    #[inline]
    pub(super) fn finish(&mut self) -> Result<(), EncodeError> {
        let words = (self.buf.len() - self.start) / 4;
        let error = match (self.error, u16::try_from(words.saturating_sub(1))) {
            (None, Ok(length)) => {
                self.buf[self.start + 2..self.start + 4].copy_from_slice(&length.to_be_bytes());
                return Ok(());
            }
            (error, _) => error.unwrap_or(EncodeError::MessageTooLong),
        };
        self.error = Some(error);
        self.buf.truncate(self.start);
        Err(error)
    }
}
