//! `continuous_rtp`: all talkers as one RTP stream (RFC 3550 5.1).

use fc_core::wire::FloorKind;
use fc_core::{CallSettings, FloorMode, Ssrc};

use super::packets::{Header, amr_wb};
use super::rig::{ALIGNED, EFFICIENT, Rig, sdp};
use crate::harness::floor_address;

fn rig() -> Rig {
    let mut rig = Rig::with(|call| call.continuous_rtp = true);
    rig.join("ABC", EFFICIENT);
    rig
}

/// What C gets of a talker's packets, which come 20 ms apart.
fn burst(rig: &mut Rig, talker: char, numbers: &[u16]) -> Vec<Header> {
    let mut heard = Vec::new();
    for &number in numbers {
        let mut header = Header::numbered(number);
        header.ssrc = talker.into();
        let _ = rig.say(talker, &header.with(&amr_wb(&[2], false)));
        heard.extend(rig.heard('C').into_iter().map(Header::of));
        rig.wait(20);
    }
    heard
}

/// Each packet's marker, number and time stamp, counted from the first packet.
fn course(heard: &[Header]) -> Vec<(bool, u16, u32)> {
    let step = |it: &Header| {
        let sequence = it.sequence.wrapping_sub(heard[0].sequence);
        (
            it.marker,
            sequence,
            it.timestamp.wrapping_sub(heard[0].timestamp),
        )
    };
    heard.iter().map(step).collect()
}

#[test]
fn talkers_in_turn_are_one_stream_whose_time_stamp_follows_the_clock() {
    let mut rig = rig();
    let mut heard = Vec::new();
    for (talker, numbers, pause) in [
        ('A', [900, 901], 0),
        ('B', [5, 6], 1000),
        ('A', [902, 903], 0),
    ] {
        rig.take_floor(talker);
        let named = rig.messages(floor_address('C'))[0].audio_ssrc();
        heard.extend(burst(&mut rig, talker, &numbers));
        assert_eq!(named, Some(Ssrc(heard[0].ssrc)));
        rig.send(talker, FloorKind::Release);
        rig.wait(pause);
    }
    assert!(heard.iter().all(|it| it.ssrc == heard[0].ssrc));
    assert_eq!(
        course(&heard),
        [
            (true, 0, 0),
            (false, 1, 320),
            (true, 2, 640),
            (false, 3, 960),
            (true, 4, 17_280),
            (false, 5, 17_600)
        ]
    );
}

#[test]
fn loss_and_reordering_within_a_burst_stay_visible() {
    let mut rig = rig();
    rig.take_floor('A');
    // Packet 9 is from before the burst's first, so its number is another talker's.
    let heard = burst(&mut rig, 'A', &[10, 12, 11, 9, 14]);
    assert_eq!(
        course(&heard),
        [
            (true, 0, 0),
            (false, 2, 640),
            (false, 1, 320),
            (false, 4, 1280)
        ]
    );
}

#[test]
fn the_stream_is_the_same_in_the_other_packing() {
    let mut rig = rig();
    rig.join("D", ALIGNED);
    rig.take_floor('A');
    let heard = burst(&mut rig, 'A', &[1]);
    assert_eq!(rig.heard('D'), [heard[0].with(&amr_wb(&[2], true))]);
}

#[test]
fn what_cannot_be_one_stream_is_refused() {
    let mut rig = rig();
    for mode in [FloorMode::Dual, FloorMode::MultiTalker] {
        let mut settings = CallSettings::default().with_mode(mode);
        settings.continuous_rtp = true;
        let refusal = rig.engine.create_call(rig.now, &settings).unwrap_err();
        assert!(refusal.to_string().contains("continuous_rtp"));
    }
    let secure = sdp('A', &EFFICIENT.replace("RTP/AVP", "RTP/SAVP"));
    let refusal = Rig::with(|call| call.continuous_rtp = true).offer('A', &secure);
    assert!(refusal.unwrap_err().contains("without SRTP"));
}
