//! What the fuzz targets share: choices read from the input, and an engine to make them on.

mod choices;
mod host;
mod inputs;
mod invariants;
mod settings;
mod world;

pub use choices::Choices;
pub use host::{Host, Party};
pub use settings::KEYS;
pub use world::World;
