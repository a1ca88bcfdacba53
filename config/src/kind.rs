//! The kinds of document, and the namespaces that tell them apart.

use std::fmt;

/// The kind of a configuration document.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DocumentKind {
    /// The MCPTT service configuration (TS 24.484 clause 8.4).
    Service,
    /// The MCData service configuration (TS 24.484 clause 10.4).
    Mcdata,
    /// An MCPTT user profile (TS 24.484 clause 8.3).
    UserProfile,
    /// A group document (TS 24.481 clause 7.2).
    Group,
}

impl DocumentKind {
    pub(crate) const ALL: [Self; 4] = [Self::Service, Self::Mcdata, Self::UserProfile, Self::Group];

    /// The XCAP application unique ID under which this kind is stored.
    pub const fn auid(self) -> &'static str {
        match self {
            Self::Service => "org.3gpp.mcptt.service-config",
            Self::Mcdata => "org.3gpp.mcdata.service-config",
            Self::UserProfile => "org.3gpp.mcptt.user-profile",
            Self::Group => "org.openmobilealliance.groups",
        }
    }

    pub(crate) const fn roots(self) -> &'static [&'static str] {
        match self {
            Self::Service | Self::Mcdata => {
                &["service-configuration-info", "service-configuration-params"]
            }
            Self::UserProfile => &["mcptt-user-profile"],
            Self::Group => &["group"],
        }
    }

    pub(crate) const fn root_namespace(self) -> Namespace {
        match self {
            Self::Group => Namespace::ListService,
            _ => self.own_namespace(),
        }
    }

    /// The 3GPP namespace of the settings, in which an unknown name draws a warning.
    pub(crate) const fn own_namespace(self) -> Namespace {
        match self {
            Self::Service => Namespace::Service,
            Self::Mcdata => Namespace::Mcdata,
            Self::UserProfile => Namespace::UserProfile,
            Self::Group => Namespace::GroupInfo,
        }
    }

    /// Whether this kind has elements in the namespace. All others are skipped with their content.
    pub(crate) fn uses(self, namespace: Namespace) -> bool {
        namespace == Namespace::Absent
            || namespace == self.own_namespace()
            || namespace == self.root_namespace()
            || (self, namespace) == (Self::UserProfile, Namespace::CommonPolicy)
    }
}

impl fmt::Display for DocumentKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Service => "MCPTT service configuration",
            Self::Mcdata => "MCData service configuration",
            Self::UserProfile => "MCPTT user profile",
            Self::Group => "group document",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Namespace {
    Service,
    Mcdata,
    UserProfile,
    GroupInfo,
    ListService,
    CommonPolicy,
    Foreign,
    Absent,
}

const NAMESPACES: [(Namespace, &str); 7] = [
    (Namespace::Service, "urn:3gpp:ns:mcpttServiceConfig:1.0"),
    (Namespace::Mcdata, "urn:3gpp:ns:mcdataServiceConfig:1.0"),
    (Namespace::UserProfile, "urn:3gpp:mcptt:user-profile:1.0"),
    (Namespace::GroupInfo, "urn:3gpp:ns:mcpttGroupInfo:1.0"),
    (Namespace::ListService, "urn:oma:xml:poc:list-service"),
    // OMA's list service takes its entry type from RFC 4826, and documents use either namespace.
    (
        Namespace::ListService,
        "urn:ietf:params:xml:ns:resource-lists",
    ),
    (
        Namespace::CommonPolicy,
        "urn:ietf:params:xml:ns:common-policy",
    ),
];

impl Namespace {
    pub(crate) fn from_uri(uri: &str) -> Self {
        let known = NAMESPACES.iter().find(|(_, known)| *known == uri);
        known.map_or(Self::Foreign, |&(namespace, _)| namespace)
    }

    pub(crate) fn uri(self) -> &'static str {
        let known = NAMESPACES.iter().find(|(known, _)| *known == self);
        known.map_or("", |&(_, uri)| uri)
    }
}
