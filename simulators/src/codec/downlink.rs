//! Reading the server's control messages, as strictly as a demanding client would.

use fc_core::protect::Receiver;
use fc_core::wire::{
    self, BearerMessage, BearerMessageKind, FloorIndicator, FloorKind, FloorMessage, Message,
    QueuePurpose, SessionKind,
};

use super::{Codec, Garbled, legacy};
use crate::address::Endpoint;
use crate::ids::{ClientId, GroupId, Id};
use crate::message::{Down, Downlink, Recipient};

fn garbled(problem: impl ToString) -> Garbled {
    Garbled(problem.to_string())
}

impl Codec<'_> {
    pub(crate) fn read(&mut self, to: Endpoint, datagram: &[u8]) -> Result<Downlink, Garbled> {
        let mut scratch = std::mem::take(&mut self.scratch);
        let downlink = self.open(to, datagram, &mut scratch).and_then(|plain| {
            let message = wire::decode(plain)
                .next()
                .ok_or_else(|| garbled("it holds no message"))?;
            self.address(to, message.map_err(garbled)?)
        });
        self.scratch = scratch;
        downlink
    }

    fn open<'d>(
        &mut self,
        to: Endpoint,
        datagram: &'d [u8],
        scratch: &'d mut Vec<u8>,
    ) -> Result<&'d [u8], Garbled> {
        match to {
            Endpoint::Client(leg) => match &mut self.receivers[leg.index()] {
                Some(receiver) => receiver.open(datagram, scratch).map_err(garbled),
                None => Ok(datagram),
            },
            Endpoint::General(bearer) | Endpoint::Subchannel(bearer, _) => {
                let Some([control, floor]) = &self.bearer_keys[bearer.index()] else {
                    return Ok(datagram);
                };
                // Workers share a bearer's keys and send in any order, so no replay window is kept.
                let is_floor = datagram.ends_with(&floor.id().0.to_be_bytes());
                let key = if is_floor { floor } else { control };
                Receiver::new(key.clone())
                    .open(datagram, scratch)
                    .map_err(garbled)
            }
            Endpoint::Bmsc => Err(garbled("a tunnel lies inside a tunnel")),
            Endpoint::Private(_) | Endpoint::Rtcp(_) => Err(garbled("no message belongs there")),
        }
    }

    fn address(&mut self, to: Endpoint, message: Message<'_>) -> Result<Downlink, Garbled> {
        if let Endpoint::Client(leg) = to
            && self.plan.member(leg).legacy_fields
            && let Some(objection) = legacy::objection(&message)
        {
            return Err(garbled(format!(
                "a Release 13 client does not take {objection}"
            )));
        }
        let (to, ack_required, message) = match (to, message) {
            (Endpoint::Client(leg), Message::Floor(floor)) => (
                self.recipient(leg, &floor)?,
                floor.ack_required,
                floor_message(&floor)?,
            ),
            (Endpoint::Client(leg), Message::Session(session)) => {
                let message = match (session.kind, session.session_identity()) {
                    (SessionKind::Connect, Some(_)) => Down::Connect,
                    (SessionKind::Disconnect, Some(_)) => Down::Disconnect,
                    _ => return Err(garbled(format!("no client expects {session:?}"))),
                };
                (Recipient::Leg(leg), session.ack_required, message)
            }
            (Endpoint::Subchannel(_, subchannel), Message::Floor(floor)) => {
                let mut tenants = self.tenants[subchannel.index()].iter().flatten();
                let Some(&(_, group)) = tenants.find(|tenant| tenant.0 == floor.ssrc) else {
                    return Err(garbled("no Map announced its SSRC on this subchannel"));
                };
                let message = floor_message(&floor)?;
                let broadcast = matches!(
                    message,
                    Down::Taken { .. } | Down::Idle { .. } | Down::TalkerLeft(_)
                );
                if !broadcast || floor.ack_required {
                    return Err(garbled(format!("{floor:?} does not belong on a bearer")));
                }
                (Recipient::Subchannel(group, subchannel), false, message)
            }
            (_, Message::Bearer(bearer)) => {
                let unexpected = || garbled(format!("no client expects {bearer:?} here"));
                let (to, message) = self.bearer_message(to, &bearer).ok_or_else(unexpected)?;
                (to, false, message)
            }
            _ => return Err(garbled(format!("no client expects {message:?} here"))),
        };
        Ok(Downlink {
            to,
            message,
            ack_required,
        })
    }

    fn recipient(&self, leg: ClientId, floor: &FloorMessage<'_>) -> Result<Recipient, Garbled> {
        let Some(track) = floor.track_info() else {
            return Ok(Recipient::Leg(leg));
        };
        let client = self
            .plan
            .behind(leg)
            .find(|client| client.0 == track.last_reference());
        client
            .map(Recipient::Tracked)
            .ok_or_else(|| garbled("its Track Info names no client of the leg"))
    }

    fn bearer_message(
        &mut self,
        to: Endpoint,
        message: &BearerMessage<'_>,
    ) -> Option<(Recipient, Down)> {
        let group = GroupId::from_uri(message.group_id()?)?;
        let bearer = self.plan.groups.get(group.index())?.bearer?;
        if message.bearer != self.plan.bearers[bearer.index()].spec.kind {
            return None;
        }
        match (to, message.kind) {
            (Endpoint::General(on), BearerMessageKind::Map) if on == bearer => {
                let place = message.subchannel()?;
                let address = (place.address, place.media_port).into();
                let Endpoint::Subchannel(_, subchannel) = self.addresses.endpoint(address)? else {
                    return None;
                };
                let tenant = Some((place.floor_ssrc.or(message.ssrc)?, group));
                let tenants = &mut self.tenants[subchannel.index()];
                if tenants[0] != tenant {
                    *tenants = [tenant, tenants[0]];
                }
                Some((Recipient::General(group), Down::Map(subchannel)))
            }
            (Endpoint::Subchannel(_, subchannel), BearerMessageKind::Unmap) => {
                Some((Recipient::Subchannel(group, subchannel), Down::Unmap))
            }
            (Endpoint::Subchannel(_, subchannel), BearerMessageKind::Paging) => {
                Some((Recipient::Subchannel(group, subchannel), Down::Paging))
            }
            _ => None,
        }
    }
}

fn floor_message(floor: &FloorMessage<'_>) -> Result<Down, Garbled> {
    let read = || {
        let dual = || {
            floor
                .indicator()
                .is_some_and(|bits| bits.contains(FloorIndicator::DUAL_FLOOR))
        };
        Some(match floor.kind {
            FloorKind::Granted => {
                floor.duration()?;
                Down::Granted {
                    priority: floor.priority()?,
                    ssrc: floor.audio_ssrc()?,
                    dual: dual(),
                }
            }
            FloorKind::Taken => {
                let listed = floor.ssrcs().map(|ssrcs| ssrcs.iter().collect());
                let single = || floor.audio_ssrc().into_iter().collect();
                Down::Taken {
                    sequence: floor.sequence()?,
                    talkers: listed.unwrap_or_else(single),
                    dual: dual(),
                }
            }
            FloorKind::Idle => Down::Idle {
                sequence: floor.sequence()?,
                dual: dual(),
            },
            FloorKind::Deny => Down::Deny(floor.deny_cause()?),
            FloorKind::Revoke => Down::Revoke {
                cause: floor.revoke_cause()?,
                dual: dual(),
            },
            FloorKind::QueuePositionInfo => Down::Position(floor.queue_info()?),
            FloorKind::Ack => floor
                .message_type()
                .and(floor.source())
                .map(|_| Down::Ack)?,
            FloorKind::ReleaseMultiTalker => Down::TalkerLeft(floor.audio_ssrc()?),
            FloorKind::QueuedRequests => match floor.queue_purpose()? {
                QueuePurpose::CancelResult => Down::CancelResult,
                QueuePurpose::CancelNotification => Down::Cancelled,
                _ => return None,
            },
            _ => return None,
        })
    };
    read().ok_or_else(|| garbled(format!("{floor:?} lacks a field, or is not for a client")))
}
