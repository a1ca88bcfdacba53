//! Holds the manual's table of elements against the models.

use std::collections::BTreeSet;

use crate::group::Group;
use crate::kind::DocumentKind;
use crate::mcdata::McdataConfig;
use crate::profile::UserProfile;
use crate::schema::Value;
use crate::schema::catalogue::Catalogue;
use crate::service::ServiceConfig;

/// A link to the workspace's `docs/elements.md`, which `cargo package` replaces with a copy.
const MANUAL: &str = include_str!("../tests/elements.md");

/// The document, path and value of each row.
fn listed() -> BTreeSet<String> {
    let row = |line: &str| {
        let cells: Vec<_> = line
            .split('|')
            .map(|cell| cell.trim().trim_matches('`'))
            .collect();
        let usage = cells.get(4)?;
        (usage.starts_with("**Enforced**") || usage.starts_with("Read"))
            .then(|| cells[1..4].join(" | "))
    };
    MANUAL.lines().filter_map(row).collect()
}

fn described<Model: Value>(document: &str, kind: DocumentKind) -> Vec<String> {
    let rows = Catalogue::of(kind, Model::describe).into_iter();
    rows.map(|(path, value)| format!("{document} | {path} | {value}"))
        .collect()
}

#[test]
fn the_manual_lists_exactly_the_described_elements() {
    let documents = [
        described::<ServiceConfig>("MCPTT", DocumentKind::Service),
        described::<Group>("Group", DocumentKind::Group),
        described::<UserProfile>("Profile", DocumentKind::UserProfile),
        described::<McdataConfig>("MCData", DocumentKind::Mcdata),
    ];
    let (described, listed) = (BTreeSet::from_iter(documents.concat()), listed());
    let (missing, stale) = (&described - &listed, &listed - &described);
    assert!(
        missing.is_empty() && stale.is_empty(),
        "missing rows: {missing:#?}\nstale rows: {stale:#?}"
    );
}
