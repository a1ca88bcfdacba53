//! Which client sends what.

use bytes::BytesMut;
use fc_core::wire::FloorKind;
use fc_core::{Channel, Datagram, Leg, LegStatus, ParticipantId};

use super::{INDEXES, World};
use crate::{Choices, inputs, settings};

impl World {
    pub(super) fn receive(&mut self, choices: &mut Choices<'_>) -> Option<()> {
        use FloorKind::*;
        let (id, leg, status) = self.sender(choices)?;
        let ssrc = status.local_floor_ssrc;
        let (mut channel, mut from) = (Channel::Floor, status.floor.or(leg.floor));
        let mut payload = match choices.below(16) {
            0..=5 => inputs::floor_message(choices, Request, ssrc),
            6..=8 => inputs::floor_message(choices, Release, ssrc),
            9..=11 => {
                (channel, from) = (Channel::Media, status.media.or(leg.media));
                let granted = id.and_then(|id| self.engine.participant(id).unwrap().audio_ssrc);
                inputs::voice(choices, granted.unwrap_or(ssrc))
            }
            12 => inputs::acknowledge(choices, ssrc),
            13 => {
                channel = choices.pick(&[Channel::Floor, Channel::Media]);
                BytesMut::from(choices.octets())
            }
            _ => {
                let kinds = [
                    QueuePositionRequest,
                    RevokeRequest,
                    QueuedRequests,
                    MediaFlowControl,
                    Ack,
                    Idle,
                ];
                let kind = choices.pick(&kinds);
                inputs::floor_message(choices, kind, ssrc)
            }
        };
        if let Some(key) = leg.key.filter(|_| channel == Channel::Floor) {
            // What is too short to seal goes in the clear.
            _ = key.seal(&INDEXES, &mut payload, 0);
        }
        if leg.nat && choices.rarely() {
            from = Some(settings::address(settings::client(choices), 7000));
        }
        let datagram = Datagram::new(channel, from?, &payload).with_ports(status.ports);
        let calls = self.calls.iter().map(|(id, _)| *id);
        let is_non_controlling = |id| {
            let mut members = self.members.iter();
            members.any(|(member, settings)| *member == id && settings.non_controlling)
        };
        self.judge
            .note(&self.engine, calls, datagram, is_non_controlling);
        self.engine.receive(self.now, datagram).ok()
    }

    /// A participant, or now and then a session between calls.
    fn sender(&self, choices: &mut Choices<'_>) -> Option<(Option<ParticipantId>, Leg, LegStatus)> {
        if !self.sessions.is_empty() && choices.rarely() {
            let (id, leg) = choices.pick(&self.sessions);
            let status = self.engine.session(id).unwrap();
            return Some((status.participant, leg, status.leg));
        }
        let (id, member) = choices.any_of(&self.members)?;
        Some((
            Some(id),
            self.leg_of(&member),
            self.engine.participant(id).unwrap().leg,
        ))
    }
}
