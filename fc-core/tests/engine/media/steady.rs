//! What the traffic of real clients allocates.

use fc_core::{Channel, Datagram};

use super::ice::{credentials, nomination, offer};
use super::latching::public;
use super::packets::{Header, PRIORITY, amr_wb, check, report};
use super::rig::{ALIGNED, EFFICIENT, Rig};
use crate::harness::{media_address, ms};

#[test]
fn repacking_reports_keep_alives_and_consent_checks_allocate_nothing() {
    let mut rig = Rig::with(|call| call.continuous_rtp = true);
    rig.join("A", EFFICIENT);
    let answer = rig.offer('B', &offer("user")).unwrap();
    rig.party('C').settings.leg.source = Some(public(2, 0).ip());
    rig.join("C", ALIGNED);
    rig.join("D", &ALIGNED.replace("96", "104"));
    let _ = rig.on_media(public(1, 2), &nomination(&answer));
    rig.take_floor('A');

    let voice = Header::numbered(1).with(&amr_wb(&[8, 8], false));
    let (consent, report) = (check(credentials(&answer), &[PRIORITY]), report(&[(1, 2)]));
    let datagrams = [
        Datagram::new(Channel::Media, public(2, 2), &[]),
        Datagram::new(Channel::Floor, public(2, 1), b"\r\n"),
        Datagram::new(Channel::Media, public(2, 3), &report).with_rtcp(true),
        Datagram::new(Channel::Media, public(1, 2), &consent),
        Datagram::new(Channel::Media, media_address('A'), &voice),
    ];
    let mut cycle = || {
        rig.now = rig.now + ms(40);
        for datagram in datagrams {
            let _ = rig.engine.receive(rig.now, datagram);
        }
        while rig.engine.poll_event().is_some() {}
        let transmits = rig.engine.drain_transmits();
        transmits
            .iter()
            .map(|it| it.recipients.len())
            .sum::<usize>()
    };
    cycle();
    // Three listeners, and the answer to the check.
    let steady = allocation_counter::measure(|| (0..200).for_each(|_| assert_eq!(cycle(), 4)));
    assert_eq!(steady.count_total, 0);
}
