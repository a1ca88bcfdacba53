//! Benchmarks and baselines for the floor control crates.
