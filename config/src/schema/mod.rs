//! The one mechanism behind every model. [`elements!`] describes each element once; from that
//! description come the struct, its JSON, and the checks of order, duplicates, ranges and names.

#[cfg(test)]
pub(crate) mod catalogue;
mod context;
mod duration;
mod field;
mod slot;
mod sort;
mod stranger;
mod value;

pub(crate) use context::Context;
pub(crate) use field::{
    ANY_ORDER, Field, SEQUENCE, anywhere, attribute, child, content, extension, others,
};
pub(crate) use slot::Slot;
pub(crate) use sort::sort;
pub(crate) use value::Value;

/// Declares models: `struct Name(shape, optional check) { field: Type = description, ... }`.
///
/// A field's type says how often it may occur ([`Slot`]) and how its text is read ([`Value`]). The
/// check holds the rules that span several fields.
macro_rules! elements {
    ($(
        $(#[$meta:meta])*
        $vis:vis struct $name:ident($shape:expr $(, $check:path)?) {
            $($(#[$doc:meta])* $field:ident: $type:ty = $description:expr,)*
        }
    )*) => {$(
        $(#[$meta])*
        #[derive(Clone, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        $vis struct $name {
            $($(#[$doc])* $vis $field: $type,)*
        }

        const _: () = {
            use serde::ser::{Serialize, SerializeMap, Serializer};
            use $crate::schema::{Context, Field, Slot, Value};

            const FIELDS: &[Field] = &[$($description.repeating(<$type as Slot>::MANY)),*];

            impl Value for $name {
                fn read(node: &$crate::xml::Node<'_>, _: &Field, cx: &mut Context<'_>) -> Option<Self> {
                    let mut found = FIELDS.iter().zip($crate::schema::sort(node, $shape, FIELDS, cx));
                    let model = Self {
                        $($field: found.next().map(|(field, nodes)| Slot::fill(nodes, field, cx))?,)*
                    };
                    $($check(&model, node, cx);)?
                    Some(model)
                }

                fn json(&self) -> impl Serialize {
                    self
                }

                #[cfg(test)]
                fn describe(_: &Field, catalogue: &mut $crate::schema::catalogue::Catalogue) {
                    catalogue.model(stringify!($name), |catalogue| {
                        $(catalogue.field(&$description, <$type as Slot>::Item::describe);)*
                    });
                }
            }

            impl Serialize for $name {
                fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
                    let mut map = out.serialize_map(None)?;
                    $(
                        let is_time = <<$type as Slot>::Item as Value>::IS_TIME;
                        let key = if is_time { concat!(stringify!($field), "_ms") } else { stringify!($field) };
                        self.$field.emit(key, &mut map)?;
                    )*
                    map.end()
                }
            }
        };
    )*};
}

pub(crate) use elements;
