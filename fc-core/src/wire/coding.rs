//! How values sit in fields, and the table from which each protocol's field API is made.

use super::packet::{PacketWriter, RawField};
use crate::units::{Priority, Ssrc};

/// One way to carry a `T` in a field.
pub(super) trait Coding<'a, T> {
    /// `None` if the field is malformed.
    fn read(field: RawField<'a>) -> Option<T>;
    fn write(packet: &mut PacketWriter<'_>, id: u8, value: T);
}

/// The coding of a type that has only one.
pub(super) struct Plain;
/// 0 or 1 in one octet.
pub(super) struct OctetFlag;
/// 0 or 1 in two octets.
pub(super) struct WordFlag;
/// The top bit of two octets.
pub(super) struct TopBit;

/// Implements a coding whose value is exactly two octets.
macro_rules! word_coding {
    ($coding:ty, $type:ty, |$octets:pat_param| $read:expr, |$value:pat_param| $write:expr) => {
        impl $crate::wire::coding::Coding<'_, $type> for $coding {
            #[inline]
            fn read(field: $crate::wire::packet::RawField<'_>) -> Option<$type> {
                let $octets: [u8; 2] = field.value.try_into().ok()?;
                $read
            }

            #[inline]
            fn write(packet: &mut $crate::wire::packet::PacketWriter<'_>, id: u8, $value: $type) {
                packet.word(id, $write);
            }
        }
    };
}
pub(super) use word_coding;

word_coding!(
    Plain,
    u16,
    |octets| Some(u16::from_be_bytes(octets)),
    |number| number.to_be_bytes()
);
word_coding!(
    Plain,
    Priority,
    |[level, _]| Some(Priority(level)),
    |Priority(level)| [level, 0]
);
word_coding!(TopBit, bool, |[bits, _]| Some(bits & 0x80 != 0), |set| [
    u8::from(set) << 7,
    0
]);
word_coding!(
    WordFlag,
    bool,
    |octets| flag(u16::from_be_bytes(octets)),
    |set| [0, set.into()]
);

fn flag(number: u16) -> Option<bool> {
    (number <= 1).then_some(number == 1)
}

impl Coding<'_, bool> for OctetFlag {
    fn read(field: RawField<'_>) -> Option<bool> {
        let &[octet] = field.value else { return None };
        flag(octet.into())
    }

    fn write(packet: &mut PacketWriter<'_>, id: u8, set: bool) {
        packet.put(&[id, 1, set.into(), 0]);
    }
}

impl Coding<'_, Ssrc> for Plain {
    #[inline]
    fn read(field: RawField<'_>) -> Option<Ssrc> {
        let &[a, b, c, d, _, _] = field.value else {
            return None;
        };
        Some(Ssrc(u32::from_be_bytes([a, b, c, d])))
    }

    #[inline]
    fn write(packet: &mut PacketWriter<'_>, id: u8, ssrc: Ssrc) {
        let [a, b, c, d] = ssrc.0.to_be_bytes();
        packet.put(&[id, 6, a, b, c, d, 0, 0]);
    }
}

impl<'a> Coding<'a, &'a str> for Plain {
    #[inline]
    fn read(field: RawField<'a>) -> Option<&'a str> {
        str::from_utf8(field.value).ok()
    }

    #[inline]
    fn write(packet: &mut PacketWriter<'_>, id: u8, text: &str) {
        packet.field(id, &[], text.as_bytes());
    }
}

impl<'a> Coding<'a, &'a [u8]> for Plain {
    fn read(field: RawField<'a>) -> Option<&'a [u8]> {
        Some(field.value)
    }

    fn write(packet: &mut PacketWriter<'_>, id: u8, octets: &[u8]) {
        packet.field(id, &[], octets);
    }
}

/// Makes a protocol's field enum, the getters and `Debug` of its message (which has a `body`), and
/// its writer, from rows of `ID => Variant(type) as Coding, getter;`.
macro_rules! field_table {
    (
        $(#[$field_doc:meta])* enum $Field:ident<$a:lifetime>;
        $(#[$writer_doc:meta])* struct $Writer:ident;
        impl $Message:ident { $($header:ident),* }
        $($(#[$doc:meta])* $id:literal => $Variant:ident($type:ty) as $coding:ty, $getter:ident;)*
    ) => {
        $(#[$field_doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $Field<$a> {
            $($(#[$doc])* $Variant($type),)*
            /// Any other field. A writer frames it without looking at the ID or the value.
            Unknown {
                /// The field ID.
                id: u8,
                /// The value, without length or padding.
                value: &$a [u8],
            },
        }

        impl<$a> $Field<$a> {
            /// The field ID that is sent.
            pub const fn id(&self) -> u8 {
                match self {
                    $(Self::$Variant(_) => $id,)*
                    Self::Unknown { id, .. } => *id,
                }
            }
        }

        impl<$a> $Message<$a> {
            /// The fields in wire order, without those that are malformed.
            ///
            /// Each getter returns the first well-formed field of its kind.
            #[inline]
            pub fn fields(&self) -> impl Iterator<Item = $Field<$a>> + Clone + use<$a> {
                self.body.fields().filter_map(|field| match field.id {
                    $($id => <$coding as Coding<$type>>::read(field).map($Field::$Variant),)*
                    id => Some($Field::Unknown { id, value: field.value }),
                })
            }

            $(
                $(#[$doc])*
                #[inline]
                pub fn $getter(&self) -> Option<$type> {
                    let mut candidates = self.body.fields().filter(|field| field.id == $id);
                    candidates.find_map(<$coding as Coding<$type>>::read)
                }
            )*
        }

        impl std::fmt::Debug for $Message<'_> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let fields = std::fmt::from_fn(|f| f.debug_list().entries(self.fields()).finish());
                f.debug_struct(stringify!($Message))
                    $(.field(stringify!($header), &self.$header))*
                    .field("fields", &fields)
                    .finish()
            }
        }

        $(#[$writer_doc])*
        ///
        /// Fields go out in the order given. The message is valid only after
        /// [`finish`](Self::finish), which also reports the first error.
        #[derive(Debug)]
        #[must_use = "the message is incomplete until `finish` is called"]
        pub struct $Writer<'b>($crate::wire::packet::PacketWriter<'b>);

        impl $Writer<'_> {
            /// Appends a field.
            // Callers name the variant, so inlining leaves a single arm.
            #[inline(always)]
            pub fn field<$a>(&mut self, field: $Field<$a>) -> &mut Self {
                match field {
                    $($Field::$Variant(value) => {
                        <$coding as Coding<$type>>::write(&mut self.0, $id, value);
                    })*
                    $Field::Unknown { id, value } => self.0.field(id, &[], value),
                }
                self
            }

            /// Completes the message.
            ///
            /// # Errors
            ///
            /// If any part of the message could not be written. The buffer then holds exactly
            /// what it held before the writer was made.
            #[inline]
            pub fn finish(&mut self) -> Result<(), $crate::wire::error::EncodeError> {
                self.0.finish()
            }
        }
    };
}
pub(super) use field_table;
