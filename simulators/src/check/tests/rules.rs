//! Each rule passes a trace that keeps it, and fails the same trace with one thing doctored.

use fc_core::wire::DenyCause;

use super::*;

#[test]
fn a_second_talker() {
    breaks(Rule::Talkers, &BOTH_TAPS, "", |trace, doctored| {
        trace.talking().at(2000).queue(B, 1, 1).at(3000);
        if !doctored {
            trace.release(A);
        }
        trace.grant(B, 1);
    });
}

#[test]
fn a_talker_too_many_in_a_multi_talker_call() {
    breaks(
        Rule::Talkers,
        &BOTH_TAPS,
        "mode = 'multi_talker'",
        |trace, doctored| {
            trace.talking().request(B, 1).grant(B, 1).queue(C, 1, 1);
            if doctored {
                trace.granted(C, 1);
            }
        },
    );
}

#[test]
fn an_override_without_the_priority() {
    breaks(
        Rule::Talkers,
        &BOTH_TAPS,
        "mode = 'dual'",
        |trace, doctored| {
            let priority = if doctored { 3 } else { 4 };
            let granted = Down::Granted {
                priority: Priority(priority),
                ssrc: Ssrc(1),
                dual: true,
            };
            trace.talking().request(B, priority).tell(B, granted);
        },
    );
}

#[test]
fn floor_taken_for_somebody_without_a_grant() {
    breaks(Rule::Talkers, &BOTH_TAPS, "", |trace, doctored| {
        let taken = Down::Taken {
            sequence: SequenceNumber(2),
            talkers: [Ssrc(if doctored { B.0 } else { A.0 })]
                .into_iter()
                .collect(),
            dual: false,
        };
        trace.talking().tell(C, taken);
    });
}

#[test]
fn voice_to_somebody_who_has_left() {
    breaks(Rule::Voice, &BOTH_TAPS, "", |trace, doctored| {
        trace.talking().command(Command::RemoveMember {
            client: C,
            left: true,
        });
        trace.at(2000).voice(A, if doctored { C } else { B });
    });
}

#[test]
fn voice_of_a_listener() {
    breaks(Rule::Voice, &BOTH_TAPS, "", |trace, doctored| {
        trace.talking().voice(if doctored { B } else { A }, C);
    });
}

#[test]
fn voice_after_the_grant() {
    breaks(Rule::Voice, &BOTH_TAPS, "", |trace, doctored| {
        trace.talking().at(2000).voice(A, B).release(A).idle();
        if doctored {
            trace.at(2020).voice(A, B);
        }
    });
}

#[test]
fn voice_across_calls() {
    breaks(Rule::Voice, &BOTH_TAPS, "", |trace, doctored| {
        trace
            .talking()
            .voice(A, if doctored { STRANGER } else { B });
    });
}

#[test]
fn the_queue_served_out_of_order() {
    // By arrival, and then by priority.
    for (priority, position, first, second) in [(2, 2, (B, 2), (C, 2)), (3, 1, (C, 3), (B, 2))] {
        breaks(Rule::QueueOrder, &BOTH_TAPS, "", |trace, doctored| {
            let (client, granted) = if doctored { second } else { first };
            trace
                .talking()
                .at(1100)
                .queue(B, 2, 1)
                .at(1200)
                .queue(C, priority, position)
                .at(1300)
                .release(A)
                .grant(client, granted);
        });
    }
}

#[test]
fn an_idle_floor_with_a_queue() {
    breaks(Rule::QueueOrder, &BOTH_TAPS, "", |trace, doctored| {
        trace.talking().queue(B, 2, 1).at(1100).release(A);
        if doctored {
            trace.idle()
        } else {
            trace.grant(B, 2)
        };
    });
}

#[test]
fn a_request_without_an_answer() {
    breaks(Rule::Answers, &BOTH_TAPS, "", |trace, doctored| {
        trace.at(1000).request(A, 1);
        if !doctored {
            trace.grant(A, 1).release(A).idle();
        }
        trace.wait_until(12_000);
    });
}

#[test]
fn a_denial_of_a_free_floor() {
    breaks(
        Rule::Answers,
        &[Tap::EXACT],
        "clients = { queueing = 0 }",
        |trace, doctored| {
            if !doctored {
                trace.talking();
            }
            trace
                .at(2000)
                .request(B, 1)
                .tell(B, Down::Deny(DenyCause::AnotherClientHasPermission));
        },
    );
}

#[test]
fn a_grant_that_nobody_asked_for() {
    breaks(Rule::Answers, &BOTH_TAPS, "", |trace, doctored| {
        trace
            .at(1000)
            .request(A, 1)
            .grant(if doctored { B } else { A }, 1);
    });
}

#[test]
fn a_preemption_by_an_ordinary_request() {
    breaks(Rule::Answers, &BOTH_TAPS, "", |trace, doctored| {
        trace
            .talking()
            .request(B, if doctored { 3 } else { 4 })
            .revoke(A, RevokeCause::Preempted);
    });
}

#[test]
fn a_floor_idle_too_many() {
    breaks(Rule::Repeats, &BOTH_TAPS, "", |trace, doctored| {
        trace
            .talking()
            .talk(2000, 19_000)
            .at(20_000)
            .release(A)
            .idle()
            .at(21_000)
            .idle()
            .at(22_000)
            .idle();
        if doctored {
            trace.at(23_000).idle();
        }
    });
}

#[test]
fn a_floor_granted_too_many() {
    breaks(Rule::Repeats, &[Tap::EXACT], "", |trace, doctored| {
        trace
            .talking()
            .queue(B, 1, 1)
            .at(2000)
            .release(A)
            .grant(B, 1)
            .at(3000)
            .granted(B, 1)
            .at(4000)
            .granted(B, 1);
        if doctored {
            trace.at(5000).granted(B, 1);
        }
    });
}

#[test]
fn a_connect_or_disconnect_too_many() {
    for message in [Down::Connect, Down::Disconnect] {
        let settings = "clients = { pre_established = 1 }";
        breaks(Rule::Repeats, &BOTH_TAPS, settings, |trace, doctored| {
            for attempt in 0..3 + u64::from(doctored) {
                trace.at(attempt * 2000).tell(B, message);
            }
        });
    }
}

#[test]
fn an_unmap_too_many_or_too_soon() {
    let play = |trace: &mut Trace<'_>, first: u64, count: u64| {
        trace.checker.down(
            Micros::ZERO,
            Recipient::General(GROUP),
            Down::Map(SubchannelId(0)),
        );
        for unmap in 0..count {
            let at = Micros::millis(first + unmap * 200);
            trace.checker.down(
                at,
                Recipient::Subchannel(GROUP, SubchannelId(0)),
                Down::Unmap,
            );
        }
    };
    for settings in ["bearer = { kind = 'mbms' }", "bearer = { kind = 'mbs' }"] {
        breaks(Rule::Repeats, &BOTH_TAPS, settings, |trace, doctored| {
            play(trace, 30_000, 4 + u64::from(doctored))
        });
        breaks(Rule::TimerEarly, &BOTH_TAPS, settings, |trace, doctored| {
            play(trace, if doctored { 29_990 } else { 30_000 }, 4)
        });
    }
}

#[test]
fn a_hang_time_that_ends_early() {
    breaks(
        Rule::TimerEarly,
        &[Tap::EXACT],
        "hang_time = '5s'",
        |trace, doctored| {
            let notice = Notice::HangTimeOver {
                group: GROUP,
                release: true,
            };
            trace
                .talking()
                .at(2000)
                .release(A)
                .idle()
                .at(7000 - u64::from(doctored));
            trace.checker.notice(trace.now, notice);
        },
    );
}

#[test]
fn timers_that_expire_early() {
    let timers: [fn(&mut Trace<'_>, u64); 5] = [
        // T1, T2, T7, T3, T8
        |trace, early| _ = trace.talking().at(2000).voice(A, B).at(6000 - early).idle(),
        |trace, early| {
            _ = trace
                .talking()
                .talk(2000, 31_000)
                .at(32_000 - early)
                .revoke(A, RevokeCause::MediaBurstTooLong)
        },
        |trace, early| {
            _ = trace
                .talking()
                .talk(2000, 19_000)
                .at(20_000)
                .release(A)
                .idle()
                .at(21_000 - early)
                .idle()
        },
        |trace, early| {
            _ = trace
                .talking()
                .talk(2000, 32_000)
                .revoke(A, RevokeCause::MediaBurstTooLong)
                .at(35_000 - early)
                .idle()
        },
        |trace, early| {
            let cause = RevokeCause::MediaBurstTooLong;
            trace
                .talking()
                .talk(2000, 32_000)
                .revoke(A, cause)
                .at(33_000 - early)
                .revoke(A, cause);
        },
    ];
    for play in timers {
        breaks(Rule::TimerEarly, &[Tap::EXACT], "", |trace, doctored| {
            play(trace, doctored.into())
        });
        breaks(Rule::TimerEarly, &[Tap::SOCKETS], "", |trace, doctored| {
            play(trace, u64::from(doctored) * 10)
        });
    }
}

#[test]
fn a_floor_that_stays_taken_after_its_talker_went_quiet() {
    breaks(Rule::FloorFreed, &BOTH_TAPS, "", |trace, doctored| {
        trace.talking().at(2000).voice(A, B);
        if !doctored {
            trace.at(6001).idle();
        }
        trace.wait_until(17_000);
    });
}

#[test]
fn a_preemptive_request_that_is_only_queued() {
    breaks(Rule::FloorFreed, &[Tap::EXACT], "", |trace, doctored| {
        trace.talking().at(2000).queue(B, 4, 1);
        if !doctored {
            trace.revoke(A, RevokeCause::Preempted);
        }
        trace.wait_until(2100);
    });
}

#[test]
fn a_sequence_number_that_goes_back() {
    breaks(Rule::Sequence, &BOTH_TAPS, "", |trace, doctored| {
        trace.sequence = 50;
        trace.talking().release(A).sequence -= 2 * u16::from(doctored);
        trace.idle();
    });
}

#[test]
fn something_left_after_the_call() {
    breaks(Rule::NothingLeft, &BOTH_TAPS, "", |trace, doctored| {
        trace.at(1000).command(Command::EndCall(GROUP));
        if doctored {
            trace.at(12_000).idle();
        }
    });
    breaks(Rule::NothingLeft, &BOTH_TAPS, "", |trace, doctored| {
        let leftovers = doctored
            .then(|| "1 timers".to_owned())
            .into_iter()
            .collect();
        trace
            .checker
            .answer(trace.now, Command::Audit, &Answer::Leftovers(leftovers));
    });
}

#[test]
fn a_call_that_has_vanished() {
    breaks(Rule::CallsKept, &BOTH_TAPS, "", |trace, doctored| {
        trace.checker.answer(
            trace.now,
            Command::FindCall(GROUP),
            if doctored {
                &Answer::Absent
            } else {
                &Answer::Done
            },
        );
    });
}

#[test]
fn a_finding_carries_the_messages_that_led_to_it() {
    let found = findings(Tap::EXACT, "", |trace| {
        _ = trace.talking().request(B, 1).granted(B, 1)
    });
    let ladder: Vec<_> = found[0]
        .ladder
        .iter()
        .skip(4)
        .map(|rung| format!("{} > {}: {}", rung.from, rung.to, rung.message))
        .collect();
    let expected = [
        "u0 > server: Floor Request, priority 1",
        "server > u0: Floor Granted, priority 1",
        "server > 2 recipients: Floor Taken #1",
        "u1 > server: Floor Request, priority 1",
        "server > u1: Floor Granted, priority 1",
    ];
    assert_eq!(ladder, expected);
}
