use std::path::{Path, PathBuf};

use fc_config::{Phrase, Reader, Report, ServiceConfig, Severity, Verdict};

pub(crate) const SERVICE: &str = ServiceConfig::SAMPLE_XML;

pub(crate) fn in_crate(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub(crate) fn case(name: &str) -> String {
    std::fs::read_to_string(in_crate("tests/cases").join(name)).unwrap()
}

pub(crate) fn read(xml: impl AsRef<[u8]>) -> Report {
    Reader::new().read(xml.as_ref())
}

/// Replaces the first occurrence, which must exist.
#[track_caller]
pub(crate) fn edit(xml: &str, from: &str, to: &str) -> String {
    assert!(xml.contains(from), "no {from} to replace");
    xml.replacen(from, to, 1)
}

/// Replaces the first element of this name, with its content.
#[track_caller]
pub(crate) fn replace(xml: &str, name: &str, with: &str) -> String {
    let end_tag = format!("</{name}>");
    let (start, end) = (
        xml.find(&format!("<{name}>")).unwrap(),
        xml.find(&end_tag).unwrap(),
    );
    format!("{}{with}{}", &xml[..start], &xml[end + end_tag.len()..])
}

#[track_caller]
pub(crate) fn set(xml: &str, name: &str, value: &str) -> String {
    replace(xml, name, &format!("<{name}>{value}</{name}>"))
}

#[track_caller]
pub(crate) fn accepted(xml: impl AsRef<[u8]>) {
    let report = read(xml);
    assert_eq!(report.verdict(), Verdict::Accept, "{report}");
}

#[track_caller]
pub(crate) fn warned(xml: impl AsRef<[u8]>, words: &str) {
    let report = read(xml);
    assert_eq!(report.verdict(), Verdict::Warn, "{report}");
    assert!(
        report.to_string().contains(words),
        "no \"{words}\" in: {report}"
    );
}

#[track_caller]
pub(crate) fn refused(xml: impl AsRef<[u8]>, phrase: Option<Phrase>, words: &str) {
    let report = read(xml);
    assert_eq!(
        (report.verdict(), report.document()),
        (Verdict::Refuse, None),
        "{report}"
    );
    let mut errors = report
        .diagnostics()
        .iter()
        .filter(|fault| fault.severity == Severity::Error);
    assert!(
        errors.any(|error| error.phrase == phrase && error.message.contains(words)),
        "no {phrase:?} with \"{words}\" in: {report}"
    );
}
