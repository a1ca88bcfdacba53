//! Display names.

use crate::schema::{ANY_ORDER, attribute, content, elements};

elements! {
    /// A name for people to read.
    pub struct Text(ANY_ORDER) {
        /// The words.
        text: String = content(),
        /// Their language.
        lang: Option<String> = attribute("xml:lang"),
        /// The key of this item in its list.
        index: Option<String> = attribute("index"),
    }
}
