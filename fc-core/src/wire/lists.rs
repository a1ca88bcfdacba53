//! Locations, and the fields that hold lists.

use std::{fmt, iter};

use super::coding::{Coding, Plain};
use super::packet::{PacketWriter, RawField, SSRC_LIST_ID};
use crate::units::Ssrc;

/// Where a user is. A server only relays this, so the value stays opaque (TS 24.380 8.2.3.21).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Location<'a> {
    /// The location type: 0 not provided, 1 ECGI, 2 tracking area, 3 PLMN, 4 MBMS service area,
    /// 5 MBSFN area, 6 coordinates, 7 altitude.
    pub kind: u8,
    /// The octets after the type.
    pub value: &'a [u8],
}

impl Location<'_> {
    /// The location of a user who has none, or withholds it.
    pub const NOT_PROVIDED: Self = Self {
        kind: 0,
        value: &[],
    };

    /// The length of a type's value, which a list does not state.
    fn value_len(kind: u8) -> Option<usize> {
        [0, 7, 5, 3, 2, 1, 6, 2].get(usize::from(kind)).copied()
    }
}

impl<'a> Coding<'a, Location<'a>> for Plain {
    #[inline]
    fn read(field: RawField<'a>) -> Option<Location<'a>> {
        let (&kind, value) = field.value.split_first()?;
        Some(Location { kind, value })
    }

    #[inline]
    fn write(packet: &mut PacketWriter<'_>, id: u8, location: Location<'_>) {
        packet.field(id, &[location.kind], location.value);
    }
}

/// A received list of URIs.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct TextList<'a>(&'a [u8]);

impl<'a> TextList<'a> {
    /// The entries, in order.
    pub fn iter(&self) -> impl Iterator<Item = &'a str> + Clone + use<'a> {
        let mut rest = self.0;
        iter::from_fn(move || take_text(&mut rest))
    }
}

fn take_text<'a>(rest: &mut &'a [u8]) -> Option<&'a str> {
    let len = *rest.split_off_first()?;
    str::from_utf8(rest.split_off(..usize::from(len))?).ok()
}

pub(super) fn write_texts(
    packet: &mut PacketWriter<'_>,
    id: u8,
    texts: impl IntoIterator<Item: AsRef<str>>,
) {
    packet.list(id, &[], texts, |packet, text| {
        let text = text.as_ref().as_bytes();
        // An entry too long for its length octet overflows the list too, which is the error.
        packet.put(&[u8::try_from(text.len()).unwrap_or(u8::MAX)]);
        packet.put(text);
    });
}

impl<'a> Coding<'a, TextList<'a>> for Plain {
    fn read(field: RawField<'a>) -> Option<TextList<'a>> {
        let (&count, entries) = field.value.split_first()?;
        let mut rest = entries;
        for _ in 0..count {
            take_text(&mut rest)?;
        }
        Some(TextList(&entries[..entries.len() - rest.len()]))
    }

    fn write(packet: &mut PacketWriter<'_>, id: u8, list: TextList<'_>) {
        write_texts(packet, id, list.iter());
    }
}

/// Reads a malformed list as an empty one, for a field whose absence means "everybody".
pub(super) struct EmptyIfMalformed;

impl<'a> Coding<'a, TextList<'a>> for EmptyIfMalformed {
    fn read(field: RawField<'a>) -> Option<TextList<'a>> {
        Some(Plain::read(field).unwrap_or_default())
    }

    fn write(packet: &mut PacketWriter<'_>, id: u8, list: TextList<'_>) {
        Plain::write(packet, id, list);
    }
}

/// A received list of audio SSRCs.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SsrcList<'a>(&'a [[u8; 4]]);

impl<'a> SsrcList<'a> {
    /// The entries, in order.
    pub fn iter(&self) -> impl Iterator<Item = Ssrc> + Clone + use<'a> {
        self.0.iter().map(|&word| Ssrc(u32::from_be_bytes(word)))
    }
}

pub(super) fn write_ssrcs(packet: &mut PacketWriter<'_>, ssrcs: impl IntoIterator<Item = Ssrc>) {
    let mut ssrcs = ssrcs.into_iter().peekable();
    // An empty list would look like the start of two SSRCs in the form that has no length.
    if ssrcs.peek().is_some() {
        packet.list(SSRC_LIST_ID, &[0], ssrcs, |packet, ssrc| {
            packet.put(&ssrc.0.to_be_bytes())
        });
    }
}

impl<'a> Coding<'a, SsrcList<'a>> for Plain {
    fn read(field: RawField<'a>) -> Option<SsrcList<'a>> {
        let (&[count, _], entries) = field.value.split_first_chunk()?;
        let (words, rest) = entries.as_chunks();
        // The count is zero in the form that has no length.
        let counted = count == 0 || usize::from(count) == words.len();
        (counted && rest.is_empty() && !words.is_empty()).then_some(SsrcList(words))
    }

    fn write(packet: &mut PacketWriter<'_>, _: u8, list: SsrcList<'_>) {
        write_ssrcs(packet, list.iter());
    }
}

/// A received list of locations.
///
/// Entries carry no length, so the list ends before the first one of an unknown type.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct LocationList<'a>(&'a [u8]);

impl<'a> LocationList<'a> {
    /// The entries, in order.
    pub fn iter(&self) -> impl Iterator<Item = Location<'a>> + Clone + use<'a> {
        let mut rest = self.0;
        iter::from_fn(move || {
            let kind = *rest.split_off_first()?;
            let value = rest.split_off(..Location::value_len(kind)?)?;
            Some(Location { kind, value })
        })
    }
}

pub(super) fn write_locations<'a>(
    packet: &mut PacketWriter<'_>,
    id: u8,
    locations: impl IntoIterator<Item = Location<'a>>,
) {
    packet.list(id, &[], locations, |packet, mut location| {
        // One talker's odd location must not make those of the others unreadable.
        if Location::value_len(location.kind) != Some(location.value.len()) {
            location = Location::NOT_PROVIDED;
        }
        packet.put(&[location.kind]);
        packet.put(location.value);
    });
}

impl<'a> Coding<'a, LocationList<'a>> for Plain {
    fn read(field: RawField<'a>) -> Option<LocationList<'a>> {
        let (&count, entries) = field.value.split_first()?;
        let mut end = 0;
        for _ in 0..count {
            let Some(len) = Location::value_len(*entries.get(end)?) else {
                break;
            };
            end += 1 + len;
        }
        entries.get(..end).map(LocationList)
    }

    fn write(packet: &mut PacketWriter<'_>, id: u8, list: LocationList<'_>) {
        write_locations(packet, id, list.iter());
    }
}

macro_rules! debug_as_list {
    ($($List:ident),*) => {$(
        impl fmt::Debug for $List<'_> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_list().entries(self.iter()).finish()
            }
        }
    )*};
}

debug_as_list!(TextList, SsrcList, LocationList);
