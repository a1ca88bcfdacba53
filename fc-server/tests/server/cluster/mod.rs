//! Real nodes and a real etcd on loopback. `.ci/check-cluster` runs these tests.

mod failover;
mod rig;
mod security;
mod sharing;
mod simulation;
