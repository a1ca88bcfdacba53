//! TLS and authentication, towards etcd and between nodes.

use std::process::Command;

use super::rig::{Etcd, node_command};
use crate::support::*;

/// The files of a self-signed certificate for `ips`, and of its key.
fn certificate(etcd: &Etcd, name: &str, ips: &[&str]) -> (String, String) {
    let ips: Vec<String> = ips.iter().map(|&ip| ip.into()).collect();
    let own = rcgen::generate_simple_self_signed(ips).unwrap();
    let key = etcd.write(&format!("{name}.key"), &own.signing_key.serialize_pem());
    (etcd.write(&format!("{name}.pem"), &own.cert.pem()), key)
}

fn assert_refused(node: &mut Command, cause: &str) {
    let output = node.output().unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(1) && log.contains(cause),
        "{log}"
    );
}

#[test]
#[ignore = "needs etcd"]
fn etcd_is_reached_over_tls_with_a_client_certificate_and_a_password() {
    let mut etcd = Etcd::stopped();
    let (cert, key) = certificate(&etcd, "etcd", &[&etcd.ip]);
    let (other, _) = certificate(&etcd, "other", &[&etcd.ip]);
    etcd.secure(&cert, &key);
    etcd.start();
    for command in [
        "user add root:unused",
        "user grant-role root root",
        "user add floor:s3cret",
        "role add floor",
        "role grant-permission floor --prefix readwrite fc-server/",
        "user grant-role floor floor",
        "auth enable",
    ] {
        etcd.control(&command.split(' ').collect::<Vec<_>>())
            .expect(command);
    }
    let node = |ca: &str, password: &str| {
        let mut node = node_command(&own_ip(), &etcd.url);
        node.args(["--etcd-ca", ca, "--etcd-cert", &cert, "--etcd-key", &key]);
        node.args(["--etcd-user", "floor", "--etcd-password-file"]);
        node.arg(etcd.write("password", password));
        node
    };
    assert_refused(&mut node(&cert, "wrong"), "authentication failed");
    assert_refused(&mut node(&other, "s3cret"), "cannot use etcd");
    assert_refused(&mut node_command(&own_ip(), &etcd.url), "etcd_ca");

    let server = Process::start(&mut node(&cert, "s3cret\n"));
    let [a, _b] = server.pair("c");
    a.take_floor();
    assert!(!server.log().contains("s3cret"));
}

#[test]
#[ignore = "needs etcd and curl"]
fn nodes_pass_requests_on_with_tls_and_the_token() {
    let (etcd, ips) = (Etcd::new(), [own_ip(), own_ip()]);
    let (cert, key) = certificate(&etcd, "nodes", &[&ips[0], &ips[1]]);
    let nodes = ips.map(|ip| {
        let mut node = node_command(&ip, &etcd.url);
        node.args(["--tls-cert", &cert, "--tls-key", &key, "--tls-ca", &cert]);
        Process::start(node.env("FC_TOKEN", "s3cret"))
    });
    let curl = |method, path: &str, token: &str| {
        let mut curl = Command::new("curl");
        curl.args(["-sS", "--noproxy", "*", "--cacert", &cert, "-X", method]);
        curl.args(["--oauth2-bearer", token, &format!("{}{path}", nodes[0].url)]);
        String::from_utf8(curl.output().expect("curl").stdout).unwrap()
    };
    for call in ["c", "d"] {
        curl("PUT", &format!("/v1/calls/{call}"), "s3cret");
    }
    assert_eq!(
        curl("GET", "/v1/calls", "s3cret")
            .matches("\"floor\"")
            .count(),
        2
    );
    assert!(curl("GET", "/metrics", "s3cret").contains("\nfc_calls 1\n"));
    assert!(curl("POST", "/v1/peer", "wrong").contains("unauthorized"));
}

#[test]
#[ignore = "needs etcd"]
fn a_newer_format_is_refused() {
    let etcd = Etcd::new();
    etcd.control(&["put", "fc-server/format", "3"]).unwrap();
    assert_refused(&mut node_command(&own_ip(), &etcd.url), "newer release");
}
