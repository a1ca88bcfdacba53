//! What real clients and networks do.

use serde_json::json;

use crate::support::*;

const RECEIVER_REPORT: [u8; 8] = [0x80, 201, 0, 1, 0, 0, 0, 7];

fn sender_report() -> Vec<u8> {
    [&[0x80, 200, 0, 6][..], &[0; 24]].concat()
}

#[test]
fn strangers_and_malformed_datagrams_are_counted_and_never_answered() {
    let server = Running::new();
    let [a, _b] = server.pair("c");
    let mut stranger = Socket::new("127.0.0.1");
    stranger.server = a.floor.server;
    stranger.send(&floor(REQUEST, &[]));
    a.floor.send(&floor(REQUEST, &[(0, &[1, 0])])[..14]);
    a.floor.send(&[0x80; 3000]);
    a.take_floor();
    for reason in ["unknown_sender", "malformed", "too_long"] {
        server.await_drops(reason, 1);
    }
    assert!(stranger.drain().is_empty());
}

#[test]
fn each_kind_of_keep_alive_opens_its_port_behind_nat() {
    let server = Running::new();
    let floor_openers = [
        floor(ACK, &[(10, &[0, 0])]),
        app("MCPC", 2, 7, &[]),
        app("KEEP", 0, 7, &[]),
    ];
    let voice_openers = [Vec::new(), b"\r\n\r\n".to_vec(), rtp(97, 1, b"")];
    for (n, (floor_opener, voice_opener)) in floor_openers.iter().zip(&voice_openers).enumerate() {
        let (call, mut events) = (format!("c{n}"), server.events());
        let [talker] = server.group(&call, json!({}), json!({}));
        let (signalled, mut natted) = (Handset::new(), Handset::new());
        natted.aim(
            &server
                .participant(
                    &call,
                    "n",
                    json!({"remote": signalled.remote(), "nat": true}),
                )
                .ok(),
        );

        natted.floor.send(floor_opener);
        events.expect(json!({"type": "latched", "call": call, "channel": "floor", "address": natted.floor.address()}));
        let leg = server.get(&format!("/v1/calls/{call}/participants/n")).ok();
        assert_eq!(leg["remote"]["media"], signalled.remote()["media"]);
        natted.media.send(voice_opener);
        events.expect(
            json!({"type": "latched", "call": call, "channel": "media", "participant": "n"}),
        );

        // An update that repeats the signalled address does not undo what was learned.
        server
            .participant(
                &call,
                "n",
                json!({"remote": signalled.remote(), "queueing": true}),
            )
            .ok();
        let grant = talker.take_floor();
        natted.expect(TAKEN);
        talker.media.send(voice_opener);
        talker.say(&grant, "first");
        assert_eq!(natted.hear(), "first");
        assert!(talker.media.drain().is_empty());
    }
    assert_eq!(
        server.metric("fc_revokes_total{cause=\"no_permission\"}"),
        0.0
    );
}

#[test]
#[cfg(target_os = "linux")]
fn latching_needs_nat_and_the_signalled_ip_and_happens_once() {
    let server = Running::new();
    let [plain] = server.group("c", json!({}), json!({}));
    let (mut natted, mut neighbour, mut far) =
        (Handset::new(), Handset::new(), Handset::on("127.0.0.9"));
    let leg = server
        .participant(
            "c",
            "n",
            json!({"remote": Handset::new().remote(), "nat": true}),
        )
        .ok();
    for handset in [&mut natted, &mut neighbour, &mut far] {
        handset.aim(&leg);
    }
    far.send(REQUEST, &[]);
    server.await_drops("unknown_sender", 1);
    natted.take_floor();
    neighbour.send(RELEASE, &[]);
    server.await_drops("unknown_sender", 2);

    neighbour.floor.server = plain.floor.server;
    neighbour.send(REQUEST, &[]);
    server.await_drops("unknown_sender", 3);
    assert_eq!(server.floor("c")["talkers"], json!(["n"]));
    assert!(far.floor.drain().is_empty() && neighbour.floor.drain().is_empty());
}

#[test]
fn reports_may_come_alone_or_ahead_of_a_message() {
    let server = Running::new();
    let [a, b] = server.pair("c");
    a.floor.send(&RECEIVER_REPORT);
    a.floor.send(&sender_report());
    server.await_drops("keep_alive", 2);
    a.floor
        .send(&[sender_report(), floor(REQUEST, &[])].concat());
    a.expect(GRANTED);
    b.expect(TAKEN);
    a.floor
        .send(&[RECEIVER_REPORT.to_vec(), floor(RELEASE, &[])].concat());
    b.expect(IDLE);
}

#[test]
fn several_messages_may_share_a_datagram() {
    let server = Running::new();
    let [a, _b] = server.pair("c");
    a.floor
        .send(&[floor(REQUEST, &[]), floor(RELEASE | ACK_BIT, &[])].concat());
    a.expect(GRANTED);
    assert_eq!(a.expect(ACK).field(12), [RELEASE, 0]);
    assert_eq!(server.floor("c")["state"], "idle");
}

#[test]
fn zero_words_and_release_13_field_ids_leave_the_priority_intact() {
    let server = Running::new();
    let requests: [Fields<'_>; 2] = [&[(0, &[6, 0]), (0, &[]), (0, &[])], &[(102, &[6, 0])]];
    for (call, fields) in ["c", "d"].into_iter().zip(requests) {
        let [a, _b] = server.group(call, json!({}), json!({"max_priority": 9}));
        a.send(REQUEST, fields);
        assert_eq!(a.expect(GRANTED).field(0), [6, 0]);
    }
}

#[test]
fn an_ack_may_keep_the_ack_bit_in_its_message_type() {
    let server = Running::new();
    let [a, _b] = server.group("c", json!({"request_acks": true}), json!({}));
    a.take_floor();
    a.send(ACK, &[(10, &[0, 0]), (12, &[GRANTED | ACK_BIT, 0])]);
    a.send(RELEASE | ACK_BIT, &[]);
    a.expect(ACK);
    for reason in ["malformed", "unexpected"] {
        assert_eq!(
            server.metric(&format!(
                "fc_datagrams_dropped_total{{reason=\"{reason}\"}}"
            )),
            0.0
        );
    }
}

#[test]
fn an_old_client_gets_no_field_above_14() {
    let server = Running::new();
    let [a, modern] = server.group(
        "c",
        json!({}),
        json!({"functional_alias": "sip:chief@example.org"}),
    );
    let old = server.join("c", "old", json!({"legacy_fields": true}));
    a.take_floor();
    assert!(modern.expect(TAKEN).has(17));
    let taken = old.expect(TAKEN);
    assert!(
        taken.has(4) && taken.fields.iter().all(|(id, _)| *id <= 14),
        "{taken:?}"
    );
}

#[test]
fn a_talker_that_ignores_the_granted_ssrc_is_heard() {
    let server = Running::new();
    let [a, b] = server.pair("c");
    let own = !a.take_floor().audio_ssrc();
    a.media.send(&rtp(97, own, b"mine"));
    assert_eq!(b.hear(), "mine");
}

#[test]
fn payload_types_are_renumbered_so_srtp_cannot_join_them() {
    let server = Running::new();
    let [a, same] = server.group("c", json!({}), json!({"payload_type": 97}));
    let mut other = Handset::new();
    other.aim(
        &server
            .participant("c", "other", json!({"sdp": other.sdp(104, "mc_queueing")}))
            .ok(),
    );
    let ssrc = a.take_floor().audio_ssrc();
    a.media.send(&rtp(97, ssrc, b"amr"));
    assert_eq!(
        [same.media.receive(), other.media.receive()],
        [rtp(97, ssrc, b"amr"), rtp(104, ssrc, b"amr")]
    );

    let secure = a.sdp(97, "mc_queueing").replace("RTP/AVP", "RTP/SAVP");
    server
        .participant("c", "a", json!({"sdp": secure}))
        .refused(422, "SRTP");
    a.media.send(&rtp(97, ssrc, b"still"));
    assert_eq!(other.media.receive(), rtp(104, ssrc, b"still"));
}

#[test]
fn one_address_takes_part_in_several_calls_on_few_ports() {
    let server = Running::with(|options| options.workers = 1);
    let mut consoles = [Handset::new(), Handset::new()];
    let mut legs = Vec::new();
    for call in ["c", "d", "e"] {
        server.call(call, json!({}));
        legs.push([0, 1].map(|n| {
            server
                .participant(
                    call,
                    &n.to_string(),
                    json!({"remote": consoles[n].remote()}),
                )
                .ok()
        }));
    }
    assert_eq!(server.metric("fc_port_pairs"), 3.0);

    for (n, console) in consoles.iter_mut().enumerate() {
        console.aim(&legs[1][n]);
    }
    consoles[0].say(&consoles[0].take_floor(), "only in d");
    assert_eq!(consoles[1].hear(), "only in d");
    assert_eq!(
        ["c", "d", "e"].map(|call| server.floor(call)["state"].take()),
        ["idle", "taken", "idle"]
    );

    server.delete("/v1/calls/d");
    server.delete("/v1/calls/e");
    eventually("the further ports are given back", || {
        server.metric("fc_port_pairs") == 1.0
    });
}

#[test]
fn one_socket_may_serve_floor_control_and_voice() {
    let server = Running::new();
    let [b] = server.group("c", json!({}), json!({}));
    let mut a = Handset::new();
    a.media.udp = a.floor.udp.try_clone().unwrap();
    a.aim(
        &server
            .participant("c", "one", json!({"remote": a.remote()}))
            .ok(),
    );
    a.say(&a.take_floor(), "hello");
    assert_eq!(b.hear(), "hello");
}

#[test]
#[cfg(target_os = "linux")]
fn packets_carry_their_dscp() {
    use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg};
    use std::os::fd::AsRawFd;

    let dscp = |socket: &Socket| {
        let (mut payload, mut control) = ([0; 256], nix::cmsg_space!(u32));
        let mut slices = [std::io::IoSliceMut::new(&mut payload)];
        let message = recvmsg::<()>(
            socket.udp.as_raw_fd(),
            &mut slices,
            Some(&mut control),
            MsgFlags::empty(),
        );
        match message.unwrap().cmsgs().unwrap().next() {
            Some(ControlMessageOwned::Ipv4Tos(tos)) => tos >> 2,
            other => panic!("{other:?}"),
        }
    };
    let server = Running::with(|options| options.floor_dscp = 26);
    let [a, b] = server.pair("c");
    for socket in [&b.floor, &b.media] {
        socket2::SockRef::from(&socket.udp)
            .set_recv_tos_v4(true)
            .unwrap();
    }
    a.say(&a.take_floor(), "marked");
    assert_eq!((dscp(&b.floor), dscp(&b.media)), (26, 46));
}
