//! Lists in which each identity should occur once.

use std::collections::HashSet;

use crate::diagnostic::shown;
use crate::schema::Context;
use crate::xml::Node;

/// Warns of each identity that a list has already had.
pub(crate) fn check_unique<'n>(
    identities: impl Iterator<Item = &'n Node<'n>>,
    cx: &mut Context<'_>,
) {
    let mut seen = HashSet::new();
    for node in identities.filter(|node| !seen.insert(node.text())) {
        cx.warn_value(
            node,
            format!(
                "{node} repeats \"{}\"; only the first entry counts",
                shown(node.text())
            ),
        );
    }
}
