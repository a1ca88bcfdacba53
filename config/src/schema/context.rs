//! What every check needs to know about the document being read.

use crate::diagnostic::{Faults, Phrase, shown};
use crate::kind::DocumentKind;
use crate::xml::Node;

pub(crate) struct Context<'a> {
    pub(crate) kind: DocumentKind,
    pub(crate) faults: &'a mut Faults,
    /// Empty when every domain will do.
    pub(crate) known_domains: &'a [String],
    /// The parameters are the root or inside `anyExt`, as only Release 13 has them.
    pub(crate) release_13_layout: bool,
    /// One warning covers all the elements that lack a namespace.
    pub(crate) namespace_warned: bool,
    /// How many unknown elements have been met.
    pub(crate) strangers: usize,
}

impl Context<'_> {
    /// Warns of an element as a whole.
    pub(crate) fn warn(&mut self, node: &Node<'_>, message: String) {
        self.faults.warn(node.name_span(), message);
    }

    /// Warns of an element's value.
    pub(crate) fn warn_value(&mut self, node: &Node<'_>, message: String) {
        self.faults.warn(node.value_span(), message);
    }

    /// Refuses an element as a whole.
    pub(crate) fn refuse(&mut self, node: &Node<'_>, phrase: Option<Phrase>, message: String) {
        self.faults.refuse(node.name_span(), phrase, message);
    }

    /// Refuses a value that does not fit its type.
    pub(crate) fn misfit<T>(
        &mut self,
        node: &Node<'_>,
        phrase: Option<Phrase>,
        expected: &str,
    ) -> Option<T> {
        let message = match node.text() {
            "" => format!("{node} is empty; expected {expected}"),
            text => format!("{node} is \"{}\"; expected {expected}", shown(text)),
        };
        self.faults.refuse(node.value_span(), phrase, message);
        None
    }

    /// A constraint failure in the MCPTT service configuration. No other document has such rules,
    /// so there it is a warning.
    pub(crate) fn constraint(&mut self, node: &Node<'_>, phrase: Phrase, message: String) {
        if self.kind == DocumentKind::Service {
            self.faults.refuse(node.value_span(), Some(phrase), message);
        } else {
            self.warn_value(node, message);
        }
    }
}
