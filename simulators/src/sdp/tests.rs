//! What a client makes of a server's description, and what it writes itself.

use std::convert::Infallible;

use fc_core::config::Limits;

use super::*;
use crate::address::{Layout, Ports};
use crate::scenario::Scenario;

const SERVER: &str = "v=0\r
o=- 7 3 IN IP4 127.0.0.1\r
s=-\r
c=IN IP4 127.0.0.1\r
t=0 0\r
m=audio 6000 RTP/AVP 110 111\r
a=rtpmap:110 AMR-WB/16000\r
a=fmtp:110 mode-change-capability=2; octet-align=1\r
a=rtpmap:111 AMR-WB/16000/1\r
m=application 7000 udp MCPTT\r
c=IN IP4 127.0.0.2\r
a=fmtp:MCPTT mc_queueing;mc_priority=2\r
";

/// The outcome of a first exchange, and the client's SDP in it.
fn exchange(clients: &str, server: &str) -> (Answer, String) {
    let scenario = Scenario::from_toml(&format!("[[groups]]\nclients = {{ {clients} }}")).unwrap();
    let plan = Plan::new(&scenario.0, Limits::default());
    let agent = Agent {
        plan: &plan,
        addresses: &AddressBook::new(&plan, Layout::Shared(Ports::NOMINAL)),
        client: ClientId(0),
    };
    let mut own = String::new();
    let Ok(answer) = agent.negotiate(Exchange::First.into(), |step| {
        if let Step::Offer(sdp) | Step::Answer(sdp) = step {
            own = sdp.replace("\r\n", "\n");
        }
        Ok::<_, Infallible>(server.to_owned())
    });
    (answer, own)
}

fn leg(rtcp: &str, payload_type: u8) -> Answer {
    Answer::Leg(ServerLeg {
        floor: "127.0.0.2:7000".parse().ok(),
        media: "127.0.0.1:6000".parse().unwrap(),
        rtcp: rtcp.parse().unwrap(),
        payload_type,
    })
}

#[test]
fn an_invitee_sends_with_the_servers_number_and_answers_with_its_own() {
    let (answer, own) = exchange("invited = 1, nat = 1, octet_aligned = 1", SERVER);
    assert_eq!(answer, leg("127.0.0.1:6001", 110));
    let expected = "v=0
o=u0 1 3 IN IP4 127.1.0.0
s=-
c=IN IP4 127.1.0.0
t=0 0
m=audio 5000 RTP/AVP 97
i=speech
a=rtpmap:97 AMR-WB/16000
a=fmtp:97 octet-align=1
a=ptime:20
m=application 5002 udp MCPTT
a=fmtp:MCPTT mc_queueing;mc_priority=2
";
    assert_eq!(own, expected);
}

#[test]
fn reports_go_where_the_answer_says() {
    for (clients, attribute, rtcp) in [
        ("rtcp = 1", "a=rtcp:6500", "127.0.0.1:6500"),
        ("rtcp = 1", "a=rtcp:6500 IN IP4 127.0.0.3", "127.0.0.3:6500"),
        ("rtcp = 1, rtcp_mux = 1", "a=rtcp-mux", "127.0.0.1:6000"),
    ] {
        let server = SERVER.replace("m=app", &format!("{attribute}\r\nm=app"));
        assert_eq!(exchange(clients, &server).0, leg(rtcp, 111));
    }
}

#[test]
fn an_answer_that_does_not_fit_the_offer_is_of_no_use() {
    let without_floor = SERVER.split("m=app").next().unwrap().to_owned();
    for (clients, server, cause) in [
        ("offers = 1", String::new(), "v=0"),
        (
            "offers = 1",
            SERVER.replace(" 111\r", "\r"),
            "bandwidth-efficient",
        ),
        (
            "offers = 1",
            SERVER.replace("6000 RTP", "0 RTP"),
            "audio has no address",
        ),
        (
            "offers = 1",
            SERVER.replace("7000", "0"),
            "floor line has no address",
        ),
        ("offers = 1", without_floor, "lines of the offer"),
        (
            "offers = 1",
            SERVER.replace("m=app", "a=inactive\nm=app"),
            "a=inactive",
        ),
        (
            "offers = 1",
            SERVER.replace("m=app", "a=rtcp-mux\nm=app"),
            "rtcp-mux",
        ),
        ("rtcp = 1, rtcp_mux = 1", SERVER.to_owned(), "rtcp-mux"),
        ("offers = 1, queueing = 0", SERVER.to_owned(), "mc_queueing"),
        ("offers = 1, priority = 0", SERVER.to_owned(), "mc_priority"),
    ] {
        let (answer, _) = exchange(clients, &server);
        assert!(
            matches!(&answer, Answer::UnusableSdp(problem) if problem.contains(cause)),
            "{cause}: {answer:?}"
        );
    }
}
