//! Reading request bodies, paging, and keeping specs small.

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::ops::Bound;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Map, Value};
use utoipa::{IntoParams, ToSchema};

use super::Name;
use crate::problem::{Problem, Result};

/// Reads a request body. An empty one counts as `{}`.
pub(crate) fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T> {
    from_object(object(body)?)
}

pub(super) fn object(body: &[u8]) -> Result<Map<String, Value>> {
    if body.trim_ascii().is_empty() {
        return Ok(Map::new());
    }
    match serde_json::from_slice(body) {
        Ok(Value::Object(object)) => Ok(object),
        Ok(_) => Err(Problem::invalid("the body must be a JSON object")),
        Err(error) => Err(Problem::invalid(format!("the body is not JSON: {error}"))),
    }
}

pub(super) fn from_object<T: DeserializeOwned>(object: Map<String, Value>) -> Result<T> {
    serde_path_to_error::deserialize(Value::Object(object)).map_err(|error| {
        let (path, cause) = (error.path().to_string(), error.inner().to_string());
        let is_secret = path
            .split('.')
            .any(|key| key.ends_with("key") && key != "has_bearer_key");
        // Serde quotes a value of the wrong type. Its list of expected keys is only part of a leg's.
        Problem::invalid(match cause.split_once(", expected ") {
            Some((unknown, _)) if unknown.starts_with("unknown field") => {
                unknown.replacen("field", "key", 1)
            }
            Some((_, expected)) if is_secret => format!("`{path}`: expected {expected}"),
            _ if path == "." => cause.replacen("field", "key", 1),
            _ => format!("`{path}`: {cause}"),
        })
    })
}

/// Tells a key that is `null` from one that is left out.
pub(super) fn given<'de, D, T>(json: D) -> Result<Option<Option<T>>, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de>,
{
    Option::deserialize(json).map(Some)
}

/// The JSON of `value`, without the keys that have nothing to say.
pub(crate) fn without_nulls(value: &impl Serialize) -> Value {
    let mut value = serde_json::to_value(value).unwrap_or_default();
    prune(&mut value, &Value::Null);
    value
}

/// Removes the keys whose values `default` has too.
fn prune(value: &mut Value, default: &Value) {
    if let Value::Object(object) = value {
        object.retain(|key, value| {
            let differs = *value != default[key];
            prune(value, &default[key]);
            differs
        });
    }
}

/// A spec as the JSON of what differs from its default: a third of its size as a struct.
pub(crate) struct Packed<T>(Box<str>, PhantomData<T>);

impl<T: Serialize + DeserializeOwned + Default> Packed<T> {
    pub(crate) fn new(spec: &T) -> Self {
        let json = |spec: &T| serde_json::to_value(spec).expect("a spec has only text keys");
        let mut value = json(spec);
        prune(&mut value, &json(&T::default()));
        // A copy of the exact size: shrinking in place would leave the heap full of holes.
        Self(value.to_string().as_str().into(), PhantomData)
    }

    pub(crate) fn unpack(&self) -> T {
        serde_json::from_str(&self.0).expect("a spec reads its own JSON")
    }
}

impl<T> Clone for Packed<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<T> Serialize for Packed<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0)
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for Packed<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = String::deserialize(deserializer)?;
        serde_json::from_str::<T>(&json).map_err(serde::de::Error::custom)?;
        Ok(Self(json.as_str().into(), PhantomData))
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(crate) struct PageQuery {
    /// The most items, 1 to 1,000. Default: 100.
    limit: Option<usize>,
    /// The `next` of the page before.
    after: Option<String>,
}

/// One page of a collection, in name order.
#[derive(Serialize, ToSchema)]
pub(crate) struct Page<T> {
    pub(crate) items: Vec<T>,
    /// The `after` of the next page, or `null` on the last.
    #[schema(value_type = Option<String>)]
    pub(crate) next: Option<Name>,
}

impl PageQuery {
    /// The names on the page.
    pub(crate) fn select<T>(&self, all: &BTreeMap<Name, T>) -> Result<Page<Name>> {
        let limit = self.limit.unwrap_or(100);
        if !(1..=1000).contains(&limit) {
            return Err(Problem::invalid("`limit` must be 1 to 1000"));
        }
        let start = self
            .after
            .as_deref()
            .map_or(Bound::Unbounded, Bound::Excluded);
        let mut names = all
            .range::<str, _>((start, Bound::Unbounded))
            .map(|(name, _)| name);
        let items: Vec<Name> = names.by_ref().take(limit).cloned().collect();
        let next = names.next().and(items.last()).cloned();
        Ok(Page { items, next })
    }
}
