//! The `timer` module.
