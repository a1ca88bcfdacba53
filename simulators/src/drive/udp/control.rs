//! Commands as requests to the control API.

use std::net::SocketAddr;
use std::time::{Duration, SystemTime};

use serde_json::{Value, json};
use ureq::http::Method;

use super::http::{Http, Reply};
use crate::address::{AddressBook, Pair};
use crate::error::Error;
use crate::ids::{BearerId, ClientId, GroupId, Id};
use crate::plan::{KeyUse, Plan};
use crate::signal::{Answer, Command};

/// Starts the name of everything that one run creates, so that runs can share a server.
#[derive(Clone, Debug)]
pub(super) struct Prefix(String);

impl Prefix {
    pub(super) fn unique() -> Self {
        let nanos = SystemTime::UNIX_EPOCH
            .elapsed()
            .map_or(0, |time| time.subsec_nanos());
        Self(format!("sim-{:x}-{nanos:x}-", std::process::id()))
    }

    pub(super) fn name(&self, id: impl std::fmt::Display) -> String {
        format!("{}{id}", self.0)
    }

    /// What a name of this run stands for.
    pub(super) fn id<I: Id>(&self, name: &Value) -> Option<I> {
        I::from_name(name.as_str()?.strip_prefix(&self.0)?)
    }
}

pub(super) fn local_addresses(resource: &Value) -> Option<Pair> {
    serde_json::from_value(resource["local"].clone()).ok()
}

pub(super) struct Control<'a> {
    pub(super) http: &'a Http,
    pub(super) prefix: &'a Prefix,
    pub(super) plan: &'a Plan,
    pub(super) addresses: &'a AddressBook,
}

impl Control<'_> {
    fn call_path(&self, group: GroupId) -> String {
        format!("/v1/calls/{}", self.prefix.name(group))
    }

    pub(super) fn member_path(&self, client: ClientId) -> String {
        let member = self.plan.member(client);
        format!(
            "{}/participants/{}",
            self.call_path(member.group),
            member.leg
        )
    }

    pub(super) fn session_path(&self, client: ClientId) -> String {
        format!("/v1/sessions/{}", self.prefix.name(client))
    }

    fn bearer_path(&self, bearer: BearerId) -> String {
        format!("/v1/bearers/{}", self.prefix.name(bearer))
    }

    pub(super) fn get(&self, path: &str) -> Result<Reply, Error> {
        self.http.request(&Method::GET, path, None)
    }

    /// Fails only if no server can be reached.
    pub(super) fn execute(&self, command: Command) -> Result<Answer, Error> {
        let mut done = Answer::Done;
        let (method, path, body) = match command {
            Command::PutBearer(bearer) => (
                Method::PUT,
                self.bearer_path(bearer),
                Some(self.bearer(bearer)),
            ),
            Command::DeleteBearer(bearer) => {
                let free = self.get(&self.bearer_path(bearer))?.json()["free_subchannels"].as_u64();
                if free.is_some_and(|free| {
                    free < self.addresses.bearer(bearer).subchannels.len() as u64
                }) {
                    done = Answer::subchannel_lent(bearer);
                }
                (Method::DELETE, self.bearer_path(bearer), None)
            }
            Command::PutSession(client, exchange) => return self.put_session(client, exchange),
            Command::DeleteSession {
                client,
                expect_free,
            } => {
                let path = self.session_path(client);
                if expect_free
                    && self.get(&path)?.json()["state"]
                        .as_str()
                        .is_some_and(|state| state != "free")
                {
                    done = Answer::session_busy(client);
                }
                (Method::DELETE, path, None)
            }
            Command::PutCall {
                group,
                initiator,
                initialising,
            } => (
                Method::PUT,
                self.call_path(group),
                Some(self.call(group, initiator, initialising)),
            ),
            Command::MoveToUnicast(group) => (
                Method::POST,
                self.call_path(group) + "/unicast",
                Some(json!({})),
            ),
            Command::FindCall(group) => (Method::GET, self.call_path(group), None),
            Command::EndCall(group) => (Method::DELETE, self.call_path(group), None),
            Command::PutMember(client, membership) => return self.put_member(client, membership),
            Command::ReportTalker(client, priority) => {
                let member = self.plan.member(client);
                let user_id = (!member.privacy).then(|| client.uri());
                let talker = json!({"references": [client.0], "user_id": user_id, "priority": priority, "queueing": member.queueing});
                (
                    Method::PUT,
                    self.member_path(client) + "/talker",
                    Some(talker),
                )
            }
            Command::RemoveMember { client, left } => (
                Method::DELETE,
                format!("{}?left={left}", self.member_path(client)),
                None,
            ),
            Command::Audit => return self.audit(),
        };
        let reply = self
            .http
            .request(&method, &path, body.map(without_nulls).as_ref())?;
        Ok(match command {
            Command::FindCall(_) if reply.status == 404 => Answer::Absent,
            _ if !reply.is_success() => Answer::Refused(reply.problem()),
            _ => done,
        })
    }

    /// A server that was named by a loopback address cannot send the traffic elsewhere.
    pub(super) fn may_send_to(&self, addresses: impl IntoIterator<Item = SocketAddr>) -> bool {
        !self.http.is_loopback || addresses.into_iter().all(|it| it.ip().is_loopback())
    }

    fn audit(&self) -> Result<Answer, Error> {
        let mut leftovers = Vec::new();
        for collection in ["calls", "sessions", "bearers"] {
            let page = self
                .get(&format!("/v1/{collection}?limit=1&after={}", self.prefix.0))?
                .json();
            let first = page["items"][0]["name"]
                .as_str()
                .filter(|name| name.starts_with(&self.prefix.0));
            leftovers.extend(first.map(|name| format!("/v1/{collection}/{name} still exists")));
        }
        Ok(Answer::Leftovers(leftovers))
    }

    pub(super) fn key(&self, key_use: KeyUse) -> Option<Value> {
        let key = self.plan.key(key_use)?;
        let (master_key, master_salt) = (hex::encode(key.master_key), hex::encode(key.master_salt));
        Some(
            json!({"id": format!("{:08x}", key.id), "master_key": master_key, "master_salt": master_salt}),
        )
    }

    fn bearer(&self, id: BearerId) -> Value {
        let addresses = self.addresses.bearer(id);
        json!({
            "kind": self.plan.bearers[id.index()].spec.kind,
            "id": hex::encode(id.tmgi()),
            "general_purpose": addresses.general_purpose,
            "subchannels": addresses.subchannels,
            "payload_type": self.plan.bearers[id.index()].named_type,
            "tunnel": addresses.tunnel.map(|tunnel| tunnel.0),
            "tunnel_source": addresses.tunnel.map(|tunnel| tunnel.1),
            "floor_key": self.key(KeyUse::BearerFloor(id)),
            "control_key": self.key(KeyUse::BearerControl(id)),
        })
    }

    fn call(&self, group: GroupId, initiator: ClientId, initialising: bool) -> Value {
        let set = self.plan.set(group);
        let hang_time = set
            .hang_time
            .map(|span| Duration::from(span.0).as_micros().div_ceil(1000));
        let (codec, parameters) = set.packing.voice_format();
        json!({
            "type": set.call_type,
            "mode": set.mode,
            "group_id": (!set.is_private()).then(|| group.uri()),
            "initiator": initiator.to_string(),
            "max_talkers": set.talker_limit(),
            "preempt_priority": self.plan.preempt_priority(group),
            "hang_time_ms": hang_time,
            "bearer": self.plan.groups[group.index()].bearer.map(|bearer| self.prefix.name(bearer)),
            "floor_control": set.floor_control,
            "voice_format": set.uses_sdp().then(|| json!({"codec": codec, "parameters": parameters})),
            "system": set.system,
            "request_acks": set.request_acks,
            "temporary": set.is_temporary(),
            "initialising": initialising,
        })
    }
}

pub(super) fn without_nulls(mut body: Value) -> Value {
    if let Value::Object(keys) = &mut body {
        keys.retain(|_, value| !value.is_null());
    }
    body
}
