//! An element or attribute, with its place in the source.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use crate::diagnostic::shown;
use crate::kind::Namespace;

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

    pub(crate) fn elements(&self) -> impl Iterator<Item = &Self> {
        self.children.iter().filter(|child| !child.is_attribute)
    }

    /// The first child of this name, here or in `anyExt`, that is not foreign.
    pub(crate) fn find(&self, name: &str) -> Option<&Self> {
        let extensions = self.children_named("anyExt");
        self.children_named(name)
            .next()
            .or_else(|| extensions.filter_map(|ext| ext.find(name)).next())
    }

    pub(crate) fn children_named(&self, name: &str) -> impl Iterator<Item = &Self> {
        self.children
            .iter()
            .filter(move |child| child.name == name && child.namespace != Namespace::Foreign)
    }

    /// The deepest node on a path such as `transmit-time/time-limit` that exists.
    pub(crate) fn nearest(&self, path: &str) -> &Self {
        path.split('/')
            .fold(self, |node, name| node.find(name).unwrap_or(node))
    }

    pub(crate) fn any_descendant(&self, test: &impl Fn(&Self) -> bool) -> bool {
        self.elements()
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
