//! What each client is owed, and whether exactly that arrives.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use fc_benches::{Answers, packets};
use fc_core::Channel;
use fc_core::config::{ServiceConfig, Timer};
use fc_core::protect::Receiver;
use fc_core::wire::FloorKind;

use super::Crowd;
use super::subject::Floor;
use crate::udp::Received;

/// What has arrived. Times are known only for a stamped crowd.
#[derive(Debug, Default)]
pub(crate) struct Deliveries {
    pub(crate) voice_packets: usize,
    pub(crate) grants: usize,
    /// From each Floor Request to its answer.
    pub(crate) grant_delays: Vec<Duration>,
    /// From T7 after each Floor Release to the repeat of Floor Idle.
    pub(crate) timer_lateness: Vec<Duration>,
    /// On the wall clock.
    pub(super) last_voice: Duration,
}

/// What a group's members have sent.
#[derive(Clone, Default)]
struct Sent {
    voice: u32,
    requests: u32,
    releases: u32,
}

#[derive(Default)]
struct Account {
    voice: u32,
    /// Its own Floor Granted, and the Floor Taken for the others.
    grants_heard: u32,
    idles: u32,
    /// When its unanswered requests were sent.
    requests: VecDeque<Duration>,
    /// When it sent the Floor Release whose T7 is awaited.
    release: Option<Duration>,
}

pub(super) struct Tally<'a> {
    crowd: &'a Crowd,
    floor: Floor,
    /// The number of each talker's first packet.
    first_voice: u32,
    /// Set if expiries are awaited.
    t7: Option<Duration>,
    answers: Answers,
    sent: Vec<Sent>,
    accounts: Vec<Account>,
    receivers: HashMap<usize, Receiver>,
    scratch: Vec<u8>,
    pub(super) deliveries: Deliveries,
}

impl<'a> Tally<'a> {
    pub(super) fn new(crowd: &'a Crowd, floor: Floor, first_voice: u32, awaits_t7: bool) -> Self {
        Self {
            crowd,
            floor,
            first_voice,
            t7: awaits_t7.then(|| ServiceConfig::sample().limits().timer(Timer::T7)),
            answers: Answers::record(),
            sent: vec![Sent::default(); crowd.groups().len()],
            accounts: (0..crowd.clients()).map(|_| Account::default()).collect(),
            receivers: HashMap::new(),
            scratch: Vec::new(),
            deliveries: Deliveries::default(),
        }
    }

    /// The talker's next packet, which its group is then owed.
    pub(super) fn next_voice(&mut self, talker: usize) -> [u8; packets::VOICE_LEN] {
        let group = self.crowd.group_of(talker);
        let number = self.first_voice + self.sent[group].voice;
        self.sent[group].voice += 1;
        packets::voice(group as u32, number)
    }

    pub(super) fn note_floor_message(&mut self, client: usize, kind: FloorKind, at: Duration) {
        let (sent, account) = (
            &mut self.sent[self.crowd.group_of(client)],
            &mut self.accounts[client],
        );
        if kind == FloorKind::Request {
            sent.requests += 1;
            account.requests.push_back(at);
        } else {
            sent.releases += 1;
            account.release = self.t7.map(|_| at);
        }
    }

    /// Whether a client waits for anything on a channel.
    pub(super) fn is_owed(&self, client: usize, channel: Channel) -> bool {
        let group = self.crowd.group_of(client);
        let (sent, account) = (&self.sent[group], &self.accounts[client]);
        match (channel, self.floor) {
            (Channel::Media, _) => !self.is_talker(client) && account.voice < sent.voice,
            (Channel::Floor, Floor::Echoed) => !account.requests.is_empty(),
            (Channel::Floor, _) => {
                account.grants_heard < sent.requests
                    || account.idles < sent.releases
                    || account.release.is_some()
            }
        }
    }

    fn is_talker(&self, client: usize) -> bool {
        self.crowd.groups()[self.crowd.group_of(client)].start == client
    }

    pub(super) fn receive(
        &mut self,
        client: usize,
        channel: Channel,
        received: &Received<'_>,
    ) -> Result<()> {
        match channel {
            Channel::Media => self.receive_voice(client, received),
            Channel::Floor => self.receive_floor(client, received),
        }
        .with_context(|| format!("client {client}"))
    }

    fn receive_voice(&mut self, client: usize, received: &Received<'_>) -> Result<()> {
        ensure!(
            self.is_owed(client, Channel::Media),
            "voice that was not for it"
        );
        let (group, heard) = (
            self.crowd.group_of(client),
            &mut self.accounts[client].voice,
        );
        let is_next = packets::is_voice(received.payload, group as u32, self.first_voice + *heard);
        ensure!(
            is_next,
            "voice packet {heard} was lost, changed or overtaken"
        );
        *heard += 1;
        self.deliveries.voice_packets += 1;
        self.deliveries.last_voice = self
            .deliveries
            .last_voice
            .max(received.arrival.unwrap_or_default());
        Ok(())
    }

    fn receive_floor(&mut self, client: usize, received: &Received<'_>) -> Result<()> {
        let mut plain = received.payload;
        if self.floor == Floor::Protected {
            let receiver = self
                .receivers
                .entry(client)
                .or_insert_with(|| Receiver::new(packets::key(client)));
            plain = receiver.open(plain, &mut self.scratch)?;
        }
        let (kind, len) = (
            packets::floor_kind(plain).context("not a floor message")?,
            plain.len(),
        );
        // The baselines are fair only while their canned answers are the size of the real ones.
        let expected_len = match (kind, self.floor == Floor::Echoed) {
            (FloorKind::Request, true) => return self.note_answer(client, received.arrival),
            (FloorKind::Release, true) => return Ok(()),
            (FloorKind::Granted, false) => {
                self.note_answer(client, received.arrival)?;
                self.accounts[client].grants_heard += 1;
                self.answers.granted.len()
            }
            (FloorKind::Taken, false) => {
                self.accounts[client].grants_heard += 1;
                self.answers.taken.len()
            }
            (FloorKind::Idle, false) => {
                self.note_idle(client, received.arrival);
                self.answers.idle.len()
            }
            _ => bail!("an unexpected {kind:?}"),
        };
        ensure!(
            len == expected_len,
            "{kind:?} has {len} octets, not {expected_len}"
        );
        let requests = self.sent[self.crowd.group_of(client)].requests;
        ensure!(
            self.accounts[client].grants_heard <= requests,
            "a {kind:?} too many"
        );
        Ok(())
    }

    fn note_answer(&mut self, client: usize, arrival: Option<Duration>) -> Result<()> {
        let asked = self.accounts[client]
            .requests
            .pop_front()
            .context("an answer without a request")?;
        self.deliveries.grants += 1;
        self.deliveries
            .grant_delays
            .extend(arrival.map(|arrival| arrival.saturating_sub(asked)));
        Ok(())
    }

    /// There may be more than were asked for, since T7 repeats them.
    fn note_idle(&mut self, client: usize, arrival: Option<Duration>) {
        let account = &mut self.accounts[client];
        account.idles += 1;
        if let (Some(release), Some(t7), Some(arrival)) = (account.release, self.t7, arrival)
            && arrival >= release + t7
        {
            account.release = None;
            self.deliveries.timer_lateness.push(arrival - release - t7);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn arrived(payload: &[u8]) -> Received<'_> {
        Received {
            payload,
            from_port: 0,
            arrival: Some(Duration::from_micros(30)),
        }
    }

    fn trio() -> Crowd {
        let mut crowd = Crowd::new();
        crowd.add_groups(1, 3).unwrap();
        crowd
    }

    #[test]
    fn voice_must_reach_each_listener_once_and_in_order() {
        let crowd = trio();
        let mut tally = Tally::new(&crowd, Floor::Absent, 7, false);
        let [first, second] = [tally.next_voice(0), tally.next_voice(0)];
        let mut hears = |client, packet: &[u8]| {
            tally
                .receive(client, Channel::Media, &arrived(packet))
                .is_ok()
        };
        assert!(!hears(0, &first), "the talker");
        assert!(!hears(1, &second), "after a loss");
        assert!(hears(1, &first) && hears(1, &second));
        assert!(!hears(1, &second), "a duplicate");
        assert!(!tally.is_owed(1, Channel::Media) && tally.is_owed(2, Channel::Media));
    }

    #[test]
    fn a_request_is_owed_one_answer_for_each_member() {
        let (crowd, answers) = (trio(), Answers::record());
        let mut tally = Tally::new(&crowd, Floor::Answered, 0, false);
        tally.note_floor_message(1, FloorKind::Request, Duration::from_micros(10));
        let mut hears = |client, packet: &[u8]| {
            tally
                .receive(client, Channel::Floor, &arrived(packet))
                .is_ok()
        };
        assert!(!hears(0, &answers.granted), "it did not ask");
        assert!(hears(1, &answers.granted) && hears(0, &answers.taken));
        assert!(!hears(0, &answers.taken), "a duplicate");
        assert!(!tally.is_owed(1, Channel::Floor) && tally.is_owed(2, Channel::Floor));
        assert_eq!(tally.deliveries.grant_delays, [Duration::from_micros(20)]);
    }
}
