//! The reader, through its public API.

mod bounds;
mod cases;
mod group;
mod mcdata;
mod profile;
mod properties;
mod report;
mod saved_files;
mod service;
mod support;
mod validation;
