//! Functional aliases.

use serde::Serialize;

use super::identities::check_unique;
use super::text::Text;
use crate::kind::DocumentKind;
use crate::schema::{Context, Field, SEQUENCE, Value, anywhere, attribute, child, elements};
use crate::xml::Node;

const ALIAS_ENTRY: &str = "functional-alias-entry";
const ALIAS_PRIORITY: &str = "functional-alias-priority";

elements! {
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
