//! An element or attribute, with its place in the source.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use crate::diagnostic::shown;
use crate::kind::{DocumentKind, Namespace};

pub(super) const WHITE_SPACE: [char; 4] = [' ', '\t', '\n', '\r'];

pub(crate) struct Node<'a> {
    /// An element's local name, or an attribute's name as written.
    pub(crate) name: &'a str,
    pub(crate) namespace: Namespace,
    pub(crate) is_attribute: bool,
    /// Where the name stands.
    pub(super) name_start: usize,
    pub(super) text: Cow<'a, str>,
    pub(super) text_span: Range<usize>,
    /// Attributes, then elements.
    pub(crate) children: Vec<Node<'a>>,
}

impl Node<'_> {
    /// The value: text, CDATA and references joined, without the white space around them.
    pub(crate) fn text(&self) -> &str {
        self.text.trim_matches(WHITE_SPACE)
    }

    pub(crate) fn name_span(&self) -> Range<usize> {
        self.name_start..self.name_start + self.name.len()
    }

    /// Where the value stands, or the name if there is no value.
    pub(crate) fn value_span(&self) -> Range<usize> {
        if self.text_span.is_empty() {
            self.name_span()
        } else {
            self.text_span.clone()
        }
    }

    pub(crate) fn attribute(&self, name: &str) -> Option<&Self> {
        self.children
            .iter()
            .find(|child| child.is_attribute && child.name == name)
    }

    /// The child elements, foreign ones included.
    pub(crate) fn elements(&self) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(|child| !child.is_attribute)
    }

    /// The child elements that are not foreign.
    pub(crate) fn own_elements(&self) -> impl Iterator<Item = &Self> {
        self.elements().filter(|child| !child.is_foreign())
    }

    pub(crate) fn is_foreign(&self) -> bool {
        self.namespace == Namespace::Foreign
    }

    /// Makes foreign every element in a namespace that only other kinds of document use.
    pub(crate) fn confine_to(&mut self, kind: DocumentKind) {
        if !kind.uses(self.namespace) {
            self.namespace = Namespace::Foreign;
        }
        for child in &mut self.children {
            child.confine_to(kind);
        }
    }

    /// The first own element of this name, here or in `anyExt`.
    pub(crate) fn find(&self, name: &str) -> Option<&Self> {
        self.child(name)
            .or_else(|| self.children_named("anyExt").find_map(|ext| ext.find(name)))
    }

    /// The first own element of this name.
    pub(crate) fn child(&self, name: &str) -> Option<&Self> {
        self.children_named(name).next()
    }

    pub(crate) fn children_named(&self, name: &str) -> impl Iterator<Item = &Self> {
        self.own_elements().filter(move |child| child.name == name)
    }

    /// The deepest node on a path such as `transmit-time/time-limit` that exists.
    pub(crate) fn nearest(&self, path: &str) -> &Self {
        path.split('/')
            .fold(self, |node, name| node.find(name).unwrap_or(node))
    }

    pub(crate) fn any_descendant(&self, test: &impl Fn(&Self) -> bool) -> bool {
        self.own_elements()
            .any(|child| test(child) || child.any_descendant(test))
    }
}

/// The node as a message names it.
impl fmt::Display for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = shown(self.name);
        if self.is_attribute {
            write!(f, "the attribute {name}")
        } else {
            write!(f, "<{name}>")
        }
    }
}
