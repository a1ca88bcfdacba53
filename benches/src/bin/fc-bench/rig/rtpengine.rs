//! rtpengine in user space, fanning out voice by its `publish` and `subscribe` commands.

use std::net::{SocketAddr, UdpSocket};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::{Crowd, Process};
use crate::udp;

#[derive(Default, Serialize)]
#[serde(rename_all = "kebab-case")]
struct Request<'a> {
    command: &'a str,
    call_id: Option<&'a str>,
    from_tag: Option<&'a str>,
    to_tag: Option<&'a str>,
    sdp: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Reply {
    result: String,
    #[serde(default)]
    error_reason: String,
    #[serde(default)]
    sdp: String,
}

/// Starts it with the first member of each group as its publisher, and gives for each client the
/// address that this member sends to.
pub(super) fn start(cores: &[usize], crowd: &Crowd) -> Result<(Process, Vec<[SocketAddr; 2]>)> {
    let address = udp::bind()?.local_addr()?;
    let mut command = Command::new("rtpengine");
    command
        .args([
            "--config-file=none",
            "--foreground",
            "--table=-1",
            "--num-threads=1",
        ])
        .args(["--interface=127.0.0.1", &format!("--listen-ng={address}")])
        // Between the server's ports and the clients'.
        .args([
            "--port-min=30000",
            "--port-max=32767",
            "--log-stderr",
            "--log-level=3",
        ])
        .stderr(Stdio::null());
    let process = Process::spawn(&mut command, cores, &[])?;
    let mut control = Control::connect(address)?;

    let mut addresses = Vec::new();
    for (number, clients) in crowd.groups().iter().enumerate() {
        let call = format!("call-{number}");
        let of_call = |command| Request {
            command,
            call_id: Some(&call),
            from_tag: Some("talker"),
            ..Request::default()
        };
        let offer = Some(sdp(crowd.addresses(clients.start), "sendonly"));
        let answer = control
            .ask(&Request {
                sdp: offer,
                ..of_call("publish")
            })?
            .sdp;
        let port = answer
            .split_once("m=audio ")
            .and_then(|(_, rest)| rest.split(' ').next());
        let ingress = udp::loopback(port.context("its answer has no audio")?.parse()?);
        addresses.resize(clients.end, [ingress; 2]);
        for listener in clients.clone().skip(1) {
            let tag = format!("listener-{listener}");
            let (to_tag, sdp) = (
                Some(&*tag),
                Some(sdp(crowd.addresses(listener), "recvonly")),
            );
            control.ask(&Request {
                to_tag,
                ..of_call("subscribe request")
            })?;
            control.ask(&Request {
                to_tag,
                sdp,
                ..of_call("subscribe answer")
            })?;
        }
    }
    Ok((process, addresses))
}

fn sdp([floor, media]: [SocketAddr; 2], direction: &str) -> String {
    let (rtp, rtcp) = (media.port(), floor.port());
    format!(
        "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
         m=audio {rtp} RTP/AVP 0\r\na=rtpmap:0 PCMU/8000\r\na=rtcp:{rtcp}\r\na={direction}\r\n"
    )
}

/// The ng protocol: a cookie and a bencoded dictionary in each direction.
struct Control {
    socket: UdpSocket,
    cookie: u32,
}

impl Control {
    fn connect(address: SocketAddr) -> Result<Self> {
        let socket = udp::bind()?;
        socket.connect(address)?;
        socket.set_read_timeout(Some(Duration::from_secs(10)))?;
        let mut control = Self { socket, cookie: 0 };
        let ping = Request {
            command: "ping",
            ..Request::default()
        };
        let answers = (0..100).any(|_| {
            std::thread::sleep(Duration::from_millis(100));
            control.ask(&ping).is_ok()
        });
        ensure!(answers, "it does not answer");
        Ok(control)
    }

    fn ask(&mut self, request: &Request<'_>) -> Result<Reply> {
        self.cookie += 1;
        let cookie = format!("{} ", self.cookie).into_bytes();
        self.socket
            .send(&[&cookie[..], &serde_bencode::to_bytes(request)?].concat())?;
        let mut buffer = [0; 4096];
        let len = self.socket.recv(&mut buffer)?;
        let reply = buffer[..len]
            .strip_prefix(&cookie[..])
            .context("a reply to another command")?;
        let reply: Reply = serde_bencode::from_bytes(reply)?;
        ensure!(
            reply.result != "error",
            "{}: {}",
            request.command,
            reply.error_reason
        );
        Ok(reply)
    }
}
