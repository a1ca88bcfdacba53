//! Group documents, user profiles and functional aliases in force.

use fc_core::config::{Group, Right, ServiceConfig, UserProfile};
use fc_core::{
    CallSettings, CallType, Directory, FloorMode, Hears, ParticipantSettings, Priority, Refusal,
    Urgency,
};

use crate::harness::{ms, user_id};

const GROUP_ID: &str = "sip:fire@example.org";
const CHIEF: &str = "sip:chief@example.org";

fn group(elements: &str) -> Group {
    let xml = format!(
        r#"<group xmlns="urn:oma:xml:poc:list-service" xmlns:g="urn:3gpp:ns:mcpttGroupInfo:1.0">
        <list-service uri="{GROUP_ID}"><list>
          <entry uri="sip:A@example.org"><g:user-priority>7</g:user-priority><g:multi-talker-allowed/>
            <g:participant-type>Dispatch Supervisor</g:participant-type></entry>
          <entry uri="sip:B@example.org"><g:on-network-recvonly/><g:participant-type>crew</g:participant-type></entry>
        </list>{elements}</list-service></group>"#
    );
    Group::parse(xml.as_bytes()).unwrap()
}

fn element(name: &str, value: &str) -> String {
    format!("<g:{name}>{value}</g:{name}>")
}

fn profile(rights: &[Right]) -> UserProfile {
    profile_with(true, 2, 1, rights)
}

/// The profile of A.
fn profile_with(enabled: bool, n6: u32, n7: u32, rights: &[Right]) -> UserProfile {
    let rights: String = rights
        .iter()
        .map(|right| format!("<{0}>true</{0}>", right.element()))
        .collect();
    let xml = format!(
        r#"<mcptt-user-profile xmlns="urn:3gpp:mcptt:user-profile:1.0" xmlns:cp="urn:ietf:params:xml:ns:common-policy"
            XUI-URI="sip:A@example.org" user-profile-index="1">
          <Status>{enabled}</Status>
          <Common index="1"><MCPTT-group-call><MaxSimultaneousCallsN6>{n6}</MaxSimultaneousCallsN6></MCPTT-group-call></Common>
          <OnNetwork index="1"><MaxSimultaneousTransmissionsN7>{n7}</MaxSimultaneousTransmissionsN7></OnNetwork>
          <cp:ruleset><cp:rule id="1"><cp:actions>{rights}</cp:actions></cp:rule></cp:ruleset>
        </mcptt-user-profile>"#
    );
    UserProfile::parse(xml.as_bytes()).unwrap()
}

/// A, B and C may be the chief.
fn with_alias(max_activations: u32, allow_takeover: bool) -> ServiceConfig {
    let users: String = ('A'..='C')
        .map(|name| format!("<entry><uri-entry>{}</uri-entry></entry>", user_id(name)))
        .collect();
    let xml = format!(
        r#"<service-configuration-info xmlns="urn:3gpp:ns:mcpttServiceConfig:1.0">
        <service-configuration-params domain="example.org"><on-network><anyExt><functional-alias-list><functional-alias-entry>
          <functional-alias>{CHIEF}</functional-alias>
          <max-simultaneous-activations>{max_activations}</max-simultaneous-activations>
          <allow-takeover>{allow_takeover}</allow-takeover>
          <mcptt-user-list>{users}</mcptt-user-list>
        </functional-alias-entry></functional-alias-list></anyExt></on-network></service-configuration-params></service-configuration-info>"#
    );
    ServiceConfig::parse(xml.as_bytes()).unwrap()
}

fn directory() -> Directory {
    Directory::new(&ServiceConfig::sample())
}

fn call(call_type: CallType) -> CallSettings {
    CallSettings::default()
        .with_call_type(call_type)
        .with_group_id(GROUP_ID)
}

fn user(name: char) -> ParticipantSettings {
    ParticipantSettings::new(user_id(name))
}

fn admitted(
    directory: &Directory,
    call_type: CallType,
    mut user: ParticipantSettings,
) -> Result<ParticipantSettings, Refusal> {
    directory
        .admit("call", &call(call_type), "name", &mut user, false)
        .map(|_| user)
}

fn completed(elements: &str, mut call: CallSettings) -> CallSettings {
    let mut directory = directory();
    directory.put_group(group(elements));
    directory.complete_call(&mut call);
    call
}

#[test]
fn without_documents_the_settings_stand() {
    let mut asked = user('A')
        .with_urgency(Urgency::Emergency)
        .with_max_priority(Priority(9));
    asked.functional_alias = Some(CHIEF.into());
    assert_eq!(
        admitted(&directory(), CallType::Adhoc, asked.clone()),
        Ok(asked)
    );
    let mut settings = call(CallType::Group);
    directory().complete_call(&mut settings);
    assert_eq!(settings, call(CallType::Group));
}

#[test]
fn a_call_takes_its_limits_type_and_protection_from_its_group() {
    let elements = [
        element("on-network-hang-timer", "PT12S"),
        element("on-network-maximum-duration", "PT1H"),
        element("on-network-max-participant-count", "40"),
        element("on-network-invite-members", "false"),
        element("protect-floor-control-signalling", "false"),
    ];
    let full = completed(
        &elements.concat(),
        call(CallType::Group).with_hang_time(ms(1)),
    );
    assert_eq!(
        (full.hang_time, full.max_duration, full.max_participants),
        (Some(ms(12_000)), Some(ms(3_600_000)), Some(40))
    );
    assert_eq!(
        (full.call_type, full.require_protection),
        (CallType::Chat, false)
    );
    assert_eq!(
        completed(&elements.concat(), call(CallType::Broadcast)).call_type,
        CallType::Broadcast
    );

    let silent = completed("", call(CallType::Group).with_hang_time(ms(1)));
    assert_eq!(
        (
            silent.hang_time,
            silent.call_type,
            silent.require_protection
        ),
        (Some(ms(1)), CallType::Group, true)
    );
    for without_a_document in [CallType::Private, CallType::Adhoc] {
        assert_eq!(
            completed(&elements.concat(), call(without_a_document)),
            call(without_a_document)
        );
    }
}

#[test]
fn a_call_takes_its_mode_from_its_group() {
    use FloorMode::{AudioCutIn, Dual, MultiTalker, Single};
    let (cut_in, multi) = ("mcptt-on-network-audio-cut-in", "multi-talker-control");
    let cases = [
        (cut_in, "true", Dual, AudioCutIn),
        (cut_in, "false", AudioCutIn, Single),
        (cut_in, "false", MultiTalker, MultiTalker),
        (multi, "true", Single, MultiTalker),
        (multi, "false", MultiTalker, Single),
        (multi, "false", Dual, Dual),
    ];
    for (name, value, asked, expected) in cases {
        assert_eq!(
            completed(
                &element(name, value),
                call(CallType::Group).with_mode(asked)
            )
            .mode,
            expected
        );
    }
    let three = element(multi, "true") + &element("max-number-simultaneous-talkers", "3");
    assert_eq!(
        completed(&three, call(CallType::Group)).max_talkers,
        Some(3)
    );
}

#[test]
fn a_member_takes_its_priority_and_marks_from_its_entry() {
    let mut directory = directory();
    assert!(
        directory
            .put_group(group(&element("multi-talker-control", "true")))
            .is_none()
    );
    for (offered, expected) in [(None, 7), (Some(3), 3), (Some(200), 7)] {
        let mut a = user('A');
        a.max_priority = offered.map(Priority);
        let a = admitted(&directory, CallType::Group, a).unwrap();
        assert_eq!(a.max_priority, Some(Priority(expected)));
        assert!(!a.receive_only && a.rights.multi_talker && a.rights.cancel_queued);
    }
    let b = admitted(&directory, CallType::Group, user('B')).unwrap();
    assert!(b.receive_only && !b.rights.multi_talker && !b.rights.cancel_queued);
    assert_eq!(b.participant_type.as_deref(), Some("crew"));

    assert!(matches!(
        admitted(&directory, CallType::Group, user('C')),
        Err(Refusal::NotAMember { .. })
    ));
    let mut other_server = user('C');
    other_server.non_controlling = true;
    assert!(admitted(&directory, CallType::Group, other_server).is_ok());
    assert!(directory.remove_group(GROUP_ID).is_some() && directory.group(GROUP_ID).is_none());
    assert!(admitted(&directory, CallType::Group, user('C')).is_ok());
}

#[test]
fn a_profile_decides_who_joins_ad_hoc_calls_and_who_is_urgent() {
    let urgent = |urgency| user('A').with_urgency(urgency);
    let cases = [
        (
            CallType::Adhoc,
            user('A').with_initiator(true),
            vec![Right::AdhocGroupCall],
        ),
        (
            CallType::Adhoc,
            user('A'),
            vec![Right::AdhocGroupCallParticipation],
        ),
        (
            CallType::Group,
            urgent(Urgency::Emergency),
            vec![Right::EmergencyGroupCall],
        ),
        (
            CallType::Private,
            urgent(Urgency::Emergency),
            vec![Right::EmergencyPrivateCall],
        ),
        (
            CallType::Chat,
            urgent(Urgency::ImminentPeril),
            vec![Right::ImminentPerilCall],
        ),
        (
            CallType::Adhoc,
            urgent(Urgency::Emergency),
            vec![
                Right::AdhocGroupCallParticipation,
                Right::EmergencyAdhocGroupCall,
            ],
        ),
        (
            CallType::Adhoc,
            urgent(Urgency::ImminentPeril),
            vec![
                Right::AdhocGroupCallParticipation,
                Right::ImminentPerilAdhocGroupCall,
            ],
        ),
    ];
    let mut directory = directory();
    for (call_type, user, rights) in cases {
        let (&last, others) = rights.split_last().unwrap();
        directory.put_profile(profile(others));
        assert_eq!(
            admitted(&directory, call_type, user.clone()),
            Err(Refusal::LacksRight(last))
        );
        directory.put_profile(profile(&rights));
        assert!(admitted(&directory, call_type, user).is_ok());
    }
    directory.put_profile(profile_with(false, 1, 1, &[]));
    assert_eq!(
        admitted(&directory, CallType::Group, user('A')),
        Err(Refusal::ProfileDisabled)
    );
    assert!(
        directory.remove_profile(&user_id('A')).is_some()
            && directory.profile(&user_id('A')).is_none()
    );
}

#[test]
fn a_profile_sets_the_rights_on_the_floor_and_n7() {
    let rights = [
        Right::EmergencyPrivateCall,
        Right::ImminentPerilCall,
        Right::RevokeTransmit,
        Right::LocationInfoWhenTalking,
        Right::OverrideOfTransmission,
    ];
    let mut directory = directory();
    for (index, &right) in rights.iter().enumerate() {
        directory.put_profile(profile(&[right]));
        let has = admitted(&directory, CallType::Private, user('A'))
            .unwrap()
            .rights;
        let flags = [
            has.claim_emergency,
            has.claim_imminent_peril,
            has.revoke,
            has.send_location,
            has.preempt,
        ];
        assert_eq!(
            flags,
            std::array::from_fn(|flag| flag == index),
            "{right:?}"
        );
    }
    for (n7, hears) in [(1, Hears::Overriding), (2, Hears::Both)] {
        directory.put_profile(profile_with(true, 1, n7, &[]));
        let a = admitted(&directory, CallType::Group, user('A')).unwrap();
        assert_eq!((a.hears, a.rights.preempt), (hears, true));
    }
}

#[test]
fn n6_counts_the_group_calls_that_a_user_is_in() {
    let mut directory = directory();
    directory.put_profile(profile(&[]));
    let join = |directory: &mut Directory, name: &str, call_type| {
        let admission = directory.admit(name, &call(call_type), "a", &mut user('A'), false)?;
        directory.commit(admission);
        Ok(())
    };
    directory.readmit("first", &call(CallType::Group), "a", &user('A'));
    for (name, call_type) in [
        ("private", CallType::Private),
        ("second", CallType::Chat),
        ("second", CallType::Chat),
        ("other", CallType::Private),
    ] {
        assert_eq!(join(&mut directory, name, call_type), Ok(()));
    }
    assert_eq!(
        join(&mut directory, "third", CallType::Group),
        Err(Refusal::TooManyCalls { limit: 2 })
    );
    directory.release("first", "a");
    assert_eq!(join(&mut directory, "third", CallType::Group), Ok(()));
}

/// Those that lose the alias, as `call/name`.
fn activate(
    directory: &mut Directory,
    call_name: &str,
    name: char,
    alias: &str,
    take_over: bool,
) -> Result<Vec<String>, Refusal> {
    let mut user = user(name);
    user.functional_alias = Some(alias.into());
    let admission = directory.admit(
        call_name,
        &call(CallType::Group),
        &name.to_string(),
        &mut user,
        take_over,
    )?;
    let losers = admission
        .takes_over()
        .map(|(call, name)| format!("{call}/{name}"))
        .collect();
    directory.commit(admission);
    Ok(losers)
}

#[test]
fn an_alias_is_checked_against_its_list_and_its_activations() {
    let directory = &mut Directory::new(&with_alias(2, false));
    assert!(matches!(
        activate(directory, "x", 'A', "sip:other", false),
        Err(Refusal::UnknownAlias { .. })
    ));
    assert!(matches!(
        activate(directory, "x", 'D', CHIEF, false),
        Err(Refusal::AliasNotAllowed { .. })
    ));
    for (call, name) in [("x", 'A'), ("y", 'A'), ("x", 'B'), ("y", 'B')] {
        assert_eq!(activate(directory, call, name, CHIEF, false), Ok(vec![]));
    }
    let in_use = Err(Refusal::AliasInUse {
        alias: CHIEF.into(),
        limit: 2,
    });
    directory.release("x", "A");
    assert_eq!(activate(directory, "x", 'C', CHIEF, true), in_use);
    directory.release("y", "A");
    assert_eq!(activate(directory, "x", 'C', CHIEF, false), Ok(vec![]));
}

#[test]
fn a_take_over_needs_the_wish_the_rule_and_the_right_and_displaces_the_earliest() {
    let directory = &mut Directory::new(&with_alias(2, true));
    for (call, name) in [("x", 'B'), ("x", 'C'), ("y", 'B'), ("x", 'B')] {
        activate(directory, call, name, CHIEF, false).unwrap();
    }
    assert!(activate(directory, "x", 'A', CHIEF, false).is_err());
    directory.put_profile(profile(&[]));
    assert!(activate(directory, "x", 'A', CHIEF, true).is_err());
    directory.put_profile(profile(&[Right::TakeoverFunctionalAliasOtherUser]));
    assert_eq!(
        activate(directory, "x", 'A', CHIEF, true),
        Ok(vec!["x/B".into(), "y/B".into()])
    );
    assert!(activate(directory, "x", 'B', CHIEF, false).is_err());

    directory.set_config(&with_alias(1, false));
    assert_eq!(
        activate(directory, "x", 'C', CHIEF, false),
        Ok(vec![]),
        "a holder keeps what it has"
    );
}

#[test]
fn a_disabled_group_admits_not_even_its_members() {
    let mut directory = Directory::new(&ServiceConfig::sample());
    directory.put_group(group("<g:on-network-disabled/>"));
    let call = CallSettings::default().with_group_id(GROUP_ID);
    let mut member = ParticipantSettings::new(user_id('A'));
    let group_id = GROUP_ID.to_owned();
    assert_eq!(
        directory.admit("fire", &call, "a", &mut member, false),
        Err(Refusal::GroupDisabled { group_id })
    );
}
