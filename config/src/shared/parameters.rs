//! What the `service-configuration-params` of MCPTT and MCData have in common.

use crate::diagnostic::{Phrase, shown};
use crate::schema::{Context, SEQUENCE, child, elements};
use crate::xml::Node;

elements! {
    /// The protection of signalling between client and server.
    pub struct SignallingProtection(SEQUENCE) {
        /// Whether it is encrypted; true when absent.
        confidentiality: Option<bool> = child("confidentiality-protection").true_when_empty(),
        /// Whether its integrity is protected; true when absent.
        integrity: Option<bool> = child("integrity-protection").true_when_empty(),
    }
}

/// The rules for `service-configuration-params`.
pub(crate) fn check_parameters<T>(_: &T, node: &Node<'_>, cx: &mut Context<'_>) {
    let sections = ["common", "on-network", "off-network"];
    if sections.iter().all(|name| node.child(name).is_none()) {
        cx.constraint(
            node,
            Phrase::MandatoryElementMissing,
            format!("{node} has none of <common>, <on-network> and <off-network>"),
        );
    }
    let Some(domain) = node.attribute("domain") else {
        return;
    };
    let name = domain.text();
    let is_known = |known: &String| {
        known
            .trim_end_matches('.')
            .eq_ignore_ascii_case(name.trim_end_matches('.'))
    };
    if !is_domain_name(name) {
        let message = format!(
            "{domain} is \"{}\"; expected labels of letters, digits and hyphens with dots between them, such as example.org",
            shown(name)
        );
        cx.constraint(domain, Phrase::IncorrectDomainName, message);
    } else if !cx.known_domains.is_empty() && !cx.known_domains.iter().any(is_known) {
        let expected = format!(
            "one of the known domains: {}",
            shown(&cx.known_domains.join(", "))
        );
        cx.misfit::<()>(domain, Some(Phrase::UnknownDomainName), &expected);
    }
}

/// RFC 1123 section 2.1, with or without the dot of the root.
fn is_domain_name(name: &str) -> bool {
    let name = name.strip_suffix('.').unwrap_or(name);
    let is_label = |label: &str| {
        (1..=63).contains(&label.len())
            && label.trim_matches('-') == label
            && label
                .bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
    };
    name.len() <= 253 && name.split('.').all(is_label)
}
