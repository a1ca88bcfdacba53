//! Real sizes are read; beyond the stated limits a document is refused by name.

use fc_config::{MAX_DOCUMENT_BYTES, ServiceConfig, Verdict};

use crate::support::{SERVICE, accepted, edit, read, refused, set};

// As docs/configuration.md states them.
const MAX_ATTRIBUTES: usize = 128;
const MAX_DEPTH: usize = 64;
const MAX_DIAGNOSTICS: usize = 500;
const MAX_NODES: usize = 2_000_000;

#[test]
fn ten_thousand_aliases_are_read() {
    let entry = |n| {
        format!(
            "<functional-alias-entry><functional-alias>sip:{n}@a</functional-alias>\
             <max-simultaneous-activations>1</max-simultaneous-activations><allow-takeover>0</allow-takeover>\
             <mcptt-user-list><entry><uri-entry>sip:u{n}@a</uri-entry></entry></mcptt-user-list></functional-alias-entry>"
        )
    };
    let entries: String = (0..10_000).map(entry).collect();
    let xml = edit(
        SERVICE,
        "<anyExt>",
        &format!("<anyExt><functional-alias-list>{entries}</functional-alias-list>"),
    );
    let config = ServiceConfig::parse(xml.as_bytes()).unwrap();
    assert_eq!(config.functional_aliases().unwrap().len(), 10_000);
    assert!(
        config
            .functional_alias("sip:9999@a")
            .unwrap()
            .allows_user("sip:u9999@a")
    );
}

#[test]
fn depth_is_limited() {
    // The `anyExt` is the fourth level.
    let nested = |depth: usize| {
        edit(
            SERVICE,
            "<anyExt>",
            &format!(
                "<anyExt>{}{}",
                "<x>".repeat(depth - 4),
                "</x>".repeat(depth - 4)
            ),
        )
    };
    accepted(nested(MAX_DEPTH));
    refused(nested(MAX_DEPTH + 1), None, "depth limit is 64");
}

#[test]
fn size_is_limited() {
    refused(
        vec![b' '; MAX_DOCUMENT_BYTES + 1],
        None,
        "size limit is 64 MiB",
    );
    refused(
        format!("<r>{}", "<x/>".repeat(MAX_NODES)),
        None,
        "too many elements",
    );
    let attributes: String = (0..=MAX_ATTRIBUTES).map(|n| format!(" a{n}=''")).collect();
    refused(format!("<r{attributes}/>"), None, "too many attributes");
    let prefixes: String = (0..65).map(|n| format!(" xmlns:p{n}='u'")).collect();
    refused(
        format!("<r{prefixes}><r{prefixes}/></r>"),
        None,
        "namespace declarations are in scope: the limit is 128",
    );
}

#[test]
fn a_flood_of_warnings_hides_no_error() {
    let flood = edit(
        SERVICE,
        "<common>",
        &format!("<common>{}", "<x/>".repeat(MAX_DIAGNOSTICS + 7)),
    );
    let report = read(set(&flood, "depth", "x"));
    assert_eq!(
        (report.verdict(), report.diagnostics().len()),
        (Verdict::Refuse, MAX_DIAGNOSTICS + 2)
    );
    assert_eq!(
        report.diagnostics().last().unwrap().message,
        "7 more warnings are not listed"
    );
}
