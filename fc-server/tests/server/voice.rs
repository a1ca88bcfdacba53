//! Voice formats and reception, through the API.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use serde_json::json;

use crate::support::*;

fn join(server: &Api, name: &str, edit: impl FnOnce(String) -> String) -> Handset {
    let mut handset = Handset::new();
    let sdp = edit(handset.sdp(97, "mc_queueing"));
    handset.aim(&server.participant("c", name, json!({"sdp": sdp})).ok());
    handset
}

#[test]
fn the_format_of_a_call_is_shown_and_enforced() {
    let server = Running::new();
    let format = json!({"codec": "AMR-WB/16000", "parameters": "octet-align=1"});
    server.call("c", json!({}));
    let a = join(&server, "a", |sdp| {
        sdp.replace("16000", "16000\r\na=fmtp:97 octet-align=1")
    });
    assert_eq!(server.get("/v1/calls/c").ok()["voice_format"], format);

    let pcmu = Handset::new()
        .sdp(0, "")
        .replace("AMR-WB/16000", "PCMU/8000");
    let refusal = server.participant("c", "b", json!({"sdp": pcmu}));
    assert!(refusal.body.contains("unsupported_media") && refusal.body.contains("PCMU"));
    refusal.refused(422, "AMR-WB/16000 (octet-align=1)");
    assert_eq!(server.get("/v1/calls/c").ok()["participants"], json!(["a"]));

    let b = join(&server, "b", |sdp| sdp);
    let ssrc = a.take_floor().audio_ssrc();
    a.media.send(&rtp(97, ssrc, &ALIGNED_FRAME));
    assert_eq!(b.media.receive(), rtp(97, ssrc, &EFFICIENT_FRAME));

    let other = json!({"voice_format": {"codec": "PCMU/8000"}});
    server.put("/v1/calls/c", &other).refused(422, "PCMU");
    let injected = json!({"voice_format": {"codec": "PCMU/8000", "parameters": "x\r\nm=video"}});
    server
        .put("/v1/calls/e", injected)
        .refused(400, "voice_format");
}

#[test]
fn reception_and_events_tell_of_listeners_that_voice_does_not_reach() {
    let server = Running::new();
    server.call("c", json!({"silence_limit_ms": 50}));
    let (a, b) = (join(&server, "a", |sdp| sdp), join(&server, "b", |sdp| sdp));
    let lost = json!({"sdp": Handset::new().sdp(97, ""), "source": "127.0.0.9"});
    server.participant("c", "lost", lost).ok();
    // RFC 3550 6.4.2: three packets lost, and a jitter of 40 units at 16 kHz.
    let words = [0x81c9_0007_u32, 7, 1, 3, 0, 40, 0, 0];
    b.media.send(&words.map(u32::to_be_bytes).concat());
    server.await_drops("keep_alive", 1);

    let (grant, mut events) = (a.take_floor(), server.events());
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let start = Instant::now();
        let (a, grant, is_done) = (&a, &grant, &is_done);
        scope.spawn(move || {
            while !is_done.load(Relaxed) && start.elapsed() < PATIENCE {
                a.say(grant, "anybody there");
                std::thread::sleep(Duration::from_millis(20));
            }
        });
        server
            .events()
            .expect(json!({"type": "silent", "participant": "b"}));
        for channel in ["floor", "media"] {
            events.expect(json!({"type": "unlatched", "participant": "lost", "channel": channel}));
        }
        is_done.store(true, Relaxed);
    });
    let reception =
        |name| server.get(&format!("/v1/calls/c/participants/{name}")).ok()["reception"].take();
    let heard = reception("b")["to_client"].take();
    assert_eq!(
        (&heard["lost"], &heard["jitter_ms"]),
        (&json!(3), &json!(2.5))
    );
    assert!(heard["packets"].as_u64() > Some(0));
    assert_eq!(reception("lost")["media"], json!({"latched": false}));
}
