//! An engine full of group calls, driven on a virtual clock.

use std::hint::black_box;
use std::net::{Ipv4Addr, SocketAddr};
use std::time::{Duration, Instant};

use bytes::BytesMut;
use fc_core::config::{ServiceConfig, Timer};
use fc_core::protect::{Key, SendIndexes};
use fc_core::wire::FloorKind;
use fc_core::{CallSettings, Channel, Datagram, Engine, Leg, ParticipantSettings, Time};

use crate::packets;

/// Group calls of one size, under the sample configuration and the default packet rates.
#[derive(Debug)]
pub struct Fleet {
    engine: Engine,
    calls: usize,
    members: usize,
    now: Duration,
    /// The time between floor cycles: each call has one a millisecond at most.
    step: Duration,
    /// The member whose turn it is, in whichever call comes next.
    talker: usize,
    request: BytesMut,
    release: BytesMut,
    /// For each participant, if the legs are protected.
    keys: Vec<Key>,
    indexes: Option<SendIndexes>,
    sealed: BytesMut,
}

/// The datagrams that the engine sends in a floor cycle.
#[derive(Debug)]
pub struct Answers {
    /// Floor Granted, to the requester.
    pub granted: Vec<u8>,
    /// Floor Taken, to everybody else.
    pub taken: Vec<u8>,
    /// Floor Idle, to everybody.
    pub idle: Vec<u8>,
}

impl Fleet {
    /// Calls whose floors are idle.
    pub fn new(calls: usize, members: usize) -> Self {
        Self::with_keys(calls, members, Vec::new())
    }

    /// The same with SRTCP on every leg. A floor cycle then includes the client's two seals.
    pub fn protected(calls: usize, members: usize) -> Self {
        let keys = (0..calls * members).map(packets::key).collect();
        Self::with_keys(calls, members, keys)
    }

    fn with_keys(calls: usize, members: usize, keys: Vec<Key>) -> Self {
        let mut fleet = Self {
            engine: Engine::new(&ServiceConfig::sample()),
            calls,
            members,
            now: Duration::ZERO,
            step: (Duration::from_millis(1) / calls as u32).max(Duration::from_micros(1)),
            talker: 0,
            request: packets::floor_message(FloorKind::Request),
            release: packets::floor_message(FloorKind::Release),
            indexes: (!keys.is_empty()).then(SendIndexes::new),
            keys,
            sealed: BytesMut::new(),
        };
        (0..calls).for_each(|call| fleet.add_call(call));
        fleet
    }

    fn add_call(&mut self, number: usize) {
        let call = self
            .engine
            .create_call(Time::ZERO, &CallSettings::default());
        let call = call.expect("the call is accepted");
        for client in number * self.members..(number + 1) * self.members {
            let mut leg = Leg::new(
                address(client, Channel::Floor),
                address(client, Channel::Media),
            );
            leg.key = self.keys.get(client).cloned();
            let settings = ParticipantSettings::new(packets::user_id(client)).with_leg(leg);
            let added = self.engine.add_participant(Time::ZERO, call, &settings);
            added.expect("the participant is accepted");
            self.take_output();
        }
    }

    /// The longest that one call's set-up takes while an engine fills up. No datagram is served
    /// while a table grows.
    pub fn longest_set_up(calls: usize, members: usize) -> Duration {
        let mut fleet = Self::new(1, members);
        let set_up = |call| {
            let started = Instant::now();
            fleet.add_call(call);
            started.elapsed()
        };
        (1..calls).map(set_up).max().unwrap_or_default()
    }

    /// The number of calls.
    pub fn calls(&self) -> usize {
        self.calls
    }

    /// Request, Granted, Taken, Release and Idle, then whichever timers have fallen due.
    pub fn floor_cycle(&mut self, call: usize) {
        self.take_floor(call);
        self.free_floor(call);
        self.pass(self.step);
    }

    /// Gives the floor of an idle call to the member whose turn it is.
    pub fn take_floor(&mut self, call: usize) {
        self.send_floor(call, FloorKind::Request);
        assert_eq!(self.take_output(), self.members, "Granted and Taken");
    }

    /// Releases the floor that [`take_floor`](Self::take_floor) took last.
    pub fn free_floor(&mut self, call: usize) {
        self.send_floor(call, FloorKind::Release);
        assert_eq!(self.take_output(), self.members, "Idle");
        self.talker += 1;
        if self.talker == self.members {
            self.talker = 0;
        }
    }

    /// A talk burst of this many packets, 20 ms apart, inside a floor cycle. T2 allows 1,500.
    pub fn talk_burst(&mut self, call: usize, packets: u32) {
        self.take_floor(call);
        let from = address(call * self.members + self.talker, Channel::Media);
        let packet = packets::voice(0, 0);
        for _ in 0..packets {
            self.pass(packets::VOICE_INTERVAL);
            let datagram = Datagram::new(Channel::Media, from, black_box(&packet));
            let received = self.engine.receive(self.now.into(), datagram);
            received.expect("the voice is accepted");
            assert_eq!(self.take_output(), self.members - 1, "voice");
        }
        self.free_floor(call);
    }

    /// Ends a floor cycle in every call at one instant, so that all T7 will fall due together.
    pub fn align_timers(&mut self) {
        for call in 0..self.calls {
            self.take_floor(call);
            self.free_floor(call);
        }
    }

    /// Runs the timers that [`align_timers`](Self::align_timers) started.
    pub fn expire_aligned_timers(&mut self) {
        let t7 = ServiceConfig::sample().limits().timer(Timer::T7);
        let repeats = self.pass(t7 + Duration::from_millis(1));
        assert_eq!(repeats, self.calls * self.members, "repeats of Idle");
    }

    /// Moves the clock, and counts the datagrams that timers cause.
    fn pass(&mut self, time: Duration) -> usize {
        self.now += time;
        let (now, mut datagrams) = (Time::from(self.now), 0);
        while self.engine.next_deadline().is_some_and(|due| due <= now) {
            self.engine.advance_at_most(now, 32);
            datagrams += self.take_output();
        }
        datagrams
    }

    fn send_floor(&mut self, call: usize, kind: FloorKind) {
        let client = call * self.members + self.talker;
        let mut payload = match kind {
            FloorKind::Request => &self.request,
            _ => &self.release,
        };
        if let Some(indexes) = &self.indexes {
            self.sealed.clear();
            self.sealed.extend_from_slice(payload);
            let sealed = self.keys[client].seal(indexes, &mut self.sealed, 0);
            sealed.expect("the key has indexes left");
            payload = &self.sealed;
        }
        let from = address(client, Channel::Floor);
        let datagram = Datagram::new(Channel::Floor, from, black_box(payload));
        let received = self.engine.receive(self.now.into(), datagram);
        received.expect("the message is accepted");
    }

    /// Takes the events and datagrams out, as a host must, and counts the datagrams.
    fn take_output(&mut self) -> usize {
        while let Some(event) = self.engine.poll_event() {
            black_box(&event);
        }
        let transmits = self.engine.drain_transmits();
        let counts = transmits
            .iter()
            .map(|transmit| black_box(transmit).recipients.len());
        counts.sum()
    }
}

impl Answers {
    /// Takes them from a floor cycle of the real engine.
    pub fn record() -> Self {
        let mut fleet = Fleet::new(1, 3);
        fleet.send_floor(0, FloorKind::Request);
        fleet.send_floor(0, FloorKind::Release);
        let transmits = fleet.engine.drain_transmits();
        let payloads: Vec<_> = transmits.iter().map(|sent| sent.payload.to_vec()).collect();
        let [granted, taken, idle] = payloads.try_into().expect("a cycle has three answers");
        Self {
            granted,
            taken,
            idle,
        }
    }
}

/// Nothing is ever sent there: a fleet has no sockets.
fn address(client: usize, channel: Channel) -> SocketAddr {
    let ip = Ipv4Addr::from_bits(0x7f01_0000 + client as u32);
    (ip, 5000 + 2 * channel as u16).into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::packets::floor_kind;

    #[test]
    fn workloads_stay_within_the_default_limits() {
        for mut fleet in [Fleet::new(1, 10), Fleet::protected(2, 3)] {
            (0..3000).for_each(|cycle| fleet.floor_cycle(cycle % fleet.calls()));
            fleet.talk_burst(0, 250);
            fleet.align_timers();
            fleet.expire_aligned_timers();
            assert_eq!(fleet.engine.usage().lost_datagrams, 0);
        }
    }

    #[test]
    fn recorded_answers_are_what_they_are_named() {
        let answers = Answers::record();
        assert_eq!(floor_kind(&answers.granted), Some(FloorKind::Granted));
        assert_eq!(floor_kind(&answers.taken), Some(FloorKind::Taken));
        assert_eq!(floor_kind(&answers.idle), Some(FloorKind::Idle));
    }
}
