//! Sorts the children of an element into its fields, and reports what is out of order, repeated,
//! misplaced or missing.

use super::context::Context;
use super::field::{Field, Need, Place, Shape};
use super::stranger;
use crate::diagnostic::{Phrase, shown};
use crate::kind::Namespace;
use crate::timers::default_of;
use crate::xml::Node;

const EXTENSION: &str = "anyExt";

/// The nodes of each field, in the order of `fields`.
pub(crate) fn sort<'n>(
    parent: &'n Node<'n>,
    shape: Shape,
    fields: &[Field],
    cx: &mut Context<'_>,
) -> Vec<Vec<&'n Node<'n>>> {
    let mut sorter = Sorter {
        parent,
        shape,
        fields,
        found: vec![Vec::new(); fields.len()],
        strangers: Vec::new(),
        furthest: None,
        disorder_reported: false,
        extension_seen: false,
    };
    sorter.take_text(cx);
    for node in &parent.children {
        sorter.take(node, false, cx);
    }
    for &(node, in_extension) in &sorter.strangers {
        let is_absent = |index: usize| sorter.found[index].is_empty();
        stranger::report(node, parent, in_extension, fields, is_absent, cx);
    }
    for (field, _) in fields
        .iter()
        .zip(&sorter.found)
        .filter(|(_, nodes)| nodes.is_empty())
    {
        report_missing(parent, field, cx);
    }
    sorter.found
}

struct Sorter<'n, 'f> {
    parent: &'n Node<'n>,
    shape: Shape,
    fields: &'f [Field],
    found: Vec<Vec<&'n Node<'n>>>,
    /// Judged last, when it is known which fields are absent.
    strangers: Vec<(&'n Node<'n>, bool)>,
    /// The child so far that the schema puts last, and its rank.
    furthest: Option<(usize, &'n Node<'n>)>,
    disorder_reported: bool,
    extension_seen: bool,
}

impl<'n> Sorter<'n, '_> {
    fn position(&self, test: impl Fn(&Field) -> bool) -> Option<usize> {
        self.fields.iter().position(test)
    }

    /// Gives the node to the first field that passes the test, if any does.
    fn offer(&mut self, node: &'n Node<'n>, test: impl Fn(&Field) -> bool) {
        if let Some(index) = self.position(test) {
            self.found[index].push(node);
        }
    }

    fn take_text(&mut self, cx: &mut Context<'_>) {
        let parent = self.parent;
        if let Some(index) = self.position(|field| field.place == Place::Content) {
            self.found[index].push(parent);
        } else if !parent.text().is_empty() {
            let text = shown(parent.text());
            cx.warn_value(
                parent,
                format!("{parent} holds elements, not text, so \"{text}\" is ignored"),
            );
        }
    }

    fn take(&mut self, node: &'n Node<'n>, in_extension: bool, cx: &mut Context<'_>) {
        let kind = cx.kind;
        if node.is_attribute {
            return self.offer(node, |field| {
                field.place == Place::Attribute && field.name(kind) == node.name
            });
        }
        if node.is_foreign() {
            return self.offer(node, |field| field.place == Place::Others);
        }
        if node.name == EXTENSION {
            return self.take_extension(node, in_extension, cx);
        }
        let index = self.position(|field| {
            let reachable = match field.place {
                Place::Child => !in_extension,
                Place::Extension | Place::Anywhere => true,
                Place::Attribute | Place::Content | Place::Others => false,
            };
            reachable
                && (field.name(kind) == node.name || field.prose_name == Some(node.name))
                && [field.namespace(kind), Namespace::Absent].contains(&node.namespace)
        });
        match index {
            Some(index) => self.take_known(node, index, in_extension, cx),
            None if self.shape.skips(node.name) => {}
            None => {
                self.strangers.push((node, in_extension));
                self.offer(node, |field| field.place == Place::Others);
            }
        }
    }

    fn take_extension(&mut self, node: &'n Node<'n>, nested: bool, cx: &mut Context<'_>) {
        if self.shape.ordered && !nested {
            if std::mem::replace(&mut self.extension_seen, true) {
                cx.refuse(
                    node,
                    Some(Phrase::Duplicate),
                    format!("{node} occurs twice in {}", self.parent),
                );
            }
            self.check_order(node, usize::MAX, cx);
        }
        for inner in node.elements() {
            self.take(inner, true, cx);
        }
    }

    fn take_known(
        &mut self,
        node: &'n Node<'n>,
        index: usize,
        in_extension: bool,
        cx: &mut Context<'_>,
    ) {
        let (field, parent) = (&self.fields[index], self.parent);
        let name = field.name(cx.kind);
        if !self.found[index].is_empty() && !field.may_repeat() {
            let message = format!("<{name}> occurs more than once in {parent}; keep one");
            return cx.refuse(node, Some(field.when_repeated), message);
        }
        if node.namespace == Namespace::Absent && !std::mem::replace(&mut cx.namespace_warned, true)
        {
            let uri = field.namespace(cx.kind).uri();
            cx.warn(
                node,
                format!("{node} has no namespace; it is read as if it were in {uri}"),
            );
        }
        if node.name != name {
            cx.warn(
                node,
                format!("{node} is read as <{name}>, which is its name in the schema"),
            );
        }
        match field.place {
            Place::Extension if !in_extension => {
                cx.warn(
                    node,
                    format!("{node} is applied, but belongs in the <anyExt> of {parent}"),
                );
            }
            Place::Child if self.shape.ordered => self.check_order(node, index, cx),
            _ => {}
        }
        self.found[index].push(node);
    }

    fn check_order(&mut self, node: &'n Node<'n>, rank: usize, cx: &mut Context<'_>) {
        match self.furthest {
            Some((furthest, before)) if rank < furthest => {
                if !std::mem::replace(&mut self.disorder_reported, true) {
                    let parent = self.parent;
                    cx.warn(node, format!("the order in {parent} is not the schema's: {node} belongs before {before}"));
                }
            }
            _ => self.furthest = Some((rank, node)),
        }
    }
}

fn report_missing(parent: &Node<'_>, field: &Field, cx: &mut Context<'_>) {
    let name = field.name(cx.kind);
    let lacks = || match field.place {
        Place::Attribute => format!("{parent} lacks the attribute {name}"),
        _ => format!("{parent} lacks <{name}>{}", default_of(name)),
    };
    match field.need {
        Need::Optional => {}
        Need::Expected => cx.warn(parent, lacks()),
        Need::Required => cx.refuse(parent, Some(Phrase::MandatoryElementMissing), lacks()),
    }
}
