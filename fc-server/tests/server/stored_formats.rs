//! State directories that earlier servers wrote at a clean stop. The files are never rewritten.

use std::fs::File;
use std::net::UdpSocket;

use nix::sys::signal::Signal::SIGKILL;
use serde_json::json;

use crate::support::*;

/// A store's addresses are fixed, so two runs on one machine take turns by the lock.
fn site_with(store: &[u8], ip: &str) -> (Site, Option<File>) {
    let turn = File::create(std::env::temp_dir().join(format!("fc-server-{ip}.lock"))).ok();
    turn.iter().for_each(|file| file.lock().unwrap());
    let mut site = Site::new();
    site.ip = ip.into();
    std::fs::create_dir(site.path("state")).unwrap();
    std::fs::write(site.path("state/state.redb"), store).unwrap();
    (site, turn)
}

/// A server at 127.77.0.2 wrote it, for clients at 127.77.0.1.
#[test]
fn a_store_of_format_1_is_read() {
    let (site, _turn) = site_with(include_bytes!("format-1.redb"), "127.77.0.2");
    let client = |port| Socket {
        udp: UdpSocket::bind(("127.77.0.1", port)).unwrap(),
        server: "127.77.0.2:20003".parse().ok(),
    };
    let [a, b, _session, _air] = [19001, 19002, 19003, 19004].map(client);
    b.udp.set_read_timeout(Some(PATIENCE)).unwrap();

    let server = site.start();
    let floor = json!({"state": "taken", "talkers": ["a"], "queue": []});
    assert_eq!(server.floor("fire"), floor);
    assert_eq!(server.get("/v1/sessions/s").ok()["protected"], true);
    assert_eq!(server.get("/v1/bearers/b").ok()["id"], "00000100f110");
    assert_eq!(server.get("/v1/groups").ok()["items"][0]["name"], "g");
    let local = &server.get("/v1/calls/fire/participants/a").ok()["local"];
    assert_eq!(local["floor"], json!(a.server));
    a.send(&crate::support::floor(RELEASE, &[]));
    b.expect("MCPT", IDLE);
}

/// A server at 127.77.0.4 wrote it, with an idle floor. All are in the call `fire`, at 127.77.0.3:
///
/// | Name | Voice port | Server's floor port | |
/// |---|---|---|---|
/// | `caller` | 19010 | 20001 | Offered AMR-WB as type 96 |
/// | `invited` | 19020 | 20003 | Answered with type 97 |
/// | `natted` | 19030 | 20005 | Offered type 104 and other ports, and has latched |
/// | `unlatched` | | 20007 | Behind NAT, and has sent nothing |
/// | `ringing` | | 20009 | Has not answered |
/// | `connected` | 19060 | 20011 | On the session `s`, which offered type 96 octet-aligned |
#[test]
fn legs_with_sdp_in_format_1_go_on_from_their_old_ports() {
    let (site, _turn) = site_with(include_bytes!("format-1-sdp.redb"), "127.77.0.4");
    let socket = |port: u16, server_port: u16| {
        let udp = UdpSocket::bind(("127.77.0.3", port)).unwrap();
        udp.set_read_timeout(Some(PATIENCE)).unwrap();
        let server = format!("127.77.0.4:{server_port}").parse().ok();
        Socket { udp, server }
    };
    let [caller, invited, natted, unlatched, ringing, connected] =
        [0, 1, 2, 3, 4, 5].map(|n| Handset {
            media: socket(19010 + 10 * n, 20002 + 2 * n),
            floor: socket(19012 + 10 * n, 20001 + 2 * n),
        });
    let mut server = site.start();

    // The RTCP of `natted` goes to its voice port plus one, which is the next leg's floor port.
    socket(19031, 20007).send(&REPORT);
    server.await_drops("keep_alive", 1);
    unlatched.send(ACK, &[]);
    unlatched.media.send(&[]);
    server.await_drops("keep_alive", 2);
    let answer = json!({"sdp_answer": ringing.sdp(97, "mc_queueing")});
    let leg = server.participant("fire", "ringing", answer).ok();
    assert_eq!(leg["local"]["floor"], json!(ringing.floor.server));

    // The second round is on what this release has stored.
    for _ in 0..2 {
        let ssrc = caller.take_floor().audio_ssrc();
        caller.media.send(&rtp(96, ssrc, &EFFICIENT_FRAME));
        for (leg, number) in [
            (&invited, 97),
            (&natted, 104),
            (&unlatched, 96),
            (&ringing, 97),
        ] {
            leg.expect(TAKEN);
            assert_eq!(leg.media.receive(), rtp(number, ssrc, &EFFICIENT_FRAME));
        }
        assert_eq!(connected.media.receive(), rtp(96, ssrc, &ALIGNED_FRAME));
        server = site.restart(server, SIGKILL);
    }

    // RFC 3264 8: the stored answer had version 1.
    let hold = caller
        .sdp(96, "mc_queueing")
        .replace("16000", "16000\r\na=inactive");
    let answer = server.participant("fire", "caller", json!({"sdp": hold}));
    let answer = answer.ok()["sdp"].to_string();
    assert!(answer.contains("o=- 0 2 IN") && answer.contains("m=audio 20002 "));
}
