//! Elements and rules that several documents have in common.

mod alias;
mod identities;
mod parameters;
mod resource_priority;
mod text;

pub use alias::{AliasUser, FunctionalAlias, FunctionalAliasList};
pub(crate) use identities::check_unique;
pub use parameters::SignallingProtection;
pub(crate) use parameters::check_parameters;
pub use resource_priority::ResourcePriority;
pub(crate) use resource_priority::{RESOURCE_PRIORITIES, check_priority_order};
pub use text::Text;
