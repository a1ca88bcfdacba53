//! The rules of TS 24.484 for the MCPTT service configuration, by kind of fault.

use fc_config::{DocumentKind, Group, Phrase, Reader, ServiceConfig, Timer, Verdict};

use crate::support::{SERVICE, accepted, case, edit, read, refused, replace, set, warned};

const NAMESPACE: &str = "xmlns=\"urn:3gpp:ns:mcpttServiceConfig:1.0\"";
const T15: &str = "T15-conversation";

#[test]
fn durations_are_read_to_the_millisecond_rounding_up() {
    let forms = [
        ("PT0S", 0),
        ("PT0.0001S", 1),
        ("PT1.0010S", 1001),
        ("PT.5S", 500),
        ("PT2H", 7_200_000),
        ("PT1H1S", 3_601_000),
        ("PT090M", 5_400_000),
    ];
    for (text, millis) in forms {
        let config = ServiceConfig::parse(set(SERVICE, T15, text).as_bytes()).unwrap();
        assert_eq!(
            config.limits().timer(Timer::T15).as_millis(),
            millis,
            "{text}"
        );
    }
}

#[test]
fn bad_durations_have_two_phrases() {
    for text in [
        "PT-1S",
        "PTxS",
        "PTS",
        "PT.S",
        "PT1,5S",
        "PT+1S",
        "PT1e3S",
        "PT1M-2S",
        "PT 1S",
        "PT1.2éS",
        "PT99999999999999999999999S",
    ] {
        refused(
            set(SERVICE, T15, text),
            Some(Phrase::InvalidDurationValue),
            T15,
        );
    }
    for text in [
        "",
        "4",
        "4s",
        "pt4s",
        "P",
        "PT",
        "PT5",
        "P1M",
        "P1D",
        "P0DT1S",
        "-PT1S",
        "PT1.5M",
        "PT5S1M",
        "PT1M1H",
        "PTM5S",
        "PT4S\u{a0}",
    ] {
        refused(
            set(SERVICE, T15, text),
            Some(Phrase::InvalidDurationFormat),
            T15,
        );
    }
}

#[test]
fn bad_numbers_have_the_phrase_of_their_element() {
    let (range, semantic) = (Some(Phrase::OutOfRange), Some(Phrase::SemanticError));
    let rows = [
        ("min-length-alias", "70000", range),
        ("min-length-alias", "-1", semantic),
        ("min-length-alias", "few", semantic),
        ("num-levels-group-hierarchy", "65536", semantic),
        ("num-levels-user-hierarchy", "1.0", semantic),
        ("depth", "", semantic),
        ("depth", "99999999999999999999x", semantic),
        ("mcptt-private-call-media", "0", range),
        ("mcptt-emergency-private-call-media", "9", range),
        ("mcptt-private-call-media", "high", None),
        ("num-levels-priority-hierarchy", "3", None),
        ("max-no-participants", "0", None),
        ("C7-floor-idle", "-1", None),
        ("allow-log-metadata", "True", None),
    ];
    for (name, value, phrase) in rows {
        refused(set(SERVICE, name, value), phrase, name);
    }
    accepted(set(SERVICE, "depth", "+007"));
    accepted(set(
        SERVICE,
        "max-no-participants",
        "99999999999999999999999",
    ));
}

#[test]
fn release_13_layouts_admit_any_number_of_levels() {
    for name in [
        "mcptt-r13-params-root.xml",
        "mcptt-r13-params-in-anyext.xml",
    ] {
        accepted(edit(
            &case(name),
            "<transmit-time>",
            "<num-levels-priority-hierarchy>300</num-levels-priority-hierarchy><transmit-time>",
        ));
    }
}

#[test]
fn domains_are_checked_for_syntax_and_against_the_list() {
    let with = |domain: &str| edit(SERVICE, "domain=\"example.org\"", domain);
    for domain in ["a", "MC-1.example.org", "3gpp.example"] {
        accepted(with(&format!("domain='{domain}'")));
    }
    for domain in ["", "a..b", "a b", "sip:a.b", "a_b.org", "-a.org"] {
        refused(
            with(&format!("domain='{domain}'")),
            Some(Phrase::IncorrectDomainName),
            "domain",
        );
    }
    warned(with(""), "lacks the attribute domain");
    let phrases = |known: &str| {
        let report = Reader::new()
            .known_domains([known])
            .read(SERVICE.as_bytes());
        report
            .diagnostics()
            .iter()
            .map(|fault| fault.phrase)
            .collect::<Vec<_>>()
    };
    assert_eq!(phrases("EXAMPLE.org"), []);
    assert_eq!(phrases("example.net"), [Some(Phrase::UnknownDomainName)]);
}

#[test]
fn the_auid_must_be_the_documents() {
    let read_under = |auid| Reader::new().auid(auid).read(SERVICE.as_bytes());
    assert_eq!(
        read_under("org.3gpp.mcptt.service-config").verdict(),
        Verdict::Accept
    );
    assert_eq!(
        read_under(DocumentKind::UserProfile.auid()).diagnostics()[0].phrase,
        Some(Phrase::InvalidApplicationId)
    );
}

#[test]
fn parameters_and_a_section_are_mandatory() {
    let missing = Some(Phrase::MandatoryElementMissing);
    refused(
        format!(
            "<service-configuration-info {NAMESPACE}><on-network/></service-configuration-info>"
        ),
        missing,
        "service-configuration-params",
    );
    refused(
        format!(
            "<service-configuration-params {NAMESPACE} domain='a'><common xmlns='urn:x'/></service-configuration-params>"
        ),
        missing,
        "none of",
    );
}

#[test]
fn nothing_but_list_entries_may_repeat() {
    let duplicate = Some(Phrase::Duplicate);
    refused(
        edit(SERVICE, "</common>", "</common><common/>"),
        Some(Phrase::SemanticError),
        "<common>",
    );
    refused(
        edit(SERVICE, "domain=", "domain='a' domain="),
        duplicate,
        "domain",
    );
    refused(
        edit(SERVICE, "</on-network>", "<anyExt/></on-network>"),
        duplicate,
        "anyExt",
    );
    refused(
        edit(
            SERVICE,
            "</adhoc-group-call>",
            "</adhoc-group-call><adhoc-group-call/>",
        ),
        duplicate,
        "adhoc-group-call",
    );
    refused(
        edit(
            SERVICE,
            "<transmit-time>",
            "<num-levels-hierarchy>8</num-levels-hierarchy><transmit-time>",
        ),
        duplicate,
        "num-levels",
    );
    let block = "<anyExt><R18-fc-timers-counters><T25-mbs-conversation>PT1S</T25-mbs-conversation></R18-fc-timers-counters>";
    refused(edit(SERVICE, "<anyExt>", block), duplicate, "T25");
}

#[test]
fn other_documents_are_refused_by_name() {
    refused(
        edit(SERVICE, "mcpttServiceConfig", "mcvideoServiceConfig"),
        None,
        "mcvideoServiceConfig",
    );
    refused(
        format!("<mcptt-service-config {NAMESPACE}/>"),
        None,
        "<mcptt-service-config>",
    );
    refused(
        "<mcptt-user-profile xmlns='urn:3gpp:ns:mcpttUserProfile:1.0'/>",
        None,
        "expected urn:3gpp:mcptt:user-profile:1.0",
    );
    assert!(
        ServiceConfig::parse(Group::SAMPLE_XML.as_bytes())
            .unwrap_err()
            .to_string()
            .contains("group document")
    );
}

#[test]
fn a_lost_timer_is_never_silent() {
    let rename = |from, to| SERVICE.replace(from, to);
    warned(
        rename("T3-stop-talking-grace", "T3"),
        "did you mean <T3-stop-talking-grace>?",
    );
    warned(
        rename("T11-end-of-RTP-dual", "T11-end-of-rtp-dual"),
        "did you mean <T11-end-of-RTP-dual>?",
    );
    warned(
        rename(
            "time-limit>PT30S</time-limit",
            "time_limit>PT9S</time_limit",
        ),
        "did you mean <time-limit>?",
    );
    warned(
        rename("transmit-time", "transmit-timer"),
        "did you mean <transmit-time>?",
    );
    warned(
        replace(
            SERVICE,
            "time-limit",
            "<anyExt><time-limit>PT9S</time-limit></anyExt>",
        ),
        "move it out of <anyExt>",
    );
    warned(set(SERVICE, "transmit-time", "PT9S"), "\"PT9S\" is ignored");
    warned(
        replace(SERVICE, "T26-map-group-to-session-stream", ""),
        "lacks <T26-map-group-to-session-stream>, so the default of 0.5 s",
    );
    warned(
        replace(SERVICE, "fc-timers-counters", ""),
        "lacks <fc-timers-counters>",
    );
    let second =
        "<anyExt><T1-end-of-rtp-media>PT2S</T1-end-of-rtp-media></anyExt></fc-timers-counters>";
    warned(
        edit(SERVICE, "</fc-timers-counters>", second),
        "has no effect",
    );
    let release_19 = case("mcptt-r19-mbs-block.xml");
    warned(
        release_19.replace("R18-fc-timers-counters", "R19-fc-timers-counters"),
        "did you mean <R18-fc-timers-counters>?",
    );
    warned(
        release_19.replace("R18-fc-timers-counters", "mbs"),
        "has no effect",
    );
}

#[test]
fn extensions_are_skipped_but_near_misses_are_not() {
    accepted(edit(
        SERVICE,
        "<anyExt>",
        "<anyExt><future-feature><depth>x</depth></future-feature>",
    ));
    accepted(edit(SERVICE, "<on-network>", "<on-network colour='red'>"));
    accepted(edit(
        &case("mcptt-off-network-no-leak.xml"),
        ">PT10S<",
        ">never<",
    ));
    warned(
        edit(
            SERVICE,
            "<transmit-time>",
            "<future-feature/><transmit-time>",
        ),
        "<future-feature> is unknown in <on-network>",
    );
    warned(
        SERVICE.replace("adhoc-group-call>", "ad-hoc-group-call>"),
        "did you mean <adhoc-group-call>?",
    );
}

#[test]
fn clear_meanings_are_applied_with_a_warning() {
    let outside = edit(&edit(SERVICE, "<anyExt>", ""), "</anyExt>", "");
    let unqualified = edit(SERVICE, "<transmit-time>", "<transmit-time xmlns=''>");
    let prose_name = SERVICE.replace("num-levels-priority-hierarchy", "num-levels-hierarchy");
    for (xml, words) in [
        (outside, "belongs in the <anyExt>"),
        (unqualified, "has no namespace"),
        (prose_name, "is read as"),
    ] {
        warned(&xml, words);
        assert_eq!(
            ServiceConfig::parse(xml.as_bytes()).unwrap(),
            ServiceConfig::sample()
        );
    }
}

#[test]
fn harmful_values_draw_a_warning() {
    let rows = [
        ("T1-end-of-rtp-media", "PT6.001S", "above the 6 s"),
        ("T1-end-of-rtp-media", "PT0S", "is zero"),
        ("T55-connect", "PT5S", "above the 4 s"),
        ("time-limit", "PT19H", "Duration field"),
        ("time-warning", "PT30S", "not shorter than <time-limit>"),
        (
            "hang-time-warning",
            "PT31S",
            "not shorter than the <hang-time>",
        ),
        (
            "resource-priority-namespace",
            "mcptt",
            "of <emergency-resource-priority>",
        ),
        ("resource-priority-priority", "16", "a level from 0 to 15"),
        (
            "resource-priority-priority",
            "7",
            "<emergency-resource-priority> (7) is below <imminent-peril-resource-priority> (8)",
        ),
    ];
    for (name, value, words) in rows {
        warned(set(SERVICE, name, value), words);
    }
    accepted(set(SERVICE, "time-limit", "PT0S"));
    accepted(set(SERVICE, "T7-floor-idle", "PT0S"));
    accepted(set(SERVICE, "resource-priority-priority", "10"));
    warned(
        case("mcdata-alias-entries.xml").replace("desk-2", "desk-1"),
        "only the first entry counts",
    );
}

#[test]
fn all_faults_come_in_one_pass_in_source_order() {
    let xml = set(
        &set(&set(SERVICE, "C7-floor-idle", "x"), "depth", "x"),
        "min-length-alias",
        "256",
    );
    let report = read(edit(&xml, "example.org", "a b"));
    let phrases: Vec<_> = report
        .diagnostics()
        .iter()
        .map(|fault| fault.phrase)
        .collect();
    assert_eq!(
        phrases,
        [
            Some(Phrase::IncorrectDomainName),
            Some(Phrase::OutOfRange),
            Some(Phrase::SemanticError),
            None
        ]
    );
}

#[test]
fn attributes_and_other_documents_elements_are_no_lookalikes() {
    let mcdata = "xmlns='urn:3gpp:ns:mcdataServiceConfig:1.0'";
    let block = format!(
        "<anyExt><R18-fc-timers-counters {mcdata}><T25-mbs-conversation>PT1S</T25-mbs-conversation></R18-fc-timers-counters>"
    );
    accepted(edit(SERVICE, "<anyExt>", &block));
    accepted(edit(Group::SAMPLE_XML, "<list>", "<list external='no'>"));
}
