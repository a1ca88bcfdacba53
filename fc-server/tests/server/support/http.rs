//! A plain HTTP/1.0 client, so that a body is whatever comes before the connection closes.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::time::Instant;

use serde_json::{Value, json};

use super::{Handset, PATIENCE, eventually};

pub(crate) struct Api {
    pub(crate) address: SocketAddr,
}

#[derive(Debug)]
pub(crate) struct Reply {
    pub(crate) status: u16,
    pub(crate) head: String,
    pub(crate) body: String,
}

impl Reply {
    #[track_caller]
    pub(crate) fn ok(self) -> Value {
        assert!((200..300).contains(&self.status), "{self:?}");
        serde_json::from_str(&self.body).unwrap_or_default()
    }

    /// Asserts a problem document that names its `cause`.
    #[track_caller]
    pub(crate) fn refused(self, status: u16, cause: &str) {
        assert_eq!(self.status, status, "{self:?}");
        assert!(self.head.contains("application/problem+json"), "{self:?}");
        let problem: Value = serde_json::from_str(&self.body).unwrap();
        assert_eq!(problem["status"], status);
        assert!(
            problem["detail"].as_str().unwrap().contains(cause),
            "{self:?}"
        );
    }
}

impl Api {
    pub(crate) fn new(address: SocketAddr) -> Self {
        Self { address }
    }

    /// Sends a request, and reads the head of its answer.
    pub(crate) fn open(
        &self,
        request: &str,
        headers: &str,
        body: &str,
    ) -> (String, BufReader<TcpStream>) {
        let mut stream = TcpStream::connect(self.address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let request = format!(
            "{request} HTTP/1.0\r\n{headers}Content-Length: {}\r\n\r\n{body}",
            body.len()
        );
        // A server that refuses early may close before it has read everything.
        drop(stream.write_all(request.as_bytes()));
        let (mut reader, mut head) = (BufReader::new(stream), String::new());
        while reader.read_line(&mut head).unwrap() > 2 {}
        (head, reader)
    }

    pub(crate) fn send(&self, request: &str, headers: &str, body: &str) -> Reply {
        let (head, mut reader) = self.open(request, headers, body);
        let mut body = String::new();
        drop(reader.read_to_string(&mut body));
        Reply {
            status: head[9..12].parse().unwrap(),
            head,
            body,
        }
    }

    pub(crate) fn get(&self, path: &str) -> Reply {
        self.send(&format!("GET {path}"), "", "")
    }

    pub(crate) fn put(&self, path: &str, body: impl ToString) -> Reply {
        self.send(&format!("PUT {path}"), "", &body.to_string())
    }

    #[track_caller]
    pub(crate) fn delete(&self, path: &str) {
        assert_eq!(self.send(&format!("DELETE {path}"), "", "").status, 204);
    }

    #[track_caller]
    pub(crate) fn call(&self, name: &str, settings: Value) -> Value {
        self.put(&format!("/v1/calls/{name}"), settings).ok()
    }

    pub(crate) fn floor(&self, call: &str) -> Value {
        self.get(&format!("/v1/calls/{call}")).ok()["floor"].take()
    }

    /// Puts the participant `name`, whose ID is `sip:{name}@example.org` unless `settings` has one.
    pub(crate) fn participant(&self, call: &str, name: &str, mut settings: Value) -> Reply {
        let user_id = settings.as_object_mut().unwrap().entry("user_id");
        user_id.or_insert(format!("sip:{name}@example.org").into());
        self.put(&format!("/v1/calls/{call}/participants/{name}"), settings)
    }

    #[track_caller]
    pub(crate) fn join(&self, call: &str, name: &str, mut settings: Value) -> Handset {
        let mut handset = Handset::new();
        settings["remote"] = handset.remote();
        handset.aim(&self.participant(call, name, settings).ok());
        handset
    }

    /// A call with the participants `a`, `b` and so on, who all have the same settings.
    #[track_caller]
    pub(crate) fn group<const N: usize>(
        &self,
        call: &str,
        settings: Value,
        member: Value,
    ) -> [Handset; N] {
        self.call(call, settings);
        std::array::from_fn(|index| self.join(call, &"abcdef"[index..=index], member.clone()))
    }

    #[track_caller]
    pub(crate) fn pair(&self, call: &str) -> [Handset; 2] {
        self.group(call, json!({}), json!({}))
    }

    pub(crate) fn metric(&self, series: &str) -> f64 {
        let text = self.get("/metrics").body;
        let value = text
            .lines()
            .find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        value.expect(series).parse().unwrap()
    }

    pub(crate) fn await_drops(&self, reason: &str, count: u32) {
        let series = format!("fc_datagrams_dropped_total{{reason=\"{reason}\"}}");
        eventually(&series, || self.metric(&series) >= count.into());
    }

    /// The stream of events, from the first.
    pub(crate) fn events(&self) -> Events {
        self.events_with("", "Last-Event-ID: 0\r\n")
    }

    pub(crate) fn events_with(&self, query: &str, headers: &str) -> Events {
        let (head, reader) = self.open(&format!("GET /v1/events{query}"), headers, "");
        assert!(head.contains("text/event-stream"), "{head}");
        Events(reader)
    }
}

pub(crate) struct Events(BufReader<TcpStream>);

impl Events {
    #[track_caller]
    pub(crate) fn next(&mut self) -> Value {
        let (start, mut block) = (Instant::now(), String::new());
        while !block.contains("data: ") {
            assert!(start.elapsed() < PATIENCE, "no event came");
            assert_ne!(self.0.read_line(&mut block).unwrap(), 0, "the stream ended");
        }
        let event: Value = serde_json::from_str(block.split_once("data: ").unwrap().1).unwrap();
        let head = format!(
            "id: {}\nevent: {}\n",
            event["id"],
            event["type"].as_str().unwrap()
        );
        assert!(block.contains(&head), "{block}");
        event
    }

    /// Skips to the first event that has all the keys and values of `wanted`.
    #[track_caller]
    pub(crate) fn expect(&mut self, wanted: Value) -> Value {
        let start = Instant::now();
        loop {
            assert!(start.elapsed() < PATIENCE, "no such event came: {wanted}");
            let event = self.next();
            if wanted
                .as_object()
                .unwrap()
                .iter()
                .all(|(key, value)| event[key] == *value)
            {
                return event;
            }
        }
    }
}
