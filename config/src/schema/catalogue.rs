//! Lists every described element, so that a test can hold the manual's table against the list.

use super::field::{Field, Place, Syntax};
use crate::kind::DocumentKind;

/// Models that a user profile has in many places, or inside themselves. They are listed once.
const SHARED: [&str; 8] = [
    "Entry",
    "Text",
    "ProseUser",
    "PrivateCallList",
    "LocationCriteria",
    "Area",
    "Point",
    "AffiliationRules",
];

/// Lists the value of one field.
type Describe = fn(&Field, &mut Catalogue);

pub(crate) struct Catalogue {
    kind: DocumentKind,
    path: String,
    listed: Vec<&'static str>,
    /// The path and the type of each value.
    rows: Vec<(String, String)>,
}

impl Catalogue {
    pub(crate) fn of(kind: DocumentKind, describe: Describe) -> Vec<(String, String)> {
        let mut catalogue = Self {
            kind,
            path: String::new(),
            listed: Vec::new(),
            rows: Vec::new(),
        };
        describe(&super::field::content(), &mut catalogue);
        catalogue.rows
    }

    pub(crate) fn model(&mut self, name: &'static str, fields: impl FnOnce(&mut Self)) {
        if !SHARED.contains(&name) {
            return fields(self);
        }
        self.row(format!("{{{name}}}"));
        if !self.listed.contains(&name) {
            self.listed.push(name);
            self.at(format!("/{{{name}}}"), fields);
        }
    }

    pub(crate) fn field(&mut self, field: &Field, describe: Describe) {
        let lead = match field.place {
            Place::Content | Place::Others => return,
            Place::Attribute => "@",
            Place::Extension => "anyExt/",
            Place::Child | Place::Anywhere => "",
        };
        let held: String = field.path.iter().flat_map(|name| ["/", name]).collect();
        let path = format!("{}/{lead}{}{held}", self.path, field.name(self.kind));
        self.at(path, |catalogue| describe(field, catalogue));
    }

    pub(crate) fn simple<T>(&mut self, field: &Field) {
        let range = |max: u32| format!("{} to {}", field.min, field.max.min(max));
        self.row(
            match (field.syntax, std::any::type_name::<T>().rsplit("::").next()) {
                (Syntax::Uri, _) => "URI".to_owned(),
                (Syntax::Hex, _) => "hex".to_owned(),
                (Syntax::Marker, _) => "empty".to_owned(),
                (Syntax::Unbounded, _) => format!("{} or more", field.min),
                (_, Some("u8")) => range(u8::MAX.into()),
                (_, Some("u16")) => range(u16::MAX.into()),
                (_, Some("u32")) => range(u32::MAX),
                (_, Some("bool")) => "boolean".to_owned(),
                (_, Some("Duration")) => "duration".to_owned(),
                _ => "text".to_owned(),
            },
        );
    }

    fn at(&mut self, path: String, visit: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.path, path);
        visit(self);
        self.path = outer;
    }

    fn row(&mut self, value: String) {
        self.rows
            .push((self.path.trim_start_matches('/').to_owned(), value));
    }
}
