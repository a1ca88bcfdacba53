//! Text to a tree, with the well-formedness checks that quick-xml's event reader leaves to its caller.
//! No DTD is read, so no entity is ever expanded or loaded.

use std::borrow::Cow;
use std::ops::Range;

use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::name::{NamespaceError, ResolveResult};
use quick_xml::{Error, NsReader, XmlVersion};

use super::decode::is_xml_char;
use super::node::{Node, WHITE_SPACE};
use crate::diagnostic::{Faults, Phrase, shown};
use crate::kind::Namespace;

/// The deepest nesting of elements. The deepest real document, a user profile, needs about 15.
const MAX_DEPTH: usize = 64;
/// The most elements and attributes in a document. Ten thousand aliases of two users each take about 170,000.
const MAX_NODES: usize = 2_000_000;
/// The most attributes on one element.
const MAX_ATTRIBUTES: usize = 128;

pub(crate) struct Tree<'a> {
    pub(crate) root: Node<'a>,
    /// The root's namespace as written, for the message that refuses it.
    pub(crate) root_uri: String,
}

/// A fault after which reading cannot go on.
struct Fatal(Range<usize>, String);

fn malformed(span: Range<usize>, cause: impl AsRef<str>) -> Fatal {
    Fatal(
        span,
        format!("the XML is not well-formed: {}", cause.as_ref()),
    )
}

pub(crate) fn parse<'a>(source: &'a str, faults: &mut Faults) -> Option<Tree<'a>> {
    let mut reader = NsReader::from_str(source);
    reader.config_mut().check_comments = true;
    let mut parser = Parser {
        source,
        reader,
        faults,
        open: Vec::new(),
        root: None,
        root_uri: String::new(),
        nodes: 0,
    };
    match parser.run() {
        Ok(root) => Some(Tree {
            root,
            root_uri: parser.root_uri,
        }),
        Err(Fatal(span, message)) => {
            faults.refuse(span, None, message);
            None
        }
    }
}

struct Parser<'a, 'f> {
    source: &'a str,
    reader: NsReader<&'a [u8]>,
    faults: &'f mut Faults,
    open: Vec<Node<'a>>,
    root: Option<Node<'a>>,
    root_uri: String,
    nodes: usize,
}

impl<'a> Parser<'a, '_> {
    fn run(&mut self) -> Result<Node<'a>, Fatal> {
        loop {
            let start = self.offset(self.reader.buffer_position());
            let event = self.reader.read_event().map_err(|error| {
                let at = self.offset(self.reader.error_position()).max(start);
                match error {
                    Error::Namespace(NamespaceError::TooManyBindings(limit)) => Fatal(
                        at..at + 1,
                        format!(
                            "too many namespace declarations are in scope: the limit is {limit}"
                        ),
                    ),
                    _ => malformed(at..at + 1, shown(&error.to_string())),
                }
            })?;
            let span = start..self.offset(self.reader.buffer_position());
            match event {
                Event::Start(tag) => self.open(&tag, span)?,
                Event::Empty(tag) => {
                    self.open(&tag, span)?;
                    self.close();
                }
                Event::End(_) => self.close(),
                Event::Text(text) if text.contains("]]>") => {
                    return Err(malformed(span, "\"]]>\" stands outside a CDATA section"));
                }
                Event::Text(text) => self.text(text.into_inner(), span)?,
                Event::CData(text) => self.text(text.into_inner(), span)?,
                Event::GeneralRef(reference) => self.text(resolve(&reference, &span)?, span)?,
                Event::Decl(_)
                    if !self.source[..start]
                        .trim_start_matches(WHITE_SPACE)
                        .is_empty() =>
                {
                    return Err(malformed(
                        span,
                        "the XML declaration must come first, and only once",
                    ));
                }
                Event::DocType(_) if self.nodes > 0 => {
                    return Err(malformed(
                        span,
                        "a DOCTYPE must come before the root element",
                    ));
                }
                Event::DocType(doctype) if doctype.contains('[') => {
                    let message = "the declarations in the DOCTYPE are ignored: no entity is expanded or loaded";
                    self.faults.warn(span, message.to_owned());
                }
                Event::Decl(_) | Event::DocType(_) | Event::Comment(_) | Event::PI(_) => {}
                Event::Eof => return self.finish(),
            }
        }
    }

    fn offset(&self, position: u64) -> usize {
        self.source
            .floor_char_boundary(usize::try_from(position).unwrap_or(usize::MAX))
    }

    fn finish(&mut self) -> Result<Node<'a>, Fatal> {
        if let Some(node) = self.open.last() {
            return Err(malformed(
                node.name_span(),
                format!("the file ends before {node} is closed; is it cut short?"),
            ));
        }
        self.root.take().ok_or_else(|| {
            Fatal(
                0..0,
                "the document is empty: it has no root element".to_owned(),
            )
        })
    }

    fn open(&mut self, tag: &BytesStart<'_>, span: Range<usize>) -> Result<(), Fatal> {
        if self.root.is_some() {
            return Err(malformed(
                span,
                "a second root element; a file holds one document",
            ));
        }
        if self.open.len() == MAX_DEPTH {
            return Err(Fatal(
                span,
                format!("elements are nested too deeply: the depth limit is {MAX_DEPTH}"),
            ));
        }
        // The tag's content follows its `<`, so a slice of the tag has a known place in the source.
        let place =
            |part: &str| span.start + 1 + part.as_ptr().addr().saturating_sub(tag.as_ptr().addr());
        let (resolved, local) = self.reader.resolver().resolve_element(tag.name());
        let uri = bound_uri(resolved, &span)?;
        if self.open.is_empty() {
            self.root_uri = uri.unwrap_or_default().to_owned();
        }
        let namespace = uri.map_or(Namespace::Absent, Namespace::from_uri);
        let local = local.into_inner();
        let mut element = self.node(place(local), local.len(), namespace)?;
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute
                .map_err(|error| malformed(span.clone(), format!("in {element}, {error}")))?;
            if element.children.len() == MAX_ATTRIBUTES {
                return Err(Fatal(
                    span,
                    format!("{element} has too many attributes: the limit is {MAX_ATTRIBUTES}"),
                ));
            }
            bound_uri(
                self.reader.resolver().resolve_attribute(attribute.key).0,
                &span,
            )?;
            let key = attribute.key.into_inner();
            let mut node = self.node(place(key), key.len(), Namespace::Absent)?;
            node.is_attribute = true;
            let value_start = place(&attribute.value);
            node.text_span = value_start..value_start + attribute.value.len();
            let value = attribute.normalized_value(XmlVersion::Explicit1_0);
            let value = value.map_err(|error| {
                malformed(
                    node.value_span(),
                    format!("in {node}, {}", shown(&error.to_string())),
                )
            })?;
            if attribute.value.contains('<') || !value.chars().all(is_xml_char) {
                return Err(malformed(
                    node.value_span(),
                    format!("{node} holds \"<\" or a control character"),
                ));
            }
            node.text = Cow::Owned(value.into_owned());
            if element.children.iter().any(|other| other.name == node.name) {
                self.faults.refuse(
                    node.name_span(),
                    Some(Phrase::Duplicate),
                    format!("{node} occurs twice in {element}"),
                );
            }
            element.children.push(node);
        }
        self.open.push(element);
        Ok(())
    }

    fn node(
        &mut self,
        name_start: usize,
        length: usize,
        namespace: Namespace,
    ) -> Result<Node<'a>, Fatal> {
        let span = name_start..name_start + length;
        self.nodes += 1;
        if self.nodes > MAX_NODES {
            return Err(Fatal(
                span,
                format!(
                    "the document has too many elements and attributes: the limit is {MAX_NODES}"
                ),
            ));
        }
        let name = self.source.get(span.clone()).unwrap_or_default();
        if !is_name(name) {
            return Err(malformed(
                span,
                format!("\"{}\" is not an XML name", shown(name)),
            ));
        }
        Ok(Node {
            name,
            namespace,
            is_attribute: false,
            name_start,
            text: Cow::Borrowed(""),
            text_span: 0..0,
            children: Vec::new(),
        })
    }

    fn close(&mut self) {
        let Some(mut node) = self.open.pop() else {
            return;
        };
        node.children.shrink_to_fit();
        match self.open.last_mut() {
            Some(parent) => parent.children.push(node),
            None => self.root = Some(node),
        }
    }

    fn text(&mut self, text: Cow<'a, str>, span: Range<usize>) -> Result<(), Fatal> {
        let blank = text.trim_start_matches(WHITE_SPACE).is_empty();
        let written = &self.source[span.clone()];
        let start = span.end - written.trim_start_matches(WHITE_SPACE).len();
        let end = span.start + written.trim_end_matches(WHITE_SPACE).len();
        match self.open.last_mut() {
            None if blank => {}
            None => {
                return Err(malformed(
                    start..end,
                    "text stands outside the root element; is this an XML file?",
                ));
            }
            Some(node) if node.text.is_empty() => {
                if !blank {
                    (node.text, node.text_span) = (text, start..end);
                }
            }
            Some(node) => {
                node.text.to_mut().push_str(&text);
                if !blank {
                    node.text_span.end = end;
                }
            }
        }
        Ok(())
    }
}

fn bound_uri<'r>(
    resolved: ResolveResult<'r>,
    span: &Range<usize>,
) -> Result<Option<&'r str>, Fatal> {
    match resolved {
        ResolveResult::Bound(namespace) => Ok(Some(namespace.into_inner().trim())),
        ResolveResult::Unbound => Ok(None),
        ResolveResult::Unknown(prefix) => {
            let prefix = shown(&prefix);
            Err(malformed(
                span.clone(),
                format!("the prefix \"{prefix}\" has no xmlns:{prefix} declaration"),
            ))
        }
    }
}

fn resolve(reference: &BytesRef<'_>, span: &Range<usize>) -> Result<Cow<'static, str>, Fatal> {
    let name = || shown(reference);
    match reference.resolve_char_ref() {
        Ok(Some(c)) if is_xml_char(c) => Ok(Cow::Owned(c.into())),
        Ok(None) => resolve_xml_entity(reference).map(Cow::Borrowed).ok_or_else(|| {
            let message = format!("the entity &{}; is not one of XML's five, and no other is expanded or loaded: write its value in its place", name());
            Fatal(span.clone(), message)
        }),
        _ => Err(malformed(span.clone(), format!("&{}; is not a character that XML allows", name()))),
    }
}

/// XML 1.0 production 5, taking every character beyond Latin-1's signs for a letter.
fn is_name(name: &str) -> bool {
    let starts = |c: char| c.is_ascii_alphabetic() || c == '_' || c >= 'À';
    name.starts_with(starts)
        && name
            .chars()
            .all(|c| starts(c) || c.is_ascii_digit() || "-.:·".contains(c))
}
