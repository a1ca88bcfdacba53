use std::time::Duration;

use fc_config::Group;

use crate::support::{accepted, edit, refused, set, warned};

const SAMPLE: &str = Group::SAMPLE_XML;

fn with(element: &str) -> String {
    edit(SAMPLE, "</list>", &format!("</list>{element}"))
}

#[test]
fn members_and_modes_are_read() {
    let group = Group::parse(set(SAMPLE, "gi:multi-talker-control", "true").as_bytes()).unwrap();
    assert_eq!(group.group_id(), "sip:fireground-1@example.org");
    assert_eq!(
        (group.hang_time(), group.max_duration),
        (Duration::from_secs(45), Some(Duration::from_secs(7200)))
    );
    assert_eq!(
        (
            group.multi_talker(),
            group.max_talkers(),
            group.max_participants
        ),
        (true, 2, Some(50))
    );
    assert!(!group.is_chat() && !group.protect_floor_control() && !group.audio_cut_in());
    let members: Vec<_> = group
        .members
        .iter()
        .map(|member| {
            (
                member.priority(),
                member.receive_only,
                member.multi_talker_allowed,
            )
        })
        .collect();
    assert_eq!(
        members,
        [
            (15, false, true),
            (8, false, true),
            (4, false, false),
            (0, true, false)
        ]
    );
    assert_eq!(
        group
            .member("sip:dispatcher@example.org")
            .unwrap()
            .participant_type
            .as_deref(),
        Some("dispatcher")
    );
    assert_eq!(group.member("sip:nobody@example.org"), None);
}

#[test]
fn a_bare_group_has_the_defaults() {
    let xml = "<group xmlns='urn:oma:xml:poc:list-service'><list-service uri='sip:g@a'><max-participant-count>9</max-participant-count></list-service></group>";
    accepted(xml);
    let group = Group::parse(xml.as_bytes()).unwrap();
    assert_eq!(
        (group.hang_time(), group.max_duration),
        (Duration::from_secs(30), None)
    );
    assert_eq!(
        (
            group.multi_talker(),
            group.max_talkers(),
            group.max_participants
        ),
        (false, 1, None)
    );
    assert!(
        group.is_chat()
            && group.protect_floor_control()
            && group.protect_media()
            && !group.audio_cut_in()
    );
}

#[test]
fn elements_for_signalling_and_other_services_are_passed_over() {
    accepted(with(
        "<gi:owner>x</gi:owner><gi:mcdata-protect-media>1</gi:mcdata-protect-media><gi:off-network-hang-timer>PT1S</gi:off-network-hang-timer>",
    ));
    warned(
        with("<gi:on-network-encryption>false</gi:on-network-encryption>"),
        "<on-network-encryption> is unknown",
    );
}

#[test]
fn a_lost_setting_is_reported_and_not_applied() {
    let rows = [
        (
            "gi:on-network-hang-time",
            "did you mean <on-network-hang-timer>?",
        ),
        (
            "on-network-hang-timer",
            "belongs in the namespace urn:3gpp:ns:mcpttGroupInfo:1.0",
        ),
    ];
    for (name, words) in rows {
        let xml = SAMPLE
            .replace("gi:on-network-hang-timer", name)
            .replace("PT45S", "45");
        warned(&xml, words);
        assert_eq!(Group::parse(xml.as_bytes()).unwrap().hang_time, None);
    }
    warned(
        edit(SAMPLE, "</list>", "<rl:external anchor='x'/></list>"),
        "not followed",
    );
    warned(
        SAMPLE.replace("engine-2", "engine-1"),
        "only the first entry counts",
    );
    warned(
        set(
            &set(SAMPLE, "gi:multi-talker-control", "1"),
            "gi:mcptt-on-network-audio-cut-in",
            "1",
        ),
        "both true",
    );
}

#[test]
fn a_lost_member_is_reported() {
    for name in ["Entry", "entyr"] {
        let member = format!("<{name} uri='sip:engine-3@example.org'/></list>");
        warned(edit(SAMPLE, "</list>", &member), "did you mean <entry>?");
    }
}

#[test]
fn unclear_groups_are_refused() {
    refused(
        set(SAMPLE, "gi:user-priority", "256"),
        None,
        "user-priority",
    );
    refused(
        edit(
            SAMPLE,
            "<gi:on-network-recvonly/>",
            "<gi:on-network-recvonly>false</gi:on-network-recvonly>",
        ),
        None,
        "leave it out",
    );
    refused(
        edit(SAMPLE, "<list-service uri=", "<list-service url="),
        None,
        "lacks the attribute uri",
    );
    for (element, uri) in [
        ("list-service", "sip:fireground-1@example.org"),
        ("entry", "sip:dispatcher@example.org"),
    ] {
        let blank = edit(
            SAMPLE,
            &format!("<{element} uri=\"{uri}"),
            &format!("<{element} uri=\" "),
        );
        refused(blank, None, "the attribute uri is empty");
    }
    refused(
        "<group xmlns='urn:oma:xml:poc:list-service'/>",
        None,
        "list-service",
    );
}
