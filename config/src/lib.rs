//! Typed, validated configuration documents for MCPTT: the MCPTT and MCData service configurations
//! and the user profile of 3GPP TS 24.484, and the group document of TS 24.481.
//!
//! Each model has a `parse` that gives the model or the reasons for refusing it:
//!
//! ```
//! use std::time::Duration;
//! use fc_config::{ServiceConfig, Timer};
//!
//! let config = ServiceConfig::parse(ServiceConfig::SAMPLE_XML.as_bytes())?;
//! assert_eq!(config.limits().timer(Timer::T2), Duration::from_secs(30));
//! # Ok::<(), fc_config::Report>(())
//! ```
//!
//! A [`Reader`] takes a document of any kind, and its [`Report`] keeps the warnings too:
//!
//! ```
//! use fc_config::{Reader, ServiceConfig, Verdict};
//!
//! let misspelt = ServiceConfig::SAMPLE_XML.replace("T3-stop-talking", "T3-stop-taking");
//! let report = Reader::new().read(misspelt.as_bytes());
//! assert_eq!(report.verdict(), Verdict::Warn);
//! assert!(report.render("service.xml", false).contains("did you mean <T3-stop-talking-grace>?"));
//! ```
//!
//! Models serialise to JSON under their field names, without what the document left out. A duration
//! is whole milliseconds, under a key that ends in `_ms`.

mod diagnostic;
mod document;
pub mod group;
mod kind;
mod limits;
#[cfg(test)]
mod manual;
pub mod mcdata;
mod millis;
pub mod profile;
mod reader;
mod report;
mod schema;
pub mod service;
mod shared;
mod timers;
mod xml;

pub use diagnostic::{Diagnostic, Phrase, Severity};
pub use document::Document;
pub use group::Group;
pub use kind::DocumentKind;
pub use limits::{AdhocLimits, Limits};
pub use mcdata::McdataConfig;
pub use profile::{Right, UserProfile};
pub use reader::Reader;
pub use report::{Report, Verdict};
pub use service::ServiceConfig;
pub use shared::{
    AliasUser, FunctionalAlias, FunctionalAliasList, ResourcePriority, SignallingProtection, Text,
};
pub use timers::{Counter, Timer};
pub use xml::MAX_DOCUMENT_BYTES;
