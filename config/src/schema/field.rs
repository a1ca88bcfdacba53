//! The vocabulary in which elements are described.

use crate::diagnostic::Phrase;
use crate::kind::{DocumentKind, Namespace};

/// What holds for all the children of an element.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub(super) ordered: bool,
    /// Valid children that are not read. A name that ends in `-` stands for all that begin so.
    pub(super) skipped: &'static [&'static str],
}

pub(crate) const SEQUENCE: Shape = Shape {
    ordered: true,
    skipped: &[],
};
pub(crate) const ANY_ORDER: Shape = Shape {
    ordered: false,
    skipped: &[],
};

impl Shape {
    pub(crate) const fn skipping(self, skipped: &'static [&'static str]) -> Self {
        Self { skipped, ..self }
    }

    pub(super) fn skips(self, name: &str) -> bool {
        self.skipped.iter().any(|&skipped| {
            name == skipped || (skipped.ends_with('-') && name.starts_with(skipped))
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Child,
    Extension,
    Anywhere,
    Attribute,
    Content,
    Others,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    Optional,
    Expected,
    Required,
}

/// A restriction on text, beyond that of the field's Rust type.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Syntax {
    Plain,
    Uri,
    Hex,
    Marker,
    TrueWhenEmpty,
    Unbounded,
}

/// One child, attribute or text of an element.
#[derive(Clone, Copy)]
pub(crate) struct Field {
    name: &'static str,
    mcdata_name: Option<&'static str>,
    pub(super) prose_name: Option<&'static str>,
    pub(super) place: Place,
    namespace: Option<Namespace>,
    pub(super) need: Need,
    pub(super) many: bool,
    pub(super) merged: bool,
    pub(super) path: &'static [&'static str],
    pub(super) syntax: Syntax,
    pub(super) min: u32,
    pub(super) max: u32,
    pub(super) unranged_in_release_13: bool,
    pub(super) when_repeated: Phrase,
    pub(super) when_malformed: Option<Phrase>,
    pub(super) when_below: Option<Phrase>,
    pub(super) when_above: Option<Phrase>,
}

/// A child element.
pub(crate) const fn child(name: &'static str) -> Field {
    Field {
        name,
        mcdata_name: None,
        prose_name: None,
        place: Place::Child,
        namespace: None,
        need: Need::Optional,
        many: false,
        merged: false,
        path: &[],
        syntax: Syntax::Plain,
        min: 0,
        max: u32::MAX,
        unranged_in_release_13: false,
        when_repeated: Phrase::Duplicate,
        when_malformed: None,
        when_below: None,
        when_above: None,
    }
}

/// An element inside `anyExt`. Outside, it is applied with a warning.
pub(crate) const fn extension(name: &'static str) -> Field {
    Field {
        place: Place::Extension,
        ..child(name)
    }
}

/// An element that may be a child or inside `anyExt`.
pub(crate) const fn anywhere(name: &'static str) -> Field {
    Field {
        place: Place::Anywhere,
        ..child(name)
    }
}

pub(crate) const fn attribute(name: &'static str) -> Field {
    Field {
        place: Place::Attribute,
        ..child(name)
    }
}

/// The text of an element that also has attributes.
pub(crate) const fn content() -> Field {
    Field {
        place: Place::Content,
        ..child("")
    }
}

/// The names of the child elements that match no other field.
pub(crate) const fn others() -> Field {
    Field {
        place: Place::Others,
        ..child("")
    }
}

impl Field {
    pub(crate) fn name(&self, kind: DocumentKind) -> &'static str {
        self.mcdata_name
            .filter(|_| kind == DocumentKind::Mcdata)
            .unwrap_or(self.name)
    }

    pub(super) fn namespace(&self, kind: DocumentKind) -> Namespace {
        self.namespace.unwrap_or(kind.own_namespace())
    }

    /// The description of the next element on the path of a wrapper.
    pub(super) fn inner(&self) -> Option<Self> {
        let (&name, path) = self.path.split_first()?;
        let need = if self.many {
            Need::Optional
        } else {
            Need::Expected
        };
        Some(Self {
            name,
            mcdata_name: None,
            place: Place::Child,
            need,
            merged: false,
            path,
            ..*self
        })
    }

    pub(super) fn may_repeat(&self) -> bool {
        if self.path.is_empty() {
            self.many
        } else {
            self.merged
        }
    }

    /// Set by `elements!` from the field's type.
    pub(crate) const fn repeating(self, many: bool) -> Self {
        Self { many, ..self }
    }

    /// Mandatory in the schema: its absence draws a warning.
    pub(crate) const fn expected(self) -> Self {
        Self {
            need: Need::Expected,
            ..self
        }
    }

    /// Its absence refuses the document.
    pub(crate) const fn required(self) -> Self {
        Self {
            need: Need::Required,
            ..self
        }
    }

    pub(crate) const fn within(self, namespace: Namespace) -> Self {
        Self {
            namespace: Some(namespace),
            ..self
        }
    }

    pub(crate) const fn in_mcdata(self, name: &'static str) -> Self {
        Self {
            mcdata_name: Some(name),
            ..self
        }
    }

    /// Another name from the standard's prose, which is applied with a warning.
    pub(crate) const fn in_prose(self, name: &'static str) -> Self {
        Self {
            prose_name: Some(name),
            ..self
        }
    }

    /// A wrapper: the values are the elements at the end of this path.
    pub(crate) const fn holding(self, path: &'static [&'static str]) -> Self {
        Self { path, ..self }
    }

    /// A list of `entry` elements.
    pub(crate) const fn entries(self) -> Self {
        self.holding(&["entry"])
    }

    /// The wrapper may repeat, and its lists are joined.
    pub(crate) const fn merged(self) -> Self {
        Self {
            merged: true,
            ..self
        }
    }

    /// One of the three sections, whose repetition has a phrase of its own.
    pub(crate) const fn section(self) -> Self {
        Self {
            when_repeated: Phrase::SemanticError,
            ..self
        }
    }

    pub(crate) const fn uri(self) -> Self {
        Self {
            syntax: Syntax::Uri,
            ..self
        }
    }

    pub(crate) const fn hex(self) -> Self {
        Self {
            syntax: Syntax::Hex,
            ..self
        }
    }

    /// An empty element that is true by being there.
    pub(crate) const fn marker(self) -> Self {
        Self {
            syntax: Syntax::Marker,
            ..self
        }
    }

    pub(crate) const fn true_when_empty(self) -> Self {
        Self {
            syntax: Syntax::TrueWhenEmpty,
            ..self
        }
    }

    /// An integer with no upper bound in the schema. Beyond the Rust type, it saturates.
    pub(crate) const fn at_least(self, min: u32) -> Self {
        Self {
            syntax: Syntax::Unbounded,
            min,
            ..self
        }
    }

    pub(crate) const fn range(self, min: u32, max: u32) -> Self {
        Self { min, max, ..self }
    }

    pub(crate) const fn unranged_in_release_13(self) -> Self {
        Self {
            unranged_in_release_13: true,
            ..self
        }
    }

    /// Any value that does not fit is a "semantic error".
    pub(crate) const fn semantic(self) -> Self {
        let phrase = Some(Phrase::SemanticError);
        Self {
            when_malformed: phrase,
            when_below: phrase,
            when_above: phrase,
            ..self
        }
    }

    /// A number below the range is "out of range".
    pub(crate) const fn floored(self, min: u32) -> Self {
        Self {
            min,
            when_below: Some(Phrase::OutOfRange),
            ..self
        }
    }

    /// A number above the range is "out of range".
    pub(crate) const fn capped(self, max: u32) -> Self {
        Self {
            max,
            when_above: Some(Phrase::OutOfRange),
            ..self
        }
    }
}
