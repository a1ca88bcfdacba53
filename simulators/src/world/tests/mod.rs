//! Each check of a datagram passes one that is right, and fails it with one thing doctored.

mod legacy;
mod voice;
mod wire;

use std::net::SocketAddr;

use fc_core::config::Limits;

use super::*;
use crate::address::{Layout, Ports};
use crate::check::Rule;
use crate::scenario::Scenario;

const CLIENT: ClientId = ClientId(0);

/// `datagram` gives a destination and a payload. The finding has to name the `cause`.
///
/// The right datagram comes out of the blue, so it may break any rule but this check.
#[track_caller]
fn breaks(
    rule: Rule,
    settings: &str,
    cause: &str,
    datagram: impl Fn(&Plan, &AddressBook, bool) -> (SocketAddr, BytesMut),
) {
    let scenario = Scenario::from_toml(&format!("[[groups]]\n{settings}")).unwrap();
    let plan = Plan::new(&scenario.0, Limits::default());
    let addresses = AddressBook::new(&plan, Layout::Shared(Ports::NOMINAL));
    for tap in [Tap::EXACT, Tap::SOCKETS] {
        let [honest, doctored] = [false, true].map(|doctored| {
            let (to, payload) = datagram(&plan, &addresses, doctored);
            assert!(addresses.endpoint(to).is_some(), "{to} is nobody's");
            let mut world = World::new(&plan, &addresses, tap);
            world.receive(Micros::ZERO, &payload, &[to]);
            world.finish().unwrap().findings
        });
        let is_refused = |finding: &Finding| finding.detail.contains("of no use");
        assert!(!honest.iter().any(is_refused), "{honest:#?}");
        assert!(
            matches!(&doctored[..], [one] if one.rule == rule && one.detail.contains(cause)),
            "{tap:?}: {doctored:#?}"
        );
    }
}
