//! The rule `restore` passes an exact restore, and fails it with one datagram doctored.

use fc_core::Transmit;
use fc_core::config::Limits;

use super::*;
use crate::check::Rule;
use crate::codec::voice;
use crate::drive::virtual_clock::Witness;
use crate::scenario::Scenario;

const RESTART: Micros = Micros::seconds(3);

type Doctor = fn(&mut Transcript<'_>, Micros, Transmit<'_>);

/// Hands the first control message after the restart to `doctor`.
struct Doctored<'a> {
    transcript: Transcript<'a>,
    doctor: Option<Doctor>,
}

impl Witness for Doctored<'_> {
    fn sent(&mut self, now: Micros, transmit: Transmit<'_>) {
        let is_due = now > RESTART && !voice::is_voice(transmit.payload);
        match self.doctor.take_if(|_| is_due) {
            Some(doctor) => doctor(&mut self.transcript, now, transmit),
            None => self.transcript.sent(now, transmit),
        }
    }
}

fn broken_rule(crash: bool, doctor: Option<Doctor>) -> Option<Rule> {
    let text = "[[groups]]\nmembers = 3\ntraffic = { session_activity = 1, talk_activity = 1, time_scale = 0.3 }";
    let plan = Plan::new(&Scenario::from_toml(text).unwrap().0, Limits::default());
    let addresses = virtual_clock::addresses(&plan);
    let play = |restart, doctor| {
        let transcript = Transcript::new(&plan, &addresses, RESTART);
        let mut witness = Doctored { transcript, doctor };
        virtual_clock::play(&plan, &addresses, restart, &mut witness, |_| true).unwrap();
        witness.transcript
    };
    let restored = play(Some(Restart { at: RESTART, crash }), doctor);
    let violation = play(None, None).check_restore(&restored);
    violation.map(|violation| violation.rule)
}

#[test]
fn a_datagram_that_is_lost_late_repeated_or_changed() {
    assert_eq!(broken_rule(false, None), None);
    let doctors: [Doctor; 4] = [
        |_, _, _| {},
        |transcript, now, transmit| transcript.sent(now + Micros::millis(1), transmit),
        |transcript, now, transmit| (0..2).for_each(|_| transcript.sent(now, transmit)),
        |transcript, now, transmit| {
            let mut payload = transmit.payload.to_vec();
            // The last octet of the header's SSRC.
            payload[7] ^= 1;
            let mut changed = transmit;
            changed.payload = &payload;
            transcript.sent(now, changed);
        },
    ];
    for doctor in doctors {
        assert_eq!(broken_rule(false, Some(doctor)), Some(Rule::Restore));
    }
}

#[test]
fn a_restore_that_forgets_the_floor_is_not_exact() {
    assert_eq!(broken_rule(true, None), Some(Rule::Restore));
}

#[test]
fn clients_answer_the_offer_after_a_move_and_are_heard_again() {
    let text = "duration = '1m'
        [[groups]]
        clients = { offers = 1, invited = 0.5, own_numbers = 0.5, nat = 0.5, pre_established = 0.3 }
        traffic = { session_activity = 1, time_scale = 0.1, contention = 0 }";
    let plan = Plan::new(&Scenario::from_toml(text).unwrap().0, Limits::default());
    let addresses = virtual_clock::addresses(&plan);
    let [straight, moved] = [
        None,
        Some(Restart {
            at: RESTART,
            crash: true,
        }),
    ]
    .map(|restart| virtual_clock::play(&plan, &addresses, restart, &mut None, |_| true).unwrap());
    assert!(moved.findings.is_empty(), "{:#?}", moved.findings);
    assert_eq!(moved.stats.commands, straight.stats.commands + 10);
    assert!(moved.stats.voice_delivered > straight.stats.voice_delivered * 9 / 10);
}
