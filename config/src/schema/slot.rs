//! How often a field occurs, told by its type: `T` and `Option<T>` once, `Vec<T>` any number of times.

use serde::ser::SerializeMap;

use super::context::Context;
use super::field::{ANY_ORDER, Field};
use super::sort::sort;
use super::value::Value;
use crate::xml::Node;

pub(crate) trait Slot: Sized {
    type Item: Value;
    const MANY: bool = false;

    fn from_items(items: impl Iterator<Item = Self::Item>) -> Self;

    /// Writes the JSON entry, unless the document had nothing to put there.
    fn emit<M: SerializeMap>(&self, key: &str, map: &mut M) -> Result<(), M::Error>;

    fn fill<'n>(nodes: Vec<&'n Node<'n>>, field: &Field, cx: &mut Context<'_>) -> Self {
        match field.inner() {
            None => Self::from_items(
                nodes
                    .into_iter()
                    .filter_map(|node| Value::read(node, field, cx)),
            ),
            Some(inner) => {
                let held = nodes
                    .into_iter()
                    .flat_map(|wrapper| sort(wrapper, ANY_ORDER, &[inner], cx))
                    .flatten()
                    .collect();
                Self::fill(held, &inner, cx)
            }
        }
    }
}

impl<T: Value + Default> Slot for T {
    type Item = T;

    fn from_items(mut items: impl Iterator<Item = T>) -> Self {
        items.next().unwrap_or_default()
    }

    fn emit<M: SerializeMap>(&self, key: &str, map: &mut M) -> Result<(), M::Error> {
        map.serialize_entry(key, &self.json())
    }
}

impl<T: Value> Slot for Option<T> {
    type Item = T;

    fn from_items(mut items: impl Iterator<Item = T>) -> Self {
        items.next()
    }

    fn emit<M: SerializeMap>(&self, key: &str, map: &mut M) -> Result<(), M::Error> {
        self.as_ref()
            .map_or(Ok(()), |value| map.serialize_entry(key, &value.json()))
    }
}

impl<T: Value> Slot for Vec<T> {
    type Item = T;
    const MANY: bool = true;

    fn from_items(items: impl Iterator<Item = T>) -> Self {
        let mut items: Self = items.collect();
        items.shrink_to_fit();
        items
    }

    fn emit<M: SerializeMap>(&self, key: &str, map: &mut M) -> Result<(), M::Error> {
        if self.is_empty() {
            return Ok(());
        }
        map.serialize_entry(key, &self.iter().map(Value::json).collect::<Vec<_>>())
    }
}
