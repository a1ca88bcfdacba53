//! What counts over all calls: each user's group calls, and each functional alias's holders.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use fc_config::FunctionalAlias;

use super::Refusal;
use crate::api::ParticipantSettings;

/// The names of a call and of a participant in it.
type Place = (String, String);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Holding {
    user_id: String,
    alias: Option<String>,
    counts_for_n6: bool,
}

/// A participant that the [`Directory`](crate::Directory) allows, and has yet to record.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "commit it once the engine has accepted the participant"]
pub struct Admission {
    place: Place,
    holding: Holding,
    takes_over: Vec<Place>,
}

impl Admission {
    pub(super) fn new(
        call: &str,
        name: &str,
        participant: &ParticipantSettings,
        counts_for_n6: bool,
    ) -> Self {
        Self {
            place: (call.to_owned(), name.to_owned()),
            holding: Holding {
                user_id: participant.user_id.clone(),
                alias: participant.functional_alias.clone(),
                counts_for_n6,
            },
            takes_over: Vec::new(),
        }
    }

    /// The call and the name of each participant that loses its functional alias to this one.
    /// The host takes the alias out of their settings.
    pub fn takes_over(&self) -> impl Iterator<Item = (&str, &str)> {
        self.takes_over
            .iter()
            .map(|(call, name)| (call.as_str(), name.as_str()))
    }
}

/// It holds only participants that count towards something.
#[derive(Clone, Debug, Default)]
pub(super) struct Ledger {
    holdings: HashMap<Place, Holding>,
    group_calls_by_user: HashMap<String, Vec<Place>>,
    /// The earliest first.
    holders_by_alias: HashMap<String, Vec<Place>>,
}

impl Ledger {
    pub(super) fn check_calls(
        &self,
        admission: &Admission,
        n6: Option<u32>,
    ) -> Result<(), Refusal> {
        let Some(limit) = n6.filter(|_| admission.holding.counts_for_n6) else {
            return Ok(());
        };
        let places = self
            .group_calls_by_user
            .get(&admission.holding.user_id)
            .into_iter()
            .flatten();
        let mut calls: Vec<&str> = places.map(|(call, _)| call.as_str()).collect();
        calls.sort_unstable();
        calls.dedup();
        match calls.len() < limit as usize || calls.contains(&admission.place.0.as_str()) {
            true => Ok(()),
            false => Err(Refusal::TooManyCalls { limit }),
        }
    }

    /// Whether the participant has its alias already, so that a change of the list cannot refuse it.
    pub(super) fn holds_alias(&self, admission: &Admission) -> bool {
        self.holdings
            .get(&admission.place)
            .is_some_and(|held| held.alias == admission.holding.alias)
    }

    /// An activation is a user's, however many calls it is in. The earliest is the one taken over.
    pub(super) fn claim_alias(
        &self,
        admission: &mut Admission,
        alias: &FunctionalAlias,
        take_over: bool,
    ) -> Result<(), Refusal> {
        let user_id = admission.holding.user_id.as_str();
        if !alias.allows_user(user_id) {
            return Err(Refusal::AliasNotAllowed {
                alias: alias.uri.clone(),
            });
        }
        let places = self.holders_by_alias.get(&alias.uri).into_iter().flatten();
        let holders =
            places.filter_map(|place| Some((place, self.holdings.get(place)?.user_id.as_str())));
        let mut users: Vec<&str> = holders.clone().map(|(_, user)| user).collect();
        let earliest = users.first().copied();
        users.sort_unstable();
        users.dedup();
        let Some(limit) = alias
            .max_activations
            .filter(|&limit| users.len() >= limit as usize)
        else {
            return Ok(());
        };
        if users.contains(&user_id) {
            return Ok(());
        }
        if !(take_over && alias.allow_takeover) {
            return Err(Refusal::AliasInUse {
                alias: alias.uri.clone(),
                limit,
            });
        }
        let displaced = holders.filter(|&(_, user)| Some(user) == earliest);
        admission.takes_over = displaced.map(|(place, _)| place.clone()).collect();
        Ok(())
    }

    pub(super) fn record(
        &mut self,
        Admission {
            place,
            holding,
            takes_over,
        }: Admission,
    ) {
        for displaced in takes_over {
            if let Some(held) = self.forget(&displaced) {
                self.insert(
                    displaced,
                    Holding {
                        alias: None,
                        ..held
                    },
                );
            }
        }
        // Unchanged, it keeps its rank among the holders.
        if self.holdings.get(&place) != Some(&holding) {
            self.forget(&place);
            self.insert(place, holding);
        }
    }

    fn insert(&mut self, place: Place, holding: Holding) {
        if holding.counts_for_n6 {
            self.group_calls_by_user
                .entry(holding.user_id.clone())
                .or_default()
                .push(place.clone());
        }
        if let Some(alias) = &holding.alias {
            self.holders_by_alias
                .entry(alias.clone())
                .or_default()
                .push(place.clone());
        }
        if holding.counts_for_n6 || holding.alias.is_some() {
            self.holdings.insert(place, holding);
        }
    }

    pub(super) fn release(&mut self, call: &str, name: &str) {
        self.forget(&(call.to_owned(), name.to_owned()));
    }

    fn forget(&mut self, place: &Place) -> Option<Holding> {
        let holding = self.holdings.remove(place)?;
        let unlist = |lists: &mut HashMap<String, Vec<Place>>, key: &String| {
            if let Entry::Occupied(mut list) = lists.entry(key.clone()) {
                list.get_mut().retain(|listed| listed != place);
                if list.get().is_empty() {
                    list.remove();
                }
            }
        };
        unlist(&mut self.group_calls_by_user, &holding.user_id);
        if let Some(alias) = &holding.alias {
            unlist(&mut self.holders_by_alias, alias);
        }
        Some(holding)
    }
}
