//! Every mode and feature, played on the virtual clock and over real UDP.

use std::time::Duration;

use fc_sim::{Options, Report, Scenario, Target};

use crate::{assert_sound, config_with, messages};

/// Spurts of about half a second, so that a short run holds many.
const BRISK: &str = "session_activity = 1, talk_activity = 0.7, time_scale = 0.1";

fn scenario(settings: &str, traffic: &str) -> Scenario {
    let members = if settings.contains("members") {
        ""
    } else {
        "members = 5"
    };
    let text = format!(
        "duration = '3s'\n[[groups]]\ncount = 3\n{members}\n{settings}\ntraffic = {{ {BRISK}, {traffic} }}"
    );
    Scenario::from_toml(&text).unwrap()
}

fn play_with(mut options: Options, scenario: &Scenario, has_happened: impl Fn(&Report) -> bool) {
    for target in [Target::Virtual, Target::Embedded] {
        (options.target, options.workers) = (target, 2);
        // On a starved machine a short run may miss what it is meant to show. It never breaks a rule.
        let mut reports = [3, 10, 30].into_iter().map(|seconds| {
            let scenario = scenario
                .clone()
                .with_duration(Duration::from_secs(seconds))
                .unwrap();
            let report = fc_sim::run(&scenario, &options).unwrap();
            assert_sound(&report);
            assert!(report.unconfirmed == 0 || !report.notes.is_empty());
            report
        });
        let mut last = None;
        let shown = reports.any(|report| {
            has_happened(last.insert(report))
                && last.as_ref().is_some_and(|report| report.voice.loss < 0.5)
        });
        assert!(
            shown,
            "{:#?}",
            last.map(|report| (report.to_string(), report.messages))
        );
    }
}

fn play(settings: &str, traffic: &str, has_happened: impl Fn(&Report) -> bool) {
    play_with(
        Options::default(),
        &scenario(settings, traffic),
        has_happened,
    );
}

#[test]
fn queueing_and_denials() {
    play("clients = { queueing = 0.5 }", "contention = 1", |report| {
        report.queue_wait_ms.count > 0 && report.denials > 0
    });
}

#[test]
fn emergencies_preempt() {
    play("", "emergency = 0.7", |report| {
        report.emergency_access_time_ms.count > 0 && report.revokes > 0
    });
}

#[test]
fn the_loser_of_a_simultaneous_press_ignores_its_grant() {
    let mut options = Options::default();
    options.config = Some(config_with(&[("T1-end-of-rtp-media", "PT0.3S")]));
    // On a link with a delay, both requests leave before either is answered.
    let scenario = scenario("", "contention = 1, simultaneous = 1")
        .with_delay(Duration::from_millis(20))
        .unwrap();
    play_with(options, &scenario, |report| {
        report.lost_races > 0 && report.ignored_grants > 0
    });
}

#[test]
fn dual_floor() {
    // Most requests that pre-empt are granted without a revocation.
    play(
        "mode = 'dual'\nclients = { hears_one = 0.4 }",
        "contention = 0, emergency = 0.5",
        |report| report.emergency_access_time_ms.count > 2 * report.revokes,
    );
}

#[test]
fn multi_talker() {
    play(
        "mode = 'multi_talker'",
        "contention = 1, preemption = 0.5",
        |report| messages(report, "release_multi_talker") > 0 && report.revokes > 0,
    );
}

#[test]
fn audio_cut_in() {
    play("mode = 'audio_cut_in'", "contention = 1", |report| {
        report.revokes > 0 && report.queued == 0 && report.denials == 0
    });
}

#[test]
fn broadcast() {
    play("type = 'broadcast'", "contention = 1", |report| {
        report.grants > 0 && report.denials > 0 && report.queued == 0
    });
}

#[test]
fn system_call_with_acks() {
    play(
        "type = 'chat'\nsystem = true\nrequest_acks = true",
        "contention = 0.5",
        |report| messages(report, "ack") > 0,
    );
}

#[test]
fn ambient_listening() {
    play(
        "type = 'ambient'\nmembers = 2",
        "contention = 1",
        |report| report.call_setup_time_ms.count > 0 && report.denials > 0,
    );
}

#[test]
fn temporary_group_with_a_non_controlling_function() {
    // All but one are behind the function, so only their grants can fill a queue of two.
    play("non_controlling = 4", "contention = 1", |report| {
        report.queue_wait_ms.count > 1 && report.voice.delivered > 0 && report.voice.loss < 0.1
    });
}

#[test]
fn private_call() {
    play(
        "type = 'private'\nmembers = 2",
        "contention = 1",
        |report| report.grants > 0 && report.queued > 0,
    );
}

#[test]
fn full_duplex_private_call() {
    play(
        "type = 'private'\nmembers = 2\nfloor_control = false\nclients = { invited = 0.5, nat = 0.5 }",
        "contention = 1",
        |report| report.voice.delivered > 0 && report.messages.is_empty(),
    );
}

#[test]
fn ad_hoc_calls_end_at_their_hang_time_and_start_again() {
    play(
        "type = 'adhoc'\nhang_time = '100ms'",
        "contention = 0",
        |report| report.signalling.calls > 3 && report.call_setup_time_ms.count > 0,
    );
}

fn play_bearer(bearer: &str) {
    let short = [
        ("T15-conversation", "PT0.2S"),
        ("T25-mbs-conversation", "PT0.2S"),
        ("T17-unmap-group-to-bearer", "PT0.02S"),
    ];
    let mut options = Options::default();
    options.config = Some(config_with(&short));
    let scenario = scenario(
        &format!("members = 8\nbearer = {{ subchannels = 2, {bearer} }}"),
        "controls = 0.3",
    );
    play_with(options, &scenario, |report| {
        report.bearers.packets_saved > 0 && messages(report, "unmap") > 0
    });
}

#[test]
fn mbms_directly() {
    play_bearer("kind = 'mbms'");
}

#[test]
fn mbs_directly() {
    play_bearer("kind = 'mbs'");
}

#[test]
fn mbms_through_a_bmsc() {
    play_bearer("kind = 'mbms', tunnel = 'ipv4', protected = true");
}

#[test]
fn mbs_through_a_bmsc() {
    play_bearer("kind = 'mbs', tunnel = 'ipv6'");
}

#[test]
fn pre_established_sessions_are_refused_and_used_again() {
    play(
        "hang_time = '200ms'\nclients = { pre_established = 1, refuses_calls = 0.5 }",
        "contention = 0",
        |report| {
            report.signalling.failed_connects > 0
                && messages(report, "connect") > 15
                && messages(report, "disconnect") > 15
        },
    );
}

#[test]
fn protected_legs() {
    play(
        "clients = { protected = 1, pre_established = 0.5, legacy_fields = 0.3, privacy = 0.3 }",
        "contention = 0.5",
        |report| report.grants > 5,
    );
}

#[test]
fn members_leave_and_join() {
    play("", "churn = 0.5", |report| report.late_entry_ms.count > 0);
}

#[test]
fn dispatchers_cancel_and_revoke() {
    play("", "contention = 1, controls = 1", |report| {
        messages(report, "cancel_result") > 0 && report.revokes > 0
    });
}

#[test]
fn misbehaving_clients() {
    let mut options = Options::default();
    options.config = Some(config_with(&[
        ("T1-end-of-rtp-media", "PT0.4S"),
        ("T3-stop-talking-grace", "PT0.2S"),
    ]));
    let clients = "clients = { ignores_revoke = 0.6, talks_without_floor = 0.4, vanishes = 0.2, babbles = 0.3 }";
    let scenario = scenario(clients, "preemption = 0.5")
        .with_loss(0.05)
        .unwrap();
    play_with(options, &scenario, |report| {
        messages(report, "revoke") > report.revokes && report.grants > 0
    });
}

/// Shares of every kind of client, which leave a few without SDP.
const MIXED: &str = "offers = 0.3, invited = 0.4, own_numbers = 0.5, octet_aligned = 0.3, rtcp = 0.4, rtcp_mux = 0.5, nat = 0.4";

/// Only the last frames before a revocation or the end may be missing.
fn is_heard_by_all(report: &Report) -> bool {
    report.voice.delivered > 0
        && report.voice.loss < 0.01
        && report.signalling.refused_commands == 0
}

#[test]
fn each_kind_of_client_hears_every_other() {
    for packing in ["bandwidth_efficient", "octet_aligned"] {
        let settings = format!(
            "members = 12\npacking = '{packing}'\nclients = {{ {MIXED}, pre_established = 0.2, protected = 0.3 }}"
        );
        play(&settings, "contention = 0", |report| {
            let legs = &report.legs;
            let kinds = [
                legs.invited,
                legs.nat,
                legs.repacked,
                legs.reports,
                legs.keep_alives,
            ];
            is_heard_by_all(report) && !kinds.contains(&0) && legs.sdp < report.clients
        });
    }
}

#[test]
fn invitees_answer_with_numbers_of_their_own() {
    for codec in ["6.60", "23.85"] {
        let clients = "clients = { invited = 1, own_numbers = 1, octet_aligned = 0.5 }";
        play(
            clients,
            &format!("contention = 0, codec = 'amr-wb-{codec}'"),
            is_heard_by_all,
        );
    }
}

#[test]
fn neighbours_behind_nat_leave_and_join() {
    let settings = "hang_time = '300ms'\nclients = { nat = 1, invited = 0.5, rtcp = 1 }";
    play(settings, "churn = 0.5", |report| {
        report.late_entry_ms.count > 0
    });
}

#[test]
fn a_bearer_has_the_packing_of_its_call() {
    let settings = format!("bearer = {{ coverage = 0.6 }}\nclients = {{ {MIXED} }}");
    play(&settings, "contention = 0", |report| {
        report.bearers.packets_saved > 0 && report.voice.loss < 0.1
    });
}

#[test]
fn release_13_clients_among_several_talkers() {
    let settings = "mode = 'multi_talker'\nclients = { legacy_fields = 1, queueing = 0.3, rtcp = 1, pre_established = 0.3 }";
    play(
        settings,
        "contention = 1, preemption = 0.5, controls = 0.5",
        |report| {
            report.revokes > 0
                && report.denials > 0
                && messages(report, "release_multi_talker") == 0
        },
    );
}

#[test]
fn a_socket_for_each_client() {
    let mut options = Options::default();
    options.separate_sockets = true;
    play_with(
        options,
        &scenario(
            &format!("bearer = {{ coverage = 0.6 }}\nclients = {{ {MIXED} }}"),
            "contention = 1",
        ),
        |report| report.bearers.packets > 0 && report.queued > 0,
    );
}
