//! The `sdp` module.
