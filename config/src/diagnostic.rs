//! Faults: collected by byte range while reading, then given lines, columns and source excerpts.

use std::fmt;
use std::ops::Range;

use serde::{Serialize, Serializer};

/// The most errors, and the most warnings, that one report lists. A last one counts the rest.
const MAX_DIAGNOSTICS: usize = 500;

/// The most characters of a document's own text that a message or an excerpt repeats.
const QUOTED_CHARS: usize = 100;

/// How grave a fault is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// The document is usable, and its meaning is clear.
    Warning,
    /// The document is refused.
    Error,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Warning => "warning",
            Self::Error => "error",
        })
    }
}

/// The `phrase` of an XCAP constraint failure. TS 24.484 gives these for the MCPTT service configuration.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phrase {
    /// The request's AUID is not the document's.
    InvalidApplicationId,
    /// The parameters, or all three of their sections, are absent.
    MandatoryElementMissing,
    /// A section is repeated, or a number has no meaning.
    SemanticError,
    /// `domain` is not a domain name.
    IncorrectDomainName,
    /// `domain` is not among the reader's known domains.
    UnknownDomainName,
    /// A number is outside its range.
    OutOfRange,
    /// The seconds of a duration are not an unsigned decimal.
    InvalidDurationValue,
    /// A duration is not of the form `PT<h>H<m>M<n>S`.
    InvalidDurationFormat,
    /// An element or attribute occurs twice.
    Duplicate,
}

impl Phrase {
    /// The standard's exact words.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::InvalidApplicationId => "invalid application id used",
            Self::MandatoryElementMissing => "mandatory element is missing",
            Self::SemanticError => "semantic error",
            Self::IncorrectDomainName => "syntactically incorrect domain name",
            Self::UnknownDomainName => "unknown domain name",
            Self::OutOfRange => "element value out of range",
            Self::InvalidDurationValue => "invalid value for duration",
            Self::InvalidDurationFormat => "invalid format for duration",
            Self::Duplicate => "duplicate attribute or element received",
        }
    }
}

impl fmt::Display for Phrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl Serialize for Phrase {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_str(self.as_str())
    }
}

/// One fault of a document.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Whether it refuses the document.
    pub severity: Severity,
    /// What is wrong and what was expected, on one line.
    pub message: String,
    /// The line, counted from 1.
    pub line: usize,
    /// The column in characters, counted from 1.
    pub column: usize,
    /// The XCAP phrase, where the standard gives one.
    pub phrase: Option<Phrase>,
    #[serde(skip)]
    pub(crate) excerpt: Excerpt,
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            severity,
            line,
            column,
            message,
            ..
        } = self;
        write!(f, "{severity} at line {line}, column {column}: {message}")?;
        self.phrase
            .map_or(Ok(()), |phrase| write!(f, " ({phrase})"))
    }
}

/// The part of a source line around a fault, so that a report need not keep the document.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Excerpt {
    pub(crate) text: String,
    pub(crate) underline: Range<usize>,
}

impl Excerpt {
    fn new(source: &str, span: Range<usize>) -> Self {
        let on_line = |&(_, c): &(usize, char)| c != '\n';
        let before = source[..span.start]
            .char_indices()
            .rev()
            .take_while(on_line);
        let start = before
            .take(QUOTED_CHARS)
            .last()
            .map_or(span.start, |(at, _)| at);
        let after = source[span.start..].char_indices().take_while(on_line);
        let length = after
            .take(2 * QUOTED_CHARS)
            .last()
            .map_or(0, |(at, c)| at + c.len_utf8());
        let end = span.start + length;
        let marked_end = source.floor_char_boundary(span.end.clamp(span.start, end));
        let printable =
            |part: &str| part.replace(|c: char| c.is_control() && c != '\t', "\u{fffd}");
        let mut text = printable(&source[start..span.start]);
        let from = text.len();
        text += &printable(&source[span.start..marked_end]);
        let underline = from..text.len();
        text += &printable(&source[marked_end..end]);
        Self { text, underline }
    }
}

struct Fault {
    severity: Severity,
    span: Range<usize>,
    phrase: Option<Phrase>,
    message: String,
}

#[derive(Default)]
pub(crate) struct Faults {
    listed: Vec<Fault>,
    warnings: usize,
    errors: usize,
}

impl Faults {
    pub(crate) fn warn(&mut self, span: Range<usize>, message: String) {
        self.warnings += 1;
        if self.warnings <= MAX_DIAGNOSTICS {
            self.listed.push(Fault {
                severity: Severity::Warning,
                span,
                phrase: None,
                message,
            });
        }
    }

    pub(crate) fn refuse(&mut self, span: Range<usize>, phrase: Option<Phrase>, message: String) {
        self.errors += 1;
        if self.errors <= MAX_DIAGNOSTICS {
            self.listed.push(Fault {
                severity: Severity::Error,
                span,
                phrase,
                message,
            });
        }
    }

    pub(crate) fn drop_phrases(&mut self) {
        self.listed.iter_mut().for_each(|fault| fault.phrase = None);
    }

    /// Puts the faults in source order and finds their positions, in one pass over the source.
    pub(crate) fn locate(mut self, source: &str) -> Vec<Diagnostic> {
        for (severity, count) in [
            (Severity::Warning, self.warnings),
            (Severity::Error, self.errors),
        ] {
            if count > MAX_DIAGNOSTICS {
                let message = format!(
                    "{} more {severity}s are not listed",
                    count - MAX_DIAGNOSTICS
                );
                let end = source.trim_end().len();
                self.listed.push(Fault {
                    severity,
                    span: end..end,
                    phrase: None,
                    message,
                });
            }
        }
        self.listed.sort_by_key(|fault| fault.span.start);
        let (mut passed, mut line, mut column) = (0, 1, 1);
        let place = |fault: Fault| {
            let start = source.floor_char_boundary(fault.span.start);
            for c in source[passed..start].chars() {
                (line, column) = if c == '\n' {
                    (line + 1, 1)
                } else {
                    (line, column + 1)
                };
            }
            passed = start;
            let Fault {
                severity,
                span,
                phrase,
                message,
            } = fault;
            let excerpt = Excerpt::new(source, start..span.end);
            Diagnostic {
                severity,
                message,
                line,
                column,
                phrase,
                excerpt,
            }
        };
        self.listed.into_iter().map(place).collect()
    }
}

/// A document's own text made fit for a message: short, on one line, with nothing invisible.
pub(crate) fn shown(text: &str) -> String {
    let mut chars = text.chars();
    let mut out = String::new();
    for c in chars.by_ref().take(QUOTED_CHARS) {
        match c {
            '"' | '\'' | '\\' => out.push(c),
            _ => out.extend(c.escape_debug()),
        }
    }
    if chars.next().is_some() {
        out.push('…');
    }
    out
}
