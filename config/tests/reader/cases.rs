//! The model-labelled cases and our samples.

use serde_json::{Map, Value};

use crate::support::{accepted, in_crate, read};

#[test]
fn every_case_has_its_verdict_phrase_and_values() {
    let expected: Map<String, Value> =
        serde_json::from_str(&crate::support::case("expected.json")).unwrap();
    assert_eq!(expected.len(), 42);
    for (name, expected) in expected {
        let report = read(std::fs::read(in_crate("tests/cases").join(&name)).unwrap());
        let json = serde_json::to_value(&report).unwrap();
        assert_eq!(json["verdict"], expected["verdict"], "{name}: {report}");

        let diagnostics = json["diagnostics"].as_array().unwrap();
        let phrase = diagnostics
            .iter()
            .map(|fault| &fault["phrase"])
            .find(|phrase| !phrase.is_null());
        assert_eq!(
            phrase.unwrap_or(&Value::Null),
            &expected["phrase"],
            "{name}"
        );
        if let Some(named) = expected["names"].as_str() {
            assert!(
                report
                    .diagnostics()
                    .iter()
                    .any(|fault| fault.message.contains(named)),
                "{name}: {report}"
            );
        }

        let defaulted = json["defaulted"].as_array().unwrap();
        for key in ["timers_ms", "counters"] {
            let mut set = json[key].as_object().unwrap().clone();
            set.retain(|setting, _| !defaulted.iter().any(|defaulted| defaulted == setting));
            assert_eq!(Value::Object(set), expected[key], "{name}");
        }
    }
}

#[test]
fn no_sample_draws_a_warning() {
    let samples: Vec<_> = std::fs::read_dir(in_crate("samples")).unwrap().collect();
    assert!(samples.len() >= 5);
    for sample in samples {
        accepted(std::fs::read(sample.unwrap().path()).unwrap());
    }
}
