//! The way in: bytes to a report, or straight to a model.

use crate::diagnostic::{Faults, Phrase, shown};
use crate::document::{self, Document};
use crate::group::Group;
use crate::kind::{DocumentKind, Namespace};
use crate::mcdata::McdataConfig;
use crate::profile::UserProfile;
use crate::report::Report;
use crate::schema::Context;
use crate::service::ServiceConfig;
use crate::xml;

/// Reads and validates documents of any kind.
///
/// ```
/// use fc_config::{Phrase, Reader, ServiceConfig, Verdict};
///
/// let reader = Reader::new().known_domains(["fire.example.net"]);
/// let report = reader.read(ServiceConfig::SAMPLE_XML.as_bytes());
/// assert_eq!(report.verdict(), Verdict::Refuse);
/// assert_eq!(report.diagnostics()[0].phrase, Some(Phrase::UnknownDomainName));
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Reader {
    known_domains: Vec<String>,
    auid: Option<String>,
    only: Option<DocumentKind>,
}

impl Reader {
    /// A reader that takes every kind of document and every domain.
    pub fn new() -> Self {
        Self::default()
    }

    /// Refuses a service configuration whose `domain` is none of these. An empty list admits
    /// every domain. A document without a `domain` only draws a warning.
    pub fn known_domains(mut self, domains: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.known_domains = domains.into_iter().map(Into::into).collect();
        self
    }

    /// For XCAP servers: refuses a document that does not belong under the AUID of the request URI.
    pub fn auid(mut self, auid: impl Into<String>) -> Self {
        self.auid = Some(auid.into());
        self
    }

    /// Refuses every other kind of document.
    pub fn only(mut self, kind: DocumentKind) -> Self {
        self.only = Some(kind);
        self
    }

    /// Reads a document and finds all its faults. No input panics, and nothing outside `bytes` is read.
    pub fn read(&self, xml: impl AsRef<[u8]>) -> Report {
        self.read_bytes(xml.as_ref())
    }

    fn read_bytes(&self, bytes: &[u8]) -> Report {
        let mut faults = Faults::default();
        let (document, source) = match xml::decode(bytes, &mut faults) {
            Ok(source) => (self.read_text(&source, &mut faults), source),
            Err(excerpt) => (None, excerpt),
        };
        Report::new(faults.locate(&source), document)
    }

    fn read_text(&self, source: &str, faults: &mut Faults) -> Option<Document> {
        let mut tree = xml::parse(source, faults)?;
        let kind = document::identify(&tree, faults)?;
        tree.root.confine_to(kind);
        let root = &tree.root;
        if let Some(only) = self.only.filter(|&only| only != kind) {
            let message = format!(
                "the root {root} and its namespace make this a document of another kind: {kind}; \
                 expected: {only}"
            );
            faults.refuse(root.name_span(), None, message);
            return None;
        }
        let mut cx = Context {
            kind,
            faults,
            known_domains: &self.known_domains,
            release_13_layout: false,
            namespace_warned: root.namespace == Namespace::Absent,
            strangers: 0,
        };
        let document = document::read(root, &mut cx);
        if kind != DocumentKind::Service {
            faults.drop_phrases();
        }
        if let Some(auid) = self.auid.as_deref().filter(|&auid| auid != kind.auid()) {
            let message = format!(
                "the request's AUID is \"{}\"; this {kind} belongs under {}",
                shown(auid),
                kind.auid()
            );
            faults.refuse(
                root.name_span(),
                Some(Phrase::InvalidApplicationId),
                message,
            );
        }
        document
    }
}

macro_rules! models {
    ($($model:ident: $kind:ident, $sample:literal;)*) => {$(
        impl $model {
            /// A complete, commented sample.
            pub const SAMPLE_XML: &'static str = include_str!($sample);

            /// Reads a document of this kind. Warnings are dropped; a [`Reader`] keeps them.
            ///
            /// # Errors
            ///
            /// The report, if the document is refused or is of another kind.
            pub fn parse(xml: impl AsRef<[u8]>) -> Result<Self, Report> {
                let mut report = Reader::new().only(DocumentKind::$kind).read(xml);
                match report.take_document() {
                    Some(Document::$kind(model)) => Ok(model),
                    _ => Err(report),
                }
            }

            /// The model of [`Self::SAMPLE_XML`].
            pub fn sample() -> Self {
                Self::parse(Self::SAMPLE_XML).expect("the sample is valid")
            }
        }
    )*};
}

models! {
    ServiceConfig: Service, "../samples/mcptt-service.xml";
    McdataConfig: Mcdata, "../samples/mcdata-service.xml";
    UserProfile: UserProfile, "../samples/user-profile.xml";
    Group: Group, "../samples/group.xml";
}
