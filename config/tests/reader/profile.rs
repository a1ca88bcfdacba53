use fc_config::{Right, UserProfile};
use serde_json::json;

use crate::support::{accepted, case, edit, refused, replace, set, warned};

const SAMPLE: &str = UserProfile::SAMPLE_XML;

fn parse(xml: &str) -> UserProfile {
    UserProfile::parse(xml.as_bytes()).unwrap()
}

fn rights(profile: &UserProfile) -> Vec<Right> {
    Right::ALL
        .iter()
        .copied()
        .filter(|&right| profile.allows(right))
        .collect()
}

fn with_rules(rules: &str) -> String {
    set(SAMPLE, "cp:ruleset", rules)
}

fn revoke_rule(conditions: &str, value: bool) -> String {
    format!(
        "<cp:rule id='r'><cp:conditions>{conditions}</cp:conditions><cp:actions><allow-revoke-transmit>{value}</allow-revoke-transmit></cp:actions></cp:rule>"
    )
}

#[test]
fn a_minimal_profile_has_the_defaults() {
    let profile = parse(&case("profile-minimal.xml"));
    assert_eq!(
        rights(&profile),
        [
            Right::ImminentPerilChange,
            Right::PrivateCallMediaProtection,
            Right::PrivateCallFloorControlProtection
        ]
    );
    assert_eq!(
        (
            profile.max_simultaneous_calls(),
            profile.max_simultaneous_transmissions(),
            profile.call_priority()
        ),
        (None, 1, 0)
    );
    assert!(profile.is_enabled() && profile.participant_type().is_none());
}

#[test]
fn a_dispatchers_profile_is_read() {
    let profile = parse(&case("profile-dispatcher.xml"));
    assert_eq!(
        (profile.user_id(), profile.participant_type()),
        ("sip:alice@example.org", Some("dispatch"))
    );
    assert_eq!(
        (
            profile.max_simultaneous_calls(),
            profile.max_simultaneous_transmissions(),
            profile.call_priority()
        ),
        (Some(4), 2, 200)
    );
    assert!(
        profile.allows(Right::LocationInfoWhenTalking) && profile.allows(Right::AdhocGroupCall)
    );
    assert!(
        !profile.allows(Right::EmergencyAdhocGroupCall)
            && !profile.allows(Right::EmergencyPrivateCall)
    );
    let json = serde_json::to_value(&profile).unwrap();
    assert_eq!(
        json["common"]["group_call"]["emergency_group"],
        json!({"uri": "sip:fire-1@example.org", "index": "1", "info": "DedicatedGroup"})
    );
    assert_eq!(json["rules"][0]["actions"]["allow-revoke-transmit"], true);
}

#[test]
fn each_right_is_read_in_both_places() {
    assert_eq!(Right::ALL.len(), 63);
    let defaults = rights(&parse(&with_rules("")));
    for &right in Right::ALL {
        let element = format!("<{right}>{}</{right}>", !right.default_value());
        for actions in [format!("<anyExt>{element}</anyExt>"), element] {
            let profile = parse(&with_rules(&format!(
                "<cp:rule id='r'><cp:actions>{actions}</cp:actions></cp:rule>"
            )));
            let changed: Vec<_> = Right::ALL
                .iter()
                .filter(|other| profile.allows(**other) != defaults.contains(other))
                .collect();
            assert_eq!(changed, [&right]);
        }
    }
}

#[test]
fn rules_combine_as_rfc_4745_says() {
    let may_revoke = |rules: &str| parse(&with_rules(rules)).allows(Right::RevokeTransmit);
    assert!(may_revoke(
        &(revoke_rule("", true) + &revoke_rule("", false))
    ));
    let identities = [
        ("<cp:one id='sip:dispatcher@example.org'/>", true),
        ("<cp:one id='sip:other@example.org'/>", false),
        ("<cp:many/>", true),
        ("<cp:many domain='example.net'/>", false),
        (
            "<cp:many domain='example.org'><cp:except id='sip:other@example.org'/></cp:many>",
            true,
        ),
        (
            "<cp:many><cp:except domain='example.org'/></cp:many>",
            false,
        ),
    ];
    for (identity, applies) in identities {
        assert_eq!(
            may_revoke(&revoke_rule(
                &format!("<cp:identity>{identity}</cp:identity>"),
                true
            )),
            applies,
            "{identity}"
        );
    }
    for condition in [
        "<cp:sphere value='work'/>",
        "<on-duty xmlns='urn:x'/>",
        "<on-duty/>",
        "<anyExt><on-duty/></anyExt>",
        "<cp:identiy><cp:one id='sip:other@example.org'/></cp:identiy>",
        "<identity><one id='sip:other@example.org'/></identity>",
    ] {
        warned(with_rules(&revoke_rule(condition, true)), "gives no rights");
        assert!(!may_revoke(&revoke_rule(condition, true)));
    }
}

#[test]
fn the_identity_falls_back_to_the_xui() {
    let xml = edit(
        &replace(SAMPLE, "MCPTTUserID", ""),
        "XUI-URI=\"sip:dispatcher",
        "XUI-URI=\"sip:owner",
    );
    assert_eq!(parse(&xml).user_id(), "sip:owner@example.org");
    refused(edit(&xml, "XUI-URI", "other"), None, "names no user");
    assert_eq!(
        parse(&set(SAMPLE, "MaxSimultaneousTransmissionsN7", "0")).max_simultaneous_transmissions(),
        1
    );
}

#[test]
fn location_criteria_are_read() {
    let polygon = |corners| {
        let corners = "<Corner><Longitude>1</Longitude><Latitude>16777215</Latitude></Corner>"
            .repeat(corners);
        let speed = "<anyExt><Speed><MinimumSpeed>5</MinimumSpeed><MaximumSpeed>90</MaximumSpeed></Speed></anyExt>";
        replace(
            SAMPLE,
            "EllipsoidArcArea",
            &format!("<PolygonArea>{corners}</PolygonArea>{speed}"),
        )
    };
    accepted(polygon(15));
    let alias = parse(&polygon(3))
        .on_network
        .unwrap()
        .functional_aliases
        .remove(0);
    let area = alias.activation.unwrap().enter.remove(0);
    assert_eq!(area.polygon.unwrap().corners[2].latitude, Some(16_777_215));
    assert_eq!(area.speed.unwrap().maximum, Some(90));
    refused(polygon(2), None, "3 to 15");
    refused(set(SAMPLE, "Latitude", "16777216"), None, "Latitude");
}

#[test]
fn faults_are_named() {
    refused(
        edit(SAMPLE, "<Status>", "<Status>false</Status><Status>"),
        None,
        "<Status> occurs more than once",
    );
    refused(
        edit(
            SAMPLE,
            "<allow-adhoc-group-call>",
            "<allow-revoke-transmit>0</allow-revoke-transmit><allow-adhoc-group-call>",
        ),
        None,
        "allow-revoke-transmit",
    );
    refused(
        set(SAMPLE, "MaxSimultaneousCallsN6", "0"),
        None,
        "1 or more",
    );
    refused(set(SAMPLE, "User-Info-ID", "E01"), None, "hexadecimal");
    refused(
        edit(SAMPLE, "DedicatedGroup", "Dedicated"),
        None,
        "entry-info",
    );
    refused(
        edit(
            SAMPLE,
            "user-profile-index=\"1\"",
            "user-profile-index='256'",
        ),
        None,
        "user-profile-index",
    );
    warned(
        SAMPLE.replace("allow-revoke-transmit", "allow-revoke-transmission"),
        "did you mean <allow-revoke-transmit>?",
    );
    warned(
        SAMPLE.replace("cp:ruleset", "ruleset"),
        "belongs in the namespace urn:ietf:params:xml:ns:common-policy",
    );
}
