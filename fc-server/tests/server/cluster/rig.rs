//! An etcd and its nodes, each on a loopback address of its own.

use std::io;
use std::net::{Shutdown, TcpListener, TcpStream};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::support::*;

/// The default of `--lease`.
pub(super) const LEASE: Duration = Duration::from_secs(3);

pub(super) struct Etcd {
    child: Option<Child>,
    pub(super) ip: String,
    pub(super) url: String,
    flags: Vec<String>,
    folder: tempfile::TempDir,
}

impl Etcd {
    pub(super) fn new() -> Self {
        let mut etcd = Self::stopped();
        etcd.start();
        etcd
    }

    pub(super) fn stopped() -> Self {
        let ip = own_ip();
        Self {
            child: None,
            url: format!("http://{ip}:12379"),
            ip,
            flags: Vec::new(),
            folder: tempfile::tempdir().unwrap(),
        }
    }

    pub(super) fn write(&self, name: &str, text: &str) -> String {
        let path: PathBuf = self.folder.path().join(name);
        std::fs::write(&path, text).unwrap();
        path.to_str().unwrap().into()
    }

    /// Serves TLS, to clients with that same certificate only.
    pub(super) fn secure(&mut self, cert: &str, key: &str) {
        self.url = self.url.replace("http:", "https:");
        let flags = [
            "--cert-file",
            cert,
            "--key-file",
            key,
            "--trusted-ca-file",
            cert,
        ];
        self.flags = flags.map(String::from).into();
        self.flags.push("--client-cert-auth".into());
    }

    pub(super) fn start(&mut self) {
        let (mut etcd, peer) = (Command::new("etcd"), format!("http://{}:12380", self.ip));
        etcd.args([
            "--listen-client-urls",
            &self.url,
            "--advertise-client-urls",
            &self.url,
        ]);
        etcd.args([
            "--listen-peer-urls",
            &peer,
            "--initial-advertise-peer-urls",
            &peer,
        ]);
        etcd.args(["--initial-cluster", &format!("default={peer}")]);
        etcd.args(&self.flags)
            .arg("--data-dir")
            .arg(self.folder.path().join("data"));
        self.child = Some(etcd.stderr(Stdio::null()).spawn().expect("etcd"));
        eventually("etcd answers", || self.control(&["get", "x"]).is_some());
    }

    /// The output of `etcdctl`, if it succeeds.
    pub(super) fn control(&self, args: &[&str]) -> Option<String> {
        let mut etcdctl = Command::new("etcdctl");
        etcdctl
            .env("ETCDCTL_API", "3")
            .args(["--endpoints", &self.url]);
        if let [_, cert, _, key, ..] = self.flags.as_slice() {
            etcdctl.args(["--cacert", cert, "--cert", cert, "--key", key]);
        }
        let output = etcdctl.args(args).output().expect("etcdctl");
        (output.status.success()).then(|| String::from_utf8_lossy(&output.stdout).into())
    }

    pub(super) fn signal(&self, signal: Signal) {
        let pid = self.child.as_ref().unwrap().id().cast_signed();
        kill(Pid::from_raw(pid), signal).unwrap();
    }

    pub(super) fn stop(&mut self) {
        if let Some(mut child) = self.child.take() {
            drop((child.kill(), child.wait()));
        }
    }
}

impl Drop for Etcd {
    fn drop(&mut self) {
        self.stop();
    }
}

/// One node's way to etcd, which can be cut.
pub(super) struct Link {
    pub(super) url: String,
    cut: Arc<AtomicBool>,
}

impl Link {
    pub(super) fn new(etcd: &Etcd) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let (cut, to) = (
            Arc::new(AtomicBool::new(false)),
            format!("{}:12379", etcd.ip),
        );
        let is_cut = Arc::clone(&cut);
        std::thread::spawn(move || {
            for node in listener.incoming().flatten() {
                let Ok(etcd) = TcpStream::connect(&to) else {
                    continue;
                };
                for (from, to) in [(&node, &etcd), (&etcd, &node)] {
                    let (from, to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    let is_cut = Arc::clone(&is_cut);
                    std::thread::spawn(move || carry(from, to, &is_cut));
                }
            }
        });
        Self { url, cut }
    }

    pub(super) fn set_cut(&self, cut: bool) {
        self.cut.store(cut, Relaxed);
    }
}

/// Holds everything back while the link is cut, as a network without a route does.
fn carry(mut from: TcpStream, mut to: TcpStream, is_cut: &AtomicBool) -> io::Result<()> {
    use io::{Read, Write};
    to.set_nodelay(true)?;
    let mut buffer = [0; 16_384];
    while let Ok(len @ 1..) = from.read(&mut buffer) {
        while is_cut.load(Relaxed) {
            std::thread::sleep(Duration::from_millis(10));
        }
        to.write_all(&buffer[..len])?;
    }
    to.shutdown(Shutdown::Both)
}

pub(super) fn node_command(ip: &str, etcd: &str) -> Command {
    let control = format!("{ip}:8380");
    fc_server(&[
        "run",
        "--workers",
        "1",
        "--control",
        &control,
        "--bind",
        ip,
        "--etcd",
        etcd,
    ])
}

pub(super) struct Rig {
    pub(super) nodes: Vec<Process>,
    ips: Vec<String>,
    /// That of the first node.
    pub(super) link: Link,
    pub(super) etcd: Etcd,
}

impl Rig {
    pub(super) fn new() -> Self {
        let etcd = Etcd::new();
        let mut rig = Self {
            nodes: Vec::new(),
            ips: (0..3).map(|_| own_ip()).collect(),
            link: Link::new(&etcd),
            etcd,
        };
        rig.nodes = (0..3).map(|index| rig.start(index)).collect();
        rig.await_active(3);
        // Each node hears of the others at its next renewal.
        std::thread::sleep(LEASE / 3);
        rig
    }

    /// With timers that a slow test does not meet.
    pub(super) fn patient() -> Self {
        let rig = Self::new();
        rig.nodes[0].put("/v1/config", config(&[])).ok();
        rig
    }

    fn start(&self, index: usize) -> Process {
        let etcd = if index == 0 {
            &self.link.url
        } else {
            &self.etcd.url
        };
        Process::start(&mut node_command(&self.ips[index], etcd))
    }

    pub(super) fn restart(&mut self, index: usize, signal: Signal) {
        self.nodes.remove(index).stop(signal);
        self.nodes.insert(index, self.start(index));
        self.await_active(3);
    }

    pub(super) fn await_active(&self, count: usize) {
        eventually("the nodes are active", || {
            self.nodes.iter().all(|node| {
                let nodes = node.get("/v1/nodes").ok()["items"].take();
                let nodes = nodes.as_array().unwrap();
                let is_active = |node: &&Value| node["state"] == "active";
                nodes.iter().filter(is_active).count() == count
                    && nodes.iter().any(|node| node["is_self"] == true)
            })
        });
    }

    /// The node that serves a client.
    pub(super) fn node_of(&self, client: &Handset) -> usize {
        let ip = client.floor.server.unwrap().ip().to_string();
        self.ips.iter().position(|known| *known == ip).unwrap()
    }

    /// A new call on a given node, with three participants who can queue.
    pub(super) fn call_on(&self, index: usize, prefix: &str) -> (String, [Handset; 3]) {
        let mut calls = (0..60).map(|number| {
            let name = format!("{prefix}-{number}");
            let clients = self.nodes[1].group(&name, json!({}), json!({"queueing": true}));
            (name, clients)
        });
        calls
            .find(|(_, clients)| self.node_of(&clients[0]) == index)
            .unwrap()
    }
}

/// Does what a re-INVITE would, for the participants `a`, `b` and so on of a call that moves.
pub(super) fn follow(events: &mut Events, call: &str, clients: &mut [Handset]) -> Value {
    for (client, name) in clients.iter_mut().zip('a'..) {
        let moved = json!({"type": "participant_moved", "call": call, "participant": name});
        client.aim(&events.expect(moved));
    }
    events.expect(json!({"type": "call_restored", "call": call}))
}
