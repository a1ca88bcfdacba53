//! Elements that match no field: which of them to report, and what they may have meant.

use super::context::Context;
use super::field::{Field, Place};
use crate::kind::Namespace;
use crate::timers::setting_elements;
use crate::xml::Node;

/// The most edits that a slip of the hand explains.
const SLIP: usize = 2;

/// Comparing names is the reader's dearest work. Past this many, unknown elements are reported unjudged.
const MAX_JUDGED: usize = 20_000;

pub(super) fn report(
    node: &Node<'_>,
    parent: &Node<'_>,
    in_extension: bool,
    fields: &[Field],
    is_absent: impl Fn(usize) -> bool,
    cx: &mut Context<'_>,
) {
    let kind = cx.kind;
    // Later releases add names inside `anyExt`, and OMA's namespace has many that are not read.
    // There only what looks like a lost setting is reported.
    let open = in_extension || node.namespace == Namespace::ListService;
    let place = if in_extension { "the <anyExt> of " } else { "" };
    let unknown = || format!("{node} is unknown in {place}{parent} and is not applied");
    cx.strangers += 1;
    if cx.strangers > MAX_JUDGED {
        return cx.warn(node, unknown());
    }
    let elements = fields.iter().enumerate().filter(|(_, field)| {
        matches!(
            field.place,
            Place::Child | Place::Extension | Place::Anywhere
        )
    });
    let reach = if open {
        SLIP.min(node.name.len() / 4)
    } else {
        SLIP.max(node.name.len() / 3)
    };
    let candidates = elements.filter_map(|(index, field)| {
        let is_taken = !is_absent(index) && !field.may_repeat();
        Some((
            distance(node.name, field.name(kind), reach)?,
            is_taken,
            index,
        ))
    });
    // Where new names may occur, one that resembles a setting that is already there is such a name.
    let meant = candidates
        .min()
        .filter(|&(_, is_taken, _)| !(open && is_taken));
    let advice = match meant {
        Some((.., index)) => advice(node, &fields[index], cx),
        None if is_setting(node) || node.any_descendant(&is_setting) => {
            "; a timer or counter has no effect in this place".to_owned()
        }
        None if open => return,
        None => String::new(),
    };
    cx.warn(node, unknown() + &advice);
}

fn advice(node: &Node<'_>, meant: &Field, cx: &Context<'_>) -> String {
    let (name, namespace) = (meant.name(cx.kind), meant.namespace(cx.kind));
    if name != node.name {
        format!("; did you mean <{name}>?")
    } else if [namespace, Namespace::Absent].contains(&node.namespace) {
        "; move it out of <anyExt>".to_owned()
    } else {
        format!("; it belongs in the namespace {}", namespace.uri())
    }
}

fn is_setting(node: &Node<'_>) -> bool {
    number(node.name).is_some() && setting_elements().any(|element| same_number(node.name, element))
}

fn same_number(written: &str, known: &str) -> bool {
    number(known)
        .zip(number(written))
        .is_some_and(|(known, written)| written.eq_ignore_ascii_case(known))
}

/// How many edits lead from `written` to `known`, if that is within `reach`. Case does not count, and
/// the number of a timer or counter says more than the words after it.
fn distance(written: &str, known: &str, reach: usize) -> Option<usize> {
    if same_number(written, known) {
        return Some(usize::from(written != known));
    }
    if written.len().abs_diff(known.len()) > reach || written.len() > 2 * known.len() {
        return None;
    }
    let edits = strsim::osa_distance(&written.to_ascii_lowercase(), &known.to_ascii_lowercase());
    (edits <= reach).then_some(edits)
}

/// The `T3` of `T3-stop-talking-grace`.
fn number(name: &str) -> Option<&str> {
    let head = name.split(['-', '_']).next()?;
    let digits = head.strip_prefix(['T', 'C', 't', 'c'])?;
    (!digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())).then_some(head)
}
