//! A leg in saved state.
//!
//! Format 1 ended a leg with an `Option` of its extras. Postcard writes that as it writes the first
//! two variants of an enum, so format 2 is a third variant, and one type reads both.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::ice::IceState;
use super::{Address, Budget, Counters, Extras, Link, Media, MissedAnswer, Nat, Stage, Stamp};
use crate::api::PortPair;
use crate::io::Opener;
use crate::units::Ssrc;
use crate::voice::VoiceFormat;

/// Generic, so that saving can borrow what restoring owns.
#[derive(Serialize, Deserialize)]
struct SavedLink<O> {
    ports: PortPair,
    addresses: [Option<Address>; 2],
    local_ssrc: Ssrc,
    payload_type: Option<u8>,
    legacy_fields: bool,
    rest: Rest<O>,
}

#[derive(Serialize, Deserialize)]
#[expect(clippy::large_enum_variant, reason = "one is on the stack at a time")]
enum Rest<O> {
    Format1Plain,
    Format1 {
        floor_ssrc: Option<Ssrc>,
        nat: Option<Format1Nat>,
        opener: Option<O>,
    },
    Format2 {
        media: Media,
        stage: Stage,
        counters: Counters,
        extras: Option<SavedExtras<O>>,
    },
}

#[derive(Serialize, Deserialize)]
struct Format1Nat {
    signalled: [Option<Address>; 2],
    latched: [bool; 2],
}

#[derive(Serialize, Deserialize)]
struct SavedExtras<O> {
    floor_ssrc: Option<Ssrc>,
    rtcp: Option<Address>,
    latch_round: u16,
    sole_address: bool,
    format: Option<VoiceFormat>,
    nat: Option<Nat>,
    ice: Option<IceState>,
    opener: Option<O>,
    missed: Option<MissedAnswer>,
}

impl Serialize for Link {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        let extras = self.extras.as_ref().map(|extras| SavedExtras {
            floor_ssrc: extras.floor_ssrc,
            rtcp: extras.rtcp,
            latch_round: extras.latch_round,
            sole_address: extras.sole_address,
            format: extras.format.clone(),
            nat: extras.nat.as_deref().copied(),
            ice: extras.ice.as_ref().map(|ice| ice.state.clone()),
            opener: extras.opener.as_ref(),
            missed: extras.missed,
        });
        let saved = SavedLink {
            ports: self.ports,
            addresses: self.addresses,
            local_ssrc: self.local_ssrc,
            // It is in `media`.
            payload_type: None,
            legacy_fields: self.legacy_fields,
            rest: Rest::Format2 {
                media: self.media,
                stage: self.stage,
                counters: self.counters,
                extras,
            },
        };
        saved.serialize(out)
    }
}

impl<'de> Deserialize<'de> for Link {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let saved = SavedLink::<Opener>::deserialize(input)?;
        let mut link = Self {
            ports: saved.ports,
            addresses: saved.addresses,
            local_ssrc: saved.local_ssrc,
            media: Media::numbered(saved.payload_type),
            legacy_fields: saved.legacy_fields,
            stage: Stage::Unplaced,
            budget: Budget::default(),
            counters: Counters::default(),
            extras: None,
        };
        match saved.rest {
            Rest::Format1Plain => {}
            Rest::Format1 {
                floor_ssrc,
                nat,
                opener,
            } => {
                let nat = nat.map(|Format1Nat { signalled, latched }| {
                    let learned = [0, 1].map(|it| saved.addresses[it].filter(|_| latched[it]));
                    Box::new(Nat::resumed(signalled, learned))
                });
                link.extras = Some(Box::new(Extras {
                    floor_ssrc,
                    nat,
                    opener,
                    ..Extras::default()
                }));
            }
            Rest::Format2 {
                media,
                stage,
                counters,
                extras,
            } => {
                (link.media, link.stage, link.counters) = (media, stage, counters);
                link.extras = extras.map(|extras| {
                    Box::new(Extras {
                        floor_ssrc: extras.floor_ssrc,
                        rtcp: extras.rtcp,
                        latch_round: extras.latch_round,
                        sole_address: extras.sole_address,
                        format: extras.format,
                        nat: extras.nat.map(Box::new),
                        ice: extras.ice.map(|state| Box::new(state.into())),
                        opener: extras.opener,
                        missed: extras.missed,
                    })
                });
            }
        }
        Ok(link)
    }
}

impl Link {
    /// Whether a restored leg holds only what [`Self::check`] lets through to the packet path.
    pub(crate) fn is_consistent(&self) -> bool {
        self.media.payload_type.is_none_or(|number| number <= 127)
    }

    /// Moves its times from the clock that it was saved by, which showed `from`, to one that shows
    /// `to`. The time in between does not count as silence, since nobody was listening.
    pub(crate) fn carry_times(&mut self, from: Stamp, to: Stamp) {
        let (nat, ice) = match self.extras.as_deref_mut() {
            Some(Extras { nat, ice, .. }) => (nat.as_deref_mut(), ice.as_deref_mut()),
            None => (None, None),
        };
        let stamps = (self.counters.stamps_mut().iter_mut())
            .chain(nat.map(Nat::opened_at_mut))
            .chain(ice.map(|ice| &mut ice.state.started_at));
        stamps.for_each(|stamp| *stamp = stamp.carried(from, to));
    }
}
