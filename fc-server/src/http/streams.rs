//! The two routes whose answers go on: events and captures.

use std::convert::Infallible;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::{IntoResponse, Response};
use etherparse::PacketBuilder;
use futures_util::{Stream, StreamExt, stream};
use pcap_file::DataLink;
use pcap_file::pcap::{PcapHeader, PcapPacket, PcapWriter};
use serde::Deserialize;
use tokio::time::{Instant, sleep, timeout, timeout_at};
use utoipa::IntoParams;

use super::messages::{Names, Query, typed};
use super::{Api, App};
use crate::events::{EventKind, EventReader, Numbered, STILL_ALIVE, server_sent};
use crate::problem::{Problem, Result};
use crate::worker::Captured;

/// [`STILL_ALIVE`] is sent after this long without an event.
pub(super) const KEEP_ALIVE: Duration = Duration::from_secs(15);
/// A reader that has caught up pauses, so that busy workers need not wake it for every event.
const EVENT_PAUSE: Duration = Duration::from_millis(2);

/// A response that starts with `head`, and ends at the latest when the server stops.
fn streamed(
    api: &Api,
    media_type: &'static str,
    head: Vec<u8>,
    rest: impl Stream<Item = Vec<u8>> + Send + 'static,
) -> Response {
    let chunks =
        stream::iter([head]).chain(rest.take_until(api.stopping.clone().cancelled_owned()));
    let body = Body::from_stream(chunks.map(Ok::<_, Infallible>));
    (
        [(header::CACHE_CONTROL, "no-store")],
        typed(media_type, body),
    )
        .into_response()
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct EventQuery {
    /// Starts after this event. The `Last-Event-ID` header overrules it.
    after: Option<u64>,
    /// Leaves out the events of other calls.
    pub(super) call: Option<String>,
}

impl EventQuery {
    pub(super) fn last_seen(&self, headers: &HeaderMap) -> Result<Option<u64>> {
        let number = |id: &header::HeaderValue| {
            let number = id.to_str().ok().and_then(|id| id.parse().ok());
            number.ok_or_else(|| Problem::invalid("Last-Event-ID must be the number of an event"))
        };
        let last_seen = headers.get("last-event-id").map(number).transpose()?;
        Ok(last_seen.or(self.after))
    }
}

/// Follow events
#[utoipa::path(get, path = "/v1/events", tag = "events", params(EventQuery, ("Last-Event-ID" = Option<u64>, Header)),
    responses((status = 200, body = String, content_type = "text/event-stream")))]
pub(super) async fn events(
    State(api): App,
    Query(query): Query<EventQuery>,
    headers: HeaderMap,
) -> Result<Response> {
    let last_seen = query.last_seen(&headers)?;
    let follower = Follower {
        reader: api.service.shared.events.reader(last_seen),
        call: query.call,
        api: Arc::clone(&api),
    };
    let events = stream::unfold(follower, async |mut follower| {
        Some((follower.next().await, follower))
    });
    Ok(event_stream(&api, events))
}

pub(super) fn event_stream(
    api: &Api,
    events: impl Stream<Item = Vec<u8>> + Send + 'static,
) -> Response {
    streamed(api, "text/event-stream", b": open\n\n".into(), events)
}

struct Follower {
    reader: EventReader,
    call: Option<String>,
    api: Arc<Api>,
}

impl Follower {
    async fn next(&mut self) -> Vec<u8> {
        timeout(KEEP_ALIVE, self.next_events())
            .await
            .unwrap_or_else(|_| STILL_ALIVE.into())
            .into()
    }

    async fn next_events(&mut self) -> String {
        let mut text = String::new();
        while text.is_empty() {
            if self.reader.has_caught_up() {
                sleep(EVENT_PAUSE).await;
            }
            tokio::task::consume_budget().await;
            for event in self.reader.read().await {
                self.write(&event, &mut text);
            }
        }
        text
    }

    fn write(&self, numbered: &Numbered, text: &mut String) {
        let event = &numbered.event;
        if let EventKind::Gap { missed } = event.kind {
            self.api
                .service
                .shared
                .metrics
                .events_missed
                .increment(missed);
        }
        let calls = self.call.as_deref().zip(event.subject.call.as_deref());
        if calls.is_none_or(|(wanted, call)| wanted == call) {
            let data = serde_json::to_value(numbered).unwrap_or_default();
            text.push_str(&server_sent(&data));
        }
    }
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub(super) struct CaptureQuery {
    /// How long to capture, 1 to 3,600. Default: 10.
    seconds: Option<u64>,
}

/// Capture a call's floor control datagrams
#[utoipa::path(get, path = "/v1/calls/{call}/pcap", tag = "calls", params(("call" = String, Path), CaptureQuery),
    responses((status = 200, content_type = "application/vnd.tcpdump.pcap")))]
pub(super) async fn pcap(
    State(api): App,
    Names([call]): Names<1>,
    Query(query): Query<CaptureQuery>,
) -> Result<Response> {
    let seconds = query.seconds.unwrap_or(10);
    if !(1..=3600).contains(&seconds) {
        return Err(Problem::invalid("`seconds` must be 1 to 3600"));
    }
    let capture = api.service.capture(&call).await?;
    let end = Instant::now() + Duration::from_secs(seconds);
    let records = stream::unfold(
        (capture, Arc::clone(&api)),
        move |(mut capture, api)| async move {
            let datagram = timeout_at(end, capture.datagrams.recv())
                .await
                .ok()?
                .filter(|_| Instant::now() < end)?;
            let local = api
                .service
                .advertised
                .local(datagram.ports, Some(datagram.peer.ip()))
                .floor;
            Some((record(&datagram, local).unwrap_or_default(), (capture, api)))
        },
    );
    let head = pcap_writer()
        .map(PcapWriter::into_inner)
        .unwrap_or_default();
    Ok(streamed(
        &api,
        "application/vnd.tcpdump.pcap",
        head,
        records,
    ))
}

fn pcap_writer() -> io::Result<PcapWriter<Vec<u8>>> {
    let header = PcapHeader {
        datalink: DataLink::RAW,
        ..PcapHeader::default()
    };
    PcapWriter::with_header(Vec::new(), header).map_err(io::Error::other)
}

/// One pcap record, with the IP and UDP headers that the datagram had on the wire.
fn record(datagram: &Captured, local: SocketAddr) -> io::Result<Vec<u8>> {
    const TTL: u8 = 64;
    const FILE_HEADER_LEN: usize = 24;
    let (from, to) = if datagram.inbound {
        (datagram.peer, local)
    } else {
        (local, datagram.peer)
    };
    let ip = match (from.ip(), to.ip()) {
        (IpAddr::V4(from), IpAddr::V4(to)) => PacketBuilder::ipv4(from.octets(), to.octets(), TTL),
        (IpAddr::V6(from), IpAddr::V6(to)) => PacketBuilder::ipv6(from.octets(), to.octets(), TTL),
        _ => return Err(io::ErrorKind::InvalidInput.into()),
    };
    let mut packet = Vec::new();
    ip.udp(from.port(), to.port())
        .write(&mut packet, &datagram.payload)
        .map_err(io::Error::other)?;
    let len = packet.len().try_into().map_err(io::Error::other)?;
    let mut writer = pcap_writer()?;
    writer
        .write_packet(&PcapPacket::new(datagram.time, len, packet).map_err(io::Error::other)?)
        .map_err(io::Error::other)?;
    Ok(writer.into_inner().split_off(FILE_HEADER_LEN))
}
