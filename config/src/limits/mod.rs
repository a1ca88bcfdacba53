//! The effective on-network values: what a call keeps for its lifetime.

mod model;
mod settings;
mod table;

pub use model::{AdhocLimits, Limits};
pub(crate) use settings::SettingsJson;
