//! Positions, and the forms of a report.

use serde_json::json;

use crate::support::{SERVICE, edit, read, set};

const OUT_OF_RANGE: &str = "<service-configuration-params xmlns='urn:3gpp:ns:mcpttServiceConfig:1.0' domain='a'>\r\n\
    <common>\r\n<!--é--><min-length-alias> 256 </min-length-alias>\r\n</common></service-configuration-params>";

#[test]
fn a_refusal_in_json() {
    let message = "<min-length-alias> is \"256\"; expected a whole number from 0 to 255";
    let fault = json!({"severity": "error", "message": message, "line": 3, "column": 28, "phrase": "element value out of range"});
    let expected = json!({"verdict": "refuse", "diagnostics": [fault], "timers_ms": {}, "counters": {}, "defaulted": [], "document": null});
    assert_eq!(serde_json::to_value(read(OUT_OF_RANGE)).unwrap(), expected);
}

#[test]
fn the_json_document_holds_what_was_read() {
    let json = serde_json::to_value(read(SERVICE)).unwrap();
    let document = &json["document"];
    assert_eq!(
        (&document["kind"], &document["domain"]),
        (&json!("service"), &json!("example.org"))
    );
    assert_eq!(
        document["off_network"]["transmit_time"],
        json!({"time_limit_ms": 60_000, "time_warning_ms": 5000})
    );
    assert_eq!(
        (&json["timers_ms"]["T4"], &json["defaulted"]),
        (&json!(30_000), &json!(["T4"]))
    );
}

#[test]
fn the_value_is_underlined() {
    let text = read(OUT_OF_RANGE).render("a.xml", false);
    let column = |needle| {
        text.lines()
            .filter(|line| line.contains('|'))
            .find_map(|line| Some(line[..line.find(needle)?].chars().count()))
    };
    assert!(
        text.contains("a.xml:3:28") && text.contains("^^^ element value out of range"),
        "{text}"
    );
    assert_eq!(column("256"), column("^^^"), "{text}");
    assert!(!text.contains('\x1b') && read(OUT_OF_RANGE).render("a.xml", true).contains('\x1b'));
}

#[test]
fn a_document_on_one_line_is_not_repeated_whole() {
    let xml = set(SERVICE, "C56-disconnect", &"9".repeat(100_000)).replace('\n', " ");
    let report = read(&xml);
    assert_eq!(report.diagnostics()[0].column, xml.find("999").unwrap() + 1);
    assert!(report.render("a.xml", false).len() < 1000);
}

#[test]
fn the_xcap_body_has_the_phrase() {
    let body = read(OUT_OF_RANGE).constraint_failure().unwrap();
    assert!(body.contains("<xcap-error xmlns=\"urn:ietf:params:xml:ns:xcap-error\">"));
    assert!(body.contains("<constraint-failure phrase=\"element value out of range\"/>"));
    assert_eq!(read(SERVICE).constraint_failure(), None);
}

#[test]
fn the_documents_text_cannot_break_the_xcap_body() {
    let body = read(edit(
        SERVICE,
        ">10</C7",
        ">\"/&gt;---&gt;&lt;x&gt;&amp;</C7",
    ))
    .constraint_failure()
    .unwrap();
    assert!(body.contains("phrase=\"&lt;C7-floor-idle&gt;"), "{body}");
    // Only a well-formed document gets as far as having its root refused.
    assert!(
        read(&body).to_string().contains("the root <xcap-error>"),
        "{body}"
    );
}
