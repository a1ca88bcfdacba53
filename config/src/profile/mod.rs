//! The MCPTT user profile (TS 24.484 clause 8.3), Release 18.
//!
//! The fields hold what the document says. The methods of [`UserProfile`] apply the defaults.
//!
//! ```
//! use fc_config::{Right, UserProfile};
//!
//! let profile = UserProfile::parse(UserProfile::SAMPLE_XML.as_bytes())?;
//! assert_eq!(profile.user_id(), "sip:dispatcher@example.org");
//! assert!(profile.allows(Right::RevokeTransmit));
//! # Ok::<(), fc_config::Report>(())
//! ```

mod entry;
mod location;
mod model;
mod rights;
mod ruleset;

pub use entry::{AffiliationRules, Entry, EntryInfo, GroupServerInfo, PrivateCallList, ProseUser};
pub use location::{Area, EllipsoidArc, Heading, LocationCriteria, Point, Polygon, Speed};
pub use model::{
    Common, GroupCall, OffNetwork, OnNetwork, PartnerSystem, PrivateCall, PrivateRecipient,
    UserProfile,
};
pub use rights::{Actions, Right};
pub use ruleset::{Conditions, Except, Identity, Many, One, Rule, Sphere, Validity};
