//! What to simulate: groups, traffic, network faults and the thresholds of a pass.

mod groups;
mod values;

use std::time::Duration;

use serde::de::value::MapAccessDeserializer;
use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

pub(crate) use groups::{
    AmrMode, BearerSpec, Clients, GroupSet, IpVersion, MAX_TALKERS, Packing, Traffic,
};
pub(crate) use values::{Count, Factor, Share, Span};

use crate::error::Error;
use crate::time::Micros;

const MAX_CLIENTS: u64 = 4_000_000;
/// With the clients, they have to find addresses in 127.0.0.0/8.
const MAX_SUBCHANNELS: u64 = 1_000_000;
/// A run holds what is on the links in memory, and waits for it at the end.
const MAX_DELAY: Micros = Micros::seconds(60);
const MAX_FILE_LEN: usize = 1 << 20;

macro_rules! presets {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../presets/", $name, ".toml")))),*]
    };
}

const PRESETS: &[(&str, &str)] = presets![
    "busy",
    "routine",
    "incident",
    "modes",
    "bearers",
    "sessions",
    "protected",
    "churn",
    "bad-radio"
];

/// Groups, their traffic, the network's faults and the thresholds of a pass.
///
/// The default is the `busy` preset.
///
/// ```
/// let scenario = fc_sim::Scenario::from_toml(
///     r#"
///     duration = "1m"
///     network = { loss = 0.02, delay = "30ms" }
///
///     [[groups]]
///     count = 5
///     mode = "multi_talker"
///     "#,
/// )?;
/// assert_eq!(scenario.with_members(20)?.clients(), 100);
/// # Ok::<(), fc_sim::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Scenario(pub(crate) Script);

/// A scenario file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Script {
    pub(crate) description: String,
    pub(crate) duration: Span,
    pub(crate) seed: u64,
    pub(crate) network: Network,
    pub(crate) thresholds: Thresholds,
    #[serde(deserialize_with = "checked_groups")]
    pub(crate) groups: Vec<GroupSet>,
}

impl Default for Script {
    fn default() -> Self {
        Self {
            description: String::new(),
            duration: Span(Micros::seconds(10)),
            seed: 1,
            network: Network::default(),
            thresholds: Thresholds::default(),
            groups: vec![GroupSet::default()],
        }
    }
}

/// Checks each table while it is read, so that an error has the table's line.
fn checked_groups<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<GroupSet>, D::Error> {
    struct Checked(GroupSet);

    struct Table;

    impl<'de> Visitor<'de> for Table {
        type Value = Checked;

        fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            f.write_str("a table")
        }

        fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Checked, A::Error> {
            let set = GroupSet::deserialize(MapAccessDeserializer::new(table))?;
            set.check()
                .map(|()| Checked(set))
                .map_err(serde::de::Error::custom)
        }
    }

    impl<'de> Deserialize<'de> for Checked {
        fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
            input.deserialize_map(Table)
        }
    }

    let sets = Vec::<Checked>::deserialize(input)?;
    if sets.is_empty() {
        return Err(serde::de::Error::custom(
            "a scenario needs at least one group",
        ));
    }
    Ok(sets.into_iter().map(|set| set.0).collect())
}

/// The faults of each client's radio link, in each direction.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Network {
    pub(crate) loss: Share,
    /// The mean number of packets lost in a row. At 1, losses are independent.
    pub(crate) burst: Count<1, 10_000>,
    pub(crate) delay: Span,
    pub(crate) jitter: Span,
    pub(crate) duplication: Share,
    pub(crate) reordering: Share,
}

impl Default for Network {
    fn default() -> Self {
        Self {
            loss: Share::default(),
            burst: Count(1),
            delay: Span::default(),
            jitter: Span::default(),
            duplication: Share::default(),
            reordering: Share::default(),
        }
    }
}

/// Limits that a run must keep to pass.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Thresholds {
    pub(crate) access_time_p95: Option<Span>,
    pub(crate) emergency_access_time_p99: Option<Span>,
    pub(crate) voice_delay_p95: Option<Span>,
    pub(crate) late_entry_p95: Option<Span>,
    pub(crate) voice_delivery: Option<Share>,
}

impl Default for Scenario {
    fn default() -> Self {
        Self::from_toml(PRESETS[0].1).expect("a test reads every preset")
    }
}

impl Scenario {
    /// Reads a scenario file of at most 1 MiB.
    ///
    /// # Errors
    /// A key or value is wrong, and the message shows its line, or the whole exceeds a limit.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        if text.len() > MAX_FILE_LEN {
            return Err(Error::Scenario(
                "a scenario may be 1 MiB at most".to_owned(),
            ));
        }
        let wrong = |error: toml::de::Error| Error::Scenario(error.to_string().trim_end().into());
        Self(toml::from_str(text).map_err(wrong)?).checked()
    }

    /// The name and the TOML text of each built-in scenario.
    pub fn presets() -> impl Iterator<Item = (&'static str, &'static str)> {
        PRESETS.iter().copied()
    }

    /// A built-in scenario.
    ///
    /// # Errors
    /// There is none of that name.
    pub fn preset(name: &str) -> Result<Self, Error> {
        let Some((_, text)) = Self::presets().find(|preset| preset.0 == name) else {
            let names: Vec<_> = Self::presets().map(|preset| preset.0).collect();
            let names = names.join(", ");
            return Err(Error::Scenario(format!(
                "there is no preset `{name}`; there are: {names}"
            )));
        };
        Self::from_toml(text)
    }

    /// What the scenario says of itself.
    #[must_use]
    pub fn description(&self) -> &str {
        &self.0.description
    }

    /// How long users go on pressing.
    #[must_use]
    pub fn duration(&self) -> Duration {
        self.0.duration.0.into()
    }

    /// The number of groups.
    #[must_use]
    pub fn groups(&self) -> u32 {
        self.0
            .groups
            .iter()
            .fold(0, |sum, set| sum.saturating_add(set.count.0))
    }

    /// The number of clients, over all groups.
    #[must_use]
    pub fn clients(&self) -> u64 {
        let clients = |set: &GroupSet| u64::from(set.count.0) * u64::from(set.members.0);
        self.0.groups.iter().map(clients).sum()
    }

    /// Sets the number of groups. Sets of groups keep their proportions, and each keeps at least
    /// one group while the number allows.
    ///
    /// # Errors
    /// It is not 1 to 1,000,000, or makes more than 4,000,000 clients.
    pub fn with_groups(mut self, groups: u32) -> Result<Self, Error> {
        let groups = value::<Count<1, 1_000_000>, _>("groups", i64::from(groups))?.0;
        self.0.groups.truncate(groups as usize);
        let mut weight = u64::from(self.groups());
        let (mut left, mut later_sets) = (u64::from(groups), self.0.groups.len() as u64);
        for set in &mut self.0.groups {
            later_sets -= 1;
            let share = (left * u64::from(set.count.0) / weight).clamp(1, left - later_sets);
            weight -= u64::from(set.count.0);
            left -= share;
            set.count = Count(u32::try_from(share).unwrap_or(groups));
        }
        self.checked()
    }

    /// Sets the size of every group. Private calls keep their two members.
    ///
    /// # Errors
    /// It is not 1 to 10,000, or makes more than 4,000,000 clients.
    pub fn with_members(mut self, members: u32) -> Result<Self, Error> {
        let count = value("members", i64::from(members))?;
        for set in self.0.groups.iter_mut().filter(|set| !set.is_private()) {
            set.members = count;
            set.non_controlling.0 = set.non_controlling.0.min(members - 1);
        }
        self.checked()
    }

    /// Sets how long users go on pressing.
    ///
    /// # Errors
    /// It is zero, or longer than 7 days.
    pub fn with_duration(mut self, duration: Duration) -> Result<Self, Error> {
        self.0.duration = value("duration", duration)?;
        self.checked()
    }

    /// Sets the seed of every random choice.
    #[must_use]
    pub fn with_seed(mut self, seed: u64) -> Self {
        self.0.seed = seed;
        self
    }

    /// Sets the share of packets that each radio link loses in each direction.
    ///
    /// # Errors
    /// It is not 0 to 1.
    pub fn with_loss(mut self, loss: f64) -> Result<Self, Error> {
        self.0.network.loss = value("loss", loss)?;
        Ok(self)
    }

    /// Sets the one-way delay of each radio link.
    ///
    /// # Errors
    /// It is longer than a minute.
    pub fn with_delay(mut self, delay: Duration) -> Result<Self, Error> {
        self.0.network.delay = Span(delay.into());
        self.checked()
    }

    /// Fails a run in which the 95th percentile of the access time is above `limit`, or the 99th
    /// in emergencies.
    ///
    /// # Errors
    /// It is longer than 7 days.
    pub fn with_max_access_time(mut self, limit: Duration) -> Result<Self, Error> {
        let limit = Some(value("max-access-time", limit)?);
        self.0.thresholds.access_time_p95 = limit;
        self.0.thresholds.emergency_access_time_p99 = limit;
        Ok(self)
    }

    /// Fails a run that delivers less than this share of the expected voice.
    ///
    /// # Errors
    /// It is not 0 to 1.
    pub fn with_min_voice_delivery(mut self, share: f64) -> Result<Self, Error> {
        self.0.thresholds.voice_delivery = Some(value("min-voice-delivery", share)?);
        Ok(self)
    }

    fn checked(self) -> Result<Self, Error> {
        let bearers = self.0.groups.iter().filter_map(|set| set.bearer);
        let subchannels = bearers.map(|bearer| u64::from(bearer.subchannels.0)).sum();
        for (count, most, what) in [
            (self.clients(), MAX_CLIENTS, "clients"),
            (subchannels, MAX_SUBCHANNELS, "subchannels"),
        ] {
            if count > most {
                let message = format!("the scenario has {count} {what}, and may have {most}");
                return Err(Error::Scenario(message));
            }
        }
        let Network { delay, jitter, .. } = self.0.network;
        if delay.0.max(jitter.0) > MAX_DELAY {
            let message = "`delay` and `jitter` may each be a minute at most";
            return Err(Error::Scenario(message.to_owned()));
        }
        if self.duration().is_zero() {
            return Err(Error::Scenario("`duration` must be above zero".to_owned()));
        }
        Ok(self)
    }
}

fn value<T: TryFrom<V, Error = String>, V>(key: &str, raw: V) -> Result<T, Error> {
    T::try_from(raw).map_err(|problem| Error::Scenario(format!("`{key}`: {problem}")))
}
