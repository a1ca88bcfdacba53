//! The simple types of XML Schema, as Rust values.

use std::num::IntErrorKind;
use std::time::Duration;

use serde::Serialize;

#[cfg(test)]
use super::catalogue::Catalogue;
use super::context::Context;
use super::duration;
use super::field::{Field, Need, Place, Syntax};
use crate::diagnostic::shown;
use crate::kind::DocumentKind;
use crate::millis;
use crate::xml::Node;

pub(crate) trait Value: Sized {
    /// JSON shows it in milliseconds, under a key that ends in `_ms`.
    const IS_TIME: bool = false;

    /// `None` if the node was refused or left out, which has then been reported.
    fn read(node: &Node<'_>, field: &Field, cx: &mut Context<'_>) -> Option<Self>;

    fn json(&self) -> impl Serialize;

    #[cfg(test)]
    fn describe(field: &Field, catalogue: &mut Catalogue) {
        catalogue.simple::<Self>(field);
    }
}

/// The text of an element that should have no children.
fn text<'n>(node: &'n Node<'_>, cx: &mut Context<'_>) -> &'n str {
    for child in node.own_elements() {
        cx.warn(
            child,
            format!("{node} holds a value, not elements, so {child} is not applied"),
        );
    }
    node.text()
}

impl Value for String {
    fn read(node: &Node<'_>, field: &Field, cx: &mut Context<'_>) -> Option<Self> {
        let text = match field.place {
            Place::Others => node.name,
            Place::Content => node.text(),
            _ => text(node, cx),
        };
        match field.syntax {
            Syntax::Hex
                if text.len() % 2 != 0 || !text.bytes().all(|byte| byte.is_ascii_hexdigit()) =>
            {
                return cx.misfit(node, None, "pairs of hexadecimal digits");
            }
            Syntax::Uri if text.is_empty() && field.need == Need::Required => {
                return cx.misfit(node, None, "a URI");
            }
            Syntax::Uri
                if text.is_empty()
                    || text.contains(|c: char| {
                        c.is_whitespace() || "\u{200b}\u{feff}".contains(c)
                    }) =>
            {
                cx.warn_value(
                    node,
                    format!(
                        "{node} is \"{}\", which is not a URI and will match nobody",
                        shown(text)
                    ),
                );
            }
            _ => {}
        }
        Some(text.to_owned())
    }

    fn json(&self) -> impl Serialize {
        self
    }
}

impl Value for bool {
    fn read(node: &Node<'_>, field: &Field, cx: &mut Context<'_>) -> Option<Self> {
        match (field.syntax, text(node, cx)) {
            (Syntax::Marker | Syntax::TrueWhenEmpty, "") => Some(true),
            (Syntax::Marker, _) => cx.misfit(
                node,
                None,
                "an empty element, which says yes by being there; leave it out to say no",
            ),
            (_, "true" | "1") => Some(true),
            (_, "false" | "0") => Some(false),
            _ => cx.misfit(node, None, "true, false, 1 or 0"),
        }
    }

    fn json(&self) -> impl Serialize {
        self
    }
}

fn integer(node: &Node<'_>, field: &Field, type_max: u32, cx: &mut Context<'_>) -> Option<i64> {
    let (min, max) = if field.unranged_in_release_13 && cx.release_13_layout {
        (0, i64::from(type_max))
    } else {
        (i64::from(field.min), i64::from(field.max.min(type_max)))
    };
    let text = text(node, cx);
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    let number = match text.parse::<i64>().map_err(|error| *error.kind()) {
        _ if !digits.bytes().all(|byte| byte.is_ascii_digit()) => None,
        Ok(number) => Some(number),
        Err(IntErrorKind::PosOverflow) => Some(i64::MAX),
        Err(IntErrorKind::NegOverflow) => Some(i64::MIN),
        Err(_) => None,
    };
    let unbounded = field.syntax == Syntax::Unbounded;
    let phrase = match number {
        None => field.when_malformed,
        Some(number) if number < min => field.when_below,
        Some(number) if number > max && !unbounded => field.when_above,
        Some(number) => return Some(number.min(max)),
    };
    let range = if unbounded {
        format!("of {min} or more")
    } else {
        format!("from {min} to {max}")
    };
    cx.misfit(node, phrase, &format!("a whole number {range}"))
}

macro_rules! integers {
    ($($type:ty),*) => {$(
        impl Value for $type {
            fn read(node: &Node<'_>, field: &Field, cx: &mut Context<'_>) -> Option<Self> {
                integer(node, field, Self::MAX.into(), cx)?.try_into().ok()
            }

            fn json(&self) -> impl Serialize {
                self
            }
        }
    )*};
}

integers!(u8, u16, u32);

impl Value for Duration {
    const IS_TIME: bool = true;

    fn read(node: &Node<'_>, _: &Field, cx: &mut Context<'_>) -> Option<Self> {
        // Only the MCPTT service configuration narrows xs:duration to its time part.
        let allow_days = cx.kind != DocumentKind::Service;
        match duration::parse(text(node, cx), allow_days) {
            Ok(duration) => Some(duration),
            Err(fault) => cx.misfit(node, Some(fault.phrase()), fault.expected()),
        }
    }

    fn json(&self) -> impl Serialize {
        millis::round_up(*self)
    }
}

impl<T: Value> Value for Box<T> {
    fn read(node: &Node<'_>, field: &Field, cx: &mut Context<'_>) -> Option<Self> {
        T::read(node, field, cx).map(Box::new)
    }

    fn json(&self) -> impl Serialize {
        T::json(self)
    }

    #[cfg(test)]
    fn describe(field: &Field, catalogue: &mut Catalogue) {
        T::describe(field, catalogue);
    }
}
