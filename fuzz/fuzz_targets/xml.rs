//! Any document gets a verdict that can be shown, and an engine runs on any that is accepted.

#![no_main]

use fc_core::config::{Document, Reader, Verdict};
use fc_core::{CallSettings, Directory, Engine, Time};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let report = Reader::new().known_domains(["example.org"]).read(bytes);
    let is_refused = report.verdict() == Verdict::Refuse;
    assert_eq!(report.constraint_failure().is_some(), is_refused);
    assert_eq!(
        report.diagnostics().is_empty(),
        report.verdict() == Verdict::Accept
    );
    std::hint::black_box(report.render("document.xml", false));
    if let Some(Document::Service(config)) = report.document() {
        std::hint::black_box((Directory::new(config), config.limits().to_string()));
        let mut engine = Engine::new(config);
        let call = engine.create_call(Time::ZERO, &CallSettings::default());
        call.expect("every configuration allows a group call");
        engine.advance(Time::from_millis(86_400_000));
    }
});
