//! Elements that several documents have in common.

use std::collections::HashSet;

use serde::Serialize;

use crate::diagnostic::{Phrase, shown};
use crate::kind::DocumentKind;
use crate::schema::{
    ANY_ORDER, Context, Field, SEQUENCE, Value, anywhere, attribute, child, content, elements,
};
use crate::xml::Node;

const ALIAS_ENTRY: &str = "functional-alias-entry";
const ALIAS_PRIORITY: &str = "functional-alias-priority";

/// The elements of the three resource priorities, from the one that must be highest.
pub(crate) const RESOURCE_PRIORITIES: [&str; 3] = [
    "emergency-resource-priority",
    "imminent-peril-resource-priority",
    "normal-resource-priority",
];

elements! {
    /// A name for people to read.
    pub struct Text(ANY_ORDER) {
        /// The words.
        text: String = content(),
        /// Their language.
        lang: Option<String> = attribute("xml:lang"),
        /// The key of this item in its list.
        index: Option<String> = attribute("index"),
    }

    /// The protection of signalling between client and server.
    pub struct SignallingProtection(SEQUENCE) {
        /// Whether it is encrypted; true when absent.
        confidentiality: Option<bool> = child("confidentiality-protection").true_when_empty(),
        /// Whether its integrity is protected; true when absent.
        integrity: Option<bool> = child("integrity-protection").true_when_empty(),
    }

    /// A value for the SIP `Resource-Priority` header (RFC 8101).
    pub struct ResourcePriority(SEQUENCE, check_resource_priority) {
        /// `mcpttp` (pre-emption) or `mcpttq` (queueing).
        namespace: String = child("resource-priority-namespace").expected(),
        /// 0 (lowest) to 15. The schema types it as text.
        priority: String = child("resource-priority-priority").expected(),
    }

    /// A role, such as a duty officer, that listed users may take on.
    pub struct FunctionalAlias(SEQUENCE, check_alias) {
        /// The alias.
        uri: String = child("functional-alias").uri().expected(),
        /// How many users may hold it at once; no limit when absent.
        max_activations: Option<u32> = child("max-simultaneous-activations").at_least(1).expected(),
        /// Whether a user may take it from another when that number is reached.
        allow_takeover: bool = child("allow-takeover").expected(),
        /// Who may activate it.
        users: Vec<AliasUser> = child("mcptt-user-list").in_mcdata("mcdata-user-list").entries().expected(),
        /// Its priority, whose use the standard leaves open.
        priority: Option<u32> = anywhere(ALIAS_PRIORITY).at_least(1),
    }

    /// A user who may activate a functional alias.
    pub struct AliasUser(SEQUENCE) {
        /// The user's MCPTT or MCData ID.
        uri: String = child("uri-entry").uri().expected(),
        /// The user's name.
        display_name: Option<Text> = child("display-name"),
        /// The key of this entry in its list.
        index: Option<String> = attribute("index"),
    }

    struct AliasEntries(SEQUENCE, check_alias_entries) {
        entries: Vec<FunctionalAlias> = child(ALIAS_ENTRY),
    }
}

impl ResourcePriority {
    /// The header's value, such as `mcpttp.15`. `None` if a part is absent or could not stand in a header.
    pub fn header_value(&self) -> Option<String> {
        let is_token = |part: &str| {
            !part.is_empty()
                && part
                    .chars()
                    .all(|c| c.is_ascii_alphanumeric() || "-_".contains(c))
        };
        let priority = self
            .level()
            .map_or_else(|| self.priority.clone(), |level| level.to_string());
        (is_token(&self.namespace) && is_token(&priority))
            .then(|| format!("{}.{priority}", self.namespace))
    }

    fn level(&self) -> Option<u32> {
        self.priority.parse().ok()
    }
}

impl FunctionalAlias {
    /// Whether this user may activate the alias.
    pub fn allows_user(&self, user_id: &str) -> bool {
        self.users.iter().any(|user| user.uri == user_id)
    }
}

/// The functional aliases of a service, from either shape: a list of entries, or the one alias that
/// early Release 16 puts directly in the list.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(transparent)]
#[non_exhaustive]
pub struct FunctionalAliasList {
    /// The aliases, in document order.
    pub aliases: Vec<FunctionalAlias>,
}

impl Value for FunctionalAliasList {
    fn read(node: &Node<'_>, field: &Field, cx: &mut Context<'_>) -> Option<Self> {
        let has = |name| node.child(name).is_some();
        let mut aliases = if has("functional-alias") && !has(ALIAS_ENTRY) {
            vec![FunctionalAlias::read(node, field, cx)?]
        } else {
            AliasEntries::read(node, field, cx)?.entries
        };
        aliases.retain(|alias| !alias.uri.is_empty());
        Some(Self { aliases })
    }

    fn json(&self) -> impl Serialize {
        self
    }

    #[cfg(test)]
    fn describe(field: &Field, catalogue: &mut crate::schema::catalogue::Catalogue) {
        AliasEntries::describe(field, catalogue);
    }
}

fn check_alias(_: &FunctionalAlias, node: &Node<'_>, cx: &mut Context<'_>) {
    match (cx.kind, node.child(ALIAS_PRIORITY)) {
        (DocumentKind::Service, Some(priority)) => {
            cx.warn(
                priority,
                format!("{priority} is applied, but belongs in the <anyExt> of {node}"),
            );
        }
        (DocumentKind::Mcdata, None) if node.name == ALIAS_ENTRY => {
            cx.warn(
                node,
                format!("{node} lacks <{ALIAS_PRIORITY}> as a direct child"),
            );
        }
        _ => {}
    }
}

fn check_alias_entries(_: &AliasEntries, node: &Node<'_>, cx: &mut Context<'_>) {
    check_unique(
        node.children_named(ALIAS_ENTRY)
            .filter_map(|entry| entry.find("functional-alias")),
        cx,
    );
}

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

fn check_resource_priority(value: &ResourcePriority, node: &Node<'_>, cx: &mut Context<'_>) {
    let known = ["mcpttp", "mcpttq"]
        .iter()
        .any(|known| known.eq_ignore_ascii_case(&value.namespace));
    let parts = [
        ("resource-priority-namespace", known, "mcpttp or mcpttq"),
        (
            "resource-priority-priority",
            value.level().is_some_and(|level| level <= 15),
            "a level from 0 to 15",
        ),
    ];
    for (name, valid, expected) in parts {
        if let Some(part) = node.find(name).filter(|_| !valid) {
            cx.warn_value(
                part,
                format!(
                    "{part} of {node} is \"{}\"; RFC 8101 expects {expected}",
                    shown(part.text())
                ),
            );
        }
    }
}

/// Takes the values in the order of [`RESOURCE_PRIORITIES`].
pub(crate) fn check_priority_order(
    values: [&Option<ResourcePriority>; 3],
    section: &Node<'_>,
    cx: &mut Context<'_>,
) {
    let levels = values.map(|value| value.as_ref().and_then(ResourcePriority::level));
    for (higher, lower) in [(0, 1), (0, 2), (1, 2)] {
        if let (Some(high), Some(low)) = (levels[higher], levels[lower])
            && high < low
        {
            let (higher, lower) = (RESOURCE_PRIORITIES[higher], RESOURCE_PRIORITIES[lower]);
            let message = format!(
                "<{higher}> ({high}) is below <{lower}> ({low}); 15 is the highest level, and the more urgent call needs at least the same"
            );
            cx.warn(section.nearest(higher), message);
        }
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
