//! The outcome of reading a document, and its forms for people, JSON and XCAP.

use std::fmt;

use annotate_snippets::{AnnotationKind, Level, Origin, Renderer, Snippet};
use quick_xml::escape::escape;
use serde::{Serialize, Serializer};

use crate::diagnostic::{Diagnostic, Severity};
use crate::document::Document;
use crate::limits::SettingsJson;

/// Whether a document can be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// It has no fault.
    Accept,
    /// It has faults, but its meaning is clear.
    Warn,
    /// It cannot be used.
    Refuse,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Accept => "accept",
            Self::Warn => "warn",
            Self::Refuse => "refuse",
        })
    }
}

/// Every fault of a document, and the document itself unless it was refused.
///
/// Its JSON has the keys `verdict`, `diagnostics`, `timers_ms`, `counters`, `defaulted` and `document`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Report {
    diagnostics: Vec<Diagnostic>,
    document: Option<Box<Document>>,
}

impl Report {
    /// The media type of [`Report::constraint_failure`].
    pub const XCAP_ERROR_TYPE: &'static str = "application/xcap-error+xml";

    pub(crate) fn new(diagnostics: Vec<Diagnostic>, document: Option<Document>) -> Self {
        let refused = diagnostics
            .iter()
            .any(|diagnostic| diagnostic.severity == Severity::Error);
        Self {
            diagnostics,
            document: document.filter(|_| !refused).map(Box::new),
        }
    }

    /// Whether the document can be used.
    pub fn verdict(&self) -> Verdict {
        match self.document {
            None => Verdict::Refuse,
            Some(_) if self.diagnostics.is_empty() => Verdict::Accept,
            Some(_) => Verdict::Warn,
        }
    }

    /// The faults, in the order of the source.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// The document, unless it was refused.
    pub fn document(&self) -> Option<&Document> {
        self.document.as_deref()
    }

    /// Takes the document, unless it was refused.
    pub fn into_document(self) -> Option<Document> {
        self.document.map(|document| *document)
    }

    pub(crate) fn take_document(&mut self) -> Option<Document> {
        self.document.take().map(|document| *document)
    }

    /// The faults for a terminal, each with its source line underlined. Empty if there are none.
    pub fn render(&self, file_name: &str, colour: bool) -> String {
        let renderer = if colour {
            Renderer::styled()
        } else {
            Renderer::plain()
        };
        let render = |diagnostic: &Diagnostic| {
            let level = match diagnostic.severity {
                Severity::Warning => Level::WARNING,
                Severity::Error => Level::ERROR,
            };
            let excerpt = &diagnostic.excerpt;
            let underline = AnnotationKind::Primary
                .span(excerpt.underline.clone())
                .label(diagnostic.phrase.map(|phrase| phrase.as_str()));
            let snippet = Snippet::source(excerpt.text.as_str())
                .line_start(diagnostic.line)
                .annotation(underline);
            let title = level.primary_title(diagnostic.message.as_str());
            // The renderer counts columns itself, which is right only if the excerpt starts its line.
            let group = if excerpt.text[..excerpt.underline.start].chars().count() + 1
                == diagnostic.column
            {
                title.element(snippet.path(file_name))
            } else {
                let origin = Origin::path(file_name)
                    .line(diagnostic.line)
                    .char_column(diagnostic.column);
                title.element(origin).element(snippet)
            };
            renderer.render(&[group]) + "\n\n"
        };
        self.diagnostics.iter().map(render).collect()
    }

    /// The body of the HTTP 409 that refuses the document (RFC 4825 section 11); `None` unless it was refused.
    ///
    /// The `phrase` is that of the first error that has one, or else the first error's message.
    /// Each error follows as a comment.
    pub fn constraint_failure(&self) -> Option<String> {
        let first = self.errors().next()?;
        let standard = self.errors().find_map(|error| error.phrase);
        let phrase = escape(standard.map_or(first.message.as_str(), |phrase| phrase.as_str()));
        // A comment may not hold two hyphens in a row.
        let comment = |error: &Diagnostic| {
            format!("  <!-- {} -->\n", error.to_string().replace("--", "- - "))
        };
        let comments: String = self.errors().map(comment).collect();
        Some(format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\
             <xcap-error xmlns=\"urn:ietf:params:xml:ns:xcap-error\">\n  \
             <constraint-failure phrase=\"{phrase}\"/>\n{comments}</xcap-error>\n"
        ))
    }

    fn errors(&self) -> impl Iterator<Item = &Diagnostic> {
        self.diagnostics
            .iter()
            .filter(|diagnostic| diagnostic.severity == Severity::Error)
    }
}

/// One line for each fault.
impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some((first, rest)) = self.diagnostics.split_first() else {
            return f.write_str("the document has no faults");
        };
        write!(f, "{first}")?;
        rest.iter()
            .try_for_each(|diagnostic| write!(f, "\n{diagnostic}"))
    }
}

impl std::error::Error for Report {}

impl Serialize for Report {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Json<'a> {
            verdict: Verdict,
            diagnostics: &'a [Diagnostic],
            #[serde(flatten)]
            settings: SettingsJson,
            document: Option<&'a Document>,
        }
        let settings = match self.document() {
            Some(Document::Service(config)) => config.limits().settings_json(),
            Some(Document::Group(group)) => SettingsJson::of_group(group.hang_time),
            _ => SettingsJson::default(),
        };
        Json {
            verdict: self.verdict(),
            diagnostics: &self.diagnostics,
            settings,
            document: self.document(),
        }
        .serialize(out)
    }
}
