//! The simulator as its users meet it: the library on both drivers, and the command.

mod command;
mod features;
mod remote;
mod results;
mod scenarios;

use fc_sim::Report;

#[track_caller]
fn assert_sound(report: &Report) {
    assert_eq!(report.violations, 0, "{report}");
    let outcomes = report.grants
        + report.denials
        + report.lost_races
        + report.unanswered
        + report.dequeued
        + report.abandoned;
    assert_eq!(report.requests, outcomes, "{report}");
    assert!(report.voice.delivered <= report.voice.expected, "{report}");
}

fn messages(report: &Report, kind: &str) -> u64 {
    report.messages.get(kind).copied().unwrap_or(0)
}

/// The sample configuration with some of its elements changed.
fn config_with(values: &[(&str, &str)]) -> Vec<u8> {
    let mut xml = fc_core::config::ServiceConfig::SAMPLE_XML.to_owned();
    for (element, value) in values {
        let start = xml.find(&format!("<{element}>")).expect(element) + element.len() + 2;
        let end = start + xml[start..].find('<').unwrap();
        xml.replace_range(start..end, value);
    }
    xml.into_bytes()
}
