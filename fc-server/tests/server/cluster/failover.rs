//! Each failure, under `fc-sim` and its rule checker, beside a call that the test watches itself.

use std::collections::HashSet;
use std::thread::sleep;
use std::time::Instant;

use nix::sys::signal::Signal::{SIGCONT, SIGKILL, SIGSTOP, SIGTERM};
use serde_json::{Value, json};

use super::rig::{LEASE, Rig, follow};
use super::simulation::Simulation;
use crate::support::*;

/// Quiet calls, spread over all nodes, that have to be there at the end.
const KEPT: usize = 12;

struct Trial {
    rig: Rig,
    sim: Simulation,
    /// On the first node. `a` talks, and `b` waits.
    call: String,
    clients: [Handset; 3],
    grant: Message,
    /// From the last node.
    events: Events,
}

impl Trial {
    fn start(duration: &str) -> Self {
        let rig = Rig::new();
        let urls: Vec<_> = rig.nodes.iter().map(|node| node.url.as_str()).collect();
        let sim = Simulation::start(&urls, duration);
        for node in &rig.nodes {
            eventually("a grant", || node.metric("fc_grants_total") > 0.0);
        }
        // The simulator has read the configuration, and none of its calls begins after this.
        let usual = rig.nodes[1].get("/v1/config").body;
        rig.nodes[1]
            .put("/v1/config", config(&[("time-limit", "PT10M")]))
            .ok();
        let (call, clients) = rig.call_on(0, "watched");
        rig.nodes[1].put("/v1/config", usual).ok();
        for number in 0..KEPT {
            let (node, call) = (&rig.nodes[number % 3], format!("kept-{number}"));
            node.call(&call, json!({}));
            node.participant(&call, "p", json!({})).ok();
        }
        let grant = clients[0].take_floor();
        clients[1].send(REQUEST, &[]);
        clients[1].expect(QUEUE_POSITION);
        let events = rig.nodes[2].events();
        Self {
            rig,
            sim,
            call,
            clients,
            grant,
            events,
        }
    }

    fn follow(&mut self) -> Value {
        follow(&mut self.events, &self.call, &mut self.clients)["exact"].take()
    }

    /// Follows the call to another node, where the former talker is told to stop.
    fn fail_over(&mut self, failed: Instant) {
        assert_eq!(self.follow(), false);
        self.clients[2].take_floor();
        println!(
            "next grant after {:?}, with a lease of {LEASE:?}",
            failed.elapsed()
        );
        self.clients[0].say(&self.grant, "unheard");
        self.clients[0].expect(REVOKE);
    }

    fn assert_still_talking(&self) {
        self.clients[0].say(&self.grant, "still here");
        assert_eq!(self.clients[2].hear(), "still here");
        let floor = json!({"state": "taken", "talkers": ["a"], "queue": ["b"]});
        assert_eq!(self.rig.nodes[1].floor(&self.call), floor);
    }

    /// A client that will miss the move.
    fn straggler(&self) -> Socket {
        let floor = &self.clients[2].floor;
        Socket {
            udp: floor.udp.try_clone().unwrap(),
            server: floor.server,
        }
    }

    fn assert_ignored(straggler: &Socket) {
        sleep(LEASE / 3);
        assert!(straggler.drain().is_empty(), "the old node has answered");
    }

    fn finish(self) -> Value {
        let call = self.rig.nodes[2]
            .get(&format!("/v1/calls/{}", self.call))
            .ok();
        assert_eq!(call["participants"], json!(["a", "b", "c"]));
        for number in 0..KEPT {
            let path = format!("/v1/calls/kept-{number}/participants/p");
            self.rig.nodes[1].get(&path).ok();
        }
        self.sim.passed()["recovery"].take()
    }
}

#[test]
#[ignore = "needs etcd and fc-sim"]
fn a_killed_node_has_its_calls_adopted() {
    let mut trial = Trial::start("12s");
    trial.rig.nodes[0].signal(SIGKILL);
    trial.fail_over(Instant::now());
    assert!(trial.finish()["restores"].as_u64() > Some(0));
}

#[test]
#[ignore = "needs etcd and fc-sim"]
fn a_frozen_node_does_not_arbitrate_when_it_resumes() {
    let mut trial = Trial::start("14s");
    let straggler = trial.straggler();
    trial.rig.nodes[0].signal(SIGSTOP);
    trial.fail_over(Instant::now());
    straggler.drain();
    straggler.send(&floor(REQUEST, &[]));
    trial.rig.nodes[0].signal(SIGCONT);
    Trial::assert_ignored(&straggler);
    trial.rig.await_active(3);
    assert_eq!(
        trial.rig.nodes[0].floor(&trial.call)["talkers"],
        json!(["c"])
    );
    trial.finish();
}

#[test]
#[ignore = "needs etcd and fc-sim"]
fn a_node_that_alone_is_cut_off_from_etcd_stops_before_its_calls_are_adopted() {
    let mut trial = Trial::start("14s");
    let straggler = trial.straggler();
    trial.rig.link.set_cut(true);
    trial.fail_over(Instant::now());
    straggler.drain();
    straggler.send(&floor(REQUEST, &[]));
    Trial::assert_ignored(&straggler);
    trial.rig.link.set_cut(false);
    trial.rig.await_active(3);
    Trial::assert_ignored(&straggler);
    trial.finish();
}

#[test]
#[ignore = "needs etcd and fc-sim"]
fn a_drain_moves_talkers_and_queues() {
    let mut trial = Trial::start("8s");
    assert_eq!(trial.rig.nodes[0].put("/v1/drain", "").status, 204);
    assert_eq!(trial.follow(), true);
    trial.assert_still_talking();
    trial.rig.nodes[0].call("new", json!({}));
    assert_eq!(trial.rig.nodes[0].metric("fc_calls"), 0.0);
    trial.rig.nodes[0].delete("/v1/drain");
    trial.rig.await_active(3);
    let (again, [a, ..]) = trial.rig.call_on(0, "again");
    a.take_floor();
    // Another node numbers the events by now, and repeats none.
    let (mut events, mut seen) = (trial.rig.nodes[0].events(), HashSet::new());
    for event in std::iter::repeat_with(|| events.next()).take_while(|event| event["call"] != again)
    {
        assert!(
            seen.insert((event["node"].clone(), event["node_event"].clone())),
            "{event}"
        );
    }
    trial.finish();
}

#[test]
#[ignore = "needs etcd and fc-sim"]
fn all_nodes_restart_in_turn() {
    let mut trial = Trial::start("12s");
    for index in 0..3 {
        trial.rig.restart(index, SIGTERM);
        for (client, name) in trial.clients.iter_mut().zip('a'..) {
            let path = format!("/v1/calls/{}/participants/{name}", trial.call);
            client.aim(&trial.rig.nodes[index].get(&path).ok());
        }
        trial.assert_still_talking();
        sleep(LEASE / 2);
    }
    trial.finish();
}

#[test]
#[ignore = "needs etcd and fc-sim"]
fn calls_go_on_where_they_are_while_etcd_is_away() {
    let mut trial = Trial::start("22s");
    // A stopped etcd gives every lease anew at its start. A frozen one finds them all expired.
    for is_frozen in [false, true] {
        match is_frozen {
            true => trial.rig.etcd.signal(SIGSTOP),
            false => trial.rig.etcd.stop(),
        }
        sleep(2 * LEASE);
        trial.assert_still_talking();
        trial.rig.nodes[1]
            .put("/v1/calls/refused", "{}")
            .refused(503, "etcd");
        match is_frozen {
            true => trial.rig.etcd.signal(SIGCONT),
            false => trial.rig.etcd.start(),
        }
        for node in &trial.rig.nodes {
            eventually("commands are taken", || {
                node.put("/v1/calls/after", "{}").status < 300
            });
        }
        sleep(LEASE / 2);
        trial.assert_still_talking();
    }
    assert_eq!(trial.finish()["restores"], 0, "no call has moved");
}

#[test]
#[ignore = "needs fc-sim"]
fn a_single_server_is_killed_and_restarted() {
    let (folder, ip) = (tempfile::tempdir().unwrap(), own_ip());
    let start = |workers| {
        let mut command = fc_server(&["run", "--control", &format!("{ip}:8380"), "--bind", &ip]);
        Process::start(
            command
                .args(["--workers", workers, "--state-dir"])
                .arg(folder.path()),
        )
    };
    let mut server = start("2");
    let sim = Simulation::start(&[&server.url], "12s");
    for (signal, workers) in [(SIGKILL, "1"), (SIGTERM, "3")] {
        eventually("a grant", || server.metric("fc_grants_total") > 0.0);
        sleep(LEASE / 2);
        server.stop(signal);
        server = start(workers);
    }
    assert!(sim.passed()["recovery"]["restores"].as_u64() > Some(0));
}
