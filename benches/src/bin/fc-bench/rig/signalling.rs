//! The requests that set up a call and its participants.

use std::net::SocketAddr;
use std::ops::Range;

use fc_benches::packets;

use super::api::Put;

/// How the participants of a call are signalled.
#[derive(Clone, Copy)]
pub(crate) enum Legs {
    /// By their addresses.
    Plain,
    /// The same, each with an SRTCP key of its own.
    Protected,
    /// By the server's offer and their answer, as in a prearranged call.
    Invited,
}

pub(super) fn call(
    name: &str,
    clients: Range<usize>,
    legs: Legs,
    addresses: impl Fn(usize) -> [SocketAddr; 2],
) -> Vec<Put> {
    let participant = |client: usize, keys: String| Put {
        path: format!("/v1/calls/{name}/participants/user{client:07}"),
        body: format!(r#"{{"user_id":"{}",{keys}}}"#, packets::user_id(client)),
    };
    let mut puts = vec![Put {
        path: format!("/v1/calls/{name}"),
        body: "{}".into(),
    }];
    if let Legs::Invited = legs {
        let invite = |client| participant(client, r#""make_offer":true"#.into());
        puts.extend(clients.clone().map(invite));
    }
    puts.extend(clients.map(|client| {
        let keys = match legs {
            Legs::Plain => remote(addresses(client)),
            Legs::Protected => format!("{},{}", remote(addresses(client)), key(client)),
            Legs::Invited => answer(addresses(client)),
        };
        participant(client, keys)
    }));
    puts
}

fn remote([floor, media]: [SocketAddr; 2]) -> String {
    format!(r#""remote":{{"floor":"{floor}","media":"{media}"}}"#)
}

fn key(client: usize) -> String {
    let (id, key, salt) = packets::key_material(client);
    let (id, key, salt) = (id.0, hex::encode(key), hex::encode(salt));
    format!(r#""key":{{"id":"{id:08x}","master_key":"{key}","master_salt":"{salt}"}}"#)
}

/// It gives AMR-WB the payload type that [`packets::voice`] has for all subjects.
fn answer([floor, media]: [SocketAddr; 2]) -> String {
    let lines = [
        "v=0".into(),
        format!("o=- 1 1 IN IP4 {}", media.ip()),
        "s=-".into(),
        "t=0 0".into(),
        format!("m=audio {} RTP/AVP 0", media.port()),
        format!("c=IN IP4 {}", media.ip()),
        "a=rtpmap:0 AMR-WB/16000".into(),
        "a=fmtp:0 mode-change-capability=2;max-red=0".into(),
        format!("m=application {} udp MCPTT", floor.port()),
        format!("c=IN IP4 {}", floor.ip()),
        "a=fmtp:MCPTT mc_queueing".into(),
    ];
    format!(r#""sdp_answer":"{}""#, lines.join("\\r\\n"))
}
