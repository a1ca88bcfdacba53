use std::time::Duration;

use fc_config::mcdata::Plane;
use fc_config::{DocumentKind, McdataConfig};

use crate::support::{accepted, case, edit, read, refused, replace, set, warned};

const SAMPLE: &str = McdataConfig::SAMPLE_XML;

fn parse(xml: &str) -> McdataConfig {
    McdataConfig::parse(xml.as_bytes()).unwrap()
}

#[test]
fn sizes_pass_up_to_their_limit() {
    let config = parse(&case("mcdata-alias-flat.xml"));
    let planes = [500, 501, 1000, 1001].map(|bytes| config.short_data_plane(bytes));
    assert_eq!(
        planes,
        [
            Some(Plane::Signalling),
            Some(Plane::Media),
            Some(Plane::Media),
            None
        ]
    );
    assert!(config.allows_file(10_485_760) && !config.allows_file(10_485_761));
    assert!(config.auto_receives(65_536) && !config.auto_receives(65_537));
    assert!(McdataConfig::default().allows_file(u64::MAX));
}

#[test]
fn availability_is_read_from_either_place() {
    for name in [
        "mcdata-alias-flat.xml",
        "mcdata-availability-in-tx-control.xml",
    ] {
        let config = parse(&case(name));
        let kept = |asked: Option<u64>| {
            config
                .file_availability(asked.map(Duration::from_secs))
                .unwrap()
                .as_secs()
        };
        assert_eq!(
            [None, Some(60), Some(100_000)].map(kept),
            [3600, 60, 86_400]
        );
    }
    warned(
        replace(SAMPLE, "file-availability", ""),
        "lacks <file-availability>",
    );
    warned(
        set(SAMPLE, "max-file-availability", "5"),
        "is above <max-file-availability>",
    );
}

#[test]
fn alias_priority_is_read_in_both_shapes() {
    let priorities = |name| {
        parse(&case(name))
            .functional_aliases()
            .unwrap()
            .iter()
            .map(|alias| alias.priority)
            .collect::<Vec<_>>()
    };
    assert_eq!(priorities("mcdata-alias-flat.xml"), [Some(2)]);
    assert_eq!(priorities("mcdata-alias-entries.xml"), [Some(1), Some(2)]);
    warned(
        replace(SAMPLE, "functional-alias-priority", ""),
        "functional-alias-priority",
    );
}

#[test]
fn the_constraint_failures_of_mcptt_do_not_apply() {
    let days = set(SAMPLE, "time-temp-data-waiting", "P0Y0M1DT1S");
    accepted(&days);
    assert_eq!(
        parse(&days).common.unwrap().waiting_data.unwrap().kept_for,
        Some(Duration::from_secs(86_401))
    );
    refused(
        set(SAMPLE, "time-temp-data-waiting", "P1M"),
        None,
        "time-temp-data-waiting",
    );
    refused(
        edit(SAMPLE, "</common>", "</common><common/>"),
        None,
        "more than once",
    );
    warned(edit(SAMPLE, "example.org", "a b"), "domain");
    warned(set(SAMPLE, "mcdata-one-to-one-call-media", "9"), "1 to 8");
}

#[test]
fn without_a_namespace_the_content_tells_it_from_mcptt() {
    let report = read(edit(
        SAMPLE,
        "xmlns=\"urn:3gpp:ns:mcdataServiceConfig:1.0\"",
        "",
    ));
    assert_eq!(
        (
            report.document().unwrap().kind(),
            report.diagnostics().len()
        ),
        (DocumentKind::Mcdata, 1)
    );
}
