//! Any row of offers and answers keeps the rules of RFC 3264, and a refused one changes nothing.
//!
//! The input is a row of steps, each after a `|`: a digit that picks the leg and the action, and SDP.

#![no_main]

use fc_core::CallSettings;
use fc_core::sdp::{Description, Negotiation};
use fc_fuzz::{Host, Party};

fn version(sdp: &str) -> u64 {
    sdp.split(' ').nth(2).unwrap().parse().unwrap()
}

fn media_lines(sdp: &str) -> usize {
    sdp.lines().filter(|line| line.starts_with("m=")).count()
}

libfuzzer_sys::fuzz_target!(|input: &str| {
    let mut host = Host::new(&CallSettings::default());
    let mut parties = [0, 1].map(Party::new);
    parties[1].settings.leg.nat = true;
    for step in input.split('|').take(8) {
        let Some((choice, sdp)) = step.split_at_checked(1) else {
            continue;
        };
        let choice = choice.as_bytes()[0];
        let (party, action) = (&mut parties[usize::from(choice % 2)], choice / 2 % 4);
        let before = party.negotiation.sdp();
        let written = host.exchange(party, |negotiation, context| {
            match action {
                0 => negotiation.receive_offer(sdp, context)?,
                1 => negotiation.receive_answer(sdp, context)?,
                2 => negotiation.make_offer(context),
                _ => negotiation.relocate(),
            }
            Ok(())
        });
        let Some(text) = written else { continue };
        let is_one_line = |line: &str| !line.contains(['\r', '\n']);
        assert!(text.split("\r\n").all(is_one_line), "{text:?}");
        let ours = Description::parse(&text).expect(&text);
        if let (0, Ok(theirs)) = (action, Description::parse(sdp)) {
            assert!(media_lines(&text) >= media_lines(sdp), "{text}");
            assert_eq!(ours.floor_line(), theirs.floor_line());
        }
        if let Some(before) = before {
            assert_eq!(version(&text), version(&before) + u64::from(text != before));
        }
        let restored = Negotiation::restore(&party.negotiation.save());
        assert_eq!(restored.as_ref(), Ok(&party.negotiation));
    }
    host.finish();
});
