//! Who may use the control API.

use crate::support::*;

#[test]
fn web_pages_cannot_reach_the_api_on_loopback() {
    let server = Running::new();
    let own = server.address;
    let foreign = [
        ("Host: rebound.example\r\n".to_owned(), "Host"),
        ("Host: 127.0.0.1.example:80\r\n".to_owned(), "Host"),
        (
            format!("Host: {own}\r\nOrigin: https://page.example\r\n"),
            "Origin",
        ),
        (
            format!("Host: {own}\r\nOrigin: http://127.0.0.1:1\r\n"),
            "Origin",
        ),
        (format!("Host: {own}\r\nOrigin: null\r\n"), "Origin"),
        (
            format!("Host: {own}\r\nSec-Fetch-Site: cross-site\r\n"),
            "Origin",
        ),
    ];
    for (headers, cause) in &foreign {
        server
            .send("PUT /v1/calls/c", headers, "")
            .refused(403, cause);
    }
    assert_eq!(
        (
            server.metric("fc_calls"),
            server.metric("fc_access_refusals_total")
        ),
        (0.0, 6.0)
    );
    for headers in [
        "Host: localhost:1\r\n",
        "Host: [::1]\r\n",
        &format!("Host: {own}\r\nOrigin: http://{own}\r\n"),
    ] {
        server.send("PUT /v1/calls/c", headers, "").ok();
    }
}

#[test]
fn a_token_is_demanded_off_loopback_and_then_on_every_route_but_health() {
    let open = Running::try_with(|options| options.control = "0.0.0.0:0".parse().unwrap());
    assert!(open.err().unwrap().to_string().contains("token"));
    assert!(Running::try_with(|options| options.token = Some(String::new())).is_err());

    let server = Running::with(|options| options.token = Some("s3cret".into()));
    for path in [
        "/v1/calls",
        "/v1/events",
        "/v1/config",
        "/metrics",
        "/openapi.json",
    ] {
        server.get(path).refused(401, "token");
    }
    for wrong in ["Bearer s3cre", "Bearer s3crett", "Basic s3cret", "Bearer"] {
        server
            .send(
                "PUT /v1/calls/c",
                &format!("Authorization: {wrong}\r\n"),
                "",
            )
            .refused(401, "token");
    }
    let headers = "Host: floor.example\r\nAuthorization: bearer s3cret\r\n";
    assert_eq!(server.send("PUT /v1/calls/c", headers, "").status, 201);
    server.get("/healthz").ok();
}

#[test]
fn tls_serves_a_client_that_trusts_the_certificate_and_has_the_token() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name, text: String| {
        let path = folder.path().join(name);
        std::fs::write(&path, text).unwrap();
        path.to_str().unwrap().to_owned()
    };
    let [own, other] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap());
    let (cert, key) = (
        write("cert.pem", own.cert.pem()),
        write("key.pem", own.signing_key.serialize_pem()),
    );
    let (other, token) = (
        write("other.pem", other.cert.pem()),
        write("token", "s3cret\n".into()),
    );
    let server = Process::run(&[
        "--tls-cert",
        &cert,
        "--tls-key",
        &key,
        "--token-file",
        &token,
    ]);
    assert!(server.url.starts_with("https://"));

    let status = |ca: &str, token: &str| {
        let output = fc_server(&["status", "--control", &server.url, "--tls-ca", ca])
            .env("FC_TOKEN", token)
            .output()
            .unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    assert!(status(&cert, "s3cret").starts_with("CALL"));
    assert!(status(&cert, "guess").contains("401"));
    assert!(status(&other, "s3cret").contains("certificate"));

    let mismatched = Running::try_with(|options| {
        (options.tls_cert, options.tls_key) = (Some(other.into()), Some(key.into()))
    });
    assert!(mismatched.err().unwrap().to_string().contains("tls_key"));
}
