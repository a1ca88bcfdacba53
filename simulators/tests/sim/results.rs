//! What the figures mean, on the virtual clock where they can be worked out.

use std::sync::atomic::Ordering;
use std::time::Duration;

use fc_sim::{Options, Report, Scenario, Target};

use crate::assert_sound;

fn run(scenario: &Scenario) -> Report {
    let report = fc_sim::run(scenario, &Target::Virtual.into()).unwrap();
    assert_sound(&report);
    report
}

fn run_toml(text: &str) -> Report {
    run(&Scenario::from_toml(text).unwrap())
}

#[test]
fn every_preset_runs_without_a_violation() {
    for (name, _) in Scenario::presets() {
        let scenario = Scenario::preset(name).unwrap();
        let scenario = scenario
            .clone()
            .with_groups(scenario.groups().min(10))
            .unwrap();
        let report = run(&scenario.with_duration(Duration::from_secs(12)).unwrap());
        assert!(report.grants > 0 && report.passed, "{report}");
    }
}

#[test]
fn times_are_the_delays_of_the_links() {
    let report = run_toml(
        "duration = '30s'\nnetwork = { delay = '40ms' }\n[[groups]]\ncount = 4\ntraffic = { contention = 0 }",
    );
    assert_eq!(
        (report.access_time_ms.p50, report.voice_delay_ms.max),
        (80.0, 80.0)
    );
    assert_eq!(report.voice.delivered, report.voice.sent * 9);
}

#[test]
fn voice_crosses_two_lossy_links_and_duplicates_do_not_count() {
    let network = "network = { loss = 0.1, duplication = 0.05, reordering = 0.1, jitter = '30ms' }";
    let report = run_toml(&format!(
        "duration = '1m'\n{network}\n[[groups]]\ncount = 20\nmembers = 3\ntraffic = {{ contention = 0 }}"
    ));
    assert!((report.voice.loss - 0.19).abs() < 0.02, "{report}");
}

#[test]
fn a_group_talks_for_the_product_of_its_activities() {
    let report = run_toml(
        "duration = '10m'\n[[groups]]\ncount = 10\nmembers = 2\ntraffic = { contention = 0 }",
    );
    let talking = report.voice.sent as f64 / (10.0 * 600.0 * 50.0);
    assert!((0.2..0.35).contains(&talking), "{talking}");
}

#[test]
fn presses_do_not_wait_for_the_server() {
    let scenario = Scenario::default()
        .with_groups(3)
        .unwrap()
        .with_duration(Duration::from_secs(30))
        .unwrap();
    let scenario = scenario
        .with_max_access_time(Duration::from_millis(300))
        .unwrap();
    let (heard, unheard) = (
        run(&scenario),
        run(&scenario.clone().with_loss(1.0).unwrap()),
    );
    assert_eq!(
        heard.requests + heard.skipped_presses,
        unheard.requests + unheard.skipped_presses
    );
    assert!(unheard.unanswered > 0 && unheard.grants == 0);
    assert_eq!((heard.passed, unheard.passed), (true, false));
}

#[test]
fn an_unanswered_emergency_misses_the_emergency_threshold() {
    let report = run_toml(
        "duration = '2m'\nnetwork = { loss = 1 }\nthresholds = { emergency_access_time_p99 = '1s' }\n[[groups]]\ncount = 4\nhang_time = '0s'\ntraffic = { emergency = 1 }",
    );
    let check = &report.thresholds[0];
    assert_eq!((check.value, report.passed), (3000.0, false), "{report}");
}

#[test]
fn a_request_that_is_still_on_its_link_at_the_end_is_not_unanswered() {
    let report = run_toml("duration = '1s'\nnetwork = { delay = '600ms' }\n[[groups]]");
    assert!(report.abandoned > 0 && report.unanswered == 0, "{report}");
}

#[test]
fn shares_of_voice_are_shown_as_they_are() {
    let summary = |loss| {
        run_toml(&format!(
            "network = {{ loss = {loss} }}\nthresholds = {{ voice_delivery = 0.57 }}"
        ))
        .to_string()
    };
    assert!(summary(0).contains("100.00 % against 57.00 %, met"));
    assert!(!summary(1).contains('%'), "no voice was expected");
}

#[test]
fn a_short_virtual_run_can_be_stopped() {
    let options = Options::from(Target::Virtual);
    let stop = |_| options.stop.store(true, Ordering::Relaxed);
    let report = fc_sim::run_with_progress(&Scenario::default(), &options, stop).unwrap();
    assert!(report.interrupted && report.violations == 0, "{report}");
}

#[test]
fn a_bearer_saves_all_copies_but_one() {
    let report = run_toml(
        "duration = '30s'\n[[groups]]\nmembers = 21\nbearer = {}\ntraffic = { contention = 0, session_activity = 1 }",
    );
    let saved_per_frame = report.bearers.packets_saved as f64 / report.voice.sent as f64;
    assert!((18.5..19.5).contains(&saved_per_frame), "{report}");
    assert_eq!(report.voice.loss, 0.0);
}

#[test]
fn the_page_is_self_contained_and_keeps_text_as_text() {
    let page = run_toml("description = '<script>alert(1)</script>'").to_html();
    assert!(page.contains("&#60;script&#62;alert(1)"));
    assert!(
        ["<script", "http:", "https:", "NaN", "inf"]
            .iter()
            .all(|text| !page.contains(text)),
        "{page}"
    );
    assert_eq!(page.matches("<svg").count(), 5);
}

#[test]
fn a_quick_batch_does_not_break_the_engine() {
    let attempts: Vec<_> = (1..=40).map(fc_sim::break_engine).collect();
    for attempt in &attempts {
        let first = attempt
            .violations
            .first()
            .map(ToString::to_string)
            .or(attempt.failure.clone());
        assert!(
            attempt.passed(),
            "seed {}: {}",
            attempt.seed,
            first.unwrap_or_default()
        );
    }
    assert!(attempts.iter().map(|attempt| attempt.grants).sum::<u64>() > 1000);
}
