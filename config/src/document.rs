//! Tells the documents apart by root and namespace, and reads each into its model.

use serde::Serialize;

use crate::diagnostic::{Faults, shown};
use crate::group::Group;
use crate::kind::{DocumentKind, Namespace};
use crate::mcdata::McdataConfig;
use crate::profile::UserProfile;
use crate::schema::{ANY_ORDER, Context, Field, SEQUENCE, Value, anywhere, child, sort};
use crate::service::{self, ServiceConfig};
use crate::xml::{Node, Tree};

const PARAMETERS: &str = "service-configuration-params";

/// A document of any kind. Its JSON is the model's, with the key `kind` added.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
#[allow(
    clippy::large_enum_variant,
    reason = "one is made for each file, and matched at once"
)]
pub enum Document {
    /// An MCPTT service configuration.
    Service(ServiceConfig),
    /// An MCData service configuration.
    Mcdata(McdataConfig),
    /// An MCPTT user profile.
    UserProfile(UserProfile),
    /// A group document.
    Group(Group),
}

impl Document {
    /// Which kind it is.
    pub fn kind(&self) -> DocumentKind {
        match self {
            Self::Service(_) => DocumentKind::Service,
            Self::Mcdata(_) => DocumentKind::Mcdata,
            Self::UserProfile(_) => DocumentKind::UserProfile,
            Self::Group(_) => DocumentKind::Group,
        }
    }
}

pub(crate) fn identify(
    Tree { root, root_uri }: &Tree<'_>,
    faults: &mut Faults,
) -> Option<DocumentKind> {
    let by_name: Vec<_> = DocumentKind::ALL
        .into_iter()
        .filter(|kind| kind.roots().contains(&root.name))
        .collect();
    if let Some(&kind) = by_name
        .iter()
        .find(|kind| kind.root_namespace() == root.namespace)
    {
        return Some(kind);
    }
    let message = match (by_name.first(), root.namespace) {
        (Some(&first), Namespace::Absent) => {
            let is_mcdata = |node: &Node<'_>| {
                node.name.contains("mcdata")
                    || ["tx-and-rx-control", "file-availability"].contains(&node.name)
            };
            let kind = if by_name.contains(&DocumentKind::Mcdata) && root.any_descendant(&is_mcdata)
            {
                DocumentKind::Mcdata
            } else {
                first
            };
            let uri = kind.root_namespace().uri();
            faults.warn(
                root.name_span(),
                format!("{root} has no namespace; it is read as if it had xmlns=\"{uri}\""),
            );
            return Some(kind);
        }
        (Some(_), _) => {
            let expected: Vec<_> = by_name
                .iter()
                .map(|kind| format!("{} ({kind})", kind.root_namespace().uri()))
                .collect();
            format!(
                "the root {root} is in the namespace \"{}\", which belongs to another document; expected {}",
                shown(root_uri),
                expected.join(" or ")
            )
        }
        (None, _) => format!(
            "the root {root} is not that of a known document; expected <service-configuration-info>, <{PARAMETERS}>, <mcptt-user-profile> or <group>"
        ),
    };
    faults.refuse(root.name_span(), None, message);
    None
}

pub(crate) fn read<'n>(root: &'n Node<'n>, cx: &mut Context<'_>) -> Option<Document> {
    let field = child("");
    Some(match cx.kind {
        DocumentKind::Service => {
            let node = parameters(root, anywhere(PARAMETERS).required(), cx)?;
            let config = ServiceConfig::read(node, &field, cx)?;
            service::check(&config, node, cx);
            Document::Service(config)
        }
        DocumentKind::Mcdata => {
            let Some(node) = parameters(root, anywhere(PARAMETERS).expected(), cx) else {
                return Some(Document::Mcdata(McdataConfig::default()));
            };
            if cx.release_13_layout {
                cx.warn(
                    node,
                    format!(
                        "{node} is applied, but belongs directly in <service-configuration-info>"
                    ),
                );
            }
            Document::Mcdata(McdataConfig::read(node, &field, cx)?)
        }
        DocumentKind::UserProfile => Document::UserProfile(UserProfile::read(root, &field, cx)?),
        DocumentKind::Group => {
            let list_service = child("list-service")
                .within(Namespace::ListService)
                .required();
            let node = sort(root, ANY_ORDER, &[list_service], cx).pop()?.pop()?;
            Document::Group(Group::read(node, &field, cx)?)
        }
    })
}

/// Finds the parameters in any of their three places.
fn parameters<'n>(root: &'n Node<'n>, field: Field, cx: &mut Context<'_>) -> Option<&'n Node<'n>> {
    cx.release_13_layout = root.child(PARAMETERS).is_none();
    if root.name == PARAMETERS {
        Some(root)
    } else {
        sort(root, SEQUENCE, &[field], cx).pop()?.pop()
    }
}
