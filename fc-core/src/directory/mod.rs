//! Group documents, user profiles and functional aliases, applied to what signalling asks for.

mod ledger;
mod refusal;
mod rights;

use std::collections::HashMap;

use fc_config::group::Member;
use fc_config::{FunctionalAlias, Group, Right, ServiceConfig, UserProfile};
pub use ledger::Admission;
use ledger::Ledger;
pub use refusal::Refusal;

use crate::api::{CallSettings, CallType, FloorMode, ParticipantSettings};

/// The operator's documents, and who holds what under them.
///
/// It stands in front of the engines: it completes settings before they go to one, and refuses
/// what the documents forbid. Where it has no document, the settings stand. It is off the packet
/// path, and one serves all of a host's engines, since its limits count over all calls.
///
/// Calls and participants go by the host's own names for them.
///
/// ```
/// use fc_core::config::{Group, ServiceConfig};
/// use fc_core::{CallSettings, Directory, ParticipantSettings, Refusal};
///
/// let mut directory = Directory::new(&ServiceConfig::sample());
/// let group = Group::sample();
/// let mut call = CallSettings::default().with_group_id(group.group_id());
/// directory.put_group(group);
/// directory.complete_call(&mut call);
///
/// let mut stranger = ParticipantSettings::new("sip:stranger@example.org");
/// let refusal = directory.admit("fire-1", &call, "stranger", &mut stranger, false);
/// assert!(matches!(refusal, Err(Refusal::NotAMember { .. })));
/// ```
#[derive(Clone, Debug)]
pub struct Directory {
    /// Absent where the configuration has no list, and so allows any alias.
    aliases: Option<HashMap<String, FunctionalAlias>>,
    groups: HashMap<String, IndexedGroup>,
    profiles: HashMap<String, UserProfile>,
    ledger: Ledger,
}

#[derive(Clone, Debug)]
struct IndexedGroup {
    document: Group,
    /// Each member's place in the document.
    members: HashMap<String, usize>,
}

impl Directory {
    /// A directory with the configuration's functional aliases, and no other documents.
    #[must_use]
    pub fn new(config: &ServiceConfig) -> Self {
        let mut directory = Self {
            aliases: None,
            groups: HashMap::new(),
            profiles: HashMap::new(),
            ledger: Ledger::default(),
        };
        directory.set_config(config);
        directory
    }

    /// Replaces the functional aliases. Those that are held stay held.
    pub fn set_config(&mut self, config: &ServiceConfig) {
        let by_uri = |alias: &FunctionalAlias| (alias.uri.clone(), alias.clone());
        self.aliases = config
            .functional_aliases()
            .map(|aliases| aliases.iter().rev().map(by_uri).collect());
    }

    /// Adds a group document, and returns the one with the same ID that it replaces.
    pub fn put_group(&mut self, document: Group) -> Option<Group> {
        let members = document.members.iter().enumerate().rev();
        let members = members
            .map(|(index, member)| (member.uri.clone(), index))
            .collect();
        let old = self.groups.insert(
            document.group_id().to_owned(),
            IndexedGroup { document, members },
        );
        old.map(|old| old.document)
    }

    /// The document of a group.
    #[must_use]
    pub fn group(&self, group_id: &str) -> Option<&Group> {
        self.groups.get(group_id).map(|group| &group.document)
    }

    /// Takes out the document of a group.
    pub fn remove_group(&mut self, group_id: &str) -> Option<Group> {
        self.groups.remove(group_id).map(|group| group.document)
    }

    /// Adds a user profile, and returns the one of the same user that it replaces. Its N6 counts
    /// the calls that the user is admitted to while it has a profile.
    pub fn put_profile(&mut self, profile: UserProfile) -> Option<UserProfile> {
        self.profiles.insert(profile.user_id().to_owned(), profile)
    }

    /// The profile of a user.
    #[must_use]
    pub fn profile(&self, user_id: &str) -> Option<&UserProfile> {
        self.profiles.get(user_id)
    }

    /// Takes out the profile of a user.
    pub fn remove_profile(&mut self, user_id: &str) -> Option<UserProfile> {
        self.profiles.remove(user_id)
    }

    fn group_of(&self, call: &CallSettings) -> Option<&IndexedGroup> {
        let has_document = !call.call_type.is_private() && !call.call_type.is_adhoc();
        self.groups
            .get(call.group_id.as_deref().filter(|_| has_document)?)
    }

    /// Gives a call what the document of its `group_id` says. A value that the document leaves
    /// out stays as it is, except that protection is then demanded, as TS 24.481 has it.
    pub fn complete_call(&self, call: &mut CallSettings) {
        let Some(IndexedGroup {
            document: group, ..
        }) = self.group_of(call)
        else {
            return;
        };
        call.hang_time = group.hang_time.or(call.hang_time);
        call.max_duration = group.max_duration.or(call.max_duration);
        call.max_participants = group
            .max_participants
            .filter(|&most| most != 0)
            .or(call.max_participants);
        call.require_protection |= group.protect_floor_control();
        if call.call_type == CallType::Group && group.invite_members == Some(false) {
            call.call_type = CallType::Chat;
        }
        call.mode = match (group.audio_cut_in, group.multi_talker, call.mode) {
            (Some(true), ..) => FloorMode::AudioCutIn,
            (_, Some(true), _) => FloorMode::MultiTalker,
            (Some(false), _, FloorMode::AudioCutIn) | (_, Some(false), FloorMode::MultiTalker) => {
                FloorMode::Single
            }
            (.., mode) => mode,
        };
        if group.multi_talker() {
            let most = group.max_talkers().min(CallSettings::MAX_TALKERS.into());
            call.max_talkers = u8::try_from(most).ok();
        }
    }

    /// Checks a new or changed participant against the documents, and completes its settings from
    /// them. Nothing is recorded until the result is given to [`commit`](Self::commit).
    ///
    /// `take_over` asks for its functional alias even if that has all the holders that it may.
    ///
    /// # Errors
    /// The documents forbid it. The settings are then as they were.
    pub fn admit(
        &self,
        call_name: &str,
        call: &CallSettings,
        name: &str,
        participant: &mut ParticipantSettings,
        take_over: bool,
    ) -> Result<Admission, Refusal> {
        let mut admission = self.admission(call_name, call, name, participant);
        let group = self.group_of(call);
        if let Some(group) = group.filter(|group| group.document.disabled) {
            let group_id = group.document.group_id().to_owned();
            return Err(Refusal::GroupDisabled { group_id });
        }
        // Its own server has checked each of its clients.
        if participant.non_controlling {
            return Ok(admission);
        }
        let user_id = participant.user_id.as_str();
        let member = group.map(|group| member_of(group, user_id)).transpose()?;
        let profile = self.profile(user_id);
        if let Some(profile) = profile {
            rights::check(profile, call, participant)?;
            self.ledger
                .check_calls(&admission, profile.max_simultaneous_calls())?;
        }
        if let (Some(aliases), Some(uri)) = (&self.aliases, &participant.functional_alias)
            && !self.ledger.holds_alias(&admission)
        {
            let alias = aliases
                .get(uri)
                .ok_or_else(|| Refusal::UnknownAlias { alias: uri.clone() })?;
            let may_take_over = profile
                .is_none_or(|profile| profile.allows(Right::TakeoverFunctionalAliasOtherUser));
            self.ledger
                .claim_alias(&mut admission, alias, take_over && may_take_over)?;
        }

        if let Some(profile) = profile {
            rights::apply_profile(profile, call, participant);
        }
        if let (Some(group), Some(member)) = (group, member) {
            rights::apply_membership(&group.document, member, participant);
        }
        Ok(admission)
    }

    fn admission(
        &self,
        call_name: &str,
        call: &CallSettings,
        name: &str,
        participant: &ParticipantSettings,
    ) -> Admission {
        let counts_for_n6 =
            !call.call_type.is_private() && self.profiles.contains_key(&participant.user_id);
        Admission::new(call_name, name, participant, counts_for_n6)
    }

    /// Records an admission that the engine has accepted. Those that it takes an alias from lose it.
    pub fn commit(&mut self, admission: Admission) {
        self.ledger.record(admission);
    }

    /// Records, without any check, a participant that was admitted before a restart or by another
    /// host.
    pub fn readmit(
        &mut self,
        call_name: &str,
        call: &CallSettings,
        name: &str,
        participant: &ParticipantSettings,
    ) {
        self.commit(self.admission(call_name, call, name, participant));
    }

    /// Forgets a participant that has left, which frees its alias and its place under N6.
    pub fn release(&mut self, call_name: &str, name: &str) {
        self.ledger.release(call_name, name);
    }
}

fn member_of<'a>(group: &'a IndexedGroup, user_id: &str) -> Result<&'a Member, Refusal> {
    let IndexedGroup { document, members } = group;
    members
        .get(user_id)
        .and_then(|&index| document.members.get(index))
        .ok_or_else(|| Refusal::NotAMember {
            user_id: user_id.to_owned(),
            group_id: document.group_id().to_owned(),
        })
}
