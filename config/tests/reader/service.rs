//! The effective values of the MCPTT service configuration.

use std::time::Duration;

use fc_config::{Counter, Limits, ServiceConfig, Timer};

use crate::support::{SERVICE, accepted, case, edit, replace, set, warned};

fn limits(xml: &str) -> Limits {
    ServiceConfig::parse(xml.as_bytes()).unwrap().limits()
}

fn secs(seconds: u64) -> Option<Duration> {
    Some(Duration::from_secs(seconds))
}

#[test]
fn a_silent_document_has_the_standard_defaults() {
    let limits = limits(&case("mcptt-common-only.xml"));
    let timers: Vec<_> = Timer::ALL
        .iter()
        .map(|&timer| limits.timer(timer).as_millis())
        .collect();
    let counters: Vec<_> = Counter::ALL
        .iter()
        .map(|&counter| limits.counter(counter))
        .collect();
    assert_eq!(
        timers,
        [
            4000, 30_000, 3000, 30_000, 1000, 1000, 4000, 30_000, 30_000, 500, 200, 1000, 30_000,
            500, 200, 2000, 2000
        ]
    );
    assert_eq!(counters, [10, 3, 3, 3, 3, 3]);
    assert_eq!(
        (limits.priority_levels, limits.queue_depth, &limits.adhoc),
        (4, None, &None)
    );
    assert_eq!(Some(limits.private_hang_time), secs(30));
    assert!(limits.floor_control_protection_between_servers);
    assert_eq!(limits.defaulted().count(), 23);
}

#[test]
fn the_sample_sets_every_timer_to_its_default_and_lists_no_aliases() {
    let sample = ServiceConfig::sample();
    let limits = sample.limits();
    assert!(
        Timer::ALL
            .iter()
            .all(|&timer| limits.timer(timer) == timer.default_value())
    );
    assert!(
        Counter::ALL
            .iter()
            .all(|&counter| limits.counter(counter) == counter.default_value())
    );
    assert_eq!(limits.defaulted().collect::<Vec<_>>(), ["T4"]);
    assert_eq!((limits.queue_depth, limits.priority_levels), (Some(10), 16));
    assert!(limits.adhoc.is_some());
    assert_eq!(sample.functional_aliases(), None);
}

#[test]
fn every_on_network_value_reaches_the_limits() {
    let limits = limits(&case("mcptt-r18-full.xml"));
    assert_eq!(
        [
            limits.time_warning,
            limits.hang_time_warning,
            limits.max_queue_wait
        ],
        [5, 4, 45].map(secs)
    );
    assert_eq!(
        [
            limits.emergency_private_cancel_timeout,
            limits.emergency_group_time_limit
        ],
        [120, 600].map(secs)
    );
    let private = [
        Some(limits.private_hang_time),
        limits.private_max_duration_with_floor_control,
        limits.private_max_duration_without_floor_control,
    ];
    assert_eq!(private, [20, 300, 900].map(secs));
    assert_eq!((limits.queue_depth, limits.priority_levels), (Some(8), 256));
    let priorities = [
        limits.emergency_resource_priority,
        limits.imminent_peril_resource_priority,
        limits.normal_resource_priority,
    ];
    assert_eq!(
        priorities.map(Option::unwrap),
        ["mcpttp.15", "mcpttp.8", "mcpttp.0"]
    );
    let adhoc = limits.adhoc.unwrap();
    assert_eq!(
        [Some(adhoc.hang_time), adhoc.max_duration],
        [12, 1800].map(secs)
    );
    assert_eq!(
        (
            adhoc.max_participants,
            adhoc.multi_talker,
            adhoc.max_talkers
        ),
        (Some(25), false, 1)
    );
}

#[test]
fn off_network_values_stay_in_their_section() {
    let config = ServiceConfig::parse(case("mcptt-off-network-no-leak.xml").as_bytes()).unwrap();
    let limits = config.limits();
    assert_eq!(
        (
            limits.priority_levels,
            limits.time_warning,
            Some(limits.private_hang_time)
        ),
        (4, None, secs(30))
    );
    assert_eq!(config.off_network.unwrap().priority_levels, Some(200));
}

#[test]
fn protection_between_servers_is_true_when_empty() {
    let allowed = |value| {
        limits(&set(SERVICE, "allow-floor-control-protection", value))
            .floor_control_protection_between_servers
    };
    assert_eq!(
        ["", "1", "false", "0"].map(allowed),
        [true, true, false, false]
    );
}

#[test]
fn ad_hoc_calls_need_their_block_and_its_consent() {
    assert_eq!(
        limits(&replace(SERVICE, "adhoc-group-call", "")).adhoc,
        None
    );
    assert_eq!(
        limits(&set(SERVICE, "allow-adhoc-group-call-support", "false")).adhoc,
        None
    );
    let silent = replace(SERVICE, "allow-adhoc-group-call-support", "");
    warned(&silent, "allow-adhoc-group-call-support");
    assert!(limits(&silent).adhoc.is_some());
}

#[test]
fn ad_hoc_multi_talker_is_read_beside_the_block_or_inside_it() {
    let talkers = "<adhoc-multi-talker-control>true</adhoc-multi-talker-control><adhoc-multi-talker-max-talkers>3</adhoc-multi-talker-max-talkers>";
    for with in [
        format!("</adhoc-group-call>{talkers}"),
        format!("<anyExt>{talkers}</anyExt></adhoc-group-call>"),
    ] {
        let xml = edit(SERVICE, "</adhoc-group-call>", &with);
        accepted(&xml);
        let adhoc = limits(&xml).adhoc.unwrap();
        assert_eq!((adhoc.multi_talker, adhoc.max_talkers), (true, 3));
    }
}

#[test]
fn both_alias_shapes_give_one_form() {
    let flat = ServiceConfig::parse(case("mcptt-r16-alias-flat.xml").as_bytes()).unwrap();
    let alias = flat.functional_alias("sip:shunter@example.org").unwrap();
    assert_eq!(
        (alias.max_activations, alias.allow_takeover, alias.priority),
        (Some(2), true, Some(1))
    );
    assert!(
        alias.allows_user("sip:carol@example.org") && !alias.allows_user("sip:bob@example.org")
    );

    let wrapped = edit(
        &case("mcptt-r16-alias-flat.xml"),
        "<functional-alias-list>",
        "<functional-alias-list><functional-alias-entry>",
    );
    let wrapped = edit(
        &wrapped,
        "</functional-alias-list>",
        "</functional-alias-entry></functional-alias-list>",
    );
    assert_eq!(ServiceConfig::parse(wrapped.as_bytes()).unwrap(), flat);
}

#[test]
fn a_resource_priority_that_would_break_a_header_is_left_out() {
    let xml = set(
        SERVICE,
        "resource-priority-namespace",
        "mcpttp&#13;&#10;Via: x",
    );
    warned(&xml, "mcpttp\\r\\nVia");
    assert_eq!(limits(&xml).emergency_resource_priority, None);
}

#[test]
fn limits_survive_json() {
    for limits in [
        Limits::default(),
        limits(&case("mcptt-r18-full.xml")),
        limits(&case("mcptt-duration-forms.xml")),
    ] {
        let json = serde_json::to_string(&limits).unwrap();
        assert_eq!(serde_json::from_str::<Limits>(&json).unwrap(), limits);
    }
}

#[test]
fn the_table_marks_defaults() {
    let table = limits(&case("mcptt-missing-timer.xml")).to_string();
    let row = |start: &str| table.lines().find(|row| row.starts_with(start)).unwrap();
    assert!(row("T1 ").ends_with(" 4.25 s"), "{table}");
    assert!(row("T8 ").ends_with(" 1 s  (default)"), "{table}");
}
