//! The `protect` module.
